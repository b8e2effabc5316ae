"""A gateway's channels: opening each, opening it again after a failure, and ending it."""

import enum
import json
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.protocol.backoff import Backoff
from intrawave_client.protocol.batches import MOST_CHANNELS, Batches
from intrawave_client.protocol.endpoint import Message
from intrawave_client.protocol.options import width_of
from intrawave_client.protocol.outbox import check_resumable

# Seconds for which answers are gathered while more are to come, so that thousands of channels resume in a few steps.
_GATHERING = 0.25
# In bytes. With its channel's number, it is within the server's limit for a text frame.
_LONGEST_REQUEST = 8000
_encode = json.JSONEncoder(allow_nan=False, ensure_ascii=False, default=float).encode


class Phase(enum.Enum):
    WAITING = "to be opened, once its pause is over"
    OPENING = "asked for"
    OPENED = "answered, with its samples still parked"
    FLOWING = "in line"
    ENDING = "its end has been sent"
    DONE = "ended, or given up"


@dataclass(eq=False, slots=True)
class Channel:
    stream: str
    number: int
    run: str
    request: dict[str, object]
    has_position: bool
    """A named run lacks one until the server has answered."""
    phase: Phase = Phase.WAITING
    offset: float = 0.0
    is_launched: bool = False
    """`Gateway.open` no longer waits for it, so a refusal needs a notice."""
    refusal: ClientError | None = None
    verdict: RefusedError | None = None
    """It becomes the refusal once the server has closed the channel, and so freed its number."""
    backoff: Backoff = field(default_factory=Backoff)
    stalled_at: int = -1
    """What was acknowledged when it last failed."""


