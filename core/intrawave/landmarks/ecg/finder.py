"""The landmarks of an ECG: decide which candidates are beats, and whether there is a rhythm at all."""

import math

import numpy as np

from intrawave.compiled.jit import inlined, kernel
from intrawave.compiled.network import log_odds
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.intake.ring import Trace, oldest
from intrawave.landmarks.ecg.beat_evidence import BEAT_EVIDENCE, LOOKAHEAD_SECONDS, RHYTHM, expect_more, gather
from intrawave.landmarks.ecg.candidates import CANDIDATE, CANDIDATES, candidate, end_burst, scan, start_at
from intrawave.landmarks.ecg.families import FAMILIES, STEP_SECONDS
from intrawave.landmarks.ecg.outline import AHEAD_SECONDS, REACH, describe
from intrawave.landmarks.ecg.ventricular import JUDGE, judge_beat
from intrawave.landmarks.queue import add, close_run, is_tracking, landmark, trust

# No heart beats twice within this.
REFRACTORY_SECONDS = 0.17
# A beat with these log-odds vouches for the doubtful ones before it. One that correlates this well with a family
# of the stream needs less, once this many beats have been trusted: smooth noise makes small families too.
CONFIDENT, CONFIDENT_IF_KIN, KIN, ESTABLISHED = 2.0, 0.3, 0.8, 30
# While there is no rhythm: what such a beat's log-odds gain, and those from which a candidate that stands out joins
# the run at first. It proves nothing, and is reported only if later beats do.
KIN_WHILE_SEEKING, BACKFILL = 2.0, -3.0
# A candidate stands out if the log of its height is at least this far over those of all around it.
STANDS_OUT = -0.3
# The rhythm is lost after this long without such a beat, and at least this many intervals.
PATIENCE_SECONDS, PATIENCE_INTERVALS = 4.0, 2.5
# A run is trusted once its beats' log-odds add up to this. Each counts up to `STRONGEST`, less what vouching needs.
PROOF, STRONGEST = 12.0, 6.0
# Where no heart has shown within this time, chance has had many tries, and more is needed.
FRESH_SECONDS, LATE_PROOF = 20.0, 28.0
# A complex this close to a family that the stream already has is proof enough by itself.
FAMILIAR = 0.93
# The most beats that wait for proof, so that the ring still holds them.
MOST_UNTRUSTED = 10

ECG_FINDER = layout(
    started=FLAG,
    candidates=CANDIDATES,
    described=INT,
    decided=INT,
    rhythm=RHYTHM,
    evidence=BEAT_EVIDENCE,
    proof=FLOAT,
    vouched=INT,
    confident_at=FLOAT,
    # The newest beat. It is judged when the next one comes, since the pause after it is evidence.
    beat=CANDIDATE,
    beat_odds=FLOAT,
    beat_vouches=FLAG,
    families=FAMILIES,
    judge=JUDGE,
)


@kernel
def find_beats(finder: Struct, landmarks: Struct, trace: Trace, final: bool) -> bool:
    """Do the next piece of work, and say if there was one. With `final`, wait for no more samples."""
    settings, signal, ring = trace.settings, trace.signal, trace.ring
    candidates = finder.candidates
    if not finder.started:
        _start(finder, landmarks, trace)
    now = candidates.cursor
    drained = final and now == signal.end
    if drained and candidates.peak > 0:
        end_burst(candidates, settings)
    if finder.described < candidates.count:
        newest = candidate(candidates, finder.described)
        if drained or newest.position + AHEAD_SECONDS * settings.second <= now:
            describe(newest, finder.families, trace)
            finder.described += 1
            return True
    wait = (LOOKAHEAD_SECONDS + AHEAD_SECONDS + REACH * STEP_SECONDS) * settings.second
    if finder.decided < finder.described and (drained or candidate(candidates, finder.decided).position + wait <= now):
        _decide(finder, landmarks, trace)
        finder.decided += 1
        return True
    patience = max(PATIENCE_SECONDS * settings.second, 1.6 * settings.longest, PATIENCE_INTERVALS * landmarks.period)
    if drained or (landmarks.count > landmarks.first and now - wait - finder.confident_at > patience):
        if landmarks.count > landmarks.first:
            _judge_newest(finder, landmarks, finder.beat, trace)
        close_run(landmarks)
        finder.started, finder.proof = not drained, 0.0
        finder.rhythm.beats = 0
        return False
    if now < signal.end:
        scan(candidates, settings, ring, min(now + settings.tick, signal.end))
        return True
    return False


