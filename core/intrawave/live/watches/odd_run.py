"""Runs of odd beats, which are told from the beats themselves: a window that holds one is never clean."""

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLOAT, Struct, layout
from intrawave.live.watches.baseline import MEAN, absorb, absorb_aligned
from intrawave.live.watches.episode import EPISODE, Move, begin, go_on
from intrawave.live.window.signature import separation

# A run is three beats that are likely odd, or four whose odd chances average this, with none below the third.
LIKELY_ODD, RUN_CHANCE, LEAST_CHANCE = 0.75, 0.4, 0.06
# A hurried beat counts as this chance at least, so that it takes four of them alone.
HURRIED_CHANCE = 0.45
RUN_BEATS = 4

ODD_RUN = layout(
    episode=EPISODE,
    mean=MEAN,
    # Of the last beats, newest first.
    odd_chances=(FLOAT, (RUN_BEATS,)),
    positions=(FLOAT, (RUN_BEATS,)),
)


@kernel
def judge_run(state: Struct, baseline: Struct, window: Struct, least: float, interval: float, settings: Struct) -> Move:
    """Whether a run of odd beats has begun, ended or come to stay. `least` is the shape's least step."""
    run, chances, positions = state.episode, state.odd_chances, state.positions
    for i in range(RUN_BEATS - 1, 0, -1):
        chances[i], positions[i] = chances[i - 1], positions[i - 1]
    chances[0], positions[0] = max(window.odd_chance, HURRIED_CHANCE * window.hurried), window.position
    length = run_length(chances[:])
    if not (length or run.open):
        return go_on(run, True, window.position, interval, True, settings)
    away = separation(window.signature, baseline.signature, settings)
    if not run.open:
        if away < 0.5 * least:
            return Move.NONE
        state.mean.count = 0.0
        absorb(state.mean, window.signature[:], window.size, 1.0)
        return begin(run, positions[length - 1])
    is_nearer = baseline.count == 0 or away < separation(window.signature, state.mean.signature, settings)
    is_home = window.odd_chance < 0.5 and is_nearer
    if length or not (is_home or run.home):
        absorb_aligned(state.mean, window.signature[:], window.size, 12.0, settings)
    elif not is_home:
        # A lone odd beat does not bring the run back.
        return Move.NONE
    return go_on(run, is_home and not length, window.position, interval, True, settings)


@kernel
def run_length(chances: Floats) -> int:
    """The length of the run of odd beats that the newest ends, or 0."""
    least = min(chances[0], chances[1], chances[2])
    total = chances[0] + chances[1] + chances[2] + chances[3]
    if total > 4 * RUN_CHANCE and min(least, chances[3]) > LEAST_CHANCE:
        return 4
    return 3 if least > LIKELY_ODD else 0


@kernel
def break_off(state: Struct) -> None:
    """The run of landmarks has ended, so the beats to come do not follow on from these."""
    for i in range(RUN_BEATS):
        state.odd_chances[i] = 0.0


@kernel
def in_odd_run(state: Struct) -> bool:
    return bool(state.episode.open and state.episode.home == 0)
