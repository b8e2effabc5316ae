"""The compiled pipeline with its buffers, as an object that Python can drive."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.structs import Struct, Structs, unpacker
from intrawave.landmarks.networks import fitted_networks
from intrawave.landmarks.tracker import oldest_needed, set_up
from intrawave.live.findings import MOST_AT_ONCE, REPORT
from intrawave.live.pipeline import STATE, Command, advance
from intrawave.live.watches.presence import longest_absence
from intrawave.live.window.svd import window_basis
from intrawave.options import MonitorOptions

# The most reports that one call of the pipeline makes, and the most samples made or copied at a time.
MOST_ROWS = 64
PIECE = 2**16

_Item = TypeVar("_Item")
# Makes a list from a batch of reports. It must keep no view of them, since the next batch takes their place.
Reader = Callable[[Structs], list[_Item]]

_NO_SAMPLES = np.empty(0)
_POSITION = unpacker(STATE, "tracker.signal.taken").unpack
# Buffers for reports, which machines share so that they stay in the cache: as many as have ever run at once.
_SPARE_ROWS: list[Structs] = []


class Driver:
    __slots__ = ("_basis", "decimation", "fs", "networks", "ring", "states")

    def __init__(self, options: MonitorOptions) -> None:
        self.states: Structs = np.zeros(1, STATE)
        self.ring = set_up(self.tracker, options)
        self.networks = fitted_networks()
        self.fs = options.fs
        self.decimation = int(self.tracker["settings"]["decimation"])
        self._basis = window_basis(options.mu)

    @property
    def state(self) -> Struct:
        """The pipeline's state. Assigning to its fields changes it."""
        return self.states[0]

    @property
    def tracker(self) -> Struct:
        return self.states[0]["tracker"]

    @property
    def position(self) -> int:
        taken: int = _POSITION(self.states)[0]
        return taken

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
        signal, settings = self.tracker["signal"], self.tracker["settings"]
        tick = int(settings["tick"]) * self.decimation
        enough = longest_absence(settings) * self.decimation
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
        """The newest working samples, as far back as the pipeline may yet read."""
        return np.concatenate(self._stretch(oldest_needed(self.tracker), int(self.tracker["signal"]["end"])))

    def put_back(self, samples: Floats) -> None:
        """Fill the ring with the working samples that came last."""
        end = int(self.tracker["signal"]["end"])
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
