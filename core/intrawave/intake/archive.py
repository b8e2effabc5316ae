"""A coarse copy of the signal that reaches much further back than the ring, for cycles too slow to fit in that."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, total, zeros
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import clamp

# It holds this many means, each of this many working samples.
MEANS, BLOCK = 2048, 128
SPAN = (MEANS - 1) * BLOCK

# The means up to the serial number `end` have been taken.
ARCHIVE = layout(end=INT, means=(FLOAT, (MEANS,)))


@kernel
def file_away(archive: Struct, ring: Floats, start: int, end: int) -> None:
    """Take in the whole blocks between these positions that are new. The ring must still hold them."""
    archive.end = max(archive.end, start // BLOCK)
    while (archive.end + 1) * BLOCK <= end:
        at, sums = (archive.end * BLOCK) & (len(ring) - 1), zeros()
        for i in range(0, BLOCK, LANES):
            sums += load(ring, at + i)
        archive.means[archive.end % MEANS] = total(sums) / BLOCK
        archive.end += 1


@kernel
def read_archive(archive: Struct, points: Floats, width: float, start: int) -> None:
    """Replace positions with the mean over `width` samples there. Nothing before `start` is read."""
    first, last = max(-(-start // BLOCK), archive.end - MEANS), archive.end - 1
    parts = math.ceil(width / BLOCK)
    for i in range(len(points)):
        mean = 0.0
        for part in range(parts):
            position = points[i] + width * ((part + 0.5) / parts - 0.5)
            place = clamp((position + 0.5) / BLOCK - 0.5, float(first), float(last))
            at = int(place)
            here, after = archive.means[at % MEANS], archive.means[min(at + 1, last) % MEANS]
            mean += (here + (place - at) * (after - here)) / parts
        points[i] = mean
