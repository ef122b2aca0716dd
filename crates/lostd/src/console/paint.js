// Draws the map on a canvas.

/**
 * @typedef {import("./view.js").View} View
 * @typedef {import("./api.js").Shape} Shape
 * @typedef {{name: string, target: string, is_coverage: boolean, label: [number, number] | null, rings: number[][]}} Zone
 * @typedef {{name: string, line: number[]}} Named
 * @typedef {{zones: Zone[], provisioning: Shape[], roads: Named[], addresses: Named[]}} Contents
 * @typedef {{shapes?: {shape: Shape, colour: string}[], pins?: number[][],
 *   numbered?: {position: [number, number], counts: boolean}[], circle?: {lon: number, lat: number, metres: number}}} Marks
 */

/** One drawing of one view. */
export class Painter {
  /** The boxes that text already takes. @type {number[][]} */
  #taken = [];

  /** @param {CanvasRenderingContext2D} pen @param {View} view */
  constructor(pen, view) {
    this.pen = pen;
    this.view = view;
    this.style = getComputedStyle(document.documentElement);
    pen.lineJoin = pen.lineCap = "round";
  }

  /** @param {string} name */
  colour(name) {
    return this.style.getPropertyValue(`--${name}`);
  }

  /** @param {number[][]} lines @param {boolean} isClosed */
  #trace(lines, isClosed) {
    this.pen.beginPath();
    for (const line of lines) {
      this.pen.moveTo(...this.view.pixel(line[0], line[1]));
      for (let at = 2; at < line.length; at += 2) this.pen.lineTo(...this.view.pixel(line[at], line[at + 1]));
      if (isClosed) this.pen.closePath();
    }
  }

  /** @param {string} colour @param {number} lineWidth @param {number[]} [dashes] */
  #stroke(colour, lineWidth, dashes = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth }).setLineDash(dashes);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  /** @param {string | CanvasPattern} fillStyle @param {number} globalAlpha */
  #fill(fillStyle, globalAlpha) {
    Object.assign(this.pen, { fillStyle, globalAlpha }).fill("evenodd");
    this.pen.globalAlpha = 1;
  }

  /** @param {number} x @param {number} y @param {number} radius */
  #disc(x, y, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  /** Writes text unless other text is in the way. @param {string} text @param {number[]} pixel @param {string} font */
  #write(text, [x, y], font, angle = 0) {
    const { pen } = this;
    const shown = text.length > 32 ? `${text.slice(0, 31)}…` : text;
    Object.assign(pen, { font: `${font} system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
    const half = pen.measureText(shown).width / 2;
    const [across, down] = [Math.abs(Math.cos(angle)) * half + 6, Math.abs(Math.sin(angle)) * half + 8];
    const box = [x - across, y - down, x + across, y + down];
    if (this.#taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3])) return;
    this.#taken.push(box);
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    Object.assign(pen, { strokeStyle: this.colour("paper"), lineWidth: 3, globalAlpha: 0.75 }).strokeText(shown, 0, 0);
    Object.assign(pen, { fillStyle: this.colour("ink"), globalAlpha: 1 }).fillText(shown, 0, 0);
    pen.restore();
  }

  #hatching() {
    const tile = new OffscreenCanvas(9, 9);
    const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
    Object.assign(pen, { strokeStyle: this.colour("faint") }).stroke(new Path2D("M0 9L9 0"));
    return this.pen.createPattern(tile, "repeat") ?? "transparent";
  }

  /** @param {Contents} contents @param {number} opacity Of the zones. */
  contents({ zones, provisioning, roads, addresses }, opacity) {
    const [faint, lightness, hatching] = [this.colour("faint"), this.colour("zone-lightness"), this.#hatching()];
    for (const zone of zones) {
      // One URI has one colour, wherever and whenever it is drawn.
      const hue = ([...zone.target].reduce((hash, letter) => Math.imul(hash ^ letter.charCodeAt(0), 16777619), 7) >>> 8) % 360;
      this.#trace(zone.rings, true);
      this.#fill(zone.is_coverage ? hatching : `hsl(${hue} 42% ${lightness})`, zone.is_coverage ? 0.7 : opacity);
      this.#stroke(faint, zone.is_coverage ? 1.5 : zones.length > 600 ? 0.3 : 0.9, zone.is_coverage ? [6, 4] : []);
    }
    this.#trace(roads.map((road) => road.line), false);
    this.pen.globalAlpha = 0.85;
    this.#stroke(this.colour("road"), addresses.length ? 5 : 1.2);
    this.pen.globalAlpha = 1;
    this.#trace(provisioning.flatMap((shape) => shape.rings), true);
    this.#stroke(this.colour("ink"), 2, [1, 5]);
    const pixels = addresses.map(({ line }) => this.view.pixel(line[0], line[1]));
    for (const [x, y] of pixels) {
      this.#disc(x, y, 2);
      this.#fill(faint, 1);
    }
    for (const zone of zones) {
      const pixel = zone.label && this.view.pixel(...zone.label);
      // A name that is wider than its zone would seem to be a neighbour's.
      if (pixel && this.#width(zone.rings) > 4.5 * Math.min(zone.name.length, 32)) this.#write(zone.name, pixel, "600 12px");
    }
    if (addresses.length) this.#nameRoads(roads);
    if (this.view.scale > 2 ** 25.5) addresses.forEach(({ name }, at) => this.#write(name, [pixels[at][0], pixels[at][1] - 9], "10px"));
  }

  /** @param {number[][]} rings */
  #width(rings) {
    const lons = rings.flatMap((ring) => ring.filter((_, at) => at % 2 === 0));
    return ((lons.reduce((a, b) => Math.max(a, b)) - lons.reduce((a, b) => Math.min(a, b))) / 360) * this.view.scale;
  }

  /** @param {Named[]} roads */
  #nameRoads(roads) {
    for (const { name, line } of roads) {
      const at = 2 * Math.floor((line.length - 2) / 4);
      const [[x0, y0], [x1, y1]] = [this.view.pixel(line[at], line[at + 1]), this.view.pixel(line[at + 2], line[at + 3])];
      if (Math.hypot(x1 - x0, y1 - y0) > 70) this.#write(name, [(x0 + x1) / 2, (y0 + y1) / 2], "11px", Math.atan((y1 - y0) / (x1 - x0)));
    }
  }

  /** @param {Marks} marks */
  marks({ shapes = [], pins = [], numbered = [], circle }) {
    for (const { shape, colour } of shapes) {
      this.#trace(shape.rings, true);
      this.#fill(this.colour(colour), 0.4);
      this.#stroke(this.colour(colour), 2.5);
    }
    if (circle) {
      this.#disc(...this.view.pixel(circle.lon, circle.lat), circle.metres / this.view.metresPerPixel(circle.lat));
      this.#fill(this.colour("accent"), 0.15);
      this.#stroke(this.colour("accent"), 2);
    }
    for (const [lon, lat] of pins) {
      this.#disc(...this.view.pixel(lon, lat), pins.length > 1 ? 4 : 6);
      this.#fill(this.colour("accent"), 1);
      this.#stroke(this.colour("paper"), 2);
    }
    // The best is drawn last, and so on top.
    for (const [at, { position, counts }] of [...numbered.entries()].reverse()) {
      const [x, y] = this.view.pixel(...position);
      this.#disc(x, y, 10);
      this.#fill(this.colour(counts ? "accent" : "paper"), 1);
      this.#stroke(this.colour(counts ? "paper" : "accent"), 2);
      Object.assign(this.pen, { font: "bold 12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
      this.pen.fillStyle = this.colour(counts ? "paper" : "accent");
      this.pen.fillText(String(at + 1), x, y);
    }
  }

  /** The cross that Enter tries a call at. */
  sight() {
    const [x, y] = [this.view.width / 2, this.view.height / 2];
    Object.assign(this.pen, { strokeStyle: this.colour("ink"), lineWidth: 1.5 }).stroke(new Path2D(`M${x - 10} ${y}h20M${x} ${y - 10}v20`));
  }

  scaleBar() {
    const { view, pen } = this;
    const perPixel = view.metresPerPixel(view.place(0, view.height / 2)[1]);
    const power = 10 ** Math.floor(Math.log10(120 * perPixel));
    const metres = power * ([5, 2].find((step) => step * power <= 120 * perPixel) ?? 1);
    const [length, right, y] = [metres / perPixel, view.width - 16, view.height - 14];
    Object.assign(pen, { strokeStyle: this.colour("ink"), lineWidth: 1.5 }).stroke(new Path2D(`M${right} ${y - 4}v4h${-length}v-4`));
    this.#write(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, [right - length / 2, y - 11], "11px");
  }
}
