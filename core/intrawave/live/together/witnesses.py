"""What the other channels say of one channel's claim."""

import math

import numpy as np

from intrawave.compiled.structs import Struct, Structs
from intrawave.live.findings import Subject
from intrawave.live.together.common import IN_STEP
from intrawave.live.together.voices import SILENT_PERIODS, SOUND, Kind
from intrawave.live.watches.odd_rate import FREQUENT, FREQUENT_SPAN

# In a heart's seconds: only the latest cycles refute a loss, and none that is so near to the last before it.
LATEST, SAME_BEAT = 7.0, 0.3
# Odd cycles that one channel finds frequent may be this many fewer among the common ones.
FEWER_BOUTS = 1


class Witnesses:
    """Times are in seconds."""

    __slots__ = ("_common", "_fs", "_voices")

    def __init__(self, common: Struct, voices: Structs, fs: float) -> None:
        self._common, self._voices, self._fs = common, voices, fs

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

    def live(self, now: float) -> list[int]:
        """The channels whose cycles keep coming."""
        live = []
        for channel, voice in enumerate(self._voices):
            newest = voice["votes"][(voice["count"] - 1) % len(voice["votes"])]
            longest = SILENT_PERIODS * max(voice["period"], newest["following"]) + self._common["second"]
            if newest["following"] > 0 and now * self._fs - newest["known_at"] < longest and not voice["lent"]:
                live.append(channel)
        return live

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

    def bear_out(self, channel: int, subject: Subject) -> bool:
        """Whether the common beats show what a heart's channel claims of them."""
        if not self.has_pace_of(channel) or subject not in (Subject.ODD_RUN, Subject.ODD_CYCLES):
            return True
        odd = _in_order(self._common["cycles"], self._common["count"])["odd_chance"] > 0.5
        if subject == Subject.ODD_CYCLES:
            odd = odd[-FREQUENT_SPAN - 1 :]
            return bool(np.count_nonzero(odd[1:] & ~odd[:-1]) >= FREQUENT - FEWER_BOUTS)
        return bool(odd[-6:].sum() >= 3)

    def _places(self, channel: int, only_sound: bool) -> np.ndarray:
        """Of its latest cycles on the common phase, with the one that it has seen and not yet reported."""
        voice = self._voices[channel]
        votes = _in_order(voice["votes"], voice["count"])
        is_sound = (votes["credit"] > SOUND) & (votes["odd_chance"] < 0.5) | (not only_sound)
        places = votes["position"][is_sound]
        if len(votes) and is_sound[-1] and votes["following"][-1]:
            places = np.append(places, places[-1] + votes["following"][-1])
        return places - voice["delay"]


def _in_order(ring: Structs, count: int) -> Structs:
    return ring[np.arange(max(count - len(ring), 0), count) % len(ring)]
