"""Takes down what a channel's monitor finds, so that all the channels' findings can be gone through in order."""

from typing import NamedTuple

from intrawave.compiled.structs import Structs, unpacker
from intrawave.events import Alert, Event, Status
from intrawave.live.channel import ChannelMonitor
from intrawave.live.findings import REPORT, Finding, Subject
from intrawave.live.together.books import ending_of

_HEADS = unpacker(REPORT, "finding", "known_at").iter_unpack
_CYCLE = Finding.CYCLE.value


class Note(NamedTuple):
    """A channel's status; or its claim on a subject, which is withdrawn if the alert is resolved."""

    known_at: int
    channel: int
    subject: Subject | None
    event: Alert | Status


class Listener:
    __slots__ = ("_claimed", "_monitor", "_notes", "_number", "_unheard", "cycles")

    def __init__(self, monitor: ChannelMonitor, number: int, notes: list[Note]) -> None:
        self._monitor, self._number, self._notes = monitor, number, notes
        self._claimed = {subject: claim.kind for subject, claim in monitor.narrator.episodes.claims.items()}
        self._unheard: dict[Subject, Alert] = {}
        # The reports of cycles that have yet to be fused.
        self.cycles = bytearray()
        monitor.read, monitor.narrator.episodes.unheard = self._read, self._unheard

    def _read(self, rows: Structs) -> list[Event]:
        """A batch ends with the step that found anything but a cycle, so its cycles come first."""
        packed = rows.tobytes()
        news = [known_at for finding, known_at in _HEADS(packed) if finding != _CYCLE]
        count = len(rows) - len(news)
        self.cycles += packed[: count * REPORT.itemsize]
        if news or not packed:
            self.note(self._monitor.narrator.events(rows[count:]), news[0] if news else self._monitor.position)
        return []

    def note(self, events: list[Event], known_at: int) -> None:
        """The claims are heard and not the alerts, since one that the other channels refute must hide no other."""
        notes, now = self._notes, known_at / self._monitor.options.fs
        notes += [Note(known_at, self._number, None, event) for event in events if isinstance(event, Status)]
        for subject, claim in self._unheard.items():
            notes.append(Note(known_at, self._number, subject, claim))
            self._claimed[subject] = claim.kind
        self._unheard.clear()
        endings = {each.kind: each for each in events if isinstance(each, Alert) and each.reason}
        for subject in sorted(self._claimed.keys() - self._monitor.narrator.episodes.claims.keys()):
            kind = self._claimed.pop(subject)
            ending = endings.get(kind) or ending_of(kind, now, "This has passed.", "returned")
            notes.append(Note(known_at, self._number, subject, ending))
