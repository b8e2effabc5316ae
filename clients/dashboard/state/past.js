/** One stream's past within a span of time: its trends, and its episodes. Times are milliseconds since 1970. */

import { RETRY_PAUSE, episodeKey } from "./lookups.js";

/** @import { Alert, HistoryPoint, HistoryQuery } from "../../js/src/index.js" */
/** @import { Range } from "../charts/plot.js" */
/** @import { Session } from "./session.js" */
/** @typedef {HistoryPoint & {from: number, to: number}} Point */
/** @typedef {{alert: Omit<Alert, "before" | "after">, from: number, to: number}} Mark An end not known is infinite. */

const POINTS = 300;
// A refresh waits for about one more point, within these bounds.
const [SHORTEST_PAUSE, LONGEST_PAUSE] = [3000, 60_000];
// Three of the server's finest stretches.
const NARROWEST = 30_000;
const ALERTS_A_PAGE = 200;
export const MOST_MARKS = 2000;

export class Past {
  /** @type {Point[]} */
  points = [];
  /** @type {Range | null} What the axis shows. It is null until there is something. */
  window = null;
  /** @type {Range | null} Where the viewer has zoomed to. Without it, the window follows the stream. */
  zoom = null;
  /** @type {string | undefined} Whose shapes and amplitudes the points have. */
  channel;
  loading = true;
  /** @type {unknown} */
  failure = null;
  /** @type {Range} All that the span holds. */
  #whole = [0, 0];
  /** @type {string | undefined} */
  #chosenChannel;
  #due = 0;
  #progress = NaN;
  #request = new AbortController();
  #session;
  #id;
  #signal;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {number} span In seconds, back from the stream's latest sample.
   * @param {AbortSignal} signal
   */
  constructor(session, id, span, signal) {
    this.#session = session;
    this.#id = id;
    this.span = span;
    this.#signal = signal;
  }

  /** @returns {HistoryQuery} */
  get query() {
    const channel = this.#chosenChannel;
    if (this.zoom) return { start: new Date(this.zoom[0]), end: new Date(this.zoom[1]), channel };
    return Number.isFinite(this.span) ? { start: -this.span, channel } : { channel };
  }

  /** @param {number} span */
  choose(span) {
    [this.span, this.zoom, this.loading] = [span, null, true];
    void this.#load();
  }

