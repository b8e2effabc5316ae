"""The landmarks of an ECG: decide which candidates are beats, and whether there is a rhythm at all."""

import math

import numpy as np

from intrawave.compiled.jit import apart, kernel
from intrawave.compiled.network import log_odds
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import clamp
from intrawave.intake.ring import Trace, oldest
from intrawave.landmarks.ecg.beat_evidence import BEAT_EVIDENCE, LOOKAHEAD_SECONDS, RHYTHM, expect_more, gather
from intrawave.landmarks.ecg.candidates import CANDIDATE, CANDIDATES, candidate, end_burst, scan, start_at
from intrawave.landmarks.ecg.families import FAMILIES, STEP_SECONDS
from intrawave.landmarks.ecg.outline import AHEAD_SECONDS, REACH, describe
from intrawave.landmarks.ecg.ventricular import JUDGE, judge_beat, seems_odd
from intrawave.landmarks.queue import add, close_run, is_tracking, landmark, trust

# While there is a rhythm, a candidate is weighed each time that this much more of what follows it is known. It is
# decided as soon as its log-odds are this far from 0, so only a doubtful one waits for the whole lookahead.
GLANCE_SECONDS, SURE = 0.37, 4.0
# A candidate is known this long after it.
DESCRIBED_SECONDS = AHEAD_SECONDS + REACH * STEP_SECONDS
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
FRESH_SECONDS, LATE_PROOF = 30.0, 28.0
# A complex this close to a family that the stream already has is proof enough by itself.
FAMILIAR = 0.93
# A short recording has one try, and no time for such proof. When its run ends, the beats that still wait are trusted
# if their whole log-odds add up to this, and the run has this many.
LAST_PROOF, FEWEST_BEATS = 6.0, 4
# The most beats that wait for proof, and for how many seconds: the ring must still hold them when the run ends.
MOST_UNTRUSTED, LONGEST_UNTRUSTED = 20, 13.0

ECG_FINDER = layout(
    started=FLAG,
    candidates=CANDIDATES,
    described=INT,
    decided=INT,
    # The lookahead in seconds at which the next candidate was last weighed, and its log-odds then.
    glanced=FLOAT,
    odds=FLOAT,
    rhythm=RHYTHM,
    evidence=BEAT_EVIDENCE,
    proof=FLOAT,
    last_proof=FLOAT,
    vouched=INT,
    confident_at=FLOAT,
    # The newest beat. It is judged when the next one comes, since the pause after it is evidence.
    beat=CANDIDATE,
    beat_odds=FLOAT,
    families=FAMILIES,
    judge=JUDGE,
)


@apart
def find_beats(finder: Struct, landmarks: Struct, trace: Trace, final: bool) -> bool:
    """Do the next piece of work, and say if there was one. With `final`, wait for no more samples."""
    if not finder.started:
        _start(finder, landmarks, trace)
    candidates, end = finder.candidates, trace.signal.end
    while not _work(finder, landmarks, trace, final):
        if candidates.cursor >= end or landmarks.closing:
            return False
        scan(candidates, trace.settings, trace.ring, min(candidates.cursor + trace.settings.tick, end))
    return True


@kernel
def _work(finder: Struct, landmarks: Struct, trace: Trace, final: bool) -> bool:
    """Describe or weigh a candidate, and say so, if the signal has been scanned far enough; or else end a lost run."""
    settings, signal, candidates = trace.settings, trace.signal, finder.candidates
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
    if finder.decided < finder.described:
        lookahead = (now - candidate(candidates, finder.decided).position) / settings.second - DESCRIBED_SECONDS
        last_look = drained or lookahead >= LOOKAHEAD_SECONDS
        if last_look or (lookahead >= finder.glanced + GLANCE_SECONDS and is_tracking(landmarks)):
            _weigh(finder, clamp(lookahead, 0.0, LOOKAHEAD_SECONDS), trace)
            if last_look or abs(finder.odds) >= SURE:
                _decide(finder, landmarks, trace)
                finder.decided, finder.glanced = finder.decided + 1, 0.0
            return True
    wait = (LOOKAHEAD_SECONDS + DESCRIBED_SECONDS) * settings.second
    patience = max(PATIENCE_SECONDS * settings.second, 1.6 * settings.longest, PATIENCE_INTERVALS * landmarks.period)
    if drained or (landmarks.count > landmarks.first and now - wait - finder.confident_at > patience):
        _end_run(finder, landmarks, drained, trace)
    return False


