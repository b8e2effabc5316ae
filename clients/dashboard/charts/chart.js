/** A canvas that draws itself when something that it shows has changed. */

import { same } from "../ui/dom.js";
import { palette } from "./palette.js";

/** @import { Palette } from "./palette.js" */
/** @typedef {{pen: CanvasRenderingContext2D, width: number, height: number, colours: Palette}} Surface */

// Milliseconds between frames: 30 a second.
const FRAME = 30;
// Drawing waits this many times as long as it took, so that a slow device stays responsive.
const REST = 6;
const LONGEST_REST = 500;

/** @type {Set<Chart>} */
const active = new Set();
const views = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) /** @type {Chart} */ (target).notice(isIntersecting);
});
const sizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) /** @type {Chart} */ (target).size = contentRect;
});

export class Chart extends HTMLElement {
  size = { width: 0, height: 0 };
  /** For charts in long lists: it has pixels only while it is in view. */
  lazy = false;
  #canvas = document.createElement("canvas");
  /** @type {unknown[] | undefined} */
  #drawn;
  #draw;
  #inputs;

  /**
   * @param {string} label What it shows, for a screen reader.
   * @param {(surface: Surface) => void} draw
   * @param {() => unknown[]} inputs What the picture depends on.
   */
  constructor(label, draw, inputs = () => []) {
    super();
    this.#draw = draw;
    this.#inputs = inputs;
    this.role = "img";
    this.ariaLabel = label;
  }

  get active() {
    return active.has(this);
  }

  connectedCallback() {
    if (this.lazy) views.observe(this);
    else this.notice(true);
    sizes.observe(this);
  }

  disconnectedCallback() {
    // An element that is only being moved is back by then.
    queueMicrotask(() => {
      if (this.isConnected) return;
      views.unobserve(this);
      sizes.unobserve(this);
      this.notice(false);
    });
  }

  /** @param {boolean} visible */
  notice(visible) {
    this.#drawn = undefined;
    if (visible && this.isConnected) {
      active.add(this);
      this.append(this.#canvas);
    } else {
      active.delete(this);
      this.#canvas.remove();
      // This frees the pixels, which for a thousand tiles would take gigabytes.
      this.#canvas.width = 0;
    }
  }

  refresh() {
    const [canvas, colours, { width, height }] = [this.#canvas, palette(), this.size];
    const inputs = [width, height, devicePixelRatio, colours, ...this.#inputs()];
    if (!width || !height || same(this.#drawn, inputs)) return;
    this.#drawn = inputs;
    const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const pen = canvas.getContext("2d");
    if (!pen) return;
    pen.reset();
    pen.scale(across / width, down / height);
    Object.assign(pen, { font: colours.font, lineJoin: "round", lineCap: "round" });
    this.#draw({ pen, width, height, colours });
  }
}

customElements.define("wave-chart", Chart);

let due = 0;
requestAnimationFrame(function frame() {
  requestAnimationFrame(frame);
  const start = performance.now();
  if (start < due) return;
  for (const chart of active) chart.refresh();
  due = start + Math.min(LONGEST_REST, Math.max(FRAME, REST * (performance.now() - start)));
});
