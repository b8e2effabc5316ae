"""Every burst of energy in the QRS band is a candidate for a beat."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY
from intrawave.intake.condition import FILTER, at_rest, band_of, band_pass, keep, recall
from intrawave.intake.ring import sample

# Each of two smoothers; together they merge a complex's lobes into one burst.
SMOOTHING_SECONDS = 0.022
# How far the smoothed energy lags behind the signal.
LAG_SECONDS = 0.062
# Peaks closer than this are one burst.
MERGE_SECONDS = 0.13
# Three seconds of bursts at the closest spacing.
CAPACITY = 24
OUTLINE_POINTS = 32

CANDIDATE = layout(
    position=FLOAT,
    # Logarithms of amplitudes: the burst's own, and that of the lull before it.
    height=FLOAT,
    lull=FLOAT,
    # The rest is filled in by `describe`.
    swing=FLOAT,
    sharpness=FLOAT,
    likeness=FLOAT,
    kinship=FLOAT,
    width=FLOAT,
    # As shares of the swing: how far the level has moved across it and before it, the mains hum, and the hiss.
    step=FLOAT,
    sway=FLOAT,
    hum=FLOAT,
    hiss=FLOAT,
    outline=(FLOAT, (OUTLINE_POINTS,)),
)
CANDIDATES = layout(
    cursor=INT,
    first_band=FILTER,
    second_band=FILTER,
    smoothed=FLOAT,
    energy=FLOAT,
    rising=FLAG,
    # The burst in progress, if `peak` is above 0.
    peak=FLOAT,
    peak_at=INT,
    lull_before=FLOAT,
    lull_since=FLOAT,
    count=INT,
    items=(CANDIDATE, (CAPACITY,)),
)


@kernel
def candidate(candidates: Struct, serial: int) -> Struct:
    return candidates.items[np.uintp(serial) % np.uintp(CAPACITY)]


@kernel
def start_at(candidates: Struct, ring: Floats, position: int) -> None:
    candidates.cursor, candidates.count, candidates.rising = position, 0, False
    candidates.smoothed = candidates.energy = candidates.peak = candidates.lull_since = 0.0
    keep(candidates.first_band, at_rest(sample(ring, position)))
    keep(candidates.second_band, at_rest(0.0))


@kernel
def scan(candidates: Struct, settings: Struct, ring: Floats, end: int) -> None:
    """Follow the energy up to `end`, a tick on at most, and add the bursts that are complete."""
    start, merge = candidates.cursor, int(MERGE_SECONDS * settings.second) + 1
    energies, crests = scratch(end - start), scratch(end - start)
    _filter(energies, crests, candidates, settings, ring)
    lull, peak, over_at = candidates.lull_since, candidates.peak, candidates.peak_at + merge - start
    for i in range(len(energies)):
        if crests[i] > peak:
            candidates.lull_before = candidates.lull_before if peak else lull
            candidates.peak = peak = lull = crests[i]
            candidates.peak_at, over_at = start + i - 1, i - 1 + merge
        lull = min(lull, energies[i])
        if i == over_at and peak > 0:
            end_burst(candidates, settings)
            peak = 0.0
    candidates.lull_since, candidates.cursor = lull, end


@kernel
def _filter(energies: Floats, crests: Floats, candidates: Struct, settings: Struct, ring: Floats) -> None:
    """Write the energy from the cursor on; and, just past each of its crests, that crest. No branch holds this up."""
    share, band = 1 / (1 + SMOOTHING_SECONDS * settings.second), band_of(settings.qrs)
    first, second, start = recall(candidates.first_band), recall(candidates.second_band), candidates.cursor
    smoothed, energy, rising = candidates.smoothed, candidates.energy, candidates.rising
    for i in range(len(energies)):
        first = band_pass(band, first, sample(ring, start + i))
        second = band_pass(band, second, first.y1)
        smoothed = (1 - share) * smoothed + share * second.y1**2
        was_rising, rising = rising, smoothed > energy
        crests[i] = energy * (was_rising > rising)
        energies[i] = energy = (1 - share) * energy + share * smoothed
    keep(candidates.first_band, first)
    keep(candidates.second_band, second)
    candidates.smoothed, candidates.energy, candidates.rising = smoothed, energy, rising


@kernel
def end_burst(candidates: Struct, settings: Struct) -> None:
    added = candidate(candidates, candidates.count)
    added.position = candidates.peak_at - LAG_SECONDS * settings.second
    added.height = 0.5 * math.log(candidates.peak + TINY)
    added.lull = max(0.5 * math.log(candidates.lull_before + TINY), added.height - 5)
    candidates.count += 1
    candidates.peak = 0.0
