// The pauses between the attempts of one outage.

// They double from the first to the longest, and are scattered so that clients do not all return at once.
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;
// A connection that lasts this long has worked, even if it had nothing to carry.
const STEADY_MS = 10_000;

export class Backoff {
  #pause = FIRST_PAUSE_MS;
  /** @type {number | undefined} */
  #failingSince;
  /** @type {number | undefined} */
  #connectedAt;

  connected() {
    this.#connectedAt = performance.now();
  }

  /** Something has got through, so the next failure is a new outage. */
  worked() {
    this.#pause = FIRST_PAUSE_MS;
    this.#failingSince = undefined;
  }

  /**
   * @param {number} patienceMs
   * @returns {number | undefined} how long to pause, unless the patience has run out
   */
  failed(patienceMs) {
    const now = performance.now();
    const lasted = now - (this.#connectedAt ?? now);
    if (lasted > STEADY_MS) this.worked();
    this.#connectedAt = undefined;
    this.#failingSince = this.#failingSince === undefined ? now : this.#failingSince + lasted;
    const left = this.#failingSince + patienceMs - now;
    const pause = (this.#pause * (1 + Math.random())) / 2;
    this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE_MS);
    return left > 0 ? Math.min(pause, left) : undefined;
  }
}
