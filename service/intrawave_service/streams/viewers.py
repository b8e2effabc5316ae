"""Following streams' traces for people to look at. Each watch pulls, so an unwatched stream costs nothing."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Iterator

from intrawave_service.errors import NotFoundError
from intrawave_service.protocol.messages import Missing
from intrawave_service.protocol.models import Acknowledgement
from intrawave_service.state.traces import Bookmark
from intrawave_service.streams.directory import Directory
from intrawave_service.streams.peer_messages import Peek

# Seconds between looks at a stream...
_SHORTEST_PAUSE = 0.2
# ...or longer, so that viewers together take only so many looks a second from the producers' event loop.
_MOST_LOOKS_A_SECOND = 1000
# Seconds between looks into the store for a stream that has no owner.
_STORE_PAUSE = 2
_ACKNOWLEDGEMENTS_QUEUED = 256
# Neither a summary nor the lack of one.
_NOTHING_SHOWN: bytes | None = b"?"


class Viewers:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._watches = 0
        self._listeners: set[asyncio.Queue[Acknowledgement]] = set()
        # A look into the store restores a monitor, so viewers take turns at it.
        self._restoring = asyncio.Lock()

    async def traces(self, name: str, *, shapes: bool, channel: str | None) -> AsyncGenerator[str]:
        """A stream's messages for one viewer, for ever."""
        question = Peek(bookmark=Bookmark(), shapes=shapes, channel=channel)
        store_due, shown = 0.0, _NOTHING_SHOWN
        self._watches += 1
        try:
            while True:
                if glimpse := await self._directory.peek(name, question):
                    store_due, shown = 0.0, _NOTHING_SHOWN
                elif time.monotonic() >= store_due:
                    store_due = time.monotonic() + _STORE_PAUSE
                    if (summary := await self._directory.summary_in_store(name)) != shown:
                        shown = summary
                        try:
                            async with self._restoring:
                                glimpse = await self._directory.peek_in_store(name, question)
                        except NotFoundError:
                            question.bookmark = Bookmark()
                            yield Missing(stream=name).model_dump_json()
                if glimpse:
                    question.bookmark = glimpse.bookmark
                    if glimpse.message:
                        yield glimpse.message
                await asyncio.sleep(max(_SHORTEST_PAUSE, self._watches / _MOST_LOOKS_A_SECOND))
        finally:
            self._watches -= 1

    @contextlib.contextmanager
    def acknowledgements(self) -> Iterator[asyncio.Queue[Acknowledgement]]:
        queue: asyncio.Queue[Acknowledgement] = asyncio.Queue(_ACKNOWLEDGEMENTS_QUEUED)
        self._listeners.add(queue)
        try:
            yield queue
        finally:
            self._listeners.remove(queue)

    def announce(self, acknowledgement: Acknowledgement) -> None:
        for queue in self._listeners:
            with contextlib.suppress(asyncio.QueueFull):
                queue.put_nowait(acknowledgement)
