/** The traces of the streams that are being watched. */

import { Trace } from "./trace.js";

/** @import { LiveView, Trace as TraceMessage } from "../../js/src/index.js" */

// The most that one socket may watch.
const MOST_WATCHED = 100;
// A stream that has just scrolled out of view keeps its trace, in case it scrolls back.
const MOST_KEPT = 120;

export class Traces {
  /** @type {Map<string, Trace>} The one that has gone longest without news is first. */
  #byId = new Map();
  #watched = JSON.stringify([[], false, null]);
  #live;

  /** @param {LiveView} live */
  constructor(live) {
    this.#live = live;
  }

  /** @param {string} id */
  of(id) {
    return this.#byId.get(id);
  }

  /**
   * @param {string[]} wanted
   * @param {boolean} shapes
   * @param {string | undefined} channel
   */
  watch(wanted, shapes, channel) {
    const ids = [...new Set(wanted)].slice(0, MOST_WATCHED).sort();
    const watched = JSON.stringify([ids, shapes, channel]);
    if (watched !== this.#watched) this.#live.watch(ids, { shapes, channel });
    this.#watched = watched;
  }

  /** @param {TraceMessage} message */
  add(message) {
    const known = this.of(message.stream);
    const trace = known && known.channel === message.channel ? known : new Trace();
    trace.add(message);
    this.forget(message.stream);
    this.#byId.set(message.stream, trace);
    for (const id of this.#byId.keys()) {
      if (this.#byId.size <= MOST_KEPT) break;
      this.forget(id);
    }
  }

  /** @param {string} id */
  forget(id) {
    this.#byId.delete(id);
  }
}
