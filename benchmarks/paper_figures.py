"""Redraw the figures of Hou and Shi's paper, and print their errors.

python -m benchmarks.paper_figures [FOLDER]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import intrawave
from intrawave import Extraction, Shape
from intrawave.arrays import Floats

_CYCLE = np.linspace(-np.pi, np.pi, 601)
_DRAWS = 40


def _example_wave(theta: Floats) -> Floats:
    return np.reciprocal(1.1 + np.cos(theta + np.cos(2 * theta)))


EXAMPLE_SHAPE = Shape(np.fft.rfft(_example_wave(np.arange(512) * np.pi / 256), norm="forward")[:150])


def example_1() -> tuple[Floats, Floats, Floats]:
    """One second at 4,096 Hz: the samples, the phase and the envelope."""
    turn = np.linspace(0, 2 * np.pi, 4096, endpoint=False)
    phase, envelope = 20 * turn + 2 * np.cos(3 * turn), np.reciprocal(2 + np.sin(turn))
    return envelope * _example_wave(phase), phase, envelope


def swing(force: Callable[..., float], start: tuple[float, float], *, seconds: float, fs: float) -> Floats:
    """The solution of u'' + force(t, u, u') = 0."""
    times = np.arange(0, seconds, 1 / fs)
    return odeint(lambda state, t: (state[1], -force(t, *state)), start, times, rtol=1e-10, atol=1e-12)[:, 0]


def duffing() -> Floats:
    """Example 2, with the signs and the drive that keep it bounded: 400 seconds at 20 Hz."""
    return swing(lambda t, u, _: u**3 - u - np.cos(0.08 * np.pi * t) / 10, (1, 1), seconds=400, fs=20)


def aligned(shape: Shape, target: Shape) -> Shape:
    """`shape`, shifted, scaled and raised to lie nearest to `target`."""
    harmonics = shape.coefficients[1:]
    shared = min(len(harmonics), len(target.coefficients) - 1)
    products = np.append(0, harmonics[:shared].conj() * target.coefficients[1 : shared + 1])
    overlaps = np.fft.ifft(products, 1 << 17, norm="forward").real
    turn = np.exp(-2j * np.pi * overlaps.argmax() / len(overlaps) * np.arange(1, len(harmonics) + 1))
    return Shape([target.coefficients[0], *(harmonics * turn * overlaps.max() / np.vdot(harmonics, harmonics).real)])


def shape_error(shape: Shape, truth: Shape) -> float:
    """The RMS of what still differs once they are aligned, over that of the truth."""
    kept = np.linalg.norm(aligned(shape, truth).coefficients[1:]) / np.linalg.norm(truth.coefficients[1:])
    return float(np.sqrt(max(0, 1 - kept**2)))


def draw(path: Path, samples: Floats, fs: float, result: Extraction, truth: tuple[str, Shape] | None = None) -> None:
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.subplot_mosaic([["signal", "signal"], ["shape", "harmonics"]])
    time = np.arange(len(samples)) / fs
    axes["signal"].plot(time, samples, color="0.7", lw=0.8, label="signal")
    axes["signal"].plot(time, result.fitted, color="C0", lw=0.8, label="fit")
    axes["signal"].set(xlabel="time, s", xlim=(0, time[-1]))
    axes["signal"].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    axes["shape"].fill_between(_CYCLE, *result.band(_CYCLE), color="C0", alpha=0.3, lw=0, label="95% band")
    axes["shape"].plot(_CYCLE, result.shape(_CYCLE), color="C0", label="extracted")
    if truth:
        axes["shape"].plot(_CYCLE, aligned(truth[1], result.shape)(_CYCLE), "C3--", lw=1, label=truth[0])
    axes["shape"].set(xlabel="θ, rad", ylabel="s(θ)", xlim=(-np.pi, np.pi))
    axes["shape"].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
    amplitudes = result.description.amplitudes
    axes["harmonics"].bar(np.arange(1, len(amplitudes) + 1), amplitudes, color="C0")
    axes["harmonics"].set(xlabel="harmonic", ylabel="amplitude")
    axes["harmonics"].locator_params(axis="x", integer=True)
    figure.savefig(path, dpi=90)
    # A small palette makes the file a third of the size.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(48)
    small.save(path, optimize=True)


def _noisy(samples: Floats, deviation: float, seed: int) -> Floats:
    return samples + np.random.default_rng(seed).normal(0, deviation, len(samples))


def _example_1(folder: Path) -> None:
    samples, phase, envelope = example_1()
    given = intrawave.extract(samples, fs=4096, phase=phase)
    print(f"Example 1, phase given: shape error {shape_error(given.shape, EXAMPLE_SHAPE):.3%}")
    for name, deviation, draws in (("example-1", 0.0, 1), ("example-1-noisy", 0.3, _DRAWS)):
        results = [intrawave.extract(_noisy(samples, deviation, seed), fs=4096) for seed in range(draws)]
        errors = [shape_error(result.shape, EXAMPLE_SHAPE) for result in results]
        print(
            f"Example 1, noise {deviation}: shape error {np.median(errors):.2%} (worst of {draws}: {max(errors):.2%}), "
            f"phase error {np.median([np.std(result.phase - phase) for result in results]):.4f} rad, "
            f"envelope error {np.median([np.std(r.envelope - envelope / envelope.mean()) for r in results]):.4f}"
        )
        draw(folder / f"{name}.png", _noisy(samples, deviation, 0), 4096, results[0], ("exact", EXAMPLE_SHAPE))


def _example_2(folder: Path) -> None:
    samples = duffing()
    clean = intrawave.extract(samples, fs=20)
    first, second, third = clean.description.amplitudes[:3]
    print(f"Duffing: |c2/c1| {second / first:.2%}, |c3/c1| {third / first:.2%}, {clean.nonlinearity}")
    draw(folder / "duffing.png", samples, 20, clean)
    results = [intrawave.extract(_noisy(samples, 1, seed), fs=20) for seed in range(_DRAWS)]
    degrees = [result.nonlinearity.degree for result in results]
    error = np.median([shape_error(result.shape, clean.shape) for result in results])
    print(f"Duffing, noise 1: shape error {error:.2%}; degree 3 in {degrees.count(3)} of {_DRAWS}", end=", ")
    print(f"none in {degrees.count(None)}")
    draw(folder / "duffing-noisy.png", _noisy(samples, 1, 0), 20, results[0], ("without noise", clean.shape))


def _example_3(folder: Path) -> None:
    import sleepecg

    samples, fs = sleepecg.get_toy_ecg()
    samples = samples[: int(16 * fs)]
    result = intrawave.extract(samples, fs=fs, profile="ecg")
    harmonics = len(result.description.amplitudes)
    print(f"ECG: {60 * result.frequency:.1f} a minute, {result.explained:.1%} explained, {harmonics} harmonics")
    draw(folder / "ecg.png", samples, fs, result)


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the paper's figures, and print their errors.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for example in (_example_1, _example_2, _example_3):
        example(folder)


if __name__ == "__main__":
    main()
