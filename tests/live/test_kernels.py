"""The kernels against their twins."""

import json
from importlib import resources

import numpy as np
import pytest
from scipy import ndimage

from intrawave.live import (
    blocks,
    condition,
    fourier,
    landmarks,
    network,
    odd_cycles,
    phase,
    ring,
    signature,
    vectors,
    window_svd,
)
from intrawave.live.design import checked_options, design_for
from intrawave.live.ecg import beat_evidence, candidates, families, outline, ventricular
from intrawave.live.reports import REPORT
from intrawave.live.template import match, rhythm_evidence
from tests.live import naive
from tests.live.feeds import heart, wave
from tests.recordings import toy_ecg


def record(layout):
    return np.zeros(1, layout)[0]


def trace_of(samples, **options):
    design, state = design_for(checked_options(**{"fs": 360} | options))[0], record(condition.SIGNAL)
    state["held"] = np.nan
    buffer = np.zeros(design["ring_size"])
    condition.take(state, design, buffer, np.array(samples))
    return ring.Trace(design, state, buffer, network.fitted_networks()[0])


def landmarks_at(positions):
    queue = record(landmarks.LANDMARKS)
    queue["items"]["position"][: len(positions)] = positions
    queue["count"] = queue["trusted"] = len(positions)
    queue["period"] = np.diff(positions).mean()
    return queue


def written(kernel, shape, *arguments):
    """What a kernel writes to its first argument."""
    result = np.full(shape, np.nan)
    kernel(result, *arguments)
    return result


def resampled(trace, positions, width):
    points = np.array(positions)
    ring.resample(trace, points, width)
    return points


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def unit_wave(seed):
    values = ndimage.gaussian_filter1d(noise(fourier.POINTS, seed=seed), 4, mode="wrap")
    return (values - values.mean()) / np.linalg.norm(values - values.mean())


@pytest.mark.parametrize(("profile", "fs"), [("auto", 360), ("ecg", 100), ("ecg", 2000), ("pulse", 25)])
def test_conditioning(profile, fs):
    samples = 1e4 + np.sin(np.arange(400)) + noise(400)
    trace = trace_of(samples, profile=profile, fs=fs)
    assert trace.ring[: trace.signal["end"]] == pytest.approx(naive.conditioned(samples, trace.design), abs=1e-8)


def test_gaps_are_bridged_and_noted():
    samples = np.sin(np.arange(300))
    samples[[20, 50, 51]], samples[100:130], samples[200] = (np.nan, np.inf, -1e300), np.nan, np.nan
    trace = trace_of(samples)
    samples[51] = np.nan
    assert trace.ring[:300] == pytest.approx(naive.bridged(samples))
    assert condition.longest_damage(trace.signal["gaps"], 0.0, 110.0) == 10


@pytest.mark.parametrize("seed", range(4))
def test_samples_taken_together_leave_just_the_state_that_single_ones_do(seed):
    rng = np.random.default_rng(seed)
    coarse = np.round((4, 12, 40, 400)[seed] * np.resize(toy_ecg()[0], 20_000) / toy_ecg()[0].std())
    samples = np.clip(coarse, *np.quantile(coarse, (0.01, 0.99)))
    samples[rng.integers(len(samples), size=40)] = rng.choice([np.nan, np.inf, 1e5, 1e61], 40)
    together, singly = trace_of([], profile="ecg"), trace_of([], profile="ecg")
    quick = []
    for piece in np.split(samples, np.unique(rng.integers(len(samples), size=1000))):
        quick.append(condition._take_together(together.signal, together.design, together.ring, piece))
        for trace in (singly,) if quick[-1] else (singly, together):
            condition._take_singly(trace.signal, trace.design, trace.ring, piece)
        assert together.signal.tobytes() == singly.signal.tobytes()
    assert np.array_equal(together.ring, singly.ring)
    assert 0.1 < np.mean(quick) < 0.9


@pytest.mark.parametrize("width", [0.3, 1.5, 2.0, 3.0, 3.1, 17.3])
@pytest.mark.parametrize("samples", [noise(33_000), np.full(33_000, 3.0)], ids=["noise", "flat"])
def test_resampling_on_both_sides_of_where_the_ring_wraps(samples, width):
    trace = trace_of(samples)
    positions = len(trace.ring) + np.sort(np.random.default_rng(1).uniform(-60, 60, 96))
    assert resampled(trace, positions, width) == pytest.approx(naive.resampled(samples, positions, width))


