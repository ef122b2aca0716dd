// The form that matches a table's columns to fields. It starts from the server's guesses.

import { details, el, note } from "./dom.js";

/**
 * @typedef {{layout?: string, fields: Record<string, string>, unused: string[], sample: Record<string, string>, missing: string[]}} Reading
 * @typedef {{name: string, layer: string, kind: string, columns: [string, string][], fields: [string, string | null][], reading: Reading, rows: string[][], options: [string, string][]}} Table
 */

/** The fields that are shown whether or not a column fills them, in order. @type {Record<string, string[]>} */
const MAIN = {
  boundaries: ["service", "uri", "displayName", "serviceNumber"],
  addresses: ["HNO", "RD", "STS", "A3", "A1", "PC", "lat", "lon"],
  roads: ["RD", "STS", "from_l", "to_l", "from_r", "to_r", "A3", "A1"],
};

/** @type {Record<string, string>} */
const LABELS = {
  service: "Service", uri: "Where calls go (URI)", displayName: "Name of the call centre", lang: "Language of the name",
  serviceNumber: "Number to dial", sourceId: "Identifier", server: "Server to refer to", effective: "In force from", expire: "In force until",
  lat: "Latitude", lon: "Longitude", x: "Easting (X)", y: "Northing (Y)", alias: "Another name of the street",
  from: "First number", to: "Last number", parity: "Odd or even", valid: "Numbers are valid",
  country: "Country", A1: "State or region", A2: "County", A3: "Town", A4: "Village or district", A5: "Neighbourhood", A6: "Group of streets",
  PCN: "Postal town", PC: "Postal code", PCE: "Postal code extension", POBOX: "Post office box", ADDCODE: "Additional code",
  PRM: "Word before the street", PRD: "Direction before", STP: "Street type before", STPS: "Word after that type", RD: "Street name",
  STS: "Street type", POD: "Direction after", POM: "Word after the street", DT: "Direction of travel",
  RDSEC: "Road section", RDBR: "Road branch", RDSUBBR: "Road sub-branch",
  HNP: "Number prefix", HNO: "House number", HNS: "Number suffix", HNC: "Whole house number", MP: "Milepost", PN: "Post or pole number",
  LMK: "Landmark", LMKP: "Part of a landmark's name", NAM: "Occupant", LOC: "Further details", PLC: "Type of place", SITE: "Site", SUBSITE: "Part of a site",
  BLD: "Building", WING: "Wing", FLR: "Floor", UNIT: "Unit", UNIT_PRETYPE: "Type of unit", UNIT_VALUE: "Unit's number", ROOM: "Room",
  SECTION: "Section", ROW: "Row", SEAT: "Seat",
};

/** @type {Record<string, string>} */
const EXAMPLES = { service: "urn:service:sos", uri: "sip:{ID}@psap.example" };
const TYPED = "typed";

/** @param {string} field */
function inWords(field) {
  const [, stem, side] = /^(.*)_([lr])$/.exec(field) ?? [field, field];
  return (LABELS[stem] ?? stem) + (side ? `, ${side === "l" ? "left" : "right"}` : "");
}

/** @param {HTMLElement[]} labels */
export const fields = (labels) => el("div", { className: "fields wide" }, ...labels);

/** A list of the columns, and a box for text where no one column will do. @param {string} name @param {Table} table */
function picker(name, { columns, reading }) {
  const input = el("input", { name, defaultValue: reading.fields[name] ?? "", placeholder: `e.g. ${EXAMPLES[name] ?? "{FIRST} {SECOND}"}`, ariaLabel: `${inWords(name)}, as text` });
  const choices = [["", "none"], ...columns.map(([column, value]) => [`{${column}}`, value ? `${column} (${value.slice(0, 24)})` : column]), [TYPED, "text, or several columns…"]];
  const select = el("select", { title: name, ariaLabel: inWords(name) }, ...choices.map(([value, text]) => el("option", { value }, text)));
  const isTyped = input.value ? !choices.some(([value]) => value === input.value) : name in EXAMPLES;
  select.value = isTyped ? TYPED : input.value;
  input.hidden = !isTyped;
  select.oninput = () => {
    input.hidden = select.value !== TYPED;
    if (input.hidden) input.value = select.value;
  };
  return { input, label: el("label", {}, inWords(name) + (reading.missing.includes(name) ? " (needed)" : ""), select, input) };
}

/** @param {Table} table */
function sampleRows({ columns, rows }) {
  const head = el("tr", {}, ...columns.map(([name]) => el("th", { scope: "col" }, name)));
  const body = rows.map((cells) => el("tr", {}, ...cells.map((cell) => el("td", {}, cell.slice(0, 80)))));
  return el("div", { className: "rows", tabIndex: 0, role: "region", ariaLabel: "The first rows" }, el("table", {}, el("thead", {}, head), el("tbody", {}, ...body)));
}

/** What a table's reading is, in a few lines. @param {Table} table */
export function summary({ kind, layer, reading }) {
  const sample = Object.entries(reading.sample).map(([field, value]) => `${inWords(field)}: ${value}`);
  return [
    `${kind} for the layer ${layer}${reading.layout ? `, in the layout of ${reading.layout}` : ""}`,
    sample.length > 0 && details("How one record comes out", el("pre", { tabIndex: 0 }, sample.join("\n"))),
    reading.unused.length > 0 && note(`Unused columns: ${reading.unused.join(", ")}`),
  ];
}

/** @param {Table} table */
export function matching(table) {
  const main = MAIN[table.kind] ?? [];
  const rank = (/** @type {string} */ name) => (main.includes(name) ? main.indexOf(name) : main.length);
  const pickers = table.fields.map(([name]) => name).sort((a, b) => rank(a) - rank(b)).map((name) => picker(name, table));
  const isShown = (/** @type {{input: HTMLInputElement}} */ { input }) => Boolean(input.defaultValue) || main.includes(input.name);
  const stated = table.options.filter(([flag]) => flag === "set").map(([, pair]) => [pair.slice(0, pair.indexOf("=")), pair.slice(pair.indexOf("=") + 1)]);
  const changed = () => pickers.filter(({ input }) => input.value !== input.defaultValue).map(({ input }) => [input.name, input.value]);
  return {
    elements: [
      sampleRows(table),
      fields(pickers.filter(isShown).map(({ label }) => label)),
      details("More fields", fields(pickers.filter((each) => !isShown(each)).map(({ label }) => label))),
    ],
    /** The templates that were given or remembered, and those changed here. Guesses are made afresh. */
    read: () => Object.fromEntries([...stated, ...changed()]),
  };
}
