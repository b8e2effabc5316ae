"""Several waves of different rates and shapes: each is fitted in turn to what the others leave."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.hints import DataFrame, Figure
from intrawave.offline import grid
from intrawave.offline.fitting import Settled, fit_guess, fit_without_phase, lasts
from intrawave.offline.record import Record, bridged, prepare
from intrawave.offline.result import Extraction, result_of
from intrawave.offline.search import Guess, find_rhythms
from intrawave.options import Profile, checked_frequency_range, checked_number
from intrawave.profiles import TRAITS
from intrawave.readers import Recording
from intrawave.subject import Subject, subject_of

MOST_COMPONENTS = 8
# Sweeps over all waves: after each is added, and at the end.
_SWEEPS_WHEN_ADDED, _LAST_SWEEPS = 2, 3
# A residual that holds other waves is worth only about this many independent values a cycle.
_VALUES_A_CYCLE = 3
# An overtone's count of cycles is a multiple of its wave's, to within this share.
_OVERTONE_TOLERANCE = 0.03
# A wave is searched for again within this factor of its rate, and replaced if that leaves this share of the residual.
_SAME_WAVE, _CLEARLY_BETTER = 1.3, 0.9
# Where a known wave leaves traces, one with less than this share of its power is taken for such a trace.
# One without harmonics of its own needs more, since a shape that swings puts lines beside its harmonics.
_FAINTEST, _FAINTEST_LINE = 2e-3, 0.03
# Two phases are locked if their difference, as a unit vector, keeps a mean this long over each stretch.
_LOCKED = 0.4
_STRETCH_CYCLES = 24
# A known wave leaves traces from this share of its rate upwards.
_LOWEST_TRACE = 0.55
# There, a wave without harmonics of its own must be a line no wider than this share of the known rate.
_WIDEST_LINE = 0.12


class Components(list[Extraction]):
    """A list that can draw itself."""

    def __init__(self, results: Iterable[Extraction], subject: Subject) -> None:
        super().__init__(results)
        self._subject = subject

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each sample, in which `fitted` is `trend` plus `wave_1`, `wave_2`, …"""
        import pandas as pd

        subject, fitted = self._subject, whole_fit(self)
        waves = {f"wave_{number}": wave_of(result) for number, result in enumerate(self, 1)}
        columns = {"signal": subject.samples, "fitted": fitted, "trend": fitted - sum(waves.values()), **waves}
        return pd.DataFrame(columns, index=subject.times(np.arange(len(fitted)) / subject.fs))

    def plot(self) -> Figure:
        """A Matplotlib figure of the sum of the fits, and of each wave."""
        from intrawave.plots.extraction import draw_extraction

        return draw_extraction(self._subject, self)

    def _repr_html_(self) -> str:
        from intrawave.plots import notebook, words

        return notebook.as_html(self.plot(), "; ".join(map(words.figures_of, self)), self._subject.notes)


def decompose(
    samples: ArrayLike | Recording,
    *,
    fs: float | None = None,
    components: int = 2,
    profile: Profile = "auto",
    frequency_range: tuple[float, float] | None = None,
) -> Components:
    """Separate up to `components` waves, the strongest first, each with its own phase, envelope and shape.

    Each result is that of `extract` for the signal less the other waves. `profile` and `frequency_range`
    say how to find one of the waves; the others may have any rate. If there are fewer waves than asked for,
    the list is shorter and a `UserWarning` says so. If there is none, `NoRhythmError` is raised.

    >>> t = np.arange(6000) / 100
    >>> slow, fast = 2 * np.pi * 1.1 * t, 2 * np.pi * 2.9 * t
    >>> noise = np.random.default_rng(0).normal(0, 0.05, 6000)
    >>> mix = np.cos(slow) + 0.4 * np.sin(2 * slow) + 0.5 * np.cos(fast) + noise
    >>> [round(wave.frequency, 2) for wave in decompose(mix, fs=100, components=2)]
    [1.1, 2.9]
    """
    subject = subject_of(samples, fs).under(profile)
    found, shortfall = _separate(subject, components, frequency_range)
    if shortfall:
        warnings.warn(shortfall, stacklevel=2)
    return Components(found, subject.kept())


