"""Mains hum repeats within a second, long before the slow wave that it rides on can."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import Struct
from intrawave.intake.archive import SPAN
from intrawave.intake.ring import Trace, oldest, strip

# A period may be the hum's if it is within this share of a whole number of the mains' cycles, up to this many.
# A short trial may be off by a part of one cycle in all, so one of them has a wider share.
TOLERANCE, MOST_CYCLES, WIDER = 0.04, 5, 0.1
# The signal under it is read at up to this many points, and each is compared with the one an eighth of them before.
POINTS, LAGS = 64, 8
# It strays if the square of their difference is this share of a cycle's power, which is 1.4 amplitudes;
# or less, where they are fewer than this many cycles apart.
STRAY, FULL_CYCLES = 0.08, 16.0
# Several of the mains' cycles pass for one only in noise. A rhythm of that period which fits this well is itself.
CLEAR_FIT = 0.9
# It is a wave of its own if this share of the points stray. A lone step has half as many.
RESTLESS = 0.28


@kernel
def hides_slower(trace: Trace, trial: Struct, familiar: float) -> bool:
    """Whether a rhythm is hum on a far larger signal, in which a slower one is known or may yet be found."""
    settings, signal, period = trace.settings, trace.signal, trial.period
    awaited = signal.end - signal.resumed < SPAN or familiar > 2 * MOST_CYCLES * period
    mains_cycles = _mains_cycles(period / settings.rate)
    may_be_hum = mains_cycles == 1 or (mains_cycles > 1 and trial.fit < CLEAR_FIT)
    if settings.slowest == settings.longest or not (awaited and may_be_hum):
        return False
    # Means over whole cycles hold none of the hum itself.
    cycles = int((signal.end - oldest(trace)) / period)
    count, width = min(max(cycles, LAGS), POINTS), max(cycles // POINTS, 1)
    means, lag, strays = scratch(count), count // LAGS, 0
    strip(means, trace, signal.end - (count - 0.5) * width * period, width * period)
    limit = STRAY * trial.power * min(lag * width / FULL_CYCLES, 1.0) ** 2
    for i in range(lag, count):
        strays += (means[i] - means[i - lag]) ** 2 > limit
    return bool(strays > RESTLESS * (count - lag))


@kernel
def _mains_cycles(seconds: float) -> int:
    """How many last this long, or 0."""
    for cycles in range(1, MOST_CYCLES + 1):
        if min(abs(50 * seconds / cycles - 1), abs(60 * seconds / cycles - 1)) < max(TOLERANCE, WIDER / cycles):
            return cycles
    return 0
