"""From a record to a settled fit: with the phase given, smooth, or in beats."""

from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import NoRhythmError
from intrawave.landmarks.whole_record import landmark_times
from intrawave.offline import beats, grid
from intrawave.offline.coherence import Coherence, coherence, cycle_bands
from intrawave.offline.curves import SUPPLEST
from intrawave.offline.describe import peak_phase
from intrawave.offline.gaps import rhythms_across_gaps
from intrawave.offline.matching import lined_up
from intrawave.offline.record import FEWEST_CYCLES, Record, spans_of
from intrawave.offline.refine import Fit, smooth_clock
from intrawave.offline.search import Guess, rates_alike
from intrawave.options import FEWEST_SAMPLES_A_CYCLE, Profile
from intrawave.profiles import TRAITS

# A phase in beats must leave less than this share of the smooth phase's residual to be preferred.
_BEATS_MARGIN = 0.95
# The smooth phase is given up if, after this many rounds, it still leaves this many times the beats' residual.
_TRIAL_ROUNDS, _HOPELESS = 6, 1.2
# Guesses of one rhythm that score nearly alike are all fitted, from this share of the best score.
_RIVAL_SCORE = 0.8
# A wave is clear if it has this many times the residual's power.
_CLEAR = 5.0
# With only a few cycles it must have this many times that power, under curves too stiff to fit noise.
_VERY_CLEAR, _STIFFNESS_IF_UNPROVEN = 40.0, 100.0
# One that is not clear must be spread over this many cycles, or this share of a short record's.
_FEWEST_IF_UNCLEAR, _LEVEL_SHARE = 7, 0.8
# A wave with less than this share of the record's power is rounding.
_ROUNDING_POWER = 1e-12
# With the phase fixed, the other curves and the shape settle in this many rounds.
_ROUNDS_IN_BEATS = 4
# Under a given phase, the cycles must repeat by this many standard deviations more than noise does.
_LEAST_EVIDENCE_IF_GIVEN = 3.5
# Or, in a channel among others, one harmonic must stand out as it would in noise with this chance.
_CHANCE = 1e-4
# A wave is buried if a whole cycle of it has less energy than this many samples of the residual.
_BURIED = 2.0
# Cycles are counted where the envelope is at least this share of its usual size, with silence left out of that.
_FAINTEST_ENVELOPE = 0.05


@dataclass(frozen=True, slots=True)
class Settled:
    fit: Fit
    in_beats: bool = False
    given_phase: Floats | None = None
    at_landmarks: bool = False
    """The phase is a whole number of cycles at a profile's landmarks."""
    by_finder: bool = False
    """A profile's finder gave the beats."""
    of_envelope: bool = False
    """The fit's record is the signal's RMS envelope."""
    silent_in_gaps: bool = False
    """What is missing was left out for having no wave."""
    notes: tuple[str, ...] = ()
    """What the caller must be told of the rate."""
    given_origin: float = 0.0
    """The fit's phase, in radians, at which `given_phase` is 0."""

    def counted(self) -> tuple[float, float]:
        """The cycles and the samples that hold a wave. Where a smooth one has died away, its phase is a guess."""
        turns, envelope = self.fit.evaluate()[:2]
        alive = self.fit.record.present
        if not self.in_beats:
            envelope *= alive
            alive = alive & (envelope * envelope.sum() >= _FAINTEST_ENVELOPE * (envelope @ envelope))
        starts, stops = np.minimum(spans_of(alive), len(turns) - 1).T
        return float((turns[stops] - turns[starts]).sum()), float((stops - starts).sum())

    @property
    def rate(self) -> float:
        """In cycles a sample."""
        cycles, samples = self.counted()
        return cycles / samples

    @property
    def origin(self) -> float:
        """The fit's phase, in radians, that becomes θ = 0."""
        if self.at_landmarks or self.given_phase is not None:
            return self.given_origin
        # A finder's landmarks lie in the troughs of a pulse that is upside down.
        coefficients = self.fit.coefficients
        return peak_phase(-coefficients if self.by_finder and coefficients.real.sum() < 0 else coefficients)


def fit_with_phase(record: Record, phase: Floats) -> Settled:
    fit, repeats = _under(record, phase)
    if not repeats:
        raise NoRhythmError("the signal does not repeat with the given phase")
    return Settled(fit, given_phase=phase)


def folded(record: Record, phase: Floats, *, is_sure: bool) -> Fit | None:
    """A channel on a phase that others have given, if it repeats with it, however deeply it is buried."""
    fit, repeats = _under(record, phase)
    energy_a_cycle = fit.wave_energy() * fit.usual_period / np.count_nonzero(record.present)
    if is_sure or (repeats and energy_a_cycle >= _BURIED * fit.misfit):
        return fit
    # Only the mean of all cycles shows such a wave. Its envelope stays level, since a fitted one would be noise.
    fit.start_from_mean_cycle()
    measured = fit.measured
    groups = max(2, len(measured.deviations))
    ratios = np.abs(measured.coefficients) ** 2 / measured.variance(1e-12)
    # On noise, each of these is an exponential variable of mean 1.
    surprise = (groups - 1) * np.log1p(ratios / (groups - 1))
    pooled = Coherence(ratios, ratios, surprise, 1).evidence()
    stands_out = pooled >= _LEAST_EVIDENCE_IF_GIVEN or surprise.max() >= np.log(len(surprise) / _CHANCE)
    return fit if repeats or stands_out else None


