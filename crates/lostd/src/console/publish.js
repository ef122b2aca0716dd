// Publish: drop a file, match its columns, see the impact, and publish or discard.

import { api } from "./api.js";
import { actions, button, card, details, el, fill, load, note, results } from "./dom.js";
import { caveat, showCommitted, showImpact } from "./impact.js";

/**
 * @typedef {import("./impact.js").Change} Change
 * @typedef {{name: string, layer: string, kind: string, columns: [string, string][], fields: [string, string | null][]}} Table
 */

/** The fields that are shown whether or not a column fills them. @type {Record<string, string[]>} */
const MAIN = {
  boundaries: ["service", "uri", "displayName", "serviceNumber"],
  addresses: ["lat", "lon", "country", "A1", "A3", "RD", "STS", "HNO"],
  roads: ["country", "A1", "A3", "RD", "STS", "from_l", "to_l", "from_r", "to_r"],
};

/** @type {Record<string, string>} */
const EXAMPLES = { service: "urn:service:sos", uri: "sip:{ID}@psap.example", crs: "EPSG:2263", encoding: "windows-1252" };

/** @param {HTMLElement[]} labels */
const fields = (labels) => el("div", { className: "fields wide" }, ...labels);

/** The form that matches one table's columns to fields. @param {Table} table */
function matching({ kind, columns, fields: all }) {
  const list = el("datalist", { id: "columns" }, ...columns.map(([name, value]) => el("option", { value: `{${name}}` }, value)));
  const inputs = all.map(([name, column]) => {
    const input = el("input", { name, defaultValue: column ? `{${column}}` : "", placeholder: EXAMPLES[name] ? `e.g. ${EXAMPLES[name]}` : "" });
    input.setAttribute("list", list.id);
    return input;
  });
  const isShown = (/** @type {HTMLInputElement} */ input) => Boolean(input.defaultValue) || MAIN[kind]?.includes(input.name);
  const label = (/** @type {HTMLInputElement} */ input) => el("label", {}, input.name, input);
  const samples = columns.map(([name, value]) => `{${name}}  ${value}`).join("\n");
  return {
    elements: [
      note("Fill each field with a {COLUMN}, with text, or with both."),
      list,
      fields(inputs.filter(isShown).map(label)),
      details(`The file's ${columns.length} columns`, el("pre", { tabIndex: 0 }, samples)),
      details("More fields", fields(inputs.filter((input) => !isShown(input)).map(label))),
    ],
    read: () => Object.fromEntries(inputs.filter((input) => input.value !== input.defaultValue).map((input) => [input.name, input.value])),
  };
}

/** The options that settle what a file leaves open. @param {string} layer */
function settling(layer) {
  const text = (/** @type {string} */ name, value = "") => el("input", { name, value, placeholder: EXAMPLES[name] ?? "" });
  const choice = (/** @type {string} */ name, /** @type {string[]} */ ...values) => el("select", { name }, el("option", { value: "" }, "as the file says"), ...values.map((value) => el("option", {}, value)));
  const controls = {
    "Layer to replace": text("layer", layer),
    "Kind (--as)": choice("kind", "boundaries", "addresses", "roads", "provisioning"),
    "Reference system (--crs)": text("crs"),
    "Encoding (--encoding)": text("encoding"),
    "Dates (--date-order)": choice("date_order", "dmy", "mdy"),
    "Axes (--axis-order)": choice("axis_order", "lon-lat", "lat-lon"),
  };
  return {
    element: details("Options", fields(Object.entries(controls).map(([label, control]) => el("label", {}, label, control)))),
    read: () => Object.fromEntries(Object.values(controls).filter((control) => control.value).map((control) => [control.name, control.value])),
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
      // A file that cannot be read yet may only need an option, so the form is shown all the same.
      const tables = await api(`uploads/${id}`).catch((/** @type {Error} */ error) => fill(outcome, card("bad", "The file cannot be read as it is", error.message)));
      return form(id, files, /** @type {Table[] | undefined} */ (tables) ?? []);
    });
  }

  /** @param {string} id @param {File[]} files @param {Table[]} tables */
  function form(id, files, tables) {
    const only = tables.length === 1 ? tables[0] : undefined;
    const [match, settle] = [only?.fields.length ? matching(only) : undefined, settling(only?.layer ?? "")];
    const discard = () =>
      load(stage, "Discarding…", async () => {
        await api(`uploads/${id}`, { method: "DELETE" });
        app.map.mark({});
        return chooser();
      });
    const plan = () => load(outcome, "Reading and comparing…", async () => decision(id, await api(`uploads/${id}/plan`, { method: "POST", json: { set: match?.read(), ...settle.read() } })));
    // What was shown is of the old settings, and must not be published under the new ones.
    const oninput = () => fill(outcome);
    const title = files.length > 1 ? `${files.length} files` : files[0].name;
    return [
      card("", title, tables.map((table) => `${table.kind} for the layer ${table.layer}`).join("\n")),
      el("div", { oninput }, ...(match?.elements ?? []), settle.element),
      actions(button("See what would change", plan, "primary"), button("Discard", discard)),
    ];
  }

  /** @param {string} id @param {Change} change */
  function decision(id, change) {
    const isHeld = change.held_back.length > 0;
    const force = el("input", { type: "checkbox", onchange: () => (publish.disabled = !force.checked) });
    const commit = () =>
      load(outcome, "Publishing…", async () => {
        const done = await showCommitted(app, await api(`uploads/${id}/publish`, { method: "POST", json: { force: force.checked } }));
        fill(stage, ...chooser(done));
        return [];
      });
    const publish = Object.assign(button("Publish", commit, "primary"), { disabled: isHeld || change.unchanged });
    const held = isHeld && card("bad", "This is held back", `${change.held_back.join(";\n")}.`, el("label", { className: "inline" }, force, "That is meant"));
    redraw = () => outcome.contains(publish) && showImpact(app, change);
    setTimeout(() => publish.scrollIntoView({ block: "nearest" }));
    return [...showImpact(app, change), held, actions(publish)];
  }

  fill(stage, ...chooser());
  function show() {
    fill(warning, caveat(app.status));
    stage.hidden = !app.status.is_writable;
    redraw?.();
  }
  return { element: el("div", {}, el("h2", {}, "Publish"), warning, stage, outcome), show };
}
