/** Scales, axes and marks: what every chart is made of. */

import { figure, unitOf } from "../ui/format.js";

/** @import { Surface } from "./chart.js" */
/** @typedef {[number, number]} Range */
/** @typedef {[value: number, label: string]} Tick */
/** @typedef {ArrayLike<number | null>} Values null is missing. */

// Pixels. Charts that share a time axis line up because all leave the same room, as styles/history.css does.
const MARGINS = { left: 46, right: 10, top: 8, bottom: 22 };
const LANE_MARGINS = { ...MARGINS, top: 6, bottom: 6 };
const NO_MARGINS = { left: 0, right: 0, top: 2, bottom: 2 };

export class Plot {
  /**
   * @param {Surface} surface
   * @param {Range} across
   * @param {Range} up
   */
  constructor(surface, across, up, { bare = false, lane = false } = {}) {
    const margins = bare ? NO_MARGINS : lane ? LANE_MARGINS : MARGINS;
    this.pen = surface.pen;
    this.colours = surface.colours;
    this.across = across;
    this.up = up;
    this.left = margins.left;
    this.top = margins.top;
    this.right = surface.width - margins.right;
    this.bottom = surface.height - margins.bottom;
    this.width = this.right - this.left;
    this.height = this.bottom - this.top;
  }

  /** @param {number} value */
  x(value) {
    return this.left + ((value - this.across[0]) / (this.across[1] - this.across[0])) * this.width;
  }

  /** @param {number} value */
  y(value) {
    return this.bottom - ((value - this.up[0]) / (this.up[1] - this.up[0])) * this.height;
  }

  /**
   * Draws the grid and its labels. Later marks stay between the plot's sides.
   * @param {Tick[]} across
   * @param {Tick[]} up
   */
  axes(across, up = numberTicks(this.up, this.height / 36)) {
    const { pen, colours } = this;
    for (const [value, label] of up) {
      const y = Math.round(this.y(value));
      pen.fillStyle = colours.line;
      pen.fillRect(this.left, y, this.width, 1);
      this.text(label, this.left - 6, y, "right", this.left - 6);
    }
    for (const [value, label] of across) {
      const [x, half] = [Math.round(this.x(value)), pen.measureText(label).width / 2];
      pen.fillStyle = colours.ghost;
      pen.fillRect(x, this.bottom + 1, 1, 4);
      this.text(label, Math.min(x, this.right + MARGINS.right - half), this.bottom + 14, "center");
    }
    pen.beginPath();
    pen.rect(this.left, 0, this.width + 4, this.bottom + 1);
    pen.clip();
    return this;
  }

  /** @param {string | null | undefined} words The unit of the upright axis, which goes in its corner. */
  unit(words) {
    if (!words) return;
    this.pen.fillStyle = this.colours.card;
    this.pen.fillRect(this.left, this.top - 7, this.pen.measureText(words).width + 6, 14);
    this.text(words, this.left + 1, this.top, "left");
  }

  /** Ticks in seconds or another unit that suits, counted from `origin`. */
  timeTicks(origin = 0) {
    const [length, unit] = unitOf(this.across[1] - this.across[0]);
    const [from, to] = this.across;
    const ticks = numberTicks([(from - origin) / length, (to - origin) / length], this.width / 90);
    return ticks.map(([value, label]) => /** @type {Tick} */ ([origin + value * length, `${label} ${unit}`]));
  }

  /**
   * @param {string} words
   * @param {number} x In pixels, like `y` and `room`.
   * @param {number} y
   * @param {CanvasTextAlign} textAlign
   * @param {number} [room]
   */
  text(words, x, y, textAlign, room) {
    Object.assign(this.pen, { textAlign, textBaseline: "middle", fillStyle: this.colours.muted });
    this.pen.fillText(words, x, y, room);
  }

