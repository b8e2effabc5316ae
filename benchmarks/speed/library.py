"""The library and the command, beside their peers. Peers take turns with them, so that a busy moment slows both."""

import itertools
import math
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

import intrawave
from benchmarks.speed.rows import Row

# Samples in a chunk: a tenth of a second and half a second at 360 Hz.
CHUNKS = (36, 180)
# A monitor has its baseline after this many seconds.
LEARNT_SECONDS = 25
EXTRACTED_SECONDS = {"10 seconds": 10, "5 minutes": 300, "30 minutes": 1800, "3 hours": 10_800}


def monitor(setup):
    """One monitor on ECG, beside SleepECG's beat detector and a SciPy filter."""
    import sleepecg

    ecg, runs = _lasting(setup, 1800), _runs(setup, 7)
    noise, tenfold = np.random.default_rng(0).standard_normal(len(ecg)), np.tile(ecg, 10)
    ours, theirs, on_noise = _least_times(
        runs,
        partial(_fed, setup, [ecg]),
        partial(sleepecg.detect_heartbeats, ecg, setup.fs),
        partial(_fed, setup, [noise]),
    )
    note = f"{len(ecg) / ours / 1e6:.1f} and {len(ecg) / theirs / 1e6:.1f} million samples a second"
    yield Row("speed over SleepECG's", theirs / ours, "×", at_least=0.5, aim=1, note=note)
    yield Row("time for noise over that for ECG", on_noise / ours, "×", at_most=5)
    (on_tenfold,) = _least_times(_runs(setup, 3), partial(_fed, setup, [tenfold]))
    yield Row("time for ten times the signal", on_tenfold / ours, "×", at_most=15)

    usual = _memory_kept(setup, ecg)
    # The shapes of an open alert are a few KB.
    yield Row("memory after ten times the signal", _memory_kept(setup, tenfold) / usual, "×", at_most=1.1)
    yield Row("memory after noise", _memory_kept(setup, noise) / usual, "×", at_most=1.1)

    chunks = _lasting(setup, 300).reshape(-1, CHUNKS[0])
    band, state = butter(2, (5, 15), "band", fs=setup.fs, output="sos"), np.zeros((2, 2))
    ours, theirs = _least_times(
        runs, partial(_fed, setup, chunks), lambda: [sosfilt(band, chunk, zi=state) for chunk in chunks]
    )
    note = f"{1e6 * ours / len(chunks):.1f} µs a chunk"
    yield Row("a 100 ms chunk over one sosfilt call", ours / theirs, "×", at_most=0.75, aim=0.25, note=note)


def crowd(setup):
    """Thousands of ECG monitors that take turns, so that each comes to a cold cache."""
    count, rounds = (20, 2) if setup.quick else (5000, 10)
    ecg, at = np.tile(setup.ecg, 2), int(LEARNT_SECONDS * setup.fs)
    starts = np.random.default_rng(0).integers(len(setup.ecg), size=count).tolist()
    monitors = [_fed(setup, [ecg[start : start + at]]) for start in starts]
    for size in CHUNKS:
        began = time.process_time()
        for _ in range(rounds):
            for one, start in zip(monitors, starts, strict=True):
                one.push(ecg[start + at : start + at + size])
            at += size
        each = (time.process_time() - began) / rounds / count
        note = f"{size / setup.fs / each:,.0f} streams a core, for the analysis alone"
        yield Row(f"a push of {size} samples", 1e6 * each, "µs", note=note)

    yield Row("memory of a monitor", _memory_kept(setup, setup.ecg) / 1000, "KB")
    monitors = monitors[:500]
    snapshots = [one.snapshot() for one in monitors]
    yield Row("size of a snapshot", np.mean([len(saved) for saved in snapshots]) / 1000, "KB")
    calls = {
        "snapshot()": lambda: [one.snapshot() for one in monitors],
        "restore()": lambda: [intrawave.Monitor.restore(saved) for saved in snapshots],
        "Monitor()": lambda: [_fed(setup, []) for _ in monitors],
    }
    for name, seconds in zip(calls, _least_times(_runs(setup, 3), *calls.values()), strict=True):
        yield Row(name, 1e6 * seconds / len(monitors), "µs")


