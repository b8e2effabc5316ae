// Traces and cycles of a few streams, for viewing.

import { callBack, Link } from "./link.js";
import { listed } from "./options.js";

/** @import { Acknowledgement, LiveViewOptions, Trace } from "./index.js" */

const MOST_WATCHED = 100;

export class LiveView {
  #link;
  /** @type {object | undefined} */
  #watch;

  /**
   * @param {string | URL} url
   * @param {LiveViewOptions} options
   */
  constructor(url, { onTrace, onMissing, onAcknowledgement, ...connection } = {}) {
    this.#link = new Link(url, connection, {
      path: "/v1/live",
      receive: (message) => {
        if (message.type === "ready" && this.#watch) this.#link.say(this.#watch);
        if (message.type === "trace") callBack(onTrace, /** @type {Trace} */ (message));
        if (message.type === "missing") callBack(onMissing, message.stream);
        if (message.type === "acknowledgement") callBack(onAcknowledgement, /** @type {Acknowledgement} */ (message));
      },
    });
  }

  get state() {
    return this.#link.state;
  }

  /**
   * @param {Iterable<string>} streams
   * @param {{ shapes?: boolean | undefined, channel?: string | undefined }} options
   */
  watch(streams, { shapes = false, channel } = {}) {
    const names = [...new Set(listed(streams))];
    if (names.length > MOST_WATCHED) {
      throw new RangeError(`a view watches up to ${MOST_WATCHED} streams, not ${names.length}: open another`);
    }
    this.#watch = { type: "watch", streams: names, shapes, channel };
    this.#link.say(this.#watch);
  }

  close() {
    this.#link.close();
  }
}