def _under(record: Record, phase: Floats) -> tuple[Fit, bool]:
    """The fit with this phase, and whether neighbouring cycles repeat."""
    clock = phase / (2 * np.pi)
    warp = grid.warp_through(np.arange(len(clock), dtype=float), clock, -1, len(clock))
    fit = Fit(record, clock, warp)
    fit.hold_phase()
    fit.settle(phase_is_free=False)
    evidence = coherence(cycle_bands(grid.Averager(record.values), warp)).evidence()
    return fit, lasts(fit, Guess(warp, unproven=evidence < _LEAST_EVIDENCE_IF_GIVEN))


def fit_without_phase(record: Record, fs: float, profile: Profile, band: tuple[float, float] | None) -> Settled:
    """`band` is the range of frequencies in Hz, if the caller gave one."""
    traits = TRAITS[profile]
    if traits.heart_rates:
        landmarks = fs * landmark_times(np.where(record.present, record.values, np.nan), fs, profile, band)
        if len(landmarks) >= FEWEST_CYCLES:
            fit = fit_beats(record, landmarks, beats.give_of(traits))
            return Settled(fit, in_beats=True, at_landmarks=traits.landmark_is_exact, by_finder=True)
        # Flutter, or beats deep in noise, may still repeat.
        band = band or traits.heart_rates
    guesses = rhythms_across_gaps(record, band and (band[0] / fs, band[1] / fs))
    for place, best in enumerate(guesses):
        rivals = [
            fit_guess(record, guess)
            for guess in guesses[place:]
            if guess.score > _RIVAL_SCORE * best.score and rates_alike(guess, best)
        ]
        settled = min(rivals, key=lambda rival: rival.fit.misfit)
        if lasts(settled.fit, best):
            return settled
    within = f" from {band[0]:g} to {band[1]:g} Hz" if band else ""
    raise NoRhythmError(
        f"no rhythm{within} stands out from the noise; a rhythm needs more than {FEWEST_CYCLES} cycles "
        f"of at least {FEWEST_SAMPLES_A_CYCLE} samples each"
    )


def lasts(fit: Fit, guess: Guess) -> bool:
    """Is the wave a rhythm? A lone step or bump can pass the search, but it fits poorly and is soon gone."""
    present = np.count_nonzero(fit.record.present)
    energy = fit.wave_energy()
    fewest = FEWEST_CYCLES - 0.5
    if guess.unproven and energy < _VERY_CLEAR * fit.misfit * present:
        return False
    if energy < _CLEAR * fit.misfit * present:
        fewest = max(fewest, min(_FEWEST_IF_UNCLEAR, _LEVEL_SHARE * present / fit.usual_period))
    return bool(energy > _ROUNDING_POWER * present and fit.lasting_cycles() >= fewest)


def fit_guess(record: Record, guess: Guess) -> Settled:
    """With a smooth phase, or with one in beats where that fits better."""
    supplest = _STIFFNESS_IF_UNPROVEN if guess.unproven else SUPPLEST
    smooth = Fit(record, smooth_clock(guess.warp, len(record.values)), guess.warp, supplest)
    if guess.landmarks is None:
        smooth.settle(phase_is_free=True)
        return Settled(smooth.mended())
    in_beats = fit_beats(record, guess.landmarks, beats.ECG_GIVE)
    smooth.settle(phase_is_free=True, rounds=_TRIAL_ROUNDS)
    if smooth.misfit < _HOPELESS * in_beats.misfit:
        smooth.settle(phase_is_free=True)
        smooth = smooth.mended()
    return Settled(in_beats, in_beats=True) if in_beats.misfit < _BEATS_MARGIN * smooth.misfit else Settled(smooth)


def fit_beats(record: Record, landmarks: Floats, give: Floats) -> Fit:
    """Line the beats up with the commonest kind, and lay the phase through them so that none is stretched."""
    warp = beats.beat_warp(landmarks, record.present, give)
    return fit_through(record, lined_up(grid.Averager(record.values), landmarks, warp), give)


def fit_through(record: Record, landmarks: Floats, give: Floats, *, sharp: bool = False) -> Fit:
    warp = beats.beat_warp(landmarks, record.present, give)
    fit = Fit(record, grid.cycles_at(warp, np.arange(len(record.values), dtype=float)), warp)
    fit.hold_phase()
    if sharp:
        fit.start_from_mean_cycle()
    fit.settle(phase_is_free=False, rounds=_ROUNDS_IN_BEATS)
    return fit
