// The HTTP routes.

import { Server, streamPath } from "./server.js";

/** @import { Abortable, Acknowledgement, AlertQuery, ExtractOptions, Samples, Stream } from "./index.js" */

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

  /** @param {Blob | Samples} recording @param {ExtractOptions} options */
  async extract(recording, options = {}) {
    return this.#extract(recording, options);
  }

  /** @param {Blob | Samples} recording @param {number} components @param {ExtractOptions} options */
  async decompose(recording, components, options = {}) {
    return this.#extract(recording, { ...options, components });
  }

  /** @param {Blob | Samples} recording @param {ExtractOptions & { components?: number }} options */
  #extract(recording, { signal, frequencyRange, ...rest }) {
    const body = recording instanceof Blob ? recording : { samples: Array.from(recording) };
    const query = { ...rest, frequency_range: frequencyRange };
    return this.#server.request("POST", "/v1/extract", { query, body, signal });
  }
}
