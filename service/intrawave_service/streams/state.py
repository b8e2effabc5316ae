"""One stream as a state machine: records in, alerts out. No sockets, store or threads."""

import json
import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from pydantic_core import to_json

from intrawave import Alert, Event, InputError, Monitor, SnapshotError
from intrawave.events import LINKED_KINDS, AlertKind
from intrawave_service.errors import ConflictError, InvalidError
from intrawave_service.limits import INDEX_LIMIT, LARGEST_JUMP
from intrawave_service.models import Coefficients, OpenEpisode, Reading
from intrawave_service.store.interface import NewAlert, Snapshot, Stored
from intrawave_service.streams import records
from intrawave_service.streams.episodes import Episodes
from intrawave_service.streams.ledger import Ledger, Summary, pack, unpack
from intrawave_service.streams.records import AcceptBaseline, Clock, End, Record, RelearnBaseline, Run, Samples
from intrawave_service.streams.sealing import DamagedError
from intrawave_service.streams.timeline import rfc3339

logger = logging.getLogger(__name__)

# The gap between two runs is a second, but no fewer samples than this, so that no cycle is made of both.
_SHORTEST_RUN_GAP = 16
_RUNS_REMEMBERED = 32


class StreamState:
    def __init__(self, name: str, ledger: Ledger, monitor: Monitor) -> None:
        self.name = name
        self.ledger = ledger
        self.fs: float = ledger.options["fs"]
        self._monitor = monitor
        # The number on the wire of each of the monitor's open episodes.
        self._numbers: dict[tuple[str, int], int] = {}

    @classmethod
    def create(cls, name: str, options: Mapping[str, Any], episodes: Episodes) -> "StreamState":
        """A new stream, whose episodes are numbered on from those of any earlier one of that name."""
        if "fs" not in options:
            raise InvalidError("a new stream needs its sampling rate in Hz: add fs= to the query")
        monitor = _new_monitor(options)
        return cls(name, Ledger(options=monitor.options, episodes=episodes), monitor)

    @classmethod
    def recover(cls, name: str, snapshot: Snapshot, stored: Stored) -> "StreamState":
        """Restore and replay. What the replay raises was published already, so `reconcile` must follow."""
        ledger, saved_monitor = unpack(snapshot)
        try:
            monitor = Monitor.restore(saved_monitor)
        except SnapshotError:
            logger.warning("stream %r: its snapshot is damaged, so its baseline is learnt afresh", name)
            monitor = _monitor_at(ledger)
        state = cls(name, ledger, monitor)
        for entry in stored.entries:
            state._replay(entry)
        if state._monitor.position != ledger.position:
            logger.warning("stream %r: its log does not add up, so its baseline is learnt afresh", name)
            state._monitor = _monitor_at(ledger)
        for alert in stored.alerts:
            ledger.episodes.note(json.loads(alert.document))
        return state

    def _replay(self, entry: bytes) -> None:
        try:
            record = records.decode(entry)
        except DamagedError:
            logger.warning("stream %r: a damaged entry of its log is left out", self.name)
            return
        try:
            self._advance(record)
        except ConflictError:
            logger.warning("stream %r: on replay there was no shape to accept as the baseline", self.name)
        except Exception:
            # Another release took this entry. Failing on it every time would lock the stream for good.
            logger.exception("stream %r: the replay failed, so its baseline is learnt afresh", self.name)
            self._monitor = _monitor_at(self.ledger)

    def reconcile(self) -> list[NewAlert]:
        """The alerts that bring subscribers into line with the monitor.

        There are none unless the monitor is not the one that they heard from: another release, or a fresh one.
        """
        unmatched, unannounced = list(self.ledger.episodes.open), []
        for alert in self._monitor.firing:
            if told := next((episode for episode in unmatched if episode.kind == alert.kind), None):
                unmatched.remove(told)
                self._numbers[alert.kind, alert.episode] = told.episode
            else:
                unannounced.append(alert)
        now = self.ledger.position / self.fs
        return [*close_episodes(self.name, self.ledger, unmatched, now), *self._announce(unannounced)]

    def run_for(self, options: Mapping[str, Any], name: str | None, dtype: records.Dtype | None) -> Run:
        """The record of a producer's arrival, unless its query contradicts the stream."""
        ledger = self.ledger
        if any(value != ledger.options.get(key) for key, value in options.items()):
            held, asked = self._monitor.options, _new_monitor({**ledger.options, **options}).options
            if key := next((key for key in options if asked[key] != held[key]), None):
                raise ConflictError(
                    f"the stream has {key}={held[key]}, not {asked[key]}: use another id, or delete the stream first"
                )
        if name is None or name == ledger.run:
            if dtype not in (None, ledger.dtype) and ledger.next:
                raise ConflictError(f"the run has dtype={ledger.dtype}, not {dtype}: name a new run= to change it")
            return Run(ledger.run, dtype or ledger.dtype, 0)
        if name in ledger.earlier_runs:
            raise ConflictError(f"run {name!r} is over, as run {ledger.run!r} has followed it: name a new run=")
        gap = max(math.ceil(self.fs), _SHORTEST_RUN_GAP) if ledger.next else 0
        self.check_index(ledger.next + gap)
        return Run(name, dtype or ledger.dtype, gap)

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

    def apply(self, record: Record) -> Sequence[NewAlert]:
        events = self._advance(record)
        return self._announce(events) if events else ()

    def _advance(self, record: Record) -> list[Event]:
        """The ledger moves before the monitor does, so it stays true if the monitor fails."""
        ledger, monitor = self.ledger, self._monitor
        match record:
            case Samples():
                gap = record.index - ledger.next
                ledger.next = record.index + len(record.values)
                return (monitor.skip(gap) if gap > 0 else []) + monitor.push(record.values)
            case Run():
                ledger.dtype = record.dtype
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
                ledger.ended = True
                return monitor.flush()
            case AcceptBaseline():
                try:
                    return monitor.accept_baseline()
                except InputError as error:
                    raise ConflictError(str(error)) from None
            case RelearnBaseline():
                return monitor.relearn_baseline()

    def _announce(self, events: Iterable[Event]) -> list[NewAlert]:
        announced = []
        for event in events:
            if isinstance(event, Alert):
                key = (event.kind, event.episode)
                if event.state == "firing":
                    number = self._numbers[key] = self.ledger.episodes.next_number(event.kind)
                else:
                    number = self._numbers.pop(key)
                # A link is always to the latest episode of the other kind.
                link = event.linked_episode and self.ledger.episodes.counts.get(LINKED_KINDS[event.kind])
                numbers = {"episode": number, "linked_episode": link}
                announced.append(_publish(self.name, self.ledger, event.to_dict() | numbers))
        return announced

    @property
    def status(self) -> str:
        return self._monitor.state

    def summary(self) -> Summary:
        monitor = self._monitor
        shape, baseline = (
            None if shape is None else Coefficients(**shape.to_dict()) for shape in (monitor.shape, monitor.baseline)
        )
        reading = Reading(state=monitor.state, frequency=monitor.frequency, shape=shape, baseline=baseline)
        return Summary(ledger=self.ledger, reading=reading)

    def snapshot(self) -> Snapshot:
        return pack(self.summary(), self._monitor.snapshot())


