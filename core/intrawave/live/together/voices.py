"""A channel's voice: its latest cycles as votes for the common ones, how good they are, and how late they come.

Positions here are in samples of the input.
"""

import math
from enum import IntEnum

from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import clamp, running_share

# The votes that are remembered, and those that keep their shapes. No more than that may wait to be decided.
VOTES, SHAPES = 32, 4
# A vote's credit is like the log-odds that it is a cycle, up to this. From the second on it is sound.
MOST_CREDIT, SOUND = 8.0, 3.0
# Of a heart's usual beats: their distance as a rule, and at the least.
USUAL_DISTANCE, LEAST_MISFIT = 0.15, 0.03
# In cycles.
QUALITY_MEMORY, PERIOD_MEMORY, DELAY_MEMORY, MISFIT_MEMORY = 4.0, 6.0, 16.0, 16.0
# In periods: a channel that slips farther than this against the others is counted with their next cycle.
FARTHEST = 0.75
# A voice has fallen silent after this many of its periods, and for a heart a second more.
SILENT_PERIODS = 2.5


class Kind(IntEnum):
    """Where a stream has a heart's channels, only those give it cycles."""

    ECG = 0
    PULSE = 1
    OTHER = 2


VOTE = layout(
    position=FLOAT,
    interval=FLOAT,
    following=FLOAT,
    known_at=FLOAT,
    credit=FLOAT,
    odd_chance=FLOAT,
    distance=FLOAT,
    amplitude=FLOAT,
    residual=FLOAT,
    nonlinearity=FLOAT,
    st_level=FLOAT,
    harmonics=INT,
    fit=FLAG,
    # It is one of the common cycles.
    joined=FLAG,
)
VOICE = layout(
    kind=INT,
    decimation=INT,
    # Its landmarks are the common ones, so it has no vote.
    lent=FLAG,
    # The others' lags are read against it.
    is_reference=FLAG,
    count=INT,
    decided=INT,
    # The votes of this run, and their means.
    run=INT,
    period=FLOAT,
    quality=FLOAT,
    # The mean log of its cycles' distances.
    misfit=FLOAT,
    # How far its landmarks lie behind the common ones, and the votes that this rests on.
    delay=FLOAT,
    joins=INT,
    # Its votes in a row that were no common cycle; a delay that would have made them so, and how many.
    misses=INT,
    guess=FLOAT,
    guesses=INT,
    votes=(VOTE, (VOTES,)),
    shapes=(COMPLEX, (SHAPES, HARMONICS)),
)


@kernel
def vote_of(voice: Struct, serial: int) -> Struct:
    return voice.votes[serial % VOTES]


@kernel
def take_vote(voice: Struct, row: Struct) -> None:
    """From a channel's report of a cycle."""
    scale, vote = voice.decimation, vote_of(voice, voice.count)
    voice.run = voice.run + 1 if vote_of(voice, voice.count - 1).following > 0 else 1
    vote.position, vote.known_at = row.position * scale + (scale - 1) / 2, row.known_at
    vote.interval, vote.following = row.interval * scale, row.following * scale
    vote.distance, vote.amplitude, vote.residual = row.distance, row.amplitude, row.residual
    vote.nonlinearity, vote.st_level, vote.harmonics, vote.joined = row.nonlinearity, row.st_level, row.harmonics, False
    vote.fit = row.fit
    if voice.kind == Kind.ECG.value:
        # Movement passes for beats that are neither like the usual one nor ventricular.
        credit = row.beat_odds - (1 - row.odd_chance) * math.log(1 + max(row.distance, 0.0) / USUAL_DISTANCE)
        vote.odd_chance = row.odd_chance
    else:
        credit, vote.odd_chance = -3 * math.log(row.distance + 0.07), 1.0 * row.odd
    vote.credit = clamp(credit, 0.0, MOST_CREDIT)
    for k in range(HARMONICS):
        voice.shapes[voice.count % SHAPES, k] = row.shape[k]
    # A run begins with nothing to its name.
    voice.quality = voice.quality if voice.run > 1 else 0.0
    voice.quality += (vote.credit - voice.quality) / QUALITY_MEMORY
    voice.misfit += running_share(voice.count + 1, MISFIT_MEMORY) * (
        math.log(max(row.distance, 0) + LEAST_MISFIT) - voice.misfit
    )
    interval = clamp(vote.interval, 0.6 * voice.period, 1.6 * voice.period) if voice.run > 2 else vote.interval
    voice.period += running_share(voice.run, PERIOD_MEMORY) * (interval - voice.period)
    voice.count += 1


@kernel
def is_live(voice: Struct, now: float, second: float) -> bool:
    """`second` is a heart's, in samples, and 0 for other signals."""
    newest = vote_of(voice, voice.count - 1)
    longest = SILENT_PERIODS * max(voice.period, newest.following) + second
    return bool(newest.following > 0 and now - newest.known_at < longest)


@kernel
def span_about(voice: Struct, position: float) -> tuple[float, float]:
    """How far its nearest cycle lies from a common position, and the interval that holds the position.

    That is 0 if the voice has nothing to say of the place, or not yet.
    """
    for serial in range(voice.count - 1, max(voice.count - VOTES, 0) - 1, -1):
        vote = vote_of(voice, serial)
        past = position - (vote.position - voice.delay)
        if past >= 0:
            return min(past, abs(vote.following - past)), vote.following * (past < vote.following)
    return math.inf, 0.0


@kernel
def note_joined(voice: Struct, vote: Struct, position: float, learns: bool) -> None:
    """A vote is the common cycle at this position."""
    vote.joined, voice.misses, voice.guesses = True, 0, 0
    voice.joins += 1
    if learns and vote.odd_chance < 0.5:
        voice.delay += running_share(voice.joins, DELAY_MEMORY) * (vote.position - position - voice.delay)
    if voice.kind == Kind.OTHER.value and abs(voice.delay) > FARTHEST * voice.period:
        voice.delay -= math.copysign(voice.period, voice.delay)
