"""Takes down what a channel's monitor finds, so that all the channels' findings can be gone through in order."""

from typing import NamedTuple

from intrawave.compiled.structs import Structs, unpacker
from intrawave.events import Alert, Event, Status
from intrawave.live.channel import ChannelMonitor
from intrawave.live.findings import REPORT, Finding, Subject

_HEADS = unpacker(REPORT, "finding", "known_at").iter_unpack
_CYCLE = Finding.CYCLE.value


class Note(NamedTuple):
    """A channel's status; or its claim on a subject, which is withdrawn if the alert is resolved."""

    known_at: int
    channel: int
    subject: Subject | None
    event: Alert | Status


class Listener:
    __slots__ = ("_claims", "_monitor", "_notes", "_number", "cycles")

    def __init__(self, monitor: ChannelMonitor, number: int, notes: list[Note]) -> None:
        self._monitor, self._number, self._notes = monitor, number, notes
        self._claims = dict(monitor.narrator.episodes.claims)
        # The reports of cycles that have yet to be fused.
        self.cycles = bytearray()
        monitor.read = self._read

    def _read(self, rows: Structs) -> list[Event]:
        packed, start, size = rows.tobytes(), 0, REPORT.itemsize
        if not packed:
            self.note(self._monitor.narrator.events(rows), self._monitor.position)
        for number, (finding, known_at) in enumerate(_HEADS(packed)):
            if finding != _CYCLE:
                self.cycles += packed[start * size : number * size]
                start = number + 1
                self.note(self._monitor.narrator.events(rows[number:start]), known_at)
        self.cycles += packed[start * size :]
        return []

    def note(self, events: list[Event], known_at: int) -> None:
        """The claims are read and not the alerts, since one that the other channels refute must hide no other."""
        notes, claims = self._notes, self._monitor.narrator.episodes.claims
        notes += [Note(known_at, self._number, None, event) for event in events if isinstance(event, Status)]
        if claims == self._claims:
            return
        now = known_at / self._monitor.options.fs
        endings = {each.kind: each for each in events if isinstance(each, Alert) and each.state == "resolved"}
        for subject, claim in claims.items():
            if claim is not self._claims.get(subject):
                notes.append(Note(known_at, self._number, subject, claim))
        for subject in sorted(self._claims.keys() - claims.keys()):
            kind = self._claims[subject].kind
            ending = endings.get(kind) or Alert(now, now, kind, "resolved", 0, "This has passed.", "returned")
            notes.append(Note(known_at, self._number, subject, ending))
        self._claims = dict(claims)
