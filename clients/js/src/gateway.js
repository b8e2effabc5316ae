// Sending many streams on one socket, with nothing lost when the connection or the server goes away.

import { ClientError, RefusedError, UnreachableError } from "./errors.js";
import { Intake } from "./intake.js";
import { Link } from "./link.js";
import { checkedCount, checkedTime, listed, wireOptions } from "./options.js";
import { Outbox } from "./outbox.js";
import { nameOf, Roster } from "./roster.js";
import { converter } from "./samples.js";

/** @import { Abortable, Chunk, SenderOptions, StreamOptions, Streams, Tick } from "./index.js" */
/** @import { Channel } from "./roster.js" */

const BUFFER_BYTES = 256 * 2 ** 20;
const MOST_CHANNELS = 10_000;
// In characters. With its type and channel, it is within the server's limit for a text frame.
const LONGEST_REQUEST = 8000;
const MOST_NAMED = 3;

export class Gateway {
  #link;
  #intake;
  /** @type {Roster} */
  #roster;
  #dtype;
  #convert;
  /** @type {Map<string, Channel>} */
  #channels = new Map();

  /** @param {string | URL} url @param {SenderOptions} options */
  static async connect(url, options = {}) {
    const gateway = new Gateway(url, options);
    await gateway.#link.opened();
    return gateway;
  }

