// What `lostd check` finds. A click goes to the place.

import { api } from "./api.js";
import { button, card, details, el, load, note, results } from "./dom.js";

/** @typedef {{number: number, kind: string, message: string, service?: string, area_m2?: number, lat?: number, lon?: number}} Finding */

/** @type {Record<string, string>} */
const TITLES = {
  "incomplete-layer": "Incomplete layers",
  gap: "Gaps",
  overlap: "Overlaps",
  expiring: "Ending with nothing to follow",
  repaired: "Repaired polygons",
  "bad-uri": "Doubtful URIs",
  "bad-urn": "Doubtful services",
  "duplicate-id": "Repeated identifiers",
  "duplicate-address": "Repeated addresses",
  "range-overlap": "Overlapping road ranges",
  "range-parity": "Ranges of the wrong parity",
  "uncovered-address": "Addresses outside every boundary",
};

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function findingsView(app) {
  const { map, choose } = app;
  const output = results();

  /** @param {Finding} finding */
  function entry({ number, message, service, area_m2, lat, lon }) {
    if (lat === undefined || lon === undefined) return el("p", {}, message);
    const item = button(message, async () => {
      for (const other of output.querySelectorAll("button")) other.ariaCurrent = other === item ? "true" : null;
      if (service) choose(service);
      /** @type {import("./api.js").Shape | undefined} */
      const shape = area_m2 ? await api(`findings/${number}`).catch(() => undefined) : undefined;
      map.mark(shape ? { shapes: [{ shape, colour: "bad" }] } : { pins: [[lon, lat]] });
      map.fit(shape?.bounds ?? [lon, lat, lon, lat], 0.6);
    }, "item");
    return item;
  }

  const show = () =>
    load(output, "Checking the data. A nation's boundaries take some seconds…", async () => {
      /** @type {{revision: number, counts: Record<string, number>, findings: Finding[], planned: string[]}} */
      const { revision, counts, findings, planned } = await api("findings", { query: app.status.user?.agency ? { agency: app.status.user.agency } : {} });
      const ahead = planned.length > 0 && details(`Planned changes (${planned.length})`, ...planned.map((line) => note(line)));
      const whose = app.status.user?.agency ? ` for ${app.status.user.agency}` : "";
      if (!findings.length) return [card("good", `Nothing is wrong${whose} with revision ${revision}`, "Come back after the next change, or try a call."), ahead];
      const groups = [...new Set(findings.map((finding) => finding.kind))].map((kind, at) => {
        const listed = findings.filter((finding) => finding.kind === kind);
        const more = counts[kind] > listed.length && note("lostd check --geojson writes the rest for a GIS.");
        return Object.assign(details(`${TITLES[kind] ?? kind} (${counts[kind].toLocaleString("en")})`, ...listed.map(entry), more), { open: at === 0 });
      });
      return [note(`In revision ${revision}${whose}, the largest first. Click one to see it on the map, then mend it in your GIS and publish again.`), ...groups, ahead];
    });
  return { element: el("div", {}, el("h2", {}, "Findings"), output), show };
}
