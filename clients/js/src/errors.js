// The errors that a caller should expect.

export class ClientError extends Error {
  /** @override */
  name = "ClientError";

  /**
   * @param {string} detail
   * @param {number | null} status
   * @param {Record<string, unknown> | null} problem
   */
  constructor(detail, status = null, problem = null) {
    super(detail);
    this.detail = detail;
    this.status = status;
    this.problem = problem;
  }
}

export class RefusedError extends ClientError {
  /** @override */
  name = "RefusedError";
}

export class UnreachableError extends ClientError {
  /** @override */
  name = "UnreachableError";
}
