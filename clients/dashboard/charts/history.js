/** A stream's recent cycles over time: their shapes as a heat map, and a figure of each as a line. */

import { PHASES, outline } from "./fourier.js";
import { Plot, extent, placeholder } from "./plot.js";

/** @import { Cycle, Shape } from "../../js/src/index.js" */
/** @import { Surface } from "./chart.js" */
/** @import { Range } from "./plot.js" */

// The time axis is at least this many cycles long, so that the first few do not fill it.
const FEWEST_CYCLES = 48;
// A cycle stands for the time since the one before, unless that is more than this many periods.
const LONGEST_STEP = 4;
// Of a fast stream only some cycles come with a shape. One may stand in for this share of the time axis.
const WIDEST_COLUMN = 0.04;
// From dark to light, so that it reads without colour. styles/parts.css has the same for the legend.
const RAMP = [
  [16, 28, 58],
  [20, 84, 122],
  [32, 148, 146],
  [158, 208, 140],
  [255, 246, 200],
];
// A difference from the baseline of this share of the wave's height is the lightest.
const LARGEST_DIFFERENCE = 0.5;

/** @type {WeakMap<Shape, number[]>} */
const outlines = new WeakMap();

/**
 * @param {Surface} surface
 * @param {Cycle[]} cycles
 * @param {{baseline: Shape | null, profile?: string, asDifference: boolean}} options
 */
export function drawHeatMap(surface, cycles, { baseline, profile, asDifference }) {
  const columns = cycles.flatMap(({ time, frequency, shape }) => {
    if (!shape) return [];
    const values = outlines.get(shape) ?? outline(shape, baseline, profile);
    outlines.set(shape, values);
    return [{ time, period: 1 / frequency, values }];
  });
  if (!columns.length) return placeholder(surface, "Shapes appear here as cycles come");
  if (asDifference && !baseline) return placeholder(surface, "No baseline yet");
  const usual = asDifference && baseline ? outline(baseline, null, profile) : null;
  const plot = new Plot(surface, windowOf(cycles), [-0.5, 0.5]);
  plot.axes(plot.timeTicks(plot.across[1]), [
    [-0.5, "−½"],
    [0, "0"],
    [0.5, "½"],
  ]);
  const rows = PHASES.length;
  const picture = new ImageData(columns.length, rows);
  const [low, high] = usual
    ? [0, LARGEST_DIFFERENCE]
    : extent(
        columns.map(({ values }) => values),
        0,
      );
  for (const [column, { values }] of columns.entries()) {
    for (const [row, value] of values.entries()) {
      const shown = usual ? Math.abs(value - (usual[row] ?? 0)) : value;
      paint(picture.data, 4 * ((rows - 1 - row) * columns.length + column), (shown - low) / (high - low));
    }
  }
  const sheet = new OffscreenCanvas(columns.length, rows);
  sheet.getContext("2d")?.putImageData(picture, 0, 0);
  plot.pen.imageSmoothingEnabled = false;
  const widest = WIDEST_COLUMN * (plot.across[1] - plot.across[0]);
  for (const [column, { time, period }] of columns.entries()) {
    const since = time - (columns[column - 1]?.time ?? -Infinity);
    const left = Math.floor(plot.x(time - (since > Math.max(widest, LONGEST_STEP * period) ? period : since)));
    plot.pen.drawImage(sheet, column, 0, 1, rows, left, plot.top, Math.ceil(plot.x(time)) - left, plot.height);
  }
}

/**
 * @param {Surface} surface
 * @param {Cycle[]} cycles
 * @param {"distance" | "nonlinearity"} name
 * @param {number} leastTop The axis goes at least this high, so that mere noise looks small.
 */
export function drawCycleFigure(surface, cycles, name, leastTop) {
  if (!cycles.length) return placeholder(surface, "No cycles yet");
  const values = cycles.map((cycle) => cycle[name]);
  const plot = new Plot(surface, windowOf(cycles), [0, 1.1 * Math.max(leastTop, ...values)]);
  plot.axes(plot.timeTicks(plot.across[1]));
  const points = cycles.flatMap(({ time, frequency }, place) => {
    const point = { time, value: values[place] ?? null };
    const follows = (time - (cycles[place - 1]?.time ?? time)) * frequency < LONGEST_STEP;
    return follows ? [point] : [{ time, value: null }, point];
  });
  plot.line(
    points.map(({ time }) => time),
    points.map(({ value }) => value),
    plot.colours.signal,
  );
  if (name !== "distance") return;
  for (const { time, distance, odd } of cycles) if (odd) plot.mark(plot.x(time), plot.y(distance) - 5, true);
}

/**
 * @param {Cycle[]} cycles At least one.
 * @returns {Range}
 */
function windowOf(cycles) {
  const [first, last] = [cycles[0]?.time ?? 0, cycles.at(-1)?.time ?? 0];
  const period = cycles.reduce((sum, { frequency }) => sum + 1 / frequency, 0) / cycles.length;
  // After a long silence, the cycles before it would squeeze the new ones into a sliver.
  const start = Math.max(first - period, last - LONGEST_STEP * period * cycles.length);
  return [Math.min(start, last - FEWEST_CYCLES * period), last];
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
