"""Has the μ-window shape left its baseline, moved on, come back, or come to stay?

at the baseline ── step, drift or run of odd beats ──▶ changed
changed ── a further one of those ──▶ changed
changed ── back at the baseline for a while ──▶ at the baseline
changed ── stays for `ADOPTION_CYCLES` ──▶ at the baseline, which is now the new shape
"""

from enum import IntEnum

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.live.watches.baseline import MEAN, absorb, absorb_aligned, assign
from intrawave.live.watches.departure import (
    DEPARTURE,
    POOL_MEMORY,
    add_to_pool,
    drift_onset,
    extend_streak,
    interrupt,
    limits,
    note_window,
    position_back,
    start_from,
)
from intrawave.live.window.signature import align, separation

# A further step, and a further drift, must be this many times what a first one must be.
FURTHER_STEP, FURTHER_DRIFT = 1.2, 1.7
# In windows: how long the baseline and a changed shape are still refined.
BASELINE_WINDOWS = 48
SETTLING_WINDOWS = 24
ADOPTION_CYCLES = 300
# A run is three beats that are likely odd, or four whose odd chances average this, with none below the second.
LIKELY_ODD, RUN_CHANCE, LEAST_CHANCE = 0.65, 0.55, 0.08
# A hurried beat counts as this chance at least, so that it takes four of them alone.
HURRIED_CHANCE = 0.6
# Two shapes this many times the scatter apart are told apart by any single window.
DISTINCT = 6.0
# The wait for a return doubles, this often at most, if a run or a borderline change recurs within this many cycles.
MOST_DOUBLINGS, RELAPSE_CYCLES = 3, 150


class Move(IntEnum):
    NONE = 0
    CHANGED = 1
    RETURNED = 2
    ADOPTED = 3


# One cycle as this stage sees it. `clean` is false where movement or an odd neighbour bends an ECG's window.
WINDOW = layout(position=FLOAT, size=FLOAT, odd_chance=FLOAT, hurried=FLAG, clean=FLAG, signature=(FLOAT, (POINTS,)))
SHAPE_WATCH = layout(
    departure=DEPARTURE,
    # Of the last four beats, newest first.
    odd_chances=(FLOAT, (4,)),
    changed=FLAG,
    by_odd_run=FLAG,
    after=MEAN,
    # Cycles in the changed shape, and cycles in a row back at the baseline.
    stayed=INT,
    home=INT,
    home_since=FLOAT,
    doublings=INT,
    # Counts down the cycles in which a new change is a relapse.
    probation=INT,
    # When the latest move happened.
    moved_at=FLOAT,
)


@kernel
def begin(watch: Struct, baseline: Struct) -> None:
    """Start comparing with a baseline that is new."""
    start_from(watch.departure, baseline, baseline.scatter, False)
    break_off(watch)
    watch.changed, watch.doublings, watch.probation = False, 0, 0


@kernel
def break_off(watch: Struct) -> None:
    """The run of landmarks has ended, so the windows to come do not follow on from these."""
    interrupt(watch.departure)
    for i in range(len(watch.odd_chances)):
        watch.odd_chances[i] = 0.0


@kernel
def compare(watch: Struct, baseline: Struct, window: Struct, settings: Struct) -> Move:
    departure, reference = watch.departure, watch.after if watch.changed else baseline
    signature = scratch(POINTS)
    align(signature, window.signature[:], departure.pool.signature, settings)
    from_baseline = separation(signature, baseline.signature, settings)
    from_reference = separation(signature, reference.signature, settings) if watch.changed else from_baseline
    note_window(departure, signature, window.position, from_reference, settings)
    step, drift = limits(departure, settings)
    watch.probation = max(0, watch.probation - 1)

    near = max(settings.profile.least_step / settings.sensitivity, 1.5 * baseline.scatter)
    is_home = watch.changed and from_baseline < min(from_reference, np.inf if watch.by_odd_run else near)
    stepped = False
    if from_reference > step * (FURTHER_STEP if watch.changed else 1.0) and not is_home:
        stepped = extend_streak(departure, signature, window.size, reference, step, settings)
    else:
        departure.away = 0
    needed = _windows_needed(watch, from_reference, settings)
    # A streak stays out of the pool until it is clear that it is only noise.
    if window.clean and not 0 < departure.away <= needed + POOL_MEMORY:
        add_to_pool(departure, signature, window.size, settings)

    run = _odd_run(watch, max(window.odd_chance, HURRIED_CHANCE * window.hurried))
    if run:
        watch.home = 0
        known = watch.changed and (watch.by_odd_run or from_reference < step)
        if not known and from_baseline > 0.5 * step:
            return _change(watch, signature, window.size, position_back(departure, run), run)
    elif stepped and window.clean and departure.away >= needed:
        scatter = max(departure.streak.scatter, 0.7 * departure.scatter.mean)
        move = _change(watch, departure.streak.signature[:], window.size, position_back(departure, departure.away), run)
        start_from(departure, watch.after, scatter, True)
        return move
    if watch.changed:
        move = _follow_change(watch, baseline, window, signature, is_home, settings)
        if move != Move.NONE:
            return move
    if window.clean and _has_drifted(watch, baseline, signature, window.size, from_baseline, drift, settings):
        move = _change(watch, departure.pool.signature[:], departure.pool.size, drift_onset(departure), run)
        interrupt(departure)
        return move
    return Move.NONE