@kernel
def _start(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    start_at(finder.candidates, trace.ring, max(oldest(trace), min(int(landmarks.latest), trace.signal.end - 1)))
    finder.started, finder.proof, finder.glanced = True, 0.0, 0.0
    finder.described = finder.decided = finder.rhythm.beats = 0
    finder.rhythm.clutter = finder.rhythm.last_position = -np.inf


@kernel
def _end_run(finder: Struct, landmarks: Struct, drained: bool, trace: Trace) -> None:
    if landmarks.count > landmarks.first:
        _judge_newest(finder, landmarks, finder.beat, trace)
        is_short = finder.vouched < ESTABLISHED and _is_fresh(landmarks, finder.beat.position, trace)
        is_proven = finder.last_proof >= LAST_PROOF and landmarks.count - landmarks.first >= FEWEST_BEATS
        if is_proven and (is_short or (drained and is_tracking(landmarks))):
            trust(landmarks, landmarks.count)
            landmarks.period = finder.rhythm.interval
    close_run(landmarks)
    finder.started, finder.proof, finder.last_proof = not drained, 0.0, 0.0
    finder.rhythm.beats = 0


@kernel
def _weigh(finder: Struct, lookahead: float, trace: Trace) -> None:
    evidence, candidates, second = finder.evidence, finder.candidates, trace.settings.second
    gather(evidence, candidates, finder.decided, finder.described, lookahead, finder.rhythm, finder.families, second)
    finder.glanced, finder.odds = lookahead, log_odds(trace.networks.beat, evidence.values)


@kernel
def _decide(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    """Take the next candidate for a beat, for a hint of the rhythm while there is none, or for clutter."""
    settings, evidence = trace.settings, finder.evidence
    this, rhythm = candidate(finder.candidates, finder.decided), finder.rhythm
    seeking = not is_tracking(landmarks)
    odds = finder.odds + KIN_WHILE_SEEKING * (seeking and _is_kin(finder, this))
    chance = 1 / (1 + math.exp(min(-odds, 30.0)))
    hints = seeking and min(evidence.over_past, evidence.over_future) > STANDS_OUT
    fresh = _is_fresh(landmarks, this.position, trace)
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
def _is_fresh(landmarks: Struct, position: float, trace: Trace) -> bool:
    return bool(position - max(landmarks.latest, trace.signal.resumed) < FRESH_SECONDS * trace.settings.second)


@kernel
def _is_kin(finder: Struct, found: Struct) -> bool:
    return bool(finder.vouched >= ESTABLISHED and max(found.likeness, found.kinship) >= KIN)


@kernel
def _has_room(finder: Struct, landmarks: Struct, position: float, trace: Trace) -> bool:
    """Whether a beat here would lie within the signal, and not too soon after the last."""
    previous = finder.beat.position if landmarks.count > landmarks.first else landmarks.latest or -np.inf
    refractory = max(REFRACTORY_SECONDS * trace.settings.second, 0.6 * trace.settings.shortest)
    return bool(position - previous >= refractory and trace.signal.start <= position < trace.signal.end)


@kernel
def _add_beat(finder: Struct, landmarks: Struct, beat: Struct, trace: Trace) -> None:
    if landmarks.count > landmarks.first:
        _judge_newest(finder, landmarks, beat, trace)
    else:
        finder.confident_at = beat.position
    too_old = beat.position - LONGEST_UNTRUSTED * trace.settings.second
    while landmarks.count > landmarks.first and not is_tracking(landmarks):
        waiting, longest = landmarks.count - landmarks.first, landmark(landmarks, landmarks.first)
        if waiting < MOST_UNTRUSTED and longest.position > too_old:
            break
        _drop_before(landmarks, landmarks.first + 1)
    add(landmarks, beat.position)
    guess = seems_odd(finder.judge, finder.families, beat, beat.position - finder.beat.position)
    landmark(landmarks, landmarks.count - 1).odd_chance = 1.0 * guess
    finder.beat = beat


@kernel
def _drop_before(landmarks: Struct, serial: int) -> None:
    """Begin a run that is not yet trusted at a later beat."""
    landmarks.first = landmarks.analysed = landmarks.trusted = serial


@kernel
def _weigh_proof(finder: Struct, landmarks: Struct, odds: float, fresh: bool) -> None:
    """Trust the run up to the newest beat, if that is confident and the rhythm proven."""
    beat, established = finder.beat, finder.vouched >= ESTABLISHED
    confident = CONFIDENT_IF_KIN if _is_kin(finder, beat) else CONFIDENT
    finder.proof = max(0.0, finder.proof + min(odds, STRONGEST) - confident)
    familiar = established and odds >= STRONGEST and beat.kinship >= FAMILIAR
    proven = is_tracking(landmarks) or familiar or finder.proof >= (PROOF if established or fresh else LATE_PROOF)
    finder.beat_odds, finder.last_proof = odds, max(0.0, finder.last_proof + min(odds, STRONGEST))
    # At the start even a doubtful beat keeps the run open, since it may yet get its last proof.
    if odds >= (0.0 if fresh and not established and not is_tracking(landmarks) else confident):
        finder.confident_at = beat.position
    if odds >= confident and proven:
        trust(landmarks, landmarks.count)
        finder.vouched, finder.last_proof = finder.vouched + 1, 0.0
    elif established and not proven and finder.proof == 0:
        # A heart that is known would have shown by now. Its return must not vouch for what stood in its place.
        _drop_before(landmarks, landmarks.count)
    if proven and finder.rhythm.beats > 1:
        landmarks.period = finder.rhythm.interval


@kernel
def _judge_newest(finder: Struct, landmarks: Struct, following: Struct, trace: Trace) -> None:
    beat, serial = finder.beat, landmarks.count - 1
    before = beat.position - landmark(landmarks, serial - 1).position if serial > landmarks.first else 0.0
    landmark(landmarks, serial).beat_odds = finder.beat_odds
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
