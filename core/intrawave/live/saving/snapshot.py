"""A monitor as bytes.

Format 1 is the magic bytes, the format number (uint16), a CRC-32 of all that follows (uint32), and three parts,
each after its length (uint32); all little-endian.

1. Portable, as JSON: options, position, baseline and episodes. Every later release carries on from this.
2. Portable: the newest samples of the ring, as float64.
3. Exact: the pipeline's state. It is used only by the same pipeline, so each packs it in its own way.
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

from intrawave.compiled.structs import Structs
from intrawave.errors import InputError, SnapshotError
from intrawave.live.alerts.arrest import Arrest
from intrawave.live.alerts.episodes import Episodes
from intrawave.live.alerts.held import Told
from intrawave.live.alerts.narrator import Narrator
from intrawave.live.driver import Driver
from intrawave.live.pipeline import STATE
from intrawave.live.saving.portable import carry_on, portable_state
from intrawave.live.watches.degree import DegreeMeter, Reading
from intrawave.live.watches.nonlinearity import NonlinearityWatch
from intrawave.options import MonitorOptions, checked_options

FORMAT = 1
# Raise this when the pipeline's state keeps its layout and changes its meaning.
PIPELINE_REVISION = 2

_MAGIC = b"IWSNAP"
_HEAD = struct.Struct("<6sHI")
_LENGTH = struct.Struct("<I")


def dump(options: MonitorOptions, driver: Driver, narrator: Narrator) -> bytes:
    described = {
        "options": options.as_arguments() | {"baseline": options.baseline and options.baseline.to_dict()},
        "episodes": narrator.episodes.to_dict(),
        "state": portable_state(driver, narrator),
        "arrest": vars(narrator.arrest),
        "held": [[told.to_dict() for told in narrator.held], narrator.waits, driver.wake_at],
        "engine": _pipeline_id(),
        "nonlinearity": narrator.nonlinearity.to_dict(),
    }
    parts = (
        json.dumps(described, allow_nan=False, separators=(",", ":")).encode(),
        driver.needed_samples().astype("<f8", copy=False).tobytes(),
        _packed(driver.states),
    )
    body = b"".join(_LENGTH.pack(len(part)) + part for part in parts)
    return _HEAD.pack(_MAGIC, FORMAT, zlib.crc32(body)) + body


def load(snapshot: bytes) -> tuple[MonitorOptions, Driver, Narrator]:
    body = _checked_body(snapshot)
    try:
        text, samples, exact = _parts(body)
        return _rebuild(json.loads(text), np.frombuffer(samples, "<f8"), exact)
    except (InputError, KeyError, TypeError, ValueError, OverflowError, struct.error) as error:
        raise SnapshotError(f"the snapshot is damaged: {error!r}") from error


def _checked_body(snapshot: bytes) -> bytes:
    if not isinstance(snapshot, bytes | bytearray | memoryview):
        raise SnapshotError(f"a snapshot is bytes, not {type(snapshot).__name__}")
    snapshot = bytes(snapshot)
    if len(snapshot) < _HEAD.size or not snapshot.startswith(_MAGIC):
        raise SnapshotError("this is not a monitor's snapshot")
    _, version, checksum = _HEAD.unpack_from(snapshot)
    if version != FORMAT:
        raise SnapshotError(f"the snapshot has format {version}, and this release reads up to {FORMAT}: upgrade")
    body = snapshot[_HEAD.size :]
    if zlib.crc32(body) != checksum:
        raise SnapshotError("the snapshot is damaged or cut short: its checksum is wrong")
    return body


def _parts(body: bytes) -> list[bytes]:
    parts, at = [], 0
    while at < len(body):
        (length,) = _LENGTH.unpack_from(body, at)
        at += _LENGTH.size + length
        parts.append(body[at - length : at])
    return parts


def _rebuild(described: dict[str, Any], samples: Any, exact: bytes) -> tuple[MonitorOptions, Driver, Narrator]:
    options = checked_options(**described["options"])
    driver = Driver(options)
    narrator = Narrator(options, driver)
    narrator.episodes = Episodes.from_dict(described["episodes"], described["state"]["odd_run"])
    narrator.normals.load(described["state"].get("normals"))
    if described["engine"] == _pipeline_id():
        states = _unpacked(exact)
        if states["tracker"]["settings"] == driver.states["tracker"]["settings"]:
            driver.states = states
            driver.put_back(samples)
            narrator.arrest = Arrest(**described["arrest"])
            held, narrator.waits, driver.wake_at = described["held"]
            narrator.held = [Told.from_dict(told) for told in held]
            narrator.nonlinearity.load(described["nonlinearity"])
            return options, driver, narrator
    carry_on(driver, narrator, described["state"], samples)
    return options, driver, narrator


def _packed(states: Structs) -> bytes:
    """A bit for each 8 bytes, then those that are not 0. Floats hardly compress, and zlib took a millisecond to try."""
    words: NDArray[np.uint64] = states.view(np.uint8).view(np.uint64)
    used = words != 0
    return b"".join((np.packbits(used).tobytes(), words[used].tobytes()))


def _unpacked(exact: bytes) -> Structs:
    states = np.zeros(1, STATE)
    words = states.view(np.uint8).view(np.uint64)
    bits = np.frombuffer(exact, np.uint8, math.ceil(len(words) / 8))
    words[np.unpackbits(bits, count=len(words)).view(bool)] = np.frombuffer(exact, np.uint64, offset=len(bits))
    return states


@functools.cache
def _pipeline_id() -> str:
    fields = [field.name for kind in (NonlinearityWatch, Reading, DegreeMeter) for field in dataclasses.fields(kind)]
    return hashlib.sha256(f"{PIPELINE_REVISION} {_spelt(STATE)} {fields}".encode()).hexdigest()[:16]


def _spelt(kind: np.dtype[Any]) -> str:
    """A layout in words that do not depend on how NumPy prints it."""
    if kind.fields is not None:
        return "{" + ",".join(f"{name}@{field[1]}:{_spelt(field[0])}" for name, field in kind.fields.items()) + "}"
    return f"{_spelt(kind.base)}{kind.shape}" if kind.shape else kind.str
