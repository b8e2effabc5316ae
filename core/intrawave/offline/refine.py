"""The model x = a·s(θ) + r, fitted to the samples themselves.

Algorithm 1 gives the first shape and envelope. The curves (θ, a, r) and the shape then take turns, with
more harmonics each round: harmonic k sees k times the error of the phase, so the low ones go first.
"""

import copy
import itertools

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.offline import curves, grid, harmonics, sweeps
from intrawave.offline.coherence import cycle_bands, harmonic_limit
from intrawave.offline.grid import STEPS, Averager
from intrawave.offline.low_rank import commonest_shape
from intrawave.offline.record import Record
from intrawave.offline.sweeps import ENVELOPE, PHASE, TREND

# The scatter of the shape is measured between at most this many runs of cycles.
_MOST_GROUPS = 24
# A cycle whose residual has this many times the usual power counts for less: an artefact, or a beat of another kind.
_OUTLIER_POWER = 3.0
# The fit has settled when a round takes less than this share off the residual's power.
_SETTLED = 0.003
# Or less than this share of the wave's.
_ROUNDING = 1e-9
_MOST_ROUNDS = 20
# Outliers are worth a second try, of this many rounds, if they make the residual's power this many times as large.
_MENDING_ROUNDS, _WORTH_MENDING = 6, 1.1
# Of the phase, the envelope and the trend. The trend may dwarf the wave, so it starts free.
_FIRST_STIFFNESS = (0.03, 0.03, 0.0)
# The bends tried at an end, in cycles: how far the end moves, and how far in the bend reaches. They lie in these spans.
_END_SWINGS, _END_REACHES, _END_SPANS = np.arange(-20, 21) / 40, (1.0, 2.0, 3.0), 5
# A rough phase is first fitted against this many harmonics, or as many as hold half of the power.
_FIRST_HARMONICS = 4
# Harmonics measured even where fewer are kept, so that the oscillator fit can tell absent from unknown.
_FEWEST_MEASURED = 16