def close_episodes(stream: str, ledger: Ledger, episodes: Iterable[OpenEpisode], now: float) -> list[NewAlert]:
    """End episodes that no monitor will."""
    closed = []
    for episode in list(episodes):
        end = max(now, episode.time)
        alert = Alert(
            time=end,
            detected_at=end,
            kind=cast(AlertKind, episode.kind),
            state="resolved",
            episode=episode.episode,
            message="The episode has ended, because the monitor was restored without it.",
            reason="ended",
        )
        closed.append(_publish(stream, ledger, alert.to_dict()))
    return closed


def _publish(stream: str, ledger: Ledger, alert: dict[str, Any]) -> NewAlert:
    offset, at = 0.0, (now := time.time())
    # A stream that has been written off has neither a rate nor a clock.
    if (fs := ledger.options.get("fs")) and (anchor := ledger.timeline.anchor_for(round(alert["time"] * fs))):
        offset, at = anchor.run_start / fs, anchor.wall_clock(alert["time"], fs)
    document = {"stream": stream, **alert, "offset": offset, "timestamp": rfc3339(at), "received_at": rfc3339(now)}
    ledger.episodes.note(document)
    return NewAlert(alert["kind"], to_json(document, inf_nan_mode="null").decode())


def _new_monitor(options: Mapping[str, Any]) -> Monitor:
    try:
        return Monitor(**options)
    except InputError as error:
        raise InvalidError(str(error)) from None


def _monitor_at(ledger: Ledger) -> Monitor:
    monitor = _new_monitor(ledger.options)
    monitor.skip(ledger.position)
    return monitor
