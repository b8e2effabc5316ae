"""The change test that every term shares.

A term gives one reading a cycle: a vector, or a number in the first of `LANES`. A contrast is the mean of the latest
readings less the mean of those before. The stream's own contrasts are learnt for each span of readings, in each of
the directions in which it varies most, and in all the others together. A contrast is a change if it lies outside
the ellipsoid that is `margin` times as wide as those, and nowhere narrower than the least change that counts.
"""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, total, zeros
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, blend, clamp, copy, distance, dot, normalise, running_share

# Span number n is 2ⁿ readings. After the spans of steps comes the long one: the pool against the slow mean.
STEP_SPANS = LONG = 4
HISTORY = 10
DIRECTIONS = REST = 4
# In readings: the memory of the mean before each span, then of the pool and of the slow mean.
MEMORIES = (4.0, 6.0, 10.0, 18.0, 16.0, 96.0)
VARIANCE_MEMORY, LONG_MEMORY = 256.0, 1024.0
# A contrast is learnt this many readings late, so that the start of a step is not.
DELAY = 3
# Nor does it count for more than this many times the variance.
MOST_SURPRISE = 12.0
# What is learnt from n independent contrasts is unsure, so the margin is wider by this over n.
YOUTH, FEWEST = 2.0, 8
# A direction is known only so well: this share of a contrast along it may show in the others.
LEAK = 0.35
# The two longest spans bear on drifts this many readings late or twice that, or a drift would pass for wander.
LAGS = (24, 160)
# Readings that jump this many times less than usual are of a cleaner wave, so only what came before them is unsure.
CLEANER = 12.0
# While it is young, a shape that stays this far off has changed, whatever has been learnt.
PLAIN = 0.3

# The rows of a term's vectors.
BEFORE = HISTORY
POOL, SLOW = BEFORE + STEP_SPANS, BEFORE + STEP_SPANS + 1
DIRECTION = SLOW + 1
VARIATION_ROWS = DIRECTION + DIRECTIONS

VARIATION = layout(
    directions=INT,
    margin=FLOAT,
    # The margin is this many times wider while the lock is shaky.
    doubt=FLOAT,
    # Noise that does not average out may move the mean of many readings this far, and that of a few farther.
    floor=FLOAT,
    # How many neighbouring readings share their samples.
    overlap=FLOAT,
    # Readings in all, and since the latest step.
    count=INT,
    fresh=INT,
    # Of the latest readings. One with no more than the usual noise weighs 1.
    weights=(FLOAT, (HISTORY,)),
    positions=(FLOAT, (HISTORY,)),
    # The square of each one's distance from the reading before; and the usual mean of those, and of their errors.
    jumps=(FLOAT, (HISTORY,)),
    usual_jump=FLOAT,
    usual_error=FLOAT,
    unrest=FLOAT,
    heaviest=FLOAT,
    masses=(FLOAT, (len(MEMORIES),)),
    strengths=(FLOAT, (DIRECTIONS,)),
    learnt=(FLOAT, (LONG + 1,)),
    variances=(FLOAT, (LONG + 1, REST + 1)),
    # For each of the two longest spans, its variances as they are put to use and as they wait to be.
    lagged=(FLOAT, (2, 2, REST + 1)),
    # The parts of the contrasts that wait to be learnt. A negative rest marks one that is not to be.
    waiting=(FLOAT, (DELAY, LONG + 1, REST + 1)),
)


