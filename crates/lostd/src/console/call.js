// Try a call: a point, a circle or an address, and why it goes where it goes.

import { api } from "./api.js";
import { actions, button, card, details, el, load, note, results, table, time } from "./dom.js";

/**
 * @typedef {import("./api.js").Address} Address
 * @typedef {{valid: string[], invalid: string[], unchecked: string[], similar: Address[], complete?: Address}} Validation
 * @typedef {{address: Address, street: string, number: string, place: string, best: boolean, counts: boolean,
 *   position: [number, number]}} Candidate
 * @typedef {object} Trial
 * @property {{mappings?: {displayName: string, uris: string[], serviceNumber?: string}[], validation?: Validation,
 *   warnings?: {kind: string, message: string}[], path?: string[], redirect?: string, error?: {kind: string, message: string}}} reply
 * @property {string | null} step
 * @property {number} revision
 * @property {string} moment
 * @property {string | null} caveat
 * @property {{name: string, share: number}[]} overlaps
 * @property {[number, number][]} places
 * @property {Candidate[]} candidates
 * @property {string} request_xml
 * @property {string} reply_xml
 * @property {string | null} curl
 */

/** @type {Record<string, string>} */
const STEPS = {
  own: "A boundary of this service holds the location.",
  coverage: "A coverage region holds the location, so its server was asked.",
  substitution: "This service has no mapping here, so the service above it answers.",
  parent: "The location is outside our data, so the parent server was asked.",
  nearest: "No boundary holds the location, so the nearest within the gap tolerance answers.",
  default: "No boundary is near, so the configured default answers.",
};

/** @type {Record<string, string>} */
const ELEMENTS = {
  HNO: "Number", RD: "Street name", STS: "Street type", A3: "Town", A1: "State", country: "Country",
  PRD: "Direction before", POD: "Direction after", HNS: "Number suffix", UNIT: "Unit", A2: "County", PC: "Postal code",
};

/** @param {Address} address */
export function oneLine(address) {
  const words = (/** @type {string} */ names) => names.split(" ").map((name) => address[name]).filter(Boolean).join(" ");
  return [words("HNP HNO HNS PRM PRD STP STPS RD STS POD POM"), words("UNIT"), words("A4"), words("A3"), words("A2"), words("A1 PC")].filter(Boolean).join(", ");
}

/** @param {string} title @param {string} text */
export function source(title, text) {
  const block = el("pre", { tabIndex: 0 }, text);
  const copy = button("Copy", async () => {
    getSelection()?.selectAllChildren(block);
    // A page that is neither on loopback nor behind HTTPS has no clipboard.
    const isCopied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
    copy.textContent = isCopied ? "Copied" : "Selected: press Ctrl+C";
  });
  return details(title, block, actions(copy));
}

/** @param {Validation} validation @param {Address} address @param {(address: Address) => void} take */
function verdict(validation, address, take) {
  const kinds = /** @type {const} */ (["valid", "invalid", "unchecked"]);
  const rows = kinds.flatMap((kind) => validation[kind].map((name) => [ELEMENTS[name] ?? name, address[name], el("span", { className: kind }, kind)]));
  const offers = validation.complete ? [validation.complete] : validation.similar;
  return [
    el("h3", {}, validation.invalid.length ? "The address is not valid" : "The address is valid"),
    table(rows),
    offers.length > 0 && el("h3", {}, validation.complete ? "In full" : "Did you mean"),
    ...offers.map((offer) => button(oneLine(offer), () => take(offer), "item")),
  ];
}

/** @type {Record<string, string>} */
const GRADES = {
  same: "the same name", shortened: "a type or direction is left out", cut: "the name is cut short",
  other: "another type or direction", misspelt: "a slip in the name",
  point: "an address point", range: "in a road's range", between: "between known numbers",
  beyond: "just past the last number", none: "no number near it",
  named: "in the town that was named", postal: "by its mailing address", nearby: "in a town nearby",
};

/** The numbers are those on the map. @param {Candidate[]} candidates */
function candidateList(candidates) {
  const row = (/** @type {Candidate} */ { address, street, number, place, best, counts }, /** @type {number} */ at) => [
    String(at + 1),
    el("div", {}, el("strong", {}, oneLine(address)), note(`Street ${street}: ${GRADES[street]}. Number ${number}: ${GRADES[number]}. Place ${place}: ${GRADES[place]}.`)),
    el("span", { className: counts ? "valid" : "unchecked" }, best ? "best" : counts ? "counts too" : "behind"),
  ];
  return [el("h3", {}, "Addresses it may be"), table(candidates.map(row)), note("There is a route if all that count lead to one mapping.")];
}