class Fit:
    """A fit in progress. `clock` is a phase in cycles for every sample, which the fitted phase is a bend of."""

    def __init__(self, record: Record, clock: Floats, warp: Floats, supplest: float = curves.SUPPLEST) -> None:
        self.record = record
        self.fixed_harmonics: int | None = None
        self.supplest = supplest
        """The least stiffness of the curves."""
        self.origin = float(np.floor(clock[0]))
        self.clock = clock - self.origin
        spans = int(self.clock[-1]) + 1
        self.starts = np.searchsorted(self.clock, np.arange(spans + 1))
        self.weights = np.ones(spans)
        self.stiffness = np.array(_FIRST_STIFFNESS)
        self.noise = 1.0
        """The power of the residual, with outliers counting less."""
        self.wariness = 1.0
        """How many times its power the residual counts for, where it is no white noise. More makes stiffer curves."""
        self.misfit = 1.0
        """The same, with all counting alike."""
        self.limit = min(harmonics.MOST_HARMONICS, harmonic_limit(self.usual_period))
        self.knots = np.zeros((spans + 3, 3))
        self.coefficients = self._start(warp)
        self.measured = harmonics.Measured(self.coefficients, np.zeros((0, len(self.coefficients)), complex), 0.0)

    @property
    def usual_period(self) -> float:
        """In samples."""
        lengths = np.diff(self.starts)
        whole = lengths[1:-1]
        return max(float(np.median(whole)), float(whole.mean()))

    def _start(self, warp: Floats) -> Complexes:
        """Set the curves from the warp and Algorithm 1, and return its shape."""
        signal = Averager(self.record.values)
        known = np.concatenate([self.starts[:-1], [len(self.clock) - 1]]).clip(max=len(self.clock) - 1)
        places = np.arange(-1, len(self.knots) - 1, dtype=np.float64)
        phases = grid.cycles_at(warp, known.astype(float))
        bend = _carried_on(places, self.clock[known], phases - self.clock[known])
        # A B-spline blurs its coefficients, so they are sharpened first.
        bend[1:-1] -= np.diff(bend, 2) / 6
        self.knots[:, PHASE] = bend - np.round(bend.mean())
        matrix = cycle_bands(signal, warp)
        shape = commonest_shape(matrix)
        envelope = (matrix @ shape.conj()).real
        scale = max(float(np.abs(envelope).mean()), 1e-12)
        self.knots[:, ENVELOPE] = np.interp(places + bend, np.arange(len(envelope)), np.abs(envelope) / scale)
        self.knots[:, TREND] = signal.between(
            grid.positions_at(warp, np.append(places, places[-1] + 1) - 0.5 + bend.mean())
        )
        return scale * shape[: self.limit]

    def hold_phase(self) -> None:
        """Make the clock itself the phase."""
        self.knots[:, PHASE] = 0

    def start_from_mean_cycle(self) -> None:
        """For a shape with finer parts than Algorithm 1's grid has cells."""
        self.knots[:, ENVELOPE], self.coefficients = 1, np.zeros(self.limit, complex)
        self.step_shape(self.limit)

    def settle(self, *, phase_is_free: bool, rounds: int = _MOST_ROUNDS) -> None:
        """Take turns until the residual stops falling."""
        allowed = self.limit
        if phase_is_free and self.measured.weight == 0:
            power = np.cumsum(np.abs(self.coefficients) ** 2)
            allowed = min(allowed, max(_FIRST_HARMONICS, 1 + int(np.searchsorted(power, power[-1] / 2))))
        self.coefficients = self.coefficients[:allowed]
        before = np.inf
        rounding = _ROUNDING * np.vdot(self.coefficients, self.coefficients).real
        for _ in range(rounds):
            residual = self.step_curves(phase_is_free=phase_is_free)
            held_back = allowed < self.limit and len(self.coefficients) > allowed // 2
            allowed = min(2 * allowed, self.limit) if held_back else self.limit
            self.step_shape(allowed)
            if residual > (1 - _SETTLED) * before - rounding and not held_back:
                break
            before = residual

    def mended(self) -> "Fit":
        """This fit, or a better one in which the few cycles that it missed start again from their neighbours.

        A sharp shape that misses its place by more than its width feels no pull towards it. That happens most
        at the ends, where the first guess is poorest.
        """
        missed = np.convolve(self.weights < 1, np.ones(3), "same") > 0
        if self.misfit < _WORTH_MENDING * self.noise or missed.mean() > 0.5:
            return self
        other = copy.copy(self)
        for _ in range(2):
            moments = sweeps.curve_moments(*other._sweep_arguments(len(other.coefficients)))
            other._move_curves(moments * ~missed[:, None, None], phase_is_free=True)
        for end in (0, -1):
            if missed[end]:
                other._swing_end(end)
        other.settle(phase_is_free=True, rounds=_MENDING_ROUNDS)
        return other if other.misfit < self.misfit else self

    def _swing_end(self, end: int) -> None:
        """Try many bends of the phase over the first or last cycles, and keep the one that fits best."""
        values, present, clock, starts, _, table = self._sweep_arguments(len(self.coefficients))
        spans = min(_END_SPANS, len(self.weights))
        first = 0 if end == 0 else len(self.weights) - spans
        inside = (np.arange(first - 1, first + spans + 2) - clock[end]) * (1 if end == 0 else -1)
        knots = self.knots[first : first + spans + 3]
        near = slice(starts[first], starts[first + spans])
        part = (values[near], present[near], clock[near] - first, starts[first : first + spans + 1] - starts[first])

        def bent(swing: tuple[float, float]) -> Floats:
            ramp = np.maximum(0, 1 - inside / swing[1]) ** 2
            moved = knots.copy()
            moved[:, PHASE] += swing[0] * ramp
            return moved

        def misfit(swing: tuple[float, float]) -> float:
            return float(sweeps.curve_moments(*part, curves.pieces_of(bent(swing)), table)[:, sweeps.SQUARES, 0].sum())

        knots[:] = bent(min(itertools.product(_END_SWINGS, _END_REACHES), key=misfit))

    def step_curves(self, *, phase_is_free: bool) -> float:
        """Move the curves. Returns the power of the residual before the move."""
        moments = sweeps.curve_moments(*self._sweep_arguments(len(self.coefficients)))
        counts, squares = moments[:, sweeps.COUNT, 0], moments[:, sweeps.SQUARES, 0]
        power = squares / np.maximum(counts, 1)
        seen = np.sort(power[(counts > 0) & (power >= 1e-6 * power.mean())])
        usual = (
            _OUTLIER_POWER * seen[len(seen) // 2] + 1e-3 * np.vdot(self.coefficients, self.coefficients).real + 1e-30
        )
        self.weights = (usual / np.maximum(power, usual)) ** 2
        self.noise = float(self.weights @ squares / counts.sum())
        self.misfit = float(squares.sum() / counts.sum())
        # An outlier must not teach the shape, but the curves should still follow it as well as they can.
        self._move_curves(moments, phase_is_free=phase_is_free)
        return self.misfit

    def _move_curves(self, moments: Floats, *, phase_is_free: bool) -> None:
        self.knots, self.stiffness = curves.step_curves(
            moments,
            self.knots,
            self.stiffness,
            self.wariness * self.noise,
            supplest=self.supplest,
            phase_is_free=phase_is_free,
        )

    def step_shape(self, allowed: int) -> None:
        """Fit the shape under the present curves, and choose how many harmonics to keep."""
        count = self.fixed_harmonics or min(allowed, max(_FEWEST_MEASURED, 4 * len(self.coefficients)))
        spans = len(self.weights)
        mass = np.cumsum(self.weights * self.samples_in_spans() * (self.knots[1:-2, ENVELOPE] ** 2 + 1e-9))
        most = min(_MOST_GROUPS, max(2, spans - 2))
        groups = np.minimum(most - 1, (most * (mass - np.diff(mass, prepend=0) / 2) / mass[-1]).astype(np.intp))
        folded = sweeps.fold(*self._sweep_arguments(count), self.weights, groups)
        self.measured = harmonics.measure(folded, self.coefficients, count)
        kept = self.fixed_harmonics or harmonics.harmonics_worth_keeping(
            self.measured.coefficients, self.measured.variance(0)
        )
        self.coefficients = self.measured.coefficients[:kept]

    def fix_harmonics(self, count: int) -> None:
        """Keep this many harmonics, whatever the data say, under the phase as it is."""
        self.fixed_harmonics = self.limit = count
        self.step_shape(count)
        self.settle(phase_is_free=False, rounds=3)

    def lasting_cycles(self) -> float:
        """Over how many cycles the wave is spread: all of them if its envelope is level, and fewer if not."""
        envelope = (self.knots[1:-2, ENVELOPE] + self.knots[2:-1, ENVELOPE]) * self.samples_in_spans()
        return float(envelope.sum() ** 2 / (envelope @ envelope + 1e-300)) if self.coefficients.any() else 0.0

    def lasting_share(self) -> float:
        """The share of the cycles that hold the wave: 1 if it has one size in all, ½ if every other one is empty."""
        counts = self.samples_in_spans()
        energy = np.append(0, np.cumsum(self.evaluate()[-1] ** 2 * self.record.present))[self.starts]
        return float(np.sqrt(np.diff(energy) * counts).sum() ** 2 / (energy[-1] * counts.sum() + 1e-300))

    def explained(self) -> float:
        """The share of the detrended variance that the wave explains."""
        _, _, residual, wave = self.evaluate()
        residual -= self.record.values
        residual *= self.record.present
        # A trend that runs wild, for the wave to cancel, explains nothing.
        detrended = min(residual @ residual, self.record.values @ (self.record.values * self.record.present))
        residual += wave * self.record.present
        return float(np.clip(1 - residual @ residual / (detrended + 1e-300), 0, 1))

    def wave_energy(self) -> float:
        """The sum of squares of envelope · shape over the samples that are present."""
        wave = self.evaluate()[-1][self.record.present]
        return float(wave @ wave)

    def evaluate(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The phase in cycles, the envelope, the trend and the wave at every sample."""
        phase, envelope, trend, wave = sweeps.evaluate(*self._sweep_arguments(len(self.coefficients))[2:])
        phase += self.origin
        return phase, envelope, trend, wave

    def samples_in_spans(self) -> sweeps.Indices:
        missing = np.searchsorted(np.flatnonzero(~self.record.present), self.starts)
        return np.diff(self.starts - missing)

    def _sweep_arguments(self, count: int) -> tuple[Floats, sweeps.Mask, Floats, sweeps.Indices, Floats, Floats]:
        table = harmonics.table_of(self.coefficients, harmonics.cells_to_draw(max(count, len(self.coefficients))))
        return self.record.values, self.record.present, self.clock, self.starts, curves.pieces_of(self.knots), table


def _carried_on(places: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation that goes on past each end, at the slope of the last unit there."""
    inside = np.clip(places, known[0], known[-1])
    inwards = inside + np.sign(inside - places)
    nearest, further = np.interp(inside, known, values), np.interp(inwards, known, values)
    carried: Floats = nearest + (nearest - further) * np.abs(inside - places)
    return carried


def smooth_clock(warp: Floats, length: int) -> Floats:
    """A clock that follows the warp's rate over many cycles, and leaves the rest to the fit."""
    return grid.cycles_at(grid.smoothed(warp, 3 * STEPS), np.arange(length, dtype=float))