class Roster:
    def __init__(self, retry_for: float, notice: Callable[[str], None]) -> None:
        self.batches = Batches()
        self.channels: dict[str, Channel] = {}
        self.chores_due = math.inf
        """When `chores` has work, on the monotonic clock."""
        self._retry_for = retry_for
        self._notice = notice
        self._numbered: dict[int, Channel] = {}
        self._free = deque(range(MOST_CHANNELS))
        self._in_phase: dict[Phase, set[Channel]] = {phase: set() for phase in Phase}
        self._stalled: set[Channel] = set()
        self._ending: set[Channel] = set()
        self._to_close: list[int] = []

    def add(self, streams: list[str], options: Mapping[str, object], *, is_new_run: bool) -> list[Channel]:
        """All of the streams, or none. One that was given up keeps its place."""
        if open_already := [name for name in streams if name in self.channels and not self.channels[name].refusal]:
            raise ValueError(f"stream {open_already[0]!r} is open already")
        if len(self.channels.keys() | streams) > MOST_CHANNELS:
            raise ValueError(f"a gateway carries up to {MOST_CHANNELS} streams: use another for the rest")
        requests = [_open_request(stream, options) for stream in streams]
        for stream, request in zip(streams, requests, strict=True):
            if earlier := self.channels.get(stream):
                self._release(earlier)
            number = self._free.popleft()
            channel = Channel(stream, number, str(options["run"]), request, is_new_run)
            self.channels[stream] = self._numbered[number] = channel
            self._in_phase[channel.phase].add(channel)
            self.batches.admit(number, width_of(options))
        self._plan(0)
        return [self.channels[stream] for stream in streams]

    def end(self, channels: list[Channel]) -> None:
        self._ending.update(channel for channel in channels if channel.phase is not Phase.DONE)
        self._plan(0)

    def forget(self, channel: Channel) -> None:
        """One that is done."""
        if self.channels.get(channel.stream) is channel:
            self._release(self.channels.pop(channel.stream))

    def restart(self) -> None:
        """Have every channel opened again, on a new connection."""
        self.batches.restart()
        self._to_close.clear()
        for channel in self.channels.values():
            if channel.phase is not Phase.DONE:
                self._move(channel, Phase.WAITING)
        self._plan(0)

    def take_reply(self, message: Message) -> None:
        kind, channel = message.get("type"), self._numbered.get(message.get("channel", -1))
        if kind == "ack":
            self.batches.acknowledge(message["frames"])
            if self._ending:
                self._plan(0)
        elif channel is None or channel.phase in (Phase.WAITING, Phase.DONE):
            return
        elif kind == "opened":
            self._opened(channel, message)
        elif kind == "ended":
            self._finish(channel)
        elif kind == "closed" and channel.verdict:
            self._give_up(channel, channel.verdict)
        elif kind == "error" and message.get("retry"):
            self._stall(channel, message["detail"])
        elif kind == "error":
            self._give_up(channel, RefusedError(message["detail"]))

    def chores(self) -> list[str]:
        """Resume the channels that have opened. Returns the messages that are due."""
        batches, now = self.batches, time.monotonic()
        # Nothing left over from before a failure may follow the channel's new `open`.
        batches.sweep()
        messages = [_encode({"type": "close", "channel": number}) for number in self._to_close]
        self._to_close.clear()
        if opened := list(self._in_phase[Phase.OPENED]):
            batches.resume([channel.number for channel in opened])
        for channel in opened:
            self._move(channel, Phase.FLOWING)
        waiting = self._in_phase[Phase.WAITING]
        for channel in sorted(waiting, key=lambda channel: channel.number):
            if channel.backoff.next_attempt <= now:
                self._move(channel, Phase.OPENING)
                messages.append(_encode({**channel.request, "channel": channel.number}))
        for channel in self._ending & self._in_phase[Phase.FLOWING]:
            if batches.acknowledged[number := channel.number] >= batches.positions[number]:
                self._move(channel, Phase.ENDING)
                messages += filter(None, [batches.clocks.get(number), _encode({"type": "end", "channel": number})])
        soonest = min((channel.backoff.next_attempt for channel in waiting), default=math.inf)
        self.chores_due = max(soonest, now + _GATHERING)
        return messages

    def _opened(self, channel: Channel, message: Message) -> None:
        batches, number, has = self.batches, channel.number, message["next"]
        if not channel.has_position:
            batches.positions[number], channel.has_position = has, True
        acknowledged = int(batches.acknowledged[number])
        try:
            loss = check_resumable(channel.run, has, acknowledged, int(batches.positions[number]))
        except RefusedError as error:
            channel.verdict = error
            self._to_close.append(number)
            self._plan(0)
            return
        if loss:
            self._notice(f"stream {channel.stream!r}: {loss}")
        batches.acknowledged[number] = max(acknowledged, has)
        channel.offset, channel.is_launched = float(message.get("offset", 0)), True
        channel.backoff.connected()
        self._move(channel, Phase.OPENED)
        self._plan(_GATHERING if self._in_phase[Phase.OPENING] else 0)
        if self._stalled == {channel}:
            self._notice("every stream that had failed is open again")
        self._stalled.discard(channel)

    def _stall(self, channel: Channel, detail: str) -> None:
        if (acknowledged := int(self.batches.acknowledged[channel.number])) > channel.stalled_at:
            channel.backoff.worked()
        channel.stalled_at = acknowledged
        if not channel.backoff.failed(self._retry_for):
            self._give_up(channel, UnreachableError(detail))
            return
        self.batches.park(channel.number)
        self._move(channel, Phase.WAITING)
        self._plan(_GATHERING)
        # A full disk fails thousands at once.
        if not self._stalled:
            self._notice(f"stream {channel.stream!r} has failed ({detail}); trying again, as for any others that do")
        self._stalled.add(channel)

    def _give_up(self, channel: Channel, error: ClientError) -> None:
        channel.refusal = error
        self._finish(channel)
        if channel.is_launched:
            self._notice(f"stream {channel.stream!r} is given up, and the others go on: {error}")

    def _finish(self, channel: Channel) -> None:
        self.batches.drop(channel.number)
        self._move(channel, Phase.DONE)
        self._ending.discard(channel)
        self._stalled.discard(channel)
        self._plan(_GATHERING)

    def _release(self, channel: Channel) -> None:
        self._in_phase[channel.phase].remove(channel)
        self._free.append(self._numbered.pop(channel.number).number)

    def _move(self, channel: Channel, phase: Phase) -> None:
        self._in_phase[channel.phase].remove(channel)
        self._in_phase[phase].add(channel)
        channel.phase = phase

    def _plan(self, delay: float) -> None:
        self.chores_due = min(self.chores_due, time.monotonic() + delay)


def _open_request(stream: str, options: Mapping[str, object]) -> dict[str, object]:
    """One that the server could not read would close the socket for every stream, so it fails here."""
    request = {"type": "open", "stream": stream, **options}
    try:
        length = len(_encode(request).encode())
    except ValueError as error:
        raise ValueError(f"names must be text, and options finite: {error}") from None
    if length > _LONGEST_REQUEST:
        raise ValueError(f"the id or the options of stream {stream[:40]!r} are far too long")
    return request
