"""How far each channel lags the others. A channel's own watches cannot see that, since a shift is no change to them."""

import cmath
import math

from intrawave.arrays import Complexes
from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, scratch, store, zeros
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.live.findings import Subject, report_move
from intrawave.live.watches.episode import Move
from intrawave.live.watches.variation import POOL
from intrawave.live.watches.watch import HOME, ORIGIN, ROWS, TOLD, WATCH, adopt, take_reading

# The lowest harmonic with this share of the strongest one's size marks a channel's phase, while it keeps the second.
STRONG, FADED = 0.5, 0.15
# The readings that are learnt from before any is judged.
LEARNING = 16

LAG = layout(
    harmonic=INT,
    # Of this cycle: whether there is a reading, its phase in radians of the cycle, and the variance of that.
    read=FLAG,
    phase=FLOAT,
    error=FLOAT,
    # The channel that it was last compared with.
    reference=INT,
    watch=WATCH,
    rows=(FLOAT, (ROWS, LANES)),
)


@kernel
def read_phase(lag: Struct, shape: Complexes, noise: float) -> None:
    """From a shape on the common phase. `noise` is the RMS of what does not repeat."""
    strongest = 0.0
    for k in range(1, HARMONICS):
        strongest = max(strongest, shape[k].real ** 2 + shape[k].imag ** 2)
    while strongest > 0 and lag.watch.refined == 0 and abs(shape[lag.harmonic]) ** 2 <= STRONG**2 * strongest:
        lag.harmonic = lag.harmonic % (HARMONICS - 1) + 1
    power = abs(shape[lag.harmonic]) ** 2
    lag.read = power > FADED**2 * strongest
    if lag.read:
        lag.phase, lag.error = -cmath.phase(shape[lag.harmonic]) / lag.harmonic, noise**2 / power / HARMONICS


@kernel
def judge_lags(
    lags: Structs, voices: Structs, position: float, interval: float, settings: Struct, outbox: Struct, rows: Structs
) -> None:
    """Each is read against the other channel that has moved as the most have. Of two, the second is read."""
    steadiest, reading, count = _steadiest(lags, voices, -1), scratch(LANES), 0
    for number in range(len(lags)):
        count += lags[number].read
    if steadiest < 0 or count < 2:
        return
    second = _steadiest(lags, voices, steadiest) if count > 2 else -1
    # Every lag is counted from the first reference.
    lags[steadiest].watch.refined = max(lags[steadiest].watch.refined, 1)
    store(reading, 0, zeros())
    for number in range(len(lags)):
        lag, reference = lags[number], second if number == steadiest else steadiest
        watch, vectors, fixed = lag.watch, lag.rows[:], lags[max(reference, 0)]
        voices[number].is_reference, turn = number == steadiest, fixed.phase - fixed.rows[HOME, 0]
        if not lag.read or reference < 0 or fixed.watch.refined == 0:
            continue
        near = vectors[POOL if watch.variation.count else HOME, 0]
        reading[0], lag.reference = near + _wrapped(lag.phase - turn - near, lag.harmonic), reference
        armed, was_open = watch.variation.count >= LEARNING, watch.episode.open
        move = take_reading(watch, vectors, reading, lag.error + fixed.error, position, interval, armed, settings)
        if move != Move.NONE:
            row = report_move(outbox, rows, move.value, Subject.LAG.value, watch.episode.moved_at, interval)
            row.value = vectors[TOLD if move == Move.CHANGED else POOL, 0]
            row.usual, row.detail = vectors[HOME if was_open else ORIGIN, 0], number
            row.notable, row.drifted = watch.size >= watch.notable, watch.drifted
        if move == Move.ADOPTED:
            adopt(watch, vectors)
        if abs(vectors[POOL, 0] - vectors[HOME, 0]) > math.pi * (1 + 0.2) / lag.harmonic:
            # It has gone the long way round, and may come home from the other side.
            vectors[HOME, 0] = vectors[POOL, 0] + _wrapped(vectors[HOME, 0] - vectors[POOL, 0], lag.harmonic)


@kernel
def _steadiest(lags: Structs, voices: Structs, but: int) -> int:
    """The channel that has moved the least against the rest, or -1. One that is folded is too noisy for it."""
    steadiest, least = -1, math.inf
    for number in range(len(lags)):
        own = lags[number]
        if not own.read or voices[number].lent or number == but:
            continue
        apart = 1e3 * (own.watch.refined == 0)
        for other in range(len(lags)):
            lag = lags[other]
            if lag.read and lag.watch.refined > 0:
                moved = lag.phase - lag.rows[HOME, 0] - (own.phase - own.rows[HOME, 0])
                apart += abs(_wrapped(moved, max(own.harmonic, lag.harmonic)))
        # The earlier one stays unless this is plainly nearer to the rest.
        if apart < least - 0.5 * own.watch.least:
            steadiest, least = number, apart
    return steadiest


@kernel
def _wrapped(angle: float, harmonic: int) -> float:
    whole = 2 * math.pi / harmonic
    return angle - whole * math.floor(angle / whole + 0.5)
