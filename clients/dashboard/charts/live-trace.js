/** A stream's newest samples, with its cycles marked. */

import { Chart } from "./chart.js";
import { Plot, extent, placeholder } from "./plot.js";

/** @import { Stretch, Trace } from "../state/trace.js" */

/** @import { Surface } from "./chart.js" */
/** @import { Range } from "./plot.js" */
/** @typedef {Pick<Trace, "stretches" | "cycles" | "end" | "speed"> & {head: number, period: number | null}} Scene */

const PIXELS_A_CYCLE = 64;
// Cycles are reported up to four after their samples, so fewer would show no marks. The backlog has twenty.
const FEWEST_CYCLES = 7;
const MOST_CYCLES = 18;
// Until the rhythm is known.
const POINTS_SHOWN = 1500;
// The time scale stays as it is until the rate has changed by this factor.
const RESCALE = 1.5;
// Widths of the chart a second. Anything faster is a blur, so it is held still on a cycle, as an oscilloscope does.
const FASTEST_SCROLL = 0.8;
// The share of the way that the value axis shrinks in a frame.
const SHRINK = 0.04;

export class LiveTrace {
  /** @type {Scene | null} */
  #frozen = null;
  /** @type {Range | null} */
  #range = null;
  #period = 0;
  #source;
  #bare;
  /** @type {string | null | undefined} */
  unit;

  /**
   * @param {string} label
   * @param {() => Trace | undefined} source
   */
  constructor(label, source, { bare = false } = {}) {
    this.#source = source;
    this.#bare = bare;
    this.chart = new Chart(
      label,
      (surface) => this.#draw(surface),
      () => (this.#frozen ? [this.#frozen] : [source()?.stretches, source()?.cycles, source()?.head(), this.unit]),
    );
    this.chart.lazy = bare;
  }

  /** Pauses or goes on. */
  toggle() {
    this.#frozen = this.#frozen ? null : this.#scene();
  }

  get paused() {
    return this.#frozen !== null;
  }

  /** @returns {Scene | null} */
  #scene() {
    const trace = this.#source();
    if (!trace?.stretches.length) return null;
    const { stretches, cycles, end, speed } = trace;
    return { stretches, cycles, end, speed, head: trace.head(), period: trace.period() };
  }

  /** @param {Surface} surface */
  #draw(surface) {
    const scene = this.#frozen ?? this.#scene();
    if (!scene) return placeholder(surface, this.#source() ? "No recent samples" : "Loading…");
    const window = this.#window(scene, surface.width);
    const [times, values] = pointsWithin(scene.stretches, window);
    const plot = new Plot(surface, window, this.#steadied(extent([values], 0.14)), { bare: this.#bare });
    if (!this.#bare) plot.axes(plot.timeTicks(window[1]));
    const cycles = scene.cycles.filter(({ time }) => time > window[0] - this.#period && time < window[1]);
    for (const { time, odd, frequency } of cycles) {
      const reach = 0.45 * Math.min(this.#period, 1 / frequency);
      if (odd) plot.shade(time - reach, time + reach, plot.colours.alert);
      plot.mark(plot.x(time), plot.top + 4, odd);
    }
    plot.line(times, values, plot.colours.signal, { width: surface.height > 100 ? 1.5 : 1.2 });
    plot.unit(this.unit);
  }

  /**
   * @param {Scene} scene
   * @param {number} width
   * @returns {Range}
   */
  #window({ stretches, cycles, head, end, period, speed }, width) {
    if (period && Math.abs(Math.log(period / this.#period)) > Math.log(RESCALE)) this.#period = period;
    const count = Math.min(MOST_CYCLES, Math.max(FEWEST_CYCLES, width / PIXELS_A_CYCLE));
    const span = count * this.#period || POINTS_SHOWN / (stretches.at(-1)?.fs ?? 1);
    const trigger = (cycles.at(-1)?.time ?? -Infinity) + this.#period / 2;
    const still = trigger > end - span ? trigger : end;
    const edge = speed > FASTEST_SCROLL * span ? still : head;
    return [edge - span, edge];
  }

  /**
   * The axis grows at once and shrinks slowly, so that it does not jump with each cycle.
   * @param {Range} wanted
   * @returns {Range}
   */
  #steadied([low, high]) {
    const [oldLow, oldHigh] =
      this.#range && this.#range[1] - this.#range[0] < 3 * (high - low) ? this.#range : [low, high];
    return (this.#range = [
      Math.min(low, oldLow + SHRINK * (low - oldLow)),
      Math.max(high, oldHigh + SHRINK * (high - oldHigh)),
    ]);
  }
}

/**
 * The times and values within a window, with a missing value wherever the stream skipped ahead.
 * @param {Stretch[]} stretches
 * @param {Range} window
 * @returns {[number[], (number | null)[]]}
 */
export function pointsWithin(stretches, [from, to]) {
  /** @type {[number[], (number | null)[]]} */
  const [times, values] = [[], []];
  for (const { time, fs, samples } of stretches) {
    const stop = Math.min(samples.length, (to - time) * fs + 1);
    for (let place = Math.max(0, Math.floor((from - time) * fs)); place < stop; place++) {
      const at = time + place / fs;
      if (at - (times.at(-1) ?? at) > 3 / fs) {
        times.push(at);
        values.push(null);
      }
      times.push(at);
      values.push(samples[place] ?? null);
    }
  }
  return [times, values];
}
