"""What an extraction returns, in the caller's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.hints import DataFrame, Figure
from intrawave.offline.band import Uncertainty, at_phases, uncertainty_of
from intrawave.offline.describe import Description, Nonlinearity, describe, intrawave_rate, nonlinearity_of
from intrawave.offline.fitting import Settled
from intrawave.offline.record import spans_of
from intrawave.offline.refine import Fit
from intrawave.offline.sweeps import ENVELOPE, TREND
from intrawave.options import checked_number
from intrawave.shape import Shape
from intrawave.subject import Subject

# `to_dict` gives the confidence band at this many phases.
_BAND_POINTS = 256
# The mean must follow the envelope by this many standard errors before any of it counts as c_0.
_LEAST_FOLLOWING = 3.0
# An envelope that moves less than this from cycle to cycle cannot show what follows it.
_STILLEST_ENVELOPE = 1e-3


@dataclass(frozen=True, slots=True, eq=False)
class Extraction:
    """The model `fitted = envelope · shape(phase) + trend`. Arrays are read-only, with one value a sample."""

    shape: Shape
    frequency: float
    """The mean rate of cycles, in Hz."""
    cycles: float
    """How many cycles the samples that are present hold, where the wave has not died away."""
    explained: float
    """The share of the detrended variance that the model explains."""
    nonlinearity: Nonlinearity
    description: Description = field(repr=False)
    phase: Floats = field(repr=False)
    """θ in radians; it rises."""
    envelope: Floats = field(repr=False)
    """Its mean is 1."""
    trend: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    """It has values where samples are missing, too."""
    _subject: Subject = field(repr=False)
    _in_beats: bool = field(repr=False)
    _uncertainty: Uncertainty = field(repr=False)
    of_envelope: bool = field(default=False, repr=False)
    """Impacts repeat but their ringing does not, so the model is of the signal's running RMS."""
    channels: Mapping[str, "Extraction"] = field(default_factory=dict, repr=False)
    """With `channels`: each one's own result, on the common phase. The other fields are the first one's."""
    lead: str | None = field(default=None, repr=False)
    """With `channels`: the one whose rhythm was taken, unless the phase was given."""

    @property
    def shapes(self) -> dict[str, Shape]:
        """With `channels`: each one's shape. It is flat if the channel does not repeat with the phase."""
        return {name: channel.shape for name, channel in self.channels.items()}

    def band(self, theta: ArrayLike, *, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Lower and upper limits of the shape at each of these phases, about its mean c_0."""
        confidence = checked_number("confidence", confidence, 0.5, 0.999)
        theta = np.asarray(theta, dtype=np.float64)
        middle, half_width = self.shape(theta), self._uncertainty.half_width(theta, confidence)
        return middle - half_width, middle + half_width

    def instantaneous_frequency(self) -> Floats:
        """The rate of cycles in Hz at each sample: θ'/2π, or for a signal in beats, from beat to beat."""
        if not self._in_beats:
            return np.gradient(self.phase) * (self._subject.fs / (2 * np.pi))
        turns = self.phase / (2 * np.pi)
        samples = np.arange(len(turns))
        beats = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, samples)
        return np.interp(samples, (beats[1:] + beats[:-1]) / 2, self._subject.fs / np.diff(beats))

    def intrawave_frequency(self) -> Floats | None:
        """The frequency within the wave, ψ'(θ)·θ'/2π where s = cos ψ, in Hz at each sample.

        None unless the shape has one peak and one trough.
        """
        rate = intrawave_rate(self.shape.coefficients[1:]) if self.cycles else None
        if rate is None:
            return None
        return at_phases(rate, self.phase) * np.gradient(self.phase) * (self._subject.fs / (2 * np.pi))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, without the arrays that have one value a sample."""
        lower, upper = self.band(2 * np.pi * np.arange(_BAND_POINTS) / _BAND_POINTS)
        each = {
            name: channel.to_dict() | {"profile": channel._subject.profile, "unit": channel._subject.unit}
            for name, channel in self.channels.items()
        }
        return {
            "explained": self.explained,
            "frequency": self.frequency,
            "cycles": self.cycles,
            "shape": self.shape.to_dict(),
            "nonlinearity": self.nonlinearity.to_dict(),
            "description": self.description.to_dict(),
            "band": {"confidence": 0.95, "lower": lower.tolist(), "upper": upper.tolist()},
        } | ({"lead": self.lead, "by_channel": each} if each else {})

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each sample. Its times are as the Series' index had them, or else seconds."""
        import pandas as pd

        subject = self._subject
        columns = {name: getattr(self, name) for name in ("fitted", "trend", "envelope", "phase")}
        columns = {"signal": subject.samples, **columns, "frequency": self.instantaneous_frequency()}
        for name, channel in self.channels.items():
            own = {"signal": channel._subject.samples, "fitted": channel.fitted, "trend": channel.trend}
            columns |= {f"{part}_{name}": values for part, values in (own | {"envelope": channel.envelope}).items()}
        return pd.DataFrame(columns, index=subject.times(np.arange(len(self.phase)) / subject.fs))

    def plot(self) -> Figure:
        """A Matplotlib figure of the fit, the shape, its harmonics, the envelope and the rate."""
        from intrawave.plots.channels import draw_channels
        from intrawave.plots.extraction import draw_extraction

        return draw_channels(self) if self.channels else draw_extraction(self._subject, [self])

    def _repr_html_(self) -> str:
        from intrawave.plots import notebook, words

        return notebook.as_html(self.plot(), words.figures_of(self), self._subject.notes)


