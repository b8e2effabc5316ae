/** Everything that the page knows of the server, under one token. Views read it; it never calls them. */

import { Api, ClientError, LiveView, RefusedError, Subscriber } from "../../js/src/index.js";
import { Acknowledgements, OpenAlerts, Waveforms } from "./lookups.js";
import { Streams } from "./streams.js";
import { Traces } from "./traces.js";

/** @import { Alert, ConnectionState, Stream } from "../../js/src/index.js" */

// The folder of the page, which behind a proxy need not be the root.
const SERVER = "./";

export class Session {
  /** @type {ClientError | null} Why the server will not have this token or this page. It is final. */
  refusal = null;
  /** Counts connections. What was read before the latest may be out of date, or from another store. */
  epoch = 0;
  /** @type {Set<(alert: Alert) => void>} */
  #listeners = new Set();
  #subscriber;
  #live;

  /**
   * @param {string | null} token
   * @throws {ClientError} if no server could have this token
   */
  constructor(token) {
    this.api = new Api(SERVER, { token });
    this.streams = new Streams(this.api);
    this.openAlerts = new OpenAlerts(this.api);
    this.acknowledgements = new Acknowledgements(this.api);
    this.waveforms = new Waveforms(this.api);
    const connection = { token, onNotice() {} };
    this.#subscriber = new Subscriber(SERVER, {
      ...connection,
      muted: true,
      onState: (state, error) => this.#entered(state, error, () => this.#startAfresh()),
    });
    this.#live = new LiveView(SERVER, {
      ...connection,
      onState: (state, error) => this.#entered(state, error, () => this.acknowledgements.forget()),
      onTrace: (message) => {
        this.traces.add(message);
        this.streams.takeTrace(message);
      },
      onMissing: (id) => this.traces.forget(id),
      onAcknowledgement: (acknowledgement) => this.acknowledgements.add(acknowledgement),
    });
    this.traces = new Traces(this.#live);
    void this.#receiveAlerts();
  }

  /** @returns {{state: "connecting" | "live" | "reconnecting" | "refused", cause?: ClientError | null}} */
  get health() {
    const states = [this.#subscriber.state, this.#live.state];
    const failure = this.streams.failure;
    const refusal = this.refusal ?? (failure instanceof RefusedError && failure.status === 401 ? failure : null);
    if (refusal) return { state: "refused", cause: refusal };
    if (failure || states.includes("reconnecting")) return { state: "reconnecting", cause: failure };
    return { state: states.includes("connecting") ? "connecting" : "live" };
  }

  /**
   * @param {(alert: Alert) => void} listener Gets each new alert.
   * @param {AbortSignal} [until]
   */
  onAlert(listener, until) {
    this.#listeners.add(listener);
    until?.addEventListener("abort", () => this.#listeners.delete(listener));
  }

  /** @param {Stream} stream The reply to a change. */
  take(stream) {
    // A stream without a producer sends no trace that would show it.
    const trace = this.traces.of(stream.id);
    if (trace) trace.baseline = (stream.channels?.find(({ name }) => name === trace.channel) ?? stream).baseline;
    this.streams.takeChange(stream);
  }

  close() {
    this.#subscriber.close();
    this.#live.close();
    this.streams.stop();
  }

  /**
   * @param {ConnectionState} state
   * @param {ClientError | null} error
   * @param {() => void} opened
   */
  #entered(state, error, opened) {
    if (state === "open") opened();
    else if (error && state !== "reconnecting") this.refusal = error;
  }

  /** The subscriber is connected, so nothing that happens after these reads is missed. */
  #startAfresh() {
    this.epoch++;
    for (const lookup of [this.openAlerts, this.acknowledgements, this.waveforms]) lookup.forget();
    void this.streams.poll();
  }

  async #receiveAlerts() {
    try {
      for await (const alert of this.#subscriber) {
        this.openAlerts.add(alert);
        this.streams.takeAlert(alert);
        for (const listener of this.#listeners) listener(alert);
      }
    } catch (error) {
      // A refusal has come through `onState` already.
      if (!(error instanceof ClientError)) throw error;
    }
  }
}
