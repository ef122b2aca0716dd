// What a change would do, in words and on the map.

import { area, card, counted, details, el, note, table } from "./dom.js";

/**
 * @typedef {import("./api.js").Shape} Shape
 * @typedef {{service: string, from: string, to: string | null, area_m2: number, addresses: number, civic_boundaries: number}} Move
 * @typedef {object} Change
 * @property {number | null} revision
 * @property {boolean} unchanged
 * @property {string[]} held_back
 * @property {string[]} notices
 * @property {{name: string, records: number}[]} layers
 * @property {{rerouted_m2: number, unrouted_m2: number, rerouted_addresses: number, unrouted_addresses: number,
 *   rerouted_civic_boundaries: number, unrouted_civic_boundaries: number, unrouted_streets: number, moves: Move[]}} impact
 * @property {Shape[]} rerouted
 * @property {Shape[]} unrouted
 */

/** @param {number} squareMetres @param {number} addresses @param {number} civic @param {number} [streets] */
function amount(squareMetres, addresses, civic, streets = 0) {
  const counts = [addresses && counted(addresses, "address", "addresses"), civic && counted(civic, "civic boundary", "civic boundaries"), streets && counted(streets, "street")];
  return [squareMetres && area(squareMetres), ...counts].filter(Boolean).join(", ") || "nothing";
}

/** @param {import("./main.js").App} app @param {Change} change */
export function showImpact({ map, choose }, { impact, rerouted, unrouted, layers, notices, unchanged }) {
  if (impact.moves.length) choose(impact.moves[0].service);
  map.mark({ shapes: [...rerouted.map((shape) => ({ shape, colour: "accent" })), ...unrouted.map((shape) => ({ shape, colour: "bad" }))] });
  const boxes = [...rerouted, ...unrouted].flatMap(({ bounds }) => (bounds ? [bounds] : []));
  const side = (/** @type {number} */ at) => boxes.map((box) => box[at]);
  if (boxes.length) map.fit([Math.min(...side(0)), Math.min(...side(1)), Math.max(...side(2)), Math.max(...side(3))], 0.7);

  const key = (/** @type {string} */ className, /** @type {string} */ text) => el("span", {}, el("i", { className }), text);
  const move = (/** @type {Move} */ { service, from, to, area_m2, addresses, civic_boundaries }) =>
    card(to ? "" : "bad", amount(area_m2, addresses, civic_boundaries), `${service}\n${from}\n→ ${to ?? "no route"}`);
  return [
    el("h3", {}, "What would change"),
    ...layers.map((layer) => note(`The layer ${layer.name} gets ${counted(layer.records, "record")}.`)),
    unchanged
      ? card("", "Nothing", "The data is already like this.")
      : table([
          [key("rerouted", "Rerouted"), amount(impact.rerouted_m2, impact.rerouted_addresses, impact.rerouted_civic_boundaries)],
          [key("unrouted", "Left with no route"), amount(impact.unrouted_m2, impact.unrouted_addresses, impact.unrouted_civic_boundaries, impact.unrouted_streets)],
        ]),
    impact.moves.length > 0 && details(`From where to where (${impact.moves.length})`, ...impact.moves.slice(0, 100).map(move)),
    notices.length > 0 && details(`Notes on the file (${notices.length})`, ...notices.slice(0, 100).map((notice) => note(notice))),
  ];
}

/** Waits a little for the server to take a new revision up. @param {import("./main.js").App} app @param {Change} change */
export async function showCommitted(app, { revision }) {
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