def separate(
    samples: ArrayLike,
    *,
    fs: float,
    components: int,
    profile: Profile = "auto",
    frequency_range: tuple[float, float] | None = None,
) -> tuple[list[Extraction], str | None]:
    """`decompose`, with its warning returned as a sentence, for callers that report it in their own way."""
    return _separate(subject_of(samples, fs).under(profile), components, frequency_range)


def wave_of(result: Extraction) -> Floats:
    """envelope · shape(phase)."""
    return result.fitted - result.trend


def others_of(result: Extraction, results: Sequence[Extraction]) -> Floats | float:
    """What was taken from the signal before `result` was fitted: the other waves, each about its mean."""
    others = (other for other in results if other is not result)
    return sum(wave_of(other) - float(other.shape.coefficients[0].real) * other.envelope for other in others)


def whole_fit(results: Sequence[Extraction]) -> Floats:
    return results[0].fitted + others_of(results[0], results)


def _separate(subject: Subject, components: int, frequency_range: object) -> tuple[list[Extraction], str | None]:
    wanted = checked_number("components", components, 1, MOST_COMPONENTS)
    if not wanted.is_integer():
        raise InputError(f"components must be a whole number, not {components!r}")
    band = checked_frequency_range(frequency_range, subject.fs)
    mixture = _Mixture(prepare(subject.samples))
    mixture.add(fit_without_phase(mixture.record, subject.fs, subject.profile, band))
    while len(mixture.parts) < wanted:
        mixture.sweep(_SWEEPS_WHEN_ADDED, wary=True)
        if not mixture.add_next():
            break
    if len(mixture.parts) > 1:
        mixture.sweep(_SWEEPS_WHEN_ADDED, wary=True)
        mixture.sweep(1, wary=False)
        # A profile's beats are surer than any search.
        for index in range(1 if TRAITS[subject.profile].heart_rates else 0, len(mixture.parts)):
            mixture.search_again(index)
    mixture.sweep(_LAST_SWEEPS, wary=False)

    found = []
    for index in np.argsort([-part.fit.wave_energy() for part in mixture.parts]):
        part = mixture.parts[index]
        part.fit.record = rest = mixture.without_others(index)
        found.append(result_of(part, replace(subject, samples=rest.samples())))
    if len(found) == wanted:
        return found, None
    return found, f"found {len(found)} of the {wanted:g} components asked for: what is left has no rhythm of its own"


def _is_overtone(part: Settled, other: Settled) -> bool:
    ratio = len(part.fit.weights) / len(other.fit.weights)
    return round(ratio) >= 2 and abs(ratio / round(ratio) - 1) < _OVERTONE_TOLERANCE


