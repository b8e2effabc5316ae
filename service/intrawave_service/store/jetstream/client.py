"""NATS's client, mended so that it can leave a server that has stopped reading."""

from nats.aio.client import Client, Srv


class LeavingClient(Client):
    """`Client` waits for its old socket to send all that it holds, with no timeout, before it tries another server.

    Nothing that is dropped here is missed: every request is repeated until it has an answer.
    """

    async def _attempt_reconnect(self) -> None:
        self.abort()
        await super()._attempt_reconnect()

    async def _connect_to_server(self, s: Srv) -> None:
        self.abort()
        await super()._connect_to_server(s)

    def abort(self) -> None:
        # A WebSocket has no such writer, and its closing has a timeout.
        if writer := getattr(self._transport, "_io_writer", None):
            writer.transport.abort()