  /**
   * Where several points fall on one pixel, only their extremes are drawn.
   * @param {Values} xs Rising.
   * @param {Values} ys
   * @param {string} colour
   */
  line(xs, ys, colour, { width = 1.5, dashed = false } = {}) {
    const { pen } = this;
    let [column, low, high, last, drawing] = [NaN, 0, 0, 0, false];
    const finishColumn = () => {
      if (high > low) for (const y of last - low < high - last ? [high, low] : [low, high]) pen.lineTo(column, y);
    };
    pen.beginPath();
    for (let place = 0; place < ys.length; place++) {
      const [x, y] = [this.x(xs[place] ?? NaN), this.y(ys[place] ?? NaN)];
      if (drawing && x - column < 0.5 && !Number.isNaN(y)) {
        [low, high, last] = [Math.min(low, y), Math.max(high, y), y];
        continue;
      }
      if (drawing) finishColumn();
      else pen.moveTo(x, y);
      pen.lineTo(x, y);
      [column, low, high, last, drawing] = [x, y, y, y, !Number.isNaN(x + y)];
    }
    if (drawing) finishColumn();
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashed ? [3, 4] : []);
    pen.stroke();
  }

  /**
   * Shades the area between two curves.
   * @param {Values} xs
   * @param {Values} one
   * @param {Values} other
   * @param {string} colour
   */
  band(xs, one, other, colour, opacity = 0.16) {
    const { pen } = this;
    pen.beginPath();
    for (let start = 0, stop = 0; start < xs.length; start = ++stop) {
      while (stop < xs.length && one[stop] != null && other[stop] != null) stop++;
      pen.moveTo(this.x(xs[start] ?? NaN), this.y(one[start] ?? NaN));
      for (let place = start; place < stop; place++) pen.lineTo(this.x(xs[place] ?? NaN), this.y(one[place] ?? NaN));
      for (let place = stop; place-- > start;) pen.lineTo(this.x(xs[place] ?? NaN), this.y(other[place] ?? NaN));
    }
    this.#fill(colour, opacity);
  }

  /**
   * Shades a stretch from top to bottom.
   * @param {number} from
   * @param {number} to
   * @param {string} colour
   */
  shade(from, to, colour, opacity = 0.12) {
    this.pen.beginPath();
    this.pen.rect(this.x(from), this.top, this.x(to) - this.x(from), this.height);
    this.#fill(colour, opacity);
  }

  /**
   * A dot for a usual cycle, and a triangle for an odd one.
   * @param {number} x In pixels, like `y`.
   * @param {number} y
   * @param {boolean} odd
   */
  mark(x, y, odd) {
    const { pen, colours } = this;
    pen.beginPath();
    if (odd) {
      pen.moveTo(x - 4.5, y - 3.5);
      pen.lineTo(x + 4.5, y - 3.5);
      pen.lineTo(x, y + 4);
    } else pen.arc(x, y, 1.8, 0, 2 * Math.PI);
    this.#fill(odd ? colours.alert : colours.ghost, 1);
  }

  /**
   * @param {string} colour
   * @param {number} opacity
   */
  #fill(colour, opacity) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: opacity });
    this.pen.fill();
    this.pen.globalAlpha = 1;
  }
}

/**
 * Says why there is nothing to draw.
 * @param {Surface} surface
 * @param {string} words
 */
export function placeholder(surface, words) {
  const { width, height } = surface;
  new Plot(surface, [0, 1], [0, 1]).text(words, width / 2, height / 2, "center", width);
}

/**
 * The range that holds all these values with some room, and is never empty.
 * @param {Values[]} lists
 * @returns {Range}
 */
export function extent(lists, room = 0.08) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let place = 0; place < list.length; place++) {
      const value = list[place] ?? NaN;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low > high) return [-1, 1];
  const margin = high - low > 1e-9 * Math.abs(high) ? room * (high - low) : Math.abs(high) / 10 || 1;
  return [low - margin, high + margin];
}

/**
 * About `count` round values, with as many digits as it takes to tell them apart.
 * @param {Range} range
 * @param {number} count
 * @returns {Tick[]}
 */
export function numberTicks([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / Math.max(2, count)));
  const steps = [10, 5, 2, 1, 0.5].map((factor) => factor * power);
  const held = (/** @type {number} */ step) => Math.floor(high / step + 1e-9) - Math.ceil(low / step - 1e-9) + 1;
  // One tick alone would give no scale.
  const step =
    steps.findLast((step) => (high - low) / step <= 1.2 * count && held(step) >= 2) ??
    steps.find((step) => held(step) >= 2) ??
    NaN;
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: held(step) || 0 }, (_, place) => [
    (first + place) * step,
    figure((first + place) * step, 12),
  ]);
}
