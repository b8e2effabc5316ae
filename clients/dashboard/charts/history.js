/** The lanes of a stream's history, which share one axis of time. */

import { calendarTicks } from "./calendar.js";
import { PHASES, outline } from "./fourier.js";
import { Plot, extent, numberTicks } from "./plot.js";

/** @import { Shape, Spread } from "../../js/src/index.js" */
/** @import { Point } from "../state/past.js" */
/** @import { Signal } from "../ui/signal.js" */
/** @import { Surface } from "./chart.js" */
/** @import { Range, Tick } from "./plot.js" */
/**
 * @typedef {object} Trend
 * @property {string} label
 * @property {string} unit
 * @property {(point: Point) => Spread | null} of
 * @property {number} [leastTop] The axis goes from 0 to at least this, so that mere noise looks small.
 */

const PIXELS_A_TICK = 90;
// Without a `leastTop`, an axis spans at least this share of its level, for the same reason.
const LEAST_SPREAD = 0.004;
// Milliseconds between two points that still count as following each other.
const SEAM = 2000;
// From dark to light, so that it reads without colour. styles/parts.css has the same for the legend.
const RAMP = [
  [16, 28, 58],
  [20, 84, 122],
  [32, 148, 146],
  [158, 208, 140],
  [255, 246, 200],
];
// A difference of this share of the wave's height is the lightest.
const LARGEST_DIFFERENCE = 0.5;

/** @type {WeakMap<Shape, {reference: Shape | null, values: number[]}>} */
const outlines = new WeakMap();

/**
 * The mean as a line, within a band from the least to the greatest.
 * @param {Surface} surface
 * @param {Range} window
 * @param {Point[]} points
 * @param {Trend} trend
 * @param {Range[]} troubles Shaded behind it.
 */
export function drawTrend(surface, window, points, { of, leastTop }, troubles) {
  /** @type {{time: number, spread: Spread | null}[]} */
  const corners = points.flatMap((point, place) => {
    const spread = of(point);
    const apart = point.from - (points[place - 1]?.to ?? point.from) > SEAM;
    const sides = [point.from, point.to].map((time) => ({ time, spread }));
    return apart ? [{ time: point.from, spread: null }, ...sides] : sides;
  });
  const times = corners.map(({ time }) => time);
  const [least, means, greatest] = /** @type {const} */ (["min", "mean", "max"]).map((part) =>
    corners.map(({ spread }) => spread?.[part] ?? null),
  );
  const plot = laneOf(surface, window, rangeOf(means, [least, greatest], leastTop));
  for (const [from, to] of troubles) plot.shade(from, to, plot.colours.alert, 0.09);
  plot.band(times, least, greatest, plot.colours.signal, 0.18);
  plot.line(times, means, plot.colours.signal);
}

/**
 * A column for each point, and in it one cycle from bottom to top.
 * @param {Surface} surface
 * @param {Range} window
 * @param {Point[]} points
 * @param {{reference: Shape | null, asDifference: boolean} & Signal} options
 */
export function drawHeatMap(surface, window, points, { reference, asDifference, ...signal }) {
  const plot = laneOf(
    surface,
    window,
    [-0.5, 0.5],
    [
      [-0.5, "−½"],
      [0, "0"],
      [0.5, "½"],
    ],
  );
  const columns = points.flatMap(({ from, to, shape }) => {
    if (!shape) return [];
    let known = outlines.get(shape);
    if (known?.reference !== reference) {
      outlines.set(shape, (known = { reference, values: outline(shape, reference, signal) }));
    }
    return [{ from, to, values: known.values }];
  });
  if (!columns.length) return;
  const usual = asDifference && reference ? outline(reference, null, signal) : null;
  const rows = PHASES.length;
  const picture = new ImageData(columns.length, rows);
  const all = columns.map(({ values }) => values);
  const [low, high] = usual ? [0, LARGEST_DIFFERENCE] : extent(all, 0);
  for (const [column, values] of all.entries()) {
    for (const [row, value] of values.entries()) {
      const shown = usual ? Math.abs(value - usual[row]) : value;
      paint(picture.data, 4 * ((rows - 1 - row) * columns.length + column), (shown - low) / (high - low));
    }
  }
  const sheet = new OffscreenCanvas(columns.length, rows);
  sheet.getContext("2d")?.putImageData(picture, 0, 0);
  plot.pen.imageSmoothingEnabled = false;
  for (const [column, { from, to }] of columns.entries()) {
    const [left, right] = [Math.floor(Math.max(plot.left, plot.x(from))), Math.ceil(Math.min(plot.right, plot.x(to)))];
    if (right > left) plot.pen.drawImage(sheet, column, 0, 1, rows, left, plot.top, right - left, plot.height);
  }
}