@kernel
def _start(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    start_at(finder.candidates, trace.ring, max(oldest(trace), min(int(landmarks.latest), trace.signal.end - 1)))
    finder.started, finder.proof = True, 0.0
    finder.described = finder.decided = finder.rhythm.beats = 0
    finder.rhythm.clutter = finder.rhythm.last_position = -np.inf


@inlined
def _decide(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    """Take the next candidate for a beat, for a hint of the rhythm while there is none, or for clutter."""
    settings, evidence = trace.settings, finder.evidence
    this, rhythm = candidate(finder.candidates, finder.decided), finder.rhythm
    gather(evidence, finder.candidates, finder.decided, finder.described, rhythm, finder.families, settings.second)
    seeking = not is_tracking(landmarks)
    odds = log_odds(trace.networks.beat, evidence.values) + KIN_WHILE_SEEKING * (seeking and _is_kin(finder, this))
    chance = 1 / (1 + math.exp(min(-odds, 30.0)))
    hints = seeking and min(evidence.over_past, evidence.over_future) > STANDS_OUT
    fresh = this.position - max(landmarks.latest, trace.signal.resumed) < FRESH_SECONDS * settings.second
    if odds > (BACKFILL if hints and fresh else 0.0) and _has_room(finder, landmarks, this.position, trace):
        expect_more(rhythm, this, chance, settings.second)
        _add_beat(finder, landmarks, this, trace)
        _weigh_proof(finder, landmarks, odds, fresh)
    elif hints and this.position > rhythm.last_position + settings.shortest:
        # With no beat accepted there would be no rhythm to judge the next by, and it would fail in turn.
        expect_more(rhythm, this, chance, settings.second)
    else:
        rhythm.clutter = max(rhythm.clutter, this.height)


@kernel
def _is_kin(finder: Struct, found: Struct) -> bool:
    return bool(finder.vouched >= ESTABLISHED and max(found.likeness, found.kinship) >= KIN)


@kernel
def _has_room(finder: Struct, landmarks: Struct, position: float, trace: Trace) -> bool:
    """Whether a beat here would lie within the signal, and not too soon after the last."""
    previous = finder.beat.position if landmarks.count > landmarks.first else landmarks.latest or -np.inf
    refractory = max(REFRACTORY_SECONDS * trace.settings.second, 0.6 * trace.settings.shortest)
    return bool(position - previous >= refractory and trace.signal.start <= position < trace.signal.end)


@inlined
def _add_beat(finder: Struct, landmarks: Struct, beat: Struct, trace: Trace) -> None:
    if landmarks.count > landmarks.first:
        _judge_newest(finder, landmarks, beat, trace)
    else:
        finder.confident_at = beat.position
    if landmarks.count - landmarks.trusted >= MOST_UNTRUSTED and not is_tracking(landmarks):
        landmarks.first = landmarks.analysed = landmarks.trusted = landmarks.first + 1
    add(landmarks, beat.position)
    finder.beat = beat


@kernel
def _weigh_proof(finder: Struct, landmarks: Struct, odds: float, fresh: bool) -> None:
    """Say whether the newest beat vouches for the run: it must be confident, and the rhythm proven."""
    beat, established = finder.beat, finder.vouched >= ESTABLISHED
    confident = CONFIDENT_IF_KIN if _is_kin(finder, beat) else CONFIDENT
    finder.proof = max(0.0, finder.proof + min(odds, STRONGEST) - confident)
    familiar = established and odds >= STRONGEST and beat.kinship >= FAMILIAR
    proven = is_tracking(landmarks) or familiar or finder.proof >= (PROOF if established or fresh else LATE_PROOF)
    finder.beat_odds, finder.beat_vouches = odds, odds >= confident and proven
    if odds >= confident:
        finder.confident_at = beat.position
    if proven and finder.rhythm.beats > 1:
        landmarks.period = finder.rhythm.interval


@kernel
def _judge_newest(finder: Struct, landmarks: Struct, following: Struct, trace: Trace) -> None:
    beat, serial = finder.beat, landmarks.count - 1
    before = beat.position - landmark(landmarks, serial - 1).position if serial > landmarks.first else 0.0
    finder.judge.evidence.beat_doubt = max(0.0, 1 - finder.beat_odds / 8)
    judge_beat(
        finder.judge,
        finder.families,
        beat,
        following,
        before,
        following.position - beat.position,
        trace,
        landmark(landmarks, serial),
    )
    if finder.beat_vouches:
        trust(landmarks, landmarks.count)
        finder.vouched += 1
