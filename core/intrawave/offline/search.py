"""The first guess of the phase, with no hint.

Many rates are tried, each on an excerpt. The best few are followed through the whole record, and the one
under which most of the signal repeats is kept.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from intrawave.arrays import Floats
from intrawave.offline import grid
from intrawave.offline.beats import ECG_GIVE, beat_warp
from intrawave.offline.coherence import Coherence, coherence, cycle_bands
from intrawave.offline.grid import STEPS, Averager, period_of
from intrawave.offline.matching import matched_landmarks
from intrawave.offline.peaks import Peak, spectral_peaks
from intrawave.offline.pursuit import pursue
from intrawave.offline.record import FEWEST_CYCLES, Record
from intrawave.offline.ridge import follow_ridge
from intrawave.options import FEWEST_SAMPLES_A_CYCLE

# Harmonics must repeat by this many standard deviations more than noise does.
LEAST_EVIDENCE = 6.5
_EXCERPT_CYCLES = 96
_MOST_PEAKS = 5
_FINALISTS = 3
# A finalist has at least this share of the best score.
_FINALIST_SHARE = 0.4
# A rate may stray past the limits by this factor.
_SLACK = 1.1
# A shape below this share of the record's RMS is rounding, or what a smooth trend leaves.
_FAINTEST = 1e-6
# The strongest harmonic may be any up to this one.
_HIGHEST_MULTIPLE = 8
# Matching also lines up noise, so it must beat the smooth phase by this factor.
_MATCHING_MARGIN = 1.1


@dataclass(frozen=True, slots=True)
class Guess:
    warp: Floats
    score: float = 0.0
    landmarks: Floats | None = None
    """Where each cycle is, if the signal may come in beats."""
    line_width: float | None = None
    """The width of the spectral peak, if that is all the evidence there is."""


@dataclass(frozen=True, slots=True)
class _Trial:
    rate: float
    drifts: bool
    """Follow the ridge first, where the rate is not known to be steady."""
    by_energy: bool
    """Pursue the energy of the slope, which has a fundamental where the signal has little or none."""


def find_rhythms(
    record: Record, limits: tuple[float, float] | None, wanted: Callable[[Guess], bool] = lambda _: True
) -> list[Guess]:
    """Guesses of the phase, the best first; none if nothing repeats. `limits` are in cycles a sample."""
    return _Search(record, limits, wanted).run()


class _Search:
    def __init__(self, record: Record, limits: tuple[float, float] | None, wanted: Callable[[Guess], bool]) -> None:
        self.record = record
        self.wanted = wanted
        self.signal = Averager(record.values)
        self.whole = (-1.0, float(self.signal.length))
        lowest, highest = limits or (0, 1)
        self.limited = limits is not None
        self.lowest = max(lowest / _SLACK, FEWEST_CYCLES / self.signal.length)
        self.highest = _SLACK * min(highest, 1 / FEWEST_SAMPLES_A_CYCLE)
        self.peaks = spectral_peaks(record.values, self.lowest, self.highest)

    def run(self) -> list[Guess]:
        tried = []
        for trial in self._trials():
            span = self._excerpt(trial.rate)
            tried.append((self._follow(trial, span), trial, span))
        tried.sort(key=lambda each: -each[0].score)
        finalists: list[Guess] = []
        seen: list[tuple[float, bool, bool]] = []
        for guess, trial, span in tried:
            if guess.score <= _FINALIST_SHARE * tried[0][0].score or len(finalists) == _FINALISTS:
                break
            rate = 1 / period_of(guess.warp)
            kind = (trial.drifts, trial.by_energy)
            if any(abs(np.log(rate / other[0])) < 0.1 and (span == self.whole or other[1:] == kind) for other in seen):
                continue
            seen.append((rate, *kind))
            if span != self.whole:
                guess = self._follow(replace(trial, rate=rate), self.whole)
            if guess.score > 0:
                finalists.append(self._matched(self._at_own_period(guess)))
        return sorted((guess for guess in finalists if guess.score > 0), key=lambda guess: -guess.score)

    def _trials(self) -> Iterator[_Trial]:
        for peak in sorted(self.peaks, key=lambda peak: -peak.power * peak.rate)[:_MOST_PEAKS]:
            yield _Trial(peak.rate, drifts=False, by_energy=False)
        if self.lowest < self.highest:
            octaves = int(np.ceil(np.log2(self.highest / self.lowest)))
            for rate in np.geomspace(self.lowest, self.highest, 2 * octaves + 1)[1::2]:
                yield _Trial(rate, drifts=True, by_energy=False)
                yield _Trial(rate, drifts=True, by_energy=True)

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

    def _source(self, by_energy: bool, warp: Floats) -> Floats:
        if not by_energy:
            return self.signal.cycles(warp, STEPS)
        rows = self.signal.cycles(warp)
        slope = np.gradient(rows.ravel())
        energy = np.sqrt(np.convolve((slope**2).reshape(len(rows) * STEPS, -1).mean(axis=1), (1, 2, 1), "same"))
        return grid.without_trend(energy, STEPS).reshape(-1, STEPS)

    def _follow(self, trial: _Trial, span: tuple[float, float]) -> Guess:
        source = functools.partial(self._source, trial.by_energy)
        warp = grid.steady_warp(1 / trial.rate, *span)
        if trial.drifts:
            warp = follow_ridge(source(warp), warp, self.lowest, self.highest)
        warp = pursue(source, warp, *span)
        if not self._allows(1 / period_of(warp)):
            return Guess(warp)
        found = self._coherence(warp)
        power, width = found.repeating, None
        # A pursuit makes the band that it follows repeat even in noise, so that band is no evidence.
        if found.evidence(slice(0 if trial.by_energy else 1, None)) < LEAST_EVIDENCE:
            peak = self._peak_at(1 / period_of(warp))
            power, width = np.minimum(power[:1], peak.power if peak else 0), peak.width if peak else None
        elif not trial.by_energy and len(power) > 1:
            power = np.concatenate([[max(power[0] - found.scattered[1], power[0] / 4)], power[1:]])
        guess = Guess(warp, _score(power, warp), line_width=width)
        return guess if guess.score > 0 and self.wanted(guess) else Guess(warp)

    def _allows(self, rate: float) -> bool:
        return self.lowest <= rate <= self.highest

    def _coherence(self, warp: Floats) -> Coherence:
        return coherence(cycle_bands(self.signal, warp))

    def _peak_at(self, rate: float) -> Peak | None:
        near = [peak for peak in self.peaks if abs(peak.rate - rate) <= peak.width / 2 + 0.05 * rate]
        return max(near, key=lambda peak: peak.power, default=None)

    def _at_own_period(self, guess: Guess) -> Guess:
        """The same rhythm at its own period, where the guess spans several cycles or follows a harmonic."""
        warp = guess.warp
        power = np.maximum(self._coherence(warp).repeating, 0)
        for multiple in range(len(power), 1, -1):
            if power[multiple - 1 :: multiple].sum() > 0.85 * power.sum():
                if self._allows(multiple / period_of(warp)):
                    warp = grid.rescaled(warp, multiple, *self.whole)
                    break
                if not self.limited:
                    return Guess(warp)
        gain = 1.0
        while (longer := self._longer_period(warp)) is not None:
            warp, gain = longer[0], gain * longer[1]
        return replace(guess, warp=warp, score=guess.score * gain)

    def _longer_period(self, warp: Floats) -> tuple[Floats, float] | None:
        """The warp of several cycles taken as one, if they differ in a way that repeats; and the gain in score."""
        best = None
        for multiple in range(2, _HIGHEST_MULTIPLE + 1):
            rate = 1 / (multiple * period_of(warp))
            if not self._allows(rate) or grid.cycle_count(warp) < 5 * multiple:
                break
            found = self._coherence(grid.rescaled(warp, 1 / multiple, *self._excerpt(rate)))
            numbers = np.arange(1, len(found.repeating) + 1)
            new = numbers % multiple > 0
            added, known = found.repeating[new].sum(), found.repeating[~new].sum()
            # An envelope that swings every few cycles adds a little too, and is no reason to join them.
            least = 0.25 if multiple > 3 else float(np.clip(found.scattered.sum() / (known + 1e-30), 0.002, 0.15))
            if known > 0 and added > least * known and found.evidence(new) > LEAST_EVIDENCE:
                gain = 1 + added / known
                if best is None or gain > 1.1 * best[1]:
                    best = multiple, gain
        return None if best is None else (grid.rescaled(warp, 1 / best[0], *self.whole), best[1])

    def _matched(self, guess: Guess) -> Guess:
        """The guess, or the cycles that matching finds from it if they line up clearly better."""
        if guess.score <= 0:
            return guess
        landmarks = matched_landmarks(self.signal, guess.warp)
        if len(landmarks) <= FEWEST_CYCLES:
            return guess
        even, stiff = (beat_warp(landmarks, self.record.present, give) for give in (None, ECG_GIVE))
        if not self._allows(1 / period_of(even)):
            return guess
        pursued, matched, in_beats = (self._alignment(warp) for warp in (guess.warp, even, stiff))
        gain = max(matched, in_beats) / pursued
        return Guess(
            even if matched > _MATCHING_MARGIN * pursued else guess.warp,
            guess.score * float(np.clip(gain / _MATCHING_MARGIN, 1, 2)),
            landmarks if in_beats > max(pursued, matched) else None,
        )

    def _alignment(self, warp: Floats) -> float:
        """The score of the mean of all cycles, which a slip lowers."""
        return _score(np.abs(cycle_bands(self.signal, warp).mean(axis=0)) ** 2, warp) + 1e-300


def _score(power: Floats, warp: Floats) -> float:
    """Power weighted by frequency, so that a slow sway of the baseline does not outweigh the rhythm on it."""
    if power.sum() < _FAINTEST**2:
        return 0.0
    return float(power @ np.arange(1, len(power) + 1)) / period_of(warp)
