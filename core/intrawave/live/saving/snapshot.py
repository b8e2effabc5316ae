"""A monitor as bytes.

A snapshot is the magic bytes, the format number (uint16), a CRC-32 of all that follows (uint32), and parts, each
after its length (uint32); all little-endian. Format 1 is of one channel:

1. Portable, as JSON: options, position, baseline and episodes. Every later release carries on from this.
2. Portable: the newest samples of the ring, as float64.
3. Exact: the pipeline's state. It is used only by the same pipeline, so each packs it in its own way.

Format 2 is of several: the stream's own JSON, which is portable too; three exact parts, of the common phase; the
latest shapes, as complex128; and then the three parts above for each channel.
"""

import dataclasses
import functools
import hashlib
import json
import math
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave.compiled.structs import COMPLEX_BYTES, Structs
from intrawave.errors import InputError, SnapshotError
from intrawave.live.alerts.arrest import Arrest
from intrawave.live.alerts.episodes import Episodes
from intrawave.live.alerts.held import Told
from intrawave.live.channel import ChannelMonitor
from intrawave.live.pipeline import STATE
from intrawave.live.saving.portable import carry_on, portable_state
from intrawave.live.saving.portable_stream import carry_stream_on, portable_stream, stream_from
from intrawave.live.together.fusion import FUSION
from intrawave.live.together.lags import LAG
from intrawave.live.together.stream import StreamMonitor
from intrawave.live.together.voices import VOICE
from intrawave.live.watches.degree import DegreeMeter, Reading
from intrawave.live.watches.nonlinearity import NonlinearityWatch
from intrawave.options import MonitorOptions, checked_options

ONE_CHANNEL, FORMAT = 1, 2
# Raise this when the pipeline's state keeps its layout and changes its meaning.
PIPELINE_REVISION = 2

_MAGIC = b"IWSNAP"
_HEAD = struct.Struct("<6sHI")
_LENGTH = struct.Struct("<I")


def dump(options: MonitorOptions, body: ChannelMonitor | StreamMonitor) -> bytes:
    if isinstance(body, ChannelMonitor):
        version, parts = ONE_CHANNEL, _channel_parts(options, body)
    else:
        described = {"options": _plain(options), "engine": _fusion_id(), "stream": portable_stream(body)}
        phase = body.phase
        version, parts = FORMAT, [_text(described), *map(_packed, (phase.fusions, phase.voices, phase.lags))]
        parts += [phase.latest, *(part for each in body.channels for part in _channel_parts(each.options, each))]
    joined = b"".join(_LENGTH.pack(len(part)) + part for part in parts)
    return _HEAD.pack(_MAGIC, version, zlib.crc32(joined)) + joined


def load(snapshot: bytes) -> tuple[MonitorOptions, ChannelMonitor | StreamMonitor]:
    version, body = _checked_body(snapshot)
    try:
        return _rebuild_channel(*_parts(body))[:2] if version == ONE_CHANNEL else _rebuild_stream(*_parts(body))
    except (InputError, LookupError, TypeError, ValueError, OverflowError, struct.error) as error:
        raise SnapshotError(f"the snapshot is damaged: {error!r}") from error


def _channel_parts(options: MonitorOptions, channel: ChannelMonitor) -> list[bytes]:
    driver, narrator = channel.driver, channel.narrator
    described = {
        "options": _plain(options),
        "episodes": narrator.episodes.to_dict(),
        "state": portable_state(driver, narrator),
        "arrest": vars(narrator.arrest),
        "held": [[told.to_dict() for told in narrator.held], narrator.waits, driver.wake_at],
        "engine": _pipeline_id(),
        "nonlinearity": narrator.nonlinearity.to_dict(),
    }
    return [_text(described), driver.needed_samples().astype("<f8", copy=False).tobytes(), _packed(driver.states)]


def _plain(options: MonitorOptions) -> dict[str, Any]:
    return options.as_arguments() | {"baseline": options.baseline and options.baseline.to_dict()}


def _text(described: dict[str, Any]) -> bytes:
    return json.dumps(described, allow_nan=False, separators=(",", ":")).encode()


def _checked_body(snapshot: bytes) -> tuple[int, bytes]:
    if not isinstance(snapshot, bytes | bytearray | memoryview):
        raise SnapshotError(f"a snapshot is bytes, not {type(snapshot).__name__}")
    snapshot = bytes(snapshot)
    if len(snapshot) < _HEAD.size or not snapshot.startswith(_MAGIC):
        raise SnapshotError("this is not a monitor's snapshot")
    _, version, checksum = _HEAD.unpack_from(snapshot)
    if not 1 <= version <= FORMAT:
        raise SnapshotError(f"the snapshot has format {version}, and this release reads up to {FORMAT}: upgrade")
    body = snapshot[_HEAD.size :]
    if zlib.crc32(body) != checksum:
        raise SnapshotError("the snapshot is damaged or cut short: its checksum is wrong")
    return version, body


