// A gateway's channels on its socket: opening each, opening it again after a failure, feeding it and ending it.

import { Backoff } from "./backoff.js";
import { RefusedError, UnreachableError } from "./errors.js";

/** @import { ClientError } from "./errors.js" */
/** @import { Link, Message } from "./link.js" */
/** @import { Outbox, Part } from "./outbox.js" */

// In bytes. An acknowledgement is the only sign of life behind a backlog, so a slow link must finish a frame soon.
const FULL_FRAME = 256 * 2 ** 10;
// Bytes sent and unacknowledged: short of the 16 MiB past which the server stops reading.
const WINDOW = 12 * 2 ** 20;
const HEADER_BYTES = 16;

export class Channel {
  /** @type {"waiting" | "opening" | "flowing" | "ending" | "done"} */
  phase = "waiting";
  /** The caller has ended it. */
  hasEnded = false;
  /** `Gateway.open` no longer waits for it, so a refusal needs a notice. */
  isLaunched = false;
  /** @type {ClientError | undefined} */
  refusal;
  /** @type {RefusedError | undefined} It becomes the refusal once the server has closed the channel. */
  verdict;
  failures = 0;
  backoff = new Backoff();
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  timer;

  /** @param {string} stream @param {number} number @param {object} options @param {Outbox} outbox */
  constructor(stream, number, options, outbox) {
    this.stream = stream;
    this.number = number;
    this.options = options;
    this.outbox = outbox;
  }
}

export class Roster {
  #link;
  #retryForMs;
  #nextNumber = 0;
  /** @type {Map<number, Channel>} Those that are not done. */
  #channels = new Map();
  /** @type {Set<Channel>} Those that may have something to send, in turn. */
  #due = new Set();
  /** @type {Set<Channel>} */
  #stalled = new Set();
  /** @type {{ size: number, parts: { channel: Channel, failures: number, part: Part }[] }[]} */
  #inFlight = [];
  #inFlightSize = 0;
  #framesAcknowledged = 0;
  #isPumpPlanned = false;

  /** @param {Link} link @param {number} retryForMs */
  constructor(link, retryForMs) {
    this.#link = link;
    this.#retryForMs = retryForMs;
  }

