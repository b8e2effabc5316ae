// Receiving alerts, each once and in order, through any number of lost connections.

import { Link } from "./link.js";

/** @import { Alert, SubscriberOptions } from "./index.js" */
/** @import { Message } from "./link.js" */

// A WebSocket cannot be paused. With this many alerts unread it is dropped, and the server keeps the rest.
const MOST_UNREAD = 1000;

export class Subscriber {
  #link;
  /** @type {Alert[]} */
  #unread = [];
  /** The id of the last alert received, which is ahead of `last` by the unread ones. */
  #cursor;
  #last;
  #isPaused = false;
  #isClosed = false;

  /**
   * @param {string | URL} url
   * @param {SubscriberOptions} options
   */
  constructor(url, { after, stream, kind, channel, severity, muted, ...connection } = {}) {
    this.#cursor = this.#last = after ?? null;
    this.#link = new Link(url, connection, {
      path: "/v1/alerts",
      query: () => ({ stream, kind, channel, severity, muted: muted || undefined, after: this.#cursor }),
      receive: (message) => this.#receive(message),
    });
    this.ready = this.#link.opened();
    // The loop throws the same failure, so nobody has to wait for this.
    this.ready.catch(() => {});
  }

  get state() {
    return this.#link.state;
  }

  get last() {
    return this.#unread.length ? this.#last : this.#cursor;
  }

  /** @returns {AsyncGenerator<Alert, void, void>} */
  async *[Symbol.asyncIterator]() {
    try {
      while (!this.#isClosed) {
        const alert = this.#unread.shift();
        if (alert) {
          this.#last = alert.id;
          yield alert;
          continue;
        }
        if (this.#isPaused) void this.#link.connect();
        this.#isPaused = false;
        await this.#link.until(() => this.#unread.length || this.#isClosed);
      }
    } finally {
      this.close();
    }
  }

  close() {
    this.#isClosed = true;
    this.#link.close();
  }

  /** @param {Message} message */
  #receive(message) {
    const link = this.#link;
    const cursor = this.#cursor ?? 0;
    this.#last = this.last;
    if (message.type === "ready") {
      this.#cursor = message.last;
      if (message.last < cursor) link.notice(`the server's alerts end at id ${message.last}, not ${cursor}`);
    } else if (message.type === "expired") {
      this.#cursor = message.oldest - 1;
      link.notice(`alerts ${cursor + 1} to ${this.#cursor} are no longer stored`);
    } else if (message.type === "alert") {
      this.#cursor = message.id;
      link.backoff.worked();
      this.#isPaused = this.#unread.push(/** @type {Alert} */ (message)) >= MOST_UNREAD;
      if (this.#isPaused) link.disconnect();
    }
  }
}
