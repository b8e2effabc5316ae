"""One gateway's stay: frames in, replies out, in rounds. It knows nothing of the socket."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections.abc import Iterable
from typing import cast

from pydantic import BaseModel

from intrawave_service.access.grants import Grant
from intrawave_service.errors import ServiceError, UnavailableError
from intrawave_service.gateway.channel import Channel
from intrawave_service.gateway.frames import (
    ChannelClock,
    ChannelLeft,
    Command,
    GatewayAck,
    OpenChannel,
    parse_command,
    parse_parts,
)
from intrawave_service.gateway.registry import AT_ONCE, MOST_CHANNELS, ChannelRegistry
from intrawave_service.gateway.tables import as_table
from intrawave_service.gateway.turn import Turn
from intrawave_service.protocol.inputs import Clock, End
from intrawave_service.protocol.limits import MIB
from intrawave_service.store.interface import StoreError
from intrawave_service.streams.hub import Hub
from intrawave_service.streams.owned import ANALYSIS_FAILED

logger = logging.getLogger(__name__)

# With this many bytes waiting for the next round, no more are read.
_WINDOW = 16 * MIB
# What a waiting frame costs beyond its own bytes.
_FRAME_OVERHEAD = 256
# A part that is held costs about 200 bytes however small it is, so a round with more than this is stored in steps.
_MOST_PARTS_HELD = 100_000
# In seconds. Between these, the store's pace decides. A node that is too busy for that pace takes longer.
_SHORTEST_ROUND, _LONGEST_ROUND = 0.02, 0.7
# Frames that wait longer than this, in seconds, show that it is the server and not the gateway that is behind.
_BEHIND = 2


class Gateway:
    """One task calls `take` and then `finish`, one runs `work`, and one sends the `replies`."""

    def __init__(self, hub: Hub, grant: Grant) -> None:
        self.refusal: ServiceError | None = None
        self._resources = hub.resources
        self._registry = ChannelRegistry(hub, grant, self._send, self._held_back_at)
        self._waiting: list[bytes | str] = []
        self._waiting_bytes = 0
        self._waiting_since = 0.0
        self._turn = Turn(hub.resources.gateways_queue)
        self._arrived, self._urgent, self._room = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._replies: asyncio.Queue[str | None] = asyncio.Queue()
        self._round_since: float | None = None
        self._full_at = 0.0
        self._frames = self._parts_held = 0
        self._finished = False

    async def take(self, frame: bytes | str) -> None:
        if not self._waiting:
            self._waiting_since = time.perf_counter()
        self._waiting.append(frame)
        self._waiting_bytes += len(frame) + _FRAME_OVERHEAD
        self._arrived.set()
        if self._waiting_bytes > _WINDOW // 2:
            self._urgent.set()
        while self._waiting_bytes > _WINDOW and not self._finished:
            self._room.clear()
            await self._room.wait()
            self._full_at = time.time()
        if self._turn.is_out_of_breath():
            await asyncio.sleep(0)

    def finish(self) -> None:
        """No more frames will come. Those that wait are still written: a device may send and leave."""
        self._finished = True
        self._arrived.set()
        self._urgent.set()

    async def reply(self) -> str | None:
        """The next message for the gateway, or None after the last."""
        return await self._replies.get()

    async def work(self) -> None:
        """Until `finish` or a refusal. Then every stream is released."""
        try:
            while self._waiting or not self._finished:
                await self._arrived.wait()
                await self._turn.begin()
                length = self._resources.count_streams() * self._resources.pace.seconds_a_stream
                next_round = asyncio.get_running_loop().time() + min(max(length, _SHORTEST_ROUND), _LONGEST_ROUND)
                await self._round()
                if self.refusal:
                    break
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(next_round):
                        await self._urgent.wait()
        except Exception:
            logger.exception("a gateway failed")
            self.refusal = UnavailableError(ANALYSIS_FAILED)
        finally:
            self._turn.end()
            self._finished = True
            self._room.set()
            self._replies.put_nowait(None)
            await self._registry.release_all()

    async def _round(self) -> None:
        frames, since, acknowledged = self._waiting, self._waiting_since, self._frames
        self._waiting, self._waiting_bytes, self._round_since = [], 0, since if frames else None
        self._room.set()
        if not self._finished:
            self._arrived.clear()
            self._urgent.clear()
        busy: dict[int, Channel] = {}
        leaving: list[tuple[Channel, ChannelLeft]] = []
        try:
            for is_binary, alike in itertools.groupby(frames, lambda frame: isinstance(frame, bytes)):
                group = list(alike)
                if is_binary and self._sort_as_table(cast(list[bytes], group), busy):
                    await self._take_breath(busy)
                    continue
                for frame in group:
                    if isinstance(frame, bytes):
                        self._sort(frame, busy)
                    else:
                        self._obey(parse_command(frame), busy, leaving)
                    await self._take_breath(busy)
        except ServiceError as error:
            self.refusal = error
        await self._store(busy.values())
        self._round_since = None
        if self._frames > acknowledged:
            self._send(GatewayAck(frames=self._frames))
            self._resources.counters.note_wait(time.perf_counter() - since)
        for channel, farewell in leaving:
            if not channel.refusal:
                self._registry.free(farewell.channel, farewell)

    async def _take_breath(self, busy: dict[int, Channel]) -> None:
        if self._parts_held > _MOST_PARTS_HELD:
            await self._store(busy.values())
        elif self._turn.is_out_of_breath():
            await self._turn.breathe()

    def _sort_as_table(self, frames: list[bytes], busy: dict[int, Channel]) -> bool:
        if not (table := as_table(frames)) or not self._registry.opening.isdisjoint(table.channels):
            return False
        channels = list(map(self._registry.channels.get, table.channels))
        if not all(channel is None or channel.joins == table.sample_size for channel in channels):
            return False
        for channel, number, index, data in zip(channels, *table[1:], strict=True):
            if channel:
                busy[number] = channel
                channel.hold_samples(index, data)
        self._frames += len(frames)
        self._parts_held += len(channels)
        return True

    def _sort(self, frame: bytes, busy: dict[int, Channel]) -> None:
        channels, parts = self._registry.channels, parse_parts(frame)
        self._parts_held += len(parts)
        for number, index, data in parts:
            if channel := channels.get(number):
                busy[number] = channel
                channel.hold_samples(index, data)
            elif number in self._registry.opening:
                self._registry.refuse_early_use(number)
        self._frames += 1

    def _obey(self, command: Command, busy: dict[int, Channel], leaving: list[tuple[Channel, ChannelLeft]]) -> None:
        number = command.channel
        if isinstance(command, OpenChannel):
            self._registry.open(command)
        elif number in self._registry.opening:
            self._registry.refuse_early_use(number)
        elif channel := self._registry.channels.get(number):
            busy[number] = channel
            if isinstance(command, ChannelClock):
                channel.hold(Clock(command.index, command.at.timestamp()))
                return
            if command.type == "end":
                channel.hold(End())
            del self._registry.channels[number]
            leaving.append((channel, ChannelLeft(type="ended" if command.type == "end" else "closed", channel=number)))

    async def _store(self, channels: Iterable[Channel]) -> None:
        left, turn, self._parts_held = [], self._turn, 0
        await turn.begin()
        for channel in channels:
            if not channel.write_at_once():
                left.append(channel)
            elif turn.is_out_of_breath():
                await turn.breathe()
        turn.end()
        on_threads, pause = [], turn.is_out_of_breath
        for channel in left:
            if channel.heavy:
                on_threads.append(channel)
            else:
                await channel.write(pause)
        for start in range(0, len(on_threads), AT_ONCE):
            await asyncio.gather(*(channel.write(pause) for channel in on_threads[start : start + AT_ONCE]))
        # The last one written is the last to be durable, so the others seldom wait.
        for channel in reversed(list(channels)):
            try:
                if not channel.stream.log.is_durable:
                    await channel.stream.sync(hurry=True)
            except StoreError as error:
                channel.refuse(error)

    def _held_back_at(self) -> float:
        """Now, if frames have been waiting for long; else when the reading last had to stop."""
        oldest = self._round_since or (self._waiting and self._waiting_since)
        return time.time() if oldest and time.perf_counter() - oldest > _BEHIND else self._full_at

    def _send(self, message: BaseModel) -> None:
        if self._replies.qsize() > 4 * MOST_CHANNELS:
            self.refusal = self.refusal or UnavailableError("the gateway does not read its replies")
        self._replies.put_nowait(message.model_dump_json(exclude_none=True))
