"""The ST level of an ECG's usual beats, against their PR level.

The change test would take a slow shift for the stream's own wander, so this has a limit in millivolts. A sudden
large shift is found sooner by the shape's watch, and `is_shifted` then says that it was one.
"""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, clamp, running_share
from intrawave.live.watches.episode import EPISODE, Move, begin, close, go_on

# Points of a beat's shape: about 75 ms before the landmark, 100 to 135 ms after it, and within 50 ms of it.
PR, ST, COMPLEX = (50, 55), (80, 86), (56, 73)
COMPLEX_POINTS = COMPLEX[1] - COMPLEX[0]
# A tenth short of 0.1 mV, since the pool lags. With no unit, it is this share of the complex's height.
LIMIT_MILLIVOLTS, LIMIT_SHARE = 0.09, 0.07
# In beats: the baseline, the pool's memory, how long a shift must last, and the latest few.
LEARNT, MEMORY, LASTING, LATEST = 16, 12.0, 8, 3
# A shift must also be this many times the beats' spread about the pool, and this many times the complex's own change.
SPREADS, TURNS, SUDDEN_TURNS = 2.5, 0.8, 3.0
# It is back within this share of the limit, and news again at this many times its size.
BACK, GROWTH = 0.5, 2.0

ST_LEVEL = layout(
    # In the signal's units, or 0 where they are not volts.
    limit=FLOAT,
    count=INT,
    usual_noise=FLOAT,
    spread=FLOAT,
    mass=FLOAT,
    # Each is the complex, then the ST level.
    latest=(FLOAT, (LATEST, COMPLEX_POINTS + 1)),
    pool=(FLOAT, (COMPLEX_POINTS + 1,)),
    home=(FLOAT, (COMPLEX_POINTS + 1,)),
    learnt=INT,
    beyond=INT,
    near_at=FLOAT,
    # The shift as it was last told, and at its farthest since.
    told=FLOAT,
    farthest=FLOAT,
    # The shape's open episode is this shift.
    stands_for_shape=FLAG,
    episode=EPISODE,
)


@kernel
def measure_st(meter: Struct, shape: Floats, noise: float, settings: Struct) -> None:
    """Pool a window of usual beats. One that is noisy weighs less, and one that is far off pulls no harder."""
    beat, pool, level = meter.latest[meter.count % LATEST], meter.pool, _mean(shape, PR[0], PR[1])
    for i in range(COMPLEX_POINTS):
        beat[i] = shape[COMPLEX[0] + i] - level
    beat[-1] = _mean(shape, ST[0], ST[1]) - level
    meter.count += 1
    is_young = meter.count <= LATEST + 1
    noise_so_far = noise if is_young else min(noise, 2 * meter.usual_noise)
    meter.usual_noise += running_share(meter.count, 200.0) * (noise_so_far - meter.usual_noise)
    weight = 1 / (1 + (noise / (1.5 * meter.usual_noise + TINY)) ** 4)
    off, pull = beat[-1] - pool[-1], math.inf if is_young else max(2 * meter.spread, 0.4 * _limit(meter, settings))
    meter.spread += running_share(meter.count, 32.0) * (min(abs(off), 2 * pull) * (meter.count > 1) - meter.spread)
    meter.mass += weight - meter.mass / MEMORY
    share = weight / max(meter.mass, min(meter.count, MEMORY / 3)) if meter.count > 1 else 1.0
    for i in range(COMPLEX_POINTS):
        pool[i] += share * (beat[i] - pool[i])
    pool[-1] += share * clamp(off, -pull, pull)


@kernel
def judge_st(meter: Struct, position: float, interval: float, settings: Struct) -> Move:
    episode = meter.episode
    if meter.learnt < LEARNT:
        meter.learnt, meter.near_at = meter.learnt + 1, position
        _take_pool(meter)
        return Move.NONE
    shift, limit = meter.pool[-1] - meter.home[-1], _limit(meter, settings)
    is_near = abs(shift) < BACK * limit
    meter.near_at = position if is_near else meter.near_at
    least = max(limit, SPREADS * meter.spread, TURNS * _turn(meter))
    if episode.open and shift * meter.told > 0:
        least = max(least, GROWTH * abs(meter.told))
    meter.beyond = meter.beyond + 1 if abs(shift) > least else 0
    if meter.beyond >= LASTING:
        return tell_st(meter, position if episode.open else meter.near_at)
    if abs(shift) > meter.farthest + 0.25 * limit:
        # What is still growing has not come to stay.
        meter.farthest, episode.stayed, episode.stayed_for = abs(shift), 0, 0.0
    move = go_on(episode, is_near, position, interval, True, settings)
    if move == Move.ADOPTED:
        _take_pool(meter)
    return move


@kernel
def is_shifted(meter: Struct, settings: Struct) -> bool:
    """The shape has just moved, so the pool starts over. Says if the ST segment is off, and the complex is not."""
    for i in range(COMPLEX_POINTS + 1):
        meter.pool[i] = (meter.latest[0, i] + meter.latest[1, i] + meter.latest[2, i]) / LATEST
    least = max(_limit(meter, settings), SUDDEN_TURNS * _turn(meter))
    return bool(meter.learnt >= LEARNT and abs(meter.pool[-1] - meter.home[-1]) > least)


@kernel
def tell_st(meter: Struct, onset: float) -> Move:
    meter.told, meter.beyond = meter.pool[-1] - meter.home[-1], 0
    meter.farthest = abs(meter.told)
    return begin(meter.episode, onset)


@kernel
def adopt_st(meter: Struct) -> None:
    _take_pool(meter)
    close(meter.episode)
    meter.stands_for_shape = False


@kernel
def _take_pool(meter: Struct) -> None:
    for i in range(COMPLEX_POINTS + 1):
        meter.home[i] = meter.pool[i]


@kernel
def _limit(meter: Struct, settings: Struct) -> float:
    low = high = 0.0
    for i in range(COMPLEX_POINTS * (meter.limit == 0)):
        low, high = min(low, meter.pool[i]), max(high, meter.pool[i])
    return float((meter.limit + LIMIT_SHARE * (high - low)) / settings.sensitivity)


@kernel
def _turn(meter: Struct) -> float:
    """The RMS of the complex's change, but for the ramp with which it meets a shifted segment."""
    ramp, squares = (meter.pool[-2] - meter.home[-2]) / (COMPLEX_POINTS - 1), 0.0
    for i in range(COMPLEX_POINTS):
        squares += (meter.pool[i] - meter.home[i] - ramp * i) ** 2
    return math.sqrt(squares / COMPLEX_POINTS)


@kernel
def _mean(shape: Floats, start: int, end: int) -> float:
    total = 0.0
    for i in range(start, end):
        total += shape[i]
    return total / (end - start)
