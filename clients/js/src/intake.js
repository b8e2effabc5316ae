// The bound on what a producer or a gateway holds, and the back-pressure that keeps to it.

import { ClientError } from "./errors.js";

/** @import { Link } from "./link.js" */

export class Intake {
  /** In bytes. The outboxes keep it up to date. */
  used = 0;
  hasEnded = false;
  #limit;
  /** What calls have added since the buffer was last seen with room. */
  #overflow = 0;

  /** @param {number} limit */
  constructor(limit) {
    if (!(limit >= 1)) throw new RangeError(`bufferBytes must be at least 1, not ${limit}`);
    this.#limit = limit;
  }

  /** @param {Link} link */
  checkOpen(link) {
    if (this.hasEnded) throw new ClientError("it has ended: connect anew to send more");
    if (link.failure) throw link.failure;
  }

  /**
   * Queue at once, so that calls keep their order whether or not they are awaited. Settles when there is room again.
   *
   * @param {Link} link
   * @param {() => void} queue
   */
  async admit(link, queue) {
    this.checkOpen(link);
    const before = this.used;
    const isFull = before >= this.#limit;
    if (isFull && this.#overflow >= this.#limit) {
      throw new ClientError("the buffer is full, so this was not queued: await each call, or raise bufferBytes");
    }
    queue();
    this.#overflow = isFull ? this.#overflow + this.used - before : 0;
    if (this.used >= this.#limit) await link.until(() => this.used < this.#limit);
  }
}
