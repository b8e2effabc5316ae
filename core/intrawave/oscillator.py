"""The second-order oscillator u'' + p(u)·u' + q(u) = 0 that a shape solves, with polynomials p and q.

The idea is Hou, Shi and Tavallali's. Here it is applied to the shape rather than to the noisy signal:
integrated twice over a cycle, the equation says for each harmonic k that

    c_k = Σ q_j [u^j]_k / k² + i Σ p_j [u^{j+1}]_k / ((j + 1) k),

which is linear in p and q, and whose misfit has about the noise of c_k.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from intrawave.arrays import Floats
from intrawave.shape import sampled

_HIGHEST_DEGREE = 7
# None is no damping. A linear damping alone cannot keep a cycle going.
_DAMPING_DEGREES = (None, 1, 2, 3, 4)
_MOST_HARMONICS = 48
_CELLS = 512
# A real oscillator is driven, and its swing varies, so its mean shape may miss the equation by this share
# of its overtones, and by this share of its whole size.
_OVERTONE_TOLERANCE = 0.02
_SIZE_TOLERANCE = 3e-4
# How many standard deviations the misfit may lie above what the noise explains.
_MISFIT_DEVIATIONS = 3.5
# What each term must take off χ² to be worth having.
_TERM_PRICE = 6.0
# With more noise than this on the low overtones, as a share of the fundamental, no degree can be told.
_MOST_NOISE = 0.035
# A shape that looks linear is called so only with less noise than this, since a weak nonlinearity could hide in it.
_MOST_NOISE_IF_LINEAR = 0.01
# Ripples may lengthen the way from trough to peak and back by this share, and by this many times the noise.
_RIPPLE, _RIPPLE_IN_NOISE = 0.05, 30
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, slots=True)
class Oscillator:
    """u is the signal less its value at rest, in the signal's units, and time is the phase in radians."""

    force: tuple[float, ...]
    """q, lowest power first."""
    damping: tuple[float, ...]
    """p, lowest power first; empty if there is none."""
    fit: float
    """The share of the shape's power that the equation accounts for."""

    @property
    def degree(self) -> int:
        return len(self.force) - 1

    @property
    def damping_degree(self) -> int | None:
        return len(self.damping) - 1 if self.damping else None

    def equation(self, frequency: float) -> str:
        """In readable form, with time in seconds, for cycles at this frequency in Hz."""
        speed = 2 * np.pi * frequency
        damping = _terms([speed * term for term in self.damping]).removeprefix(" + ")
        damping = "-" + damping[3:] if damping.startswith(" - ") else damping
        damped = f" + ({damping})·u'" if damping else ""
        return f"u''{damped}{_terms([speed * speed * term for term in self.force])} = 0"


def _terms(coefficients: list[float]) -> str:
    names = ["", "·u", *("·u" + str(power).translate(_SUPERSCRIPTS) for power in range(2, len(coefficients)))]
    return "".join(
        f" {'-' if value < 0 else '+'} {abs(value):.3g}{name}"
        for value, name in zip(coefficients, names, strict=False)
        if value != 0
    )


