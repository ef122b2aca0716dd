// Publish: drop a file, match its columns, see the impact, and publish or discard.

import { api } from "./api.js";
import { actions, button, card, details, el, fill, load, note, results } from "./dom.js";
import { caveat, reasons, showCommitted, showImpact } from "./impact.js";
import { fields, matching, summary } from "./matching.js";

/**
 * @typedef {import("./impact.js").Change} Change
 * @typedef {import("./matching.js").Table} Table
 * @typedef {Record<string, unknown>} Options
 */

/** The options that settle what a file leaves open. @param {Table | undefined} table @param {Options} given */
function settling(table, given) {
  const known = (/** @type {string} */ name, flag = name.replace("_", "-")) => String(given[name] ?? table?.options.find(([own]) => own === flag)?.[1] ?? "");
  const text = (/** @type {string} */ name, /** @type {string} */ value, placeholder = "") => el("input", { name, value, placeholder });
  const choice = (/** @type {string} */ name, /** @type {string} */ chosen, /** @type {string[]} */ ...values) =>
    el("select", { name }, el("option", { value: "" }, "as the file says"), ...values.map((value) => el("option", { selected: value === chosen }, value)));
  const controls = {
    "Layer to replace": text("layer", known("layer") || (table?.layer ?? "")),
    "Kind (--as)": choice("kind", known("kind", "as"), "boundaries", "addresses", "roads", "provisioning"),
    "Reference system (--crs)": text("crs", known("crs"), "EPSG:2263"),
    "Encoding (--encoding)": text("encoding", known("encoding"), "windows-1252"),
    "Dates (--date-order)": choice("date_order", known("date_order"), "dmy", "mdy"),
    "Axes (--axis-order)": choice("axis_order", known("axis_order"), "lon-lat", "lat-lon"),
  };
  const filters = table?.options.filter(([flag]) => flag === "where").map(([, filter]) => filter) ?? /** @type {string[]} */ (given.where ?? []);
  const where = el("textarea", { name: "where", rows: 2, value: filters.join("\n"), placeholder: "STATUS!=retired" });
  const noHeader = el("input", { type: "checkbox", checked: Boolean(given.no_header ?? table?.options.some(([flag]) => flag === "no-header")) });
  const labels = [...Object.entries(controls).map(([label, control]) => el("label", {}, label, control)), el("label", {}, "Only the rows where (one a line)", where), el("label", { className: "inline" }, noHeader, "There is no header")];
  return {
    element: details("Options", fields(labels)),
    /** @returns {Options} */
    read: () => ({
      ...Object.fromEntries(Object.values(controls).filter((control) => control.value).map((control) => [control.name, control.value])),
      where: where.value.split("\n").filter((line) => line.trim()),
      no_header: noHeader.checked,
      // The form of one table holds all that its layer remembers, so what was cleared here must stay so.
      forget: controls["Layer to replace"].value === table?.layer,
    }),
  };
}

