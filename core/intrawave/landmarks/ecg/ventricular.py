"""How far a beat lies from the usual ones, and the chance that it is ventricular."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, counting, load, scratch, total, zeros
from intrawave.compiled.network import closeness, evidence_layout, log_odds
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, clamp, copy, dot, running_share, swing
from intrawave.intake.ring import Trace, strip
from intrawave.landmarks.ecg.candidates import OUTLINE_POINTS
from intrawave.landmarks.ecg.families import (
    STEP_SECONDS,
    WAVE_CENTRE,
    WAVE_POINTS,
    could_be_usual,
    enrol,
    family_for,
    make_usual,
    usual_family,
)
from intrawave.landmarks.ecg.outline import width_of

# Spans of a beat's waveform, in its points: the P wave, the complex, and the ST segment with the T wave.
P_WAVE, COMPLEX, T_WAVE = (2, 24), (19, 50), (44, 80)
# In beats.
INTERVAL_MEMORY = 8.0
SCATTER_MEMORY = 32.0
NOISE_MEMORY = 4.0
# Until the usual family has this many beats there is nothing to be odd against.
FEWEST_USUAL = 3
# Keeps the logarithm of a misfit finite, at about the least that two real beats differ by.
LEAST_MISFIT = 0.03
# For this many beats after a new shape is made the usual one, those within this misfit teach what is usual of it.
GRACE_BEATS, GRACE_MISFIT = 24, 0.8
# A beat is hurried with this misfit, this many times the usual one, after less than this share of the usual interval.
# Such beats count towards a run even where the network doubts each of them, and do not teach what is usual.
HURRIED_MISFIT, HURRIED_RATIO, HURRIED_INTERVAL = 0.3, 1.6, 0.88
# A beat that correlates less with the usual one seems odd even if it is on time.
STRANGE_LIKENESS = 0.6

VENTRICULAR_EVIDENCE = evidence_layout(
    "likeness",
    "complex_fit",
    "misfit",
    "misfit_over_usual",
    "misfit_over_recent",
    "p_wave_fit",
    "p_wave_over_usual",
    "t_wave_misfit",
    "t_wave_over_usual",
    "discordance",
    "swing_over_usual",
    "sharpness",
    "sharpness_over_usual",
    "width_over_usual",
    "earliness",
    "pause",
    "over_last_interval",
    "irregularity",
    "noise",
    "noise_over_usual",
    "beat_doubt",
    "family_is_usual",
    "family_size",
    "family_share",
    "family_fit",
    "family_likeness",
    "family_sharpness",
    "family_earliness",
    "family_pause",
    "family_p_wave_fit",
    "last_misfit",
    "next_likeness",
    "next_twin",
    "next_sharpness",
    "last_twin",
    "twins_off_height",
    "step",
    "breadth",
    "breadth_over_usual",
)
JUDGE = layout(
    # Between usual beats.
    interval=FLOAT,
    intervals=INT,
    irregularity=FLOAT,
    last_interval=FLOAT,
    last_was_usual=FLAG,
    last_misfit=FLOAT,
    last_swing=FLOAT,
    last_outline=(FLOAT, (OUTLINE_POINTS,)),
    last_family=INT,
    grace=INT,
    # Mean logarithms over the usual beats.
    usual_beats=FLOAT,
    misfit=FLOAT,
    recent_misfit=FLOAT,
    t_wave_misfit=FLOAT,
    p_wave_fit=FLOAT,
    noise=FLOAT,
    evidence=VENTRICULAR_EVIDENCE,
)


@kernel
def judge_beat(
    judge: Struct,
    families: Struct,
    beat: Struct,
    following: Struct,
    before: float,
    after: float,
    trace: Trace,
    verdict: Struct,
) -> None:
    """Write a beat's distance and odd chance on its landmark, `verdict`. An unknown interval is 0."""
    step = STEP_SECONDS * trace.settings.second
    wave = scratch(WAVE_POINTS)
    strip(wave, trace, beat.position - WAVE_CENTRE * step, step)
    evidence, index = judge.evidence, family_for(families, beat)
    _timing(evidence, judge, before, after)
    comparable = usual_family(families).count >= FEWEST_USUAL
    if comparable:
        _against_usual(evidence, judge, usual_family(families), beat, wave)
        evidence.family_fit = _correlation(wave, families.items[index].wave, COMPLEX) * (
            families.items[index].count > 0
        )
    in_usual_family = index == families.usual
    enrol(families, index, beat, wave, evidence.earliness / 3, evidence.pause / 3)
    chance, is_usual = 0.0, True
    if comparable:
        _of_family(evidence, families.items[index], usual_family(families))
        evidence.family_is_usual = 1.0 * in_usual_family
        _of_neighbours(evidence, judge, usual_family(families), beat, following, after > 0)
        chance = 1 / (1 + math.exp(-log_odds(trace.networks.ventricular, evidence.values)))
        verdict.distance = math.exp(evidence.misfit - 1) - LEAST_MISFIT
        if judge.grace > 0 and verdict.distance < GRACE_MISFIT:
            chance = 0.0
        judge.grace -= 1
        misshapen = verdict.distance > HURRIED_MISFIT and evidence.misfit_over_usual > math.log(HURRIED_RATIO)
        verdict.hurried = misshapen and 0 < before < HURRIED_INTERVAL * judge.interval
        is_usual = chance < 0.5 and (judge.grace >= 0 or not verdict.hurried)
        _learn_scatter(judge, is_usual)
    verdict.odd_chance = chance
    _learn_timing(judge, before, is_usual)
    judge.last_was_usual, judge.last_family, judge.last_swing = is_usual, index, beat.swing
    copy(judge.last_outline, beat.outline)


