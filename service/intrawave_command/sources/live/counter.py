"""Finding lost packets from the counter that a device puts in each."""

import math
import re

from intrawave.readers.tables.names import names_time, words_of

_COUNTER_WORD = re.compile(r"n|n?seq\w*|index|idx|count(er)?|cnt|packet|pkt|frame|sample|offset|id|num(ber)?|n[or]")
# A column is believed after so many even steps. It saves up as many as the second figure, and each jump costs one.
_PROOF, _MOST_TRUST = 2, 8
_WIDTHS = (2**8, 2**16, 2**32)
# In packets. A counter that falls and is not this near to its wrap has started again.
_LONGEST_LOSS_OVER_WRAP = 16


def may_count(name: str) -> bool:
    name = name.rpartition(".")[2]
    return not names_time(name) and any(map(_COUNTER_WORD.fullmatch, words_of(name)))


class PacketCounter:
    """It may number the packets, give each one's first sample, or count the samples up to each one's end."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        """The value, and the samples that came with it."""
        self._trust = 0
        self._may_count = {"packets", "starts", "ends"}

    def forget(self) -> None:
        self._last = None

    def repeats(self, value: float) -> bool:
        return self._trust >= _PROOF and self._last is not None and value == self._last[0]

    def lost_before(self, value: float, count: int) -> int:
        """How many samples are missing between the last packet and this one, which has `count`."""
        if not math.isfinite(value) or value % 1:
            return 0
        last, self._last = self._last, (int(value), count)
        # A column may also just state each packet's length.
        if last is None or (value == count and last[0] == last[1]):
            return 0
        before, count_before = last
        step = int(value) - before
        if step < 0:
            # A signed counter wraps by the same amount.
            step += next((width for width in _WIDTHS if -step < width), 0)
        even_steps = {"packets": 1, "starts": count_before, "ends": count}
        if agreeing := {way for way in self._may_count if step == even_steps[way]}:
            self._may_count, self._trust = agreeing, min(self._trust + 1, _MOST_TRUST)
            return 0
        way = max(self._may_count)
        lost = (step - 1) * count_before if way == "packets" else step - even_steps[way]
        is_restart = value < before and lost > _LONGEST_LOSS_OVER_WRAP * count_before
        if self._trust < _PROOF or lost < 0 or is_restart:
            self._trust, self._may_count = 0, set(even_steps)
            return 0
        self._trust = self._trust - 1
        return lost
