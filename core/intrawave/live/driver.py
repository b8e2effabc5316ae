"""The compiled pipeline with its buffers, as an object that Python can drive."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.structs import Struct, Structs, unpacker
from intrawave.intake.settings import settings_for
from intrawave.landmarks.networks import fitted_networks
from intrawave.landmarks.tracker import finder_name, load_finder, oldest_needed, set_up
from intrawave.live.findings import REPORT, Subject
from intrawave.live.pipeline import STATE, Command, advance
from intrawave.live.watches.presence import longest_absence
from intrawave.live.watches.rules import set_rules, start_watches
from intrawave.live.window.shapes import shape_of, signature_of
from intrawave.live.window.svd import window_basis
from intrawave.options import MonitorOptions
from intrawave.shape import Shape

# The most reports that one call of the pipeline makes, and the most samples made or copied at a time.
MOST_ROWS = 80
PIECE = 2**16

_Item = TypeVar("_Item")
# Makes a list from a batch of reports. It must keep no view of them, since the next batch takes their place.
# A batch ends with the step that found anything but a cycle, so the reader may change the state, whatever the chunks.
Reader = Callable[[Structs], list[_Item]]

_NO_SAMPLES = np.empty(0)
_POSITION = unpacker(STATE, "tracker.signal.taken").unpack
# Buffers for reports, which machines share so that they stay in the cache: as many as have ever run at once.
_SPARE_ROWS: list[Structs] = []


class Driver:
    __slots__ = ("_basis", "_finder", "decimation", "fs", "networks", "ring", "states", "wake_at")

    def __init__(self, options: MonitorOptions) -> None:
        self.states: Structs = np.zeros(1, STATE)
        self.ring = set_up(self.tracker, options)
        self.networks = fitted_networks()
        self.fs = options.fs
        self.decimation = int(self.tracker["settings"]["decimation"])
        # When this many samples have been taken, the reader gets a batch with no reports.
        self.wake_at: int | None = None
        self._basis, self._finder = window_basis(options.mu), finder_name(self.tracker["settings"])
        start_watches(self.state["analysis"], options)
        set_rules(self.state["analysis"], options, self.fs / self.decimation)

    def change_options(self, options: MonitorOptions) -> None:
        """Only those that leave the sizes of the buffers and the rhythm alone may differ."""
        self.tracker["settings"], self.calm["left"] = settings_for(options)[0], 0
        set_rules(self.state["analysis"], options, self.fs / self.decimation)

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

    @property
    def calm(self) -> Struct:
        """Which blocks go unreported."""
        return self.states[0]["analysis"]["block"]["calm"]

    def run(self, samples: Floats, read: Reader[_Item]) -> list[_Item]:
        """Take samples, and read the reports."""
        items: list[_Item] = []
        if not samples.flags.behaved:
            # Numba would compile everything again for a read-only or unaligned array.
            for start in range(0, len(samples), PIECE):
                items += self.run(samples[start : start + PIECE].copy(), read)
            return items
        load_finder(self._finder)
        try:
            rows = _SPARE_ROWS.pop()
        except IndexError:
            rows = np.zeros(MOST_ROWS, REPORT)
        while True:
            due = samples if self.wake_at is None else samples[: max(self.wake_at - self.position, 0)]
            taken, filled, paused = advance(self.states, self.ring, self._basis, self.networks, due, rows)
            if filled:
                items += read(rows[:filled])
            if not paused and self.wake_at is not None and self.position >= self.wake_at:
                self.wake_at = None
                items += read(rows[:0])
            elif not paused and taken == len(samples):
                _SPARE_ROWS.append(rows)
                return items
            samples = samples[taken:]

    def obey(self, command: Command, read: Reader[_Item]) -> list[_Item]:
        self.state["command"], self.calm["left"] = command, 0
        return self.run(_NO_SAMPLES, read)

    def skip(self, count: int, read: Reader[_Item]) -> list[_Item]:
        """Take missing samples: one by one while they can change anything, and then by moving the counters."""
        signal, settings = self.tracker["signal"], self.tracker["settings"]
        tick = int(settings["tick"]) * self.decimation
        enough = longest_absence(settings) * self.decimation
        items: list[_Item] = []
        while count > 0:
            if signal["missing_run"] > enough and not signal["present"] and count >= tick and self.wake_at is None:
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

    def newest_samples(self, count: int) -> Floats:
        """That many working samples, or none if the signal has not been there for so long."""
        signal = self.tracker["signal"]
        end = int(signal["end"])
        return np.concatenate(self._stretch(end - count, end)) if end - count >= signal["start"] else _NO_SAMPLES

    def put_back(self, samples: Floats) -> None:
        """Fill the ring with the working samples that came last."""
        end = int(self.tracker["signal"]["end"])
        older, newer = self._stretch(end - len(samples), end)
        older[:], newer[:] = samples[: len(older)], samples[len(older) :]

    def _stretch(self, start: int, end: int) -> tuple[Floats, Floats]:
        """Views of the ring between two positions: up to where it wraps round, and from there on."""
        older = self.ring[start % len(self.ring) :][: end - start]
        return older, self.ring[: end - start - len(older)]

    def mean_shape(self, mean: Struct) -> Shape:
        harmonics = self.state["analysis"]["harmonics"]
        return shape_of(mean["signature"], mean["size"], harmonics, self.tracker["settings"])

    def set_mean(self, mean: Struct, shape: Shape, count: int) -> None:
        mean["count"], (mean["signature"], mean["size"]) = count, signature_of(shape, self.tracker["settings"])

    def allow_slack(self, slack: float) -> None:
        """The shape's baseline may be this far off, so a smaller drift from it is none."""
        form, settings = self.state["analysis"]["form"], self.tracker["settings"]
        form["slack"] = slack
        form["watch"]["least_drift"] = max(slack, settings["profile"]["least_drift"]) / settings["sensitivity"]

    def watch(self, subject: Subject) -> tuple[Struct, Floats]:
        """The watch and the vectors of the shape, or of a term."""
        analysis = self.state["analysis"]
        if subject == Subject.SHAPE:
            return analysis["form"]["watch"], analysis["form"]["rows"]
        return analysis["terms"]["watches"][subject], analysis["terms"]["rows"][subject]

    def episode(self, subject: Subject) -> Struct | None:
        """A subject's episode, if the kernels keep one."""
        analysis = self.state["analysis"]
        if subject <= Subject.SHAPE:
            return self.watch(subject)[0]["episode"]
        return {
            Subject.ST_SHIFT: analysis["st"]["episode"],
            Subject.IRREGULAR: analysis["irregularity"]["episode"],
            Subject.ODD_RUN: analysis["form"]["run"]["episode"],
            Subject.AMPLITUDE_LIMIT: analysis["amplitude_limits"]["episode"],
            Subject.RATE_LIMIT: analysis["rate_limits"]["episode"],
        }.get(subject)

    def forget_episodes(self) -> None:
        """Let what is still wrong fire anew, except a loss: a signal that has ended is not lost."""
        analysis, presence = self.state["analysis"], self.state["presence"]
        for subject in Subject:
            if (episode := self.episode(subject)) is not None:
                episode["open"] = False
        analysis["odd_rate"]["frequent"], analysis["odd_rate"]["cycles"] = False, 0
        presence["lost"] = presence["tracked"] = False
