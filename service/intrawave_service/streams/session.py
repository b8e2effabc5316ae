"""One producer's stay on a stream: frames in, replies out. It knows nothing of the socket."""

import asyncio
import time

from intrawave_service.errors import ServiceError
from intrawave_service.limits import MIB
from intrawave_service.messages import Ended, ProducerReady, parse_binary, parse_text
from intrawave_service.streams.owned import OwnedStream
from intrawave_service.streams.records import Clock, End, Samples

# With this many bytes not yet durable, no more are read. The wait is one commit, so pings are still answered.
_WINDOW = MIB // 2
# Frames that have piled up come without a pause, so the event loop is handed back after this many seconds of them.
_TURN = 0.0005


class Session:
    def __init__(self, stream: OwnedStream) -> None:
        ledger = stream.state.ledger
        self.stream = stream
        self.ready = ProducerReady(
            next=ledger.next, dtype=ledger.dtype, offset=ledger.run_start / stream.state.fs, ended=ledger.ended
        )
        self.acknowledged = self._queued = ledger.next
        self.refusal: ServiceError | None = None
        self._synced = stream.written
        self._reply_due = asyncio.Event()
        self._ack_due = self._ended_due = False
        self._busy = 0.0

    def refuse(self, reason: ServiceError) -> None:
        """Take no more frames. Those already taken are still acknowledged."""
        self.refusal = self.refusal or reason
        self._reply_due.set()

    async def take(self, frame: bytes | str) -> None:
        stream, started = self.stream, time.perf_counter()
        async with stream.lock:
            if self.refusal:
                return
            ledger = stream.state.ledger
            record = parse_binary(frame, ledger.dtype) if isinstance(frame, bytes) else parse_text(frame, ledger.next)
            if isinstance(record, Samples):
                if new := stream.state.unseen(record):
                    if not ledger.timeline.covers(ledger.run_start):
                        await stream.write(Clock(new.index + len(new.values), time.time(), guessed=True))
                    await stream.write(new)
                self._queued, self._ack_due = ledger.next, True
            elif isinstance(record, End):
                if not ledger.ended:
                    await stream.write(record)
                self._ended_due = True
            else:
                await stream.write(record)
        self._reply_due.set()
        if stream.written - self._synced > _WINDOW:
            self._synced = stream.written
            await stream.sync(hurry=True)
        self._busy += time.perf_counter() - started
        if self._busy > _TURN:
            self._busy = 0.0
            await asyncio.sleep(0)

    async def replies(self) -> list[str]:
        """The next messages for the producer, once what they promise is durable. Raises the refusal after the last."""
        await self._reply_due.wait()
        queued, written = self._queued, self.stream.written
        ack, ended, refusal = self._ack_due, self._ended_due, self.refusal
        if refusal and not (ack or ended):
            raise refusal
        self._ack_due = self._ended_due = False
        if not refusal:
            self._reply_due.clear()
        await self.stream.sync()
        self.acknowledged, self._synced = queued, max(written, self._synced)
        # An `Ack`, spelt out because there is one for nearly every frame.
        replies = [f'{{"type":"ack","next":{queued}}}'] if ack else []
        if ended:
            replies.append(Ended().model_dump_json())
        return replies
