"""One stream as a state machine: inputs in, alerts out. No sockets, store or threads."""

import json
import math
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from intrawave import Event, Monitor, SnapshotError
from intrawave_service.counters import Counters
from intrawave_service.errors import ConflictError, InvalidError, ServiceError
from intrawave_service.protocol.inputs import (
    AcceptBaseline,
    AcceptShape,
    Amend,
    Clock,
    End,
    ForgetShape,
    Input,
    Instruction,
    RelearnBaseline,
    Run,
    Samples,
    Silence,
)
from intrawave_service.protocol.limits import INDEX_LIMIT, LARGEST_JUMP
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.protocol.models import Reading
from intrawave_service.state import entries, readings, silence, witnesses
from intrawave_service.state.alerts import begin_silence, end_silence
from intrawave_service.state.announcer import Announcer
from intrawave_service.state.changes import (
    carry_out,
    digest,
    listed_options,
    new_monitor,
    require_same,
    require_same_channels,
)
from intrawave_service.state.cycles import Happening, from_events, merged
from intrawave_service.state.diagnostics import log_of, report_damage
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.history.recorder import Recorder
from intrawave_service.state.metadata import Metadata, Summary, pack, unpack
from intrawave_service.state.recent import Recent, SavedRecent
from intrawave_service.state.sealing import DamagedError
from intrawave_service.state.timeline import TOLERANCE
from intrawave_service.store.interface import NewAlert, Snapshot, Stored

# The gap between two runs is a second, but no fewer samples than this, so that no cycle is made of both.
_SHORTEST_RUN_GAP = 16
_RUNS_REMEMBERED = 32
# A monitor holds its table of cycles, at 1 KB each, until the next push. So an empty one follows a larger table.
_MOST_CYCLES_LEFT = 8
# The usual size of a stream's recent samples, open history, metadata and bookkeeping, for each channel.
_BYTES_BESIDE_THE_MONITOR = 96 * 1024


