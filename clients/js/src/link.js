// A socket to the server that opens itself again: its state, its heartbeat, and what is worth another try.

import { Backoff } from "./backoff.js";
import { Changes } from "./changes.js";
import { dialler } from "./dial.js";
import { ClientError, RefusedError, UnreachableError } from "./errors.js";
import { parseObject, Server } from "./server.js";

/** @import { Socket } from "./dial.js" */
/** @import { ConnectionOptions, ConnectionState } from "./index.js" */
/** @import { Query } from "./server.js" */
/** @typedef {Record<string, any>} Message */
/**
 * @typedef {object} Conversation
 * @property {string} path
 * @property {boolean} [isAwaited] a caller waits for the first connection, so that is not tried for ever
 * @property {() => Query} [query] asked for at each attempt
 * @property {(message: Message) => void} receive gets each connection's `ready`, and what follows it; a throw is final
 * @property {() => void} [disconnected]
 */

const CONNECT_FOR_MS = 5000;
const HEARTBEAT_MS = 10_000;
// A longer delay overflows a timer, which then fires at once.
const LONGEST_TIMER_MS = 2 ** 31 - 1;
// A server holds back `ready` while it compiles its kernels.
const GETTING_READY_MS = 300_000;
const REFUSING_CLOSE_CODES = [1003, 1007, 1008, 1009];
const STOPPING = 1012;

export class Link {
  /** @type {ConnectionState} */
  state = "connecting";
  /** @type {ClientError | undefined} Set once the state is final. */
  failure;
  /** Notified after every message and every change of state. */
  changes = new Changes();
  backoff = new Backoff();
  #server;
  #conversation;
  #options;
  #heartbeatMs;
  #hasConnected = false;
  #isReady = false;
  /** @type {Socket | undefined} */
  #socket;
  /** @type {ReturnType<typeof setTimeout> | undefined} The next attempt, or the next look at the socket. */
  #timer;
  /** Aborted when the current attempt is given up. */
  #attempt = new AbortController();

  /**
   * @param {string | URL} url
   * @param {ConnectionOptions & { connectForMs?: number | undefined }} options
   * @param {Conversation} conversation
   */
  constructor(url, options, conversation) {
    const { heartbeatMs = HEARTBEAT_MS } = options;
    if (!(heartbeatMs > 0)) throw new RangeError(`heartbeatMs must be above 0, not ${heartbeatMs}`);
    this.#server = new Server(url, options.token);
    this.#conversation = conversation;
    this.#options = options;
    this.#heartbeatMs = heartbeatMs;
    void this.connect();
  }

  /** Whether `send` would reach a server that has said `ready`. */
  get isReady() {
    return this.#isReady;
  }