@kernel
def forget_variation(variation: Struct, rows: Floats) -> None:
    variation.count = 0
    for slot in range(HISTORY):
        variation.jumps[slot] = 0.0
    start_over(variation, rows, 0)
    unlearn(variation)
    for k in range(DIRECTIONS):
        variation.strengths[k] = 0.0
        for i in range(rows.shape[1]):
            rows[DIRECTION + k, i] = variation.directions == 1 and i == 0
    for span in range(LONG + 1):
        variation.learnt[span] = 0.0
        for part in range(REST + 1):
            variation.variances[span, part] = variation.lagged[span // 2 % 2, span % 2, part] = 0.0


@kernel
def observe(variation: Struct, rows: Floats, reading: Floats, error: float, least: float, position: float) -> None:
    """Take a reading. `error` is the variance that its own noise may give it, and counts as far as it is unusual."""
    for span in range(STEP_SPANS):
        if variation.fresh >= 1 << span:
            _add_pair(variation, rows, span, 1 << span)
    slot, usual = variation.count % HISTORY, _one_reading(variation, least)
    jump = distance(reading, rows[slot_of(variation, 1)]) ** 2 if variation.count else 0.0
    copy(rows[slot], reading)
    variation.usual_jump = _usual(variation.usual_jump, jump, variation.count)
    variation.usual_error = _usual(variation.usual_error, error, variation.count + 1)
    excess = max(error - 2 * variation.usual_error, 0.0) if variation.learnt[0] else 0.0
    variation.weights[slot], variation.positions[slot] = usual / (usual + excess), position
    variation.jumps[slot] = jump * min(variation.weights[slot], variation.weights[slot_of(variation, 1)])
    variation.unrest, variation.heaviest = _unrest(variation), 0.0
    for weight in variation.weights:
        variation.heaviest = max(variation.heaviest, weight)
    variation.count += 1
    variation.fresh += 1
    for mean in range(STEP_SPANS, len(MEMORIES)):
        _add(variation, rows, mean, 1, 1.0)
    for n in range(2):
        for part in range(REST + 1 if variation.count % LAGS[n] == 0 else 0):
            lagged = variation.lagged[n]
            lagged[0, part], lagged[1, part] = lagged[1, part], variation.variances[LONG - 1 + n, part]


@kernel
def _usual(mean: float, value: float, count: int) -> float:
    """A running mean, on which an outlier has little effect."""
    value = min(value, 6 * mean + 1e-6 * value) if count > HISTORY else value
    return mean + running_share(count, VARIANCE_MEMORY) * (value - mean)


@kernel
def start_over(variation: Struct, rows: Floats, back: int) -> None:
    """A step came `back` readings ago. The means forget what was before it, and the reading that it fell in."""
    variation.fresh = max(back - 1, 0)
    for mean in range(len(MEMORIES)):
        variation.masses[mean] = 0.0
        for age in range(variation.fresh, 1 << mean if mean < STEP_SPANS else 0, -1):
            _add(variation, rows, mean, age, 1.0)
    if back == 1:
        copy(rows[POOL], rows[slot_of(variation, 1)])


@kernel
def unlearn(variation: Struct) -> None:
    """The contrasts that wait to be learnt were those of a step."""
    for delay in range(DELAY):
        for span in range(LONG + 1):
            variation.waiting[delay, span, REST] = -1.0


@kernel
def learn_anew(variation: Struct) -> None:
    """The stream varies more than it did, so what has been learnt counts for little."""
    for span in range(LONG):
        variation.learnt[span] = min(variation.learnt[span], 4.0 * FEWEST)


@kernel
def slot_of(variation: Struct, age: int) -> int:
    """The row of the reading that many back, counting the newest as 1."""
    return int(np.intp(np.uintp(variation.count + 2 * HISTORY - age) % np.uintp(HISTORY)))


@kernel
def _add(variation: Struct, rows: Floats, mean: int, age: int, share: float) -> None:
    slot = slot_of(variation, age)
    weight = share * variation.weights[slot]
    # Once all the readings are noisy, the clean ones before them must not hold the pool back.
    if mean >= LONG:
        variation.masses[mean] = min(variation.masses[mean], MEMORIES[mean] * 4 * variation.heaviest)
    variation.masses[mean] += weight - share * variation.masses[mean] / MEMORIES[mean]
    blend(rows[BEFORE + mean], rows[slot], weight / variation.masses[mean])


@kernel
def _add_pair(variation: Struct, rows: Floats, mean: int, age: int) -> None:
    """Half each of two neighbours, so that cycles which alternate leave no ripple in the mean."""
    _add(variation, rows, mean, min(age + 1, variation.fresh), 0.5)
    _add(variation, rows, mean, age, 0.5)


@kernel
def _one_reading(variation: Struct, least: float) -> float:
    """The usual variance of a single reading."""
    return float((0.1 * least) ** 2 + variation.overlap * _variance(variation, 0))


@kernel
def latest_mean(mean: Floats, variation: Struct, rows: Floats, count: int) -> float:
    """Write the weighted mean of the latest readings. Returns their weight."""
    mass, newest = 0.0, slot_of(variation, 1)
    slot = newest
    for _ in range(count):
        mass, slot = mass + variation.weights[slot], slot - 1 if slot else HISTORY - 1
    copy(mean, rows[newest])
    slot, scale = newest, 1 / mass
    # By differences, so that readings which are all the same give just that.
    for _ in range(count - 1):
        slot = slot - 1 if slot else HISTORY - 1
        share, older, base = variation.weights[slot] * scale, rows[slot], rows[newest]
        for i in range(0, len(mean), LANES):
            store(mean, i, load(mean, i) + share * (load(older, i) - load(base, i)))
    return mass


@kernel
def find_step(variation: Struct, rows: Floats, least: float, shortest: int) -> tuple[int, int, float]:
    """Test every span from `shortest` on, and learn from the contrasts.

    Returns the shortest span that shows a step or -1, the readings since that step, and the highest score.
    """
    contrast, parts = scratch(rows.shape[1]), scratch(REST + 1)
    found, back, highest, usual = -1, 0, 0.0, _one_reading(variation, least)
    for span in range(LONG + 1):
        waiting, count = variation.waiting[variation.count % DELAY, span], 1 << span
        _learn(variation, span, waiting, least)
        if variation.fresh <= count:
            continue
        if span == LONG:
            copy(contrast, rows[POOL])
            _split(waiting, variation, rows, contrast, rows[SLOW], False)
            continue
        mass = latest_mean(contrast, variation, rows, count)
        excess = usual * (1 / mass - 1 / count + max(1 / variation.masses[span] - 1.5 / MEMORIES[span], 0.0))
        wider = variation.doubt * math.sqrt(max(variation.unrest, 1.0))
        if span == LONG - 1 and variation.directions > 1 and CLEANER * variation.unrest < 1 and mass > 0.9 * count:
            wider = math.sqrt(count / (count + 2 * MEMORIES[span]))
        _split(parts, variation, rows, contrast, rows[BEFORE + span], False)
        wider *= _youth(variation, span, variation.learnt[span])
        floor = min(variation.floor * math.sqrt(2 ** (STEP_SPANS - 1) / count), 1.0)
        score = _score(variation, parts, variation.variances[span], wider, excess, max(least, floor))
        # What is learnt is the contrast that the usual noise and a full memory would have given.
        full = 1 / count + 1 / MEMORIES[span]
        for part in range(REST + 1 if variation.fresh > count + 3 else 0):
            waiting[part] = parts[part] * full / (1 / mass + 1 / variation.masses[span])
        if span >= shortest:
            highest = max(highest, score)
            if score > 1 and found < 0:
                back = _step_age(variation, rows, span)
                found = span if back else -1
        if span == 2 and score < 1 and variation.directions > 1 and mass > 0.5 * count:
            latest_mean(contrast, variation, rows, count)
            _split(parts, variation, rows, contrast, rows[BEFORE + span], True)
    return found, back, highest


@kernel
def drift_score(variation: Struct, rows: Floats, reference: Floats, least: float) -> float:
    """How far the pool lies from a fixed reference; above 1, farther than the stream wanders."""
    contrast, parts, variances = scratch(rows.shape[1]), scratch(REST + 1), scratch(REST + 1)
    copy(contrast, rows[POOL])
    _split(parts, variation, rows, contrast, reference, False)
    # Until the long span is known, a stream that wanders may be expected to go farther than it has yet.
    further = clamp(_smoothness(variation), 1.0, 3.0) if variation.count < 2 * LAGS[1] else 1.0
    for part in range(REST + 1):
        variances[part] = max(2 * variation.lagged[1, 0, part], 0.9 * further * variation.lagged[0, 0, part])
    excess = _one_reading(variation, least) * max(1 / max(variation.masses[LONG], 0.5) - 1.5 / MEMORIES[LONG], 0.0)
    learnt = variation.learnt[LONG - 1] - LAGS[0] - variation.count % LAGS[0]
    wider = variation.doubt * _youth(variation, LONG, learnt)
    score = _score(variation, parts, variances, wider, excess, max(least, variation.floor))
    if variation.directions > 1 and HISTORY < variation.count < 2 * LAGS[1]:
        # A step that came too early to be found has been learnt as variation, and hides itself.
        plain = max(PLAIN, least, variation.floor, 4 * variation.doubt * math.sqrt(variation.usual_jump))
        score = max(score, distance(rows[POOL], reference) / plain)
    return score


@kernel
def _variance(variation: Struct, span: int) -> float:
    """Of a span's contrasts, in all directions together."""
    variance = TINY
    for part in range(REST + 1):
        variance += variation.variances[span, part]
    return variance


@kernel
def _smoothness(variation: Struct) -> float:
    """About 0.3 for white noise, and 3 for a random walk."""
    return _variance(variation, LONG - 1) / _variance(variation, 1)


@kernel
def _youth(variation: Struct, span: int, learnt: float) -> float:
    """How many times wider the margin is for want of experience. A stream that wanders slowly teaches slowly."""
    alike = (variation.overlap + (1 << span) / 2) * clamp(_smoothness(variation), 0.25, 4.0)
    return float(1 + YOUTH * alike / learnt if learnt >= FEWEST else math.inf)


@kernel
def _unrest(variation: Struct) -> float:
    """The median of the latest jumps from reading to reading, over their usual mean. A step is too few to move it."""
    median = 0.0
    for jump in variation.jumps:
        lower = 0
        for other in variation.jumps:
            lower += other < jump
        median = max(median, jump) if 2 * lower < HISTORY else median
    return float(median / (variation.usual_jump + TINY))


@kernel
def _split(parts: Floats, variation: Struct, rows: Floats, mean: Floats, reference: Floats, learn: bool) -> None:
    """Write the squares of a contrast along each direction, and of the rest. It uses up `mean`.

    Learning turns each direction towards the contrast, as in Weng, Zhang and Hwang's incremental PCA.
    """
    if variation.directions == 1:
        parts[0] = (mean[0] - reference[0]) ** 2
        parts[1] = parts[2] = parts[3] = parts[REST] = 0.0
        return
    along = _take_off(mean, reference, 1.0, rows[DIRECTION])
    for k in range(DIRECTIONS):
        direction = rows[DIRECTION + k]
        if learn:
            share = 1 / min(variation.learnt[2] / 2 + 2, VARIANCE_MEMORY)
            along = along if variation.strengths[k] > 1e-30 else math.sqrt(dot(mean, mean))
            _add_scaled(direction, direction, (1 - share) * variation.strengths[k] - 1)
            _add_scaled(direction, mean, share * along)
            variation.strengths[k] = normalise(direction)
            along = dot(mean, direction)
        parts[k] = along**2
        along = _take_off(mean, direction, along, rows[DIRECTION + k + 1] if k + 1 < DIRECTIONS else mean)
    parts[REST] = along


@kernel
def _take_off(target: Floats, source: Floats, scale: float, other: Floats) -> float:
    """Returns the dot product of what is left with `other`. The length is a multiple of twice `LANES`."""
    even = odd = zeros()
    for i in range(0, len(target), 2 * LANES):
        first, second = (
            load(target, i) - scale * load(source, i),
            load(target, i + LANES) - scale * load(source, i + LANES),
        )
        store(target, i, first)
        store(target, i + LANES, second)
        even, odd = even + first * load(other, i), odd + second * load(other, i + LANES)
    return float(total(even + odd))


@kernel
def _add_scaled(target: Floats, source: Floats, scale: float) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(target, i) + scale * load(source, i))


