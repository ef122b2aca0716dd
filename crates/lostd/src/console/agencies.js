// The table of agencies, and their deliveries that wait or were turned down.

import { api } from "./api.js";
import { actions, button, card, el, load, note, results, time } from "./dom.js";
import { reasons, record, showCommitted, showImpact } from "./impact.js";

/**
 * @typedef {{name: string, region: import("./api.js").Shape, last_delivery: string | null, findings: number, waiting: number}} Agency
 * @typedef {{number: number, time: string, layers: Record<string, string>, reasons: string[],
 *   turned_down: {time: string, by: string, reason: string} | null} & import("./impact.js").Provenance} Delivery
 */

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function agenciesView(app) {
  const output = results();

  /** @param {Delivery} delivery */
  function consider(delivery) {
    const [path, why] = [`deliveries/${delivery.number}`, el("input", { name: "reason", oninput: () => (refuse.disabled = !why.value.trim()) })];
    const publish = () => load(output, "Publishing…", async () => [await showCommitted(app, await api(`${path}/publish`, { method: "POST" })), ...(await list())]);
    const turnDown = () => load(output, "Turning it down…", () => api(`${path}/reject`, { method: "POST", json: { reason: why.value } }).then(list));
    const refuse = Object.assign(button("Turn it down", turnDown), { disabled: true });
    const decision = app.status.user?.agency ? [] : [el("label", {}, "If you turn it down, say why", why), actions(button("Publish it all the same", publish, "primary"), refuse)];
    load(output, "Comparing…", async () => [describe(delivery), ...showImpact(app, await api(path)), ...decision, actions(button("Back", show))]);
  }

  /** @param {Delivery} own @param {import("./dom.js").Child} [more] */
  function describe(own, more) {
    const refusal = own.turned_down && el("p", {}, `Turned down by ${own.turned_down.by}, ${time(own.turned_down.time)}: `, el("q", {}, own.turned_down.reason));
    return card(refusal ? "bad" : "warn", Object.keys(own.layers).join(", "), reasons(own.reasons), ...record(own.time, own), refusal, more);
  }

  /** @param {Agency} agency */
  function row({ name, region, last_delivery, findings, waiting }) {
    const look = () => {
      app.map.mark({ shapes: [{ shape: region, colour: "accent" }] });
      app.map.fit(region.bounds);
    };
    const cells = [time(last_delivery), findings.toLocaleString("en"), el("span", { className: waiting ? "invalid" : "" }, String(waiting))];
    return el("tr", {}, el("th", { scope: "row" }, button(name, look)), ...cells.map((cell) => el("td", {}, cell)));
  }

  async function list() {
    app.map.mark({});
    /** @type {[Agency[], Delivery[]]} */
    const [agencies, all] = await Promise.all([api("agencies"), api("deliveries")]);
    const own = all.filter(({ agency }) => agency === (app.status.user?.agency ?? agency));
    const [waiting, refused] = [own.filter((delivery) => !delivery.turned_down), own.filter((delivery) => delivery.turned_down)];
    const head = el("tr", {}, ...["Agency", "Last delivery", "Findings", "Waiting"].map((text) => el("th", { scope: "col" }, text)));
    return [
      el("h3", {}, "Waiting for an operator"),
      ...(waiting.length ? waiting.map((delivery) => describe(delivery, actions(button("See it on the map", () => consider(delivery))))) : [note("Nothing waits.")]),
      el("table", {}, el("thead", {}, head), el("tbody", {}, ...agencies.map(row))),
      refused.length > 0 && el("h3", {}, "Turned down"),
      ...refused.map((delivery) => describe(delivery)),
    ];
  }

  const show = () => load(output, "Checking the data…", list);
  return { element: el("div", {}, el("h2", {}, "Agencies"), output), show };
}
