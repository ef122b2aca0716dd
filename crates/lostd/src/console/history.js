// The revisions: what each changed, and going back to one.

import { api } from "./api.js";
import { actions, button, card, details, el, load, note, results, table } from "./dom.js";
import { caveat, reasons, record, showCommitted, showImpact } from "./impact.js";

/** @typedef {{revision: number, time: string, summary: string, layers: Record<string, string>} & import("./impact.js").Provenance} Revision */

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function historyView(app) {
  const output = results();

  /** Shows what a change would do, and offers to make it. @param {string} path @param {string} label @param {Record<string, string>} [query] */
  function consider(path, label, query = {}) {
    const why = el("input", { name: "note" });
    const commit = () => load(output, "Changing…", async () => [await showCommitted(app, await api(path, { method: "POST", query: { ...query, note: why.value } })), ...(await list())]);
    load(output, "Comparing…", async () => {
      /** @type {import("./impact.js").Change} */
      const change = await api(path, { query });
      const held = change.held_back.length > 0 && card("bad", "Only an operator may do this", reasons(change.held_back));
      const confirm = Object.assign(button(label, commit, "primary"), { disabled: change.unchanged || Boolean(held) || !app.status.is_writable });
      return [caveat(app.status), ...showImpact(app, change), held, el("label", {}, "Why, for the record", why), actions(confirm, button("Cancel", show))];
    });
  }

  /** @param {number} revision */
  const look = (revision) =>
    load(output, "Comparing…", async () => [...showImpact(app, await api(`history/${revision}`), `What revision ${revision} changed`), actions(button("Back", show))]);

  /** @param {Revision} own @param {number} at */
  function entry(own, at) {
    const { revision, layers } = own;
    const agency = app.status.user?.agency;
    /** @param {Record<string, string>} query */
    const back = (query) => () => consider(`history/${revision}/rollback`, `Roll ${query.layer ?? query.agency ?? agency ?? ""} back to revision ${revision}`.replace("  ", " "), query);
    const remove = (/** @type {string} */ layer) => () => consider(`layers/${encodeURIComponent(layer)}/remove`, `Remove ${layer}`);
    const rows = Object.entries(layers).map(([layer, counts]) => {
      const mayChange = !agency || layer.startsWith(`${agency}:`);
      return [layer, counts, mayChange && (at ? button("Go back", back({ layer })) : button("Remove", remove(layer)))];
    });
    const alone = !agency && at > 0 && app.status.agencies.length > 0 && details("Go back for one agency", actions(...app.status.agencies.map((name) => button(name, back({ agency: name })))));
    const buttons = actions(button("What it changed", () => look(revision)), at > 0 && button("See what going back would do", back({})));
    return card(at ? "" : "good", `Revision ${revision}${at ? "" : " (the newest)"}`, own.summary, ...record(own.time, own), details("Layers", table(rows)), alone, buttons);
  }

  async function list() {
    /** @type {{revisions: Revision[]}} */
    const { revisions } = await api("history");
    return revisions.length ? revisions.slice(0, 200).map(entry) : [note("Nothing has been imported yet. Add a file under Publish.")];
  }

  function show() {
    app.map.mark({});
    load(output, "Loading…", list);
  }
  return { element: el("div", {}, el("h2", {}, "History"), output), show };
}
