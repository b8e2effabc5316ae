"""The sizes and priors that follow from a monitor's options, as kernels read them."""

import functools
import math
from dataclasses import fields

import numpy as np

from intrawave.compiled.fourier import POINTS
from intrawave.compiled.structs import FLAG, FLOAT, INT, Structs, layout
from intrawave.errors import InputError
from intrawave.intake.archive import MEANS, SPAN
from intrawave.options import FEWEST_SAMPLES_A_CYCLE, MonitorOptions
from intrawave.profiles import TRAITS, Traits

# With no hint, in samples a cycle: the longest that the ring has room for.
LONGEST_CYCLE = 4000
# The slowest and fastest human heart, in Hz.
SLOWEST_HEART, FASTEST_HEART = 0.4, 5.0
# A human heart's signal needs no more than this many samples a second; faster input is averaged down.
WORKING_RATE = 400
# Nor does any signal need more than this many samples in its shortest cycle.
WORKING_CYCLE = 256
# Beside the μ-window the ring holds this many cycles: those ahead of it, and those that wait to be trusted.
SPARE_CYCLES = 5
LARGEST_RING = 2**21
# Unless the user gives a time. Even then, a baseline needs a few cycles.
ADOPTION_CYCLES, ADOPTION_SECONDS, FEWEST_ADOPTION_CYCLES = 300, 600.0, 8
# Decisions fall on a fixed grid of ticks, so that they cannot depend on where a chunk ends.
HEART_TICK_SECONDS = 0.08
SHORTEST_TICK = 4
# A sample that jumps by this many times the largest recent step is a glitch, and counts as missing. In a smooth wave
# a smaller jump does, together with what follows for this long: a spike's tail, or a new gain's settling.
WILD_STEPS, SMOOTH_WILD_STEPS, SMOOTH_WILD_SECONDS = 20.0, 4.0, 0.06
# Wide enough for the mains' drift and to settle within a beat, narrow enough to leave a QRS complex alone.
HUM_WIDTH_HZ = 4.0
LOWEST_HUM_RATE = 95.0
# Where a QRS complex stands out most from P and T waves, movement and muscle noise.
QRS_CENTRE_HZ, QRS_WIDTH_HZ = 13.0, 18.0

# y[n] = gain·(x[n] − x[n−2]) + first·y[n−1] + second·y[n−2]; a high-pass has x[n−1] in place of x[n−2].
BAND = layout(high_pass=FLAG, gain=FLOAT, first=FLOAT, second=FLOAT)
_KINDS: dict[object, object] = {bool: FLAG, int: INT, float: FLOAT}
_NUMBERS = {trait.name: _KINDS[trait.type] for trait in fields(Traits) if trait.type in _KINDS}
SETTINGS = layout(
    profile=layout(**_NUMBERS),
    # For the landmark finders alone.
    finds_complexes=FLAG,
    finds_pulses=FLAG,
    removes_hum=FLAG,
    mu=INT,
    sensitivity=FLOAT,
    # A change is adopted once it has stayed for both: this many cycles, and this many working samples.
    adoption_cycles=INT,
    adoption_span=FLOAT,
    # Working samples a second, each the mean of `decimation` raw ones.
    rate=FLOAT,
    decimation=INT,
    tick=INT,
    wild_steps=FLOAT,
    wild_samples=INT,
    ring_size=INT,
    # How far back the ring is read, and so how much of it a snapshot holds.
    reach=INT,
    shortest=FLOAT,
    longest=FLOAT,
    # The longest cycle that is sought. With no hint it is longer than the ring allows, and the archive serves it.
    slowest=FLOAT,
    # Working samples in one second of a human heart; in the matching fraction of one for a faster heart.
    second=FLOAT,
    hum_50=BAND,
    hum_60=BAND,
    qrs=BAND,
    # The profile's emphasis at each point of a cycle, and each point's weight in the level that is taken off first.
    emphasis=(FLOAT, (POINTS,)),
    levelling=(FLOAT, (POINTS,)),
)


