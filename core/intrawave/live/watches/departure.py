"""Signs that the shape has left a reference.

A step shows in a few windows that agree with each other, which noise does not. A small or slow change shows in
the pool, the running mean of the windows. Either must stand out from the stream's own scatter and have a least
size; `sensitivity` divides both limits.
"""

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import copy, running_share
from intrawave.live.watches.baseline import MEAN, absorb, absorb_aligned, assign
from intrawave.live.watches.scatter import SCATTER, assume, beyond, observe
from intrawave.live.window.signature import separation

# How many spreads beyond its mean a distance must be, likewise.
STEP_SPREADS, DRIFT_SPREADS = 3.0, 5.0
# A window is calm if it lies within this share of the usual scatter of the one two before.
CALM = 0.5
# How far the pool moves in its own memory, as a share of the windows' scatter, until that has been measured.
POOL_SHARE = 0.35
# In windows.
POOL_MEMORY = 12
SCATTER_MEMORY = 48.0
POOL_SCATTER_MEMORY = 16.0
HISTORY = 64

DEPARTURE = layout(
    pool=MEAN,
    # The pool as it was `pooled` windows ago, and how far it usually moves in its own memory.
    earlier_pool=MEAN,
    pooled=INT,
    pool_scatter=SCATTER,
    # The scatter was guessed from the windows of a change, which may have been in motion.
    guessed=FLAG,
    # How far single windows lie from the pool: usually, and of late.
    scatter=SCATTER,
    recent_scatter=FLOAT,
    # Windows in a row that are away from the reference, with their mean; and the same count for the pool.
    away=INT,
    streak=MEAN,
    drifting=INT,
    # The latest windows since the reference or the run last changed.
    windows=INT,
    calm=FLAG,
    earlier=(FLOAT, (2, POINTS)),
    positions=(FLOAT, (HISTORY,)),
    distances=(FLOAT, (HISTORY,)),
)


@kernel
def start_from(departure: Struct, mean: Struct, scatter: float, guessed: bool) -> None:
    """Take a new reference, whose windows scatter by about `scatter`."""
    assign(departure.pool, mean, 2.0 if guessed else POOL_MEMORY / 2)
    assign(departure.earlier_pool, mean, 0.0)
    assume(departure.scatter, scatter, 1.0 if guessed else 8.0)
    assume(departure.pool_scatter, POOL_SHARE * scatter, 2.0)
    departure.recent_scatter, departure.guessed, departure.pooled = scatter, guessed, 0
    interrupt(departure)


@kernel
def interrupt(departure: Struct) -> None:
    departure.away = departure.drifting = departure.windows = 0


@kernel
def limits(departure: Struct, settings: Struct) -> tuple[float, float]:
    """The distances from the reference beyond which a window, and the pool, have left it."""
    least_step, least_drift = settings.profile.least_step, settings.profile.least_drift
    step = beyond(departure.scatter, STEP_SPREADS)
    if departure.calm:
        # The scatter was the old shape's own noise, and says nothing of how near a clean window should lie.
        step = min(step, beyond(departure.pool_scatter, STEP_SPREADS - 1))
    drift = max(beyond(departure.pool_scatter, DRIFT_SPREADS), 0.7 * departure.recent_scatter)
    return max(least_step, step) / settings.sensitivity, max(least_drift, drift) / settings.sensitivity


@kernel
def note_window(departure: Struct, signature: Floats, position: float, distance: float, settings: Struct) -> None:
    two_before = departure.earlier[departure.windows % 2]
    departure.calm = False
    if departure.windows >= 2 and not settings.profile.noise_bends_shape:
        departure.calm = separation(signature, two_before, settings) < CALM * departure.scatter.mean
    copy(two_before, signature)
    departure.positions[departure.windows % HISTORY] = position
    departure.distances[departure.windows % HISTORY] = distance
    departure.windows += 1


@kernel
def position_back(departure: Struct, windows: int) -> float:
    """Of the window that many back, counting the newest as 1; or of the oldest known."""
    return float(departure.positions[(departure.windows - min(windows, departure.windows, HISTORY)) % HISTORY])


@kernel
def extend_streak(
    departure: Struct, signature: Floats, size: float, reference: Struct, step: float, settings: Struct
) -> bool:
    """Add a window that is away, and say if the streak's mean is farther off than its scatter explains."""
    streak = departure.streak
    departure.away += 1
    if departure.away == 1:
        streak.count = streak.scatter = 0.0
        absorb(streak, signature, size, 1.0)
        return False
    share = running_share(streak.count, POOL_MEMORY / 2)
    streak.scatter += share * (separation(signature, streak.signature, settings) - streak.scatter)
    absorb_aligned(streak, signature, size, float(POOL_MEMORY), settings)
    # Neighbouring windows overlap.
    independent = 1 + (min(streak.count, 2.0 * POOL_MEMORY) - 1) * 2 / settings.mu
    error = streak.scatter / np.sqrt(independent)
    distance = separation(streak.signature, reference.signature, settings)
    return bool(distance > settings.profile.agreement * error and distance**2 - error**2 > (0.9 * step) ** 2)


@kernel
def add_to_pool(departure: Struct, signature: Floats, size: float, settings: Struct) -> None:
    pool = departure.pool
    stray = separation(signature, pool.signature, settings)
    observe(departure.scatter, stray, POOL_MEMORY / 3 if departure.guessed else SCATTER_MEMORY)
    recent = departure.recent_scatter
    departure.recent_scatter += (min(stray, 2 * recent + 0.02) - recent) / (POOL_MEMORY / 2)
    absorb(pool, signature, size, float(POOL_MEMORY))
    departure.pooled += 1
    if departure.pooled < POOL_MEMORY:
        return
    if departure.guessed:
        assume(departure.scatter, departure.scatter.mean, 8.0)
        assume(departure.pool_scatter, POOL_SHARE * departure.scatter.mean, 2.0)
    else:
        moved = separation(pool.signature, departure.earlier_pool.signature, settings)
        observe(departure.pool_scatter, moved, POOL_SCATTER_MEMORY)
    assign(departure.earlier_pool, pool, 0.0)
    departure.pooled, departure.guessed = 0, False


@kernel
def drift_onset(departure: Struct) -> float:
    """The position from which the distances are best described as having stepped up."""
    count, total = min(departure.windows, HISTORY), 0.0
    for back in range(1, count + 1):
        total += departure.distances[(departure.windows - back) % HISTORY]
    best, most, late = 1, -np.inf, 0.0
    for back in range(1, count):
        late += departure.distances[(departure.windows - back) % HISTORY]
        gain = (late - total * back / count) / np.sqrt(back * (count - back))
        if gain > most:
            best, most = back, gain
    return position_back(departure, best)