  /** @param {string} stream @param {object} options @param {Outbox} outbox */
  add(stream, options, outbox) {
    const channel = new Channel(stream, this.#nextNumber++, options, outbox);
    this.#channels.set(channel.number, channel);
    this.#open(channel);
    return channel;
  }

  /**
   * The channel has something new. All that is queued in one go shares a frame.
   *
   * @param {Channel} channel
   */
  wake(channel) {
    this.#due.add(channel);
    if (this.#isPumpPlanned) return;
    this.#isPumpPlanned = true;
    queueMicrotask(() => this.#pump());
  }

  /** @param {Message} message */
  receive(message) {
    const channel = this.#channels.get(message.channel);
    if (message.type === "ready") this.#channels.forEach((channel) => this.#open(channel));
    else if (message.type === "ack") this.#acknowledge(message.frames);
    else if (!channel || channel.phase === "waiting") return;
    else if (message.type === "opened") this.#opened(channel, message);
    else if (message.type === "ended") this.#finish(channel);
    else if (message.type === "closed" && channel.verdict) this.#giveUp(channel, channel.verdict);
    else if (message.type === "error" && message.retry) this.#stall(channel, message.detail);
    else if (message.type === "error") this.#giveUp(channel, new RefusedError(message.detail));
  }

  disconnected() {
    for (const channel of this.#channels.values()) {
      channel.phase = "waiting";
      clearTimeout(channel.timer);
    }
    this.#inFlight = [];
    this.#inFlightSize = this.#framesAcknowledged = 0;
  }

  /** @param {Channel} channel */
  #open(channel) {
    if (!this.#link.isReady) return;
    channel.phase = "opening";
    this.#link.say({ type: "open", channel: channel.number, stream: channel.stream, ...channel.options });
  }

  /** @param {Channel} channel @param {Message} message */
  #opened(channel, message) {
    let loss;
    try {
      loss = channel.outbox.resume(message);
    } catch (error) {
      channel.verdict = /** @type {RefusedError} */ (error);
      return this.#link.say({ type: "close", channel: channel.number });
    }
    channel.phase = "flowing";
    channel.isLaunched = true;
    channel.backoff.connected();
    this.wake(channel);
    if (loss) this.#link.notice(`${nameOf(channel)}: ${loss}`);
    if (this.#stalled.delete(channel) && !this.#stalled.size) {
      this.#link.notice("every stream that had failed is open again");
    }
  }

  /** @param {Channel} channel @param {string} detail */
  #stall(channel, detail) {
    const pause = channel.backoff.failed(this.#retryForMs);
    if (pause === undefined) return this.#giveUp(channel, new UnreachableError(detail));
    channel.phase = "waiting";
    channel.failures++;
    channel.timer = setTimeout(() => this.#open(channel), pause);
    // A full disk fails thousands at once.
    const isFirst = !this.#stalled.size;
    this.#stalled.add(channel);
    if (isFirst)
      this.#link.notice(`${nameOf(channel)} has failed (${detail}); trying again, as for any others that do`);
  }

  /** @param {Channel} channel @param {ClientError} error */
  #giveUp(channel, error) {
    channel.refusal = error;
    this.#finish(channel);
    if (channel.isLaunched) this.#link.notice(`${nameOf(channel)} is given up, and the others go on: ${error.detail}`);
  }

  /** @param {Channel} channel */
  #finish(channel) {
    // An end vouches for every sample before it, and may overtake their acknowledgement.
    if (!channel.refusal) channel.outbox.acknowledge(channel.outbox.position);
    channel.phase = "done";
    channel.outbox.discard();
    this.#channels.delete(channel.number);
    this.#stalled.delete(channel);
  }

  /** @param {number} frames */
  #acknowledge(frames) {
    for (const { size, parts } of this.#inFlight.splice(0, frames - this.#framesAcknowledged)) {
      this.#inFlightSize -= size;
      for (const { channel, failures, part } of parts) {
        // The server ignores what is on its way when a channel fails.
        if (channel.failures !== failures || channel.refusal) continue;
        channel.outbox.acknowledge(part.end);
        channel.backoff.worked();
      }
    }
    this.#framesAcknowledged = frames;
    this.#link.backoff.worked();
    this.#pump();
  }

  #pump() {
    this.#isPumpPlanned = false;
    while (this.#due.size && this.#inFlightSize < WINDOW) this.#sendFrame();
  }

  #sendFrame() {
    const link = this.#link;
    const parts = [];
    const ending = [];
    let size = 0;
    // A channel with more to send goes to the back of the set, and so may come round again.
    for (const channel of this.#due) {
      const { outbox, phase, failures, number } = channel;
      const part = phase === "flowing" ? outbox.next : undefined;
      this.#due.delete(channel);
      if (part) {
        if (part.clock) link.say({ ...part.clock, channel: number });
        parts.push({ channel, failures, part: outbox.take() });
        size += HEADER_BYTES + part.bytes.length;
        if (outbox.next || channel.hasEnded) this.#due.add(channel);
        // The server keeps few clocks, so none may run far ahead of its samples.
        if (size >= FULL_FRAME || outbox.next?.clock) break;
      } else if (phase === "flowing" && channel.hasEnded) {
        ending.push(channel);
      }
    }
    if (size) {
      link.send(encode(parts, size));
      this.#inFlight.push({ size, parts });
      this.#inFlightSize += size;
    }
    for (const channel of ending) {
      channel.phase = "ending";
      if (channel.outbox.clock) link.say({ ...channel.outbox.clock, channel: channel.number });
      link.say({ type: "end", channel: channel.number });
    }
  }
}

/** @param {{ stream: string }} channel */
export function nameOf({ stream }) {
  return `stream ${JSON.stringify(stream)}`;
}

/** @param {{ channel: Channel, part: Part }[]} parts @param {number} size */
function encode(parts, size) {
  const frame = new Uint8Array(size);
  const view = new DataView(frame.buffer);
  let at = 0;
  for (const { channel, part } of parts) {
    view.setUint32(at, channel.number, true);
    view.setUint32(at + 4, part.bytes.length, true);
    view.setBigUint64(at + 8, BigInt(part.index), true);
    frame.set(part.bytes, at + HEADER_BYTES);
    at += HEADER_BYTES + part.bytes.length;
  }
  return frame;
}
