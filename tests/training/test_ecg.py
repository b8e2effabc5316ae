"""The parts of the ECG networks' training that a wrong label could come from."""

import dataclasses

import numpy as np
import pytest
from scipy.special import expit

from intrawave.landmarks.networks import fitted_networks
from tests.live.feeds import heart, times_of
from training import network_fitting
from training.ecg.grafts import donor, with_runs
from training.ecg.lessons import altered, run_ends
from training.ecg.library import Library, Unlabelled, model_labelled
from training.ecg.probe import observe
from training.physionet import Record, pair, within

BEATS = ("N" * 14 + "V") * 10


def labelled(name="drawn"):
    feed = heart(BEATS)
    return Record(name, feed.samples, feed.fs, feed.marks, np.array(list(BEATS)))


def test_the_probe_sees_the_beats_that_a_monitor_reports():
    feed = heart(BEATS)
    assert observe(feed.samples, feed.fs, fitted_networks()).beats == pytest.approx(times_of(feed.events()))


@pytest.mark.parametrize("seed", range(4))
def test_labels_stay_on_their_beats_when_runs_are_let_in_and_the_record_is_altered(seed):
    rng, host = np.random.default_rng(seed), labelled()
    grafted = with_runs(host, [donor(host)], rng)
    assert len(grafted.beats) > 120
    at_marks = grafted.samples[np.round(grafted.beats * grafted.fs).astype(int)]
    assert (at_marks[~grafted.ventricular] > 0.5).all()
    # A donor's beats are turned over at random.
    assert np.median(np.abs(at_marks[grafted.ventricular])) > 0.7
    changed = altered(grafted, {}, rng, noise_chance=0.0)
    found = observe(changed.samples, changed.fs, fitted_networks()).beats
    assert (pair(changed.beats, found) >= 0).mean() > 0.9


def test_a_run_ends_at_its_fourth_beat():
    labels = np.array(list("VVVNVVVVVNVVVV"))
    assert run_ends(dataclasses.replace(labelled(), beats=np.arange(14.0), labels=labels)).tolist() == [7, 13]


def test_a_model_labels_from_the_clean_lead_and_not_where_it_is_unsure():
    truth = labelled()
    noise = np.random.default_rng(0).standard_normal(len(truth.samples))
    clean = np.where(np.abs(np.arange(len(noise)) / truth.fs - 60) < 5, noise, truth.samples)
    leads = model_labelled(Unlabelled("drawn", [noise, clean], truth.fs), fitted_networks())
    assert [lead.samples is clean for lead in leads] == [True]
    assert within(np.array([30.0, 56, 64, 90]), leads[0].doubts).tolist() == [False, True, True, False]
    assert (truth.labels[pair(leads[0].beats, truth.beats)] == leads[0].labels).mean() > 0.95


def test_a_record_that_is_left_out_is_in_no_part_of_the_library():
    a, b = labelled("a"), labelled("b")
    library = Library([(a, a), (b, b)], [a, b], [Unlabelled(name, [], 250) for name in "ab"], {})
    assert library.without({"a"}).names == ["b"] * 3


def test_an_average_of_fits_learns_the_chances_and_is_the_same_each_time(monkeypatch):
    monkeypatch.setattr(network_fitting, "SAMPLE", 20_000)
    monkeypatch.setattr(network_fitting, "STEPS", 400)
    rng = np.random.default_rng(0)
    evidence = rng.standard_normal((20_000, 2)).astype(np.float32)
    chance = expit(2 * np.abs(evidence[:, 0]) - 2)
    cases = [network_fitting.Cases(evidence, rng.random(len(chance)) < chance, np.ones(len(chance)))]
    earlier = network_fitting.fit("ab", cases, 1e-4)
    first, second = (network_fitting.fit_average("ab", cases, 1e-4, earlier, 2) for _ in range(2))
    assert first == second
    assert np.abs(expit(network_fitting.predict(first, evidence)) - chance).mean() < 0.03