def fit_oscillator(coefficients: ArrayLike, noise: ArrayLike) -> Oscillator | None:
    """The simplest oscillator that the shape c_0 … c_K solves; None if none does, or the noise hides which.

    `noise` is the standard deviation of the complex error, √E|δc_k|²: one number, or one for each of c_0 … c_K.
    Give every harmonic that was measured, however small: that one is absent is evidence too.
    """
    given = np.asarray(coefficients, dtype=np.complex128)
    shape = given[1 : _MOST_HARMONICS + 1]
    error = np.broadcast_to(np.asarray(noise, dtype=np.float64), given.shape)[1 : _MOST_HARMONICS + 1]
    if len(shape) < 3 or not (np.isfinite(shape).all() and np.isfinite(error).all() and shape[0]):
        return None
    size = 2 * float(np.abs(shape[0]))
    shape, error = shape / size, error / size
    low_noise = 2 * float(np.sqrt(np.mean(error[1:5] ** 2)))
    if low_noise > _MOST_NOISE or np.abs(shape[1:]).max() > np.abs(shape[0]):
        return None

    overtones = float(np.linalg.norm(shape[1:]))
    slack = np.hypot(_OVERTONE_TOLERANCE * overtones, _SIZE_TOLERANCE) / np.arange(1, len(shape) + 1).clip(3) * 3
    weights = np.tile(np.sqrt(2) / np.hypot(error, slack / 3), 2)
    wave = sampled(np.where(np.abs(shape) > 2 * error, shape, 0), _CELLS)
    # A closed orbit turns back just twice.
    if np.abs(wave - np.roll(wave, 1)).sum() > 2 * np.ptp(wave) * (1 + _RIPPLE) + _RIPPLE_IN_NOISE * low_noise:
        return None
    powers = np.fft.rfft(np.cumprod(np.broadcast_to(wave, (_HIGHEST_DEGREE, _CELLS)), axis=0), norm="forward")
    powers = powers[:, : len(shape) + 1]
    numbers = np.arange(1, len(shape) + 1)
    columns = np.concatenate([powers[:, 1:] / numbers**2, 1j * powers[:, 1:] / numbers])
    design = np.concatenate([columns.real, columns.imag], axis=1) * weights
    target = np.concatenate([shape.real, shape.imag]) * weights

    solutions = _solve_all(design, target)
    misfits = ((solutions @ design - target) ** 2).sum(axis=1)
    freedom = len(target) - 1 - _TERMS
    costs = np.where(freedom >= 2, misfits + _TERM_PRICE * _PRICED_TERMS, np.inf)
    best = int(np.argmin(costs))
    # Far harmonics hold only noise, and must not dilute a misfit among those that the shape has.
    shown = max(5, 2 + int(np.flatnonzero(np.abs(shape) > 3 * np.hypot(error, slack / 3)).max(initial=0)))
    misses = (solutions[best] @ design - target).reshape(2, -1)[:, :shown]
    left = misses.size - 1 - _TERMS[best]
    if left <= _TERMS[best] or (misses**2).sum() > left + _MISFIT_DEVIATIONS * np.sqrt(2 * left) + 3:
        return None
    if _TERMS[best] == 1 and low_noise > _MOST_NOISE_IF_LINEAR:
        return None
    unexplained = np.sum(((solutions[best] @ design - target) / weights) ** 2) / np.vdot(shape, shape).real
    return _in_signal_units(solutions[best], powers[:, 0].real, size, float(1 - unexplained))


def _models() -> Floats:
    """One row a model, with 1 for each term that it has: u¹ … in q, then u¹ … in the integral of p.

    The offset is unknown, so a polynomial has every lower power too, unless the oscillator is symmetric.
    """
    powers = np.arange(1, _HIGHEST_DEGREE + 1)
    models = []
    for degree in powers:
        for damping in _DAMPING_DEGREES:
            full = np.concatenate([powers <= degree, powers <= (0 if damping is None else damping + 1)])
            models.append(full)
            if degree % 2 and (damping or 0) % 2 == 0:
                models.append(full & np.tile(powers % 2 == 1, 2))
    return np.unique(models, axis=0).astype(float)


_MODELS = _models()
_TERMS = _MODELS.sum(axis=1)
# A model pays a little for the terms that symmetry spares it, so that the lower degree wins a tie.
_PRICED_TERMS = 0.75 * _TERMS + 0.25 * (
    _MODELS.reshape(-1, 2, _HIGHEST_DEGREE) * np.arange(1, _HIGHEST_DEGREE + 1)
).max(2).sum(1)


def _solve_all(design: Floats, target: Floats) -> Floats:
    """Least squares for every model at once."""
    scale = np.linalg.norm(design, axis=1) + 1e-300
    unit = design / scale[:, None]
    grams = (unit @ unit.T) * _MODELS[:, :, None] * _MODELS[:, None, :] + 1e-13 * np.eye(len(unit))
    solutions: Floats = np.linalg.solve(grams, (_MODELS * (unit @ target))[..., None])[..., 0] / scale
    return solutions


def _in_signal_units(solution: Floats, mean_powers: Floats, size: float, fit: float) -> Oscillator:
    restoring, integral = solution.reshape(2, -1)
    # The force averages to zero over a cycle, which gives its constant term.
    force = Polynomial([-restoring @ mean_powers, *restoring]).trim()
    rest = 0.0
    if restoring[1::2].any():
        roots = force.roots()
        rest = float(roots[np.argmin(np.abs(roots))].real)
    moved = Polynomial([rest, 1 / size])
    damping = Polynomial([0, *integral]).trim().deriv()(moved).coef.tolist() if integral.any() else []
    return Oscillator(
        (0.0, *(size * term for term in force(moved).coef[1:].tolist())), tuple(term.real for term in damping), fit
    )
