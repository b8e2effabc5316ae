"""Signals whose cycles are known, and short ways to look at a monitor's events."""

from dataclasses import dataclass, replace

import numpy as np

import intrawave

# Waves as (height, delay in seconds, width in seconds).
NORMAL_BEAT = ((0.15, -0.17, 0.025), (-0.12, -0.026, 0.007), (1.1, 0.0, 0.01), (-0.3, 0.027, 0.008))
VENTRICULAR_BEAT = ((-1.4, 0.0, 0.032), (0.35, 0.075, 0.025), (0.5, 0.27, 0.06))
PACED_BEAT = ((2.0, -0.05, 0.002), (-1.1, 0.0, 0.035), (0.4, 0.3, 0.07))


@dataclass(frozen=True)
class Feed:
    samples: np.ndarray
    fs: float
    profile: str
    # The time of each cycle.
    marks: np.ndarray

    @property
    def period(self):
        return float(np.median(np.diff(self.marks)))

    def index(self, cycle):
        """The sample midway before this cycle."""
        return int((self.marks[cycle] - self.period / 2) * self.fs)

    def with_samples(self, samples):
        return replace(self, samples=samples)

    def patched(self, first, last, make):
        """With the cycles from `first` to before `last` replaced by `make(their samples)`."""
        samples, span = self.samples.copy(), slice(self.index(first), self.index(last))
        samples[span] = make(samples[span])
        return self.with_samples(samples)

    def monitor(self, **options):
        return intrawave.Monitor(fs=self.fs, profile=self.profile, **options)

    def events(self, **options):
        monitor = self.monitor(**options)
        return monitor.push(self.samples) + monitor.flush()


def lopsided(theta, _cycle=None):
    return np.cos(theta) + 0.5 * np.cos(2 * theta + 0.6) + 0.25 * np.cos(3 * theta + 0.4)


def wave(shape=lopsided, cycles=150, period=90, noise=0.03, fs=500.0, sway=0.08, seed=0):
    """`shape(theta, cycle)` at a rate and a gain that sway, with white noise."""
    nominal = np.arange(int(cycles * period)) / period
    cycle = nominal + sway * 31 / (2 * np.pi) * np.sin(2 * np.pi * nominal / 31) - 0.5
    gain = 1 + 2 * sway * np.cos(2 * np.pi * nominal / 23)
    samples = gain * shape(2 * np.pi * cycle, cycle) + np.random.default_rng(seed).normal(0, noise, len(cycle))
    return Feed(samples, fs, "auto", np.interp(np.arange(int(cycle[-1]) + 1), cycle, np.arange(len(cycle))) / fs)


def _drawn(marks, waves_of, fs, noise, seed):
    time = np.arange(int((marks[-1] + 0.5 * (marks[-1] - marks[-2])) * fs)) / fs
    samples = np.random.default_rng(seed).normal(0, noise, len(time))
    for number, mark in enumerate(marks):
        near = slice(max(0, int((mark - 0.5) * fs)), int((mark + 1.0) * fs))
        for height, delay, width in waves_of(number):
            samples[near] += height * np.exp(-(((time[near] - mark - delay) / width) ** 2) / 2)
    return samples


def heart(beats="N" * 150, fs=250.0, bpm=72, t_wave=0.3, st_shift=lambda beat: 0.0, noise=0.01, seed=0):
    """An ECG with a letter for each beat: Normal, Ventricular (early, then a pause), or Paced."""
    rates = np.broadcast_to(bpm, len(beats))
    timing = [0.62 if now == "V" else 1.38 if last == "V" else 1 for last, now in zip("N" + beats, beats, strict=False)]
    marks = np.cumsum(60 / rates * timing * np.random.default_rng(seed).normal(1, 0.015, len(beats)))

    def waves_of(number):
        root = np.sqrt(60 / rates[number])
        normal = (*NORMAL_BEAT, (st_shift(number), 0.13, 0.05), (t_wave, 0.29 * root, 0.045 * root))
        return {"N": normal, "V": VENTRICULAR_BEAT, "P": PACED_BEAT}[beats[number]]

    return Feed(_drawn(marks, waves_of, fs, noise, seed), fs, "ecg", marks)


def pulse(beats=150, fs=100.0, bpm=66, dicrotic=lambda beat: 0.35, unsteady=0.02, noise=0.01, seed=0):
    marks = np.cumsum(60 / bpm * np.exp(np.random.default_rng(seed).normal(0, unsteady, beats)))

    def waves_of(number):
        return (0.8, -0.01, 0.06), (0.4, 0.08, 0.09), (dicrotic(number), 0.33, 0.07)

    return Feed(_drawn(marks, waves_of, fs, noise, seed), fs, "pulse", marks)


def steady(profile):
    return {"auto": wave, "ecg": heart, "pulse": pulse}[profile]()


def changing(profile, first=60, last=100, cycles=160):
    """A shape that is plainly different from cycle `first` to before cycle `last`."""

    def during(cycle):
        return (cycle >= first - 0.5) & (cycle < last - 0.5)

    if profile == "ecg":
        return heart("N" * cycles, st_shift=lambda beat: 0.45 * during(beat))
    if profile == "pulse":
        return pulse(cycles, dicrotic=lambda beat: 0.25 + 0.6 * during(beat))
    return wave(lambda theta, cycle: lopsided(theta) + 0.5 * np.sin(4 * theta) * during(cycle), cycles)


def cycles_in(events):
    return [event for event in events if event.type == "cycle"]


def times_of(events):
    return np.array([cycle.time for cycle in cycles_in(events)])


def alerts_in(events, kind=None):
    return [event for event in events if event.type == "alert" and kind in (None, event.kind)]


def story(events, kind):
    """Each alert of a kind as "firing" or as the reason that it resolved."""
    return [alert.reason or alert.state for alert in alerts_in(events, kind)]


def firing_in(events):
    """The kind and the cause of each alert that fired."""
    return [(alert.kind, alert.cause) for alert in alerts_in(events) if alert.state == "firing"]


def states_in(events):
    return [event.state for event in events if event.type == "status"]


def miscounted(events, feed, first=8, tolerance=0.15):
    """Cycles missed plus cycles invented, from cycle `first` on; `tolerance` is in periods."""
    marks, times = feed.marks[first:-2], times_of(events)
    reach = tolerance * feed.period
    times = times[(times > marks[0] - reach) & (times < marks[-1] + reach)]
    found = sum(np.abs(times - mark).min(initial=np.inf) < reach for mark in marks)
    return len(marks) + len(times) - 2 * found
