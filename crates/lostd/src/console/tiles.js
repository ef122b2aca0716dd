// Pictures from the operator's own tile server, if one is configured.

export class Tiles {
  /** @type {Map<string, HTMLImageElement>} */
  #pictures = new Map();

  /** @param {string} template With {z}, {x} and {y}. @param {() => void} onLoad */
  constructor(template, onLoad) {
    this.template = template;
    this.onLoad = onLoad;
  }

  /** @param {CanvasRenderingContext2D} pen @param {import("./view.js").View} view */
  draw(pen, view) {
    const zoom = Math.min(19, Math.round(Math.log2(view.scale / 256)));
    const [count, size] = [2 ** zoom, view.scale / 2 ** zoom];
    const [left, top] = [view.x * view.scale - view.width / 2, view.y * view.scale - view.height / 2];
    for (let x = Math.max(0, Math.floor(left / size)); x < count && x * size < left + view.width; x++) {
      for (let y = Math.max(0, Math.floor(top / size)); y < count && y * size < top + view.height; y++) {
        const picture = this.#picture(this.template.replace("{z}", `${zoom}`).replace("{x}", `${x}`).replace("{y}", `${y}`));
        if (picture.naturalWidth) pen.drawImage(picture, x * size - left, y * size - top, size + 0.5, size + 0.5);
      }
    }
  }

  /** @param {string} src */
  #picture(src) {
    const picture = this.#pictures.get(src) ?? Object.assign(new Image(), { onload: this.onLoad, src });
    if (this.#pictures.size > 500) this.#pictures.clear();
    this.#pictures.set(src, picture);
    return picture;
  }
}