/**
 * Where there was signal, and for how much of each point it was in doubt.
 * @param {Surface} surface
 * @param {Range} window
 * @param {Point[]} points
 */
export function drawStatuses(surface, window, points) {
  const plot = laneOf(surface, window, [0, 1], []);
  const { pen, colours } = plot;
  for (const { from, to, statuses } of points) {
    const [left, right] = [Math.floor(plot.x(from)), Math.ceil(Math.min(plot.right, plot.x(to)))];
    const { tracking = 0, learning = 0, ...others } = statuses;
    const doubtful = Object.values(others).reduce((sum, seconds) => sum + seconds, 0);
    pen.fillStyle = tracking >= learning ? colours.signal : colours.ghost;
    pen.fillRect(left, Math.round(plot.top + plot.height / 2) - 1, right - left, 2);
    // However brief, it shows.
    const height = doubtful && Math.max(5, (plot.height * doubtful) / (doubtful + tracking + learning));
    pen.fillStyle = colours.doubt;
    pen.fillRect(left, Math.round(plot.top + (plot.height - height) / 2), right - left, Math.round(height));
  }
}

/**
 * @param {Surface} surface
 * @param {Range} window
 */
export function drawTimeAxis(surface, window) {
  const plot = new Plot(surface, window, [0, 1]);
  plot.axes(calendarTicks(window, plot.width / PIXELS_A_TICK), []);
}

/**
 * @param {Surface} surface
 * @param {Range} window
 * @param {Range} range
 * @param {Tick[]} [ticks]
 */
function laneOf(surface, window, range, ticks = numberTicks(range, 2)) {
  const plot = new Plot(surface, window, range, { lane: true });
  plot.pen.fillStyle = plot.colours.line;
  for (const [time] of calendarTicks(window, plot.width / PIXELS_A_TICK)) {
    plot.pen.fillRect(Math.round(plot.x(time)), 0, 1, surface.height);
  }
  return plot.axes([], ticks);
}

/**
 * One wild cycle must not flatten the means, so the band widens their range by no more than itself on each side.
 * @param {(number | null)[]} means
 * @param {(number | null)[][]} extremes
 * @param {number | undefined} leastTop
 * @returns {Range}
 */
function rangeOf(means, extremes, leastTop) {
  const [[low, high], [least, greatest]] = [extent([means], 0), extent(extremes, 0)];
  if (leastTop) return [0, 1.05 * Math.max(leastTop, Math.min(greatest, 2 * high))];
  const usual = extremes[0].flatMap((one, place) => (one === null ? [] : [(extremes[1][place] ?? one) - one]));
  const reach = Math.max(high - low, usual.sort((a, b) => a - b)[usual.length >> 1] ?? 0);
  const [middle, half] = [(low + high) / 2, (LEAST_SPREAD * Math.abs(high)) / 2];
  return extent([[Math.max(least, low - reach), Math.min(greatest, high + reach), middle - half, middle + half]], 0.05);
}

/**
 * @param {Uint8ClampedArray} pixels
 * @param {number} offset
 * @param {number} share From 0 to 1.
 */
function paint(pixels, offset, share) {
  const place = Math.min(0.999, Math.max(0, share)) * (RAMP.length - 1);
  const [from, to] = [RAMP[Math.floor(place)], RAMP[Math.floor(place) + 1]];
  for (let channel = 0; channel < 3; channel++) {
    const start = from?.[channel] ?? 0;
    pixels[offset + channel] = start + (place % 1) * ((to?.[channel] ?? 0) - start);
  }
  pixels[offset + 3] = 255;
}
