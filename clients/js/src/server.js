// A server's address and token, and requests to it.

import { ClientError, RefusedError, UnreachableError } from "./errors.js";

/** @typedef {Record<string, unknown>} Query */

const PASSING_STATUSES = [408, 425, 429];

export class Server {
  #token;

  /**
   * @param {string | URL} url
   * @param {string | null | undefined} token
   */
  constructor(url, token) {
    this.url = parse(url);
    this.#token = token || undefined;
  }

  /** @returns {Record<string, string>} */
  get headers() {
    if (this.#token && !/^[ -~]+$/.test(this.#token)) {
      // It cannot go in a header, and no server has such a token. A page should ask for another, as after a 401.
      throw new RefusedError("the token must be printable ASCII: look for a stray line end", 401);
    }
    return this.#token ? { Authorization: `Bearer ${this.#token}` } : {};
  }

  /**
   * @param {string} path
   * @param {Query} query
   * @param {{ withToken: boolean }} how A browser cannot set a socket's headers.
   */
  socketAddress(path, query, { withToken }) {
    return this.#address(path, withToken ? { ...query, access_token: this.#token } : query).replace(/^http/, "ws");
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {{ query?: Query, body?: object | undefined, signal?: AbortSignal | undefined, asText?: boolean }} request
   * @returns {Promise<any>} the reply's JSON
   */
  async request(method, path, { query = {}, body, signal, asText = false }) {
    const address = this.#address(path, query);
    const { headers } = this;
    if (body) headers["Content-Type"] = body instanceof Blob ? "application/octet-stream" : "application/json";
    const content = body instanceof Blob ? body : body && JSON.stringify(body);
    let reply, text;
    try {
      reply = await fetch(address, { method, headers, body: content ?? null, signal: signal ?? null });
      text = await reply.text();
    } catch (error) {
      signal?.throwIfAborted();
      throw new UnreachableError(`cannot reach an Intrawave server at ${this.url}: ${this.#causeOf(error)}`);
    }
    const { ok, status } = reply;
    if (ok && asText) return text;
    const json = parseObject(text);
    if (ok && (json || status === 204)) return json;
    const detail = typeof json?.detail === "string" ? json.detail : `HTTP ${status}, and not from an Intrawave server`;
    const isPassing = status >= 500 || PASSING_STATUSES.includes(status);
    throw new (isPassing ? UnreachableError : RefusedError)(detail, status, json);
  }

  /**
   * @param {string} path
   * @param {Query} query
   */
  #address(path, query) {
    const fields = Object.entries(query).flatMap(([name, values]) =>
      [values ?? []]
        .flat()
        .map((value) => `${name}=${encode(value instanceof Object ? JSON.stringify(value) : String(value))}`),
    );
    return this.url + path + (fields.length ? `?${fields.join("&")}` : "");
  }

  /** @param {any} error */
  #causeOf(error) {
    const cause = error.cause?.message || error.cause?.code || error.message;
    const origin = globalThis.location?.origin;
    // To a page, a server that refuses its origin looks just like one that is down.
    return origin && origin !== new URL(this.url).origin ? `${cause} (if it is up, see its --allow-origin)` : cause;
  }
}

/** @param {string} id */
export function streamPath(id) {
  return `/v1/streams/${pathPart("a stream's id", id)}`;
}

/** @param {string} what @param {string} name */
export function pathPart(what, name) {
  // These would lead to another route.
  if (typeof name !== "string" || ["", ".", ".."].includes(name) || name.includes("/")) {
    throw new RefusedError(`${what} is one part of a path: it cannot contain '/', or be empty, '.' or '..'`);
  }
  return encode(name);
}

/**
 * @param {unknown} text
 * @returns {Record<string, any> | undefined}
 */
export function parseObject(text) {
  try {
    const value = JSON.parse(String(text));
    return value instanceof Object ? value : undefined;
  } catch {
    return undefined;
  }
}

/** @param {string} text */
function encode(text) {
  try {
    return encodeURIComponent(text);
  } catch {
    throw new RefusedError(`${JSON.stringify(text)} has half of a surrogate pair, so it is not text`);
  }
}

/**
 * @param {string | URL} url
 * @returns {string} with `http` or `https`, and no slash at the end
 */
function parse(url) {
  const text = String(url).replace(/^ws(s?):/i, "http$1:");
  const isWhole = text.includes("://") || /^[./]/.test(text);
  try {
    const parts = new URL(isWhole ? text : `http://${text}`, globalThis.location?.href);
    if (/^https?:$/.test(parts.protocol) && !parts.search && !parts.username) {
      return parts.origin + parts.pathname.replace(/\/+$/, "");
    }
  } catch {
    // Reported below, without the text, which may hold a password.
  }
  throw new ClientError("the server's address must be like http://127.0.0.1:8000 or https://host/prefix");
}