/** @param {Trial} trial @param {Address} asked @param {(address: Address) => void} take */
function answer({ reply, step, revision, moment, caveat, overlaps, candidates, request_xml, reply_xml, curl }, asked, take) {
  const [first, warnings] = [reply.mappings?.[0], reply.warnings ?? []];
  const share = (/** @type {number} */ value) => el("span", {}, el("meter", { value, ariaHidden: "true" }), ` ${(100 * value).toFixed(1)}%`);
  const broken = (/** @type {string} */ xml) => xml.replaceAll("><", ">\n<");
  const shared = overlaps.filter((overlap) => overlap.share > 0);
  return [
    first
      ? card(warnings.length ? "warn" : "good", first.displayName, first.uris.join("\n"), first.serviceNumber && `\nDial ${first.serviceNumber}`)
      : reply.redirect
        ? card("warn", `Referred to ${reply.redirect}`, "Another server is not asked about the past.")
        : card("bad", `No route: ${reply.error?.kind}`, `${reply.error?.message}.`, note("Try another service, or look under Findings for a gap.")),
    table([
      ...(step ? [["Why", STEPS[step]]] : []),
      ["From", `revision ${revision}, at ${time(moment)}${caveat ? `; ${caveat}` : ""}`],
      ...warnings.map((warning) => ["Warning", `${warning.kind}: ${warning.message}`]),
      ...(reply.path ? [["Path", reply.path.join(" → ")]] : []),
    ]),
    ...(shared.length > 1 || asked.radius ? [el("h3", {}, "Overlaps"), table(shared.map((overlap) => [share(overlap.share), overlap.name]))] : []),
    ...(candidates.length ? candidateList(candidates) : []),
    ...(reply.validation ? verdict(reply.validation, asked, take) : []),
    el("h3", {}, "On the wire"),
    source("Request", broken(request_xml)),
    source("Reply", broken(reply_xml)),
    curl && source("curl", curl),
  ];
}

/** @param {Record<string, string>} labels By field. @param {() => void} submit */
function form(labels, submit) {
  const onkeydown = (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && submit();
  const inputs = Object.keys(labels).map((name) => el("input", { name, autocomplete: "off", onkeydown }));
  return {
    labels: inputs.map((input) => el("label", {}, labels[input.name], input)),
    read: () => Object.fromEntries(inputs.map((input) => [input.name, input.value.trim()]).filter(([, value]) => value)),
    write: (/** @type {Address} */ values) => inputs.forEach((input) => (input.value = values[input.name] ?? "")),
  };
}

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function callView({ map, status }) {
  const output = results();
  /** @type {Address | undefined} */
  let last;

  /** @param {Address} asked @param {boolean} [mayMove] */
  function ask(asked, mayMove = true) {
    last = asked;
    load(output, "Asking…", async (isCurrent) => {
      /** @type {Trial} */
      const trial = await api("try", { query: { ...asked, ...when(), ...(map.service && { service: map.service }) } });
      const [lon, lat] = [Number(asked.lon), Number(asked.lat)];
      const numbered = trial.candidates.map((candidate) => ({ position: candidate.position, counts: candidate.counts }));
      const pins = asked.lat ? [[lon, lat]] : trial.places;
      if (!isCurrent()) return [];
      map.mark({ pins, numbered, circle: asked.radius ? { lon, lat, metres: Number(asked.radius) } : undefined });
      const shown = [...pins, ...numbered.map((mark) => mark.position)];
      const [lons, lats] = [shown.map((pin) => pin[0]), shown.map((pin) => pin[1])];
      const reach = Math.max(0.0015, Number(asked.radius ?? 0) / 70000);
      if (mayMove && shown.length) map.fit([Math.min(...lons) - reach, Math.min(...lats) - reach, Math.max(...lons) + reach, Math.max(...lats) + reach]);
      return answer(trial, asked, (offer) => {
        address.write(offer);
        ask(offer);
      });
    });
  }

  const point = form({ lat: "Latitude", lon: "Longitude", radius: "Radius, m" }, () => ask(point.read()));
  const [revision, moment] = [el("input", { type: "number", min: "1", placeholder: "the newest" }), el("input", { type: "datetime-local" })];
  const when = () => ({ ...(revision.value && { revision: revision.value }), ...(moment.value && { asOf: new Date(moment.value).toISOString() }) });
  const past = details("On another day", el("div", { className: "fields wide", onchange: () => again() }, el("label", {}, "Revision", revision), el("label", {}, "Date and time", moment)));
  const address = form(ELEMENTS, () => ask(address.read()));
  address.write(status.example ?? {});
  const fields = (/** @type {HTMLElement[]} */ labels) => el("div", { className: "fields" }, ...labels);
  const byPlace = el("div", {}, fields(point.labels), actions(button("Try it", () => ask(point.read()), "primary")));
  const byAddress = el("div", {}, fields(address.labels.slice(0, 6)), details("More elements", fields(address.labels.slice(6))));
  byAddress.append(actions(button("Try it", () => ask(address.read()), "primary")));

  const hints = { Point: "Click the map, or type a place.", Circle: "Drag on the map from the centre outward.", Address: "Type an address as a caller would give it." };
  const hint = note();
  const modes = Object.entries(hints).map(([name, text]) => {
    const chosen = button(name, () => {
      modes.forEach((mode) => (mode.ariaPressed = String(mode === chosen)));
      [hint.textContent, map.drawsCircles, byPlace.hidden, byAddress.hidden] = [text, name === "Circle", name === "Address", name !== "Address"];
    });
    return chosen;
  });
  modes[0].click();

  map.onPick = (lon, lat, metres) => {
    if (!output.isConnected) return;
    if (byPlace.hidden) modes[0].click();
    point.write({ lat: lat.toFixed(6), lon: lon.toFixed(6), radius: metres?.toFixed(0) ?? "" });
    ask(point.read(), false);
  };
  const again = () => last && ask(last, false);
  return { element: el("div", {}, el("h2", {}, "Try a call"), actions(...modes), hint, byPlace, byAddress, past, output), show: again, onService: again };
}