@pytest.mark.parametrize("width", [1.0, 2.5])
def test_reads_past_the_ends_of_the_ring_give_its_ends(width):
    samples = np.sin(np.arange(40_000) // 4)
    trace = trace_of(samples)
    assert resampled(trace, [-5.0, 1e9] * 4, width) == pytest.approx(samples[[-len(trace.ring), -1] * 4])


@pytest.mark.parametrize("count", [8, 9, 31, 32, 33, 70])
def test_loops_over_lanes_stay_within_lengths_that_are_no_multiple_of_them(count):
    pattern, values, found = noise(5), noise(count + 4, seed=1), np.full(count + 16, np.nan)
    vectors.sliding_dot(found[8:-8], pattern, values)
    assert found[8:-8] == pytest.approx(np.correlate(values, pattern))
    assert vectors.swing(found[8:-8]) == np.ptp(found[8:-8])
    ring.strip(found[8:-8], trace_of(np.arange(400.0)), 20.0, 2.5)
    assert found[8:-8] == pytest.approx(2.5 * (np.arange(count) - count // 2))
    assert np.isnan(found).sum() == 16


def test_bursts_in_the_qrs_band():
    trace, found = trace_of(toy_ecg()[0][:1000], profile="ecg"), record(candidates.CANDIDATES)
    second = trace.design["second"]
    candidates.start_at(found, trace.ring, 0)
    candidates.scan(found, trace.design, trace.ring, 1000)
    merging = int(candidates.MERGE_SECONDS * second) + 1
    positions, energies = naive.bursts(trace.ring[:1000], trace.design, candidates.SMOOTHING_SECONDS * second, merging)
    complete, items = positions + merging < 1000, found["items"][: found["count"]]
    assert items["position"] + candidates.LAG_SECONDS * second == pytest.approx(positions[complete])
    assert np.exp(2 * items["height"]) == pytest.approx(energies[complete])


def test_a_candidate_moves_to_its_peak_and_gets_the_slopes_around_it():
    feed = heart("NNN", noise=0)
    trace, found = trace_of(feed.samples, profile="ecg", fs=feed.fs), record(candidates.CANDIDATE)
    found["position"] = (feed.marks[1] + 0.03) * feed.fs
    outline.describe(found, record(families.FAMILIES), trace)
    assert found["position"] / feed.fs == pytest.approx(feed.marks[1], abs=0.003)
    points = found["position"] + 2 * (np.arange(-1, candidates.OUTLINE_POINTS + 1) - outline.OUTLINE_CENTRE)
    values = naive.resampled(trace.ring[: len(feed.samples)], points, 2.0)
    assert np.corrcoef(found["outline"], values[2:] - values[:-2])[0, 1] > 0.99


def test_the_correlation_of_two_beats():
    a, b = noise(2, families.WAVE_POINTS)
    span = slice(*ventricular.COMPLEX)
    expected = naive.weighted_correlation(a[span], b[span], np.ones(len(a[span])))
    assert ventricular._correlation(a, b, ventricular.COMPLEX) == pytest.approx(expected)
    assert ventricular._correlation(a, np.zeros_like(a), ventricular.COMPLEX) == 0


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("beat", beat_evidence.BEAT_EVIDENCE),
        ("ventricular", ventricular.VENTRICULAR_EVIDENCE),
        ("rhythm", rhythm_evidence.RHYTHM_EVIDENCE),
    ],
)
def test_each_network_was_fitted_to_the_evidence_that_it_gets(name, layout):
    described = json.loads(resources.files("intrawave.live").joinpath("networks.json").read_text())[name]
    assert (*described["weights"], "values") == layout.names
    evidence = 3 * noise(len(described["weights"]))
    assert network.log_odds(network.fitted_networks()[0][name], evidence) == pytest.approx(
        naive.network_output(described, evidence)
    )


def test_matching_a_template_at_every_shift():
    samples, template = 50 + noise(400), noise(match.GRID, seed=1)
    weights = 1 - (2 * (np.arange(match.GRID) - match.MIDDLE) / match.GRID) ** 4
    fits, _, _ = written(match.correlate, (3, 90), trace_of(samples), template, 100 + match.MIDDLE, 64.0, 0)
    expected = [naive.weighted_correlation(template, samples[at : at + match.GRID], weights) for at in range(100, 190)]
    assert fits == pytest.approx(expected)
    flat, _, _ = written(match.correlate, (3, 90), trace_of(np.ones(400)), template, 100.0, 64.0, 2)
    assert not flat.any()


def test_refinement_finds_the_shift_and_the_stretch():
    trace = trace_of(wave(period=200, noise=0, sway=0, cycles=6).samples)
    template = written(match.read_cycle, match.GRID, trace, 300.0, 200.0)
    assert match.refine(trace, template, 703.0, 204.0) == pytest.approx((700, 200), abs=0.3)


def test_the_phase_between_landmarks():
    marks = np.cumsum(100 + 20 * np.sin(np.arange(10)))
    positions = written(phase.cycle_positions, fourier.POINTS, landmarks_at(marks), 5, trace_of([0.0]).design)
    assert positions == pytest.approx(naive.smooth_phase_positions(marks, 5, fourier.POINTS))


@pytest.mark.parametrize("interval", [0.25, 0.5, 1.0, 2.4])
def test_a_heartbeats_phase_rises_and_keeps_the_complexs_width(interval):
    queue, design = landmarks_at(360 * interval * np.arange(1.0, 6)), trace_of([0.0], profile="ecg").design
    positions = (
        np.concatenate([written(phase.cycle_positions, fourier.POINTS, queue, serial, design) for serial in (2, 3)])
        / 360
    )
    assert np.diff(positions).min() > 0
    assert positions[[48, 64, 80]] - 3 * interval == pytest.approx(min(0.1, interval / 4) * np.array([-1, 0, 1]))


def test_the_windows_cycles():
    samples, marks = noise(1500).cumsum(), 100 + np.cumsum(120 + 10 * np.sin(np.arange(10)))
    grids = [naive.smooth_phase_positions(marks, number, fourier.POINTS) for number in (4, 5, 6)]
    expected = naive.detrended_cycles(np.array([naive.resampled(samples, grid, 1) for grid in grids]))
    cycles = written(window_svd.window_cycles, expected.shape, landmarks_at(marks), 5, trace_of(samples))
    assert cycles == pytest.approx(expected)


@pytest.mark.parametrize("mu", [3, 4, 7])
def test_the_windows_svd_is_the_papers_algorithm(mu):
    count = 2 * (mu // 2) + 1
    cycles = np.linspace(1, 2, count)[:, None] * unit_wave(0) + 0.3 * np.array([unit_wave(n + 1) for n in range(count)])
    shape = np.empty(fourier.POINTS)
    residual = window_svd.rank_one_shape(shape, cycles, window_svd.window_basis(mu))
    found = np.empty(fourier.HARMONICS, complex)
    fourier.harmonics_of(shape, found)
    expected, left = naive.algorithm_one(cycles, mu)
    found = found[1:] / np.linalg.norm(found[1:])
    assert found * np.sign(np.vdot(expected, found).real) == pytest.approx(expected, abs=1e-5)
    assert residual == pytest.approx(left, abs=1e-5)


def test_the_svd_keeps_a_steady_shape_and_survives_a_flat_one():
    shape, basis = np.empty(fourier.POINTS), window_svd.window_basis(3)
    residual = window_svd.rank_one_shape(shape, np.tile(5 * unit_wave(0), (3, 1)), basis)
    assert (*shape, residual) == pytest.approx((*(5 * unit_wave(0)), 0), abs=1e-9)
    assert not written(window_svd.rank_one_shape, fourier.POINTS, np.zeros((3, fourier.POINTS)), basis).any()


def test_the_fourier_transform():
    values, found = noise(fourier.POINTS), np.empty(fourier.HARMONICS, complex)
    fourier.harmonics_of(values, found)
    assert found == pytest.approx(np.fft.rfft(np.fft.ifftshift(values))[:-1] / fourier.POINTS)


@pytest.mark.parametrize("shift", [0, 1, 40, 64, 100])
def test_separation_and_alignment_ignore_the_phase(shift):
    design, a = trace_of([0.0]).design, unit_wave(0)
    b = np.roll(a + 0.3 * unit_wave(1), shift)
    b /= np.linalg.norm(b)
    assert signature.separation(a, b, design) == pytest.approx(naive.separation(a, b), abs=1e-3)
    aligned = written(signature.align, fourier.POINTS, b, a, design)
    assert np.linalg.norm(aligned - a) == pytest.approx(naive.separation(a, b), abs=1e-3)


def test_novelty_is_the_left_matrix_profile():
    samples = ndimage.gaussian_filter1d(noise(1000), 5)
    found = odd_cycles._novelty(trace_of(samples), 900.0, 964.0, 64.0)
    assert found == pytest.approx(naive.left_matrix_profile(samples[:964], 64), abs=0.02)


def test_a_blocks_mean_variance_and_index():
    block, row, design = record(blocks.BLOCK), record(REPORT), trace_of([0.0]).design
    shapes = noise(blocks.WINDOWS, fourier.HARMONICS) + 1j * noise(blocks.WINDOWS, fourier.HARMONICS, seed=1)
    sizes = np.linalg.norm(shapes[:, 1:], axis=1)
    assert blocks.nonlinearity_index(shapes[0]) == pytest.approx((np.linalg.norm(shapes[0, 2:]) / sizes[0], sizes[0]))
    full = [blocks.gather_block(block, shape, size, 0.0, design) for shape, size in zip(shapes, sizes, strict=True)]
    row["harmonics"] = fourier.HARMONICS
    blocks.empty_block(block, row, design)
    assert full == [False] * (blocks.WINDOWS - 1) + [True]
    assert row["shape"] == pytest.approx((shapes / sizes[:, None]).mean(axis=0))
    independent = blocks.WINDOWS / (design["mu"] / 2)
    assert row["other"].real == pytest.approx((shapes / sizes[:, None]).var(axis=0, ddof=1) / independent)


def test_a_blocks_index_and_its_error_are_those_of_many_noisy_blocks():
    truth, variance = np.array([0, 1, 0.4j, 0.3, 0, 0]), 1e-4
    means = truth + np.sqrt(variance / 2) * (noise(500, 6) + 1j * noise(500, 6, seed=1))
    indices, errors = np.transpose([blocks._index_in_noise(mean, np.full(6, variance + 0j)) for mean in means])
    assert indices.mean() == pytest.approx(0.5 / np.hypot(1, 0.5), abs=0.001)
    assert errors.mean() == pytest.approx(indices.std(), rel=0.1)
