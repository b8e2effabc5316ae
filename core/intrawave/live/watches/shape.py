"""The μ-window shape against its baseline."""

import math

from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, Struct, layout
from intrawave.compiled.vectors import copy, dot, normalise, running_share
from intrawave.live.watches.baseline import GROUP, assign
from intrawave.live.watches.episode import Move, close
from intrawave.live.watches.odd_run import ODD_RUN
from intrawave.live.watches.variation import POOL, start_over
from intrawave.live.watches.watch import HOME, REFINED, ROWS, WATCH, adopt, forget_watch, take_reading
from intrawave.live.window.signature import align

# Windows that share no samples lie about this many jumps apart, for each reading of overlap beyond the least.
STRAY, SHORTEST_OVERLAP = 0.8, 1.5

# One cycle as this stage sees it. `clean` is false where movement or an odd neighbour bends an ECG's window.
# As shares of its power: `error` is what its SVD leaves, and `jolt` what a move of its mean may have bent.
WINDOW = layout(
    position=FLOAT,
    size=FLOAT,
    error=FLOAT,
    jolt=FLOAT,
    odd_chance=FLOAT,
    hurried=FLAG,
    clean=FLAG,
    clipped=FLAG,
    signature=(FLOAT, (POINTS,)),
)
SHAPE = layout(
    watch=WATCH,
    rows=(FLOAT, (ROWS, POINTS)),
    # The length of the latest signatures before they were scaled.
    size=FLOAT,
    # A baseline that was not learnt here may be this far off.
    slack=FLOAT,
    run=ODD_RUN,
)


@kernel
def judge_shape(
    shape: Struct, baseline: Struct, window: Struct, interval: float, armed: bool, settings: Struct
) -> Move:
    watch, rows, reading = shape.watch, shape.rows[:], scratch(POINTS)
    if watch.variation.count == 0:
        copy(rows[HOME], baseline.mean.signature[:] if baseline.ready else window.signature[:])
        copy(rows[POOL], rows[HOME])
        watch.refined = max(watch.refined, 2 * GROUP * baseline.ready)
    if watch.episode.open:
        # A shape far from the baseline may fit it in two places, so the baseline is turned to fit the shape.
        align(reading, window.signature[:], rows[POOL], settings)
        align(rows[HOME], baseline.mean.signature[:], rows[POOL], settings)
    else:
        align(reading, window.signature[:], rows[HOME], settings)
    # On the plane that touches the baseline, a wander in some directions leaves no trace in the others.
    scale = 1 / max(dot(reading, rows[HOME]), 0.85)
    for i in range(POINTS):
        reading[i] *= scale
    # The longer the windows, the less their noise differs from one to the next, though it is no less.
    overlap = watch.variation.overlap - SHORTEST_OVERLAP
    watch.variation.floor = max(watch.variation.floor, STRAY * overlap * math.sqrt(watch.variation.usual_jump))
    refined, error = watch.refined, window.error + 4 * window.jolt
    move = take_reading(watch, rows, reading, error, window.position, interval, armed, settings)
    shape.size += running_share(watch.variation.fresh, 4.0) * (window.size - shape.size)
    if watch.refined > refined:
        normalise(rows[HOME])
        if baseline.ready:
            copy(baseline.mean.signature, rows[HOME])
            baseline.mean.size += (window.size - baseline.mean.size) / min(
                watch.refined, settings.profile.baseline_memory
            )
    return move


@kernel
def adopt_shape(shape: Struct, baseline: Struct, of_run: bool, settings: Struct) -> None:
    """Make the shape of late the baseline; or that of the odd run."""
    rows = shape.rows[:]
    if of_run:
        assign(baseline, shape.run.mean, 2.0 * GROUP)
        forget_watch(shape.watch, rows)
        close(shape.run.episode)
    elif shape.watch.variation.count:
        adopt(shape.watch, rows)
        normalise(rows[HOME])
        copy(baseline.signature, rows[HOME])
        # The readings so far lie on the old baseline's plane.
        start_over(shape.watch.variation, rows, 0)
        copy(rows[POOL], rows[HOME])
        baseline.size = shape.size
    shape.watch.refined = min(shape.watch.refined, REFINED // 4)
    shape.slack, shape.watch.least_drift = 0.0, settings.profile.least_drift / settings.sensitivity


@kernel
def forget_shape(shape: Struct, settings: Struct) -> None:
    forget_watch(shape.watch, shape.rows[:])
    close(shape.run.episode)
    shape.slack, shape.watch.least_drift = 0.0, settings.profile.least_drift / settings.sensitivity
