"""A socket's keep-alive, with its timers fired by hand."""

import asyncio
from unittest import mock

import uvicorn
from uvicorn.server import ServerState

from intrawave_service.transport.connections import SocketConnection

HANDSHAKE = (
    "GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    f"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {'B' * 21}A==\r\n\r\n"
)
SAMPLE = b"\x81\x81\0\0\0\0" + b"7"


def test_samples_are_a_sign_of_life_where_no_ping_is_answered():
    async def converse():
        accepted = asyncio.Event()

        async def app(scope, receive, send):
            await send({"type": "websocket.accept"})
            accepted.set()
            await asyncio.Event().wait()

        transport = mock.Mock(**{"is_closing.return_value": False, "get_extra_info.return_value": None})
        connection, closed = SocketConnection(uvicorn.Config(app, log_config=None), ServerState(), {}), []
        connection.connection_made(transport)
        connection.data_received(HANDSHAKE.encode())
        await accepted.wait()
        for sends in (True, True, False):
            assert connection.ping_timer
            connection.send_keepalive_ping()
            if sends:
                connection.data_received(SAMPLE)
            connection.keepalive_timeout()
            closed.append(transport.close.called)
        return closed

    assert asyncio.run(converse()) == [False, False, True]
