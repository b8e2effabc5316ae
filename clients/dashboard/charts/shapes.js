/** One shape over another, as curves and as harmonics. */

import { PHASES, harmonicShares, outline } from "./fourier.js";
import { Plot, extent, numberTicks, placeholder } from "./plot.js";

/** @import { Shape } from "../../js/src/index.js" */
/** @import { Signal } from "../ui/signal.js" */
/** @import { Surface } from "./chart.js" */
/** @import { Range, Tick } from "./plot.js" */
/** @typedef {{before: Shape | null, after: Shape | null, alarming?: boolean} & Omit<Signal, "unit">} Pair */

/** @type {Tick[]} */
export const PHASE_TICKS = [
  [-0.5, "−½"],
  [-0.25, "−¼"],
  [0, "0"],
  [0.25, "¼"],
  [0.5, "½ cycle"],
];
export const NO_SHAPE = "No shape yet";
// Harmonics are shown up to the last one with this share of the wave.
const FAINTEST_SHARE = 0.02;
const FEWEST_HARMONICS = 8;
const MOST_HARMONICS = 32;
// A share of the wave's height. A smaller difference would hide within the width of the lines.
const VISIBLE_DIFFERENCE = 0.12;
const MAGNIFICATIONS = [20, 10, 5, 2];

/**
 * The earlier shape is dashed, the later one solid, and what lies between them is shaded.
 * With `magnify`, a slight difference is drawn larger, and the picture says so.
 * @param {Surface} surface
 * @param {Pair & {unit?: string | undefined}} pair With a `unit`, the shapes keep their own heights.
 */
export function drawShapes(
  surface,
  { before, after, alarming, unit, ...signal },
  { bare = false, magnify = false } = {},
) {
  if (!before && !after) return placeholder(surface, NO_SHAPE);
  const scaled = unit === undefined;
  const old = before ? outline(before, null, signal, { scaled }) : [];
  const exact = after ? outline(after, before, signal, { scaled }) : [];
  const largest = Math.max(...exact.map((value, place) => Math.abs(value - old[place])));
  const times = (magnify && MAGNIFICATIONS.find((factor) => factor * largest <= VISIBLE_DIFFERENCE)) || 1;
  const now = times > 1 ? exact.map((value, place) => old[place] + times * (value - old[place])) : exact;
  const heights = extent([old, now], 0.04);
  const plot = new Plot(surface, [-0.5, 0.5], scaled ? inWholeTenths(heights) : heights, { bare });
  if (!bare) plot.axes(PHASE_TICKS);
  const colour = alarming ? plot.colours.alert : plot.colours.signal;
  plot.band(PHASES, old, now, colour);
  plot.line(PHASES, old, plot.colours.muted, { dashed: true, width: bare ? 1.2 : 1.5 });
  plot.line(PHASES, now, colour, { width: bare ? 1.7 : 2.2 });
  if (!bare) plot.unit(unit ?? "× height");
  if (times > 1) plot.text(`${plot.width > 150 ? "difference " : ""}×${times}`, plot.right - 2, plot.top + 6, "right");
}

/**
 * Or the axis of a live shape would tremble.
 * @param {Range} range
 * @returns {Range}
 */
export function inWholeTenths([low, high]) {
  return [Math.floor(10 * low) / 10, Math.ceil(10 * high) / 10];
}

/**
 * The later shape's harmonics are bars, and the earlier one's are lines across them.
 * @param {Surface} surface
 * @param {Pair} pair
 */
export function drawHarmonics(surface, { before, after, alarming }) {
  if (!before && !after) return placeholder(surface, NO_SHAPE);
  const old = before ? harmonicShares(before) : [];
  const now = after ? harmonicShares(after) : [];
  const last = Math.max(...[old, now].map((shares) => shares.findLastIndex((share) => share > FAINTEST_SHARE) + 1));
  const count = Math.min(MOST_HARMONICS, FEWEST_HARMONICS * Math.max(1, Math.ceil(last / FEWEST_HARMONICS)));
  const plot = new Plot(surface, [0.4, count + 0.6], [0, Math.ceil(5 * Math.max(0.1, ...old, ...now)) / 5]);
  const { pen, colours } = plot;
  plot.axes(
    numberTicks([1, count], Math.min(count, plot.width / 32)),
    numberTicks(plot.up, plot.height / 36).map(([share]) => [share, `${Math.round(100 * share)}%`]),
  );
  const width = Math.min(28, (0.6 * plot.width) / count);
  pen.fillStyle = alarming ? colours.alert : colours.signal;
  for (const [place, share] of now.slice(0, count).entries()) {
    pen.fillRect(plot.x(place + 1) - width / 2, plot.y(share), width, plot.bottom - plot.y(share));
  }
  pen.fillStyle = colours.text;
  for (const [place, share] of old.slice(0, count).entries()) {
    pen.fillRect(plot.x(place + 1) - 0.7 * width, plot.y(share) - 1, 1.4 * width, 2);
  }
}
