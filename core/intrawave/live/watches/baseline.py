"""The anchored shape that later ones are compared with, and how it is learnt."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import blend, copy, normalise, running_share
from intrawave.live.window.signature import align, separation

# A baseline is two groups of this many windows that agree in shape, size and scatter. A bad start does not.
GROUP = 6
AGREEMENT, SIZE_RATIO, SCATTER_RATIO = 0.06, 1.6, 2.0
# A restless signal is not refused for ever: each failure widens those limits by this share.
LENIENCE = 0.15

MEAN = layout(count=FLOAT, size=FLOAT, scatter=FLOAT, signature=(FLOAT, (POINTS,)))
BASELINE = layout(ready=FLAG, failures=INT, mean=MEAN, newer=MEAN)


@kernel
def absorb(mean: Struct, signature: Floats, size: float, memory: float) -> None:
    """Add an aligned signature to a running mean."""
    mean.count += 1
    share = running_share(mean.count, memory)
    blend(mean.signature, signature, share)
    normalise(mean.signature)
    mean.size += share * (size - mean.size)


@kernel
def absorb_aligned(mean: Struct, signature: Floats, size: float, memory: float, settings: Struct) -> None:
    """Shift a signature to fit a running mean, and add it."""
    shifted = scratch(POINTS)
    align(shifted, signature, mean.signature, settings)
    absorb(mean, shifted, size, memory)


@kernel
def assign(mean: Struct, source: Struct, count: float) -> None:
    """Copy a mean, and give it the weight of `count` windows."""
    copy(mean.signature, source.signature)
    mean.count, mean.size, mean.scatter = count, source.size, source.scatter


@kernel
def learn(baseline: Struct, signature: Floats, size: float, settings: Struct) -> None:
    older, newer = baseline.mean, baseline.newer
    if newer.count > 0:
        newer.scatter += (separation(signature, newer.signature, settings) - newer.scatter) / newer.count
        absorb_aligned(newer, signature, size, float(GROUP), settings)
    else:
        absorb(newer, signature, size, float(GROUP))
    if newer.count < GROUP:
        return
    if older.count > 0:
        slack = 1 + LENIENCE * baseline.failures
        calmer, wilder = min(older.scatter, newer.scatter), max(older.scatter, newer.scatter)
        baseline.ready = (
            separation(older.signature, newer.signature, settings) < slack * (AGREEMENT + calmer)
            and abs(math.log(older.size / newer.size)) < slack * math.log(SIZE_RATIO)
            and wilder < slack * (SCATTER_RATIO * calmer + AGREEMENT)
        )
        baseline.failures += 1
    if baseline.ready:
        absorb_aligned(older, newer.signature[:], newer.size, 2.0, settings)
        older.count, older.scatter = 2.0 * GROUP, 0.5 * (older.scatter + newer.scatter)
    else:
        assign(older, newer, newer.count)
    newer.count = newer.scatter = 0.0


@kernel
def forget(baseline: Struct) -> None:
    baseline.ready, baseline.failures = False, 0
    baseline.mean.count = baseline.newer.count = baseline.newer.scatter = 0.0
