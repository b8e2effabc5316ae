"""One stream as a state machine: records in, alerts out. No sockets, store or threads."""

import json
import math
import sys
import time
from collections.abc import Iterable, Mapping
from typing import Any

from intrawave import Alert, Cycle, Event, InputError, Monitor, SnapshotError
from intrawave.events import LINKED_KINDS
from intrawave_service.errors import ConflictError, InvalidError
from intrawave_service.limits import INDEX_LIMIT, LARGEST_JUMP
from intrawave_service.messages import SamplesQuery
from intrawave_service.models import Coefficients, Reading
from intrawave_service.store.interface import NewAlert, Snapshot, Stored
from intrawave_service.streams import records, silence
from intrawave_service.streams.announcing import begin_silence, close_episodes, end_silence, publish
from intrawave_service.streams.episodes import Episodes
from intrawave_service.streams.ledger import Ledger, Summary, pack, unpack
from intrawave_service.streams.recent import Recent, SavedRecent
from intrawave_service.streams.records import (
    AcceptBaseline,
    Clock,
    End,
    Record,
    RelearnBaseline,
    Run,
    Samples,
    Silence,
    Values,
)
from intrawave_service.streams.reporting import log_of, report_damage
from intrawave_service.streams.sealing import DamagedError
from intrawave_service.tally import Tally

# The gap between two runs is a second, but no fewer samples than this, so that no cycle is made of both.
_SHORTEST_RUN_GAP = 16
_RUNS_REMEMBERED = 32
# The usual size of a stream's recent samples, ledger and bookkeeping.
_BYTES_BESIDE_THE_MONITOR = 64 * 1024