@functools.lru_cache(maxsize=64)
def settings_for(options: MonitorOptions) -> Structs:
    """An array of one `SETTINGS` struct, which is shared and must not be changed."""
    fs, profile = options.fs, TRAITS[options.profile]
    lowest, highest = options.frequency_range or profile.heart_rates or (fs / LONGEST_CYCLE, math.inf)
    highest = min(highest, fs / (FEWEST_SAMPLES_A_CYCLE / 2 if profile.heart_rates else FEWEST_SAMPLES_A_CYCLE))
    # A small animal's beat is a human one played faster.
    tempo = max(1.0, highest / FASTEST_HEART, 1.25 * (lowest - 1.2))
    if profile.heart_rates is None:
        decimation = max(1, int(fs / highest / WORKING_CYCLE))
    else:
        decimation = math.ceil(fs / tempo / WORKING_RATE)
    rate = fs / decimation

    settings = np.zeros(1, SETTINGS)
    settings["profile"] = tuple(getattr(profile, name) for name in _NUMBERS)
    settings["finds_complexes"], settings["finds_pulses"] = profile.finder == "complexes", profile.finder == "pulses"
    settings["emphasis"] = 1.0
    if profile.emphasis:
        settings["emphasis"] = emphasis = np.interp(np.arange(POINTS) / POINTS - 0.5, *profile.emphasis)
        settings["levelling"] = emphasis**2 / (emphasis**2).sum()
    settings["mu"], settings["sensitivity"], settings["decimation"] = options.mu, options.sensitivity, decimation
    settings["rate"] = rate
    cycles, seconds = adoption(options)
    settings["adoption_cycles"], settings["adoption_span"] = cycles, seconds * rate
    settings["shortest"], settings["longest"], settings["second"] = rate / highest, rate / lowest, rate / tempo
    hinted = options.frequency_range or profile.heart_rates
    settings["slowest"] = max(rate / lowest, 0 if hinted else SPAN / (options.mu + SPARE_CYCLES))
    settings["tick"] = max(SHORTEST_TICK, int(rate / highest / 8))
    settings["wild_steps"] = SMOOTH_WILD_STEPS if profile.is_smooth else WILD_STEPS
    settings["wild_samples"] = math.ceil(SMOOTH_WILD_SECONDS * fs / tempo) if profile.is_smooth else 1
    # At a lower rate the hum's alias may fall among the signal's own harmonics.
    if profile.removes_hum and rate >= LOWEST_HUM_RATE:
        settings["removes_hum"] = True
        settings["hum_50"], settings["hum_60"] = (_band(hum, HUM_WIDTH_HZ, rate) for hum in (50, 60))
    longest = rate / lowest
    if profile.finder == "complexes":
        settings["tick"] = max(1, int(HEART_TICK_SECONDS * rate / tempo))
        settings["qrs"] = _band(min(QRS_CENTRE_HZ * tempo, rate / 4), min(QRS_WIDTH_HZ * tempo, rate / 3), rate)
    if profile.heart_rates:
        # Beats are decided some way behind the newest sample, however narrow the range.
        longest = max(longest, rate / tempo / SLOWEST_HEART)
    needed = (options.mu + SPARE_CYCLES) * longest
    if needed > LARGEST_RING:
        raise InputError(
            f"frequency_range {options.frequency_range} with mu={options.mu} needs a buffer of {needed:.0f} samples, "
            f"and the limit is {LARGEST_RING}: raise the lowest frequency, or lower the highest or mu"
        )
    settings["ring_size"] = 2 ** math.ceil(math.log2(needed))
    settings["reach"] = max(settings["ring_size"][0] * 15 // 16, needed - longest / 2)
    # The archive takes its room in a snapshot from the ring.
    settings["reach"] -= MEANS * (settings["slowest"] > longest)
    return settings


def adoption(options: MonitorOptions) -> tuple[int, float]:
    """The cycles and the seconds for which a change must stay, to become the baseline."""
    if options.adopt_after is None:
        return ADOPTION_CYCLES, ADOPTION_SECONDS
    return FEWEST_ADOPTION_CYCLES, options.adopt_after or math.inf


def seconds_at(position: float, decimation: int, fs: float) -> float:
    """The time of a position in working samples, each of which is the mean of `decimation` raw ones."""
    return (position * decimation + (decimation - 1) / 2) / fs if position >= 0 else 0.0


def _band(centre: float, width: float, rate: float) -> tuple[bool, float, float, float]:
    """A band-pass of unit gain at `centre`, or at its alias where that lies past half the rate."""
    turn, damping = abs(centre / rate - round(centre / rate)), math.tan(math.pi * width / rate)
    gain, echo = damping / (1 + damping), (damping - 1) / (1 + damping)
    if 0.5 - turn < width / rate / 2:
        # This close to half the rate, a resonator would ring for minutes.
        return True, gain, echo, 0.0
    return False, gain, 2 * math.cos(2 * math.pi * turn) / (1 + damping), echo
