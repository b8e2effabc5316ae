"""Which upstrokes of a stretch are beats, and how alike those are. Lengths are in the slopes' points."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import blend, clamp, dot, highest_at, normalise, summit
from intrawave.landmarks.pulse.slopes import median_of

# An upstroke is measured against the steepest within this reach, on its quieter side: the gain may have jumped.
NEIGHBOURHOOD, NEIGHBOURING_PERIODS = 72, 1.5
# But not against less than this share of the stretch's usual size.
LEAST_GAIN = 0.06
# A beat is worth its share of that, less this.
FAINT = 0.17
# What an interval costs for the square of its log over the period: in any pulse, and further in a steady one.
IRREGULARITY, STEADY_IRREGULARITY = 0.03, 1.2
# The steadiness that an irregular pulse reaches by chance, and that of a regular one.
UNSTEADY, STEADY = 0.5, 0.8
# An upstroke this soon after one that is this many times as steep costs this much: it may be the dicrotic wave.
DICROTIC_POINTS, DICROTIC_RATIO, DICROTIC_COST = 15, 1.6, 0.25
# Beats are compared from this far before their upstroke, over this length.
BEFORE, LENGTH = 8, 24
MOST_BEATS = 56

UPSTROKES = layout(
    count=INT,
    places=(FLOAT, (MOST_BEATS,)),
    # Each beat's correlation with the others or with the known beat, whichever is better; and with the one before it.
    fits=(FLOAT, (MOST_BEATS,)),
    repeats=(FLOAT, (MOST_BEATS,)),
    # The mean beat's slopes, the median correlation with those, and the length from its upstroke to its peak.
    mean=(FLOAT, (LENGTH,)),
    likeness=FLOAT,
    rise=FLOAT,
)


@kernel
def choose_beats(beats: Struct, slopes: Floats, measured: Struct, shortest: float, noisiness: float) -> None:
    """The chain of upstrokes that is worth most, less the cost of its intervals. In noise, timing counts for more."""
    most, period = len(slopes) // 2, measured.period
    places, tops, totals, previous = scratch(most), scratch(most), scratch(most), scratch(most)
    found = 0
    for i in range(1, len(slopes) - 1):
        if slopes[i - 1] < slopes[i] >= slopes[i + 1] and slopes[i] > 0.5 * FAINT * LEAST_GAIN * measured.size:
            places[found], tops[found] = summit(slopes, i)
            found += 1
    steadiness = (measured.steadiness - UNSTEADY) / (STEADY - UNSTEADY)
    strictness = IRREGULARITY + STEADY_IRREGULARITY * clamp(steadiness, noisiness, 1.0)
    reach, end, most_worth = max(NEIGHBOURHOOD, NEIGHBOURING_PERIODS * period), -1, -np.inf
    for here in range(found):
        steepest = _steepest_near(places[:found], tops, here, reach, len(slopes))
        share, totals[here] = tops[here] / max(steepest, LEAST_GAIN * measured.size), -np.inf
        if share < 0.5 * FAINT:
            continue
        best, previous[here] = -strictness * _lateness(max(places[here] / period, 1.0)), -1
        for other in range(here - 1, -1, -1):
            interval = places[here] - places[other]
            if totals[other] > best and interval >= shortest:
                total = totals[other] - strictness * _lateness(interval / period)
                total -= DICROTIC_COST * (interval < DICROTIC_POINTS and tops[other] > DICROTIC_RATIO * tops[here])
                if total > best:
                    best, previous[here] = total, other
        totals[here] = best + share - FAINT
        worth = totals[here] - strictness * _lateness(max((len(slopes) - places[here]) / period, 1.0))
        if worth > most_worth:
            end, most_worth = here, worth
    count, last = 0, end
    while last >= 0 and count < MOST_BEATS:
        count, last = count + 1, int(previous[last])
    beats.count = count
    for beat in range(count - 1, -1, -1):
        beats.places[beat], end = places[end], int(previous[end])


@kernel
def _steepest_near(places: Floats, tops: Floats, here: int, reach: float, length: int) -> float:
    """On the quieter side, of those that lie whole in the stretch."""
    before = after = tops[here]
    other = here - 1
    while other >= 0 and places[here] - places[other] < reach:
        before, other = max(before, tops[other]), other - 1
    other = here + 1
    while other < len(places) and places[other] - places[here] < reach:
        after, other = max(after, tops[other]), other + 1
    whole = reach <= places[here] <= length - reach
    return float(min(before, after) if whole else max(before, after))


@kernel
def _lateness(periods: float) -> float:
    return min(math.log(periods) ** 2, 0.6)


@kernel
def compare_beats(beats: Struct, slopes: Floats, period: float, known: Floats) -> None:
    """`known` is a beat's slopes at length 1, or zeros."""
    count, mean = beats.count, beats.mean[:]
    rows, others, fits = scratch((count + 1, LENGTH)), scratch(LENGTH), scratch(count + 1)
    for i in range(LENGTH):
        mean[i] = 0.0
    for beat in range(count):
        for i in range(LENGTH):
            place = clamp(beats.places[beat] - BEFORE + i, 0.0, len(slopes) - 1.001)
            at = int(place)
            rows[beat, i] = slopes[at] + (place - at) * (slopes[at + 1] - slopes[at])
        normalise(rows[beat])
        blend(mean, rows[beat], 1 / (beat + 1))
    for beat in range(count):
        for i in range(LENGTH):
            others[i] = count * mean[i] - rows[beat, i]
        normalise(others)
        fits[beat] = dot(rows[beat], others) if count > 1 else 0.0
        beats.fits[beat] = max(fits[beat], dot(rows[beat], known))
        beats.repeats[beat] = dot(rows[beat], rows[beat - 1]) if beat else 0.0
    beats.likeness = median_of(fits[:count]) if count else 0.0
    normalise(mean)
    # The sums of the slopes are the beat itself, half a point on.
    others[0] = mean[0]
    for i in range(1, LENGTH):
        others[i] = others[i - 1] + mean[i]
    stop = int(clamp(BEFORE + 0.6 * period, BEFORE + 2.0, LENGTH - 1.0))
    beats.rise = summit(others, highest_at(others, BEFORE, stop, BEFORE))[0] + 0.5 - BEFORE
