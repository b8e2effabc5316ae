"""What the other channels say of one channel's claim."""

import math
from typing import NamedTuple

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.structs import Struct, Structs
from intrawave.live.together.common import IN_STEP
from intrawave.live.together.voices import SOUND, Kind
from intrawave.live.watches.odd_rate import FREQUENT, FREQUENT_SPAN
from intrawave.live.watches.odd_run import RUN_BEATS, run_length
from intrawave.live.watches.variation import POOL
from intrawave.live.watches.watch import LEFT

# In a heart's seconds: only the latest cycles refute a loss, and none that is so near to the last before it.
LATEST, SAME_BEAT = 7.0, 0.3
# Odd cycles that one channel finds frequent may be this many fewer among the common ones.
FEWER_BOUTS = 1
# A run counts for this many beats after it, if three in a row have this chance of being odd.
RUN_AGE, RUN_CHANCE = 6, 0.3
# The mean credit that its beats need, and that from which it is sure. So is one of this many beats.
RUN_CREDIT, SURE_RUN_CREDIT, LONG_RUN = 2.0, 4.0, 7
# A pulse is as it was over this many before if its intervals are within this share, and it has this share of its size.
PULSES_BEFORE, STEADY, FULL = 6, 0.15, 0.7


class Run(NamedTuple):
    """Of odd beats, in seconds."""

    onset: float
    interval: float
    is_sure: bool


class Witnesses:
    """Times are in seconds."""

    __slots__ = ("_common", "_fs", "_lags", "_voices")

    def __init__(self, common: Struct, voices: Structs, lags: Structs, fs: float) -> None:
        self._common, self._voices, self._lags, self._fs = common, voices, lags, fs

    @property
    def period(self) -> float:
        return float(self._common["period"]) / self._fs

    def is_in_step(self, channel: int) -> bool:
        voice = self._voices[channel]
        if voice["kind"] != Kind.OTHER or voice["lent"] or not voice["count"] or not self._common["period"]:
            return True
        return abs(math.log(voice["period"] / self._common["period"])) < 2 * IN_STEP

    def has_pace_of(self, channel: int) -> bool:
        """Whether its rate is that of the common beats, which are watched themselves."""
        return bool(self._common["hearts"]) and self.is_in_step(channel)

    @property
    def now(self) -> float:
        """When a channel last reported a cycle."""
        return float(self._common["now"]) / self._fs

    @property
    def lead(self) -> int:
        return int(self._common["lead"])

    def has_shifted(self, channel: int, time: float, near: float) -> bool:
        """Whether its lag took a step at about that time, and has stayed there."""
        if not len(self._lags):
            return False
        watch, rows = self._lags[channel]["watch"], self._lags[channel]["rows"]
        return bool(
            abs(watch["onset"] / self._fs - time) <= near and abs(rows[POOL, 0] - rows[LEFT, 0]) > watch["least"]
        )

    def with_cycles(self, channel: int, since: float, now: float, fewest: int) -> int | None:
        """Another channel that has shown this many sound cycles of late, where this one has shown none."""
        second = self._common["second"] or self._common["period"]
        start = max(since * self._fs + SAME_BEAT * second, now * self._fs - LATEST * second)
        end = min(
            (place for place in self._places(channel, False) if place > since * self._fs + second), default=np.inf
        )
        for other in range(len(self._voices)):
            if other != channel and not self._voices[other]["lent"] and self.is_in_step(other):
                places = self._places(other, True)
                if np.count_nonzero((places > start) & (places < end - SAME_BEAT * second)) >= fewest:
                    return other
        return None

    def find_odd_cycles_frequent(self) -> bool:
        odd = _in_order(self._common["cycles"], self._common["count"])["odd_chance"][-FREQUENT_SPAN - 1 :] > 0.5
        return bool(np.count_nonzero(odd[1:] & ~odd[:-1]) >= FREQUENT - FEWER_BOUTS)

    def odd_run(self) -> Run | None:
        """The run of odd beats that the latest common beats end, if there is one."""
        beats = _in_order(self._common["cycles"], self._common["count"])
        for end in range(len(beats), max(len(beats) - RUN_AGE, RUN_BEATS - 1), -1):
            run = beats[end - run_length(beats["odd_chance"][end - RUN_BEATS : end][::-1]) : end]
            odd = run["odd_chance"] > RUN_CHANCE
            if not (odd[:-2] & odd[1:-1] & odd[2:]).any() or not run["interval"][1:].all():
                continue
            # Flutter's beats have little credit, but they go on, and every lead has them.
            is_long = np.count_nonzero(beats["odd_chance"][:end][-LONG_RUN - 1 :] > 0.5) >= LONG_RUN
            credit = run["credit"].mean()
            is_sure = bool(credit > SURE_RUN_CREDIT or is_long or (run["witnesses"] > 1).all())
            if (is_sure or credit > RUN_CREDIT) and not self._pulses_on(run):
                onset, interval = run["position"][0] / self._fs, run["interval"][-2:].mean() / self._fs
                return Run(float(onset), float(interval), is_sure)
        return None

    def _pulses_on(self, run: Structs) -> bool:
        """Whether a pulse has kept its own slower pace and its size through these beats, as it could not have."""
        start, end = run["position"][[0, -1]]
        for voice in self._voices[self._voices["kind"] == Kind.PULSE]:
            votes = _in_order(voice["votes"], voice["count"])
            first = int(np.searchsorted(votes["position"] - voice["delay"], start - SAME_BEAT * self._common["second"]))
            before, during = votes[:first][-PULSES_BEFORE:], votes[first:]
            if len(before) < PULSES_BEFORE or not len(during) or not voice["joins"]:
                continue
            period, size = np.median(before["interval"]), np.median(before["amplitude"])
            during = during[during["position"] - voice["delay"] < end + 0.5 * period]
            intervals = np.append(during["interval"], during["following"][-1:])
            is_steady = len(during) and (abs(intervals / period - 1) < STEADY).all()
            is_full = (during["amplitude"] > FULL * size).all() and (during["credit"] > SOUND / 2).all()
            if is_steady and is_full and run["interval"][1:].mean() < (1 - STEADY) * period:
                return True
        return False

    def _places(self, channel: int, only_sound: bool) -> Floats:
        """Of its latest cycles on the common phase, with the one that it has seen and not yet reported."""
        voice = self._voices[channel]
        votes = _in_order(voice["votes"], voice["count"])
        is_sound = (votes["credit"] > SOUND) & (votes["odd_chance"] < 0.5) | (not only_sound)
        places = votes["position"][is_sound]
        if len(votes) and is_sound[-1] and votes["following"][-1]:
            places = np.append(places, places[-1] + votes["following"][-1])
        return np.asarray(places - voice["delay"])


def _in_order(ring: Structs, count: int) -> Structs:
    return ring[np.arange(max(count - len(ring), 0), count) % len(ring)]
