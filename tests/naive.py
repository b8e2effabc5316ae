"""Slow, obvious twins of the monitor's kernels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, signal


def band_pass(band, values):
    high_pass, gain, first, second = band.item()
    return signal.lfilter([gain, -gain] if high_pass else [gain, 0, -gain], [1, -first, -second], values - values[0])


def conditioned(samples, settings):
    """For samples with no gap: block means, less the hum."""
    step = int(settings["decimation"])
    working = samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1)
    if settings["removes_hum"]:
        for hum in ("hum_50", "hum_60"):
            working = working - band_pass(settings[hum], np.append(samples[0], working))[1:]
    return working


def bridged(samples):
    known = np.flatnonzero(np.isfinite(samples))
    return np.interp(np.arange(len(samples)), known, samples[known])


def resampled(values, positions, width):
    if width <= 1.5:
        nodes = np.arange(-1, 3)
        return np.array([np.polyval(np.polyfit(nodes, values[int(at) + nodes], 3), at % 1) for at in positions])
    area = interpolate.interp1d(np.arange(len(values) + 1) - 0.5, np.append(0, np.cumsum(values)))
    return (area(positions + width / 2) - area(positions - width / 2)) / width


def bursts(values, settings, smoothing, merging):
    """The position and energy of each peak of the QRS band's energy that no higher one follows within `merging`."""
    energy = band_pass(settings["qrs"], np.append(0, band_pass(settings["qrs"], values)))[1:] ** 2
    share = 1 / (1 + smoothing)
    for _ in range(2):
        energy = signal.lfilter([share], [1, share - 1], energy)
    found = []
    for peak in signal.argrelmax(energy)[0]:
        if not found or peak - found[-1] >= merging:
            found.append(peak)
        elif energy[peak] > energy[found[-1]]:
            found[-1] = peak
    return np.array(found), energy[found]


def smooth_phase_positions(marks, number, points):
    """A Hermite curve through the landmarks, with the slopes of the quartics through each five."""
    near = np.arange(number - 1, number + 2)
    slopes = [np.polyfit(np.arange(-2, 3), marks[n - 2 : n + 3], 4)[-2] for n in near]
    return interpolate.CubicHermiteSpline(near, marks[near], slopes)(number + np.arange(points) / points - 0.5)


def detrended_cycles(cycles):
    """Three cycles, each less the parabola that has the three cycles' means."""
    points = cycles.shape[1]
    place = np.arange(3)[:, None] + np.arange(points) / points - 0.5
    parabola = np.linalg.solve([[n**2 + 1 / 12, n, 1] for n in range(3)], cycles.mean(axis=1))
    return cycles - np.polyval(parabola, place)


def algorithm_one(cycles, mu):
    """The paper's steps on a μ-window: c_1 … c_K up to scale and sign, and the share of energy left over."""
    points = cycles.shape[1]
    theta = 2 * np.pi * (np.arange(cycles.size) - cycles.size / 2) / points
    inside = (theta >= -mu * np.pi - 1e-9) & (theta < mu * np.pi - 1e-9)
    theta, windowed = theta[inside], cycles.ravel()[inside] * (1 + np.cos(theta[inside] / mu)) / 2
    offsets = np.arange(-((mu - 1) // 2), (mu - 1) // 2 + 1) / mu
    bands = []
    for k in range(1, points // 2):
        spectrum = np.exp(-1j * np.outer(k + offsets, theta)) @ windowed
        bands.append(np.exp(1j * np.outer(theta, offsets)) @ spectrum)
    _, sizes, directions = np.linalg.svd(np.concatenate([np.real(bands), np.imag(bands)]).T, full_matrices=False)
    real, imag = np.split(directions[0], 2)
    return real + 1j * imag, 1 - sizes[0] ** 2 / (sizes**2).sum()


def weighted_correlation(a, b, weights):
    """Once each has lost its weighted straight line."""
    x, root = np.arange(len(a)), np.sqrt(weights)
    a, b = (root * (v - np.polyval(np.polyfit(x, v, 1, w=root), x)) for v in (a, b))
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def separation(a, b):
    """Over every shift, to a 32nd of a point."""
    fit = 32 * np.fft.irfft(np.fft.rfft(a).conj() * np.fft.rfft(b), 32 * len(a)).max()
    return np.sqrt(2 - 2 * fit)


def left_matrix_profile(values, width):
    """For the last `width` values: the distance to the nearest stretch that ends before their middle."""
    fits = [
        np.corrcoef(earlier, values[-width:])[0, 1] for earlier in sliding_window_view(values[: -width // 2], width)
    ]
    return np.sqrt(2 - 2 * max(fits))


def network_output(described, evidence):
    hidden = np.clip(evidence, -4, 4) @ np.array(list(described["weights"].values())) + described["biases"]
    return np.maximum(hidden, 0) @ described["votes"] + described["offset"]