class _Mixture:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.parts: list[Settled] = []
        self.waves: list[Floats] = []
        self.phases: list[Floats] = []

    def without_others(self, index: int | None) -> Record:
        rest = self.record.values - sum(wave for other, wave in enumerate(self.waves) if other != index)
        return replace(self.record, values=bridged(rest[self.record.present], self.record.present))

    def add(self, part: Settled) -> None:
        phase, _, _, wave = part.fit.evaluate()
        self.parts.append(part)
        self.phases.append(phase)
        self.waves.append(wave)

    def add_next(self) -> bool:
        """Add the strongest rhythm in what is left, since a weaker one would bend to take some of it up.

        False if there is none.
        """
        rest = self.without_others(None)
        fitted = ((fit_guess(rest, guess), guess) for guess in find_rhythms(rest, None, self._is_new))
        real = [part for part, guess in fitted if lasts(part.fit, guess) and self._stands_alone(part, guess)]
        # An overtone's supple curves can make it look stronger than the wave that it belongs to.
        whole = [part for part in real if not any(_is_overtone(part, other) for other in real)]
        strongest = max(whole, key=lambda part: part.fit.wave_energy(), default=None)
        if strongest is not None:
            self.add(strongest)
        return strongest is not None

    def _stands_alone(self, part: Settled, guess: Guess) -> bool:
        """Now that it is fitted, is it still more than a trace of the known waves?"""
        faintest = _FAINTEST if guess.line_width is None else _FAINTEST_LINE
        for other in self.parts:
            among_traces = other.fit.usual_period > _LOWEST_TRACE * part.fit.usual_period
            if among_traces and part.fit.wave_energy() < faintest * other.fit.wave_energy():
                return False
            # A shape that changes leaves its largest trace at its own rate, and no one wave fits that well.
            same_rate = 1 / _SAME_WAVE < other.fit.usual_period / part.fit.usual_period < _SAME_WAVE
            if same_rate and part.fit.wave_energy() < part.fit.misfit * np.count_nonzero(self.record.present):
                return False
        phase = part.fit.evaluate()[0]
        positions = np.arange(0, len(phase), max(1, int(part.fit.usual_period / 4)))
        return not self._is_locked(positions, phase[positions])

    def search_again(self, index: int) -> None:
        """Find a wave afresh, now that the others are out of its way: it may have lost cycles among them."""
        rest, old = self.without_others(index), self.parts[index]
        old.fit.record = rest
        old.fit.settle(phase_is_free=not old.in_beats, rounds=2)
        rate = 1 / old.fit.usual_period
        for guess in find_rhythms(rest, (rate / _SAME_WAVE, rate * _SAME_WAVE))[:1]:
            new = fit_guess(rest, guess)
            if new.fit.misfit < _CLEARLY_BETTER * old.fit.misfit:
                self.parts[index] = new
        self.phases[index], _, _, self.waves[index] = self.parts[index].fit.evaluate()

    def sweep(self, times: int, *, wary: bool) -> None:
        """Fit each wave in turn. `wary` keeps its curves from bending to waves that are still in the residual."""
        for index, part in times * list(enumerate(self.parts)):
            part.fit.record = self.without_others(index)
            part.fit.wariness = max(1.0, part.fit.usual_period / _VALUES_A_CYCLE) if wary else 1.0
            part.fit.settle(phase_is_free=not part.in_beats, rounds=3)
            self.phases[index], _, _, self.waves[index] = part.fit.evaluate()

    def _is_new(self, guess: Guess) -> bool:
        """Is this more than a trace of the known waves, such as the way that their shapes vary?"""
        rate = 1 / grid.period_of(guess.warp)
        for part in self.parts:
            known = 1 / part.fit.usual_period
            if (
                guess.line_width is not None
                and rate > _LOWEST_TRACE * known
                and guess.line_width > _WIDEST_LINE * known
            ):
                return False
        marks = guess.warp[:: grid.STEPS // 4]
        inside = (marks >= 0) & (marks <= len(self.record.values) - 1)
        return not self._is_locked(marks[inside].astype(np.intp), np.flatnonzero(inside) / 4)

    def _is_locked(self, positions: np.ndarray, cycles: Floats) -> bool:
        """Does this phase keep step with a harmonic of a known one, or with a sideband that another puts on it?"""
        known = [phase[positions] for phase in self.phases]
        span = cycles[-1] - cycles[0]
        for index, carrier in enumerate(known):
            others = [sign * other for other in known[:index] + known[index + 1 :] for sign in (1, -1)]
            for side in [np.zeros_like(cycles), *others]:
                carrier_span = carrier[-1] - carrier[0]
                multiple = round((span - side[-1] + side[0]) / carrier_span)
                if multiple < 1:
                    continue
                turn = np.exp(2j * np.pi * (cycles - multiple * carrier - side))
                stretches = np.array_split(turn, max(1, round(min(span, carrier_span) / _STRETCH_CYCLES)))
                if np.mean([abs(stretch.mean()) for stretch in stretches]) > _LOCKED:
                    return True
        return False
