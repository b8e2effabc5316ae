"""A switch between known states shakes every term on its way. So where there are any, moves wait to be told."""

from typing import Any, NamedTuple, Self

from intrawave.events import Alert
from intrawave.live.alerts.episodes import alert_from
from intrawave.live.findings import Subject
from intrawave.live.normals.normal import WATCHED

MAY_WAIT = (*WATCHED, Subject.ST_SHIFT)
# In cycles: the wait, and the windows since the last step that show where the stream has come to.
WAIT, SETTLED = 14, 6
# Until it has settled the wait is renewed, up to this many times, and for no more moves than this.
MOST_WAITS, MOST_HELD = 4, 64


class Told(NamedTuple):
    """A subject's move, as an alert that is yet to be numbered; and the seconds within which others are one event."""

    subject: Subject
    alert: Alert
    near: float

    def to_dict(self) -> dict[str, Any]:
        return {"subject": self.subject.name, "alert": self.alert.to_dict(), "near": self.near}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(Subject[saved["subject"]], alert_from(saved["alert"]), saved["near"])
