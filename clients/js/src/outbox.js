// What one stream has yet to hear acknowledged. No sockets or timers.

import { RefusedError } from "./errors.js";

/** @import { Values } from "./samples.js" */
/** @typedef {{ type: "clock", index: number, at: string }} Clock */
/**
 * Samples from `index` up to `end`. One without any is a gap up to its index. A clock gets no acknowledgement of its
 * own, so it travels with the samples that follow it.
 *
 * @typedef {{ index: number, end: number, bytes: Uint8Array, clock: Clock | undefined }} Part
 */

// So that a long recording is acknowledged, and its alerts raised, a little at a time.
const MOST_SAMPLES_A_PART = 16_384;
// What a part costs in memory beyond its samples, in bytes.
const PART_OVERHEAD = 256;
const NOTHING = new Uint8Array();

export class Outbox {
  position = 0;
  acknowledged = 0;
  offset = 0;
  /** The bytes of the parts that are sent and not acknowledged. */
  sentSize = 0;
  /** @type {Clock | undefined} One that no samples follow yet. */
  clock;
  /** @type {Part[]} */
  #parts = [];
  #sent = 0;
  #isDated = false;
  #budget;

  /**
   * @param {string} run
   * @param {{ isNew: boolean, start: Date | undefined, channels: number | undefined }} stream
   * @param {{ used: number }} budget kept up to date with the bytes held
   */
  constructor(run, { isNew, start, channels }, budget) {
    this.run = run;
    /** How many the stream names. Each index and count is then of rows. */
    this.channels = channels;
    /** A named run lacks one until the server has answered. */
    this.hasPosition = isNew;
    this.#budget = budget;
    if (start) this.date(start);
  }

  /** @returns {Part | undefined} the first that is not sent */
  get next() {
    return this.#parts[this.#sent];
  }

  /** @param {Date} at when the sample `ahead` of the next one is taken */
  date(at, ahead = 0) {
    this.clock = { type: "clock", index: this.position + ahead, at: at.toISOString() };
    this.#isDated = true;
  }

  /** @param {Values} values whole rows, which are kept, not copied */
  add(values) {
    const width = this.channels ?? 1;
    const [rows, rowBytes] = [values.length / width, width * values.BYTES_PER_ELEMENT];
    // The server would take the time of arrival, which an outage makes late.
    if (rows && !this.#isDated) this.date(new Date(), rows);
    const step = Math.floor(MOST_SAMPLES_A_PART / width);
    for (let first = 0; first < rows; first += step) {
      const count = Math.min(rows - first, step);
      this.#append(new Uint8Array(values.buffer, first * rowBytes, count * rowBytes), count);
    }
  }

  /** @param {number} count */
  skip(count) {
    this.position += count;
    if (count) this.#append(NOTHING, 0);
  }

  /** @param {Uint8Array} bytes @param {number} count */
  #append(bytes, count) {
    const part = { index: this.position, end: this.position + count, bytes, clock: this.clock };
    this.#parts.push(part);
    this.#budget.used += sizeOf(part);
    this.position = part.end;
    this.clock = undefined;
  }

  take() {
    const part = this.#parts[this.#sent++];
    this.sentSize += sizeOf(part);
    return part;
  }

  /** @param {number} next the first sample that is not durable */
  acknowledge(next) {
    this.acknowledged = Math.max(this.acknowledged, next);
    let settled = 0;
    while (this.#parts[settled]?.end <= next) settled++;
    this.#forget(settled);
  }

  /**
   * Have everything that the server lacks sent again. Throws RefusedError if the server is ahead.
   *
   * @param {Record<string, any>} answer the server's `ready` or `opened`
   * @returns {string | undefined} a notice, if it has lost samples
   */
  resume({ next, offset }) {
    const { acknowledged } = this;
    if (!this.hasPosition) {
      this.position = next;
      this.hasPosition = true;
      this.#isDated ||= next > 0;
    }
    if (next > this.position) {
      throw new RefusedError(`the server has ${next} samples of run ${this.run}, so another producer is sending it`);
    }
    this.acknowledge(next);
    this.#sent = this.sentSize = 0;
    this.offset = offset;
    if (next >= acknowledged) return undefined;
    return `the server no longer has samples ${next} to ${acknowledged}, and takes them as a gap`;
  }

  discard() {
    this.#forget(this.#parts.length);
  }

  /** @param {number} count of the oldest parts */
  #forget(count) {
    for (const part of this.#parts.splice(0, count)) {
      this.#budget.used -= sizeOf(part);
      if (this.#sent === 0) continue;
      this.#sent--;
      this.sentSize -= sizeOf(part);
    }
  }
}

/** @param {Part} part */
function sizeOf(part) {
  return part.bytes.length + PART_OVERHEAD;
}
