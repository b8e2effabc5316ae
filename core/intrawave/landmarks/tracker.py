"""Samples in, landmarks out, a tick at a time, by the finder that the profile names."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, Struct, either, layout
from intrawave.intake.condition import MOST_SCREENED, SIGNAL, take
from intrawave.intake.ring import Trace
from intrawave.intake.settings import SETTINGS, settings_for
from intrawave.landmarks.ecg.finder import ECG_FINDER, find_beats
from intrawave.landmarks.networks import fitted_networks
from intrawave.landmarks.pulse.finder import PULSE_FINDER, find_pulses
from intrawave.landmarks.queue import LANDMARKS, close_run, is_tracking
from intrawave.landmarks.template.finder import TEMPLATE_FINDER, find_cycles, idle_until
from intrawave.options import MonitorOptions

# A signal that stands still for this many periods is absent. An ECG is absent after this many seconds.
STILL_PERIODS, STILL_SECONDS = 2.0, 1.5
# One that moves has no rhythm once it has been searched for this long.
SEARCH_PERIODS, ECG_SEARCH_SECONDS = 14.0, 6.0
# A hand that moves hides its pulse for a while, however fast that is.
PULSE_SEARCH_SECONDS = 15.0
# With no rhythm to go by, a gap is this many of the shortest cycles.
SHORTEST_GAP = 8.0

TRACKER = layout(
    settings=SETTINGS,
    # A tick has ended, and the stages have not finished with it.
    busy=FLAG,
    # The signal has ended or stood still too long: the finder is to decide what it can and close the run.
    ending=FLAG,
    signal=SIGNAL,
    landmarks=LANDMARKS,
    finder=either(ecg=ECG_FINDER, pulse=PULSE_FINDER, template=TEMPLATE_FINDER),
)
_FINDERS = {"ecg": find_beats, "pulse": find_pulses, "template": find_cycles}


def set_up(tracker: Struct, options: MonitorOptions) -> Floats:
    """Ready a tracker that is all zeros. Returns its ring."""
    tracker["settings"] = settings_for(options)[0]
    tracker["signal"]["held"] = np.nan
    return np.zeros(tracker["settings"]["ring_size"])


def finder_name(settings: Struct) -> str:
    return "ecg" if settings["finds_complexes"] else "pulse" if settings["finds_pulses"] else "template"


def load_finder(name: str) -> None:
    """Before any kernel calls `find` with this finder. The others need not be compiled."""
    if not _FINDERS[name].is_loaded:
        tracker = np.zeros(1, TRACKER)[0]
        trace = Trace(tracker["settings"], tracker["signal"], np.zeros(0), fitted_networks()[0])
        _FINDERS[name].load(tracker["finder"][name], tracker["landmarks"], trace, False)


@kernel
def take_tick(tracker: Struct, ring: Floats, samples: Floats) -> int:
    """Take samples up to the end of the tick, and return how many. The tracker is `busy` if that was reached."""
    signal, settings = tracker.signal, tracker.settings
    to_tick = settings.tick * settings.decimation - signal.taken % (settings.tick * settings.decimation)
    to_tick = max(to_tick, signal.rests_until - signal.taken)
    count = min(to_tick, len(samples))
    take(signal, settings, ring, samples[:count])
    if count == to_tick:
        longest_still = settings.decimation * stillness_limit(tracker.landmarks, settings)
        tracker.busy, tracker.ending = True, signal.present and signal.still_run >= longest_still
    return int(count)


@kernel
def end_tick(tracker: Struct) -> None:
    """The stages have finished. With a template, the next tick lasts until that has work again."""
    signal, settings, landmarks, tracker.busy = tracker.signal, tracker.settings, tracker.landmarks, False
    if settings.finds_complexes or settings.finds_pulses or landmarks.lent or signal.missing_run or not signal.present:
        return
    stillness = stillness_limit(landmarks, settings) - signal.still_run / settings.decimation
    longest = landmarks.period / 2 if is_tracking(landmarks) else SHORTEST_GAP * settings.shortest - settings.tick
    idle = min(idle_until(tracker.finder.template) - signal.end, stillness, longest)
    ticks = min(math.ceil(idle / settings.tick), MOST_SCREENED // settings.tick)
    if ticks > 1:
        signal.rests_until, signal.rested = signal.taken + ticks * settings.tick * settings.decimation, ticks - 1


@kernel
def end_recording(tracker: Struct) -> None:
    tracker.busy, tracker.ending = True, tracker.signal.present
    tracker.signal.rests_until = tracker.signal.rested = 0


@kernel
def find(tracker: Struct, trace: Trace) -> bool:
    """Do the finder's next piece of work, and say if there was one."""
    if not tracker.signal.present:
        return False
    worked: bool
    if tracker.landmarks.lent:
        worked = False
        if tracker.ending:
            close_run(tracker.landmarks)
    elif tracker.settings.finds_complexes:
        worked = find_beats(tracker.finder.ecg, tracker.landmarks, trace, tracker.ending)
    elif tracker.settings.finds_pulses:
        worked = find_pulses(tracker.finder.pulse, tracker.landmarks, trace, tracker.ending)
    else:
        worked = find_cycles(tracker.finder.template, tracker.landmarks, trace, tracker.ending)
    if tracker.ending and not worked:
        tracker.signal.present = tracker.ending = False
    return worked


@kernel
def may_have_mended_lock(tracker: Struct) -> bool:
    """Whether the run that has just begun may follow one on a wrong lock, and not a jump of the rate."""
    return not (
        tracker.settings.finds_complexes or tracker.settings.finds_pulses or tracker.finder.template.rate_jumped
    )


@kernel
def stillness_limit(landmarks: Struct, settings: Struct) -> float:
    """How many working samples the input may stand still."""
    period = landmarks.period if landmarks.period > 0 else settings.longest / STILL_PERIODS
    if settings.finds_complexes:
        return float(max(STILL_SECONDS * settings.second, period))
    return float(STILL_PERIODS * period)


@kernel
def search_limit(landmarks: Struct, settings: Struct) -> float:
    """How many working samples the finder may need to find a rhythm that is there."""
    if settings.finds_complexes:
        limit = max(ECG_SEARCH_SECONDS * settings.second, 2.4 * settings.longest)
        return float(limit * (1 if landmarks.period > 0 else 2))
    limit = SEARCH_PERIODS * (landmarks.period if landmarks.period > 0 else settings.longest / 2)
    return float(max(limit, PULSE_SEARCH_SECONDS * settings.second * settings.finds_pulses))


def slowest_period(settings: Struct) -> float:
    """The most working samples that a limit above takes for one period."""
    return float(1.25 * max(settings["slowest"], STILL_SECONDS * settings["second"] * settings["finds_complexes"]))


def oldest_needed(tracker: Struct) -> int:
    """The position of the oldest working sample that any stage may yet read."""
    signal, landmarks, settings = tracker["signal"], tracker["landmarks"], tracker["settings"]
    start = max(int(signal["start"]), int(signal["end"] - settings["reach"]))
    # Only the search for a rhythm in other signals reads the whole ring.
    if settings["finds_complexes"] and tracker["finder"]["ecg"]["started"] and landmarks["count"] > landmarks["first"]:
        # A cycle reaches back to the landmark before it, and the first of a run by its own interval at most.
        before, reach = landmarks["analysed"] - settings["mu"] // 2 - 1, settings["second"]
        if before < landmarks["first"]:
            reach = 2 * max(settings["longest"], 2.5 * settings["second"])
        oldest = landmarks["items"][max(before, landmarks["first"]) % len(landmarks["items"])]
        start = max(start, int(oldest["position"] - reach))
    return start
