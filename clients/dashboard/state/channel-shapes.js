/** The shapes of all of one stream's channels. A listing leaves them out, and a trace has only one channel's. */

/** @import { Api, ChannelReading, Stream } from "../../js/src/index.js" */

// Milliseconds between requests, and before one is given up.
const PAUSE = 1000;
const PATIENCE = 30_000;

export class ChannelShapes {
  /** @type {ChannelReading[]} */
  channels = [];
  #due = 0;
  #progress = "";
  #api;
  #signal;

  /**
   * @param {Api} api
   * @param {AbortSignal} signal
   */
  constructor(api, signal) {
    this.#api = api;
    this.#signal = signal;
  }

  /** @param {Stream} stream While it stands still, so do its shapes. */
  async refresh({ id, time, run }) {
    const progress = JSON.stringify([run, time]);
    if (Date.now() < this.#due || document.hidden || progress === this.#progress) return;
    this.#due = Infinity;
    try {
      const signal = AbortSignal.any([this.#signal, AbortSignal.timeout(PATIENCE)]);
      this.channels = (await this.#api.stream(id, { signal })).channels ?? [];
      this.#progress = progress;
    } catch {
      // The page's banner tells of an outage.
    }
    this.#due = Date.now() + PAUSE;
  }
}
