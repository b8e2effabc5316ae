"""Which of the channels' cycles are common ones: each place is put to the vote, in order."""

import math

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLOAT, INT, Struct, Structs, layout
from intrawave.compiled.vectors import clamp
from intrawave.live.together.common import CYCLES, cycle_of, is_in_step, may_vote, standing
from intrawave.live.together.voices import LEAST_MISFIT, SOUND, Kind, is_live, note_joined, span_about, vote_of

# Two votes are for one cycle within this share of a period; a heart's also within this many seconds.
REACH, REACH_SECONDS = 0.3, 0.16
# No heart beats twice within this many seconds.
REFRACTORY_SECONDS = 0.23
# The other channels' votes are awaited for this many periods; a heart's for this many seconds.
WAIT, WAIT_SECONDS = 2.0, 0.8
# The shares of its quality that a channel holds against a cycle which it did not see: where it saw one on either
# side within this many periods; where it may have missed one; and there, between a pulse and an ECG.
AGAINST, UNBROKEN, AGAINST_IF_BROKEN, AGAINST_PULSE = 0.8, 1.4, 0.65, 0.3
# A vote counts by its own credit for this share, and by its channel's quality for the rest.
OWN_SHARE = 0.6
# A channel keeps this share of its quality when it is outvoted.
OUTVOTED = 0.8
# Not every beat makes a pulse, and movement makes some.
PULSE_SHARE = 0.5
# A delay is taken up once it would have placed this many votes in a row. A pulse comes no sooner than this after
# its beat, in seconds.
GUESSES, LEAST_TRANSIT = 3, 0.12

BALLOT = layout(
    position=FLOAT,
    # When the votes still awaited are given up, or 0.
    due=FLOAT,
    # A bit for each channel that has voted for this place, and the number of the best of them.
    voters=INT,
    best=INT,
    support=FLOAT,
    against=FLOAT,
    # The channels that saw it, with those that have yet to report it.
    witnesses=INT,
    # The voters that saw the next cycle where the best one did.
    foreseen=INT,
)


@kernel
def next_voter(voices: Structs) -> int:
    """The channel with the earliest vote that waits, or -1."""
    first, earliest = -1, math.inf
    for number in range(len(voices)):
        voice = voices[number]
        position = vote_of(voice, voice.decided).position - voice.delay
        if voice.decided < voice.count and position < earliest:
            first, earliest = number, position
    return first


@kernel
def may_stand(common: Struct, voices: Structs, number: int) -> bool:
    """Whether a channel's next vote may be for a new cycle."""
    voice = voices[number]
    if not may_vote(voice, common) or not is_in_step(voice, common):
        return False
    vote, last = vote_of(voice, voice.decided), cycle_of(common, common.count - 1)
    since = vote.position - voice.delay - last.position if common.count else math.inf
    if vote.position - voice.delay > common.now:
        return False
    if vote_of(voice, voice.decided - 1).joined and abs(since - vote.interval) < _reach(common):
        return bool(since > 0)
    if voice.kind == Kind.ECG.value:
        return bool(since > REFRACTORY_SECONDS * common.second)
    return bool(since > 0.5 * common.period and (number == common.lead or (voice.joins > 0 and voice.misses < 2)))


@kernel
def count_votes(ballot: Struct, common: Struct, voices: Structs, first: int) -> None:
    """For the place of the earliest vote, which is this channel's."""
    vote, reach = vote_of(voices[first], voices[first].decided), _reach(common)
    position, most = vote.position - voices[first].delay, -math.inf
    ballot.voters = ballot.witnesses = 0
    ballot.support = ballot.against = ballot.due = 0.0
    awaited = Kind.OTHER.value + 1
    for number in range(len(voices)):
        voice = voices[number]
        if voice.count == 0 or not may_vote(voice, common) or not is_in_step(voice, common):
            continue
        own, share = vote_of(voice, voice.decided), PULSE_SHARE if voice.kind == Kind.PULSE.value else 1.0
        if voice.decided < voice.count and own.position - voice.delay - position < reach:
            ballot.voters |= 1 << number
            ballot.support += share * (OWN_SHARE * own.credit + (1 - OWN_SHARE) * voice.quality)
            ballot.witnesses += 1
            rank = math.inf if number == common.lead else standing(voice)
            if rank > most:
                most, ballot.best, ballot.position = rank, number, own.position - voice.delay
            continue
        off, span = span_about(voice, position)
        is_known = number == common.lead or voice.kind == Kind.ECG.value or (voice.joins > 0 and voice.misses < 2)
        if off < reach and is_known:
            ballot.support, ballot.witnesses = ballot.support + share * voice.quality, ballot.witnesses + 1
        elif span > 0 and is_known:
            doubt = AGAINST_IF_BROKEN if voices[first].kind == voice.kind else AGAINST_PULSE
            ballot.against += share * voice.quality * (AGAINST if span < UNBROKEN * voice.period else doubt)
        if (off < reach or span == 0) and is_live(voice, common.now, common.second):
            awaited = min(awaited, voice.kind)
    best = voices[ballot.best]
    following, ballot.foreseen = vote_of(best, best.decided).following, 0
    for number in range(len(voices)):
        own = vote_of(voices[number], voices[number].decided)
        ballot.foreseen += ballot.voters >> number & 1 and abs(own.following - following) < reach
    # A pulse comes late, so a beat that an ECG is sure of does not wait for it.
    is_sure = awaited > best.kind and ballot.support - ballot.against > SOUND
    if awaited <= Kind.OTHER.value and not is_sure:
        ballot.due = math.ceil(vote.known_at + (WAIT_SECONDS * common.second or WAIT * common.period))


