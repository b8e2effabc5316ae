"""The first guess of the phase, with no hint.

Many rates are tried, each on an excerpt. The best few are followed through the whole record, and the one
under which most of the signal repeats is kept.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from intrawave.arrays import Floats
from intrawave.offline import grid
from intrawave.offline.beats import ECG_GIVE, beat_warp
from intrawave.offline.coherence import Coherence, coherence, cycle_bands, harmonic_limit, levelled, open_bands
from intrawave.offline.grid import STEPS, Averager, period_of
from intrawave.offline.matching import matched_landmarks
from intrawave.offline.peaks import Peak, spectral_peaks
from intrawave.offline.pursuit import pursue
from intrawave.offline.record import FEWEST_CYCLES, Record
from intrawave.offline.ridge import TREND_CYCLES, follow_ridge
from intrawave.options import FEWEST_SAMPLES_A_CYCLE

# Harmonics must repeat by this many standard deviations more than noise does.
LEAST_EVIDENCE = 6.5
# And by this much on average. Following the energy lines up the spikes of skewed noise, so it needs more.
_LEAST_SURPRISE, _LEAST_SURPRISE_BY_ENERGY = 2.5, 4.0
_EXCERPT_CYCLES = 80
# With fewer cycles than this, even a clean signal may fall short of that evidence.
_FEW_CYCLES = 10
_MOST_PEAKS = 5
_FINALISTS = 4
# Of these, at most this many have rates within this share of each other.
_MOST_ALIKE, _ALIKE = 2, 0.2
# A finalist has at least this share of the best score.
_FINALIST_SHARE = 0.4
# A rate may stray past the limits by this factor.
_SLACK = 1.1
# A shape below this share of the record's RMS is rounding, or what a smooth trend leaves.
_FAINTEST = 1e-6
# The strongest harmonic may be any up to this one.
_HIGHEST_MULTIPLE = 8
# Matching must beat the pursuit by this factor, after losing this many harmonics' worth of one cycle's noise.
_MATCHING_MARGIN = 1.03
_MATCHED_NOISE = 3.0
# A phase in beats is worth fitting as a rival if it lines the cycles up better by this factor.
_BEATS_MARGIN = 1.01
# A wide band follows noise too, so its score counts for this share.
_ERRATIC_HANDICAP = 0.85
# Two guesses are the same if they stay within this many cycles of each other.
_AGREEMENT = 0.3
# Cycles are joined if that adds this share to the power that repeats; on a clean signal, for less.
_LEAST_GAIN, _LEAST_CLEAN_GAIN = 0.2, 0.002
# The joined cycle must come this many times.
_FEWEST_JOINED = 4
# A cycle may hold several if their harmonics have this share of the power.
_NEARLY_ALL = 0.8
# So it may if they and the lines beside them have this share, and it holds this many: then the envelope swings.
_ALL, _SLOW_SWING = 0.97, 6


@dataclass(frozen=True, slots=True)
class Guess:
    warp: Floats
    score: float = 0.0
    landmarks: Floats | None = None
    """Where each cycle is, if the signal may come in beats."""
    unproven: bool = False
    """There are too few cycles for the tests against noise, so only a very close fit can show a rhythm."""
    line_width: float | None = None
    """The width of the spectral peak, if that is all the evidence there is."""


@dataclass(frozen=True, slots=True)
class _Trial:
    rate: float
    course: Literal["steady", "drifting", "erratic"]
    """How the rate is taken to move."""
    by_energy: bool
    """Pursue the energy of the slope, which has a fundamental where the signal has little or none."""


def find_rhythms(
    record: Record, limits: tuple[float, float] | None, wanted: Callable[[Guess], bool] = lambda _: True
) -> list[Guess]:
    """Guesses of the phase, the best first; none if nothing repeats. `limits` are in cycles a sample."""
    return _Search(record, limits, wanted).run()


def rates_alike(one: Guess, other: Guess) -> bool:
    return bool(abs(np.log(period_of(one.warp) / period_of(other.warp))) < _ALIKE)


class _Search:
    def __init__(self, record: Record, limits: tuple[float, float] | None, wanted: Callable[[Guess], bool]) -> None:
        self.record = record
        self.wanted = wanted
        self.signal = Averager(record.values)
        self.whole = (-1.0, float(self.signal.length))
        lowest, highest = limits or (0, 1)
        self.limited = limits is not None
        self.lowest = max(lowest, FEWEST_CYCLES / self.signal.length) / _SLACK
        self.highest = _SLACK * min(highest, 1 / FEWEST_SAMPLES_A_CYCLE)
        self.peaks = spectral_peaks(record.values, self.lowest, self.highest, record.present.mean())

    def run(self) -> list[Guess]:
        tried = []
        for trial in self._trials():
            span = self._excerpt(trial.rate)
            tried.append((self._follow(trial, span), trial, span))
        tried.sort(key=lambda each: -each[0].score)
        followed: list[Guess] = []
        finalists: list[Guess] = []
        for guess, trial, span in tried:
            if guess.score <= _FINALIST_SHARE * tried[0][0].score or len(followed) == _FINALISTS:
                break
            alike = [other for other in followed if rates_alike(guess, other)]
            if len(alike) == _MOST_ALIKE or any(_agree(guess.warp, other.warp, span) for other in alike):
                continue
            if span != self.whole:
                guess = self._follow(replace(trial, rate=1 / period_of(guess.warp)), self.whole)
            followed.append(guess)
            if guess.score > 0 and (final := self._finished(guess)).score > 0 and self.wanted(final):
                finalists.append(final)
        distinct: list[Guess] = []
        for guess in sorted(finalists, key=lambda guess: -guess.score):
            if not any(_agree(guess.warp, other.warp, self.whole) for other in distinct):
                distinct.append(guess)
        return distinct or self._unproven([guess.warp for guess, _, span in tried if span == self.whole])

    def _unproven(self, warps: list[Floats]) -> list[Guess]:
        present = np.count_nonzero(self.record.present)
        few = [warp for warp in warps if FEWEST_CYCLES / _SLACK < present / period_of(warp) < _FEW_CYCLES]
        few = [warp for warp in few if self._allows(1 / period_of(warp))]
        guesses = [Guess(warp, self._alignment(warp), unproven=True) for warp in few]
        guesses = [guess for guess in guesses if guess.score > 0 and self.wanted(guess)]
        return sorted(guesses, key=lambda guess: -guess.score)[:_FINALISTS]

    def _trials(self) -> Iterator[_Trial]:
        for peak in sorted(self.peaks, key=lambda peak: -peak.power * peak.rate)[:_MOST_PEAKS]:
            yield _Trial(peak.rate, "steady", by_energy=False)
        if self.lowest < self.highest:
            octaves = int(np.ceil(np.log2(self.highest / self.lowest)))
            for rate in np.geomspace(self.lowest, self.highest, 2 * octaves + 1)[1::2]:
                for by_energy in (False, True):
                    yield _Trial(rate, "drifting", by_energy)
                    yield _Trial(rate, "erratic", by_energy)

    def _excerpt(self, rate: float) -> tuple[float, float]:
        """A stretch of usual activity: neither a dead one nor the wildest."""
        length = _EXCERPT_CYCLES / rate
        if 1.5 * length > self.signal.length:
            return self.whole
        starts = np.linspace(0, self.signal.length - length, min(32, int(2 * self.signal.length / length)))
        edges = starts[:, None] + np.linspace(0, length, 4 * _EXCERPT_CYCLES)
        activity = np.abs(np.diff(self.signal.between(edges), 2)).mean(axis=1)
        order = np.argsort(activity)
        alive = order[activity[order] >= 0.05 * activity.max()]
        start = float(starts[alive[2 * len(alive) // 3]])
        return start, start + length

    def _source(self, by_energy: bool, warp: Floats, trend_cycles: int = 1) -> Floats:
        if not by_energy:
            return self.signal.cycles(warp, STEPS, trend_cycles=trend_cycles)
        rows = self.signal.cycles(warp)
        slope = np.gradient(rows.ravel())
        energy = np.sqrt(np.convolve((slope**2).reshape(len(rows) * STEPS, -1).mean(axis=1), (1, 2, 1), "same"))
        return grid.without_trend(energy, STEPS, trend_cycles).reshape(-1, STEPS)

    def _follow(self, trial: _Trial, span: tuple[float, float]) -> Guess:
        source = functools.partial(self._source, trial.by_energy)
        warp = grid.steady_warp(1 / trial.rate, *span)
        if trial.course == "drifting":
            warp = follow_ridge(source(warp, TREND_CYCLES), warp, self.lowest, self.highest)
        warp = pursue(source, warp, *span, erratic=trial.course == "erratic")
        if not self._allows(1 / period_of(warp)):
            return Guess(warp)
        found = self._coherence(warp)
        power, width = found.repeating, None
        # A pursuit makes the band that it follows repeat even in noise, so that band is no evidence.
        least = _LEAST_SURPRISE_BY_ENERGY if trial.by_energy else _LEAST_SURPRISE
        if found.evidence(slice(1, None), least_surprise=least) < LEAST_EVIDENCE:
            peak = self._peak_at(1 / period_of(warp))
            power, width = np.minimum(power[:1], peak.power if peak else 0), peak.width if peak else None
        elif not trial.by_energy and len(power) > 1:
            power = np.concatenate([[max(power[0] - found.scattered[1], power[0] / 4)], power[1:]])
        guess = Guess(
            warp, _score(power, warp, span) * (_ERRATIC_HANDICAP if trial.course == "erratic" else 1), line_width=width
        )
        return guess if guess.score > 0 and self.wanted(guess) else Guess(warp)

    def _allows(self, rate: float) -> bool:
        return self.lowest <= rate <= self.highest

    def _coherence(self, warp: Floats) -> Coherence:
        return coherence(cycle_bands(self.signal, warp))

    def _peak_at(self, rate: float) -> Peak | None:
        """The peak at this rate, unless it is an overtone of a stronger one."""
        near = [peak for peak in self.peaks if abs(peak.rate - rate) <= peak.width / 2 + 0.05 * rate]
        peak = max(near, key=lambda peak: peak.power, default=None)
        return None if peak is None or any(peak.is_overtone_of(other) for other in self.peaks) else peak

    def _finished(self, guess: Guess) -> Guess:
        """The same rhythm at its own period and with its slips mended, scored over the whole record."""
        if guess.line_width is not None and self._cycles_joined(guess.warp)[0] == 1:
            return guess
        warp = guess.warp
        guess = self._matched(warp)
        for _ in range(2):
            multiple, margin = self._cycles_joined(warp)
            if multiple == 1:
                break
            warp = grid.rescaled(warp, 1 / multiple, *self.whole)
            joined = self._matched(warp)
            if joined.score > margin * guess.score:
                guess = joined
        multiple = self._cycles_within(guess.warp)
        if multiple > 1 and self._allows(multiple / period_of(guess.warp)):
            return self._matched(grid.rescaled(guess.warp, multiple, *self.whole))
        # Cycles too short to use are no reason to report several of them as one.
        return guess if multiple == 1 or self.limited else Guess(warp)

    def _cycles_within(self, warp: Floats) -> int:
        """How many true cycles each of the warp's holds."""
        power = np.maximum(self._coherence(warp).repeating, 0)
        numbers = np.arange(1, len(power) + 1)
        for multiple in range(len(power), 1, -1):
            apart = np.abs((numbers + 1) % multiple - 1)
            swinging = multiple >= _SLOW_SWING and power[apart <= 1].sum() > _ALL * power.sum()
            if (
                power[apart == 0].sum() > (0.5 if swinging else _NEARLY_ALL) * power.sum()
                and self._cycles_joined(grid.rescaled(warp, multiple, *self.whole))[0] != multiple
            ):
                return multiple
        return 1

    def _cycles_joined(self, warp: Floats) -> tuple[int, float]:
        """How many of the warp's cycles make a true one: more than 1 if they differ in a way that repeats.

        Also the factor by which joining them must raise the score.
        """
        period = period_of(warp)
        # A pursuit takes up some of the difference between the cycles, and smoothing gives it back.
        part = grid.rescaled(warp, 1, *self._excerpt(1 / (2 * period)))
        rows = levelled(self.signal.cycles(grid.smoothed(part, 1.25 * STEPS)))
        limit = harmonic_limit(min(rows.shape[1], period))
        gains = {(1, 1.0): 0.0}
        pursued = levelled(self.signal.cycles(part, rows.shape[1]))
        for multiple in range(2, _HIGHEST_MULTIPLE + 1):
            if not self._allows(1 / (multiple * period)) or len(rows) < _FEWEST_JOINED * multiple:
                break
            found = _joined_coherence(rows, multiple, limit)
            numbers = np.arange(1, len(found.repeating) + 1)
            new = numbers % multiple > 0
            if found.evidence(new) < LEAST_EVIDENCE:
                continue
            known = max(each.repeating[~new].sum() for each in (found, _joined_coherence(pursued, multiple, limit)))
            added = found.repeating.sum() - known
            # An envelope that swings every few cycles puts lines beside each harmonic, and is no reason to join them.
            unlike_envelope = found.repeating[new & ((multiple < 4) | ((numbers + 1) % multiple > 2))].sum()
            clear = min(added, unlike_envelope) > max(found.scattered[new].sum() / 2, _LEAST_CLEAN_GAIN * known)
            if known > 0 and (clear or (added if multiple < _SLOW_SWING else unlike_envelope) > _LEAST_GAIN * known):
                gains[multiple, 0.9 if clear else 1 + _LEAST_GAIN / 2] = added / known
        return min(choice for choice, gain in gains.items() if gain >= 0.6 * max(gains.values()))

    def _matched(self, warp: Floats) -> Guess:
        """The warp, or the cycles that matching finds from it if they line up clearly better."""
        pursued = self._alignment(warp)
        landmarks = matched_landmarks(self.signal, warp)
        if len(landmarks) <= FEWEST_CYCLES:
            return Guess(warp, pursued)
        even, stiff = (beat_warp(landmarks, self.record.present, give) for give in (None, ECG_GIVE))
        if not self._allows(1 / period_of(even)):
            return Guess(warp, pursued)
        matched, in_beats = (self._alignment(each, matched=True) for each in (even, stiff))
        return Guess(
            even if matched > _MATCHING_MARGIN * pursued else warp,
            max(pursued, matched / _MATCHING_MARGIN, in_beats / _MATCHING_MARGIN),
            landmarks if in_beats > _BEATS_MARGIN * max(pursued, matched) else None,
        )

    def _alignment(self, warp: Floats, *, matched: bool = False) -> float:
        """The score of the mean of all cycles, which a slip lowers."""
        matrix = cycle_bands(self.signal, warp)
        mean = matrix.mean(axis=0)
        power, deviations = np.abs(mean) ** 2, np.abs(matrix - mean) ** 2
        if matched:
            # Lining up each cycle by itself also lines up its noise. The median leaves out the odd cycles.
            noise = np.median(deviations @ power) / (power.sum() + 1e-300)
            power *= max(0, 1 - _MATCHED_NOISE * noise / (power.sum() + 1e-300))
        return _score(power - deviations.mean(axis=0) / len(matrix), warp, self.whole)


def _joined_coherence(rows: Floats, multiple: int, harmonics: int) -> Coherence:
    joined = rows[: len(rows) // multiple * multiple].reshape(-1, multiple * rows.shape[1])
    return coherence(open_bands(joined, harmonics * multiple))


def _score(power: Floats, warp: Floats, span: tuple[float, float]) -> float:
    """Power weighted by frequency, so that a slow sway of the baseline does not outweigh the rhythm on it."""
    if power.sum() < _FAINTEST**2:
        return 0.0
    # The warp reaches past the span, where there is nothing, and so thins the power twice over.
    reach = (warp[-1] - warp[0]) / (span[1] - span[0])
    return float(reach**2 * power @ np.arange(1, len(power) + 1)) / period_of(warp)


def _agree(one: Floats, other: Floats, span: tuple[float, float]) -> bool:
    """Do two warps count the same cycles over the span?"""
    marks = one[(one > span[0]) & (one < span[1])][STEPS:-STEPS:STEPS]
    return len(marks) > 1 and bool(np.ptp(grid.cycles_at(other, marks) - np.arange(len(marks))) < _AGREEMENT)
