"""Hearts that are drawn, so that their beats are known by construction."""

import numpy as np

from training.physionet import Record


def drawn_heart(rng: np.random.Generator, fs: int = 500, bpm: tuple[float, float] = (25, 300)) -> Record:
    """Bell curves for waves, over a wider range of rates, widths and T waves than the records have."""
    time = np.arange(120 * fs) / fs
    samples = rng.uniform(0.002, 0.03) * rng.standard_normal(len(time))
    rates, unsteady = np.exp(rng.uniform(*np.log(bpm), 2)), rng.choice([0.01, 0.03, 0.15], p=[0.4, 0.4, 0.2])
    wide, t_wave = (
        rng.choice([rng.uniform(0.7, 1.6), rng.uniform(1.6, 4)], p=[0.75, 0.25]),
        rng.choice([rng.uniform(-0.4, 0.5), rng.uniform(0.5, 1.6)]),
    )
    complex_ = [(-rng.uniform(0, 0.25), -0.028, 0.008), (1, 0, 0.01), (-rng.uniform(0, 1.1), 0.028, 0.009)]
    p_wave = (rng.uniform(0, 0.35), -rng.uniform(0.13, 0.22), rng.uniform(0.016, 0.028))
    # The share of P waves that no beat follows.
    blocked = rng.choice([0, 0.1, 0.4], p=[0.75, 0.15, 0.1])
    t_delay, t_width, ectopy = rng.uniform(0.24, 0.33), rng.uniform(0.035, 0.06), rng.choice([0, 0.03, 0.1, 0.3])
    tall, broad = rng.choice([-1, 1]) * rng.uniform(0.6, 2.0), rng.uniform(0.026, 0.05)
    late, squeezed_in = (-rng.uniform(0.2, 1.3) * tall, rng.uniform(0.18, 0.3), 0.06), rng.random() < 0.3
    ectopic = [(tall, 0, broad), (-tall * rng.uniform(0, 0.5), 0.07, 0.025), late]
    beats, labels, at, run = [], [], rng.uniform(0, 1), 0
    while at < time[-1]:
        interval = 60 / np.interp(at, time[[0, -1]], rates)
        root, label = np.sqrt(interval), "V" if run else "N"
        usual = [*((h, wide * d, wide * w) for h, d, w in complex_), p_wave, (t_wave, t_delay * root, t_width * root)]
        near = slice(max(0, int((at - 0.4) * fs)), int((at + 0.8) * fs))
        dropped = not run and interval < 1.1 and rng.random() < blocked
        for height, delay, width in [p_wave] if dropped else ectopic if run else usual:
            samples[near] += height * np.exp(-0.5 * ((time[near] - at - delay) / width) ** 2)
        if not dropped:
            beats.append(at)
            labels.append(label)
        starts = label == "N" and at > 15 and interval > 0.5 and wide < 1.6 and rng.random() < ectopy
        run = rng.choice([1, 2, 6], p=[0.85, 0.1, 0.05]) if starts else max(0, run - 1)
        timing = rng.uniform(0.55, 0.75) if run else 1.35 if label == "V" else np.exp(unsteady * rng.standard_normal())
        if squeezed_in and interval > 0.7 and (run or label == "V"):
            # An interpolated beat leaves the rhythm undisturbed.
            timing = 0.44 if run else 0.6
        at += max(0.2, timing * interval)
    return Record("drawn", samples, fs, np.array(beats), np.array(labels))
