/** Every stream's state and open episodes: listed now and then, and kept up to date by alerts and traces between. */

/** @import { Alert, Api, ClientError, OpenEpisode, Stream, Trace } from "../../js/src/index.js" */

// Milliseconds between listings: two seconds for a few streams, five for a thousand.
const SHORTEST_PAUSE = 2000;
const PAUSE_A_STREAM = 5;
const LONGEST_PAUSE = 30_000;
const HIDDEN_PAUSE = 60_000;
const PATIENCE = 60_000;
// The next listing corrects whatever more than this would.
const MOST_REPLAYED = 10_000;
// During a cluster's upgrade, a node may list a stream without these.
const EARLIER_RELEASE = { title: null, labels: {}, muted_until: null, known_shapes: [], known_shape: null };

export class Streams {
  /** @type {Map<string, Stream>} */
  byId = new Map();
  /** Rises with every change that could move a stream in the overview. */
  version = 0;
  loaded = false;
  /** @type {ClientError | null} Why the latest listing failed. */
  failure = null;
  /** @type {Alert[]} Those that came during the listing, which may not show them yet. */
  #meanwhile = [];
  #listing = new AbortController();
  #stopped = new AbortController();
  #timer = 0;
  #busy = false;
  #api;

  /** @param {Api} api */
  constructor(api) {
    this.#api = api;
    document.addEventListener("visibilitychange", () => document.hidden || this.poll(), {
      signal: this.#stopped.signal,
    });
  }

  /** Lists the streams now, and again after a pause. */
  async poll() {
    this.#cancel();
    const listing = (this.#listing = new AbortController());
    this.#meanwhile = [];
    this.#busy = true;
    try {
      const signal = AbortSignal.any([listing.signal, AbortSignal.timeout(PATIENCE)]);
      const streams = await this.#api.streams({ shapes: false, signal });
      this.byId = new Map(streams.map((stream) => [stream.id, { ...EARLIER_RELEASE, ...stream }]));
      for (const alert of this.#meanwhile) this.#apply(alert);
      this.version++;
      this.loaded = true;
      this.failure = null;
    } catch (error) {
      if (listing.signal.aborted) return;
      this.failure = /** @type {ClientError} */ (error);
    }
    this.#busy = false;
    const pause = Math.min(LONGEST_PAUSE, Math.max(SHORTEST_PAUSE, PAUSE_A_STREAM * this.byId.size));
    this.#timer = setTimeout(() => this.poll(), document.hidden ? HIDDEN_PAUSE : pause);
  }

  stop() {
    this.#cancel();
    this.#stopped.abort();
  }

  /** @param {Alert} alert */
  takeAlert(alert) {
    if (this.#meanwhile.length < MOST_REPLAYED) this.#meanwhile.push(alert);
    this.#apply(alert);
    // In a hidden tab, a new stream would wait a minute to be heard of.
    if (alert.severity === "critical" && !this.byId.has(alert.stream) && !this.#busy) void this.poll();
  }

  /** @param {Stream} stream Its open episodes are left to the alerts, which may be newer. */
  takeChange({ firing, ...changed }) {
    Object.assign(this.byId.get(changed.id) ?? {}, changed);
    this.version++;
    // A listing that is under way may be from before the change.
    if (this.#busy) void this.poll();
  }

  /** @param {Trace} trace */
  takeTrace({ stream: id, state, frequency, connected, channels, lead }) {
    const stream = this.byId.get(id);
    if (!stream) return;
    if (stream.state !== state || stream.connected !== connected) this.version++;
    Object.assign(stream, { state, frequency, connected }, channels && { channels, lead });
  }

  /** @param {Alert} alert */
  #apply(alert) {
    const stream = this.byId.get(alert.stream);
    // One episode of a kind is open at a time in each channel, and one in the stream as a whole.
    const isAlike = (/** @type {OpenEpisode} */ { kind, channel }) =>
      kind === alert.kind && (channel ?? null) === (alert.channel ?? null);
    if (!stream || stream.firing.some((open) => isAlike(open) && open.episode > alert.episode)) return;
    stream.firing = stream.firing.filter((open) => !isAlike(open));
    if (alert.state === "firing") stream.firing.push(alert);
    this.version++;
  }

  #cancel() {
    this.#listing.abort();
    clearTimeout(this.#timer);
  }
}