@kernel
def seems_odd(judge: Struct, families: Struct, beat: Struct, before: float) -> bool:
    """A guess for the newest beat, which cannot be judged yet but has a part in the window of the one before."""
    suspect = before < HURRIED_INTERVAL * judge.interval or beat.likeness < STRANGE_LIKENESS
    return bool(usual_family(families).count >= FEWEST_USUAL and suspect and not could_be_usual(families, beat))


@kernel
def accept_latest(judge: Struct, families: Struct) -> None:
    """Take the latest beat's shape for the usual one."""
    make_usual(families, judge.last_family)
    judge.grace, judge.usual_beats = GRACE_BEATS, 0.0


@kernel
def start_afresh(judge: Struct, families: Struct) -> None:
    families.beats = judge.usual_beats = 0
    for i in range(len(families.items)):
        families.items[i].count = families.items[i].share = 0.0


@kernel
def _timing(evidence: Struct, judge: Struct, before: float, after: float) -> None:
    known = judge.intervals > 0
    evidence.earliness = 3 * math.log(before / judge.interval) if known and before > 0 else 0.0
    evidence.pause = 3 * math.log(after / judge.interval) if known and after > 0 else 0.0
    evidence.over_last_interval = 3 * math.log(before / judge.last_interval) if known and before > 0 else 0.0
    evidence.irregularity = math.log(judge.irregularity + 0.01) + 3


@kernel
def _against_usual(evidence: Struct, judge: Struct, usual: Struct, beat: Struct, wave: Floats) -> None:
    own, theirs, shared = _moments(wave, usual.wave, COMPLEX)
    # A third of a change of size is forgiven: breathing and posture cause those.
    gain = (own / theirs) ** (1 / 6)
    misfit = math.sqrt(max(own / gain**2 - 2 * shared / gain + theirs, 0.0) / theirs)
    evidence.likeness = closeness(beat.likeness)
    evidence.complex_fit = closeness(shared / math.sqrt(own * theirs))
    evidence.misfit = math.log(misfit + LEAST_MISFIT) + 1
    evidence.p_wave_fit = _correlation(wave, usual.wave, P_WAVE)
    late_own, late_theirs, late_shared = _moments(wave, usual.wave, T_WAVE)
    late_misfit = math.sqrt(max(late_own - 2 * late_shared + late_theirs, 0.0) / theirs)
    evidence.t_wave_misfit = math.log(late_misfit + LEAST_MISFIT) + 1
    evidence.discordance = _discordance(wave) - _discordance(usual.wave)
    evidence.swing_over_usual = 2 * (beat.swing - usual.swing)
    evidence.sharpness, evidence.sharpness_over_usual = 2 * beat.sharpness, 2 * (beat.sharpness - usual.sharpness)
    evidence.width_over_usual = beat.width - width_of(usual.outline)
    evidence.step, evidence.breadth = 2 * beat.step, _breadth(wave)
    evidence.breadth_over_usual = evidence.breadth - _breadth(usual.wave)
    evidence.noise = math.log(_roughness(wave) / math.exp(usual.swing) + 0.003) + 3
    seasoned = judge.usual_beats > 0
    evidence.misfit_over_usual = (evidence.misfit - judge.misfit) * seasoned
    evidence.misfit_over_recent = (evidence.misfit - judge.recent_misfit) * seasoned
    evidence.t_wave_over_usual = (evidence.t_wave_misfit - judge.t_wave_misfit) * seasoned
    evidence.p_wave_over_usual = (evidence.p_wave_fit - judge.p_wave_fit) * seasoned
    evidence.noise_over_usual = (evidence.noise - judge.noise) * seasoned


@kernel
def _of_family(evidence: Struct, family: Struct, usual: Struct) -> None:
    evidence.family_size = math.log(min(family.count, 50.0)) / 2
    evidence.family_share = math.sqrt(family.share)
    evidence.family_likeness = closeness(_correlation(family.wave, usual.wave, COMPLEX))
    evidence.family_sharpness = 2 * (family.sharpness - usual.sharpness)
    evidence.family_earliness = 3 * (family.earliness - usual.earliness)
    evidence.family_pause = 3 * (family.pause - usual.pause)
    evidence.family_p_wave_fit = _correlation(family.wave, usual.wave, P_WAVE)


