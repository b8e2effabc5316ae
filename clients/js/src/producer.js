// Sending a stream's samples, with nothing lost when the connection or the server goes away.

import { asQuery } from "./channels.js";
import { Intake } from "./intake.js";
import { Link } from "./link.js";
import { checkedCount, checkedTime, wireOptions } from "./options.js";
import { Outbox } from "./outbox.js";
import { converter } from "./samples.js";
import { streamPath } from "./server.js";

/** @import { Abortable, Chunk, SenderOptions, StreamOptions } from "./index.js" */
/** @import { Message } from "./link.js" */

const BUFFER_BYTES = 16 * 2 ** 20;
// A WebSocket takes whatever it is given, and keeps a copy. This bounds that, in bytes.
const WINDOW = 2 * 2 ** 20;
const INDEX_BYTES = 8;

export class Producer {
  #link;
  #intake;
  #outbox;
  #convert;
  #isEndSent = false;
  #isEndDurable = false;

  /** @param {string | URL} url @param {string} stream @param {StreamOptions & SenderOptions} options */
  static async connect(url, stream, options) {
    const producer = new Producer(url, stream, options);
    await producer.#link.opened();
    return producer;
  }

  /** @param {string | URL} url @param {string} stream @param {StreamOptions & SenderOptions} options */
  constructor(url, stream, options) {
    const { dtype = "float64", bufferBytes = BUFFER_BYTES, run, start } = options;
    const { channels, ...others } = wireOptions(options, dtype);
    const query = { ...others, channels: channels && asQuery(channels) };
    this.#convert = converter(dtype);
    this.#intake = new Intake(bufferBytes);
    this.#outbox = new Outbox(query.run, { isNew: run == null, start, channels: channels?.length }, this.#intake);
    this.#link = new Link(url, options, {
      path: `${streamPath(stream)}/samples`,
      isAwaited: true,
      query: () => query,
      receive: (message) => this.#receive(message),
    });
  }

  get state() {
    return this.#link.state;
  }

  get run() {
    return this.#outbox.run;
  }

  get position() {
    return this.#outbox.position;
  }

  get acknowledged() {
    return this.#outbox.acknowledged;
  }

  get offset() {
    return this.#outbox.offset;
  }

  /** @param {Chunk} samples */
  send(samples) {
    return this.#queue(() => this.#outbox.add(this.#convert(samples, this.#outbox.channels)));
  }

  /** @param {number} count */
  skip(count) {
    return this.#queue(() => this.#outbox.skip(checkedCount(count)));
  }

  clock(at = new Date()) {
    this.#intake.checkOpen(this.#link);
    this.#outbox.date(checkedTime("at", at));
  }

  /** @param {Abortable} options */
  async flush({ signal } = {}) {
    const { position } = this;
    await this.#link.until(() => this.acknowledged >= position, signal);
  }

  /** @param {Abortable} options */
  async end({ signal } = {}) {
    this.#intake.hasEnded = true;
    this.#pump();
    await this.#link.until(() => this.#isEndDurable, signal);
  }

  close() {
    this.#link.close();
  }

  /** @param {() => void} add */
  #queue(add) {
    return this.#intake.admit(this.#link, () => {
      add();
      this.#pump();
    });
  }

  /** @param {Message} message */
  #receive(message) {
    const { acknowledged } = this;
    if (message.type === "ready") {
      const loss = this.#outbox.resume(message);
      this.#isEndSent = false;
      if (loss) this.#link.notice(loss);
    } else if (message.type === "ack") {
      this.#outbox.acknowledge(message.next);
    } else if (message.type === "ended") {
      this.#isEndDurable = true;
      this.close();
    }
    if (this.acknowledged > acknowledged) this.#link.backoff.worked();
    this.#pump();
  }

  #pump() {
    const link = this.#link;
    const outbox = this.#outbox;
    if (!link.isReady) return;
    while (outbox.next && outbox.sentSize < WINDOW) {
      const { index, bytes, clock } = outbox.take();
      const frame = new Uint8Array(INDEX_BYTES + bytes.length);
      new DataView(frame.buffer).setBigUint64(0, BigInt(index), true);
      frame.set(bytes, INDEX_BYTES);
      if (clock) link.say(clock);
      link.send(frame);
    }
    if (this.#intake.hasEnded && !outbox.next && !this.#isEndSent) {
      this.#isEndSent = true;
      if (outbox.clock) link.say(outbox.clock);
      link.say({ type: "end" });
    }
  }
}
