"""What passes over a gateway's socket."""

import struct
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.protocol.limits import MIB
from intrawave_service.protocol.messages import ClockFrame, Resumption, SocketError
from intrawave_service.protocol.models import explain

LARGEST_FRAME = 4 * MIB
# Parts are sorted on the event loop, at about a microsecond each.
MOST_PARTS = 32_768
LONGEST_COMMAND = 8192
HEAD = struct.Struct("<IIQ")

ChannelNumber = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Part = tuple[int, int, bytes]
"""A channel, the index of the first sample, and the samples."""


class OpenChannel(BaseModel):
    """From a gateway: attach a stream to a channel. Any option of the samples socket may follow."""

    model_config = ConfigDict(extra="allow")
    type: Literal["open"]
    channel: ChannelNumber

    def options(self) -> dict[str, Any]:
        """With `stream`. They are checked apart, so that a mistake costs only this channel."""
        return dict(self.model_extra or {})


class ChannelClock(ClockFrame):
    """From a gateway: when a sample of a channel's run was taken."""

    channel: ChannelNumber


class LeaveChannel(BaseModel):
    """From a gateway: `end` ends the channel's run, and `close` leaves it to be resumed."""

    type: Literal["end", "close"]
    channel: ChannelNumber


Command = OpenChannel | ChannelClock | LeaveChannel
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


class Opened(Resumption):
    """To a gateway: the channel takes samples."""

    type: Literal["opened"] = "opened"
    channel: int


class GatewayAck(BaseModel):
    """To a gateway: so many of its binary frames are durable, on every channel that has had no error."""

    type: Literal["ack"] = "ack"
    frames: int


class ChannelLeft(BaseModel):
    """To a gateway: all that the channel was sent is durable, and its number is free."""

    type: Literal["ended", "closed"]
    channel: int


class ChannelError(SocketError):
    """To a gateway: this channel is closed, and the socket is not."""

    channel: int


def parse_parts(frame: bytes) -> list[Part]:
    if (size := len(frame)) > LARGEST_FRAME:
        raise TooLargeError(f"a gateway's frame has at most {LARGEST_FRAME} bytes, not {size}: split it")
    parts, stop = [], 0
    for _ in range(MOST_PARTS):
        if (start := stop + HEAD.size) > size:
            break
        channel, length, index = HEAD.unpack_from(frame, stop)
        stop = start + length
        parts.append((channel, index, frame[start:stop]))
    else:
        if stop < size:
            raise TooLargeError(f"a gateway's frame has at most {MOST_PARTS} parts: split it")
    if stop != size or not parts:
        raise InvalidError(
            "the frame is cut short: each part is a uint32 channel, a uint32 length in bytes and a uint64 index, "
            "little-endian, and then that many bytes of samples"
        )
    return parts


def parse_command(text: str) -> Command:
    if len(text) > LONGEST_COMMAND:
        raise TooLargeError(f"a gateway's text frame has at most {LONGEST_COMMAND} characters: samples are binary")
    try:
        return _COMMANDS.validate_json(text)
    except ValidationError as error:
        raise InvalidError(f"the frame is not valid: {explain(error.errors())}") from None
