"""The compiled fusion with its state, as an object that Python can drive."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from intrawave.arrays import Complexes
from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.structs import COMPLEX_BYTES, Struct, Structs, unpacker
from intrawave.events import Cycle, DraftCycle
from intrawave.intake.settings import settings_for
from intrawave.live.alerts.cycle_table import CycleTable, with_shapes
from intrawave.live.findings import REPORT, Finding
from intrawave.live.together.fusion import FUSION, MOST_AT_ONCE, fuse
from intrawave.live.together.lags import LAG
from intrawave.live.together.voices import VOICE, Kind
from intrawave.live.watches.limits import MOST_CYCLES
from intrawave.live.watches.rules import LAG_RULE, rate_limits_of, set_rule, start_watch
from intrawave.live.watches.variation import DIRECTION
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS
from intrawave.shape import Shape, unpack_shape

MOST_ROWS = MOST_AT_ONCE + 32

_KINDS = {"complexes": Kind.ECG, "pulses": Kind.PULSE, "template": Kind.OTHER}
_NAMES = REPORT.names or ()
_ROWS = unpacker(REPORT, *_NAMES[: _NAMES.index("shape")]).iter_unpack
_DUE = unpacker(FUSION, "ballot.due").unpack
_WATCHED = unpacker(FUSION, "watchful").unpack
_CYCLE = Finding.CYCLE.value
# Buffers for reports and their shapes by the number of channels, which streams share.
_SPARE: dict[int, list[tuple[Structs, Structs]]] = {}


class CommonPhase:
    def __init__(self, options: MonitorOptions) -> None:
        each = options.of_each_channel()
        self._fs, self._names = options.fs, tuple(channel.name for channel in options.channels or ())
        self.fusions: Structs = np.zeros(1, FUSION)
        self.voices: Structs = np.zeros(len(each), VOICE)
        self.voices["kind"] = [_KINDS[TRAITS[own.profile].finder] for own in each]
        self.voices["decimation"] = [settings_for(own)["decimation"][0] for own in each]
        self.common["lead"], self.common["hearts"] = -1, self.voices["kind"].min() < Kind.OTHER
        self.lags: Structs = np.zeros(0 if self.common["hearts"] else len(each), LAG)
        start_watch(self.lags["watch"])
        self.lags["watch"]["variation"]["overlap"], self.lags["rows"][:, DIRECTION, 0] = options.mu / 2, 1.0
        self.change_options(options)
        # Every channel's shape at the latest cycle, packed.
        self.latest = b""
        # While this is a list, cycles go to a table and not to the caller, and their shapes to the list.
        self.tabled: list[Complexes] | None = None
        self._table = CycleTable(options.fs, options.fs, 0.0)
        self.take([bytearray() for _ in each])

    def change_options(self, options: MonitorOptions) -> None:
        # The options of the kind of channel that leads when it can.
        self.ruling = replace(options.of_each_channel()[int(self.voices["kind"].argmin())], baseline=None)
        fusion = self.fusions[0]
        fusion["settings"] = settings_for(self.ruling)[0]
        settings, limits = fusion["settings"], fusion["pace"]["limits"]
        for name in ("rate", "second", "adoption_span"):
            settings[name] *= settings["decimation"]
        self.common["second"] = settings["second"] * self.common["hearts"]
        limits["cycles"] = MOST_CYCLES
        limits["lowest"], limits["highest"] = (limit / options.fs for limit in rate_limits_of(self.ruling) or (0, 0))
        set_rule(self.lags["watch"], options.sensitivity, *LAG_RULE)

    @property
    def common(self) -> Struct:
        return self.fusions[0]["common"]

    @property
    def due(self) -> float:
        """When a vote stops waiting, in samples."""
        return _DUE(self.fusions)[0] or math.inf

    @property
    def is_watched(self) -> bool:
        """Whether `run` pauses at each moment at which a channel reports a cycle."""
        return bool(_WATCHED(self.fusions)[0])

    @is_watched.setter
    def is_watched(self, is_watched: bool) -> None:
        self.fusions[0]["watchful"] = is_watched

    def take(self, reports: list[bytearray]) -> None:
        """Each channel's reports of cycles. Those taken before must all have been fused."""
        ends = np.cumsum([0, *map(len, reports)]) // REPORT.itemsize
        self._cycles, self._spans = np.frombuffer(bytearray().join(reports), REPORT), np.stack([ends[:-1], ends[1:]], 1)

    def run(self, until: int, final: bool) -> Iterator[Cycle | Struct | None]:
        """The cycles and the other reports up to that many samples; and None wherever the fusion has paused."""
        spare = _SPARE.setdefault(len(self.voices), [])
        try:
            rows, shapes = spare.pop()
        except IndexError:
            rows, shapes = np.zeros(MOST_ROWS, REPORT), np.zeros((MOST_ROWS, len(self.voices), HARMONICS), complex)
        fs, names, paused = self._fs, self._names, True
        while paused:
            filled, paused = fuse(
                self.fusions, self.voices, self.lags, self._cycles, self._spans, until, final, rows, shapes
            )
            start = 0
            if self.tabled is not None and filled and (start := self._table.add(rows[:filled])):
                self.tabled.append(shapes[:start].copy())
                self.latest = shapes[start - 1, :, : rows[start - 1]["harmonics"]].tobytes()
            for number, row in enumerate(_ROWS(rows[start:filled]), start):
                finding, position, known_at, _, interval, amplitude, distance, index, rest, st, odd, count = row
                if finding != _CYCLE:
                    yield rows[number]
                    continue
                packed = self.latest = shapes[number, :, :count].tobytes()
                time, first = min(max(position, 0), known_at) / fs, packed[: COMPLEX_BYTES * count]
                cycle = DraftCycle(
                    *(time, known_at / fs, fs / interval, amplitude, distance, odd, index, first, rest),
                    *(st if st == st else None, functools.partial(shapes_from, names, packed)),
                )
                cycle.__class__ = Cycle
                yield cycle
            if paused:
                yield None
        spare.append((rows, shapes))

    def take_table(self) -> Structs:
        shapes = np.concatenate(self.tabled) if self.tabled else np.empty((0, len(self.voices), HARMONICS), complex)
        return with_shapes(self._table.take(), shapes)


def shapes_from(names: tuple[str, ...], packed: bytes) -> dict[str, Shape]:
    size = len(packed) // len(names)
    return {name: unpack_shape(packed[number * size : (number + 1) * size]) for number, name in enumerate(names)}
