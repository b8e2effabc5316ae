"""Lost time becomes a gap, and late samples do not. Each sample's value is its true index."""

import numpy as np
import pytest

from intrawave_command.sources.live.timekeeper import Clock, Gap, Timekeeper

FS = 200


def batches(seconds, batch, *, rate=FS, jitter=0.05):
    """When each batch of a source arrives, with its samples."""
    rng, size = np.random.default_rng(1), round(batch * FS)
    starts = np.arange(0, seconds * FS, size)
    times = np.maximum.accumulate((starts + size) / rate + rng.uniform(0, jitter, len(starts)))
    return [(at, np.arange(start, start + size, dtype=float)) for at, start in zip(times, starts, strict=True)]


def steps_of(arrivals, timekeeper=None):
    timekeeper, steps, now = timekeeper or Timekeeper(FS), [], 0.0
    for at, samples in arrivals:
        for tick in np.arange(now, at, 0.05):
            steps += timekeeper.wait(tick)
        steps += timekeeper.arrive(samples, now := at)
    return steps + timekeeper.release()


def signal_of(steps):
    parts = (np.full(step.samples, np.nan) if isinstance(step, Gap) else step for step in steps)
    return np.concatenate([part for part in parts if not isinstance(part, Clock)])


def assert_is_sound(signal, arrivals, *, within=0.15):
    """Every sample is there, neighbours are true neighbours, and the end is where it belongs."""
    np.testing.assert_array_equal(signal[~np.isnan(signal)], np.concatenate([samples for _, samples in arrivals]))
    assert not (np.diff(signal) > 1).any()
    assert len(signal) - 1 == pytest.approx(signal[-1], abs=within * FS)


@pytest.mark.parametrize("rate", [0.9 * FS, FS, 1.1 * FS])
@pytest.mark.parametrize("batch", [0.005, 0.1, 1, 10])
def test_a_steady_source_has_no_gaps_and_its_rate_is_measured(batch, rate):
    steps = steps_of(batches(70, batch, rate=rate))
    np.testing.assert_array_equal(signal_of(steps), np.arange(70 * FS))
    first, *checks = (step for step in steps if isinstance(step, Clock))
    assert first.at == pytest.approx(0, abs=0.06 + 0.12 * batch)
    assert checks
    assert [check.rate for check in checks] == pytest.approx([rate] * len(checks), rel=0.005)


@pytest.mark.parametrize(("batch", "lost"), [(0.02, 0.5), (0.02, 40), (0.1, 2), (1, 1), (5, 5), (5, 20)])
def test_what_never_comes_is_a_gap_of_its_length(batch, lost):
    arrivals = [one for one in batches(90, batch) if not 20 * FS <= one[1][0] < (20 + lost) * FS]
    assert_is_sound(signal_of(steps_of(arrivals)), arrivals)


def test_losses_close_together_each_get_their_gap():
    arrivals = [one for one in batches(30, 0.1) if not (10 <= one[1][0] / FS < 20 and one[1][0] % FS < 0.6 * FS)]
    assert_is_sound(signal_of(steps_of(arrivals)), arrivals, within=0.5)


def stalled(arrivals, start, end, speed=50):
    """What falls due between these times is held up, and then comes at `speed` times real time."""
    return [(max(at, end + (at - start) / speed) if at > start else at, samples) for at, samples in arrivals]


@pytest.mark.parametrize(("batch", "stall", "speed"), [(0.02, 1, 50), (0.1, 30, 3), (1, 4, 50), (5, 3, 50)])
def test_a_backlog_that_arrives_late_leaves_no_gap(batch, stall, speed):
    signal = signal_of(steps_of(stalled(batches(90, batch), 19.9, 20 + stall, speed)))
    np.testing.assert_array_equal(signal, np.arange(90 * FS))


@pytest.mark.parametrize("lost", [(20, 27), (23, 30)], ids=["keeps the newest", "keeps the oldest"])
def test_a_buffer_that_overflows_is_never_spliced(lost):
    kept = [one for one in batches(60, 0.1) if not lost[0] * FS <= one[1][0] < lost[1] * FS]
    arrivals = [(30 if 20.07 < at < 30.07 else at, samples) for at, samples in kept]
    assert_is_sound(signal_of(steps_of(arrivals)), arrivals)


def test_a_broken_link_is_a_gap_however_fast_the_samples_come():
    timekeeper = Timekeeper(FS)
    steps = timekeeper.arrive(np.ones(1000), 0) + timekeeper.lose() + timekeeper.arrive(np.ones(1000), 0.1)
    assert [type(step) for step in steps] == [Clock, np.ndarray, Gap, Clock, np.ndarray]


def test_a_pause_in_a_piped_recording_loses_nothing_but_one_in_a_live_pipe_does():
    replayed = [(0, np.ones(60 * FS)), (0.1, np.ones(60 * FS)), (9, np.ones(FS))]
    assert not np.isnan(signal_of(steps_of(replayed, Timekeeper(FS, is_device=False)))).any()
    live = [one for one in batches(30, 0.1) if not 10 < one[0] < 15]
    assert_is_sound(signal_of(steps_of(live, Timekeeper(FS, is_device=False))), live)
