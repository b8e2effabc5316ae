"""One term against its baseline: which of its steps and drifts are news, and when it is back."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, blend, copy, distance
from intrawave.live.watches.episode import EPISODE, Move, begin, close, go_on
from intrawave.live.watches.variation import (
    BEFORE,
    HISTORY,
    POOL,
    STEP_SPANS,
    VARIATION,
    VARIATION_ROWS,
    drift_score,
    find_step,
    forget_variation,
    latest_mean,
    learn_anew,
    observe,
    slot_of,
    start_over,
    unlearn,
)

# Further rows: the baseline, what the term was before the episode and before the latest step, and what was last told.
HOME, ORIGIN, LEFT, TOLD, ROWS = range(VARIATION_ROWS, VARIATION_ROWS + 5)
# Steps down to this share of the least are found, though not told, so that they are not learnt as variation.
FINEST = 0.4
# A rise of the residual is sustained once it has lasted this many readings.
SUSTAINED = 6
# The baseline is refined for this many readings, and then stays put.
REFINED = 64
# While an episode is open, a step after this many calm readings is news if it alters the change by this share.
CALM, FURTHER = 4, 0.27
# Readings are not calm if they jump this many times more than usual, in the square.
RESTLESS = 6.0
# So is any that makes it a warning or goes this many times as far again, and a change that has grown this many times.
AS_FAR_AGAIN, GROWTH, GROWTH_AFTER_STEP = 1.25, 3.0, 2.0
# Two readings this many times farther apart than neighbours are, in the square, have a step between them.
LEAP = 100.0
# The term is back within this share of the change, and of the distance at which a drift counts.
BACK, BACK_FROM_DRIFT = 0.5, 0.75

WATCH = layout(
    # The least step and drift that count, and the size from which a change is a warning.
    least=FLOAT,
    least_drift=FLOAT,
    notable=FLOAT,
    # The shortest span that is tested, and the readings that a step waits for, to show its size.
    shortest=INT,
    wait=INT,
    rises_only=FLAG,
    # A further step is news even if the change has not grown.
    tells_steps=FLAG,
    variation=VARIATION,
    episode=EPISODE,
    refined=INT,
    # Readings in a row with no sign of a step, and where the term was last well within its baseline.
    calm=INT,
    near_at=FLOAT,
    # A step that waits: its readings so far, its onset and its span, and what it followed.
    pending=INT,
    onset=FLOAT,
    span=INT,
    was_calm=FLAG,
    was_home=FLAG,
    # Another term has just stepped, which would explain a transient.
    explained=FLAG,
    # Of what was last told: its size, whether it was a drift, and the cycles that it lasted if it is already over.
    size=FLOAT,
    drifted=FLAG,
    lasted=INT,
    # The readings of this episode that lay nearer to the change than to the baseline.
    away=INT,
)


@kernel
def forget_watch(watch: Struct, rows: Floats) -> None:
    forget_variation(watch.variation, rows)
    close(watch.episode)
    watch.refined = watch.pending = watch.calm = 0


@kernel
def adopt(watch: Struct, rows: Floats) -> None:
    """What the term has been of late is now its baseline."""
    copy(rows[HOME], rows[POOL])
    close(watch.episode)
    watch.pending, watch.refined = 0, min(watch.variation.count, REFINED // 4)


@kernel
def has_just_moved(watch: Struct, rows: Floats, readings: int) -> bool:
    """Whether a step that counts has come in the latest readings, away from the baseline or back."""
    if watch.pending and distance(rows[POOL], rows[LEFT]) > watch.least:
        return True
    episode = watch.episode
    return bool(episode.open and (min(episode.stayed, watch.variation.fresh) <= readings or episode.home > 0))


@kernel
def has_leapt(watch: Struct, rows: Floats, readings: int) -> bool:
    """Whether a number has stepped in the latest readings, though it may need more of them to be found."""
    variation = watch.variation
    before = rows[slot_of(variation, readings), 0]
    # A landmark that is out of place lengthens one interval and shortens the next.
    leap = (rows[slot_of(variation, 1), 0] - before) * (rows[slot_of(variation, 2), 0] - before)
    return bool(variation.count > readings and leap > max(watch.least**2, LEAP * variation.usual_jump))


@kernel
def take_reading(
    watch: Struct,
    rows: Floats,
    reading: Floats,
    error: float,
    position: float,
    interval: float,
    armed: bool,
    settings: Struct,
) -> Move:
    """Unless it is `armed`, the watch only learns."""
    variation, episode = watch.variation, watch.episode
    observe(variation, rows, reading, error, FINEST * watch.least, position)
    span, back, score = find_step(variation, rows, FINEST * watch.least, watch.shortest)
    watch.pending += watch.pending > 0
    watch.away += episode.open and distance(reading, rows[HOME]) > BACK * watch.size
    if span >= 0 and (armed or episode.open):
        was_calm = variation.fresh > back + CALM and variation.unrest < RESTLESS
        if not watch.pending:
            copy(rows[LEFT], rows[BEFORE + span])
            watch.pending, watch.onset, watch.span = back, variation.positions[slot_of(variation, back)], span
            watch.was_home = episode.home > 0
        start_over(variation, rows, back)
        # Steps that follow on each other's heels are how the stream varies now.
        if was_calm or watch.pending > back:
            unlearn(variation)
        elif episode.open and episode.home == 0 and not watch.was_calm:
            learn_anew(variation)
        watch.was_calm = watch.was_calm if watch.pending > back else was_calm
    watch.calm = 0 if score > 1 else watch.calm + 1
    if watch.refined < REFINED and not (episode.open or watch.pending):
        watch.refined += 1
        share = variation.weights[slot_of(variation, 1)] / min(watch.refined, settings.profile.baseline_memory)
        if watch.refined > HISTORY:
            # The first readings of a step come before it is found.
            pull = max(watch.notable, 4 * math.sqrt(variation.usual_jump))
            share *= min(pull / (distance(reading, rows[HOME]) + TINY), 1.0)
        blend(rows[HOME], reading, share if watch.refined > 1 else 1.0)

    drift = drift_score(variation, rows, rows[HOME], watch.least_drift)
    drift *= not (watch.rises_only and rows[POOL, 0] < rows[HOME, 0])
    watch.near_at = position if drift < 0.5 else watch.near_at
    if watch.pending >= watch.wait and not _may_yet_pass(watch, rows, reading):
        readings, watch.pending = min(watch.pending, HISTORY), 0
        if _is_news(watch, rows, readings):
            return begin(episode, watch.onset)
    elif armed and drift > 1 and not watch.pending and _has_drifted(watch, rows):
        return begin(episode, position if episode.open else watch.near_at)
    is_home = episode.open and drift < BACK_FROM_DRIFT and _is_back(watch, rows, rows[POOL])
    return go_on(episode, is_home, watch.onset if watch.pending else position, interval, True, settings)


@kernel
def _may_yet_pass(watch: Struct, rows: Floats, reading: Floats) -> bool:
    return bool(watch.rises_only and watch.pending < SUSTAINED and reading[0] > rows[LEFT, 0] + watch.least)


@kernel
def _is_news(watch: Struct, rows: Floats, readings: int) -> bool:
    """Weigh the step that has waited. If it is news, it becomes what was last told."""
    variation, now, lasted = watch.variation, scratch(rows.shape[1]), 0
    latest_mean(now, variation, rows, max((readings - 1) // 2 * 2, 1))
    if watch.shortest == 0 and watch.span <= 1:
        # It may be over already, so the farthest reading gives its size.
        for age in range(1, readings + 1):
            if distance(rows[slot_of(variation, age)], rows[LEFT]) > distance(now, rows[LEFT]):
                copy(now, rows[slot_of(variation, age)])
        for age in range(readings, 0, -1):
            is_away = distance(rows[slot_of(variation, age)], rows[LEFT]) > BACK * distance(now, rows[LEFT])
            lasted = 0 if is_away and age == 1 else lasted + is_away
    size, step = distance(now, rows[HOME]), distance(now, rows[LEFT])
    if watch.rises_only:
        lasted = max(lasted, 1) if readings < SUSTAINED and watch.span <= 1 else 0
        if now[0] < max(rows[LEFT, 0], rows[HOME, 0]) or (lasted and watch.explained):
            return False
    if min(step, size) < watch.least:
        return False
    if not watch.episode.open:
        if size < BACK * step:
            return False
        size = min(size, step)
        copy(rows[ORIGIN], rows[LEFT])
        watch.away = 0
        for age in range(1, readings + 1):
            watch.away += distance(rows[slot_of(variation, age)], rows[LEFT]) > BACK * size
    elif _is_back(watch, rows, now) or _is_back(watch, rows, rows[slot_of(variation, 1)]):
        return False
    elif not _is_now_warning(watch, size):
        # A ramp shows only in the long spans, or is never calm.
        sudden = watch.span <= watch.shortest + 1 and watch.tells_steps and not watch.was_home
        far = distance(now, rows[TOLD]) > AS_FAR_AGAIN * watch.size
        # A change that fades within the longest span is the same event.
        fades = size < watch.size and watch.episode.stayed < 2 ** (STEP_SPANS - 1)
        if fades or not (watch.was_calm and (far or (sudden and abs(size - watch.size) > FURTHER * watch.size))):
            return False
    copy(rows[TOLD], now)
    watch.size, watch.drifted, watch.lasted = size, False, lasted
    return True


@kernel
def _has_drifted(watch: Struct, rows: Floats) -> bool:
    """Weigh a pool that has left the baseline. If that is news, it becomes what was last told."""
    size, now = distance(rows[POOL], rows[HOME]), scratch(rows.shape[1])
    growth = GROWTH if watch.drifted else GROWTH_AFTER_STEP
    if watch.calm < CALM or watch.variation.fresh < HISTORY - 2:
        return False
    if watch.episode.open and not (_is_now_warning(watch, size) or size > growth * watch.size):
        return False
    # The pool lags, and what moved it may be over.
    latest_mean(now, watch.variation, rows, HISTORY // 2)
    if distance(now, rows[HOME]) < max(BACK * size, distance(now, rows[POOL])):
        return False
    if not watch.episode.open:
        copy(rows[ORIGIN], rows[HOME])
        watch.away = REFINED
    copy(rows[TOLD], rows[POOL])
    watch.size, watch.drifted, watch.lasted = size, True, 0
    return True


@kernel
def _is_now_warning(watch: Struct, size: float) -> bool:
    """With room to spare, so that a borderline change is told once."""
    return bool(size > 1.2 * watch.notable > 1.2 * watch.size)


@kernel
def _is_back(watch: Struct, rows: Floats, now: Floats) -> bool:
    if watch.rises_only and now[0] < rows[HOME, 0]:
        return True
    return bool(min(distance(now, rows[HOME]), distance(now, rows[ORIGIN])) < BACK * watch.size)
