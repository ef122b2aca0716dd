// Builds the page from elements and text nodes. Nothing is ever parsed as HTML, so text from the data stays text.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} [properties]
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

/** @param {HTMLElement} parent @param {...Child} children */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`The page has no ${id}.`);
}

/** @param {string} text @param {() => unknown} action @param {string} [className] */
export const button = (text, action, className = "") => el("button", { type: "button", className, onclick: action }, text);

/** @param {...Child} children */
export const note = (...children) => el("p", { className: "note" }, ...children);

/** @param {...Child} children */
export const actions = (...children) => el("p", { className: "actions" }, ...children);

/** @param {"good" | "warn" | "bad" | ""} tone @param {string} title @param {...Child} children */
export const card = (tone, title, ...children) => el("div", { className: `card ${tone}` }, el("strong", {}, title), ...children);

/** @param {string} summary @param {...Child} children */
export const details = (summary, ...children) => el("details", {}, el("summary", {}, summary), ...children);

/** A table whose first column heads its rows. @param {Child[][]} rows */
export function table(rows) {
  const cell = (/** @type {Child} */ content, /** @type {number} */ at) => (at ? el("td", {}, content) : el("th", { scope: "row" }, content));
  return el("table", {}, el("tbody", {}, ...rows.map((cells) => el("tr", {}, ...cells.map(cell)))));
}

/** A place for results, which a screen reader announces. */
export const results = () => el("div", { ariaLive: "polite" });

/** @type {WeakMap<HTMLElement, object>} */
const latest = new WeakMap();

/**
 * Shows that work is going on, and then its result, or its failure with a way to try again. Later work in the same
 * place wins.
 * @param {HTMLElement} place
 * @param {string} waiting
 * @param {(isCurrent: () => boolean) => Promise<Child[]>} work
 */
export async function load(place, waiting, work) {
  const turn = {};
  const isCurrent = () => latest.get(place) === turn && place.isConnected;
  latest.set(place, turn);
  const hadFocus = place.contains(document.activeElement);
  fill(place, note(waiting));
  const retry = actions(button("Try again", () => load(place, waiting, work)));
  const shown = await work(isCurrent).catch((/** @type {Error} */ error) => [card("bad", "That did not work", error.message, retry)]);
  if (latest.get(place) !== turn) return;
  fill(place, ...shown);
  // The button that began it is gone, and the keyboard should go on from here.
  if (hadFocus) Object.assign(place, { tabIndex: -1 }).focus();
}

/** @param {number} count @param {string} one @param {string} [many] */
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

/** @param {number} squareMetres */
export function area(squareMetres) {
  const [size, unit] = squareMetres < 1e5 ? [Math.round(squareMetres), "m²"] : [squareMetres / 1e6, "km²"];
  return `${size.toLocaleString("en", { maximumFractionDigits: 2 })} ${unit}`;
}

/** @param {string | null} moment */
export const time = (moment) => (moment ? new Date(moment).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" }) : "never");