def threads(setup):
    """What a second thread adds, each with a monitor of its own, by the wall clock."""
    for size, seconds in ((CHUNKS[0], 600), (3600, 3600), (108_000, 7200)):
        ecg = _lasting(setup, seconds)
        chunks = [ecg[start : start + size] for start in range(0, len(ecg), size)]
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
            works = [partial(_feed_two, setup, chunks, pool) for pool in (one, two)]
            alone, together = _least_times(_runs(setup, 3), *works, clock=time.perf_counter)
        yield Row(f"speed of two threads, in chunks of {size:,} samples", alone / together, "×")


def profiles(setup):
    """The profiles that follow a template, beside STUMPY's streaming matrix profile."""
    ecg = _lasting(setup, 300)
    noise = np.random.default_rng(0).standard_normal(len(ecg))
    # A pulse is about a heartbeat's energy, smoothed and with a slow decay.
    pulse = sosfilt(butter(2, (0.5, 4), "band", fs=setup.fs, output="sos"), np.gradient(ecg) ** 2)
    cases = {"auto on ECG": ("auto", ecg), "auto on noise": ("auto", noise), "pulse": ("pulse", pulse)}
    works = [partial(_fed, setup, [samples], profile) for profile, samples in cases.values()]
    times = _least_times(_runs(setup, 3), *works)
    for name, seconds in zip(cases, times, strict=True):
        yield Row(f"{name}, million samples a second", len(ecg) / seconds / 1e6)

    import stumpy

    # It keeps as many samples as the monitor's ring, and compares windows of about one beat.
    kept, added = (1024, 10) if setup.quick else (32_768, 500)
    peer, fresh = stumpy.stumpi(ecg[:kept], m=round(0.8 * setup.fs)), itertools.cycle(ecg[kept:].tolist())
    (theirs,) = _least_times(_runs(setup, 3), lambda: [peer.update(next(fresh)) for _ in range(added)])
    note = f"stumpi takes {added / theirs:,.0f} samples a second"
    yield Row("speed of auto over stumpi's", len(ecg) / times[0] / (added / theirs), "×", note=note)


def sensors(setup):
    """`auto` on fast sensors, beside one pass of a SciPy filter over the same samples."""
    count = 40_000 if setup.quick else 2_000_000
    turns, noise = 2 * np.pi * np.arange(count), np.random.default_rng(0).standard_normal(count)
    mains, shaft = turns / 128, turns / 1683 + np.sin(turns / 156_000)
    cases = {
        "mains current at 6.4 kHz": (6400, np.sin(mains) + 0.2 * np.sin(3 * mains) + 0.02 * noise),
        "the same in heavy noise": (6400, np.sin(mains) + 0.2 * np.sin(3 * mains) + 0.3 * noise),
        "vibration at 50 kHz": (50_000, np.sin(shaft) + 0.3 * np.sin(17 * shaft) + 0.2 * noise),
        "noise alone at 50 kHz": (50_000, noise),
    }
    band = butter(2, (5, 15), "band", fs=360, output="sos")
    for name, (fs, samples) in cases.items():
        ours, theirs = _least_times(_runs(setup, 5), partial(_watch, fs, samples), partial(sosfilt, band, samples))
        limits = {"at_most": 25, "aim": 10} if name.startswith("mains") else {}
        note = f"{count / ours / 1e6:.1f} million samples a second"
        yield Row(f"{name}, in sosfilt passes", ours / theirs, "×", note=note, **limits)


