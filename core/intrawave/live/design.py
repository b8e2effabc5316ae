"""A monitor's options, and the sizes and priors that follow from them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from intrawave.errors import InputError
from intrawave.live.records import FLAG, FLOAT, INT, Records, layout
from intrawave.options import (
    FEWEST_SAMPLES_A_CYCLE,
    Profile,
    checked_frequency_range,
    checked_fs,
    checked_mu,
    checked_number,
    checked_profile,
)

SENSITIVITY_RANGE = (0.1, 10.0)
# With no hint, in samples a cycle.
LONGEST_CYCLE = 4000
# Human heart rates in Hz: 24 to 300 a minute for an ECG, and to 240 for a pulse.
HUMAN_RATES = {"ecg": (0.4, 5.0), "pulse": (0.4, 4.0)}
# A human heart's signal needs no more than this many samples a second; faster input is averaged down.
WORKING_RATE = 400
# Nor does any signal need more than this many samples in its shortest cycle.
WORKING_CYCLE = 256
# Beside the μ-window the ring holds this many cycles: those ahead of it, and those that wait to be trusted.
SPARE_CYCLES = 5
LARGEST_RING = 2**21
# Decisions fall on a fixed grid of ticks, so that they cannot depend on where a chunk ends.
HEART_TICK_SECONDS = 0.08
SHORTEST_TICK = 4
# Wide enough for the mains' drift and to settle within a beat, narrow enough to leave a QRS complex alone.
HUM_WIDTH_HZ = 4.0
LOWEST_HUM_RATE = 95.0
# Where a QRS complex stands out most from P and T waves, movement and muscle noise.
QRS_CENTRE_HZ, QRS_WIDTH_HZ = 13.0, 18.0

# y[n] = gain·(x[n] − x[n−2]) + first·y[n−1] + second·y[n−2]; a high-pass has x[n−1] in place of x[n−2].
BAND = layout(high_pass=FLAG, gain=FLOAT, first=FLOAT, second=FLOAT)
DESIGN = layout(
    is_ecg=FLAG,
    is_pulse=FLAG,
    removes_hum=FLAG,
    mu=INT,
    sensitivity=FLOAT,
    decimation=INT,
    tick=INT,
    ring_size=INT,
    shortest=FLOAT,
    longest=FLOAT,
    # Working samples in one second of a human heart; in the matching fraction of one for a faster heart.
    second=FLOAT,
    hum_50=BAND,
    hum_60=BAND,
    qrs=BAND,
)


@dataclass(frozen=True)
class Options:
    fs: float
    profile: Profile
    mu: int
    frequency_range: tuple[float, float] | None
    sensitivity: float
    nonlinearity_limit: float | None


def checked_options(
    *,
    fs: object,
    profile: object = "auto",
    mu: object = 3,
    frequency_range: object = None,
    sensitivity: object = 1.0,
    nonlinearity_limit: object = None,
) -> Options:
    known_profile = checked_profile(profile)
    rate = checked_fs(fs, known_profile)
    return Options(
        rate,
        known_profile,
        checked_mu(mu),
        checked_frequency_range(frequency_range, rate),
        checked_number("sensitivity", sensitivity, *SENSITIVITY_RANGE),
        None if nonlinearity_limit is None else checked_number("nonlinearity_limit", nonlinearity_limit, 0, 1),
    )


@functools.lru_cache(maxsize=64)
def design_for(options: Options) -> Records:
    """An array of one `DESIGN` record, which is shared and must not be changed."""
    fs, profile = options.fs, options.profile
    lowest, highest = options.frequency_range or HUMAN_RATES.get(profile, (fs / LONGEST_CYCLE, math.inf))
    highest = min(highest, fs / (FEWEST_SAMPLES_A_CYCLE if profile == "auto" else FEWEST_SAMPLES_A_CYCLE / 2))
    # A small animal's beat is a human one played faster.
    tempo = max(1.0, highest / HUMAN_RATES["ecg"][1], lowest / 2)
    if profile == "auto":
        decimation = max(1, int(fs / highest / WORKING_CYCLE))
    else:
        decimation = math.ceil(fs / tempo / WORKING_RATE)
    rate = fs / decimation

    design = np.zeros(1, DESIGN)
    design["is_ecg"], design["is_pulse"] = profile == "ecg", profile == "pulse"
    design["mu"], design["sensitivity"], design["decimation"] = options.mu, options.sensitivity, decimation
    design["shortest"], design["longest"], design["second"] = rate / highest, rate / lowest, rate / tempo
    design["tick"] = max(SHORTEST_TICK, int(rate / highest / 8))
    # At a lower rate the hum's alias may fall among the signal's own harmonics.
    if profile != "auto" and rate >= LOWEST_HUM_RATE:
        design["removes_hum"] = True
        design["hum_50"], design["hum_60"] = (_band(hum, HUM_WIDTH_HZ, rate) for hum in (50, 60))
    longest = rate / lowest
    if profile == "ecg":
        design["tick"] = max(1, int(HEART_TICK_SECONDS * rate / tempo))
        design["qrs"] = _band(min(QRS_CENTRE_HZ * tempo, rate / 4), min(QRS_WIDTH_HZ * tempo, rate / 3), rate)
        # Beats are decided some way behind the newest sample, however narrow the range.
        longest = max(longest, rate / tempo / HUMAN_RATES["ecg"][0])
    needed = (options.mu + SPARE_CYCLES) * longest
    if needed > LARGEST_RING:
        raise InputError(
            f"frequency_range {options.frequency_range} with mu={options.mu} needs a buffer of {needed:.0f} samples, "
            f"and the limit is {LARGEST_RING}: raise the lowest frequency, or lower the highest or mu"
        )
    design["ring_size"] = 2 ** math.ceil(math.log2(needed))
    return design


def _band(centre: float, width: float, rate: float) -> tuple[bool, float, float, float]:
    """A band-pass of unit gain at `centre`, or at its alias where that lies past half the rate."""
    turn, damping = abs(centre / rate - round(centre / rate)), math.tan(math.pi * width / rate)
    gain, echo = damping / (1 + damping), (damping - 1) / (1 + damping)
    if 0.5 - turn < width / rate / 2:
        # This close to half the rate, a resonator would ring for minutes.
        return True, gain, echo, 0.0
    return False, gain, 2 * math.cos(2 * math.pi * turn) / (1 + damping), echo
