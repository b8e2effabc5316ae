"""Kernels against their slow, obvious twins."""

import json
from importlib import resources

import numpy as np
import pytest

from intrawave.compiled import network
from intrawave.landmarks.ecg import beat_evidence, candidates, families, outline, ventricular
from intrawave.landmarks.networks import fitted_networks
from intrawave.landmarks.template import match, rhythm_evidence
from tests import naive
from tests.kernels import noise, record, trace_of, written
from tests.live.feeds import heart, wave
from tests.recordings import toy_ecg


def test_bursts_in_the_qrs_band():
    trace, found = trace_of(toy_ecg()[0][:1000], profile="ecg"), record(candidates.CANDIDATES)
    second = trace.settings["second"]
    candidates.start_at(found, trace.ring, 0)
    candidates.scan(found, trace.settings, trace.ring, 1000)
    merging = int(candidates.MERGE_SECONDS * second) + 1
    positions, energies = naive.bursts(
        trace.ring[:1000], trace.settings, candidates.SMOOTHING_SECONDS * second, merging
    )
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
    described = json.loads(resources.files("intrawave.landmarks").joinpath("networks.json").read_text())[name]
    assert (*described["weights"], "values") == layout.names
    evidence = 3 * noise(len(described["weights"]))
    assert network.log_odds(fitted_networks()[0][name], evidence) == pytest.approx(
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
    assert match.refine(trace, template, 703.0, 204.0, 0.0) == pytest.approx((700, 200), abs=0.3)