  /** Settles with the first connection. */
  async opened() {
    await this.until(() => this.#hasConnected);
  }

  /**
   * Wait for a condition, and throw the link's failure if that comes first.
   *
   * @param {() => unknown} condition
   * @param {AbortSignal} [signal]
   */
  async until(condition, signal) {
    let holds;
    await this.changes.until(() => (holds = condition()) || this.failure, signal);
    if (!holds) throw this.failure;
  }

  /** @param {object} message */
  say(message) {
    this.send(JSON.stringify(message));
  }

  /** @param {string | Uint8Array} frame */
  send(frame) {
    if (this.#isReady) this.#socket?.send(frame);
  }

  /** @param {string} text */
  notice(text) {
    callBack(this.#options.onNotice ?? ((text) => console.warn(`intrawave: ${text}`)), text);
  }

  /** @param {ClientError} [error] why, unless the caller asked for it */
  close(error) {
    if (this.failure) return;
    this.failure = error ?? new ClientError("the client is closed");
    this.disconnect();
    this.#enter(error instanceof RefusedError ? "refused" : "closed", error);
  }

  /** Drop the socket until the next `connect`, leaving the state as it is. */
  disconnect() {
    const socket = this.#socket;
    this.#attempt.abort();
    clearTimeout(this.#timer);
    this.#socket = undefined;
    this.#isReady = false;
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.onerror = () => {};
    socket.close();
    // A dead server would keep Node waiting for the closing handshake.
    socket.terminate?.();
    this.#conversation.disconnected?.();
  }

  async connect() {
    if (this.failure) return;
    const { signal } = (this.#attempt = new AbortController());
    try {
      const dial = await dialler();
      if (!signal.aborted) this.#listen(dial(this.#server, this.#conversation.path, this.#query()));
    } catch (error) {
      this.close(asClientError(error));
    }
  }

  #query() {
    return this.#conversation.query?.() ?? {};
  }

  /** @param {Socket} socket */
  #listen(socket) {
    let hasOpened = false;
    this.#socket = socket;
    this.#after(2 * this.#heartbeatMs, () => this.#lost("it does not answer"));
    socket.onopen = () => {
      hasOpened = true;
      this.#after(GETTING_READY_MS, () => this.#lost("the server did not become ready"));
    };
    socket.onmessage = ({ data }) => this.#receive(parseObject(data));
    socket.onerror = () => {
      if (!hasOpened) void this.#diagnose();
    };
    socket.onclose = ({ code, reason }) => {
      if (!hasOpened) void this.#diagnose();
      else if (!REFUSING_CLOSE_CODES.includes(code)) this.#lost(code === STOPPING ? "it is stopping" : "it broke");
      else this.close(new RefusedError(`the server closed the connection: ${code} ${reason}`.trim()));
    };
  }

  /** @param {Message | undefined} message */
  #receive(message) {
    if (!message) return this.close(new RefusedError(`${this.#server.url} does not answer like an Intrawave server`));
    if (message.type === "error" && typeof message.channel !== "number") {
      const detail = message.detail ?? "no reason was given";
      return message.retry ? this.#lost(detail) : this.close(new RefusedError(detail));
    }
    const opens = message.type === "ready";
    if (opens) {
      this.#isReady = true;
      this.backoff.connected();
    } else if (!this.#isReady) return;
    this.#expectLife();
    try {
      this.#conversation.receive(message);
    } catch (error) {
      this.close(asClientError(error));
    }
    if (opens && !this.failure) {
      if (this.state === "reconnecting") this.notice(`connected to ${this.#server.url}`);
      this.#hasConnected = true;
      this.#enter("open");
    }
    this.changes.notify();
  }

  /** A peer that has vanished leaves the socket open, and a browser has no pings of its own. */
  #expectLife() {
    this.#after(this.#heartbeatMs, () => {
      this.say({ type: "ping" });
      this.#after(this.#heartbeatMs, () => this.#lost("it has stopped answering"));
    });
  }

  /** A browser hides why a handshake failed, so ask the same address over HTTP. */
  async #diagnose() {
    this.disconnect();
    const { signal } = (this.#attempt = new AbortController());
    this.#after(2 * this.#heartbeatMs, () => this.#lost("it does not answer"));
    const error = await this.#server
      .request("GET", this.#conversation.path, { query: this.#query(), signal })
      .then(() => undefined)
      .catch((error) => error);
    if (signal.aborted) return;
    // Some proxies answer 404 while their server is away.
    if ([401, 403].includes(error?.status) || (error?.status === 404 && !this.#hasConnected)) this.close(error);
    else if (error instanceof UnreachableError) this.#retry(error);
    else this.#lost("it answers HTTP but not WebSocket, which a proxy may be blocking");
  }

  /** @param {string} cause */
  #lost(cause) {
    this.#retry(new UnreachableError(`no connection to the server at ${this.#server.url}: ${cause}`));
  }

  /** @param {UnreachableError} error */
  #retry(error) {
    this.disconnect();
    const { retryForMs = Infinity, connectForMs = this.#conversation.isAwaited ? CONNECT_FOR_MS : retryForMs } =
      this.#options;
    const pause = this.backoff.failed(this.#hasConnected ? retryForMs : connectForMs);
    if (pause === undefined) return this.close(error);
    this.#after(pause, () => this.connect());
    if (this.state !== "reconnecting") this.notice(`${error.detail}; trying again`);
    this.#enter("reconnecting", error);
  }

  /**
   * @param {number} ms
   * @param {() => unknown} action replaces whatever was planned
   */
  #after(ms, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, Math.min(ms, LONGEST_TIMER_MS));
  }

  /**
   * @param {ConnectionState} state
   * @param {ClientError} [error]
   */
  #enter(state, error) {
    // A callback may have closed the link on the way here.
    if (state === this.state || this.state === "closed" || this.state === "refused") return;
    this.state = state;
    callBack(this.#options.onState, state, error ?? null);
    this.changes.notify();
  }
}

/** @param {unknown} error */
function asClientError(error) {
  return error instanceof ClientError ? error : new ClientError(`the client has failed: ${error}`);
}

/**
 * A fault in the caller's callback is reported as uncaught, and leaves the client whole.
 *
 * @template {unknown[]} Values
 * @param {((...values: Values) => void) | undefined} callback
 * @param {Values} values
 */
export function callBack(callback, ...values) {
  try {
    callback?.(...values);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