@kernel
def is_carried(ballot: Struct, common: Struct, voices: Structs) -> bool:
    if common.hearts:
        return bool(ballot.support >= ballot.against)
    # Channels that shift together would outvote the lead, and add a cycle.
    return bool(ballot.best == common.lead or span_about(voices[common.lead], ballot.position)[1] == 0)


@kernel
def odd_chance(ballot: Struct, common: Struct, voices: Structs) -> tuple[float, float]:
    """With the cycle's distance. Leads see one heart, so their odds are pooled; other channels each see their own."""
    chance = distance = odds = weights = 0.0
    for number in range(len(voices)):
        voice = voices[number]
        vote = vote_of(voice, voice.decided)
        if not ballot.voters >> number & 1:
            continue
        if voice.kind == Kind.ECG.value:
            # A lead in which every beat is somewhat odd is a poor judge of which are.
            weight = (voice.quality + vote.credit + 1) ** 2 / (math.exp(voice.misfit) + LEAST_MISFIT) ** 1.5
            own = clamp(vote.odd_chance, 1e-4, 1 - 1e-4)
            odds, weights = odds + weight * math.log(own / (1 - own)), weights + weight
        elif not common.hearts or number == ballot.best:
            chance, distance = max(chance, vote.odd_chance), max(distance, vote.distance)
    best = voices[ballot.best]
    if weights > 0:
        return 1 / (1 + math.exp(-odds / weights)), vote_of(best, best.decided).distance
    for number in range(len(voices)):
        # A pulse cannot tell a ventricular beat.
        chance *= voices[number].kind != Kind.ECG.value or not common.hearts
    return chance, distance


@kernel
def set_aside(common: Struct, voices: Structs, number: int) -> None:
    """A channel's next vote makes no new cycle. It may be late for one, or show that the channel's delay is wrong."""
    voice = voices[number]
    vote, reach = vote_of(voice, voice.decided), _reach(common)
    voice.decided += 1
    if voice.lent or common.count == 0 or not is_in_step(voice, common):
        return
    guess, is_borne_out, tries = math.inf, False, 1 + voice.misses // (2 * GUESSES) % 2
    for serial in range(common.count - 1, max(common.count - CYCLES, 0) - 1, -1):
        position = cycle_of(common, serial).position
        delay = vote.position - position
        if abs(delay - voice.delay) < reach and (voice.joins > 0 or voice.kind != Kind.PULSE.value):
            note_joined(voice, vote, position, number != common.lead)
            return
        is_borne_out |= abs(delay - voice.guess) < reach / 2
        if voice.kind != Kind.PULSE.value:
            guess = delay if abs(delay) < abs(guess) else guess
        elif delay > _least_delay(voices, common) and tries > 0:
            # A pulse may come more than a beat late, so the beat before is tried in turn.
            guess, tries = delay, tries - 1
    voice.misses += 1
    voice.quality *= OUTVOTED if voice.kind == Kind.ECG.value else 1.0
    voice.guess, voice.guesses = (voice.guess, voice.guesses + 1) if is_borne_out else (guess, 1)
    if voice.guesses >= GUESSES and number != common.lead and voice.kind != Kind.ECG.value:
        voice.delay, voice.joins, voice.misses = voice.guess, 1, 0


@kernel
def _least_delay(voices: Structs, common: Struct) -> float:
    lead = voices[common.lead]
    return float(LEAST_TRANSIT * common.second + lead.delay if lead.kind == Kind.ECG.value else -common.period / 2)


@kernel
def _reach(common: Struct) -> float:
    return float(min(REACH * common.period, REACH_SECONDS * common.second or math.inf))
