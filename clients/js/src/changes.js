// Waiting for a condition.

export class Changes {
  /** @type {Set<() => void>} */
  #waiting = new Set();

  /** Have every waiter look at its condition again. */
  notify() {
    for (const look of this.#waiting) look();
  }

  /**
   * @param {() => unknown} condition
   * @param {AbortSignal} [signal]
   * @returns {Promise<void>}
   */
  until(condition, signal) {
    return new Promise((resolve, reject) => {
      const look = () => {
        const holds = condition();
        if (!holds && !signal?.aborted) return;
        this.#waiting.delete(look);
        signal?.removeEventListener("abort", look);
        if (holds) resolve();
        else reject(signal?.reason);
      };
      this.#waiting.add(look);
      signal?.addEventListener("abort", look);
      look();
    });
  }
}
