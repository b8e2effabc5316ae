"""The care of streams that no request asks for: snapshots, silences, unmuting, and recovery after a failure."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence, Set
from functools import partial

from intrawave_service.errors import NotFoundError
from intrawave_service.protocol.inputs import Amend, Silence
from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.state.diagnostics import logging_failure
from intrawave_service.state.metadata import unpack_summary
from intrawave_service.state.sealing import DamagedError, LaterFormatError
from intrawave_service.state.silence import Expectation
from intrawave_service.store.interface import StoreError
from intrawave_service.streams.hub import Hub
from intrawave_service.streams.owned import OwnedStream
from intrawave_service.streams.peer_messages import Describe

logger = logging.getLogger(__name__)

# Seconds between looks at the streams, and more for each stream, so that looking stays a small share of the work.
_TICK, _SECONDS_A_STREAM = 0.5, 500e-6
# A pause longer than this, in seconds, was the server's own, and is not held against the producers.
_STALL = 3
# Seconds between looks for streams that a failure left without a snapshot. They hold back the trimming.
_SETTLE_INTERVAL = 10
# Seconds between readings of every summary, which make up for news that was lost.
_SURVEY_INTERVAL = 300
# Streams recovered, or found silent, at once: enough to share their commits.
_AT_ONCE = 16
_UNMUTE = Amend({"muted_until": None})


class Housekeeping:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._store = hub.store
        self._silent_after = hub.settings.silent_after
        self._listening_since = time.time()
        self._elsewhere: Set[str] = frozenset()
        self._awaited: dict[str, Expectation] | None = None
        """Streams with no owner whose runs are not over, or that are muted. None unless this node leads."""

    async def for_own_streams(self) -> None:
        """Runs on every node."""
        while True:
            before, pause = time.time(), _TICK + self._hub.resources.count_streams() * _SECONDS_A_STREAM
            await asyncio.sleep(pause)
            if (now := time.time()) - before > pause + _STALL:
                self._listening_since = now
            # Most streams were heard within the last tick, and were saved with a frame if that was due.
            late = time.monotonic() - pause
            streams = self._hub.all_live()
            quiet = [one for one in streams if one.save_due < late or (one.state.metadata.heard_at or 0) < before]
            written = [
                one
                for one in quiet
                if min(one.save_due, one.leaves_at) < late or self._overdue(one, one.held_back_at())
            ]
            written += [one for one in streams if _muting_is_over(one)]
            for stream in written:
                await logging_failure(stream.state.name, "looking after it", partial(self._look_after, stream))
                await asyncio.sleep(0)
            # No producer waits for these writes, so nothing else would notice that one has failed.
            for stream in written:
                with contextlib.suppress(StoreError):
                    await stream.sync()

    async def _look_after(self, stream: OwnedStream) -> None:
        async with stream.lock:
            if not stream.dropped and _muting_is_over(stream):
                await stream.write(_UNMUTE)
            if not stream.dropped and (silence := self._overdue(stream, stream.held_back_at())):
                await stream.write(silence)
            if stream.leaves_at <= time.monotonic():
                stream.dismiss_producer = None
                await self._hub.release_if_idle(stream)
            if not stream.dropped and stream.save_due <= time.monotonic():
                await stream.save()

    async def for_ownerless_streams(self) -> None:
        """Runs on the node that leads."""
        self._awaited, self._listening_since = {}, time.time()
        try:
            await asyncio.gather(self._settle_now_and_then(), self._notice_absent_producers(self._awaited))
        finally:
            self._awaited = None

    def expect(self, name: str, expectation: Expectation) -> None:
        if self._awaited is not None:
            self._awaited[name] = expectation

    def _overdue(self, stream: OwnedStream, since: float = 0) -> Silence | None:
        expectation, now = stream.state.metadata.expectation(self._silent_after), time.time()
        if expectation and expectation.due(max(since, self._listening_since)) <= now:
            return Silence(now - expectation.heard_at)
        return None

    async def _notice_absent_producers(self, awaited: dict[str, Expectation]) -> None:
        survey_due = 0.0
        while True:
            if time.monotonic() >= survey_due:
                survey_due = time.monotonic() + _SURVEY_INTERVAL
                await logging_failure(None, "looking for silent streams", self._survey)
            await asyncio.sleep(_TICK)
            now = time.time()
            due = [name for name, expectation in awaited.items() if expectation.due(self._listening_since) <= now]
            for name in due:
                # If the stream is still awaited after this, its release says so.
                del awaited[name]
            await _for_each(due, "noting its silence", self._note_absence)

    async def _survey(self) -> None:
        after = ""
        while names := await self._store.names(after, LARGEST_PAGE, ""):
            after = names[-1]
            await self._expect_as_stored(names)

    async def _expect_as_stored(self, names: list[str]) -> None:
        summaries = await self._store.summaries([name for name in names if not self._hub.live(name)])
        for name, summary in summaries.items():
            with contextlib.suppress(DamagedError, LaterFormatError):
                if expectation := unpack_summary(summary).metadata.next_care(self._silent_after):
                    self.expect(name, expectation)
            await asyncio.sleep(0)

    async def _note_absence(self, name: str) -> None:
        try:
            if not await self._has_owner(name):
                async with self._hub.borrow(name) as stream:
                    if _muting_is_over(stream):
                        await stream.write(_UNMUTE)
                    if not stream.connected and (silence := self._overdue(stream)):
                        await stream.write(silence)
        except NotFoundError:
            pass
        except StoreError:
            self.expect(name, Expectation(time.time(), _SETTLE_INTERVAL))

    async def _has_owner(self, name: str) -> bool:
        return bool(self._hub.live(name) or await self._hub.ask_owner(name, Describe(shapes=False), patient=True))

    async def _settle_now_and_then(self) -> None:
        while True:
            await asyncio.sleep(_SETTLE_INTERVAL)
            await logging_failure(None, "looking for streams to recover", self.settle)

    async def settle(self) -> None:
        """Replay and save the streams that a crash or a failure has left with no owner."""
        elsewhere = await self._store.peers.owned_elsewhere()
        # A node that dies says nothing of the streams that it had saved.
        await self._expect_as_stored([name for name in self._elsewhere if name not in elsewhere])
        self._elsewhere = elsewhere
        names = await self._store.unsettled(elsewhere | {stream.state.name for stream in self._hub.all_live()})
        # Asked all at once, so that a frozen node costs one wait in all.
        owned = await asyncio.gather(*map(self._has_owner, names))
        if names := [name for name, has_owner in zip(names, owned, strict=True) if not has_owner]:
            logger.info("recovering %d stream(s) from their logs", len(names))
        await _for_each(names, "recovering it", self._settle)

    async def _settle(self, name: str) -> None:
        # Its producer may have come back while the others were being recovered.
        if not await self._hub.ask_owner(name, Describe(shapes=False)):
            await self._hub.settle(name)


def _muting_is_over(stream: OwnedStream) -> bool:
    until = stream.state.metadata.muted_until
    return until is not None and until <= time.time()


async def _for_each(names: Sequence[str], what: str, work: Callable[[str], Awaitable[None]]) -> None:
    for start in range(0, len(names), _AT_ONCE):
        some = names[start : start + _AT_ONCE]
        await asyncio.gather(*(logging_failure(name, what, partial(work, name)) for name in some))
