"""What speaks for and against a candidate being a beat. All of it is free of the signal's gain."""

import math
from typing import NamedTuple

import numpy as np

from intrawave.compiled.jit import kernel
from intrawave.compiled.network import closeness, evidence_layout
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import clamp, copy, dot, running_share
from intrawave.landmarks.ecg.candidates import CAPACITY, OUTLINE_POINTS, candidate
from intrawave.landmarks.ecg.families import usual_family

# The most that is awaited of what follows a candidate: enough to see the next beat at most rates.
LOOKAHEAD_SECONDS = 1.1
LOOKBACK_SECONDS = 1.6
# The slowest heart has its last beat within this.
TWIN_SECONDS = 2.8
# Two candidates this close are seldom both beats.
RIVALRY_SECONDS = 0.36
# Placing a candidate exactly moves it, so two may be out of order by less than this.
DISORDER_SECONDS = 0.2
# In beats.
LEVEL_MEMORY, BRIEF_MEMORY = 8.0, 4.0
# Stands for "none" among log ratios of heights.
ABSENT = -3.0

# What the beats so far lead one to expect. Heights are logarithms.
RHYTHM = layout(
    beats=INT,
    last_position=FLOAT,
    last_interval=FLOAT,
    last_height=FLOAT,
    last_chance=FLOAT,
    last_likeness=FLOAT,
    last_outline=(FLOAT, (OUTLINE_POINTS,)),
    interval=FLOAT,
    irregularity=FLOAT,
    height=FLOAT,
    likeness=FLOAT,
    # Of the last few beats: their chance, and their likeness to the usual family alone.
    chance=FLOAT,
    familiarity=FLOAT,
    # The highest rejected candidate since the last beat, and its usual height relative to the beats.
    clutter=FLOAT,
    usual_clutter=FLOAT,
)
BEAT_EVIDENCE = evidence_layout(
    "maturity",
    "over_usual",
    "over_last",
    "over_past",
    "over_future",
    "over_lull_before",
    "over_lull_after",
    "over_floor",
    "clutter",
    "usual_clutter",
    "crowding",
    "swing_over_usual",
    "swing_over_height",
    "sharpness",
    "sharpness_over_usual",
    "likeness",
    "kinship",
    "twin_before",
    "twin_after",
    "twins_off_beat",
    "twins_off_height",
    "usual_likeness",
    "last_likeness",
    "last_chance",
    "since_last",
    "earliness",
    "off_beat",
    "off_last_interval",
    "irregularity",
    "rival_over",
    "rival_likeness",
    "rival_delay",
    "rival_off_beat",
    "next_over_usual",
    "next_likeness",
    "next_delay",
    "next_off_beat",
    "bridge",
    "bridge_off_beat",
    "lookahead",
    "next_is_due",
    "twin_haste",
    "last_twin",
    "width",
    "step",
    "hum",
    "hiss",
    "sway",
    "usual_chance",
    "familiarity",
)


class _Twin(NamedTuple):
    fit: float
    # In seconds, either way.
    delay: float
    # The difference in height.
    rise: float