class StreamState:
    __slots__ = (
        "_announcer",
        "_counters",
        "_guessed_start",
        "_monitor",
        "_silent",
        "_true_clock",
        "_witness_due",
        "channels",
        "footprint",
        "fs",
        "history",
        "metadata",
        "name",
        "recent",
        "width",
    )

    def __init__(
        self,
        name: str,
        metadata: Metadata,
        monitor: Monitor,
        counters: Counters,
        recent: SavedRecent | None = None,
        history: bytes = b"",
    ) -> None:
        self.name = name
        self.metadata = metadata
        self.fs: float = metadata.options["fs"]
        self.channels = metadata.channels
        self.width = len(self.channels) or 1
        """The samples at each index."""
        self.recent = Recent(self.fs, metadata.position, recent, self.width)
        self.history = Recorder(metadata, monitor.state, history)
        self.footprint = sys.getsizeof(monitor) + self.width * _BYTES_BESIDE_THE_MONITOR
        self._monitor = monitor
        self._counters = counters
        # Whether `stream_silent` may be firing. The metadata knows, but is too slow to ask for every frame.
        self._silent = True
        self._announcer = Announcer(name, metadata, self.recent, counters)
        self._witness_due = witnesses.first_from(metadata.next)
        self._copy_clock()

    def _copy_clock(self) -> None:
        """Like `_silent`, for speed."""
        timeline, run_start = self.metadata.timeline, self.metadata.run_start
        self._true_clock = timeline.has_true_clock(run_start)
        self._guessed_start = timeline.guessed_start(run_start, self.fs)

    def is_on_time(self, stop: int) -> bool:
        """Whether samples up to this index, if they came now, would surely need no new clock."""
        return self._true_clock or abs(time.time() - self._guessed_start - stop / self.fs) <= TOLERANCE

    @classmethod
    def create(cls, name: str, options: Mapping[str, Any], episodes: Episodes, counters: Counters) -> "StreamState":
        """A new stream, whose episodes are numbered on from those of any earlier one of that name."""
        if "fs" not in options:
            raise InvalidError("a new stream needs its sampling rate in Hz: add fs= to the query")
        monitor = new_monitor(options)
        metadata = Metadata(listed_options(monitor), first_baseline=digest(options.get("baseline")), episodes=episodes)
        return cls(name, metadata, monitor, counters)

    @classmethod
    def recover(cls, name: str, snapshot: Snapshot, stored: Stored, counters: Counters) -> "StreamState":
        """Restore and replay. What the replay raises was published already, so `reconcile` must follow."""
        metadata, saved_monitor, recent, history = unpack(snapshot)
        try:
            monitor = Monitor.restore(saved_monitor)
        except SnapshotError:
            report_damage(name, counters, "its snapshot is damaged, so its baseline is learnt afresh")
            monitor = _monitor_at(metadata)
        state = cls(name, metadata, monitor, counters, recent, history)
        for entry in stored.entries:
            state._replay(entry)
        if state._monitor.position != metadata.position:
            report_damage(name, counters, "its log does not add up, so its baseline is learnt afresh")
            state._monitor = _monitor_at(metadata)
        for document in stored.alerts:
            metadata.episodes.note(json.loads(document))
        return state

    def _replay(self, entry: bytes) -> None:
        try:
            item = entries.decode(entry, self.channels)
        except DamagedError:
            report_damage(self.name, self._counters, "a damaged entry of its log is left out")
            return
        try:
            self.history.note(events := self._advance(item))
            for event in events:
                if isinstance(event, np.ndarray):
                    self.recent.mark(event)
            self.recent.trim()
        except ServiceError as error:
            log_of(self.name).warning("on replay a change was refused: %s", error)
        except Exception:
            # Another release took this entry. Failing on it every time would lock the stream for good.
            log_of(self.name).exception("the replay failed, so its baseline is learnt afresh")
            self._monitor = _monitor_at(self.metadata)

    def reconcile(self) -> list[NewAlert]:
        """The alerts that bring subscribers into line with the monitor."""
        return self._announcer.reconcile(self._monitor.firing)

    def run_for(self, query: SamplesQuery) -> Run:
        """The input for a producer's arrival, unless its query contradicts the stream."""
        metadata, name, dtype = self.metadata, query.run, query.dtype
        require_same_channels(metadata, query)
        require_same(metadata, self._monitor, query.monitor_options())
        silent_after = None if "silent_after" in metadata.changed else query.silent_after
        if name is None or name == metadata.run:
            if dtype not in (None, metadata.dtype) and metadata.next:
                raise ConflictError(f"the run has dtype={metadata.dtype}, not {dtype}: name a new run= to change it")
            return Run(metadata.run, dtype or metadata.dtype, 0, silent_after)
        if name in metadata.earlier_runs:
            raise ConflictError(f"run {name!r} is over, as run {metadata.run!r} has followed it: name a new run=")
        gap = max(math.ceil(self.fs), _SHORTEST_RUN_GAP) if metadata.next else 0
        self.check_index(metadata.next + gap)
        return Run(name, dtype or metadata.dtype, gap, silent_after)

    def resumption(self) -> dict[str, Any]:
        """Where a producer goes on."""
        metadata = self.metadata
        return {
            "next": metadata.next,
            "dtype": metadata.dtype,
            "offset": metadata.run_start / self.fs,
            "ended": metadata.ended,
        }

    def check_index(self, index: int) -> None:
        if self.metadata.run_start + index >= INDEX_LIMIT:
            raise InvalidError(f"index {index} is too large: a stream's samples are counted below 2^53")

    def is_contradicted_by(self, frame: Samples) -> bool:
        """Whether a frame that goes back has other values than the run had there, and so is no resend."""
        metadata = self.metadata
        if witnesses.first_from(frame.index) >= frame.index + len(frame.values):
            return False
        if witnesses.contradict(metadata.witnesses, frame):
            return True
        # A run that was stored without witnesses gets them here, in time for its next restart.
        metadata.witnesses = witnesses.noting(metadata.witnesses, frame)
        return False

    def unseen(self, frame: Samples) -> Samples | None:
        """The part of a frame that the run lacks, unless the frame must be refused."""
        metadata = self.metadata
        jump, stop = frame.index - metadata.next, frame.index + len(frame.values)
        if jump > LARGEST_JUMP:
            raise InvalidError(
                f"index {frame.index} jumps more than {LARGEST_JUMP} samples ahead of {metadata.next}: "
                "a frame starts with the index of its first sample in the run, as a little-endian uint64"
            )
        if stop <= metadata.next:
            return None
        if metadata.ended:
            raise ConflictError("the run has ended: name a new run= to send more samples")
        self.check_index(stop)
        return frame if jump >= 0 else Samples(metadata.next, frame.values[-jump:])

    def apply(self, item: Input) -> list[NewAlert]:
        alerts = self._silence_alerts(item) if self._silent or isinstance(item, Silence) else []
        announcer = self._announcer
        if announcer.withheld and isinstance(item, Run) and item.gap:
            alerts += announcer.release(run_is_over=True)
        if events := self._advance(item):
            self.history.note(events)
            alerts += announcer.announce(events)
        if announcer.withheld:
            alerts += announcer.release(run_is_over=False)
        if type(item) is Amend and self.metadata.muted_until is None:
            alerts += announcer.unmute(self._monitor.firing)
        self.recent.trim()
        return alerts

    def _silence_alerts(self, item: Input) -> list[NewAlert]:
        metadata, alerts = self.metadata, []
        if isinstance(item, Silence):
            self._counters.alerts[silence.KIND, "firing"] += 1
            alerts.append(begin_silence(self.name, metadata, item.seconds, self.recent.around(metadata.time)))
        elif isinstance(item, Samples | End) and (episode := metadata.episodes.find(silence.KIND)):
            self._counters.alerts[silence.KIND, "resolved"] += 1
            alerts.append(end_silence(self.name, metadata, episode, "ended" if isinstance(item, End) else "returned"))
        self._silent = metadata.episodes.find(silence.KIND) is not None
        return alerts

    def _advance(self, item: Input) -> list[Happening]:
        """The metadata moves before the monitor does, so it stays true if the monitor fails."""
        if not isinstance(item, Samples):
            return from_events(self._obey(item))
        metadata, monitor, index, values = self.metadata, self._monitor, item.index, item.values
        gap, metadata.next, metadata.heard_at = index - metadata.next, index + len(values), time.time()
        self.recent.add(metadata.run_start + index, values)
        if metadata.next > self._witness_due:
            metadata.witnesses = witnesses.noting(metadata.witnesses, item)
            self._witness_due = witnesses.first_from(metadata.next)
        in_the_gap = from_events(monitor.skip(gap)) if gap > 0 else []
        news = monitor.push(values, cycles=False)
        if len(table := monitor.cycle_table) > _MOST_CYCLES_LEFT:
            monitor.push(values[:0])
        return in_the_gap + merged(table, news)

    def _obey(self, item: Instruction) -> list[Event]:
        metadata, monitor = self.metadata, self._monitor
        match item:
            case Run():
                metadata.dtype = item.dtype
                if item.silent_after is not None:
                    metadata.silent_after = item.silent_after
                if item.name == metadata.run:
                    return []
                if metadata.run is not None:
                    metadata.earlier_runs = [*metadata.earlier_runs, metadata.run][-_RUNS_REMEMBERED:]
                metadata.run, metadata.run_start = item.name, metadata.position + item.gap
                metadata.next, metadata.ended, metadata.witnesses, self._witness_due = 0, False, "", 0
                metadata.timeline.start_run(metadata.run_start)
                self._copy_clock()
                self.history.note_new_clock()
                return monitor.skip(item.gap) if item.gap else []
            case Clock():
                # A guess is for the frame that follows it, and is tied to that frame's end.
                position, reached = metadata.run_start + item.index, metadata.position if item.guessed else None
                metadata.timeline.tie(metadata.run_start, position, item.at, guessed=item.guessed, reached=reached)
                self._copy_clock()
                self.history.note_new_clock()
                return []
            case End():
                metadata.ended, metadata.heard_at = True, None
                return monitor.flush()
            case Amend() | AcceptBaseline() | AcceptShape() | ForgetShape():
                return carry_out(item, metadata, monitor)
            case RelearnBaseline():
                return monitor.relearn_baseline()
            case Silence():
                return []

    @property
    def status(self) -> str:
        return self._monitor.state

    def reading(self, *, shapes: bool = True) -> Reading:
        return readings.read(self._monitor, self.metadata, self.recent, shapes=shapes)

    def summary(self, *, shapes: bool = True) -> Summary:
        return Summary(metadata=self.metadata, reading=self.reading(shapes=shapes))

    def snapshot(self) -> Snapshot:
        """It must be saved, since it takes the history's new pages with it."""
        recent, tiers = self.recent.saved(self.metadata.position), self.history.tiers
        snapshot = pack(self.summary(), self._monitor.snapshot(), recent, self.history.saved())
        pages, tiers.unsaved = tuple(tiers.unsaved.items()), {}
        return snapshot._replace(pages=pages, room=self.footprint)


def _monitor_at(metadata: Metadata) -> Monitor:
    monitor = new_monitor(metadata.options)
    monitor.skip(metadata.position)
    return monitor
