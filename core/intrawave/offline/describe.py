"""Figures that describe a shape, whatever its size and its phase origin."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.offline.harmonics import cells_to_draw
from intrawave.oscillator import fit_oscillator
from intrawave.shape import Shape, sampled

# Ripples may be smoothed away to leave one peak and one trough, if they hold less than this share of the RMS.
_RIPPLE = 0.03
_INTRAWAVE_CELLS = 2048


@dataclass(frozen=True, slots=True)
class Nonlinearity:
    """How far the shape is from a sinusoid, and the oscillator u'' + p(u)·u' + q(u) = 0 that makes it.

    All but `index` are None where no oscillator fits, or the noise is too high to tell.
    """

    index: float
    """√(Σ|c_k|² over k ≥ 2 ÷ Σ|c_k|² over k ≥ 1): 0 for a sinusoid, near 1 for a spike."""
    degree: int | None = None
    """The highest power in the restoring force q: 3 for Duffing's oscillator."""
    damping_degree: int | None = None
    """The highest power in the damping p: 2 for Van der Pol's. Also None where there is no damping."""
    equation: str | None = None
    """With time in seconds, and u the signal less its value at rest."""
    fit: float | None = None
    """The share of the shape's power that the equation accounts for."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Description:
    """A shape as a sum of cosines, s(θ) = c_0 + Σ amplitude_k · cos(kθ + phase_k), and its asymmetries."""

    amplitudes: tuple[float, ...]
    """From the fundamental up, in the signal's units."""
    phases: tuple[float, ...]
    """In radians, from -π to π."""
    thd: float | None
    """Total harmonic distortion: the RMS of the overtones over that of the fundamental; None without a fundamental."""
    rise_decay_asymmetry: float
    """The share of the cycle from peak to trough, less the share from trough to peak: above 0 for a quick rise."""
    peak_trough_asymmetry: float
    """The share of the cycle below the level midway between them, less the share above: above 0 for a narrow peak."""
    intrawave_modulation: float | None
    """The standard deviation of ψ'(θ), where s = cos ψ; None unless the shape has one peak and one trough."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"amplitudes": list(self.amplitudes), "phases": list(self.phases)}


def nonlinearity_index(harmonics: Complexes) -> float:
    """From c_1 … c_K."""
    size = np.abs(harmonics) / (np.abs(harmonics).max() or 1)
    return float(np.linalg.norm(size[1:]) / (np.linalg.norm(size) or 1))


def nonlinearity_of(shape: Shape, measured: Complexes, noise: Floats, frequency: float) -> Nonlinearity:
    """`measured` is c_1 … before the small ones were dropped, and `noise` the standard deviation of each."""
    index = nonlinearity_index(shape.coefficients[1:])
    found = fit_oscillator(np.append(0, measured), np.append(0, noise))
    if found is None:
        return Nonlinearity(index)
    return Nonlinearity(index, found.degree, found.damping_degree, found.equation(frequency), found.fit)


def describe(shape: Shape, noise: Floats) -> Description:
    """`noise` is the standard deviation of c_1 … c_K."""
    harmonics = shape.coefficients[1:]
    size = np.abs(harmonics)
    wave = sampled(harmonics, 4 * cells_to_draw(len(harmonics)))
    rise = (peak_phase(harmonics) - peak_phase(-harmonics)) / (2 * np.pi) % 1
    rate = intrawave_rate(harmonics)
    has_fundamental = size[0] > max(3 * noise[0], 1e-5 * size.max())
    return Description(
        amplitudes=tuple((2 * size).tolist()),
        phases=tuple(np.angle(harmonics).tolist()),
        thd=float(np.linalg.norm(size[1:] / size[0])) if has_fundamental else None,
        rise_decay_asymmetry=1 - 2 * rise,
        peak_trough_asymmetry=float(1 - 2 * np.mean(wave > (wave.max() + wave.min()) / 2)),
        intrawave_modulation=None if rate is None else float(rate.std()),
    )


def peak_phase(harmonics: Complexes) -> float:
    """Where the wave with c_1 … c_K is highest, in radians from 0 to about 2π."""
    cells = cells_to_draw(len(harmonics))
    numbers = np.arange(1, len(harmonics) + 1)
    cell = 2 * np.pi / cells
    phase = cell * float(np.argmax(sampled(harmonics, cells)))
    for _ in range(3):
        turned = harmonics * np.exp(1j * numbers * phase)
        bend = float(numbers**2 @ turned.real)
        if bend > 0:
            phase -= float(np.clip(numbers @ turned.imag / bend, -cell, cell))
    return phase


def intrawave_rate(harmonics: Complexes) -> Floats | None:
    """ψ'(θ) at even phases, where the wave, scaled to ±1, is cos ψ(θ). None unless it has one peak and one trough."""
    harmonics = harmonics / np.abs(harmonics).max()
    beyond = np.cumsum(np.abs(harmonics[::-1]) ** 2)[::-1]
    fewest = np.count_nonzero(beyond > _RIPPLE**2 * beyond[0])
    counts = np.unique(np.geomspace(fewest, len(harmonics), 24).round().astype(int))[::-1]
    # A wave that turns too often on a coarse grid does so on the fine one too.
    cut = harmonics * (np.arange(len(harmonics)) < counts[:, None])
    for count in counts[_turns(sampled(cut, 1 << (2 * len(harmonics)).bit_length())) <= 2]:
        kept = harmonics[:count]
        wave = sampled(kept, _INTRAWAVE_CELLS)
        if _turns(wave) == 2:
            trough, peak = Shape(np.append(0, kept))([peak_phase(-kept), peak_phase(kept)])
            angle = np.arccos(np.clip((2 * wave - peak - trough) / (peak - trough), -1, 1))
            # The arccosine folds back at the peak and the trough; the sign of the slope unfolds it.
            slope = sampled(kept * 1j * np.arange(1, count + 1), _INTRAWAVE_CELLS)
            turn = np.exp(1j * np.where(slope > 0, -angle, angle))
            rate: Floats = np.angle(np.roll(turn, -1) / np.roll(turn, 1)) * _INTRAWAVE_CELLS / (4 * np.pi)
            return rate
    return None


def _turns(waves: Floats) -> Any:
    """How often a periodic wave, or each row of them, turns up or down."""
    rising = np.roll(waves, -1, axis=-1) > waves
    return np.count_nonzero(rising != np.roll(rising, 1, axis=-1), axis=-1)