@kernel
def _windows_needed(watch: Struct, distance: float, settings: Struct) -> int:
    """One odd cycle bends about μ/2 windows, and up to three. On an ECG, so do a breath and a twitch."""
    needed = max(settings.profile.step_windows, (settings.mu + 1) // 2)
    plain = settings.profile.plain_step * watch.departure.scatter.mean
    return int(needed if distance * settings.sensitivity > plain and not watch.changed else 2 * needed)


@kernel
def _odd_run(watch: Struct, odd_chance: float) -> int:
    """The length of the run of odd beats that this one ends, or 0."""
    chances = watch.odd_chances
    chances[0], chances[1], chances[2], chances[3] = odd_chance, chances[0], chances[1], chances[2]
    least = min(chances[0], chances[1], chances[2])
    total = chances[0] + chances[1] + chances[2] + chances[3]
    if total > 4 * RUN_CHANCE and min(least, chances[3]) > LEAST_CHANCE and odd_chance > 0.5:
        return 4
    return 3 if least > LIKELY_ODD else 0


@kernel
def _has_drifted(
    watch: Struct, baseline: Struct, signature: Floats, size: float, distance: float, drift: float, settings: Struct
) -> bool:
    departure = watch.departure
    from_baseline = separation(departure.pool.signature, baseline.signature, settings)
    drifted = from_baseline > drift and distance > 0.7 * drift
    if watch.changed:
        further = separation(departure.pool.signature, watch.after.signature, settings) > FURTHER_DRIFT * drift
        drifted = further and watch.home == 0 and from_baseline > drift and watch.after.count >= SETTLING_WINDOWS
    elif departure.away == 0 and not drifted:
        baseline.scatter = departure.scatter.mean
        if baseline.count < BASELINE_WINDOWS:
            absorb_aligned(baseline, signature, size, settings.profile.baseline_memory, settings)
    departure.drifting = departure.drifting + 1 if drifted else 0
    return bool(departure.drifting >= settings.profile.drift_windows)


@kernel
def _change(watch: Struct, signature: Floats, size: float, onset: float, odd_run: int) -> Move:
    if not watch.changed:
        watch.doublings = min(watch.doublings + 1, MOST_DOUBLINGS) if watch.probation else 0
    watch.after.count = 0.0
    absorb(watch.after, signature, size, 1.0)
    watch.changed, watch.by_odd_run, watch.moved_at = True, odd_run > 0, onset
    watch.home = watch.stayed = watch.departure.away = 0
    return Move.CHANGED


@kernel
def _follow_change(
    watch: Struct, baseline: Struct, window: Struct, signature: Floats, is_home: bool, settings: Struct
) -> Move:
    departure, after = watch.departure, watch.after
    if is_home and window.odd_chance < 0.5:
        watch.home_since = watch.home_since if watch.home else window.position
        watch.home += 1
    elif window.clean and not watch.by_odd_run:
        watch.home = 0
    if not is_home and watch.home == 0:
        watch.stayed += 1
        if after.count < SETTLING_WINDOWS and departure.away == 0 and (window.clean or watch.by_odd_run):
            absorb_aligned(after, signature, window.size, float(POOL_MEMORY), settings)
    if watch.stayed >= ADOPTION_CYCLES:
        watch.moved_at = window.position
        return Move.ADOPTED

    hold = max(settings.profile.return_windows, (settings.mu + 1) // 2)
    if watch.home < hold:
        return Move.NONE
    # Where the two shapes are close, single windows cannot tell them apart, and the pool must be back too.
    drift = limits(departure, settings)[1]
    gap = separation(after.signature, baseline.signature, settings)
    distinct = gap > min(max(1.5 * drift, 2 * baseline.scatter), DISTINCT * baseline.scatter)
    if (watch.by_odd_run or not distinct) and watch.home < hold * 2**watch.doublings:
        return Move.NONE
    if not (
        watch.by_odd_run or distinct or separation(departure.pool.signature, baseline.signature, settings) < 0.6 * drift
    ):
        return Move.NONE
    if not watch.by_odd_run:
        start_from(departure, baseline, baseline.scatter, False)
    interrupt(departure)
    watch.changed, watch.moved_at, watch.probation = False, watch.home_since, RELAPSE_CYCLES
    return Move.RETURNED


@kernel
def current(watch: Struct) -> Struct:
    """The mean shape of late. A run of odd beats never reaches the pool."""
    return watch.after if in_odd_run(watch) else watch.departure.pool


@kernel
def in_odd_run(watch: Struct) -> bool:
    return bool(watch.changed and watch.by_odd_run and watch.home == 0)


@kernel
def adopt(watch: Struct, baseline: Struct) -> None:
    assign(baseline, current(watch), float(POOL_MEMORY))
    baseline.scatter = watch.departure.scatter.mean
    begin(watch, baseline)
