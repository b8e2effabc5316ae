/** The charts of a one-shot extraction, in the recording's own units. */

import { PHASES, curve } from "./fourier.js";
import { Plot, extent } from "./plot.js";
import { PHASE_TICKS } from "./shapes.js";

/** @import { Extraction } from "../../js/src/index.js" */
/** @import { Surface } from "./chart.js" */
/** @import { Range, Values } from "./plot.js" */

/**
 * @param {Surface} surface
 * @param {Extraction} result
 */
export function drawShapeWithBand(surface, { shape, band }) {
  // The band is given from phase 0, and the chart has that in its middle.
  const [lower, upper] = [band.lower, band.upper].map((limit) =>
    PHASES.map((phase) => limit[Math.round((phase + 1) * limit.length) % limit.length] ?? null),
  );
  const plot = new Plot(surface, [-0.5, 0.5], extent([lower, upper])).axes(PHASE_TICKS);
  plot.band(PHASES, lower, upper, plot.colours.signal, 0.22);
  plot.line(PHASES, curve(shape), plot.colours.signal, { width: 2 });
}

/**
 * @param {Surface} surface
 * @param {NonNullable<Extraction["series"]>} series
 * @param {Range} window
 */
export function drawFit(surface, series, window) {
  const start = series.time.findLastIndex((time) => time <= window[0]);
  const stop = series.time.findLastIndex((time) => time <= window[1]) + 1;
  const [time, samples, fitted] = [series.time, series.samples, series.fitted].map((list) => list.slice(start, stop));
  const plot = overTime(surface, window, [samples, fitted]);
  plot.line(time, samples, plot.colours.ghost, { width: 3 });
  plot.line(time, fitted, plot.colours.signal);
}

/**
 * @param {Surface} surface
 * @param {number[]} time
 * @param {Values} values
 */
export function drawSlowCurve(surface, time, values) {
  const plot = overTime(surface, extent([time], 0), [values]);
  plot.line(time, values, plot.colours.signal);
}

/**
 * @param {Surface} surface
 * @param {NonNullable<Extraction["overview"]>} overview
 */
export function drawRecording(surface, { time, low, high }) {
  const plot = overTime(surface, extent([time], 0), [low, high]);
  plot.band(time, low, high, plot.colours.signal, 0.5);
  for (const edge of [low, high]) plot.line(time, edge, plot.colours.signal, { width: 0.7 });
}

/**
 * @param {Surface} surface
 * @param {Range} window
 * @param {Values[]} lists
 */
function overTime(surface, window, lists) {
  const plot = new Plot(surface, window, extent(lists));
  return plot.axes(plot.timeTicks());
}
