"""Joining a gateway's frames when they are all alike, as they usually are, without a look at each part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intrawave_service.gateway.frames import HEAD, LARGEST_FRAME, MOST_PARTS

# With fewer parts than this in a frame, or just one frame, taking them one by one is quicker.
_FEWEST_PARTS = 8


class Table(NamedTuple):
    """Frames that have the same channels, each once and with as many samples, and that follow on from each other."""

    sample_size: int
    """The bytes at each index."""
    channels: list[int]
    indices: list[int]
    """Of each channel's first sample."""
    samples: list[bytes]
    """Each channel's, from all the frames."""


def as_table(frames: Sequence[bytes]) -> Table | None:
    """None if the frames are not one; they may still be valid."""
    size = len(frames[0])
    if len(frames) < 2 or not HEAD.size <= size <= LARGEST_FRAME or any(len(frame) != size for frame in frames):
        return None
    length = HEAD.unpack_from(frames[0])[1]
    count, spare = divmod(size, HEAD.size + length)
    if spare or not length or not _FEWEST_PARTS <= count <= MOST_PARTS:
        return None
    layout = np.dtype([("channel", "<u4"), ("length", "<u4"), ("index", "<u8"), ("samples", f"V{length}")])
    parts = np.frombuffer(b"".join(frames), layout).reshape(len(frames), count)
    channels, indices = parts["channel"][0].tolist(), parts["index"]
    step = int(indices[1, 0]) - int(indices[0, 0])
    sample_size = length // step if step > 0 and not length % step else None
    if not (
        sample_size
        and (parts["length"] == length).all()
        and (parts["channel"] == parts["channel"][0]).all()
        and (np.diff(indices, axis=0) == step).all()
        and len(set(channels)) == count
    ):
        return None
    by_channel = np.ascontiguousarray(parts["samples"].T).view(f"V{length * len(frames)}")
    return Table(sample_size, channels, indices[0].tolist(), by_channel[:, 0].tolist())
