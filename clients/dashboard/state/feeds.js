/** Lists of episodes that stay up to date: the history, newest first, and those that are open, worst first. */

import { bySeverity, severityOf } from "../ui/words.js";
import { RETRY_PAUSE, episodeKey } from "./lookups.js";

/** @import { Alert, AlertKind, OpenEpisode, Severity } from "../../js/src/index.js" */
/** @import { Session } from "./session.js" */
/** @typedef {{stream?: string, kind?: AlertKind, severity?: Severity}} Filter */
/** @typedef {{first: Alert, resolved: Alert | null}} Episode `first` is the firing alert, unless that has expired. */
/**
 * @typedef {object} Feed
 * @property {() => Episode[]} episodes
 * @property {() => void} loadMore
 * @property {boolean} hasMore
 * @property {boolean} loading
 * @property {unknown} failure
 */

// Episodes that are fetched at a time, and the most that a list holds.
const PAGE = 40;
export const MOST_EPISODES = 2000;

/** @implements {Feed} */
export class History {
  hasMore = false;
  loading = true;
  /** @type {unknown} */
  failure = null;
  /** @type {Map<string, Episode>} */
  #byKey = new Map();
  /** @type {Episode[] | null} */
  #sorted = [];
  /** @type {number | undefined} Every alert from this id up is here. */
  #floor;
  #wanted;
  #epoch = 0;
  #session;
  #filter;
  #signal;

  /**
   * @param {Session} session
   * @param {Filter} filter
   * @param {AbortSignal} signal Ends it.
   */
  constructor(session, filter, signal, wanted = PAGE) {
    this.#session = session;
    this.#filter = filter;
    this.#signal = signal;
    this.#wanted = wanted;
    session.onAlert((alert) => matches(filter, alert.stream, alert) && this.#add(alert), signal);
  }

  episodes() {
    if (this.#epoch !== this.#session.epoch) {
      this.#epoch = this.#session.epoch;
      this.#byKey = new Map();
      this.#floor = undefined;
      void this.#load();
    }
    // After a reconnect, the old list stays until the new one has come.
    if (this.loading && this.#floor === undefined) return this.#sorted ?? [];
    return (this.#sorted ??= this.#sort());
  }

  loadMore() {
    if (this.loading) return;
    this.#wanted = this.episodes().length + PAGE;
    void this.#load();
  }

  async #load() {
    const [epoch, signal] = [this.#epoch, this.#signal];
    this.loading = true;
    do {
      // An episode is two alerts.
      const limit = 2 * (this.#floor === undefined ? Math.min(PAGE, this.#wanted) : PAGE);
      const query = { ...this.#filter, newest: true, before: this.#floor, limit, signal };
      const page = await this.#session.api.alerts(query).catch((error) => void (this.failure = error));
      if (!page) await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
      if (signal.aborted || epoch !== this.#epoch) return;
      if (!page) continue;
      this.failure = null;
      this.hasMore = page.alerts.length === limit;
      this.#floor = page.alerts[0]?.id ?? this.#floor ?? 0;
      for (const alert of page.alerts) this.#add(alert);
      this.#sorted = this.#sort();
    } while (
      this.failure ||
      (this.hasMore && this.#byKey.size < MOST_EPISODES && this.episodes().length < this.#wanted)
    );
    this.loading = false;
  }

  /** @param {Alert} alert */
  #add(alert) {
    const key = episodeKey(alert.stream, alert);
    const known = this.#byKey.get(key);
    const fires = alert.state === "firing";
    this.#byKey.set(key, {
      first: fires ? alert : (known?.first ?? alert),
      resolved: fires ? (known?.resolved ?? null) : alert,
    });
    if (this.#floor !== undefined) this.#sorted = null;
    if (this.#byKey.size > MOST_EPISODES + PAGE) this.#sorted = this.#sort();
  }

  /** An episode whose start has not been fetched yet is left out, and those past the limit are dropped. */
  #sort() {
    const all = [...this.#byKey.values()].sort((a, b) => b.first.id - a.first.id);
    for (const { first } of all.splice(MOST_EPISODES)) {
      this.#byKey.delete(episodeKey(first.stream, first));
      this.#floor = Math.max(this.#floor ?? 0, first.id + 1);
      this.hasMore = true;
    }
    return all.filter(({ first }) => first.state === "firing" || !this.hasMore);
  }
}

/** @implements {Feed} */
export class OpenEpisodes {
  hasMore = false;
  loading = true;
  failure = null;
  #wanted = PAGE;
  #session;
  #filter;
  #unacknowledged;

  /**
   * @param {Session} session
   * @param {Filter} filter
   * @param {boolean} unacknowledged Leave out those that someone has acknowledged.
   */
  constructor(session, filter, unacknowledged) {
    this.#session = session;
    this.#filter = filter;
    this.#unacknowledged = unacknowledged;
  }

  episodes() {
    const { streams, openAlerts, acknowledgements } = this.#session;
    const open = [...streams.byId.values()]
      .flatMap(({ id, firing }) => firing.map((episode) => ({ id, episode, at: Date.parse(episode.timestamp) })))
      .filter(({ id, episode }) => matches(this.#filter, id, episode))
      .sort((a, b) => bySeverity(severityOf(a.episode), severityOf(b.episode)) || b.at - a.at);
    const alerts = open.slice(0, this.#wanted).map(({ id, episode }) => openAlerts.of(id, episode));
    this.hasMore = open.length > this.#wanted;
    this.loading = !streams.loaded || alerts.includes(undefined);
    return alerts
      .flatMap((first) => (first ? [{ first, resolved: null }] : []))
      .filter(({ first }) => !this.#unacknowledged || !acknowledgements.of(first));
  }

  loadMore() {
    this.#wanted = Math.min(MOST_EPISODES, this.#wanted + PAGE);
  }
}

/**
 * @param {Filter} filter
 * @param {string} stream
 * @param {OpenEpisode} episode
 */
function matches(filter, stream, episode) {
  const severe = bySeverity(severityOf(episode), filter.severity ?? "info") <= 0;
  return severe && (filter.stream ?? stream) === stream && (filter.kind ?? episode.kind) === episode.kind;
}
