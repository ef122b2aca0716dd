// Which part of the world is in view, in the web's Mercator, so that a tile server's pictures fit beneath it.

/** @typedef {import("./api.js").Bounds} Bounds */

const EQUATOR = 40075016.7;

/** From degrees to the unit square. @param {number} lon @param {number} lat @returns {[number, number]} */
export function project(lon, lat) {
  const held = (Math.max(-85.05, Math.min(85.05, lat)) * Math.PI) / 180;
  return [(lon + 180) / 360, 0.5 - Math.asinh(Math.tan(held)) / (2 * Math.PI)];
}

export class View {
  /** The centre, in the unit square. */
  x = 0.5;
  y = 0.5;
  /** Pixels round the world. */
  scale = 1024;
  width = 1;
  height = 1;

  /** @param {number} lon @param {number} lat @returns {[number, number]} */
  pixel(lon, lat) {
    const [x, y] = project(lon, lat);
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  /** @param {number} left @param {number} top @returns {[number, number]} Longitude and latitude. */
  place(left, top) {
    const [x, y] = [this.x + (left - this.width / 2) / this.scale, this.y + (top - this.height / 2) / this.scale];
    return [x * 360 - 180, (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI];
  }

  /** @param {number} margin Pixels beyond each edge. @returns {Bounds} */
  bounds(margin) {
    return [...this.place(-margin, this.height + margin), ...this.place(this.width + margin, -margin)];
  }

  /** @param {number} lat */
  metresPerPixel(lat) {
    return (EQUATOR * Math.cos((lat * Math.PI) / 180)) / this.scale;
  }

  /** @param {number} right @param {number} down */
  pan(right, down) {
    this.x = Math.max(0, Math.min(1, this.x + right / this.scale));
    this.y = Math.max(0, Math.min(1, this.y + down / this.scale));
  }

  /** Keeps the place at a pixel where it is. @param {number} factor */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [right, down] = [left - this.width / 2, top - this.height / 2];
    this.pan(right, down);
    this.scale = Math.max(256, Math.min(2 ** 30, this.scale * factor));
    this.pan(-right, -down);
  }

  /** @param {Bounds} bounds @param {number} filled The share of the view that it may take. */
  fit([west, south, east, north], filled) {
    const [[left, top], [right, bottom]] = [project(west, north), project(east, south)];
    [this.x, this.y] = [(left + right) / 2, (top + bottom) / 2];
    this.scale = Math.max(256, Math.min(2 ** 26, (filled * this.width) / (right - left), (filled * this.height) / (bottom - top)));
  }
}