def result_of(settled: Settled, subject: Subject) -> Extraction:
    """Fix the scale and the phase origin, and describe the shape. A given phase is returned as it is."""
    fit, origin, phase = settled.fit, settled.origin, settled.given_phase
    record, explained, (cycles, counted) = fit.record, fit.explained(), settled.counted()
    frequency = subject.fs * cycles / counted
    if settled.of_envelope:
        subject = replace(subject, samples=record.samples())
    turns, envelope, trend, fitted = _curves_of(settled)
    if phase is None:
        phase = turns
        phase *= 2 * np.pi
        phase -= origin + 2 * np.pi * np.floor((phase[0] - origin) / (2 * np.pi))

    mean = _mean_that_follows(fit)
    fitted += trend
    trend -= mean * envelope
    for array in (fitted, trend):
        array *= record.scale
        array += record.offset
    gain = float(envelope.mean())
    envelope /= gain
    for array in (phase, envelope, trend, fitted):
        array.flags.writeable = False

    # Measured in the fit's units until here, where squares neither overflow nor vanish.
    measured, kept, unit = fit.measured.turned(origin), len(fit.coefficients), gain * record.scale
    shape = Shape(unit * np.append(mean, measured.coefficients[:kept]))
    noise = unit * np.sqrt(measured.variance(fit.noise))
    uncertainty = uncertainty_of(measured, kept, fit.noise)
    return Extraction(
        shape=shape,
        frequency=frequency,
        cycles=cycles,
        explained=explained,
        nonlinearity=nonlinearity_of(shape, unit * measured.coefficients, noise, frequency),
        description=describe(shape, noise),
        phase=phase,
        envelope=envelope,
        trend=trend,
        fitted=fitted,
        _subject=replace(subject.kept(), notes=(*subject.notes, *map(as_sentence, settled.notes))),
        _in_beats=settled.in_beats,
        _uncertainty=Uncertainty(unit * uncertainty.errors, uncertainty.freedom),
        of_envelope=settled.of_envelope,
    )


def flat_result(subject: Subject, other: Extraction) -> Extraction:
    """Of a channel that shows nothing on the phase of the other."""
    present = subject.samples[np.abs(subject.samples) <= LARGEST_SAMPLE]
    level = np.broadcast_to(present.mean() if len(present) else 0.0, other.phase.shape)
    return replace(
        other,
        shape=Shape([0, 0]),
        cycles=0.0,
        explained=0.0,
        nonlinearity=Nonlinearity(0.0),
        description=Description((0.0,), (0.0,), None, 0.0, 0.0, None),
        envelope=np.broadcast_to(1.0, level.shape),
        trend=level,
        fitted=level,
        _subject=subject.kept(),
        _uncertainty=replace(other._uncertainty, errors=np.zeros(1)),
        of_envelope=False,
    )


def _curves_of(settled: Settled) -> tuple[Floats, Floats, Floats, Floats]:
    """As the fit has them, but straight across a gap of over a cycle, where a spline would run far off."""
    fit = settled.fit
    turns, envelope, trend, wave = fit.evaluate()
    gaps = spans_of(~fit.record.present)
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > fit.usual_period]:
        edges = (start - 1 if start else stop, stop if stop < len(turns) else start - 1)
        for curve in (envelope, trend):
            curve[start:stop] = np.linspace(curve[edges[0]], curve[edges[1]], stop - start)
        if settled.silent_in_gaps:
            envelope[start:stop] = trend[start:stop] = 0
        wave[start:stop] = envelope[start:stop] * Shape(np.append(0, fit.coefficients))(2 * np.pi * turns[start:stop])
    return turns, envelope, trend, wave


def modelled(samples: Floats, result: Extraction) -> Floats:
    """What `fitted` is a fit of: the samples, or their RMS envelope."""
    return result._subject.samples if result.of_envelope else samples


def as_sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:]}."


def _mean_that_follows(fit: Fit) -> float:
    """c_0: the slope of the local mean on the envelope. Their changes are compared, which a drift barely affects."""
    # The outer coefficients of a spline rest on few samples, and so do those about a gap.
    knots = fit.knots[2:-2]
    lag = min(2, len(knots) - 1)
    changes = knots[lag:] - knots[: len(knots) - lag]
    held = np.convolve(fit.samples_in_spans() == 0, np.ones(4))[2:-2] == 0
    changes = changes[held[lag:] & held[: len(held) - lag]]
    if len(changes) < 4:
        return 0.0
    changes = changes - changes.mean(axis=0)
    envelope, trend = changes[:, ENVELOPE], changes[:, TREND]
    spread = envelope @ envelope
    if spread < len(envelope) * _STILLEST_ENVELOPE**2:
        return 0.0
    slope = float(envelope @ trend / spread)
    # Neighbouring changes of smooth curves are alike, so only one in four counts.
    variance = float(4 * np.mean((trend - slope * envelope) ** 2) / spread)
    return slope * max(0.0, 1 - _LEAST_FOLLOWING**2 * variance / (slope**2 + 1e-300))
