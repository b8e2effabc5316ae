/** What has been seen of one stream: its newest samples and cycles. */

/** @import { Cycle, Shape, Trace as TraceMessage } from "../../js/src/index.js" */

// Several times what the widest chart shows.
const KEPT_POINTS = 32_768;
const KEPT_CYCLES = 600;
// Seconds. Messages come five times a second at best, and a producer may send once a second.
const QUICKEST = 0.2;
const SLOWEST = 1.5;
// A glide aims to last this many pauses between messages, which keeps the motion even when they are not.
const LATENESS = 1.5;
// The weight of the newest message in the running means.
const SMOOTHING = 0.3;

/** @typedef {{time: number, fs: number, samples: ArrayLike<number | null>}} Stretch */

export class Trace {
  /** @type {Stretch[]} Each message makes new lists, so a chart can tell a change, and a pause can keep the old. */
  stretches = [];
  /** @type {Cycle[]} */
  cycles = [];
  /** @type {Shape | null} */
  shape = null;
  /** @type {Shape | null} */
  baseline = null;
  /** The time after the newest sample, in seconds since the stream's sample 0. */
  end = 0;
  /** Seconds of signal for each second on the viewer's clock. */
  speed = 1;
  /** @type {string | undefined} Whose samples and shapes these are. */
  channel;
  #glide = { from: 0, since: 0, seconds: QUICKEST };

  /** @param {TraceMessage} message */
  add(message) {
    const { time, fs, samples } = message;
    this.channel = message.channel;
    if (samples.length) this.#addStretch({ time, fs, samples });
    const newest = this.cycles.at(-1)?.time ?? -Infinity;
    const fresh = message.cycles.filter((cycle) => cycle.time > newest);
    if (fresh.length) this.cycles = [...this.cycles, ...fresh].slice(-KEPT_CYCLES);
    if (message.shape !== undefined) this.shape = message.shape;
    if (message.baseline !== undefined) this.baseline = message.baseline;
  }

  /** Where a chart should end just now. It glides towards `end`, so that samples seem to come one by one. */
  head() {
    const { from, since, seconds } = this.#glide;
    return from + (this.end - from) * Math.min(1, (performance.now() - since) / 1000 / seconds);
  }

  /** Seconds a cycle, lately; null before the first. */
  period() {
    const rates = this.cycles.slice(-9).map((cycle) => cycle.frequency);
    const median = rates.sort((a, b) => a - b)[rates.length >> 1];
    return median ? 1 / median : null;
  }

  /** @param {Stretch} stretch */
  #addStretch(stretch) {
    const end = endOf(stretch);
    // The backlog of a new watch overlaps what is here. One that ends earlier is of a stream made anew.
    if (end < this.end - 2 / stretch.fs) this.cycles = [];
    const isNews = this.stretches.length > 0 && stretch.time > this.end - 2 / stretch.fs;
    const now = performance.now();
    const waited = Math.min(SLOWEST, Math.max(QUICKEST, (now - this.#glide.since) / 1000));
    if (isNews) this.speed += SMOOTHING * ((end - this.end) / waited - this.speed);
    const seconds = this.#glide.seconds + SMOOTHING * (LATENESS * waited - this.#glide.seconds);
    const follows = isNews && stretch.time < this.end + 2 / stretch.fs;
    this.#glide = { from: follows ? this.head() : end, since: now, seconds };
    this.end = end;

    const all = [...this.stretches.filter((old) => endOf(old) < stretch.time + 1 / stretch.fs), stretch];
    let points = all.reduce((sum, { samples }) => sum + samples.length, 0);
    this.stretches = all.filter(({ samples }) => (points -= samples.length) < KEPT_POINTS);
  }
}

/** @param {Stretch} stretch */
export function endOf({ time, fs, samples }) {
  return time + samples.length / fs;
}