def _parts(body: bytes) -> list[bytes]:
    parts, at = [], 0
    while at < len(body):
        (length,) = _LENGTH.unpack_from(body, at)
        at += _LENGTH.size + length
        parts.append(body[at - length : at])
    return parts


def _rebuild_channel(
    text: bytes, packed_samples: bytes, exact: bytes, *, may_be_exact: bool = True
) -> tuple[MonitorOptions, ChannelMonitor, bool]:
    """Also says if the exact part was used."""
    described, samples = json.loads(text), np.frombuffer(packed_samples, "<f8")
    options = checked_options(**described["options"])
    channel = ChannelMonitor(options.of_each_channel()[0])
    driver, narrator = channel.driver, channel.narrator
    narrator.episodes = Episodes.from_dict(described["episodes"], described["state"]["odd_run"])
    narrator.normals.load(described["state"].get("normals"))
    if may_be_exact and described["engine"] == _pipeline_id():
        states = _unpack(exact, np.zeros(1, STATE))
        if states["tracker"]["settings"] == driver.states["tracker"]["settings"]:
            driver.states = states
            driver.put_back(samples)
            narrator.arrest = Arrest(**described["arrest"])
            held, narrator.waits, driver.wake_at = described["held"]
            narrator.held = [Told.from_dict(told) for told in held]
            narrator.nonlinearity.load(described["nonlinearity"])
            return options, channel, True
    carry_on(driver, narrator, described["state"], samples)
    return options, channel, False


def _rebuild_stream(
    text: bytes, fusions: bytes, voices: bytes, lags: bytes, latest: bytes, *parts: bytes
) -> tuple[MonitorOptions, StreamMonitor]:
    described = json.loads(text)
    options, is_same = checked_options(**described["options"]), described["engine"] == _fusion_id()
    rebuilt = [_rebuild_channel(*parts[at : at + 3], may_be_exact=is_same) for at in range(0, len(parts), 3)]
    if len(rebuilt) != len(options.channels or ()) or len(latest) % (COMPLEX_BYTES * len(rebuilt) or 1):
        raise ValueError("its parts do not match its channels")
    stream = stream_from(options, [channel for _, channel, _ in rebuilt], described["stream"])
    stream.phase.latest = latest
    if all(is_exact for *_, is_exact in rebuilt):
        for exact, states in (
            (fusions, stream.phase.fusions),
            (voices, stream.phase.voices),
            (lags, stream.phase.lags),
        ):
            _unpack(exact, states)
    else:
        carry_stream_on(stream, described["stream"])
    stream.plan(stream.position)
    return options, stream


def _packed(states: Structs) -> bytes:
    """A bit for each 8 bytes, then those that are not 0. Floats hardly compress, and zlib took a millisecond to try."""
    words: NDArray[np.uint64] = states.view(np.uint8).view(np.uint64)
    used = words != 0
    return b"".join((np.packbits(used).tobytes(), words[used].tobytes()))


def _unpack(exact: bytes, states: Structs) -> Structs:
    words = states.view(np.uint8).view(np.uint64)
    words[:] = 0
    bits = np.frombuffer(exact, np.uint8, math.ceil(len(words) / 8))
    words[np.unpackbits(bits, count=len(words)).view(bool)] = np.frombuffer(exact, np.uint64, offset=len(bits))
    return states


@functools.cache
def _pipeline_id() -> str:
    fields = [field.name for kind in (NonlinearityWatch, Reading, DegreeMeter) for field in dataclasses.fields(kind)]
    return hashlib.sha256(f"{PIPELINE_REVISION} {_spelt(STATE)} {fields}".encode()).hexdigest()[:16]


@functools.cache
def _fusion_id() -> str:
    return hashlib.sha256(f"{_pipeline_id()} {[*map(_spelt, (FUSION, VOICE, LAG))]}".encode()).hexdigest()[:16]


def _spelt(kind: np.dtype[Any]) -> str:
    """A layout in words that do not depend on how NumPy prints it."""
    if kind.fields is not None:
        return "{" + ",".join(f"{name}@{field[1]}:{_spelt(field[0])}" for name, field in kind.fields.items()) + "}"
    return f"{_spelt(kind.base)}{kind.shape}" if kind.shape else kind.str
