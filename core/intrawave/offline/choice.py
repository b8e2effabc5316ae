"""Which fit of a record to believe, and what to say where there is doubt.

The first fit stands if it explains most of the signal, most of the time. Otherwise it has rivals: the rhythm of
the loudness, and the record's quiet part or its loud part alone.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from intrawave.errors import NoRhythmError
from intrawave.offline.fitting import Settled, fit_without_phase
from intrawave.offline.impacts import RINGS_A_CYCLE, fit_impacts
from intrawave.offline.record import Record, spans_of
from intrawave.options import Profile
from intrawave.profiles import TRAITS

Band = tuple[float, float] | None

# A fit that explains less than the first share is doubtful, and one that explains the second needs no rival.
_LITTLE, _MOST = 0.5, 0.8
# The same for the share of the time in which there is a wave.
_BRIEF, _LASTING = 0.25, 0.6
# Bursts that one wave explains this well are that wave, switched on and off.
_ALL = 0.95
_NEXT_TO_NOTHING = 0.25
# Loudness is measured in this many blocks, of this many samples or more.
_BLOCKS, _SHORTEST_BLOCK = 64, 16
# A wild stretch reaches the first multiple of the median block's RMS, and goes on while it has the second.
_WILD, _RAISED = 4.0, 1.5
# More stretches than this are no accidents.
_MOST_STRETCHES = 3
# Two rates within this share are the same.
_SAME_RATE = 0.03
# Where beats explain less than this, a heart outside the profile's range is sought: on this many cycles,
# and up to this factor beyond either limit.
_SURE_BEATS, _CHECKED_CYCLES, _FASTEST_ANIMAL = 0.9, 60, 4.0
_OF_ENVELOPE = "impacts repeat but their ringing does not, so the shape is that of the signal's RMS envelope"


def choose_fit(record: Record, fs: float, profile: Profile, band: Band) -> Settled:
    """The best fit, with a sentence for each doubt about its rate."""
    if TRAITS[profile].heart_rates:
        settled = fit_without_phase(record, fs, profile, band)
        doubts = _doubts_of_heart(settled, fs, profile, band)
    else:
        settled = _fit_any(record, fs, band)
        doubts = []
    if (explained := settled.fit.explained()) < _LITTLE:
        doubts.append(f"the rate is doubtful: the shape explains only {explained:.0%} of the signal")
    elif (share := settled.fit.lasting_share()) < _BRIEF:
        doubts.append(f"the rate is that of a short stretch: the wave fills only {share:.0%} of the record")
    return replace(settled, notes=(*settled.notes, *doubts))


def _fit_any(record: Record, fs: float, band: Band) -> Settled:
    try:
        first, refusal = fit_without_phase(record, fs, "auto", band), None
    except NoRhythmError as error:
        first, refusal = None, error
    best = _around_wild_stretches(record, first, fs, band)
    if best is first:
        best = _or_impacts(record, first, band and (band[0] / fs, band[1] / fs))
    if best is None:
        raise refusal or NoRhythmError
    return best


def _or_impacts(record: Record, first: Settled | None, limits: Band) -> Settled | None:
    explained = _explained(first)
    presence = min(1, first.fit.lasting_share() / _LASTING) if first else 0.0
    if explained >= _MOST and presence == 1:
        return first
    impacts = fit_impacts(record, limits)
    if impacts is None or _explained(impacts) <= explained * presence:
        return first
    if not impacts.of_envelope:
        return impacts
    # An envelope is easily explained. It takes the place of the ringing, and not of a rough wave at its own rate.
    if first and explained >= (_NEXT_TO_NOTHING if first.rate < RINGS_A_CYCLE * impacts.rate else _ALL):
        return first
    return replace(impacts, notes=(_OF_ENVELOPE,))


def _explained(settled: Settled | None) -> float:
    return settled.fit.explained() if settled else 0.0


def _fit_part(record: Record, part: NDArray[np.bool_], fs: float, band: Band) -> Settled | None:
    try:
        return fit_without_phase(record.only(part), fs, "auto", band)
    except NoRhythmError:
        return None


def _around_wild_stretches(record: Record, first: Settled | None, fs: float, band: Band) -> Settled | None:
    """A jolt amid a rhythm is left out. So is the silence about a ring-down, where only a spur may repeat."""
    wild = _wild_stretches(record)
    if not wild.any():
        return first
    quiet = _fit_part(record, ~wild, fs, band)
    if first and quiet and abs(first.rate / quiet.rate - 1) < _SAME_RATE and _explained(first) >= _LITTLE:
        return first
    loud = _fit_part(record, wild, fs, band) if _explained(quiet) < _MOST else None
    where = " and ".join(f"from {start / fs:.4g} to {stop / fs:.4g} s" for start, stop in spans_of(wild))
    if quiet and _explained(quiet) >= max(_LITTLE, _explained(loud)):
        return replace(quiet, notes=(f"the signal {where} is far larger than the rest, and was left out",))
    if loud and _explained(loud) >= _MOST:
        return replace(
            loud,
            silent_in_gaps=True,
            notes=(f"the rate is that of the signal {where}, which is far larger than the rest",),
        )
    return first


def _wild_stretches(record: Record) -> NDArray[np.bool_]:
    places = np.flatnonzero(record.present)
    size = max(_SHORTEST_BLOCK, len(places) // _BLOCKS)
    starts = np.minimum(np.arange(0, len(places), size), len(places) - size)
    ramp = np.linspace(-1, 1, size)
    sizes = np.empty(len(starts))
    for number, start in enumerate(starts):
        block = record.values[places[start : start + size]]
        sizes[number] = np.std(block - ramp * (ramp @ block) / (ramp @ ramp))
    usual = np.median(sizes) + 1e-6 * sizes.max()
    spans = [span for span in spans_of(sizes > _RAISED * usual) if sizes[slice(*span)].max() > _WILD * usual]
    wild = np.zeros(len(record.values), bool)
    for first, last in spans if len(spans) <= _MOST_STRETCHES else []:
        wild[places[starts[first]] : places[starts[last - 1] + size - 1] + 1] = True
    return wild


def _doubts_of_heart(settled: Settled, fs: float, profile: Profile, band: Band) -> list[str]:
    lowest, highest = band or TRAITS[profile].heart_rates or (0, np.inf)
    outside = f"outside the range of {lowest:g} to {highest:g} Hz"
    if not lowest <= fs * settled.rate <= highest:
        return [f"the rate is doubtful: it lies {outside}"]
    if band is None and (rate := fs * _rate_beyond(settled, lowest / fs, highest / fs)):
        return [f"the rate is doubtful: the signal repeats better at {rate:.3g} Hz, {outside}; give frequency_range"]
    if not settled.by_finder:
        return [f"the rate is doubtful: the {profile} profile found no beats, so it is that of whatever repeats"]
    return []


def _rate_beyond(settled: Settled, lowest: float, highest: float) -> float:
    """In cycles a sample: a rate outside these limits at which the signal repeats better, or 0."""
    record, explained = settled.fit.record, settled.fit.explained()
    power = np.abs(settled.fit.coefficients) ** 2
    # A cycle that holds several beats lacks the harmonics between theirs.
    for beats in range(int(_FASTEST_ANIMAL), 1, -1):
        if beats * settled.rate > highest and power[beats - 1 :: beats].sum() > _ALL * power.sum():
            return beats * settled.rate
    if explained >= _SURE_BEATS:
        return 0.0
    # Shorter cycles can bend to more, so they must explain a third of what is left.
    faster = _rate_within(record, (highest, _FASTEST_ANIMAL * highest), explained + (1 - explained) / 3)
    if faster or explained >= _MOST:
        return faster
    # Breathing sways any heart's signal, so a slower rhythm must account for nearly all.
    return _rate_within(record, (lowest / _FASTEST_ANIMAL, lowest), _ALL)


def _rate_within(record: Record, limits: tuple[float, float], to_beat: float) -> float:
    """That of a fit to the middle of the record, if it explains more than `to_beat`; or 0."""
    middle, reach = int(np.median(np.flatnonzero(record.present))), int(_CHECKED_CYCLES / 2 / limits[0])
    near = slice(max(0, middle - reach), middle + reach)
    excerpt = replace(record, values=record.values[near], present=record.present[near])
    other = _fit_part(excerpt, excerpt.present, 1.0, limits)
    return other.rate if other and other.fit.lasting_share() >= _LASTING and _explained(other) > to_beat else 0.0