  /** @param {string | URL} url @param {SenderOptions} options */
  constructor(url, options) {
    const { dtype = "float64", bufferBytes = BUFFER_BYTES, retryForMs = Infinity } = options;
    this.#dtype = dtype;
    this.#convert = converter(dtype);
    this.#intake = new Intake(bufferBytes);
    this.#link = new Link(url, options, {
      path: "/v1/gateway",
      isAwaited: true,
      receive: (message) => this.#roster.receive(message),
      disconnected: () => this.#roster.disconnected(),
    });
    this.#roster = new Roster(this.#link, retryForMs);
  }

  get state() {
    return this.#link.state;
  }

  get streams() {
    return [...this.#channels.keys()];
  }

  get refused() {
    return new Map(this.#find().flatMap(({ stream, refusal }) => (refusal ? [[stream, refusal]] : [])));
  }

  /** @param {string} stream */
  progress(stream) {
    const [{ outbox }] = this.#find(stream);
    const { run, position, acknowledged, offset } = outbox;
    return { run, position, acknowledged, offset };
  }

  /** @param {Streams} streams @param {StreamOptions} options */
  async open(streams, options) {
    this.#intake.checkOpen(this.#link);
    const names = listed(streams);
    const wire = wireOptions(options, this.#dtype);
    this.#checkNew(names, wire);
    const beginning = { isNew: options.run == null, start: options.start, channels: wire.channels?.length };
    const channels = names.map((stream) => {
      const outbox = new Outbox(wire.run, beginning, this.#intake);
      const channel = this.#roster.add(stream, wire, outbox);
      this.#channels.set(stream, channel);
      return channel;
    });
    // In an outage only a named run waits, since it needs its position.
    await this.#untilEach(
      channels,
      ({ isLaunched, outbox, failures }) => isLaunched || (outbox.hasPosition && (failures > 0 || !this.#link.isReady)),
    );
    for (const channel of channels) channel.isLaunched = true;
    throwRefusals(channels);
  }

  /** @param {Tick} tick */
  send(tick) {
    return this.#intake.admit(this.#link, () => {
      /** @type {[string[] | undefined, Chunk[]]} */
      const [streams, rows] = Array.isArray(tick)
        ? [undefined, tick]
        : tick instanceof Map
          ? [[...tick.keys()], [...tick.values()]]
          : [Object.keys(tick), Object.values(tick)];
      const channels = this.#taking(streams);
      if (rows.length !== channels.length) {
        throw new RangeError(`samples must have ${channels.length} rows, one a stream, not ${rows.length}`);
      }
      const values = channels.map((channel, row) => this.#converted(channel, rows[row]));
      this.#queue(channels, (outbox, row) => outbox.add(values[row]));
    });
  }

  /** @param {number} count @param {Streams} [streams] */
  skip(count, streams) {
    return this.#intake.admit(this.#link, () => {
      checkedCount(count);
      this.#queue(this.#taking(streams), (outbox) => outbox.skip(count));
    });
  }

  /** @param {Date} at @param {Streams} [streams] */
  clock(at = new Date(), streams) {
    this.#intake.checkOpen(this.#link);
    checkedTime("at", at);
    for (const { outbox } of this.#taking(streams)) outbox.date(at);
  }

  /** @param {Abortable} options */
  async flush({ signal } = {}) {
    const channels = this.#find();
    const sent = channels.map(({ outbox }) => outbox.position);
    await this.#untilEach(channels, ({ outbox }, row) => outbox.acknowledged >= sent[row], signal);
    throwRefusals(channels);
  }

  /** @param {Abortable & { streams?: Streams | undefined }} options */
  async end({ streams, signal } = {}) {
    const channels = this.#find(streams);
    this.#intake.hasEnded ||= streams === undefined;
    for (const channel of channels) {
      channel.hasEnded = true;
      this.#roster.wake(channel);
    }
    await this.#untilEach(channels, () => false, signal);
    if (streams === undefined) this.close();
    else channels.forEach((channel) => this.#forget(channel));
    throwRefusals(channels);
  }

  close() {
    this.#link.close();
  }

  /** @param {Channel} channel @param {Chunk} samples */
  #converted(channel, samples) {
    try {
      return this.#convert(samples, channel.outbox.channels);
    } catch (error) {
      if (error instanceof Error) error.message = `${nameOf(channel)}: ${error.message}`;
      throw error;
    }
  }

  /** @param {Channel} channel */
  #forget(channel) {
    if (this.#channels.get(channel.stream) === channel) this.#channels.delete(channel.stream);
  }

  /** @param {string[]} names @param {object} options */
  #checkNew(names, options) {
    if (new Set(names).size < names.length) throw new RangeError("each stream must be given once");
    names.forEach((stream) => checkRequest(stream, options));
    const known = names.flatMap((name) => this.#channels.get(name) ?? []);
    const open = known.find(({ refusal }) => !refusal);
    if (open) throw new RangeError(`${nameOf(open)} is open already`);
    if (this.#channels.size + names.length - known.length > MOST_CHANNELS) {
      throw new RangeError(`a gateway carries up to ${MOST_CHANNELS} streams: use another for the rest`);
    }
  }

  /** @param {Streams} [streams] all by default */
  #find(streams) {
    if (streams === undefined) return [...this.#channels.values()];
    return Array.from(new Set(listed(streams)), (stream) => {
      const channel = this.#channels.get(stream);
      if (!channel) throw new RangeError(`${nameOf({ stream })} is not open: call open() for it first`);
      return channel;
    });
  }

  /** @param {Streams | undefined} streams */
  #taking(streams) {
    const channels = this.#find(streams);
    const barred = channels.find(({ hasEnded, outbox, refusal }) => !refusal && (hasEnded || !outbox.hasPosition));
    if (barred) throw new ClientError(`${nameOf(barred)} takes no samples: it is ending, or not open yet`);
    return channels;
  }

  /** @param {Channel[]} channels @param {(outbox: Outbox, row: number) => void} add */
  #queue(channels, add) {
    channels.forEach((channel, row) => {
      if (channel.refusal) return;
      add(channel.outbox, row);
      this.#roster.wake(channel);
    });
  }

  /**
   * @param {Channel[]} channels
   * @param {(channel: Channel, row: number) => boolean} holds
   * @param {AbortSignal} [signal]
   */
  #untilEach(channels, holds, signal) {
    let row = 0;
    return this.#link.until(() => {
      while (row < channels.length && (channels[row].phase === "done" || holds(channels[row], row))) row++;
      return row === channels.length;
    }, signal);
  }
}

/**
 * One that the server could not read would close the socket for every stream, so it fails here.
 *
 * @param {string} stream
 * @param {object} options
 */
function checkRequest(stream, options) {
  const request = { stream, ...options };
  if (typeof stream !== "string" || Object.values(request).some((value) => /\p{Surrogate}/u.test(value))) {
    throw new TypeError(`the id and the run of ${nameOf(request)} must be text`);
  }
  if (JSON.stringify(request).length > LONGEST_REQUEST) {
    throw new RangeError(`the id or the options of ${nameOf({ stream: stream.slice(0, 40) })} are far too long`);
  }
}

/** @param {Channel[]} channels */
function throwRefusals(channels) {
  const refused = channels.filter(({ refusal }) => refusal);
  if (!refused.length) return;
  const causes = refused.slice(0, MOST_NAMED).map((channel) => `${nameOf(channel)}: ${channel.refusal?.detail}`);
  if (refused.length > MOST_NAMED) causes.push(`and ${refused.length - MOST_NAMED} more`);
  throw new (refused[0].refusal instanceof RefusedError ? RefusedError : UnreachableError)(causes.join("; "));
}
