// The HTTP routes.

import { asQuery, described } from "./channels.js";
import { checkedTime, wireChanges } from "./options.js";
import { isRow } from "./samples.js";
import { pathPart, Server, streamPath } from "./server.js";

/** @import { Abortable, Acknowledgement, AlertQuery, Chunk, ExtractOptions, Stream } from "./index.js" */
/** @import { Changes, HistoryQuery, NamedShape } from "./index.js" */

const MOST_IDS_A_REQUEST = 100;

export class Api {
  #server;

  /**
   * @param {string | URL} url
   * @param {{ token?: string | null | undefined }} options
   */
  constructor(url, { token } = {}) {
    this.#server = new Server(url, token);
  }

  /** @param {Abortable & { shapes?: boolean | undefined }} options */
  async streams({ shapes, signal } = {}) {
    /** @type {Stream[]} */
    const all = [];
    // A short page need not be the last: the server leaves out streams that are deleted while it reads.
    for (;;) {
      const query = { shapes, after: all.at(-1)?.id };
      const { streams } = await this.#server.request("GET", "/v1/streams", { query, signal });
      if (!streams.length) return all;
      all.push(...streams);
    }
  }

  /** @param {string} id @param {Abortable} options */
  async stream(id, { signal } = {}) {
    return this.#server.request("GET", streamPath(id), { signal });
  }

  /** @param {string} id @param {Abortable} options */
  async deleteStream(id, { signal } = {}) {
    await this.#server.request("DELETE", streamPath(id), { signal });
  }

  /** @param {string} id @param {Abortable} options */
  async acceptBaseline(id, { signal } = {}) {
    return this.#server.request("POST", `${streamPath(id)}/baseline/accept`, { signal });
  }

  /** @param {string} id @param {Abortable} options */
  async relearnBaseline(id, { signal } = {}) {
    return this.#server.request("POST", `${streamPath(id)}/baseline/relearn`, { signal });
  }

  /** @param {string} id @param {HistoryQuery} query */
  async history(id, query = {}) {
    return this.#history(id, query, "json");
  }

  /** @param {string} id @param {HistoryQuery} query */
  async historyCsv(id, query = {}) {
    return this.#history(id, query, "csv");
  }

  /** @param {string} id @param {Changes} changes @param {Abortable} options */
  async change(id, changes, { signal } = {}) {
    return this.#server.request("PATCH", streamPath(id), { body: wireChanges(changes), signal });
  }

  /** @param {string} prefix @param {Changes} changes @param {Abortable} options */
  async changeAll(prefix, changes, { signal } = {}) {
    return this.#server.request("PATCH", "/v1/streams", { query: { prefix }, body: wireChanges(changes), signal });
  }

  /** @param {string} id @param {number} ms @param {Abortable} options */
  async mute(id, ms, options = {}) {
    return this.change(id, { mutedForMs: Number(ms) }, options);
  }

  /** @param {string} id @param {string} name @param {Abortable & { shape?: NamedShape | undefined }} options */
  async acceptShape(id, name, { shape, signal } = {}) {
    return this.#server.request("PUT", shapePath(id, name), { body: shape, signal });
  }

  /** @param {string} id @param {string} name @param {Abortable} options */
  async forgetShape(id, name, { signal } = {}) {
    return this.#server.request("DELETE", shapePath(id, name), { signal });
  }

  /** @param {AlertQuery} query */
  async alerts({ signal, ...query } = {}) {
    return this.#server.request("GET", "/v1/alerts", { query, signal });
  }

  /** @param {number} id @param {Abortable} options */
  async alert(id, { signal } = {}) {
    return this.#server.request("GET", `/v1/alerts/${Number(id)}`, { signal });
  }

  /** @param {number} id @param {Abortable & { by?: string | undefined, note?: string | undefined }} options */
  async acknowledge(id, { signal, ...body } = {}) {
    return this.#server.request("PUT", `/v1/alerts/${Number(id)}/acknowledgement`, { body, signal });
  }

  /** @param {Iterable<number>} ids @param {Abortable} options */
  async acknowledgements(ids, { signal } = {}) {
    /** @type {Acknowledgement[]} */
    const all = [];
    for (const left = [...ids]; left.length;) {
      const query = { alert: left.splice(0, MOST_IDS_A_REQUEST) };
      all.push(...(await this.#server.request("GET", "/v1/acknowledgements", { query, signal })).acknowledgements);
    }
    return all;
  }

  /** @param {Blob | Chunk} recording @param {ExtractOptions} options */
  async extract(recording, options = {}) {
    return this.#extract(recording, options);
  }

  /** @param {Blob | Chunk} recording @param {number} components @param {ExtractOptions} options */
  async decompose(recording, components, options = {}) {
    return this.#extract(recording, { ...options, components });
  }

  /** @param {string} id @param {HistoryQuery} query @param {"json" | "csv"} format */
  #history(id, { signal, start, end, ...rest }, format) {
    const query = { ...rest, start: momentOf("start", start), end: momentOf("end", end), format };
    return this.#server.request("GET", `${streamPath(id)}/history`, { query, signal, asText: format === "csv" });
  }

  /** @param {Blob | Chunk} recording @param {ExtractOptions & { components?: number }} options */
  #extract(recording, { signal, frequencyRange, channels, ...rest }) {
    const body = recording instanceof Blob ? recording : { samples: plain(recording) };
    const query = { ...rest, frequency_range: frequencyRange, channels: channels && asQuery(described(channels)) };
    return this.#server.request("POST", "/v1/extract", { query, body, signal });
  }
}

/**
 * JSON would make an object of a typed array.
 *
 * @param {ArrayLike<unknown>} samples
 */
function plain(samples) {
  return Array.from(samples, (row) => (isRow(row) ? Array.from(row) : row));
}

/** @param {string} id @param {string} name */
function shapePath(id, name) {
  return `${streamPath(id)}/shapes/${pathPart("a shape's name", name)}`;
}

/** @param {string} name @param {Date | number | undefined} moment */
function momentOf(name, moment) {
  return moment instanceof Date ? checkedTime(name, moment).toISOString() : moment;
}
