"""A stream's episodes: a book for each channel, and one for what is about them all."""

from dataclasses import replace
from typing import Any

from intrawave.events import Alert, AlertKind, Event
from intrawave.live.alerts.episodes import LASTED, Episodes
from intrawave.live.findings import Subject


class Books:
    __slots__ = ("_books", "events", "names")

    def __init__(self, names: list[str], saved: list[dict[str, Any]] | None = None) -> None:
        self.names = names
        books = [Episodes.from_dict(each, False) for each in saved] if saved else [Episodes() for _ in (None, *names)]
        counts: dict[AlertKind, int] = books[0].counts
        for book in books:
            book.counts, book.peers = counts, [other for other in books if other is not book]
        self._books = dict(zip((None, *range(len(names))), books, strict=True))
        # Those that have yet to be handed on.
        self.events: list[Event] = []

    def told(self, channel: int | None, subject: Subject) -> Alert | None:
        return self._books[channel].claims.get(subject)

    def tell(self, channel: int | None, subject: Subject, claim: Alert, now: float, near: float) -> None:
        name = None if channel is None else self.names[channel]
        alert = replace(claim, detected_at=now, channel=name, message=_within(name, claim.message))
        self.events += self._books[channel].claim(subject, alert, near)

    def end(self, channel: int | None, subject: Subject, ending: Alert, now: float, by: int | None = None) -> None:
        """`ending` is a resolved alert of channel `by`, whose shape says nothing of another's."""
        name = None if channel is None or by is None else self.names[by]
        message, after = _within(name, ending.message.partition(LASTED)[0]), ending.after if by == channel else None
        self.events += self._books[channel].release(
            subject, ending.reason or "returned", ending.time, now, message, after
        )

    def end_all(self, ending: Alert) -> None:
        for book in self._books.values():
            self.events += book.release_all(list(Subject), "ended", ending.time, ending.time, ending.message)

    @property
    def firing(self) -> list[Alert]:
        return [alert for book in self._books.values() for alert in book.open.values()]

    def to_list(self) -> list[dict[str, Any]]:
        return [book.to_dict() for book in self._books.values()]


def _within(name: str | None, message: str) -> str:
    return message if name is None else f"In {name}, {message[:1].lower()}{message[1:]}"
