// Opening a WebSocket, wherever this runs.

import { ClientError } from "./errors.js";

/** @import { Query, Server } from "./server.js" */
/** @typedef {WebSocket & { terminate?: () => void }} Socket */

/**
 * Node uses the `ws` package. Node 20 has no WebSocket of its own, and that of later versions cannot drop a dead
 * connection. Without the package, and everywhere else, the built-in one serves.
 *
 * @returns {Promise<(server: Server, path: string, query: Query) => Socket>}
 */
export async function dialler() {
  const inNode = Boolean(globalThis.process?.versions?.node) && !globalThis.location;
  const ws = inNode ? await import("ws").catch(() => undefined) : undefined;
  if (ws) {
    return (server, path, query) => {
      const address = server.socketAddress(path, query, { withToken: false });
      return /** @type {any} */ (new ws.WebSocket(address, { headers: server.headers, perMessageDeflate: false }));
    };
  }
  if (!globalThis.WebSocket) {
    throw new ClientError("there is no WebSocket here: run `npm install ws`, or use Node 22 or later");
  }
  return (server, path, query) => new WebSocket(server.socketAddress(path, query, { withToken: true }));
}
