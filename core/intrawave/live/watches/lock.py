"""How far the lock on a rhythm can be believed. Ringing and narrow-band noise repeat too, for a while."""

import math

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, running_share

# A cycle earns 1, or half of that if it is this unlike the last in shape, amplitude and interval together.
SHAKY = 0.5
# A run that has earned this much has held, and this much again is asked for each slip.
HELD = 16.0
MOST_SLIPS = 64
# Larger jumps than this from cycle to cycle raise a doubt.
JUMPY = 0.18

LOCK = layout(
    # Some run has held, since the baseline was last forgotten.
    earned=FLAG,
    slips=INT,
    # Of this run.
    cycles=INT,
    credit=FLOAT,
    # The mean squares of how far a cycle lies from the last in all three, and in amplitude and interval alone.
    unrest=FLOAT,
    jumps=FLOAT,
    amplitude=FLOAT,
    interval=FLOAT,
)


@kernel
def note_cycle(lock: Struct, distance: float, amplitude: float, interval: float, settings: Struct) -> None:
    lock.cycles += 1
    if lock.cycles > 1 and settings.profile.earns_lock:
        jumps = math.log((amplitude + TINY) / (lock.amplitude + TINY)) ** 2 + math.log(interval / lock.interval) ** 2
        lock.jumps += running_share(lock.cycles - 1, 48.0) * (min(jumps, 8 * lock.jumps + 0.05) - lock.jumps)
        lock.unrest += running_share(lock.cycles - 1, 12.0) * (min(distance**2 + 2 * jumps, 2.0) - lock.unrest)
    lock.amplitude, lock.interval = amplitude, interval
    lock.credit += 1 / (1 + (lock.unrest / SHAKY**2) ** 2)
    lock.earned |= lock.credit >= HELD * (1 + lock.slips)


@kernel
def end_run(lock: Struct, slipped: bool, settings: Struct) -> None:
    """A crisp run that has held is ended by a real change."""
    if slipped and lock.cycles > 0 and settings.profile.earns_lock:
        lock.slips = 0 if lock.credit >= HELD and is_crisp(lock) else min(lock.slips + 1, MOST_SLIPS)
    lock.cycles, lock.credit = 0, 0.0


@kernel
def holds(lock: Struct) -> bool:
    """Whether this run's cycles may raise alerts. One slip is allowed, since a real change may cause it."""
    return bool(lock.earned and lock.credit >= HELD * (lock.slips - 1) ** 2 * (lock.slips > 0))


@kernel
def is_crisp(lock: Struct) -> bool:
    return bool(lock.unrest < 0.5 * SHAKY**2)


@kernel
def doubt_of(lock: Struct) -> float:
    """1 or more. A resonance that noise drives strays far now and then, and fades for many cycles."""
    return float(max(lock.jumps / JUMPY**2, 1.0))
