// The discrepancy reports, as a work list. One that is opened shows its request on the map.

import { api } from "./api.js";
import { oneLine, source } from "./call.js";
import { actions, button, card, details, el, load, note, results, table, time } from "./dom.js";

/**
 * @typedef {import("./call.js").Trial["reply"]} Reply
 * @typedef {{reporter: string, id: string, received: string, severity: string, problem: string | null, agency: string | null,
 *   resolution: string | null, resolution_comment: string | null, resolved_by: string | null, callback: string | null}} Report
 * @typedef {Report & {then: Reply | null, now: Reply | null, address: import("./api.js").Address | null,
 *   places: [number, number][], bounds: import("./api.js").Bounds | null,
 *   details: {contact: string, comments: string | null, request: string | null, response: string | null, location: string | null}}} Shown
 */

/** @type {Record<string, string>} */
const RESOLUTIONS = { DiscrepancyCorrected: "The data was corrected", EntryAdded: "An entry was added", NoDiscrepancy: "Nothing was wrong" };

/** @param {Reply | null} reply */
function outcome(reply) {
  if (!reply) return "nothing that can be read";
  const invalid = reply.validation?.invalid.length ? `; invalid: ${reply.validation.invalid.join(", ")}` : "";
  const first = reply.mappings?.[0];
  if (first) return `${first.uris.join(", ")}${invalid}`;
  return reply.redirect ? `referred to ${reply.redirect}` : reply.error ? `no route: ${reply.error.kind}` : "no mapping";
}

/** @param {Report} own @param {...import("./dom.js").Child} more */
function describe(own, ...more) {
  const whose = own.agency ? `, for ${own.agency}` : "";
  const comment = own.resolution_comment && el("q", {}, own.resolution_comment);
  const end = own.resolution && el("p", {}, `${RESOLUTIONS[own.resolution]}, says ${own.resolved_by}. `, comment, note(`Call back: ${own.callback ?? "waiting"}`));
  return card(end ? "" : "warn", `${own.problem} (${own.severity})`, note(`${own.id} of ${own.reporter}, ${time(own.received)}${whose}`), end, ...more);
}

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function reportsView(app) {
  const output = results();

  /** @param {Report} own */
  function resolving({ reporter, id }) {
    if (app.status.user?.agency) return [note("Publish the corrected file. An operator then resolves the report.")];
    const word = el("select", {}, ...Object.entries(RESOLUTIONS).map(([value, text]) => el("option", { value }, text)));
    const comment = el("input", { name: "comment" });
    const send = () => api("reports/resolve", { method: "POST", json: { reporter, id, resolution: word.value, comment: comment.value || null } });
    const resolve = Object.assign(button("Resolve it", () => load(output, "Resolving…", () => send().then(list)), "primary"), { disabled: !app.status.is_writable });
    return [el("label", {}, "What was done", word), el("label", {}, "More, for the reporter to read", comment), actions(resolve)];
  }

  /** @param {Report} which */
  const open = ({ reporter, id }) =>
    load(output, "Loading…", async () => {
      /** @type {Shown} */
      const own = await api("reports/show", { query: { reporter, id } });
      const { contact, comments, request, response, location } = own.details;
      app.map.mark({ pins: own.places });
      app.map.fit(own.bounds && [own.bounds[0] - 0.002, own.bounds[1] - 0.002, own.bounds[2] + 0.002, own.bounds[3] + 0.002], 0.5);
      const where = own.address ? oneLine(own.address) : own.places.map(([lon, lat]) => `${lat}, ${lon}`)[0];
      const texts = Object.entries({ "Their request": request, "The reply that they got": response, "Their location": location, "Their contact": contact });
      return [
        describe(own, comments && el("p", {}, el("q", {}, comments))),
        table([["Where", where ?? "it names no place that can be read"], ["We answered", outcome(own.then)], ["We answer now", outcome(own.now)]]),
        ...texts.map(([title, text]) => text && source(title, text)),
        ...(own.resolution ? [] : resolving(own)),
        actions(button("Back", show)),
      ];
    });

  /** @returns {Promise<import("./dom.js").Child[]>} */
  async function list() {
    app.map.mark({});
    /** @type {Report[]} */
    const all = await api("reports");
    const own = all.filter(({ agency }) => agency === (app.status.user?.agency ?? agency));
    const entry = (/** @type {Report} */ report) => describe(report, actions(button("See it on the map", () => open(report))));
    const [waiting, resolved] = [own.filter((report) => !report.resolution), own.filter((report) => report.resolution)];
    return [...(waiting.length ? waiting.map(entry) : [note("No report is open.")]), resolved.length > 0 && details(`Resolved (${resolved.length})`, ...resolved.map(entry))];
  }

  const show = () => load(output, "Loading…", list);
  return { element: el("div", {}, el("h2", {}, "Discrepancy reports"), output), show };
}
