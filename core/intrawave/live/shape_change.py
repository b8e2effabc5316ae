"""Stage 5: has the μ-window shape left its baseline, come back, moved on, or come to stay?

A large change shows in a few windows that agree with each other, which noise does not. A small or slow one
shows in the pool, the running mean of the windows. Either must exceed a multiple of the stream's own scatter
and a least size; `sensitivity` divides both.
"""

from enum import IntEnum

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.baseline import MEAN, absorb, assign
from intrawave.live.fourier import POINTS
from intrawave.live.records import FLAG, FLOAT, INT, Record, layout
from intrawave.live.signature import aligned, separation
from intrawave.live.vectors import copy, running_share

# The least distances that count, for a window and for the pool. A living heart's shape is never still.
LEAST_STEP, LEAST_DRIFT = 0.18, 0.1
HEART_LEAST_STEP, HEART_LEAST_DRIFT = 0.5, 0.4
# The multiples of the scatter that count, likewise.
STEP_SCATTERS, DRIFT_SCATTERS = 2.5, 4.0
# Windows of a new shape lie closer to each other than this share of their distance from the old one.
AGREEMENT = 0.7
# A further change must be this many times what a first one must be.
FURTHER = 2.0
# In windows.
POOL_MEMORY = 12
SCATTER_MEMORY = 48.0
BASELINE_WINDOWS = 48
SETTLING_WINDOWS = 24
ADOPTION_CYCLES = 300
HISTORY = 64
# The odd chances of four beats in a row that make a run.
RUN_CHANCE = 2.9
# Cycles at the baseline that end an episode. They double each time the change comes back within `RELAPSE_CYCLES`.
HOLD, HEART_HOLD, MOST_DOUBLINGS, RELAPSE_CYCLES = 4, 16, 3, 150


class Move(IntEnum):
    NONE = 0
    CHANGED = 1
    RETURNED = 2
    ADOPTED = 3


# One cycle as this stage sees it. `clean` is false where noise, damage or an odd neighbour bends the window.
WINDOW = layout(position=FLOAT, size=FLOAT, odd_chance=FLOAT, clean=FLAG, signature=(FLOAT, (POINTS,)))
SHAPE_WATCH = layout(
    windows=INT,
    pool=MEAN,
    # The pool as it was when its scatter was last measured, the windows since, and that scatter.
    earlier_pool=MEAN,
    pooled=INT,
    pool_scatter=FLOAT,
    pool_checks=FLOAT,
    # How far single windows lie from the pool: usually, and lately.
    scatter=FLOAT,
    recent_scatter=FLOAT,
    last_two=(FLOAT, (2, POINTS)),
    odd_chances=(FLOAT, (4,)),
    positions=(FLOAT, (HISTORY,)),
    distances=(FLOAT, (HISTORY,)),
    # Windows in a row that are away from the reference; the same for the pool; and those back at the baseline.
    away=INT,
    drifting=INT,
    home=INT,
    home_since=FLOAT,
    # The open episode, if any.
    changed=FLAG,
    by_odd_run=FLAG,
    after=MEAN,
    stayed=INT,
    doublings=INT,
    returned_at=INT,
    # When the latest move happened.
    moved_at=FLOAT,
)


@kernel
def begin(watch: Record, baseline: Record) -> None:
    """Start comparing with a baseline that is new."""
    assign(watch.pool, baseline, POOL_MEMORY / 2)
    assign(watch.earlier_pool, baseline, 0.0)
    watch.changed, watch.away, watch.drifting, watch.home, watch.pooled = False, 0, 0, 0, 0
    watch.scatter = watch.recent_scatter = baseline.scatter
    watch.pool_scatter, watch.pool_checks, watch.windows, watch.doublings = 0.4 * baseline.scatter, 1.0, 0, 0
    watch.returned_at = -RELAPSE_CYCLES