@kernel
def gather(
    evidence: Struct,
    candidates: Struct,
    serial: int,
    known: int,
    lookahead: float,
    rhythm: Struct,
    families: Struct,
    second: float,
) -> None:
    """Fill in the evidence on one candidate from those before the serial number `known`, `lookahead` seconds on."""
    this, usual = candidate(candidates, serial), usual_family(families)
    _neighbours(evidence, candidates, serial, known, second)
    _twins(evidence, candidates, serial, known, second)
    mature = rhythm.beats > 0
    level = rhythm.height if mature else this.height - min(evidence.over_past, evidence.over_future, 0.0)
    interval = rhythm.interval if rhythm.beats > 1 else 0.8 * second
    since = clamp(this.position - rhythm.last_position, 0.05 * second, 3 * second) if mature else interval
    evidence.maturity = min(rhythm.beats, 8) / 8
    evidence.over_usual = this.height - level
    evidence.over_last = this.height - (rhythm.last_height if mature else level)
    evidence.clutter = max(rhythm.clutter - this.height, ABSENT) if mature else ABSENT
    evidence.usual_clutter = rhythm.usual_clutter
    evidence.swing_over_usual = this.swing - usual.swing if usual.count > 0 else evidence.over_usual
    evidence.swing_over_height = this.swing - this.height - 2
    evidence.sharpness = this.sharpness
    evidence.sharpness_over_usual = this.sharpness - usual.sharpness if usual.count > 0 else 0.0
    evidence.likeness, evidence.kinship = closeness(this.likeness), closeness(this.kinship)
    evidence.usual_likeness, evidence.last_likeness = rhythm.likeness, rhythm.last_likeness
    evidence.last_chance = rhythm.last_chance
    evidence.since_last = 2 * math.log(since / (0.5 * second))
    evidence.earliness = 2 * math.log(since / interval)
    evidence.off_beat = _off_beat(since, interval)
    evidence.off_last_interval = _off_beat(since, rhythm.last_interval if rhythm.beats > 1 else interval)
    evidence.irregularity = 5 * rhythm.irregularity
    evidence.lookahead, evidence.next_is_due = 2 * lookahead - 1, clamp(4 * (lookahead * second / interval - 1), -1, 1)
    evidence.last_twin = closeness(dot(this.outline, rhythm.last_outline)) if mature else 0.0
    evidence.width, evidence.step = this.width, 2 * this.step
    evidence.sway = math.log(this.sway + 0.05) + 1
    evidence.usual_chance, evidence.familiarity = 3 * rhythm.chance - 2, rhythm.familiarity
    evidence.hum, evidence.hiss = 2 * math.log(1 + this.hum), 2 * math.log(1 + 3 * this.hiss)
    _successors(evidence, candidates, serial, known, level, since, interval, second)


@kernel
def _off_beat(interval: float, expected: float) -> float:
    return math.sqrt(4 * abs(math.log(interval / expected)))


@kernel
def _neighbours(evidence: Struct, candidates: Struct, serial: int, known: int, second: float) -> None:
    """How the candidate stands among all those around it."""
    this = candidate(candidates, serial)
    past = future = this.height + ABSENT
    floor, count, crowding = 0.0, 0, 0.0
    for other_serial in range(known - 1, max(0, candidates.count - CAPACITY) - 1, -1):
        other = candidate(candidates, other_serial)
        delay = (other.position - this.position) * (1 / second)
        if delay < -LOOKBACK_SECONDS - DISORDER_SECONDS:
            break
        if not -LOOKBACK_SECONDS <= delay <= LOOKAHEAD_SECONDS:
            continue
        floor += other.lull
        count += 1
        past = max(past, other.height if other_serial < serial else past)
        future = max(future, other.height if other_serial > serial else future)
        crowding += (other_serial != serial) & (other.height > this.height - 0.7)
    evidence.over_past, evidence.over_future = this.height - past, this.height - future
    evidence.over_floor = this.height - floor / count - 1
    evidence.over_lull_before = this.height - this.lull - 1
    evidence.over_lull_after = this.height - candidate(candidates, serial + 1).lull - 1 if serial + 1 < known else 2.0
    evidence.crowding = crowding / 4


@kernel
def _twins(evidence: Struct, candidates: Struct, serial: int, known: int, second: float) -> None:
    """The most like candidate on each side. A rhythm spaces them evenly, even before any beat is known."""
    this = candidate(candidates, serial)
    before = _twin(
        candidates, this, range(serial - 1, max(0, candidates.count - CAPACITY) - 1, -1), TWIN_SECONDS, second
    )
    after = _twin(candidates, this, range(serial + 1, known), LOOKAHEAD_SECONDS, second)
    both = before.delay > 0 and after.delay > 0
    evidence.twin_before, evidence.twin_after = closeness(before.fit), closeness(after.fit)
    evidence.twin_haste = 2 * math.log(max(0.5 / (before.delay or after.delay or 1.0), 1.0))
    evidence.twins_off_beat = _off_beat(before.delay, after.delay) if both else 2.0
    evidence.twins_off_height = math.sqrt(3 * (abs(before.rise) + abs(after.rise))) if both else 2.0


