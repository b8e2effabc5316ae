"""A FastAPI server that acknowledges each frame and keeps nothing: what the sockets alone cost."""

import contextlib
import json
import socket
import struct

import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect

HEADER = struct.Struct("<Q")
app = FastAPI()


@app.websocket("/v1/streams/{_}/samples")
async def acknowledge(producer: WebSocket):
    with contextlib.suppress(WebSocketDisconnect):
        await producer.accept()
        await producer.send_text('{"type": "ready", "next": 0}')
        while True:
            frame = await producer.receive_bytes()
            (first,), float32s = HEADER.unpack_from(frame), (len(frame) - HEADER.size) // 4
            await producer.send_text(json.dumps({"type": "ack", "next": first + float32s}))


if __name__ == "__main__":
    # The same transport as the real server's.
    config = uvicorn.Config(app, ws="websockets-sansio", ws_per_message_deflate=False, log_level="warning")
    with socket.create_server(("127.0.0.1", 0), backlog=config.backlog) as listener:
        print(listener.getsockname()[1], flush=True)
        uvicorn.Server(config).run([listener])
