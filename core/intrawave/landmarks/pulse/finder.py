"""The systolic peaks of a pulse, either way up and however irregular.

The last ten seconds are looked at afresh about once a beat. Noise has upstrokes too, so a run starts only where they
are alike, lopsided and steady enough, and ends where they stop being like the known beat.
"""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import apart, kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import blend, clamp, normalise, running_share
from intrawave.intake.condition import SPANS
from intrawave.intake.ring import Trace, oldest, strip
from intrawave.landmarks.pulse.slopes import BLUR_REACH, POINTS_A_SECOND, SLOPES, measure_slopes
from intrawave.landmarks.pulse.upstrokes import BEFORE, LENGTH, UPSTROKES, choose_beats, compare_beats
from intrawave.landmarks.queue import add, close_run, is_tracking, landmark, trust

# In points: the longest and the shortest stretch, and the least wait between two looks in a run and in a search.
MOST_POINTS, FEWEST_POINTS, SOONEST_LOOK, SEARCH_LOOK = 384, 160, 10, 32
# A stretch's clarity is about 1.8 in noise and above 5 in a clean pulse. A run starts at the first of these; or once
# the excess over the second has added up to `PROOF` whole stretches' worth; and it ends below the third.
CLEAR, PROMISING, UNCLEAR, PROOF = 5.0, 2.8, 2.0, 0.8
# A beat is in doubt if it fits this much worse than beats have, besides this share of what they lack.
FIT_MARGIN, FIT_SLACK = 0.15, 0.8
# Each beat adds or takes up to 1 of doubt. A run ends at the first sum, and starts with beats worth the second.
MOST_DOUBT, LEAST_CREDIT = 5.0, 3.0
# The likeness of beats in a clean pulse, and in one so noisy that an early beat cannot be told.
CLEAN, NOISY = 0.93, 0.83
# A pulse is taken to be upside down if it leans that way by this much.
UPSIDE_DOWN = 0.2
# In looks.
MEMORY = 24.0
# A gap hides a jump if the signal crosses it this many times as steeply as the pulse rises.
JUMP = 1.5
# A wave that rises by less than this share of the input's latest steps in a point is what hum leaves.
RIPPLE = 0.01

PULSE_FINDER = layout(
    # The last look before the signal ends has been taken.
    parted=FLAG,
    next_look=FLOAT,
    # 1 or -1 in a run.
    sign=FLOAT,
    promise=FLOAT,
    doubt=FLOAT,
    # Means over the looks in which all was well. `rise` is of this run alone, since it places the landmarks.
    looks=INT,
    lean=FLOAT,
    period=FLOAT,
    likeness=FLOAT,
    known=(FLOAT, (LENGTH,)),
    rise=FLOAT,
    slopes=SLOPES,
    beats=UPSTROKES,
)


@apart
def find_pulses(finder: Struct, landmarks: Struct, trace: Trace, final: bool) -> bool:
    """Take a look if one is due, and say if it was. With `final`, wait for no more samples."""
    settings, end = trace.settings, trace.signal.end
    step = min(max(settings.second / POINTS_A_SECOND, settings.longest / 100), settings.shortest / 6)
    if final:
        # The stillness that ends a signal is no part of it.
        end -= trace.signal.still_run // settings.decimation
    count = min(int((end - oldest(trace)) / step) - 2 * BLUR_REACH, MOST_POINTS)
    if finder.parted or count < FEWEST_POINTS or not (final or end >= finder.next_look):
        finder.parted = False
        if final:
            close_run(landmarks)
        return False
    # Where the first slope lies.
    start, tracking = end - 0.5 - (count + BLUR_REACH - 0.5) * step, is_tracking(landmarks)
    clarity = _look(finder, trace, start, step, count, tracking)
    # The chain may yet change at its end.
    decided = count + 1.0 if final else count - max(LENGTH - BEFORE, 0.6 * finder.slopes.period)
    finder.promise += (clarity - PROMISING) * SEARCH_LOOK / MOST_POINTS
    finder.promise = clamp(finder.promise, 0.0, PROOF)
    finder.parted, finder.next_look = final, end + SEARCH_LOOK * step
    if tracking:
        _go_on(finder, landmarks, trace, start, step, decided, clarity)
    else:
        _start(finder, landmarks, trace, start, step, decided, clarity)
    if is_tracking(landmarks):
        due = landmark(landmarks, landmarks.count - 1).position + landmarks.period - (start + decided * step)
        finder.next_look = end + clamp(due, SOONEST_LOOK * step, 2 * SEARCH_LOOK * step)
    return True


@kernel
def _look(finder: Struct, trace: Trace, start: float, step: float, count: int, tracking: bool) -> float:
    """Find the beats of a stretch. Returns its clarity."""
    settings, measured, beats = trace.settings, finder.slopes, finder.beats
    values, slopes = scratch(count + 2 * BLUR_REACH), scratch(count)
    strip(values, trace, start - BLUR_REACH * step, step)
    _close_jumps(values, trace.signal.gaps, start - BLUR_REACH * step, step, JUMP * measured.size)
    measure_slopes(measured, slopes, values, 0.9 * settings.shortest / step, 1.1 * settings.longest / step)
    if not tracking:
        # Soon after a run, the stretch still holds what ended it.
        lean = finder.lean if finder.looks else _lean_of(measured)
        finder.sign = -1.0 if lean < -UPSIDE_DOWN else 1.0
    for i in range(count):
        slopes[i] *= finder.sign
    noisiness = _noisiness(finder.likeness if finder.looks else beats.likeness)
    if finder.looks and noisiness > 2 * measured.steadiness:
        measured.period = finder.period
    choose_beats(beats, slopes, measured, 0.8 * settings.shortest / step, noisiness)
    compare_beats(beats, slopes, measured.period, finder.known[:])
    if measured.size < RIPPLE * trace.signal.tick_step:
        return 0.0
    alike = -math.log(1.002 - beats.likeness)
    return float(alike + 1.5 * clamp(finder.sign * measured.slope_skew, 0.0, 1.0) + 2 * measured.steadiness)