class StreamState:
    __slots__ = ("_monitor", "_numbers", "_silent", "_tally", "footprint", "fs", "ledger", "name", "recent")

    def __init__(self, name: str, ledger: Ledger, monitor: Monitor, tally: Tally, recent: SavedRecent | None) -> None:
        self.name = name
        self.ledger = ledger
        self.fs: float = ledger.options["fs"]
        self.recent = Recent(self.fs, ledger.position, recent)
        self.footprint = sys.getsizeof(monitor) + _BYTES_BESIDE_THE_MONITOR
        self._monitor = monitor
        self._tally = tally
        # Whether `stream_silent` may be firing. The ledger knows, but is too slow to ask for every frame.
        self._silent = True
        # The number on the wire of each of the monitor's open episodes.
        self._numbers: dict[tuple[str, int], int] = {}

    @classmethod
    def create(cls, name: str, options: Mapping[str, Any], episodes: Episodes, tally: Tally) -> "StreamState":
        """A new stream, whose episodes are numbered on from those of any earlier one of that name."""
        if "fs" not in options:
            raise InvalidError("a new stream needs its sampling rate in Hz: add fs= to the query")
        monitor = _new_monitor(options)
        return cls(name, Ledger(options=monitor.options, episodes=episodes), monitor, tally, None)

    @classmethod
    def recover(cls, name: str, snapshot: Snapshot, stored: Stored, tally: Tally) -> "StreamState":
        """Restore and replay. What the replay raises was published already, so `reconcile` must follow."""
        ledger, saved_monitor, recent = unpack(snapshot)
        try:
            monitor = Monitor.restore(saved_monitor)
        except SnapshotError:
            report_damage(name, tally, "its snapshot is damaged, so its baseline is learnt afresh")
            monitor = _monitor_at(ledger)
        state = cls(name, ledger, monitor, tally, recent)
        for entry in stored.entries:
            state._replay(entry)
        if state._monitor.position != ledger.position:
            report_damage(name, tally, "its log does not add up, so its baseline is learnt afresh")
            state._monitor = _monitor_at(ledger)
        for document in stored.alerts:
            ledger.episodes.note(json.loads(document))
        return state

    def _replay(self, entry: bytes) -> None:
        try:
            record = records.decode(entry)
        except DamagedError:
            report_damage(self.name, self._tally, "a damaged entry of its log is left out")
            return
        try:
            for event in self._advance(record):
                if isinstance(event, Cycle):
                    self.recent.mark(event)
            self.recent.trim()
        except ConflictError:
            log_of(self.name).warning("on replay there was no shape to accept as the baseline")
        except Exception:
            # Another release took this entry. Failing on it every time would lock the stream for good.
            log_of(self.name).exception("the replay failed, so its baseline is learnt afresh")
            self._monitor = _monitor_at(self.ledger)

    def reconcile(self) -> list[NewAlert]:
        """The alerts that bring subscribers into line with the monitor.

        There are none unless the monitor is not the one that they heard from: another release, or a fresh one.
        """
        unmatched, unannounced = [told for told in self.ledger.episodes.open if told.kind != silence.KIND], []
        for alert in self._monitor.firing:
            if told := next((episode for episode in unmatched if episode.kind == alert.kind), None):
                unmatched.remove(told)
                self._numbers[alert.kind, alert.episode] = told.episode
            else:
                unannounced.append(alert)
        return [*close_episodes(self.name, self.ledger, unmatched, self.ledger.time), *self._announce(unannounced)]

    def run_for(self, query: SamplesQuery) -> Run:
        """The record of a producer's arrival, unless its query contradicts the stream."""
        ledger, options, name, dtype = self.ledger, query.monitor_options(), query.run, query.dtype
        if any(value != ledger.options.get(key) for key, value in options.items()):
            held, asked = self._monitor.options, _new_monitor({**ledger.options, **options}).options
            if key := next((key for key in options if asked[key] != held[key]), None):
                raise ConflictError(
                    f"the stream has {key}={held[key]}, not {asked[key]}: use another id, or delete the stream first"
                )
        if name is None or name == ledger.run:
            if dtype not in (None, ledger.dtype) and ledger.next:
                raise ConflictError(f"the run has dtype={ledger.dtype}, not {dtype}: name a new run= to change it")
            return Run(ledger.run, dtype or ledger.dtype, 0, query.silent_after)
        if name in ledger.earlier_runs:
            raise ConflictError(f"run {name!r} is over, as run {ledger.run!r} has followed it: name a new run=")
        gap = max(math.ceil(self.fs), _SHORTEST_RUN_GAP) if ledger.next else 0
        self.check_index(ledger.next + gap)
        return Run(name, dtype or ledger.dtype, gap, query.silent_after)

    def resumption(self) -> dict[str, Any]:
        """Where a producer goes on."""
        ledger = self.ledger
        return {"next": ledger.next, "dtype": ledger.dtype, "offset": ledger.run_start / self.fs, "ended": ledger.ended}

    def check_index(self, index: int) -> None:
        if self.ledger.run_start + index >= INDEX_LIMIT:
            raise InvalidError(f"index {index} is too large: a stream's samples are counted below 2^53")

    def unseen(self, frame: Samples) -> Samples | None:
        """The part of a frame that the run lacks, unless the frame must be refused."""
        ledger = self.ledger
        jump, stop = frame.index - ledger.next, frame.index + len(frame.values)
        if jump > LARGEST_JUMP:
            raise InvalidError(
                f"index {frame.index} jumps more than {LARGEST_JUMP} samples ahead of {ledger.next}: "
                "a frame starts with the index of its first sample in the run, as a little-endian uint64"
            )
        if stop <= ledger.next:
            return None
        if ledger.ended:
            raise ConflictError("the run has ended: name a new run= to send more samples")
        self.check_index(stop)
        return frame if jump >= 0 else Samples(ledger.next, frame.values[-jump:])

    def apply(self, record: Record) -> list[NewAlert]:
        alerts = self._silence_alerts(record) + self._announce(self._advance(record))
        self._silent = self.ledger.episodes.find(silence.KIND) is not None
        self.recent.trim()
        return alerts

    def extend(self, values: Values) -> list[NewAlert]:
        """`apply` for samples that follow on, which is nearly every record."""
        if self._silent:
            return self.apply(Samples(self.ledger.next, values))
        events = self._push(self.ledger.next, values)
        alerts = self._announce(events) if events else []
        self.recent.trim()
        return alerts

    def _push(self, index: int, values: Values) -> list[Event]:
        ledger = self.ledger
        gap, ledger.next, ledger.heard_at = index - ledger.next, index + len(values), time.time()
        self.recent.add(ledger.run_start + index, values)
        return self._monitor.skip(gap) + self._monitor.push(values) if gap > 0 else self._monitor.push(values)

    def _silence_alerts(self, record: Record) -> list[NewAlert]:
        ledger = self.ledger
        if isinstance(record, Silence):
            self._tally.alerts[silence.KIND, "firing"] += 1
            return [begin_silence(self.name, ledger, record.seconds, self.recent.around(ledger.time))]
        if isinstance(record, Samples | End) and (episode := ledger.episodes.find(silence.KIND)):
            self._tally.alerts[silence.KIND, "resolved"] += 1
            return [end_silence(self.name, ledger, episode, "ended" if isinstance(record, End) else "returned")]
        return []

    def _advance(self, record: Record) -> list[Event]:
        """The ledger moves before the monitor does, so it stays true if the monitor fails."""
        ledger, monitor = self.ledger, self._monitor
        match record:
            case Samples():
                return self._push(record.index, record.values)
            case Run():
                ledger.dtype = record.dtype
                if record.silent_after is not None:
                    ledger.silent_after = record.silent_after
                if record.name == ledger.run:
                    return []
                if ledger.run is not None:
                    ledger.earlier_runs = [*ledger.earlier_runs, ledger.run][-_RUNS_REMEMBERED:]
                ledger.run, ledger.run_start = record.name, ledger.position + record.gap
                ledger.next, ledger.ended = 0, False
                ledger.timeline.start_run(ledger.run_start)
                return monitor.skip(record.gap) if record.gap else []
            case Clock():
                position = ledger.run_start + record.index
                ledger.timeline.tie(ledger.run_start, position, record.at, guessed=record.guessed)
                return []
            case End():
                ledger.ended, ledger.heard_at = True, None
                return monitor.flush()
            case AcceptBaseline():
                try:
                    return monitor.accept_baseline()
                except InputError as error:
                    raise ConflictError(str(error)) from None
            case RelearnBaseline():
                return monitor.relearn_baseline()
            case Silence():
                return []

    def _announce(self, events: Iterable[Event]) -> list[NewAlert]:
        announced = []
        for event in events:
            if isinstance(event, Cycle):
                self.recent.mark(event)
                self._tally.cycles += 1
                self._tally.odd_cycles += event.odd
            elif isinstance(event, Alert):
                announced.append(self._publish(event))
        return announced

    def _publish(self, alert: Alert) -> NewAlert:
        key, episodes, waveform = (alert.kind, alert.episode), self.ledger.episodes, None
        if alert.state == "firing":
            number = self._numbers[key] = episodes.next_number(alert.kind)
            waveform = self.recent.around(alert.time)
        else:
            number = self._numbers.pop(key)
        # A link is always to the latest episode of the other kind.
        link = alert.linked_episode and episodes.counts.get(LINKED_KINDS[alert.kind])
        self._tally.alerts[alert.kind, alert.state] += 1
        return publish(self.name, self.ledger, alert.to_dict() | {"episode": number, "linked_episode": link}, waveform)

    @property
    def status(self) -> str:
        return self._monitor.state

    def reading(self, *, shapes: bool = True) -> Reading:
        monitor = self._monitor
        reading = Reading(state=monitor.state, frequency=monitor.frequency)
        if shapes:
            reading.shape, reading.baseline = (
                None if shape is None else Coefficients(**shape.to_dict())
                for shape in (monitor.shape, monitor.baseline)
            )
        return reading

    def summary(self, *, shapes: bool = True) -> Summary:
        return Summary(ledger=self.ledger, reading=self.reading(shapes=shapes))

    def snapshot(self) -> Snapshot:
        return pack(self.summary(), self._monitor.snapshot(), self.recent.saved(self.ledger.position))


def _new_monitor(options: Mapping[str, Any]) -> Monitor:
    try:
        return Monitor(**options)
    except InputError as error:
        raise InvalidError(str(error)) from None


def _monitor_at(ledger: Ledger) -> Monitor:
    monitor = _new_monitor(ledger.options)
    monitor.skip(ledger.position)
    return monitor
