// Calls the admin API, and asks for the token when it is needed. `/api/v1/openapi.json` describes each reply.

import { byId } from "./dom.js";

/**
 * @typedef {[number, number, number, number]} Bounds West, south, east and north.
 * @typedef {{bounds: Bounds | null, rings: number[][]}} Shape
 * @typedef {Record<string, string>} Address
 * @typedef {{urn: string, mappings: number, coverage_regions: number, bounds: Bounds | null}} Service
 * @typedef {object} Status
 * @property {string} name
 * @property {string} version
 * @property {number} revision
 * @property {string | null} revision_time
 * @property {string | null} trouble
 * @property {boolean} has_database
 * @property {boolean} is_writable
 * @property {boolean} is_i3
 * @property {{name: string, agency: string | null, bounds: Bounds | null} | null} user
 * @property {string[]} agencies
 * @property {number} requests
 * @property {number} addresses
 * @property {number} roads
 * @property {Service[]} services
 * @property {Bounds | null} address_bounds
 * @property {Address | null} example
 * @property {string | null} tiles
 */

/** @type {Promise<boolean> | undefined} */
let asking;

/** The token is kept for this tab alone. Resolves to whether one was given. @param {string} reason */
export function askForToken(reason) {
  const [dialog, input] = [byId("token-dialog", HTMLDialogElement), byId("token", HTMLInputElement)];
  asking ??= new Promise((resolve) => {
    byId("token-reason", HTMLElement).textContent = reason;
    byId("token-use", HTMLElement).onclick = () => dialog.close("use");
    byId("token-cancel", HTMLElement).onclick = () => dialog.close();
    input.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      dialog.close("use");
    };
    dialog.onclose = () => {
      // A header cannot hold other characters.
      if (dialog.returnValue) sessionStorage.setItem("token", input.value.trim().replace(/[^ -~]/g, "?"));
      asking = undefined;
      resolve(Boolean(dialog.returnValue));
    };
    input.value = dialog.returnValue = "";
    dialog.showModal();
  });
  return asking;
}

/**
 * @template T
 * @param {string} path
 * @param {{method?: string, query?: Record<string, string | number>, json?: object, file?: Blob, signal?: AbortSignal}} [options]
 * @returns {Promise<T>}
 */
export async function api(path, options = {}) {
  const { method = "GET", query = {}, json, file, signal } = options;
  const [token, headers] = [sessionStorage.getItem("token"), new Headers(json && { "Content-Type": "application/json" })];
  if (token) headers.set("Authorization", `Bearer ${token}`);
  const search = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));
  const response = await fetch(`api/v1/${path}?${search}`, { method, headers, signal, body: json ? JSON.stringify(json) : file }).catch(() => {
    throw new Error("The server does not answer. Check that lostd is running, and try again.");
  });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const body = isJson ? await response.json() : { error: await response.text() };
  if (response.status === 401 && (await askForToken(body.error))) {
    const answer = await api(path, options);
    dispatchEvent(new Event("signed-in"));
    return answer;
  }
  if (!response.ok) throw new Error(body.error);
  return body;
}