@kernel
def _close_jumps(values: Floats, gaps: Struct, start: float, step: float, steepest: float) -> None:
    """Take out any change of level across a gap that no pulse could have made: it would hide the beats about it."""
    for gap in range(min(gaps.count, SPANS)):
        first, last = int((gaps.starts[gap] - start) / step) - 1, int((gaps.ends[gap] - start) / step) + 2
        if 0 <= first < last < len(values) and abs(values[last] - values[first]) > steepest * (last - first):
            jump = values[last] - values[first]
            for i in range(first, len(values)):
                values[i] = values[i] - jump if i >= last else values[first]


@kernel
def _lean_of(measured: Struct) -> float:
    return float(measured.slope_skew + 0.5 * measured.height_skew)


@kernel
def _leans_otherwise(sign: float, lean: float) -> bool:
    """Clearly so, or a pulse that hardly leans would keep turning over."""
    return sign * (lean + UPSIDE_DOWN) < -UPSIDE_DOWN


@kernel
def _noisiness(likeness: float) -> float:
    """From 0 to 1."""
    return clamp((CLEAN - likeness) / (CLEAN - NOISY), 0.0, 1.0)


@kernel
def _doubt_of(fit: float, likeness: float) -> float:
    margin = FIT_MARGIN + FIT_SLACK * (1 - likeness)
    return clamp((likeness - fit) / margin - 1, -1.0, 1.0)


@kernel
def _start(
    finder: Struct, landmarks: Struct, trace: Trace, start: float, step: float, decided: float, clarity: float
) -> None:
    """Start a run, if the latest beats earn it, from where they began to."""
    beats, shortest = finder.beats, 0.8 * trace.settings.shortest
    resumes = finder.looks > 0
    turned = clarity > CLEAR and _leans_otherwise(finder.sign, _lean_of(finder.slopes))
    if resumes and (turned or trace.signal.end - landmarks.latest > 2 * MOST_POINTS * step):
        finder.looks = 0
        return
    if clarity < (PROMISING if resumes or finder.promise >= PROOF else CLEAR):
        return
    likeness, rise = (finder.likeness, finder.rise) if resumes else (beats.likeness, beats.rise)
    first, last, credit, most = 0, -1, 0.0, 0.0
    for beat in range(beats.count - 1, -1, -1):
        place = beats.places[beat]
        too_far = last > beat and (beats.places[beat + 1] - place) * step > 1.25 * trace.settings.longest
        if too_far or (landmarks.latest > 0 and start + (place + rise) * step < landmarks.latest + shortest):
            break
        if place < decided:
            last, credit = max(last, beat), credit - _doubt_of(beats.fits[beat], likeness)
            if credit > most:
                first, most = beat, credit
            if credit < max(most - 2, 0.0):
                break
    if most < LEAST_CREDIT or (decided - beats.places[last]) * step > trace.settings.longest:
        return
    finder.doubt, finder.rise = 0.0, rise
    for beat in range(first, last + 1):
        add(landmarks, start + (beats.places[beat] + rise) * step)
    landmarks.period = (beats.places[last] - beats.places[first]) * step / (last - first)
    trust(landmarks, landmarks.count)
    _learn(finder)


@kernel
def _go_on(
    finder: Struct, landmarks: Struct, trace: Trace, start: float, step: float, decided: float, clarity: float
) -> None:
    """Add the beats that are new. Those in doubt wait for better ones to follow."""
    beats, settings = finder.beats, trace.settings
    turned = _leans_otherwise(finder.sign, finder.lean)
    lost, finder.looks = turned or clarity < UNCLEAR, finder.looks * (not turned)
    nearest = max(0.8 * settings.shortest, 0.6 * _noisiness(finder.likeness) * finder.slopes.period * step)
    for beat in range(beats.count):
        position = start + (beats.places[beat] + finder.rise) * step
        interval = position - landmark(landmarks, landmarks.count - 1).position
        if lost or beats.places[beat] >= decided or interval < nearest or position >= trace.signal.end:
            continue
        # A new shape is unlike the others, but it repeats.
        fit = max(beats.fits[beat], beats.repeats[beat])
        finder.doubt = max(0.0, finder.doubt + _doubt_of(fit, finder.likeness))
        lost = finder.doubt >= MOST_DOUBT or interval > 1.25 * settings.longest
        add(landmarks, position)
        if finder.doubt == 0 and not lost:
            landmarks.period *= clamp(interval / landmarks.period, 0.6, 1.6) ** 0.15
            trust(landmarks, landmarks.count)
            _learn(finder)
    if lost or start + decided * step - landmarks.latest > max(2 * settings.longest, 0.5 * MOST_POINTS * step):
        close_run(landmarks)


@kernel
def _learn(finder: Struct) -> None:
    beats = finder.beats
    finder.looks += 1
    share = running_share(finder.looks, MEMORY)
    finder.lean += share * (_lean_of(finder.slopes) - finder.lean)
    finder.likeness += share * (beats.likeness - finder.likeness)
    finder.period += share * (finder.slopes.period - finder.period)
    finder.rise += share * (beats.rise - finder.rise)
    blend(finder.known[:], beats.mean[:], share)
    normalise(finder.known[:])