@kernel
def _twin(candidates: Struct, this: Struct, serials: range, reach: float, second: float) -> _Twin:
    """Among serial numbers that lead away from it, within `reach` seconds. All is 0 where there is none."""
    twin = _Twin(0.0, 0.0, 0.0)
    for serial in serials:
        other = candidate(candidates, serial)
        delay, rise = abs(other.position - this.position) * (1 / second), other.height - this.height
        if delay > reach + DISORDER_SECONDS:
            break
        if 0.1 < delay <= reach and abs(rise) < 0.7:
            fit = dot(this.outline, other.outline)
            # Of two that are as like, the nearer is the neighbouring beat.
            if fit - 0.05 * delay > twin.fit - 0.05 * twin.delay:
                twin = _Twin(fit, delay, rise)
    return twin


@kernel
def _successors(
    evidence: Struct,
    candidates: Struct,
    serial: int,
    known: int,
    level: float,
    since: float,
    interval: float,
    second: float,
) -> None:
    """The most beat-like candidate close behind this one (its rival), and the first likely beat after it."""
    this = candidate(candidates, serial)
    evidence.rival_over = evidence.next_over_usual = ABSENT
    evidence.rival_likeness = evidence.next_likeness = 0.0
    rival_delay, next_delay = RIVALRY_SECONDS * second, max(1.2 * LOOKAHEAD_SECONDS * second, interval)
    best_rival, best_next = -np.inf, -1.0
    for other_serial in range(serial + 1, known):
        other = candidate(candidates, other_serial)
        delay = max(other.position - this.position, 0.02 * second)
        if delay > LOOKAHEAD_SECONDS * second:
            break
        merit = min(other.height - level, 0.0) + max(other.likeness, other.kinship)
        if delay < RIVALRY_SECONDS * second and merit > best_rival:
            best_rival, rival_delay = merit, delay
            evidence.rival_over = max(other.height - this.height, ABSENT)
            evidence.rival_likeness = closeness(max(other.likeness, other.kinship))
        if merit > best_next:
            # A later one must be clearly better to displace it.
            best_next, next_delay = merit + 0.25, delay
            evidence.next_over_usual = other.height - level
            evidence.next_likeness = closeness(max(other.likeness, other.kinship))
    evidence.rival_delay = 5 * rival_delay / second - 1
    evidence.rival_off_beat = _off_beat(since + rival_delay, interval)
    evidence.next_delay = 2 * math.log(next_delay / interval)
    evidence.next_off_beat = _off_beat(next_delay, interval)
    evidence.bridge = 2 * math.log((since + next_delay) / interval) - 1
    evidence.bridge_off_beat = _off_beat(since + next_delay, interval)


@kernel
def expect_more(rhythm: Struct, beat: Struct, chance: float, second: float) -> None:
    """Learn from an accepted beat."""
    rhythm.beats += 1
    if rhythm.beats > 1:
        interval = clamp(beat.position - rhythm.last_position, 0.1 * second, 2.5 * second)
        share = running_share(rhythm.beats - 1, LEVEL_MEMORY)
        if rhythm.beats == 2:
            rhythm.interval = interval
        surprise = clamp(math.log(interval / rhythm.interval), -0.5, 0.5)
        rhythm.interval *= math.exp(share * surprise)
        rhythm.irregularity += share * (abs(surprise) - rhythm.irregularity)
        rhythm.usual_clutter += share * (max(rhythm.clutter - rhythm.height, ABSENT) - rhythm.usual_clutter)
        rhythm.last_interval = interval
    share = running_share(rhythm.beats, LEVEL_MEMORY)
    # A jump of gain is followed within a few beats, and one artefact is not followed at all.
    if rhythm.beats == 1 or (abs(beat.height - rhythm.height) > 1.2 and abs(beat.height - rhythm.last_height) < 0.3):
        rhythm.height += (1.0 if rhythm.beats == 1 else 0.5) * (beat.height - rhythm.height)
    else:
        rhythm.height += share * clamp(beat.height - rhythm.height, -1.0, 1.0)
    rhythm.last_likeness = closeness(max(beat.likeness, beat.kinship))
    rhythm.likeness += share * (rhythm.last_likeness - rhythm.likeness)
    share = running_share(rhythm.beats, BRIEF_MEMORY)
    rhythm.chance += share * (chance - rhythm.chance)
    rhythm.familiarity += share * (closeness(beat.likeness) - rhythm.familiarity)
    rhythm.last_position, rhythm.last_height, rhythm.last_chance = beat.position, beat.height, chance
    rhythm.clutter = -np.inf
    copy(rhythm.last_outline, beat.outline)
