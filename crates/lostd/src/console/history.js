// The revisions, and going back to one.

import { api } from "./api.js";
import { actions, button, card, details, el, load, note, results, table, time } from "./dom.js";
import { caveat, showCommitted, showImpact } from "./impact.js";

/** @typedef {{revision: number, time: string, summary: string, layers: Record<string, string>}} Revision */

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function historyView(app) {
  const output = results();

  /** @param {number} revision */
  function consider(revision) {
    const path = `history/${revision}/rollback`;
    const commit = () => load(output, "Rolling back…", async () => [await showCommitted(app, await api(path, { method: "POST" })), ...(await list())]);
    load(output, "Comparing…", async () => {
      /** @type {import("./impact.js").Change} */
      const change = await api(path);
      const confirm = Object.assign(button(`Roll back to revision ${revision}`, commit, "primary"), { disabled: change.unchanged || !app.status.is_writable });
      return [caveat(app.status), ...showImpact(app, change), actions(confirm, button("Cancel", show))];
    });
  }

  async function list() {
    /** @type {{revisions: Revision[]}} */
    const { revisions } = await api("history");
    if (!revisions.length) return [note("Nothing has been imported yet. Add a file under Publish.")];
    return revisions.slice(0, 200).map(({ revision, time: moment, summary, layers }, at) => {
      const title = `Revision ${revision}${at ? "" : " (the newest)"}`;
      const back = at > 0 && actions(button("See what going back would do", () => consider(revision)));
      return card(at ? "" : "good", title, note(time(moment)), summary, details("Layers", table(Object.entries(layers))), back);
    });
  }

  function show() {
    app.map.mark({});
    load(output, "Loading…", list);
  }
  return { element: el("div", {}, el("h2", {}, "History"), output), show };
}
