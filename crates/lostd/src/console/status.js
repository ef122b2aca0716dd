// The revision, the rate of requests, the peers, and the sync changes that wait for a decision.

import { api } from "./api.js";
import { actions, button, card, counted, details, el, fill, load, note, results, table, time } from "./dom.js";

/**
 * @typedef {object} Sync
 * @property {{name: string, last_success: string | null, last_error: string | null, last_error_time: string | null, backlog: number}[]} peers
 * @property {{number: number, time: string, peer: string, source: string, changes: string[]}[]} pending
 * @property {{time: string, peer: string, outcome: string, mapping: string, detail: string}[]} events
 */

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function statusView(app) {
  const [server, peers] = [el("div"), results()];
  let [timer, shownSync] = [0, ""];

  /** @param {number | undefined} rate */
  function showServer(rate) {
    const { status } = app;
    const zones = (/** @type {import("./api.js").Service} */ service) =>
      [counted(service.mappings, "mapping"), service.coverage_regions && counted(service.coverage_regions, "coverage region")].filter(Boolean).join(", ");
    fill(
      server,
      status.trouble ? card("bad", "Serving the last good data", status.trouble, note("Calls are still routed. Mend the database, and this node catches up by itself.")) : card("good", "Answering calls"),
      table([
        ["Revision", status.revision ? `${status.revision}, of ${time(status.revision_time)}` : "none yet"],
        ["Requests", `${rate === undefined ? "…" : rate.toLocaleString("en", { maximumFractionDigits: 1 })} a second, ${status.requests.toLocaleString("en")} in all`],
        ["Civic data", `${counted(status.addresses, "address", "addresses")}, ${counted(status.roads, "road")}`],
        ["Version", status.version],
      ]),
      el("h3", {}, "Services"),
      status.services.length ? table(status.services.map((service) => [zones(service), service.urn])) : note("There are none. Add boundaries under Publish."),
    );
  }

  /** @param {Sync} sync @returns {import("./dom.js").Child[]} */
  function ofSync(sync) {
    shownSync = JSON.stringify(sync);
    const decide = (/** @type {string} */ path) => () => load(peers, "Deciding…", async () => ofSync(await api(`sync/pending/${path}`, { method: "POST" })));
    const held = sync.pending.map(({ number, source, peer, time: moment, changes }) =>
      card("warn", `${source} asks for a change`, note(`Through ${peer}, ${time(moment)}`), changes.join("\n"), actions(button("Approve", decide(`${number}/approve`), "primary"), button("Reject", decide(`${number}/reject`)))),
    );
    const listed = sync.peers.map(({ name, last_success, last_error, last_error_time, backlog }) => {
      const isFailing = Date.parse(last_error_time ?? "") >= Date.parse(last_success ?? "1970-01-01");
      const error = last_error && `\nLast error, ${time(last_error_time)}: ${last_error}`;
      return card(isFailing ? "bad" : last_success ? "good" : "", name, `Last success: ${time(last_success)}\nBacklog: ${counted(backlog, "mapping")}`, error);
    });
    const events = sync.events.map((event) => note(`${time(event.time)}, ${event.peer}: ${event.outcome} ${event.mapping} ${event.detail}`));
    return [
      held.length > 0 && el("h3", {}, "Waiting for approval"),
      ...held,
      el("h3", {}, "Peers"),
      ...(listed.length ? listed : [note("There are none. To exchange mappings with other servers, list them under [[sync.peers]] in the configuration.")]),
      events.length > 0 && details("Recent changes", ...events),
    ];
  }

  /** @param {{requests: number, at: number}} [before] */
  async function poll(before) {
    try {
      await app.refresh();
      const now = { requests: app.status.requests, at: performance.now() };
      showServer(before && Math.max(0, (1000 * (now.requests - before.requests)) / (now.at - before.at)));
      before = now;
      /** @type {Sync | undefined} */
      const sync = app.status.trouble ? undefined : await api("sync");
      // Drawn again only when it differs, so that a button does not vanish under the keyboard.
      if (sync && JSON.stringify(sync) !== shownSync) fill(peers, ...ofSync(sync));
    } catch (error) {
      fill(server, card("bad", "No status", /** @type {Error} */ (error).message));
    }
    clearTimeout(timer);
    if (server.isConnected) timer = setTimeout(() => poll(before), 2000);
  }

  function show() {
    showServer(undefined);
    shownSync = "";
    poll();
  }
  return { element: el("div", {}, el("h2", {}, "Status"), server, peers), show };
}
