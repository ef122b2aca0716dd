// What a change would do, in words and on the map.

import { area, card, counted, details, el, note, table, time } from "./dom.js";

/**
 * @typedef {import("./api.js").Shape} Shape
 * @typedef {{service: string, from: string, to: string | null, area_m2: number, addresses: number, civic_boundaries: number}} Move
 * @typedef {{rerouted_m2: number, unrouted_m2: number, rerouted_addresses: number, unrouted_addresses: number,
 *   rerouted_civic_boundaries: number, unrouted_civic_boundaries: number, unrouted_streets: number, moves: Move[]}} Impact
 * @typedef {{by: string | null, agency: string | null, note: string | null, approved_by: string | null,
 *   files: {name: string, sha256: string}[]}} Provenance
 * @typedef {object} Change
 * @property {number | null} revision
 * @property {boolean} unchanged
 * @property {string[]} held_back
 * @property {string[]} notices
 * @property {{name: string, records: number}[]} layers
 * @property {Impact} impact
 * @property {{date: string, impact: Impact}[]} dated
 * @property {number | null} waiting
 * @property {Shape[]} rerouted
 * @property {Shape[]} unrouted
 * @property {Shape[]} outside
 * @property {Shape[]} added
 * @property {import("./api.js").Bounds | null} address_bounds
 */

/** @param {number} squareMetres @param {number} addresses @param {number} civic @param {number} [streets] */
function amount(squareMetres, addresses, civic, streets = 0) {
  const counts = [addresses && counted(addresses, "address", "addresses"), civic && counted(civic, "civic boundary", "civic boundaries"), streets && counted(streets, "street")];
  return [squareMetres && area(squareMetres), ...counts].filter(Boolean).join(", ") || "nothing";
}

/** @param {import("./main.js").App} app @param {Change} change */
export function showImpact({ map, choose }, { impact, dated, rerouted, unrouted, outside, added, address_bounds, layers, notices, unchanged }, title = "What would change") {
  const first = [impact, ...dated.map((later) => later.impact)].flatMap(({ moves }) => moves)[0];
  if (first) choose(first.service);
  const shapes = Object.entries({ good: added, accent: rerouted, bad: unrouted, warn: outside }).flatMap(([colour, all]) => all.map((shape) => ({ shape, colour })));
  map.mark({ shapes });
  const boxes = shapes.flatMap(({ shape: { bounds } }) => (bounds ? [bounds] : []));
  const side = (/** @type {number} */ at) => boxes.map((box) => box[at]);
  map.fit(boxes.length ? [Math.min(...side(0)), Math.min(...side(1)), Math.max(...side(2)), Math.max(...side(3))] : address_bounds, 0.7);

  const key = (/** @type {string} */ className, /** @type {string} */ text) => el("span", {}, el("i", { className }), text);
  const move = (/** @type {Move} */ { service, from, to, area_m2, addresses, civic_boundaries }) =>
    card(to ? "" : "bad", amount(area_m2, addresses, civic_boundaries), `${service}\n${from}\n→ ${to ?? "no route"}`);
  /** @param {Impact} own @param {import("./dom.js").Child[][]} more */
  const totals = (own, ...more) => [
    table([
      [key("rerouted", "Rerouted"), amount(own.rerouted_m2, own.rerouted_addresses, own.rerouted_civic_boundaries)],
      [key("unrouted", "Left with no route"), amount(own.unrouted_m2, own.unrouted_addresses, own.unrouted_civic_boundaries, own.unrouted_streets)],
      ...more.filter(([, text]) => text),
    ]),
    own.moves.length > 0 && details(`From where to where (${own.moves.length})`, ...own.moves.slice(0, 100).map(move)),
  ];
  const places = (/** @type {Shape[]} */ all) => all.length > 0 && counted(all.length, "area");
  const now = totals(impact, [key("outside", "Outside the region"), places(outside)], [key("added", "Newly routed"), places(added)]);
  return [
    el("h3", {}, title),
    ...layers.map((layer) => note(`The layer ${layer.name} gets ${counted(layer.records, "record")}.`)),
    ...(unchanged ? [card("", "Nothing", "The data is already like this.")] : now),
    ...dated.flatMap((later) => [el("h3", {}, `From ${time(later.date)}`), ...totals(later.impact)]),
    notices.length > 0 && details(`Notes (${notices.length})`, ...notices.slice(0, 100).map((notice) => note(notice))),
  ];
}

/** @param {string[]} all */
export const reasons = (all) => `${all.join(";\n")}.`;

/** Who, why and from which files. @param {string} moment @param {Provenance} provenance */
export function record(moment, { by, agency, note: why, approved_by, files }) {
  const who = [time(moment), by && `by ${by}`, agency && `for ${agency}`, approved_by && `approved by ${approved_by}`];
  return [note(who.filter(Boolean).join(", ")), why && el("p", {}, el("q", {}, why)), files.length > 0 && details("Files", ...files.map((file) => note(`${file.name}\nSHA-256 ${file.sha256}`)))];
}

/** Waits a little for the server to take a new revision up. @param {import("./main.js").App} app @param {Change} change */
export async function showCommitted(app, { revision, waiting, held_back }) {
  if (waiting) return card("warn", "This waits for an operator", "Nothing has changed yet. Agencies shows what becomes of it.");
  if (held_back.length) return card("bad", "This is held back", reasons(held_back));
  for (let tries = 0; tries < 20 && revision && app.status.revision < revision; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 150));
    await app.refresh();
  }
  app.map.mark({});
  return revision ? card("good", `This is now revision ${revision}`, "Try a call to see it at work. History can take it back.") : card("", "Nothing was changed");
}

/** Why a change cannot be made, or will not last. @param {import("./api.js").Status} status */
export function caveat({ is_writable, has_database }) {
  if (!is_writable) return card("warn", "This console is read-only", "To change data from here, set admin.token-file in the configuration and reload the server.");
  return !has_database && card("warn", "This server has no database", "What you publish lasts until it restarts. Serve with --db to keep it.");
}