@kernel
def _score(variation: Struct, parts: Floats, variances: Floats, wider: float, excess: float, least: float) -> float:
    """1 on the ellipsoid."""
    if wider == math.inf:
        return 0.0
    width = (wider * variation.margin) ** 2
    leak = LEAK**2 * (parts[0] + parts[1] + parts[2] + parts[3])
    # The rest is a sum over many directions, so it strays about half as far from its mean.
    narrowest = max(least**2 + TINY, 0.2 * width * (variances[REST] + excess), leak)
    squares = parts[REST] / narrowest
    for k in range(variation.directions):
        squares += parts[k] / max(narrowest, width * (variances[k] + excess / variation.directions))
    return math.sqrt(squares)


@kernel
def _learn(variation: Struct, span: int, parts: Floats, least: float) -> None:
    if parts[REST] < 0:
        return
    variation.learnt[span] += 1
    share = 1 / min(variation.learnt[span], LONG_MEMORY if span == LONG else VARIANCE_MEMORY)
    variances = variation.variances[span]
    for part in range(REST + 1):
        most = MOST_SURPRISE * max(variances[part], variances[REST] / 4, (0.25 * least) ** 2)
        square = min(parts[part], most) if variation.learnt[span] > HISTORY else parts[part]
        variances[part] += share * (square - variances[part])
    parts[REST] = -1.0


@kernel
def _step_age(variation: Struct, rows: Floats, span: int) -> int:
    """The readings since the step that a span shows; or 0 if too few of them agree, as with an outlier."""
    step, before, count = scratch(rows.shape[1]), rows[BEFORE + span], 1 << span
    latest_mean(step, variation, rows, count)
    _add_scaled(step, before, -1.0)
    start, size = dot(step, before), dot(step, step) + TINY
    back, agreeing, evidence, most, newer = 1, 0, 0.0, -math.inf, 0.0
    for age in range(1, min(HISTORY, variation.fresh - 1) + 1):
        share = (dot(step, rows[slot_of(variation, age)]) - start) / size
        # The longer spans go by pairs, since cycles may alternate.
        agreeing += age <= count and (share > 0.4 if span < 2 else age > 1 and share + newer > 0.8)
        evidence, newer = evidence + share - 0.45, share
        if evidence > most:
            back, most = age, evidence
    return back if 4 * agreeing >= 3 * (count - (span >= 2)) else 0