@kernel
def limits(watch: Record, design: Record) -> tuple[float, float]:
    """The distances from the reference beyond which a window, and the pool, have left it."""
    heart = design.is_ecg
    step = max(HEART_LEAST_STEP if heart else LEAST_STEP, STEP_SCATTERS * watch.scatter)
    drift = max(HEART_LEAST_DRIFT if heart else LEAST_DRIFT, DRIFT_SCATTERS * watch.pool_scatter, watch.recent_scatter)
    return step / design.sensitivity, drift / design.sensitivity


@kernel
def compare(watch: Record, baseline: Record, window: Record, design: Record) -> Move:
    signature = aligned(window.signature, watch.pool.signature, design)
    step, drift = limits(watch, design)
    from_baseline = separation(signature, baseline.signature, design)
    from_reference = separation(signature, watch.after.signature, design) if watch.changed else from_baseline
    watch.positions[watch.windows % HISTORY], watch.distances[watch.windows % HISTORY] = window.position, from_reference
    watch.odd_chances[watch.windows % 4] = window.odd_chance
    watch.windows += 1

    is_home = watch.changed and from_baseline < min(from_reference, np.inf if watch.by_odd_run else step)
    is_away = from_baseline > step and from_reference > step * (FURTHER if watch.changed else 1.0)
    repeats = separation(signature, watch.last_two[watch.windows % 2], design) < AGREEMENT * from_reference
    copy(watch.last_two[watch.windows % 2], signature)
    watch.away = watch.away + 1 if is_away else 0
    needed = max(3, (design.mu + 1) // 2)
    if window.clean and (watch.away == 0 or watch.away > needed):
        _pool(watch, signature, window.size, design)

    in_odd_run = design.is_ecg and _run_chance(watch) > RUN_CHANCE and window.odd_chance > 0.5
    if in_odd_run:
        watch.home = 0
        if not (watch.changed and (watch.by_odd_run or from_reference < step)) and from_baseline > 0.5 * step:
            first = watch.windows - (4 if watch.odd_chances[watch.windows % 4] > 0.5 else 3)
            return _change(watch, signature, window.size, max(first, 0), True)
    elif window.clean and repeats and watch.away >= needed * (3 if design.is_ecg else 1):
        return _change(watch, signature, window.size, watch.windows - min(watch.away, HISTORY), False)

    if watch.changed:
        move = _follow_change(watch, baseline, window, signature, is_home, design)
        if move != Move.NONE:
            return move
    if not window.clean:
        return Move.NONE
    pool_from_baseline = separation(watch.pool.signature, baseline.signature, design)
    if watch.changed:
        further = separation(watch.pool.signature, watch.after.signature, design) > FURTHER * drift
        drifted = further and pool_from_baseline > FURTHER * drift and watch.after.count >= SETTLING_WINDOWS
    else:
        drifted = pool_from_baseline > drift
        if baseline.count < BASELINE_WINDOWS and pool_from_baseline < 0.5 * drift and not is_away:
            absorb(baseline, aligned(signature, baseline.signature, design), window.size, np.inf)
    watch.drifting = watch.drifting + 1 if drifted and from_baseline > 0.7 * drift else 0
    if watch.drifting >= POOL_MEMORY // 3:
        return _change(watch, watch.pool.signature, watch.pool.size, _onset(watch), False)
    return Move.NONE


@kernel
def _run_chance(watch: Record) -> float:
    return float(watch.odd_chances[0] + watch.odd_chances[1] + watch.odd_chances[2] + watch.odd_chances[3])


@kernel
def _pool(watch: Record, signature: Floats, size: float, design: Record) -> None:
    stray = separation(signature, watch.pool.signature, design)
    # Outliers count for little, so that a change does not raise the bar that it must clear.
    watch.scatter += running_share(watch.windows + 12.0, SCATTER_MEMORY) * (
        min(stray, 2 * watch.scatter + 0.01) - watch.scatter
    )
    watch.recent_scatter += (min(stray, 2 * watch.recent_scatter + 0.02) - watch.recent_scatter) / POOL_MEMORY
    absorb(watch.pool, signature, size, float(POOL_MEMORY))
    watch.pooled += 1
    if watch.pooled >= POOL_MEMORY:
        moved = min(
            separation(watch.pool.signature, watch.earlier_pool.signature, design), 2 * watch.pool_scatter + 0.005
        )
        watch.pool_checks += 1
        watch.pool_scatter += running_share(watch.pool_checks + 1, 16.0) * (moved - watch.pool_scatter)
        assign(watch.earlier_pool, watch.pool, 0.0)
        watch.pooled = 0


@kernel
def _change(watch: Record, signature: Floats, size: float, onset: int, by_odd_run: bool) -> Move:
    if not watch.changed:
        relapsed = watch.windows - watch.returned_at < RELAPSE_CYCLES
        watch.doublings = min(watch.doublings + 1, MOST_DOUBLINGS) if relapsed else 0
    watch.after.count = 0.0
    absorb(watch.after, signature, size, 1.0)
    if not by_odd_run:
        assign(watch.pool, watch.after, 2.0)
        assign(watch.earlier_pool, watch.after, 0.0)
    watch.changed, watch.by_odd_run, watch.moved_at = True, by_odd_run, watch.positions[onset % HISTORY]
    watch.away = watch.drifting = watch.home = watch.stayed = watch.pooled = 0
    return Move.CHANGED


@kernel
def _follow_change(
    watch: Record, baseline: Record, window: Record, signature: Floats, is_home: bool, design: Record
) -> Move:
    if is_home and window.odd_chance < 0.5:
        if watch.home == 0:
            watch.home_since = window.position
        watch.home += 1
    elif not watch.by_odd_run and window.clean:
        watch.home = 0
    if not is_home and watch.home == 0:
        watch.stayed += 1
        if watch.after.count < SETTLING_WINDOWS and watch.away == 0 and (window.clean or watch.by_odd_run):
            absorb(watch.after, aligned(signature, watch.after.signature, design), window.size, float(POOL_MEMORY))

    step, drift = limits(watch, design)
    # Where the two shapes are close, single windows cannot tell them apart.
    plain = watch.by_odd_run or separation(watch.after.signature, baseline.signature, design) > max(step, 2 * drift)
    near = separation(watch.pool.signature, baseline.signature, design) < 0.6 * drift
    hold = max(HEART_HOLD if design.is_ecg else HOLD, (design.mu + 1) // 2) * 2**watch.doublings
    watch.pool.scatter = watch.scatter
    if watch.home >= hold and (plain or near):
        if not watch.by_odd_run:
            assign(watch.pool, baseline, POOL_MEMORY / 2)
            assign(watch.earlier_pool, baseline, 0.0)
        watch.changed, watch.moved_at, watch.returned_at = False, watch.home_since, watch.windows
        watch.away = watch.drifting = watch.pooled = 0
        return Move.RETURNED
    if watch.stayed >= ADOPTION_CYCLES:
        watch.moved_at = window.position
        return Move.ADOPTED
    return Move.NONE


@kernel
def current(watch: Record) -> Record:
    """The mean shape of late. A run of odd beats never reaches the pool."""
    return watch.after if watch.changed and watch.by_odd_run and watch.home == 0 else watch.pool


@kernel
def adopt(watch: Record, baseline: Record) -> None:
    assign(baseline, current(watch), float(POOL_MEMORY))
    baseline.scatter = watch.scatter
    pool_scatter = watch.pool_scatter
    begin(watch, baseline)
    watch.pool_scatter = pool_scatter


@kernel
def _onset(watch: Record) -> int:
    """The window from which the distances are best described as having stepped up."""
    count = min(watch.windows, HISTORY)
    total = 0.0
    for back in range(1, count + 1):
        total += watch.distances[(watch.windows - back) % HISTORY]
    best, most, late = 1, -np.inf, 0.0
    for back in range(1, count):
        late += watch.distances[(watch.windows - back) % HISTORY]
        gain = (late - total * back / count) / np.sqrt(back * (count - back))
        if gain > most:
            best, most = back, gain
    return int(watch.windows - best)
