"""The compiled engine with its buffers, as an object that Python can drive."""

from collections.abc import Iterator

import numpy as np

from intrawave.arrays import Floats
from intrawave.live.design import Options, design_for
from intrawave.live.engine import STATE, Command, advance
from intrawave.live.network import fitted_networks
from intrawave.live.presence import longest_absence
from intrawave.live.records import Record, Records
from intrawave.live.reports import MOST_AT_ONCE, REPORT
from intrawave.live.window_svd import window_basis

# The most reports that one call of the engine makes, and the most samples made or copied at a time.
MOST_ROWS = 256
PIECE = 2**16

_NO_SAMPLES = np.empty(0)


class Machine:
    def __init__(self, options: Options) -> None:
        design = design_for(options)
        self.states = np.zeros(1, STATE)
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
        return int(self.state["signal"]["taken"])

    def seconds(self, position: float) -> float:
        """The time of a position in working samples, each of which is the mean of `decimation` raw ones."""
        return max(0.0, (position * self.decimation + (self.decimation - 1) / 2) / self.fs)

    def run(self, samples: Floats) -> Iterator[Records]:
        """Take samples, and yield the reports in batches."""
        if not samples.flags.behaved:
            # Numba would compile everything again for a read-only or unaligned array.
            for start in range(0, len(samples), PIECE):
                yield from self.run(samples[start : start + PIECE].copy())
            return
        size = min(MOST_ROWS, 2 * MOST_AT_ONCE + len(samples) // 64)
        while True:
            rows = np.empty(size, REPORT)
            taken, filled = advance(self.states, self.ring, self._basis, self.networks, samples, rows)
            if filled:
                yield rows[:filled]
            if filled + MOST_AT_ONCE <= size:
                return
            samples = samples[taken:]

    def obey(self, command: Command) -> Iterator[Records]:
        self.state["command"] = command
        return self.run(_NO_SAMPLES)

    def skip(self, count: int) -> Iterator[Records]:
        """Take missing samples: one by one while they can change anything, and then by moving the counters."""
        signal, design = self.state["signal"], self.state["design"]
        tick = int(design["tick"]) * self.decimation
        enough = longest_absence(design) * self.decimation
        while count > 0:
            if signal["missing_run"] > enough and not signal["present"] and count >= tick:
                jump = count - count % tick
                for counter in ("taken", "missing_run", "still_run"):
                    signal[counter] += jump
                signal["end"] += jump // self.decimation
            else:
                jump = min(count, PIECE, enough + tick)
                yield from self.run(np.full(jump, np.nan))
            count -= jump

    def needed_samples(self) -> Floats:
        """The newest working samples, as far back as the engine may yet read."""
        signal, landmarks, design = self.state["signal"], self.state["landmarks"], self.state["design"]
        end = int(signal["end"])
        start = max(int(signal["start"]), end - len(self.ring))
        # Only the search for a rhythm in other signals reads the whole ring.
        if design["is_ecg"] and self.state["ecg"]["started"] and landmarks["count"] > landmarks["first"]:
            oldest = max(landmarks["first"], landmarks["analysed"] - design["mu"] // 2 - 1)
            position = landmarks["items"][oldest % len(landmarks["items"])]["position"]
            start = max(start, int(position - 2 * max(design["longest"], 2.5 * design["second"])))
        return self.ring[np.arange(start, end) % len(self.ring)]

    def put_back(self, samples: Floats) -> None:
        """Fill the ring with the working samples that came last."""
        end = int(self.state["signal"]["end"])
        self.ring[np.arange(end - len(samples), end) % len(self.ring)] = samples

    def forget_episodes(self) -> None:
        """Let what is still wrong fire anew, except a loss: a signal that has ended is not lost."""
        analysis, presence = self.state["analysis"], self.state["presence"]
        analysis["watch"]["changed"] = analysis["odd_rate"]["frequent"] = False
        analysis["odd_rate"]["cycles"] = 0
        presence["lost"] = presence["tracked"] = False
