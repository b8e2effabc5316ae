"""Rhythms that show in the signal's loudness: impacts that ring at any phase, and spikes too narrow for the search."""

from dataclasses import replace

import numpy as np

from intrawave.arrays import Floats
from intrawave.offline import grid
from intrawave.offline.beats import ECG_GIVE
from intrawave.offline.fitting import Settled, fit_guess, fit_through, lasts
from intrawave.offline.gaps import rhythms_across_gaps
from intrawave.offline.record import FEWEST_CYCLES, Record, standardised

# Ringing is sought in bands of two octaves, which start at these rates in cycles a sample.
_BANDS = 2.0 ** -np.arange(3, 10)
# A band must hold this many cycles of its lowest rate, and this share of the power from there up.
_FEWEST_RINGS, _LEAST_SHARE = 32, 0.2
# A cycle has room for this many rings, and this many samples.
RINGS_A_CYCLE, _SHORTEST = 3, 24
# The part of the envelope that repeats must have this RMS, as a share of its mean. Less is a sway, and no impacts.
_LEAST_DEPTH = 0.2
# In cycles.
_ENVELOPE_WIDTH = 1 / 8
# The search is repeated until the rate stays within this factor.
_MOST_SEARCHES, _SAME_RHYTHM = 3, 1.4
# The impacts have a shape of their own if that explains this much.
_FAIR_FIT = 0.8


def fit_impacts(record: Record, limits: tuple[float, float] | None) -> Settled | None:
    """The wave under the rhythm of its loudness if it repeats there, and else its RMS envelope."""
    lowest, highest = limits or (0.0, 1.0)
    loudness, ringing = _loudness(record.values, RINGS_A_CYCLE * lowest)
    highest = min(highest, ringing / RINGS_A_CYCLE, 1 / _SHORTEST)
    if lowest >= highest:
        return None
    envelope, rate = _like(record, loudness), 0.0
    # In a sharp envelope a harmonic may pass for the rate. One that is smoothed to suit that rate shows it up.
    for _ in range(_MOST_SEARCHES):
        guesses = rhythms_across_gaps(envelope, (lowest, highest))
        if not guesses:
            return None
        guess, before, rate = guesses[0], rate, 1 / grid.period_of(guesses[0].warp)
        envelope = _like(record, _running_rms(record.values, _ENVELOPE_WIDTH / rate))
        if before > 0 and rate > before / _SAME_RHYTHM:
            break
        highest = min(highest, _SAME_RHYTHM * rate)
    settled = fit_guess(envelope, guess)
    depth = np.sqrt(settled.fit.wave_energy() / np.count_nonzero(record.present)) * envelope.scale / envelope.offset
    if depth < _LEAST_DEPTH or not lasts(settled.fit, guess):
        return None
    return _fit_wave(record, loudness, settled) or replace(settled, of_envelope=True)


def _like(record: Record, values: Floats) -> Record:
    """Values in the record's own scale, with its gaps."""
    return standardised(record.scale * values[record.present], record.present)


def _loudness(values: Floats, lowest: float) -> tuple[Floats, float]:
    """The analytic envelope of the band in which that is least even, and the band's mean rate; 0 if there is none."""
    length = grid.fast_length(len(values))
    spectrum = np.fft.rfft(values - np.linspace(values[0], values[-1], len(values)), length)
    power = np.abs(spectrum) ** 2
    best, ringing, most = values, 0.0, 0.0
    for low in _BANDS[(_BANDS * len(values) >= _FEWEST_RINGS) & (lowest < 4 * _BANDS)]:
        first, last = int(low * length), int(4 * low * length)
        if power[first:last].sum() <= _LEAST_SHARE * power[first:].sum():
            continue
        # Soft edges, or the band itself would ring.
        band = spectrum[first:last] * np.sin(np.linspace(0, np.pi, last - first)) ** 0.5
        count = grid.fast_length(min(2 * len(band), length))
        envelope = np.abs(np.fft.ifft(band, count))[: count * len(values) // length]
        unevenness = envelope.std() / (envelope.mean() + 1e-300)
        if unevenness > most:
            best = np.interp(np.arange(len(values)) * count / length, np.arange(len(envelope)), envelope)
            ringing, most = np.average(np.arange(first, last), weights=power[first:last]) / length, unevenness
    return best, float(ringing)


def _running_rms(values: Floats, width: float) -> Floats:
    """About the mean of the same samples, as the monitor reads an envelope."""
    half = max(1, round((width - 1) / 2))

    def means(of: Floats) -> Floats:
        sums = np.cumsum(np.pad(of, (half + 1, half), "reflect"))
        return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)

    return np.sqrt(np.maximum(means(values**2) - means(values) ** 2, 0))


def _fit_wave(record: Record, loudness: Floats, envelope: Settled) -> Settled | None:
    """The signal itself, with a landmark at the centre of each cycle's loudest moment."""
    turns = envelope.fit.evaluate()[0] - envelope.origin / (2 * np.pi)
    edges = np.searchsorted(turns, np.arange(np.ceil(turns[0]), turns[-1]) + np.array([[-0.3], [0.3]]))
    marks = []
    for start, stop in edges.T[edges[1] > edges[0]]:
        excess = np.maximum(loudness[start:stop] - loudness[start:stop].max() / 2, 0) ** 2
        if record.present[start + np.argmax(excess)] and excess.any():
            marks.append(start + excess @ np.arange(stop - start) / excess.sum())
    if len(marks) <= FEWEST_CYCLES:
        return None
    fit = fit_through(record, np.array(marks), ECG_GIVE, sharp=True)
    return Settled(fit, in_beats=True) if fit.explained() >= _FAIR_FIT else None
