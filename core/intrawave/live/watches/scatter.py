"""A stream's own measure of what is ordinary for some distance."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLOAT, Struct, layout
from intrawave.compiled.vectors import running_share

# As shares of the mean: the spread that is assumed at first, and the least that is ever assumed.
FIRST_SPREAD, LEAST_SPREAD = 0.3, 0.12

# `spread` is the mean absolute deviation.
SCATTER = layout(count=FLOAT, mean=FLOAT, spread=FLOAT)


@kernel
def assume(scatter: Struct, mean: float, count: float) -> None:
    """Start from a guess that counts as `count` distances."""
    scatter.count, scatter.mean, scatter.spread = count, mean, FIRST_SPREAD * mean


@kernel
def observe(scatter: Struct, distance: float, memory: float) -> None:
    """Outliers count for little, so that a change does not raise the bar that it must clear."""
    scatter.count += 1
    share = running_share(scatter.count, memory)
    deviation = min(distance - scatter.mean, 3 * scatter.spread + 0.2 * scatter.mean + 0.005)
    scatter.mean += share * deviation
    scatter.spread += share * (abs(deviation) - scatter.spread)


@kernel
def beyond(scatter: Struct, spreads: float) -> float:
    return float(scatter.mean + spreads * max(scatter.spread, LEAST_SPREAD * scatter.mean))
