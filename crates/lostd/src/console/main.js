// Starts the console, switches between its views, and notices when the data changes.

import { agenciesView } from "./agencies.js";
import { api, askForToken } from "./api.js";
import { callView } from "./call.js";
import { button, byId, el, fill, load } from "./dom.js";
import { findingsView } from "./findings.js";
import { historyView } from "./history.js";
import { MapView } from "./map.js";
import { publishView } from "./publish.js";
import { reportsView } from "./reports.js";
import { statusView } from "./status.js";

/**
 * What the views share. `refresh` fetches the status again.
 * @typedef {{map: MapView, status: import("./api.js").Status, refresh: () => Promise<void>, choose: (service: string) => void}} App
 * @typedef {{element: HTMLElement, show: () => void, onService?: () => void}} Panel
 */

const [panel, services] = [byId("panel", HTMLElement), byId("service", HTMLSelectElement)];

/** @param {App} app */
function adopt({ map, status }) {
  byId("server-name", HTMLElement).textContent = status.name;
  byId("zoom-addresses", HTMLElement).hidden = !status.address_bounds;
  const urns = status.services.map((service) => service.urn);
  fill(services, ...urns.map((urn) => el("option", {}, urn)));
  services.disabled = !urns.length;
  services.value = map.service = [map.service, "urn:service:sos"].find((urn) => urns.includes(urn)) ?? urns[0] ?? "";
  map.useTiles(status.tiles);
  map.refresh();
}

/** Says who is signed in. A change of user starts the page anew. @param {import("./api.js").Status} status */
function showUser({ user, is_writable, agencies, is_i3 }) {
  const signIn = async () => (await askForToken("The operator has given you one.")) && location.reload();
  const signOut = () => {
    sessionStorage.removeItem("token");
    location.reload();
  };
  const hasToken = sessionStorage.getItem("token") !== null;
  const who = user ? `${user.name}${user.agency ? `, for ${user.agency}` : ""} ` : hasToken && "That token is wrong. ";
  fill(byId("user", HTMLElement), who, user ? hasToken && button("Sign out", signOut) : is_writable && button("Sign in", signIn));
  byId("agencies-link", HTMLElement).hidden = !agencies.length;
  byId("reports-link", HTMLElement).hidden = !is_i3;
}

/** @param {App} app */
function wireMap(app) {
  const { map } = app;
  const showAll = () => map.fit(app.status.services.find((service) => service.urn === map.service)?.bounds ?? app.status.address_bounds);
  byId("zoom-in", HTMLElement).onclick = () => map.move((view) => view.zoom(2));
  byId("zoom-out", HTMLElement).onclick = () => map.move((view) => view.zoom(0.5));
  byId("zoom-all", HTMLElement).onclick = showAll;
  byId("zoom-addresses", HTMLElement).onclick = () => map.fit(app.status.address_bounds);
  showAll();
  map.fit(app.status.user?.bounds);
}

async function start() {
  /** @type {App} */
  const app = {
    status: await api("status"),
    map: new MapView(),
    async refresh() {
      const before = app.status;
      app.status = await api("status");
      if (before.user?.name !== app.status.user?.name) showUser(app.status);
      if (JSON.stringify([before.revision, before.services]) === JSON.stringify([app.status.revision, app.status.services])) return;
      adopt(app);
      if (!before.services.length) wireMap(app);
    },
    choose(service) {
      if (!app.status.services.some(({ urn }) => urn === service)) return;
      services.value = app.map.service = service;
      app.map.refresh();
    },
  };
  /** @type {Record<string, Panel>} */
  const panels = { call: callView(app), findings: findingsView(app), publish: publishView(app), history: historyView(app), agencies: agenciesView(app), reports: reportsView(app), status: statusView(app) };
  const current = () => (Object.hasOwn(panels, location.hash.slice(1)) ? location.hash.slice(1) : "call");
  const show = () => {
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.getAttribute("href") === `#${current()}` ? "page" : null;
    app.map.mark({});
    fill(panel, panels[current()].element);
    panels[current()].show();
  };
  services.onchange = () => {
    app.choose(services.value);
    panels[current()].onService?.();
  };
  addEventListener("hashchange", show);
  // A file that is dropped beside its place must not take the browser away from the page.
  document.ondragover = document.ondrop = (event) => event.preventDefault();
  // The status view reports a server that has gone.
  setInterval(() => document.hidden || byId("token-dialog", HTMLDialogElement).open || app.refresh().catch(() => {}), 4000);
  addEventListener("signed-in", () => app.refresh());
  showUser(app.status);
  adopt(app);
  wireMap(app);
  setTimeout(show);
  return [];
}

load(panel, "Loading…", start);
