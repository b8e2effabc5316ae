"""Keeping a Prometheus Alertmanager up to date.

Alertmanager holds a state, not a history, and forgets it when it restarts. So changes are posted as they come, and
the whole state again and again.
"""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote

from intrawave_service.delivery.endpoint import Endpoint
from intrawave_service.delivery.feed import wait_for_more
from intrawave_service.delivery.selection import reaches
from intrawave_service.delivery.sink import Sink
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.state.episodes import FiringEpisode
from intrawave_service.store.interface import AlertFilter, Store, StoredAlert

Firing = Callable[[], Awaitable[list[FiringEpisode]]]

# Seconds. Well within Alertmanager's `resolve_timeout`, which is 300 by default.
RESEND_INTERVAL = 30.0
# The most alerts in one read, and in one request.
BATCH = 200
# Alertmanager may restart before it has passed a resolution on, so one is repeated for this many seconds.
_RESOLUTIONS_REPEATED = 900.0
_MOST_RESOLUTIONS = 10_000
# Alerts. An episode may resolve just after the one that supersedes it has fired, or after many on other channels.
_LOOKS_BACK = (2, BATCH)


class _Key(NamedTuple):
    stream: str
    kind: str
    episode: int


@dataclass(frozen=True)
class _Episode:
    annotations: dict[str, str]
    """Its severity and its channel, if it fired with them, are also labels, which are part of its identity."""
    labels: dict[str, str]
    """The stream's when it fired, which are part of its identity too."""
    start: float | None = None
    """On the server's clock, like `end`. A producer's may be far off, and Alertmanager compares both with its own."""
    end: float | None = None


def _raised(alert: dict[str, Any]) -> float:
    return datetime.fromisoformat(alert["received_at"]).timestamp()


def _fired(alert: dict[str, Any]) -> _Episode:
    return _Episode(_annotations(alert) | {"onset": alert["timestamp"]}, alert.get("labels", {}), _raised(alert))


def _annotations(alert: dict[str, Any]) -> dict[str, str]:
    named = {name: alert[name] for name in ("cause", "severity", "channel", "title") if alert.get(name)}
    return {"summary": alert["message"], **named}


class Alertmanager(Sink):
    kind = "alertmanager"

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store, firing: Firing) -> None:
        super().__init__(receiver, settings, store)
        self._endpoint = Endpoint(f"{self.kind} {self.name!r}", receiver.url, "/api/v2/alerts")
        self._firing = firing
        self._open: dict[_Key, _Episode] = {}
        self._resolved: dict[_Key, _Episode] = {}

    async def run(self) -> None:
        async with self._endpoint:
            await super().run()

    async def _serve(self) -> None:
        clock = asyncio.get_running_loop().time
        resend_due, held_back = clock(), False
        while True:
            newest = await self._store.last_alert()
            batch = await self._read(BATCH)
            changes = dict([await self._note(alert) for alert in batch.alerts])
            # An episode in a backlog may have resolved further on, and must not page anyone meanwhile.
            if behind := batch.cursor < newest:
                changes, held_back = {key: one for key, one in changes.items() if one.end is not None}, True
            if changes:
                await self._send(list(changes.items()))
            await self.cursor.move(batch.cursor)
            if clock() >= resend_due or (held_back and not behind):
                await self._resend()
                resend_due, held_back = clock() + RESEND_INTERVAL, False
            await wait_for_more(self._store, self.cursor.after, resend_due)

    async def _note(self, stored: StoredAlert) -> tuple[_Key, _Episode]:
        """Noting a batch again, after a failure, changes nothing."""
        alert = json.loads(stored.document)
        key = _Key(stored.stream, stored.kind, alert["episode"])
        if alert["state"] == "firing":
            self._open[key] = _fired(alert)
            return key, self._open[key]
        known, raised = self._open.pop(key, None) or self._resolved.get(key), _raised(alert)
        if not (known and known.start):
            known = (
                await self._look_up(key, stored.id) or known or _Episode(_annotations(alert), alert.get("labels", {}))
            )
        self._resolved[key] = _Episode(
            known.annotations | {"resolution": alert["message"], "reason": alert["reason"]},
            known.labels,
            # The nodes' clocks differ a little, and Alertmanager refuses an end before its start.
            min(known.start or raised, raised),
            raised + self._settings.alertmanager_hold,
        )
        if len(self._resolved) > _MOST_RESOLUTIONS:
            del self._resolved[next(iter(self._resolved))]
        return key, self._resolved[key]

    async def _look_up(self, key: _Key, resolution: int) -> _Episode | None:
        """The start of an episode that fired before this node served the receiver, unless it is past retention."""
        wanted = AlertFilter(frozenset([key.stream]), frozenset([key.kind]))
        for limit in _LOOKS_BACK:
            for stored in (await self._store.newest_alerts(0, resolution, limit, wanted)).alerts:
                if (alert := json.loads(stored.document))["episode"] == key.episode:
                    return _fired(alert)
        return None

    async def _resend(self) -> None:
        """With nothing to say it posts an empty list, which shows a wrong address before an alert depends on it."""
        still_open = {}
        for one in await self._firing():
            key = _Key(one.stream, one.kind, one.episode)
            if key not in self._resolved and not one.muted and reaches(one.severity, self._wanted.severity):
                annotations = _annotations(dict(one)) | {"onset": one.timestamp}
                still_open[key] = self._open.get(key) or _Episode(annotations, one.labels)
        self._open = still_open
        cutoff = time.time() - _RESOLUTIONS_REPEATED
        self._resolved = {key: one for key, one in self._resolved.items() if (one.end or 0) > cutoff}
        await self._send([*self._open.items(), *self._resolved.items()])

    async def _send(self, episodes: Sequence[tuple[_Key, _Episode]]) -> None:
        for first in range(0, len(episodes) or 1, BATCH):
            body = json.dumps([self._postable(*one) for one in episodes[first : first + BATCH]])
            await self._attempt(self._endpoint.post(body, {}))

    def _postable(self, key: _Key, episode: _Episode) -> dict[str, Any]:
        """An open episode gets no `endsAt`, which would outrank a resolution from a clock that is slightly ahead."""
        labels = {
            **episode.labels,
            **{name: value for name in ("severity", "channel") if (value := episode.annotations.get(name))},
            **self._settings.alertmanager_labels,
            "alertname": "Intrawave" + key.kind.title().replace("_", ""),
            "stream": key.stream,
            "kind": key.kind,
            "episode": str(key.episode),
        }
        times = {"startsAt": episode.start, "endsAt": episode.end}
        known = {name: rfc3339(at) for name, at in times.items() if at is not None}
        if link := self._settings.link(f"streams/{quote(key.stream, safe='')}"):
            known["generatorURL"] = link
        return {"labels": labels, "annotations": episode.annotations, **known}