/** @param {import("./main.js").App} app @returns {import("./main.js").Panel} */
export function publishView(app) {
  const [warning, stage, outcome] = [el("div"), results(), results()];
  /** @type {(() => unknown) | undefined} */
  let redraw;

  /** @param {import("./dom.js").Child} [before] */
  function chooser(before) {
    const input = el("input", { type: "file", multiple: true, onchange: () => upload([...(input.files ?? [])]) });
    const drop = el("label", { className: "drop" }, "Drop a file here, or choose one", input);
    drop.ondragover = drop.ondragleave = (event) => drop.classList.toggle("over", event.type === "dragover");
    drop.ondrop = (event) => upload([...(event.dataTransfer?.files ?? [])]);
    redraw = undefined;
    fill(outcome);
    return [before, drop, note("GeoJSON, GeoPackage, KML, CSV, xlsx, LoST XML, or all the files of a Shapefile; zipped or not. Nothing changes until you have seen what it would do.")];
  }

  /** @param {File[]} files */
  function upload(files) {
    if (!files.length) return;
    load(stage, "Uploading and reading…", async () => {
      /** @type {{id: string}} */
      const { id } = await api("uploads", { method: "POST" });
      try {
        for (const file of files) await api(`uploads/${id}/files/${encodeURIComponent(file.name)}`, { method: "PUT", file });
      } catch (error) {
        return chooser(card("bad", "The upload failed", /** @type {Error} */ (error).message));
      }
      return form(id, files, {});
    });
  }

  /** @param {string} id @param {File[]} files @param {Options} given @returns {Promise<import("./dom.js").Child[]>} */
  async function form(id, files, given) {
    fill(outcome);
    // A file that cannot be read yet may only need an option, so the form is shown all the same.
    const unread = (/** @type {Error} */ error) => fill(outcome, card("bad", "The file cannot be read as it is", error.message));
    const tables = /** @type {Table[] | undefined} */ (await api(`uploads/${id}/inspect`, { method: "POST", json: given }).catch(unread)) ?? [];
    const only = tables.length === 1 ? tables[0] : undefined;
    const [match, settle] = [only?.fields.length ? matching(only) : undefined, settling(only, given)];
    const names = app.status.user?.agency ? [] : app.status.agencies;
    const agency = el("select", { name: "agency" }, el("option", { value: "" }, "no agency"), ...names.map((name) => el("option", { selected: name === given.agency, value: name }, name)));
    agency.onchange = () => load(stage, "Reading…", () => form(id, files, { agency: agency.value }));
    /** @returns {Options} */
    const options = () => ({ set: match?.read(), ...settle.read(), agency: agency.value });
    const again = () => {
      const chosen = options();
      return load(stage, "Reading…", () => form(id, files, chosen));
    };
    const discard = () =>
      load(stage, "Discarding…", async () => {
        await api(`uploads/${id}`, { method: "DELETE" });
        app.map.mark({});
        return chooser();
      });
    const plan = () => load(outcome, "Reading and comparing…", async () => decision(id, await api(`uploads/${id}/plan`, { method: "POST", json: options() })));
    // What was shown is of the old settings, and must not be published under the new ones.
    const oninput = () => fill(outcome);
    const title = files.length > 1 ? `${files.length} files` : files[0].name;
    return [
      card("", title, ...tables.map((table) => el("div", {}, ...summary(table)))),
      el("div", { oninput }, names.length > 0 && el("label", {}, "Publish for", agency), ...(match?.elements ?? []), settle.element),
      actions(button("See what would change", plan, "primary"), button("Read again", again), button("Discard", discard)),
    ];
  }

  /** @param {string} id @param {Change} change */
  function decision(id, change) {
    const isHeld = change.held_back.length > 0;
    const [mustWait, why] = [isHeld && Boolean(app.status.user?.agency), el("input", { name: "note" })];
    const force = el("input", { type: "checkbox", onchange: () => (publish.disabled = !force.checked) });
    const commit = () =>
      load(outcome, "Publishing…", async () => {
        const done = await showCommitted(app, await api(`uploads/${id}/publish`, { method: "POST", json: { force: force.checked, note: why.value } }));
        fill(stage, ...chooser(done));
        return [];
      });
    const publish = Object.assign(button(mustWait ? "Send it to an operator" : "Publish", commit, "primary"), { disabled: (isHeld && !mustWait) || change.unchanged });
    const held = isHeld && card("bad", "This is held back", reasons(change.held_back), !mustWait && el("label", { className: "inline" }, force, "That is meant"));
    redraw = () => outcome.contains(publish) && showImpact(app, change);
    setTimeout(() => publish.scrollIntoView({ block: "nearest" }));
    return [...showImpact(app, change), held, el("label", {}, "A note, for the record", why), actions(publish)];
  }

  fill(stage, ...chooser());
  function show() {
    fill(warning, caveat(app.status));
    stage.hidden = !app.status.is_writable;
    redraw?.();
  }
  return { element: el("div", {}, el("h2", {}, "Publish"), warning, stage, outcome), show };
}
