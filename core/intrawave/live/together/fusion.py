"""The loop that takes the channels' cycles in the order in which they became known, and reports the common ones."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Complexes
from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, Struct, Structs, layout
from intrawave.intake.settings import SETTINGS
from intrawave.live.findings import OUTBOX, Finding, report
from intrawave.live.together.ballot import (
    BALLOT,
    PULSE_SHARE,
    count_votes,
    is_carried,
    may_stand,
    next_voter,
    odd_chance,
    set_aside,
)
from intrawave.live.together.common import COMMON, cycle_of, elect, is_in_step
from intrawave.live.together.lags import judge_lags, read_phase
from intrawave.live.together.pace import PACE, judge_pace
from intrawave.live.together.voices import SHAPES, Kind, note_joined, take_vote, vote_of
from intrawave.options import MOST_CHANNELS

# No step makes more reports than this.
MOST_AT_ONCE = MOST_CHANNELS + 3
# A channel's shape is shown while its latest cycle lies within this many periods of the common one; a folded
# channel's, which comes later, within this many.
FRESH, FRESH_IF_LENT = 4.5, 12.0

FUSION = layout(
    settings=SETTINGS,
    outbox=OUTBOX,
    # Python is to see each moment at which anything happens; and one has passed that it has not seen.
    watchful=FLAG,
    unseen=FLAG,
    common=COMMON,
    ballot=BALLOT,
    pace=PACE,
)


@kernel
def fuse(
    fusions: Structs,
    voices: Structs,
    lags: Structs,
    cycles: Structs,
    spans: NDArray[np.int64],
    until: int,
    final: bool,
    rows: Structs,
    shapes: Complexes,
) -> tuple[int, bool]:
    """Go on up to the moment `until`; or pause, when `rows` is nearly full or holds more than cycles.

    `spans` has the start and the end of each channel's reports in `cycles`, and the starts move on. With `final` no
    vote is awaited. Each cycle's row has its `shapes`, one a channel. Returns the rows filled, and if it has paused.
    """
    fusion = fusions[0]
    common, ballot, outbox = fusion.common, fusion.ballot, fusion.outbox
    outbox.count, outbox.has_news = 0, False
    while outbox.count + MOST_AT_ONCE <= len(rows) and not outbox.has_news:
        number = _next_to_report(voices, cycles, spans)
        known_at = cycles[spans[number, 0]].known_at if number >= 0 else math.inf
        is_due = known_at <= common.now
        if is_due and voices[number].count - voices[number].decided < SHAPES:
            voice = voices[number]
            take_vote(voice, cycles[spans[number, 0]])
            elect(common, voices, number)
            spans[number, 0] += 1
            if voice.lent or not is_in_step(voice, common):
                voice.decided = voice.count
        # A vote that finds no room ends the wait of those before it.
        elif not _decide(fusion, voices, lags, is_due or (final and common.now >= until), rows, shapes):
            if fusion.watchful and fusion.unseen:
                fusion.unseen = False
                break
            moment = min(known_at, ballot.due or math.inf, until if final and common.now < until else math.inf)
            if moment > until:
                fusion.unseen = False
                return outbox.count, False
            common.now, outbox.known_at, fusion.unseen = moment, int(moment), True
    return outbox.count, True


@kernel
def _next_to_report(voices: Structs, cycles: Structs, spans: NDArray[np.int64]) -> int:
    first, earliest = -1, (math.inf, math.inf)
    for number in range(len(voices)):
        if spans[number, 0] < spans[number, 1]:
            row, voice = cycles[spans[number, 0]], voices[number]
            order = (float(row.known_at), row.position * voice.decimation - voice.delay)
            if order < earliest:
                first, earliest = number, order
    return first


@kernel
def _decide(fusion: Struct, voices: Structs, lags: Structs, final: bool, rows: Structs, shapes: Complexes) -> bool:
    """Decide the earliest vote, unless there is none or others are awaited. Says if that was done."""
    common, ballot, first = fusion.common, fusion.ballot, next_voter(voices)
    ballot.due = 0.0
    if first < 0:
        return False
    if not may_stand(common, voices, first):
        set_aside(common, voices, first)
        return True
    count_votes(ballot, common, voices, first)
    if ballot.due > common.now and not final:
        return False
    if not is_carried(ballot, common, voices):
        set_aside(common, voices, first)
        return True
    at = fusion.outbox.count
    row = _add_cycle(fusion, voices, rows)
    for number in range(len(voices)):
        voice = voices[number]
        serial, shown = _show(shapes[at, number], voice, common, ballot.position)
        vote = vote_of(voice, serial)
        for k in range(row.harmonics, HARMONICS):
            shapes[at, number, k] = 0j
        if number == 0:
            _give_figures(row, vote, shown)
        if not common.hearts:
            read_phase(lags[number], shapes[at, number], vote.residual)
            is_fresh = voice.lent or abs(vote.position - voice.delay - ballot.position) < 0.6 * common.period
            lags[number].read &= vote.fit and is_fresh
        if ballot.voters >> number & 1:
            learns = number != ballot.best and number != common.lead
            note_joined(voice, vote_of(voice, voice.decided), ballot.position, learns)
            voice.decided += 1
    if common.hearts:
        judge_pace(fusion.pace, common, row, fusion.settings, fusion.outbox, rows)
    else:
        judge_lags(lags, voices, ballot.position, row.interval, fusion.settings, fusion.outbox, rows)
    return True


@kernel
def _add_cycle(fusion: Struct, voices: Structs, rows: Structs) -> Struct:
    common, ballot = fusion.common, fusion.ballot
    vote = vote_of(voices[ballot.best], voices[ballot.best].decided)
    last, cycle = cycle_of(common, common.count - 1), cycle_of(common, common.count)
    cycle.position, cycle.credit = ballot.position, ballot.support - ballot.against
    if voices[ballot.best].kind == Kind.PULSE.value:
        # With no ECG to prefer, a pulse counts in full.
        cycle.credit /= PULSE_SHARE
    row = report(fusion.outbox, rows, Finding.CYCLE.value, ballot.position)
    cycle.odd_chance, row.distance = odd_chance(ballot, common, voices)
    cycle.witnesses, row.odd = ballot.witnesses, cycle.odd_chance > 0.5
    since = ballot.position - last.position
    # After a loss, the channel knows the interval better.
    is_unbroken = common.count > 0 and 0 < since < vote.interval + 1.5 * common.period
    cycle.interval, row.interval = since * is_unbroken, since if is_unbroken else vote.interval
    row.harmonics, row.following = vote.harmonics, vote.following * (ballot.foreseen > 1)
    common.count += 1
    return row


@kernel
def _show(shape: Complexes, voice: Struct, common: Struct, position: float) -> tuple[int, bool]:
    """Write a channel's shape on the common phase. Returns the vote that it is from, and whether it is not flat."""
    serial, nearest = 0, math.inf
    for kept in range(max(voice.count - SHAPES, 0), voice.count):
        off = abs(vote_of(voice, kept).position - voice.delay - position)
        if off < nearest:
            serial, nearest = kept, off
    vote = vote_of(voice, serial)
    shown = nearest < (FRESH_IF_LENT if voice.lent else FRESH) * common.period
    shown = shown and (voice.lent or is_in_step(voice, common))
    # A heart's delay is steadier than its landmarks, and a beat that a lead has missed has no landmark.
    is_steady = voice.kind != Kind.OTHER.value or nearest > 0.5 * common.period
    behind = 0.0 if voice.lent else voice.delay if is_steady else vote.position - position
    turn, factor = cmath.exp(-2j * math.pi * behind / common.period), complex(1.0 * shown)
    for k in range(HARMONICS):
        shape[k], factor = voice.shapes[serial % SHAPES, k] * factor, factor * turn
    return serial, shown


@kernel
def _give_figures(row: Struct, vote: Struct, shown: bool) -> None:
    row.amplitude, row.residual = shown * vote.amplitude, shown * vote.residual
    row.nonlinearity, row.st_level = shown * vote.nonlinearity, vote.st_level if shown else math.nan
