"""From a record to a settled fit: with the phase given, smooth, or in beats."""

from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import NoRhythmError
from intrawave.offline import beats, grid
from intrawave.offline.coherence import coherence, cycle_bands
from intrawave.offline.curves import SUPPLEST
from intrawave.offline.describe import peak_phase
from intrawave.offline.record import FEWEST_CYCLES, Record
from intrawave.offline.refine import Fit, smooth_clock
from intrawave.offline.search import Guess, find_rhythms
from intrawave.options import FEWEST_SAMPLES_A_CYCLE, Profile

# A smooth phase is first fitted against this many harmonics.
_FIRST_HARMONICS = 4
# A phase in beats must leave less than this share of the smooth phase's residual to be preferred.
_BEATS_MARGIN = 0.95
# Guesses of one rhythm that score nearly alike are all fitted: from this share of the best score, this near its rate.
_RIVAL_SCORE, _RIVAL_RATE = 0.8, 0.2
# Under a given phase, the cycles must repeat by this many standard deviations more than noise does.
_LEAST_EVIDENCE_IF_GIVEN = 3.5


@dataclass(frozen=True, slots=True)
class Settled:
    fit: Fit
    in_beats: bool = False
    given_phase: Floats | None = None
    at_landmarks: bool = False
    """The phase is a whole number of cycles at a profile's landmarks."""

    @property
    def origin(self) -> float:
        """The fit's phase, in radians, that becomes θ = 0."""
        return 0.0 if self.at_landmarks or self.given_phase is not None else peak_phase(self.fit.coefficients)


def fit_with_phase(record: Record, phase: Floats) -> Settled:
    clock = phase / (2 * np.pi)
    warp = grid.warp_through(np.arange(len(clock), dtype=float), clock, -1, len(clock))
    if coherence(cycle_bands(grid.Averager(record.values), warp)).evidence() < _LEAST_EVIDENCE_IF_GIVEN:
        raise NoRhythmError("the signal does not repeat with the given phase")
    fit = Fit(record, clock, warp)
    fit.hold_phase()
    fit.settle(phase_is_free=False)
    return Settled(fit, given_phase=phase)


def fit_without_phase(
    record: Record, fs: float, profile: Profile, band: tuple[float, float] | None, *, supplest: float = SUPPLEST
) -> Settled:
    """`band` is the range of frequencies in Hz, if the caller gave one."""
    guesses = find_rhythms(record, band and (band[0] / fs, band[1] / fs))
    for place, best in enumerate(guesses):
        rivals = [
            fit_guess(record, guess, supplest=supplest)
            for guess in guesses[place:]
            if guess.score > _RIVAL_SCORE * best.score
            and abs(np.log(grid.period_of(guess.warp) / grid.period_of(best.warp))) < _RIVAL_RATE
        ]
        settled = min(rivals, key=lambda rival: rival.fit.misfit)
        if settled.fit.lasts():
            return settled
    within = f" from {band[0]:g} to {band[1]:g} Hz" if band else ""
    raise NoRhythmError(
        f"no rhythm{within} stands out from the noise; a rhythm needs more than {FEWEST_CYCLES} cycles "
        f"of at least {FEWEST_SAMPLES_A_CYCLE} samples each"
    )


def fit_guess(record: Record, guess: Guess, *, supplest: float) -> Settled:
    fit = Fit(record, smooth_clock(guess.warp, len(record.values)), guess.warp)
    fit.supplest = supplest
    fit.settle(phase_is_free=True, first_harmonics=_FIRST_HARMONICS)
    in_beats = False
    if guess.landmarks is not None:
        rival = fit_beats(record, guess.landmarks, beats.ECG_GIVE)
        if rival.misfit < _BEATS_MARGIN * fit.misfit:
            fit, in_beats = rival, True
    return Settled(fit, in_beats)


def fit_beats(record: Record, landmarks: Floats, give: Floats) -> Fit:
    """Let the fit move each beat, then lay the phase through the moved beats, so that none of them is stretched."""
    samples = np.arange(len(record.values), dtype=float)
    warp = beats.beat_warp(landmarks, record.present, give)
    fit = Fit(record, grid.cycles_at(warp, samples), warp)
    fit.hold_phase()
    fit.settle(phase_is_free=True, rounds=3)
    moved = np.maximum.accumulate(fit.positions_of(np.round(grid.cycles_at(warp, landmarks)), warp))
    warp = beats.beat_warp(moved, record.present, give)
    fit = Fit(record, grid.cycles_at(warp, samples), warp)
    fit.hold_phase()
    fit.settle(phase_is_free=False, rounds=4)
    return fit
