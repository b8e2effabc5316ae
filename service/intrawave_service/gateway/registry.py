"""Which of a gateway's channels are open, from each stream's claim to its release, and the replies that say so."""

import asyncio
import contextlib
from collections.abc import Callable

from pydantic import BaseModel

from intrawave_service.access.grants import Grant
from intrawave_service.errors import InvalidError, ServiceError, TooLargeError, UnavailableError
from intrawave_service.gateway.channel import Channel
from intrawave_service.gateway.frames import ChannelError, OpenChannel, Opened
from intrawave_service.protocol.limits import checked_stream_id
from intrawave_service.protocol.messages import SamplesQuery, checked_query
from intrawave_service.state.diagnostics import log_of
from intrawave_service.streams.hub import Hub
from intrawave_service.streams.owned import ANALYSIS_FAILED

MOST_CHANNELS = 10_000
# Streams claimed, analysed or released at once: enough to share their commits.
AT_ONCE = 64


class ChannelRegistry:
    def __init__(
        self, hub: Hub, grant: Grant, send: Callable[[BaseModel], None], held_back_at: Callable[[], float]
    ) -> None:
        self.channels: dict[int, Channel] = {}
        """Those that take samples."""
        self.opening: set[int] = set()
        self._hub = hub
        self._grant = grant
        self._send = send
        self._held_back_at = held_back_at
        self._stays: dict[int, asyncio.Event] = {}
        """For each number in use: set, it releases the stream."""
        self._hosts: set[asyncio.Task[None]] = set()
        self._doors = asyncio.Semaphore(AT_ONCE)

    def open(self, command: OpenChannel) -> None:
        if command.channel in self._stays:
            raise InvalidError(f"channel {command.channel} is in use: wait for its `ended`, `closed` or `error`")
        if len(self._stays) >= MOST_CHANNELS:
            raise TooLargeError(f"a gateway's socket has at most {MOST_CHANNELS} channels: open another socket")
        if len(self._hosts) > 2 * MOST_CHANNELS:
            raise UnavailableError("the gateway opens and closes channels faster than their streams can be saved")
        self.opening.add(command.channel)
        stay = self._stays[command.channel] = asyncio.Event()
        host = asyncio.create_task(self._host(command, stay))
        self._hosts.add(host)
        host.add_done_callback(self._hosts.discard)

    def refuse_early_use(self, number: int) -> None:
        self.free(number, ChannelError(channel=number, detail="wait for `opened` before using a channel", retry=False))

    def free(self, number: int, farewell: BaseModel) -> None:
        self.channels.pop(number, None)
        self.opening.discard(number)
        self._stays.pop(number).set()
        self._send(farewell)

    async def release_all(self) -> None:
        for stay in self._stays.values():
            stay.set()
        if self._hosts:
            await asyncio.wait(self._hosts)

    async def _host(self, command: OpenChannel, stay: asyncio.Event) -> None:
        number, name = command.channel, ""

        def refuse(error: ServiceError) -> None:
            if not stay.is_set():
                self.free(number, ChannelError(channel=number, detail=str(error), retry=error.passing))

        try:
            name, query = self._checked(command)
            async with contextlib.AsyncExitStack() as held:
                async with self._doors:
                    if stay.is_set():
                        return
                    attaching = self._hub.attach(name, query, lambda stream: Channel(stream, refuse))
                    channel = await held.enter_async_context(attaching)
                if not stay.is_set():
                    self.channels[number] = channel
                    self.opening.remove(number)
                    channel.stream.held_back_at = self._held_back_at
                    self._send(Opened(channel=number, **channel.stream.state.resumption()))
                    await stay.wait()
                async with self._doors:
                    await held.aclose()
        except ServiceError as error:
            refuse(error)
        except Exception:
            log_of(name).exception("the analysis failed")
            refuse(UnavailableError(ANALYSIS_FAILED))

    def _checked(self, command: OpenChannel) -> tuple[str, SamplesQuery]:
        options = command.options()
        if not isinstance(name := options.pop("stream", None), str):
            raise InvalidError("`open` needs the stream's id, as text in `stream`")
        self._grant.require("send", checked_stream_id(name))
        return name, checked_query(SamplesQuery, options)
