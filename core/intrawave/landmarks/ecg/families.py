"""Beats of like shape form a family. One family is the usual one: frequent, on time and narrow."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import blend, clamp, dot, normalise, running_share
from intrawave.landmarks.ecg.candidates import OUTLINE_POINTS

CAPACITY = 10
# A beat's waveform: 80 points 8 ms apart, from the P wave to the T wave, with the landmark at point 32.
STEP_SECONDS = 0.008
WAVE_POINTS, WAVE_CENTRE = 80, 32
# A beat joins the nearest family if their correlation falls short of 1 by no more than this many times what is
# usual in the stream, within these limits: a clean ECG shows finer differences.
LOOSENESS, TIGHTEST, LOOSEST = 4.0, 0.04, 0.14
# Each unit of the squared log ratio of their sizes counts as this much correlation.
SIZE_PENALTY = 0.12
# In beats. The shares outlast a long ventricular run; a family's own means follow a change of posture.
SHARE_MEMORY = 400.0
SHAPE_MEMORY = 12.0
TIMING_MEMORY = 24.0
# What a family's claim to be usual gains, in log share, from a unit of log timing and of log sharpness.
TIMING_WEIGHT, SHARPNESS_WEIGHT = 4.0, 2.0
# And what the family in place gains, so that two close ones do not take turns.
INCUMBENCY = 0.3

FAMILY = layout(
    count=FLOAT,
    share=FLOAT,
    last_beat=INT,
    # Logarithms. `earliness` and `pause` are the intervals before and after a beat, over the usual interval.
    swing=FLOAT,
    sharpness=FLOAT,
    earliness=FLOAT,
    pause=FLOAT,
    outline=(FLOAT, (OUTLINE_POINTS,)),
    wave=(FLOAT, (WAVE_POINTS,)),
)
FAMILIES = layout(beats=INT, usual=INT, shortfall=FLOAT, items=(FAMILY, (CAPACITY,)))


@kernel
def usual_family(families: Struct) -> Struct:
    return families.items[families.usual]


@kernel
def kinship(families: Struct, outline: Floats) -> float:
    """The best correlation of an outline with a family, discounted where the family is small."""
    best = 0.0
    for i in range(CAPACITY):
        family = families.items[i]
        if family.count > 1:
            best = max(best, dot(outline, family.outline) - 0.5 / family.count)
    return best


@kernel
def family_for(families: Struct, beat: Struct) -> int:
    """The family that a beat belongs to. A stranger takes the place of the family least worth keeping."""
    nearest, best = -1, _least_fit(families)
    weakest, least = 0, np.inf
    for i in range(CAPACITY):
        family = families.items[i]
        fit = _fit(families, i, beat)
        if family.count > 0 and fit > best:
            nearest, best = i, fit
        worth = family.share * (1 + 20 / (1 + families.beats - family.last_beat))
        if worth < least and (i != families.usual or family.count == 0):
            weakest, least = i, worth
    if nearest >= 0:
        return nearest
    families.items[weakest].count = families.items[weakest].share = 0.0
    return weakest


@kernel
def could_be_usual(families: Struct, beat: Struct) -> bool:
    return _fit(families, families.usual, beat) > _least_fit(families)


@kernel
def _least_fit(families: Struct) -> float:
    return 1 - clamp(LOOSENESS * families.shortfall, TIGHTEST, LOOSEST)


@kernel
def _fit(families: Struct, index: int, beat: Struct) -> float:
    family = families.items[index]
    fit = dot(beat.outline, family.outline) - SIZE_PENALTY * min((beat.swing - family.swing) ** 2, 1.0)
    # The usual family gets the benefit of the doubt, or noise would split it.
    return float(fit + 0.5 * min(families.shortfall, TIGHTEST) * (index == families.usual))


@kernel
def enrol(families: Struct, index: int, beat: Struct, wave: Floats, earliness: float, pause: float) -> None:
    families.beats += 1
    # Most beats have a family, so the running median of the shortfall is the noise's part in it.
    shortfall = 1 - min(1.0, max(beat.likeness, beat.kinship))
    if families.beats == 1:
        families.shortfall = LOOSEST / LOOSENESS
    families.shortfall = clamp(families.shortfall * (1.04 if shortfall > families.shortfall else 0.96), 0.004, 0.06)
    share = running_share(families.beats, SHARE_MEMORY)
    for i in range(CAPACITY):
        families.items[i].share += share * ((i == index) - families.items[i].share)
    family = families.items[index]
    family.count += 1
    family.last_beat = families.beats
    share = running_share(family.count, SHAPE_MEMORY)
    family.swing += share * (beat.swing - family.swing)
    family.sharpness += share * (beat.sharpness - family.sharpness)
    blend(family.wave, wave, share)
    blend(family.outline, beat.outline, share)
    normalise(family.outline)
    share = running_share(family.count, TIMING_MEMORY)
    family.earliness += share * (clamp(earliness, -0.7, 0.7) - family.earliness)
    family.pause += share * (clamp(pause, -0.7, 0.7) - family.pause)
    _elect(families)


@kernel
def _elect(families: Struct) -> None:
    elected, best = families.usual, -np.inf
    for i in range(CAPACITY):
        family = families.items[i]
        if family.share > 0.05:
            timing = min(family.earliness, 0.0) + 0.5 * min(family.earliness - family.pause, 0.0)
            claim = math.log(family.share) + TIMING_WEIGHT * timing + SHARPNESS_WEIGHT * family.sharpness
            claim += INCUMBENCY * (i == families.usual)
            if claim > best:
                elected, best = i, claim
    families.usual = elected


@kernel
def make_usual(families: Struct, index: int) -> None:
    """Take one family for the usual one from now on, whatever its past."""
    for i in range(CAPACITY):
        families.items[i].share = 0.98 * (i == index) + 0.02 * families.items[i].share
    family = families.items[index]
    family.earliness = family.pause = 0.0
    families.usual = index
