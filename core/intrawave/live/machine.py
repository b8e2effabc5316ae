"""The compiled engine with its buffers, as an object that Python can drive."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from intrawave.arrays import Floats
from intrawave.live.design import Options, design_for
from intrawave.live.engine import STATE, Command, advance
from intrawave.live.network import fitted_networks
from intrawave.live.presence import longest_absence
from intrawave.live.records import Record, Records, unpacker
from intrawave.live.reports import MOST_AT_ONCE, REPORT
from intrawave.live.window_svd import window_basis

# The most reports that one call of the engine makes, and the most samples made or copied at a time.
MOST_ROWS = 64
PIECE = 2**16

_Item = TypeVar("_Item")
# Makes a list from a batch of reports. It must keep no view of them, since the next batch takes their place.
Reader = Callable[[Records], list[_Item]]

_NO_SAMPLES = np.empty(0)
_POSITION = unpacker(STATE, "signal.taken").unpack
# Buffers for reports, which machines share so that they stay in the cache: as many as have ever run at once.
_SPARE_ROWS: list[Records] = []


class Machine:
    __slots__ = ("_basis", "decimation", "fs", "networks", "ring", "states")

    def __init__(self, options: Options) -> None:
        design = design_for(options)
        self.states: Records = np.zeros(1, STATE)
        self.states["design"] = design
        self.states["signal"]["held"] = np.nan
        self.ring = np.zeros(design["ring_size"][0])
        self.networks = fitted_networks()
        self.fs = options.fs
        self.decimation = int(design["decimation"][0])
        self._basis = window_basis(options.mu)

    @property
    def state(self) -> Record:
        """The engine's state. Assigning to its fields changes it."""
        return self.states[0]

    @property
    def position(self) -> int:
        taken: int = _POSITION(self.states)[0]
        return taken

    def seconds(self, position: float) -> float:
        """The time of a position in working samples, each of which is the mean of `decimation` raw ones."""
        return (position * self.decimation + (self.decimation - 1) / 2) / self.fs if position >= 0 else 0.0

    def run(self, samples: Floats, read: Reader[_Item]) -> list[_Item]:
        """Take samples, and read the reports."""
        items: list[_Item] = []
        if not samples.flags.behaved:
            # Numba would compile everything again for a read-only or unaligned array.
            for start in range(0, len(samples), PIECE):
                items += self.run(samples[start : start + PIECE].copy(), read)
            return items
        try:
            rows = _SPARE_ROWS.pop()
        except IndexError:
            rows = np.zeros(MOST_ROWS, REPORT)
        while True:
            taken, filled = advance(self.states, self.ring, self._basis, self.networks, samples, rows)
            if filled:
                items += read(rows[:filled])
            if filled + MOST_AT_ONCE <= MOST_ROWS:
                _SPARE_ROWS.append(rows)
                return items
            samples = samples[taken:]

    def obey(self, command: Command, read: Reader[_Item]) -> list[_Item]:
        self.state["command"] = command
        return self.run(_NO_SAMPLES, read)

    def skip(self, count: int, read: Reader[_Item]) -> list[_Item]:
        """Take missing samples: one by one while they can change anything, and then by moving the counters."""
        signal, design = self.state["signal"], self.state["design"]
        tick = int(design["tick"]) * self.decimation
        enough = longest_absence(design) * self.decimation
        items: list[_Item] = []
        while count > 0:
            if signal["missing_run"] > enough and not signal["present"] and count >= tick:
                jump = count - count % tick
                for counter in ("taken", "missing_run", "still_run"):
                    signal[counter] += jump
                signal["end"] += jump // self.decimation
            else:
                jump = min(count, PIECE, enough + tick)
                items += self.run(np.full(jump, np.nan), read)
            count -= jump
        return items

    def needed_samples(self) -> Floats:
        """The newest working samples, as far back as the engine may yet read."""
        signal, landmarks, design = self.state["signal"], self.state["landmarks"], self.state["design"]
        end = int(signal["end"])
        start = max(int(signal["start"]), end - len(self.ring))
        # Only the search for a rhythm in other signals reads the whole ring.
        if design["is_ecg"] and self.state["finder"]["ecg"]["started"] and landmarks["count"] > landmarks["first"]:
            # A cycle reaches back to the landmark before it, and the first of a run by its own interval at most.
            before, reach = landmarks["analysed"] - design["mu"] // 2 - 1, design["second"]
            if before < landmarks["first"]:
                reach = 2 * max(design["longest"], 2.5 * design["second"])
            oldest = landmarks["items"][max(before, landmarks["first"]) % len(landmarks["items"])]
            start = max(start, int(oldest["position"] - reach))
        return np.concatenate(self._stretch(start, end))

    def put_back(self, samples: Floats) -> None:
        """Fill the ring with the working samples that came last."""
        end = int(self.state["signal"]["end"])
        older, newer = self._stretch(end - len(samples), end)
        older[:], newer[:] = samples[: len(older)], samples[len(older) :]

    def _stretch(self, start: int, end: int) -> tuple[Floats, Floats]:
        """Views of the ring between two positions: up to where it wraps round, and from there on."""
        older = self.ring[start % len(self.ring) :][: end - start]
        return older, self.ring[: end - start - len(older)]

    def forget_episodes(self) -> None:
        """Let what is still wrong fire anew, except a loss: a signal that has ended is not lost."""
        analysis, presence = self.state["analysis"], self.state["presence"]
        analysis["watch"]["changed"] = analysis["odd_rate"]["frequent"] = False
        analysis["odd_rate"]["cycles"] = 0
        presence["lost"] = presence["tracked"] = False