def compiling(setup):
    """The CPU time of a first call, with no kernels on disk."""
    calls = {
        f"a first push, {name}": f"Monitor(fs=360, profile={name!r}).push([0])" for name in ("auto", "ecg", "pulse")
    }
    lines = {name: (30, ["-c", f"from intrawave import Monitor; {call}"]) for name, call in calls.items()}
    lines["all that a server needs"] = None, ["-m", "intrawave_service.compiling"]
    for name, (limit, line) in lines.items():
        with tempfile.TemporaryDirectory() as folder:
            # A quick run only shows that these work, with the kernels that there are.
            environment = os.environ | ({} if setup.quick else {"NUMBA_CACHE_DIR": folder})
            began = sum(os.times()[2:4])
            subprocess.run([sys.executable, *line], check=True, capture_output=True, env=environment)
            yield Row(name, sum(os.times()[2:4]) - began, "s", at_most=limit)


def extract(setup):
    """One shape from a whole ECG, beside NeuroKit2's ecg_process."""

    def extraction(seconds, profile):
        return partial(intrawave.extract, _lasting(setup, seconds), fs=setup.fs, profile=profile)

    for (name, seconds), profile in itertools.product(EXTRACTED_SECONDS.items(), ("ecg", "auto")):
        runs = _runs(setup, 3 if seconds <= 300 else 1)
        (spent,) = _least_times(runs, extraction(seconds, profile), warm=seconds <= 300)
        yield Row(f"{profile}, {name}", spent, "s")

    import neurokit2

    peer = partial(neurokit2.ecg_process, _lasting(setup, 300), sampling_rate=round(setup.fs))
    ours, theirs = _least_times(_runs(setup, 2), extraction(300, "ecg"), peer)
    yield Row("speed over NeuroKit2's on 5 minutes", theirs / ours, "×", at_least=20, aim=100, note=f"{theirs:.2f} s")


def startup(setup):
    """The command from start to end, once compiled, by the wall clock."""
    command = Path(sysconfig.get_path("scripts")) / "intrawave"
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder) / "ecg.csv"
        np.savetxt(recording, setup.ecg[: int(16 * setup.fs)], "%.4f", header="ecg", comments="")
        lines = {
            "intrawave --help": (0.3, [command, "--help"]),
            "intrawave extract, on 16 s of ECG": (2, [command, "extract", recording, "--fs", f"{setup.fs:g}"]),
            "Python, up to a monitor's first push": (
                None,
                [sys.executable, "-c", "import intrawave; intrawave.Monitor(fs=360).push([0])"],
            ),
        }
        for name, (limit, line) in lines.items():
            run = partial(subprocess.run, line, check=True, capture_output=True, cwd=folder)
            (seconds,) = _least_times(_runs(setup, 3), run, clock=time.perf_counter, warm=not setup.quick)
            yield Row(name, seconds, "s", at_most=limit)


def _lasting(setup, seconds):
    """The ECG, repeated or cut to this length."""
    return np.resize(setup.ecg, int(setup.fs * (min(seconds, 10) if setup.quick else seconds)))


def _runs(setup, count):
    return 1 if setup.quick else count


def _fed(setup, chunks, profile="ecg"):
    running = intrawave.Monitor(fs=setup.fs, profile=profile)
    for chunk in chunks:
        running.push(chunk)
    return running


def _watch(fs, samples):
    intrawave.Monitor(fs=fs).push(samples)


def _feed_two(setup, chunks, pool):
    list(pool.map(partial(_fed, setup), [chunks, chunks]))


def _least_times(runs, *works, clock=time.process_time, warm=True):
    """Of each work, in seconds. With `warm`, a first run that may have to compile does not count."""
    least = [math.inf] * len(works)
    for run in range(-warm, runs):
        for number, work in enumerate(works):
            began = clock()
            work()
            least[number] = min(least[number], clock() - began) if run >= 0 else math.inf
    return least


def _memory_kept(setup, samples):
    """The bytes that are freed with a monitor that has taken these samples."""
    tracemalloc.start()
    try:
        running = _fed(setup, [samples])
        held = tracemalloc.get_traced_memory()[0]
        del running
        return held - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


PARTS = {part.__name__: part for part in (monitor, crowd, threads, profiles, sensors, extract, startup, compiling)}
