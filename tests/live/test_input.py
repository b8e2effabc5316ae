import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import intrawave
from intrawave.live.pipeline import advance
from tests.live.feeds import cycles_in, steady, wave


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fs": 0}, "fs"),
        ({"fs": float("nan")}, "fs"),
        ({"fs": "360"}, "fs"),
        ({"fs": 50, "profile": "ecg"}, "ecg profile needs fs from 100"),
        ({"profile": "eeg"}, "auto, ecg, pulse"),
        ({"mu": 2}, "mu must be a number from 3 to 64"),
        ({"mu": 3.5}, "whole number"),
        ({"frequency_range": (2, 1)}, "lowest, highest"),
        ({"frequency_range": (100, 200)}, "at least 8 samples"),
        ({"frequency_range": (1e-5, 40)}, "raise the lowest frequency"),
        ({"sensitivity": 0}, "sensitivity"),
        ({"nonlinearity_limit": 1.5}, "nonlinearity_limit"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(intrawave.InputError, match=cause):
        intrawave.Monitor(**{"fs": 360} | options)


@pytest.mark.parametrize("profile", ["auto", "ecg", "pulse"])
@pytest.mark.parametrize("frequency_range", [(0.01, 0.02), (0.05, 1e6), (1, 1.01), (20, 30), (44, 1000)])
def test_any_range_that_is_taken_gives_sound_events(profile, frequency_range):
    monitor = intrawave.Monitor(fs=360, profile=profile, frequency_range=frequency_range)
    events = monitor.push(wave(period=360 / max(1, frequency_range[0]), cycles=100).samples) + monitor.flush()
    assert events
    assert all(0 <= event.time <= event.detected_at for event in events)


@pytest.mark.parametrize(
    ("chunk", "cause"),
    [(["1"], "not text"), ([1j], "complex"), (np.zeros((2, 5)), r"one channel.*\(2, 5\)"), ([[1], [2, 3]], "flat")],
)
def test_a_bad_chunk_is_refused_and_changes_nothing(chunk, cause):
    monitor = intrawave.Monitor(fs=360)
    with pytest.raises(intrawave.InputError, match=cause):
        monitor.push(chunk)
    assert monitor.position == 0


@pytest.mark.parametrize("count", [-1, 1.5, 2**53 + 1])
def test_a_bad_skip_is_refused(count):
    with pytest.raises(intrawave.InputError, match="whole number"):
        intrawave.Monitor(fs=360).skip(count)


def test_every_kind_of_array_is_taken_by_the_one_compiled_engine():
    samples = wave().samples.astype(np.float32).astype(float)
    samples[500] = np.nan
    forms = [
        np.frombuffer(samples.tobytes()),
        np.frombuffer(bytearray(b"\0" + samples.tobytes()), offset=1),
        samples.astype(">f4"),
        np.repeat(samples, 2)[::2],
        samples[:, None],
        np.ma.masked_invalid(samples),
        [None if np.isnan(value) else value for value in samples],
    ]
    expected = intrawave.Monitor(fs=500).push(samples)
    assert all(intrawave.Monitor(fs=500).push(form) == expected for form in forms)
    assert len(advance.func.signatures) == 1


def test_a_cycle_is_an_ordinary_frozen_dataclass():
    cycle = cycles_in(steady("ecg").events())[-1]
    assert type(cycle) is intrawave.Cycle
    assert {cycle} == {replace(cycle, shape=intrawave.Shape(cycle.shape.coefficients))}
    assert not cycle.shape.coefficients.flags.writeable
    with pytest.raises(FrozenInstanceError):
        cycle.odd = True


def test_monitors_in_threads_keep_their_events_apart():
    feeds = [steady(profile) for profile in ("auto", "ecg", "pulse")] * 4
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda feed: feed.events(), feeds)) == [feed.events() for feed in feeds[:3]] * 4


@pytest.mark.parametrize("profile", ["auto", "ecg"])
def test_a_monitor_knows_its_size(profile):
    intrawave.Monitor(fs=360, profile=profile)
    tracemalloc.start()
    try:
        monitor = intrawave.Monitor(fs=360, profile=profile)
        assert sys.getsizeof(monitor) == pytest.approx(tracemalloc.get_traced_memory()[0], rel=0.05)
    finally:
        tracemalloc.stop()
