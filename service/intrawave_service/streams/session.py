"""One producer's stay on a stream: frames in, replies out. It knows nothing of the socket."""

import asyncio
import time

from intrawave_service.errors import ServiceError, UnavailableError
from intrawave_service.protocol.frames import INDEX_BYTES, parse_binary, parse_text
from intrawave_service.protocol.inputs import End, Samples
from intrawave_service.protocol.limits import MIB
from intrawave_service.protocol.messages import Ended, ProducerReady
from intrawave_service.state.diagnostics import log_of
from intrawave_service.streams.owned import ANALYSIS_FAILED, OwnedStream

# With this many bytes not yet durable, no more are read. The wait is one commit, so pings are still answered.
_WINDOW = MIB // 2
# Frames that have piled up come without a pause, so the event loop is handed back after this many seconds of them.
_TURN = 0.0005
# What each stream on the node adds to the pause between replies, beyond the store's own pace.
_SECONDS_A_STREAM = 100e-6
# About what it costs to receive a frame, in seconds.
_RECEIVING = 10e-6


class Session:
    """One task calls `take` and then `finish`, while another calls `replies`.

    A small frame costs the same as a few of them joined. So one that follows on is only held, and analysed when the
    next reply is prepared: a server that has fallen behind then spends less on each, and catches up.
    """

    def __init__(self, stream: OwnedStream) -> None:
        metadata = stream.state.metadata
        self.stream = stream
        self.ready = ProducerReady(**stream.state.resumption())
        self.acknowledged = self._queued = metadata.next
        self.refusal: ServiceError | None = None
        self._synced = stream.written
        self._reply_due = asyncio.Event()
        self._ack_due = self._ended_due = self._preparing_reply = False
        self._busy = self._waiting_since = self._next_reply = 0.0
        self._held = b""
        self._following: int | None = None
        self._row_bytes = stream.row_layout().itemsize

    def refuse(self, reason: ServiceError) -> None:
        """Take no more frames. Those already analysed are still acknowledged."""
        self.refusal = self.refusal or reason
        self._reply_due.set()

    async def take(self, frame: bytes | str) -> None:
        stream = self.stream
        if not self._reply_due.is_set():
            self._waiting_since = time.perf_counter()
        if not (isinstance(frame, bytes) and self._hold(frame)):
            started = time.perf_counter()
            await self._analyse(frame)
            self._busy += time.perf_counter() - started
        self._reply_due.set()
        if stream.written - self._synced > _WINDOW:
            self._synced = stream.written
            stream.held_back_at = time.time
            await stream.sync(hurry=True)
            resumed_at = time.time()
            stream.held_back_at = lambda: resumed_at
        self._busy += _RECEIVING
        if self._busy > _TURN:
            self._busy = 0.0
            await asyncio.sleep(0)

    async def finish(self) -> None:
        """A device may send and leave without waiting for a reply."""
        await self._analyse()

    def _hold(self, frame: bytes) -> bool:
        count, spare = divmod(len(frame) - INDEX_BYTES, self._row_bytes)
        index = int.from_bytes(frame[:INDEX_BYTES], "little")
        fits = 0 < count <= self.stream.most_inline - len(self._held) // self._row_bytes
        # A producer that does not read its replies blocks the task that would analyse what is held.
        if spare or not fits or index != self._following or not self._preparing_reply:
            return False
        self._held = self._held + frame[INDEX_BYTES:] if self._held else frame
        self._following = index + count
        return True

    async def _analyse(self, frame: bytes | str | None = None) -> None:
        """What is held, and then `frame`. A failure becomes the refusal."""
        async with self.stream.lock:
            held, self._held = self._held, b""
            try:
                if held and not self.refusal:
                    await self._write(held)
                if frame is not None and not self.refusal:
                    await self._write(frame)
                    # The first samples of a run set its clock, so they are never held.
                    metadata = self.stream.state.metadata
                    self._following = metadata.next if metadata.next else None
            except ServiceError as error:
                self.refuse(error)
            except Exception:
                log_of(self.stream.state.name).exception("the analysis failed")
                self.refuse(UnavailableError(ANALYSIS_FAILED))

    async def _write(self, frame: bytes | str) -> None:
        stream, metadata = self.stream, self.stream.state.metadata
        item = (
            parse_binary(frame, metadata.dtype, stream.state.channels)
            if isinstance(frame, bytes)
            else parse_text(frame, metadata.next, stream.state.channels)
        )
        await stream.take(item)
        if isinstance(item, Samples):
            self._queued, self._ack_due = metadata.next, True
        elif isinstance(item, End):
            self._ended_due = True

    def _pause(self) -> float:
        """On a node with many streams, small frames are left to gather: a reply costs more than their analysis."""
        resources = self.stream.resources
        seconds_a_stream, longest = resources.pace
        return min(resources.count_streams() * (seconds_a_stream + _SECONDS_A_STREAM), longest)

    async def replies(self) -> list[str]:
        """The next messages for the producer, once what they promise is durable. Raises the refusal after the last."""
        self._preparing_reply = True
        await self._reply_due.wait()
        if self._held and (pause := self._next_reply - time.perf_counter()) > 0:
            await asyncio.sleep(pause)
        since = self._waiting_since
        self._next_reply = time.perf_counter() + self._pause()
        if not self.refusal:
            self._reply_due.clear()
        if self._held:
            await self._analyse()
        queued, written, ack, ended = self._queued, self.stream.written, self._ack_due, self._ended_due
        if self.refusal and not (ack or ended):
            raise self.refusal
        self._ack_due = self._ended_due = False
        await self.stream.sync()
        self.acknowledged, self._synced = queued, max(written, self._synced)
        self._preparing_reply = False
        if ack:
            self.stream.counters.note_wait(time.perf_counter() - since)
        # An `Ack`, spelt out because there is one for nearly every frame.
        replies = [f'{{"type":"ack","next":{queued}}}'] if ack else []
        if ended:
            replies.append(Ended().model_dump_json())
        return replies