@kernel
def _of_neighbours(
    evidence: Struct, judge: Struct, usual: Struct, beat: Struct, following: Struct, is_followed: bool
) -> None:
    """The beats of a run are like each other, which those that noise has bent are not.

    The verdict on the last beat is no evidence: on a new patient, one mistake would lead to a run of them.
    """
    evidence.last_misfit, evidence.last_twin = judge.last_misfit, closeness(dot(beat.outline, judge.last_outline))
    evidence.next_likeness = closeness(following.likeness)
    evidence.next_twin = closeness(dot(beat.outline, following.outline)) * is_followed
    evidence.next_sharpness = 2 * (following.sharpness - usual.sharpness)
    evidence.twins_off_height = 3 * min(abs(beat.swing - judge.last_swing), abs(beat.swing - following.swing))


@kernel
def _learn_scatter(judge: Struct, is_usual: bool) -> None:
    evidence = judge.evidence
    judge.last_misfit = evidence.misfit_over_usual
    if is_usual:
        judge.usual_beats += 1
        share = running_share(judge.usual_beats, SCATTER_MEMORY)
        judge.misfit += share * (evidence.misfit - judge.misfit)
        judge.t_wave_misfit += share * (evidence.t_wave_misfit - judge.t_wave_misfit)
        judge.p_wave_fit += share * (evidence.p_wave_fit - judge.p_wave_fit)
        judge.noise += share * (evidence.noise - judge.noise)
        judge.recent_misfit += running_share(judge.usual_beats, NOISE_MEMORY) * (evidence.misfit - judge.recent_misfit)


@kernel
def _learn_timing(judge: Struct, interval: float, is_usual: bool) -> None:
    if interval <= 0:
        return
    if judge.intervals == 0:
        judge.interval, judge.intervals = interval, 1
    elif is_usual:
        judge.intervals += 1
        share = running_share(judge.intervals, INTERVAL_MEMORY)
        if judge.last_was_usual:
            surprise = clamp(math.log(interval / judge.interval), -0.3, 0.3)
            judge.irregularity += 0.5 * share * (abs(surprise) - judge.irregularity)
        else:
            # In bigeminy no two usual beats are neighbours; a beat and its pause span about two intervals.
            surprise = 0.5 * clamp(math.log(0.5 * (interval + judge.last_interval) / judge.interval), -0.3, 0.3)
        judge.interval *= math.exp(share * surprise)
    judge.last_interval = interval


@kernel
def _moments(a: Floats, b: Floats, span: tuple[int, int]) -> tuple[float, float, float]:
    """The sums of a², b² and ab over a span, once each has lost its straight-line trend there."""
    count, middle = span[1] - span[0], (span[0] + span[1] - 1) / 2
    sum_a = sum_b = tilt_a = tilt_b = aa = bb = ab = zeros()
    for i in range(span[0] - span[0] % LANES, span[1], LANES):
        offsets = counting() + (i - middle)
        # 1 within the span, and 0 outside it.
        inside = max(min((count + 1) / 2 - max(offsets, 0.0 - offsets), 1.0), 0.0)
        x, y = inside * load(a, i), inside * load(b, i)
        sum_a, tilt_a, aa = sum_a + x, tilt_a + x * offsets, aa + x * x
        sum_b, tilt_b, bb = sum_b + y, tilt_b + y * offsets, bb + y * y
        ab += x * y
    level_a, level_b, slope_a, slope_b = total(sum_a), total(sum_b), total(tilt_a), total(tilt_b)
    spread = count * (count**2 - 1) / 12
    return (
        max(total(aa) - level_a**2 / count - slope_a**2 / spread, 0.0) + 1e-140,
        max(total(bb) - level_b**2 / count - slope_b**2 / spread, 0.0) + 1e-140,
        total(ab) - level_a * level_b / count - slope_a * slope_b / spread,
    )


@kernel
def _correlation(a: Floats, b: Floats, span: tuple[int, int]) -> float:
    aa, bb, ab = _moments(a, b, span)
    return clamp(ab / math.sqrt(aa * bb), -1.0, 1.0)


@kernel
def _breadth(wave: Floats) -> float:
    """The log of the complex's area over its swing."""
    level, area = (wave[18] + wave[20] + wave[44] + wave[46]) / 4, 0.0
    for i in range(21, 44):
        area += abs(wave[i] - level)
    return 2 * math.log(area / (4 * swing(wave[18:47]) + TINY) + 0.1)


@kernel
def _discordance(wave: Floats) -> float:
    """How much the T wave points away from the complex's area, as it does after a ventricular beat."""
    level = (wave[16] + wave[18] + wave[20]) / 3
    area = late = size = 0.0
    for i in range(24, 42):
        area += wave[i] - level
        size += abs(wave[i] - level)
    for i in range(50, 68):
        late += wave[i] - level
    return -(area / (size + TINY)) * clamp(late / (size + TINY), -2.0, 2.0)


@kernel
def _roughness(wave: Floats) -> float:
    """The mean bend of the waveform away from the complex, on its quieter side: there a clean ECG is smooth."""
    early = late = 0.0
    for i in range(3, 19):
        early += abs(wave[i - 3] - 2 * wave[i] + wave[i + 3])
        late += abs(wave[i + 52] - 2 * wave[i + 55] + wave[i + 58])
    return min(early, late) / 16