  /**
   * It is kept within the span, and one that covers the span is no zoom.
   * @param {Range} range
   */
  zoomTo([from, to]) {
    const [first, last] = this.#whole;
    const width = Math.max(NARROWEST, to - from);
    const start = Math.max(first, Math.min(last - width, (from + to - width) / 2));
    this.zoom = width < last - first ? [start, start + width] : null;
    [this.window, this.loading] = [this.zoom ?? this.#whole, true];
    void this.#load();
  }

  /**
   * @param {number} progress How far the stream has come. While that stands still, so does its history.
   * @param {string | undefined} channel
   */
  refresh(progress, channel) {
    if (channel !== this.#chosenChannel) this.loading = true;
    else if (Date.now() < this.#due || document.hidden || (progress === this.#progress && !this.failure)) return;
    [this.#progress, this.#chosenChannel] = [progress, channel];
    void this.#load();
  }

  async #load() {
    this.#request.abort();
    const { signal: replaced } = (this.#request = new AbortController());
    this.#due = Date.now() + LONGEST_PAUSE;
    try {
      const signal = AbortSignal.any([replaced, this.#signal]);
      const { points } = await this.#session.api.history(this.#id, { ...this.query, points: POINTS, signal });
      this.channel = this.#chosenChannel;
      this.points = points
        .map((point) => ({ ...point, from: Date.parse(point.timestamp), to: Date.parse(point.until) }))
        .sort((a, b) => a.from - b.from);
    } catch (error) {
      if (!replaced.aborted) [this.failure, this.#due] = [error, Date.now() + RETRY_PAUSE];
      return;
    }
    if (!this.zoom) {
      const last = Math.max(...this.points.map(({ to }) => to));
      const first = Math.max(this.points[0]?.from, last - 1000 * this.span);
      this.#whole = [Math.min(first, last - NARROWEST), last];
      this.window = this.points.length ? this.#whole : null;
    }
    const [from, to] = this.window ?? [0, 0];
    this.#due = Date.now() + Math.min(LONGEST_PAUSE, Math.max(SHORTEST_PAUSE, (to - from) / POINTS));
    [this.loading, this.failure] = [false, null];
  }
}

/** A stream's episodes, fetched backwards from the newest for as far as they are looked at. */
export class Marks {
  /** @type {Map<string, Mark>} */
  byKey = new Map();
  version = 0;
  /** Every episode since this time is here. */
  since = Infinity;
  /** @type {number | undefined} */
  #before;
  #busy = false;
  #epoch = 0;
  #session;
  #id;
  #signal;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {AbortSignal} signal
   */
  constructor(session, id, signal) {
    this.#session = session;
    this.#id = id;
    this.#signal = signal;
    session.onAlert((alert) => alert.stream === id && this.#add(alert), signal);
  }

  get full() {
    return this.byKey.size >= MOST_MARKS;
  }

  /** @param {number} time */
  async reach(time) {
    if (this.#busy) return;
    if (this.#epoch !== this.#session.epoch) {
      [this.#epoch, this.#before, this.since] = [this.#session.epoch, undefined, Infinity];
      this.byKey.clear();
      this.version++;
    }
    // One that is still open may have begun long before.
    for (const episode of this.#session.streams.byId.get(this.#id)?.firing ?? []) {
      const alert = !this.byKey.has(episodeKey(this.#id, episode)) && this.#session.openAlerts.of(this.#id, episode);
      if (alert) this.#add(alert);
    }
    if (time >= this.since || this.full) return;
    this.#busy = true;
    try {
      const query = { stream: this.#id, newest: true, before: this.#before, limit: ALERTS_A_PAGE };
      const { alerts } = await this.#session.api.alerts({ ...query, signal: this.#signal });
      this.#before = alerts[0]?.id;
      this.since = alerts.length < ALERTS_A_PAGE ? -Infinity : noticedAt(alerts[0]);
      for (const alert of alerts) this.#add(alert);
    } catch {
      // The page's banner tells of an outage.
      await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
    }
    this.#busy = false;
  }

  /** @param {Alert} alert */
  #add({ before, after, ...alert }) {
    const key = episodeKey(alert.stream, alert);
    const mark = this.byKey.get(key) ?? { alert, from: -Infinity, to: Infinity };
    const at = Date.parse(alert.timestamp);
    this.byKey.set(key, alert.state === "firing" ? { ...mark, alert, from: at } : { ...mark, to: at });
    this.version++;
    if (this.byKey.size <= MOST_MARKS + ALERTS_A_PAGE) return;
    const ended = [...this.byKey].filter(([, { to }]) => to < Infinity).sort(([, a], [, b]) => a.to - b.to);
    for (const [oldest, { to }] of ended.slice(0, ALERTS_A_PAGE)) {
      this.byKey.delete(oldest);
      this.since = Math.max(this.since, to);
    }
  }
}

/** @param {Alert} alert */
function noticedAt({ timestamp, detected_at, time }) {
  return Date.parse(timestamp) + 1000 * (detected_at - time);
}

/**
 * The point at this time, or else the nearest.
 * @param {Point[]} points
 * @param {number} time
 * @returns {Point | undefined}
 */
export function nearest(points, time) {
  const away = (/** @type {Point} */ { from, to }) => Math.max(from - time, time - to);
  return points.reduce((best, point) => (away(point) < away(best) ? point : best), points[0]);
}

/** @param {Point} point */
export function middleOf({ from, to }) {
  return (from + to) / 2;
}
