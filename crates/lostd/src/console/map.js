// The map: pan and zoom by pointer and keyboard, with what is in view fetched once the view rests.

import { api } from "./api.js";
import { button, byId, fill } from "./dom.js";
import { Painter } from "./paint.js";
import { Tiles } from "./tiles.js";
import { View } from "./view.js";

/** @typedef {import("./paint.js").Marks} Marks */

/** Pixels beyond each edge that are fetched too, so that a short pan shows no blank. */
const MARGIN = 200;

export class MapView {
  view = new View();
  service = "";
  /** Whether a drag draws a circle. With Shift it always does. */
  drawsCircles = false;
  /** @type {(lon: number, lat: number, metres?: number) => void} */
  onPick = () => {};
  #canvas = byId("canvas", HTMLCanvasElement);
  /** @type {Marks} */
  #marks = {};
  /** @type {Tiles | undefined} */
  #tiles;
  /** The contents as they were last fetched, drawn once. A pan or a zoom only moves this picture. */
  #picture = { canvas: document.createElement("canvas"), view: new View() };
  /** @type {Map<number, number[]>} */
  #pointers = new Map();
  /** @type {{start: number[], isCircle: boolean, hasMoved: boolean} | undefined} */
  #drag;
  #fetching = new AbortController();
  #timer = 0;
  #frame = 0;

  constructor() {
    const canvas = this.#canvas;
    this.#measure();
    new ResizeObserver(() => this.move(() => this.#measure())).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.refresh();
    canvas.onpointerdown = (event) => this.#press(event);
    canvas.onpointermove = (event) => this.#slide(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#release(event);
    canvas.onkeydown = (event) => this.#type(event);
    canvas.onfocus = canvas.onblur = () => this.#draw();
    const wheel = (/** @type {WheelEvent} */ event) => {
      event.preventDefault();
      this.move((view) => view.zoom(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event.offsetX, event.offsetY));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  #measure() {
    [this.view.width, this.view.height] = [Math.max(1, this.#canvas.clientWidth), Math.max(1, this.#canvas.clientHeight)];
  }

  /** @param {string | null} template */
  useTiles(template) {
    this.#tiles = template ? new Tiles(template, () => this.#draw()) : undefined;
  }

  /** @param {(view: View) => void} change */
  move(change) {
    change(this.view);
    this.#draw();
    this.refresh();
  }

  /** @param {import("./api.js").Bounds | null | undefined} bounds */
  fit(bounds, filled = 0.86) {
    if (bounds) this.move((view) => view.fit(bounds, filled));
  }

  /** @param {Marks} marks */
  mark(marks) {
    this.#marks = marks;
    this.#draw();
  }

  refresh() {
    this.#canvas.ariaBusy = "true";
    this.#fetching.abort();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetch(), 90);
  }

  async #fetch() {
    const [{ signal }, message] = [(this.#fetching = new AbortController()), byId("map-message", HTMLElement)];
    const view = Object.assign(new View(), this.view, { width: this.view.width + 2 * MARGIN, height: this.view.height + 2 * MARGIN });
    const [west, south, east, north] = view.bounds(0);
    try {
      const query = { west, south, east, north, width: view.width, ...(this.service && { service: this.service }) };
      /** @type {import("./paint.js").Contents} */
      const contents = await api("map", { query, signal });
      const canvas = document.createElement("canvas");
      new Painter(penFor(canvas, view), view).contents(contents, this.#tiles ? 0.45 : 1);
      this.#picture = { canvas, view };
      message.hidden = contents.zones.length + contents.roads.length + contents.addresses.length > 0;
      fill(message, this.service ? "This service has no boundary in view. “Whole area” shows where they are." : "There are no boundaries yet. Add some under Publish.");
    } catch (error) {
      if (signal.aborted) return;
      message.hidden = false;
      fill(message, `${/** @type {Error} */ (error).message} `, button("Try again", () => this.refresh()));
    }
    this.#canvas.ariaBusy = "false";
    this.#draw();
  }

  #draw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => {
      const [view, { canvas, view: was }] = [this.view, this.#picture];
      const pen = penFor(this.#canvas, view);
      const [painter, ratio] = [new Painter(pen, view), view.scale / was.scale];
      Object.assign(pen, { fillStyle: painter.colour("ground") }).fillRect(0, 0, view.width, view.height);
      this.#tiles?.draw(pen, view);
      const left = (was.x - view.x) * view.scale + (view.width - was.width * ratio) / 2;
      const top = (was.y - view.y) * view.scale + (view.height - was.height * ratio) / 2;
      pen.drawImage(canvas, left, top, was.width * ratio, was.height * ratio);
      painter.marks(this.#marks);
      painter.scaleBar();
      if (this.#canvas.matches(":focus-visible")) painter.sight();
    });
  }

  /** @param {PointerEvent} event */
  #press(event) {
    if (event.button) return;
    const start = [event.offsetX, event.offsetY];
    this.#canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, start);
    const isAlone = this.#pointers.size === 1;
    this.#drag = { start, isCircle: isAlone && (event.shiftKey || this.drawsCircles), hasMoved: !isAlone };
  }

  /** @param {PointerEvent} event */
  #slide({ pointerId, offsetX: x, offsetY: y }) {
    const [before, drag] = [this.#pointers.get(pointerId), this.#drag];
    if (!before || !drag) return;
    const reach = Math.hypot(x - drag.start[0], y - drag.start[1]);
    if (!(drag.hasMoved ||= reach > 4)) return;
    const other = [...this.#pointers].find(([id]) => id !== pointerId)?.[1];
    this.#pointers.set(pointerId, [x, y]);
    if (other) {
      const factor = Math.hypot(x - other[0], y - other[1]) / Math.max(1, Math.hypot(before[0] - other[0], before[1] - other[1]));
      this.move((view) => view.zoom(factor, other[0], other[1]));
    } else if (drag.isCircle) {
      const [lon, lat] = this.view.place(drag.start[0], drag.start[1]);
      this.mark({ circle: { lon, lat, metres: reach * this.view.metresPerPixel(lat) } });
    } else {
      this.move((view) => view.pan(before[0] - x, before[1] - y));
    }
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const drag = this.#drag;
    if (!this.#pointers.delete(event.pointerId) || !drag || event.type === "pointercancel") return;
    if (!drag.hasMoved || drag.isCircle) this.onPick(...this.view.place(drag.start[0], drag.start[1]), drag.hasMoved ? this.#marks.circle?.metres : undefined);
  }

  /** @param {KeyboardEvent} event */
  #type(event) {
    const step = event.shiftKey ? 10 : 80;
    /** @type {Record<string, (view: View) => void>} */
    const keys = {
      ArrowLeft: (view) => view.pan(-step, 0),
      ArrowRight: (view) => view.pan(step, 0),
      ArrowUp: (view) => view.pan(0, -step),
      ArrowDown: (view) => view.pan(0, step),
      "+": (view) => view.zoom(2),
      "=": (view) => view.zoom(2),
      "-": (view) => view.zoom(0.5),
      Enter: (view) => this.onPick(...view.place(view.width / 2, view.height / 2)),
    };
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    this.move(keys[event.key]);
  }
}

/** Sizes a canvas for a view on this screen, which also clears it. @param {HTMLCanvasElement} canvas @param {View} view */
function penFor(canvas, view) {
  [canvas.width, canvas.height] = [Math.round(view.width * devicePixelRatio), Math.round(view.height * devicePixelRatio)];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}
