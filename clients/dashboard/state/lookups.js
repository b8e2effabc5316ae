/** Details that are fetched when a view first asks for them. Each is undefined until it has come. */

import { findAlert } from "./find-alert.js";

/** @import { Acknowledgement, Alert, Api, OpenEpisode, Waveform } from "../../js/src/index.js" */

const MOST_KEPT = 5000;
// Each has up to 2,048 samples, and only tiles in view ask for one.
const MOST_WAVEFORMS = 200;
// Milliseconds before a failed request may be made again.
export const RETRY_PAUSE = 3000;

/** @template Key, Value */
class Lookup {
  /** @type {Map<Key, Value | null | undefined>} null: there is none. undefined: it is on its way. */
  #known = new Map();
  /** @type {Key[]} */
  #wanted = [];
  #fetch;
  #most;

  /** @param {(keys: Key[]) => Promise<[Key, Value | null][]>} fetch Gets all that were asked for in one go. */
  constructor(fetch, most = MOST_KEPT) {
    this.#fetch = fetch;
    this.#most = most;
  }

  forget() {
    this.#known = new Map();
  }

  /**
   * @protected
   * @param {Key} key
   */
  get(key) {
    if (!this.#known.has(key)) {
      this.set(key, undefined);
      if (this.#wanted.push(key) === 1) queueMicrotask(() => this.#fetchWanted());
    }
    return this.#known.get(key);
  }

  /**
   * @protected
   * @param {Key} key
   * @param {Value | undefined} value
   */
  set(key, value) {
    this.#known.set(key, value);
    for (const oldest of this.#known.keys()) {
      if (this.#known.size <= this.#most) break;
      this.#known.delete(oldest);
    }
  }

  async #fetchWanted() {
    const [known, keys] = [this.#known, this.#wanted.splice(0)];
    // What a socket has brought meanwhile is newer than the reply.
    const missing = () => keys.filter((key) => known.has(key) && known.get(key) === undefined);
    try {
      const found = new Map(await this.#fetch(keys));
      for (const key of missing()) known.set(key, found.get(key) ?? null);
    } catch {
      setTimeout(() => missing().forEach((key) => known.delete(key)), RETRY_PAUSE);
    }
  }
}

/** @extends {Lookup<number, Acknowledgement>} */
export class Acknowledgements extends Lookup {
  /** @param {Api} api */
  constructor(api) {
    super(async (ids) => (await api.acknowledgements(ids)).map((found) => [found.alert, found]));
  }

  /** @param {Alert} alert */
  of(alert) {
    return this.get(alert.id);
  }

  /** @param {Acknowledgement} acknowledgement */
  add(acknowledgement) {
    this.set(acknowledgement.alert, acknowledgement);
  }
}

/** @extends {Lookup<number, Waveform>} */
export class Waveforms extends Lookup {
  /** @param {Api} api */
  constructor(api) {
    super(async (ids) => {
      const details = await Promise.all(ids.map((id) => api.alert(id)));
      return details.map(({ alert, waveform }) => [alert.id, waveform]);
    }, MOST_WAVEFORMS);
  }

  /** @param {Alert} alert */
  of(alert) {
    return this.get(alert.id);
  }
}

/**
 * A listing of streams names their open episodes, but has neither the alerts' ids nor their shapes.
 * @extends {Lookup<string, Alert>}
 */
export class OpenAlerts extends Lookup {
  /** @param {Api} api */
  constructor(api) {
    super(async (keys) => {
      const searches = keys.map((key) => {
        const [stream, kind, episode, channel] = JSON.parse(key);
        return findAlert(api, { stream, kind, channel, newest: true }, (alert) => alert.episode === episode);
      });
      return (await Promise.all(searches)).map((alert, place) => [
        keys[place],
        alert?.state === "firing" ? alert : null,
      ]);
    });
  }

  /**
   * @param {string} stream
   * @param {OpenEpisode} episode
   */
  of(stream, episode) {
    return this.get(episodeKey(stream, episode));
  }

  /** @param {Alert} alert */
  add(alert) {
    if (alert.state === "firing") this.set(episodeKey(alert.stream, alert), alert);
  }
}

/**
 * @param {string} stream
 * @param {OpenEpisode} episode
 */
export function episodeKey(stream, { kind, episode, channel }) {
  return JSON.stringify([stream, kind, episode, channel]);
}
