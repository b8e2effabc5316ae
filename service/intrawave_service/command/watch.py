"""`intrawave watch`."""

import argparse
import math
from collections import deque
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from intrawave_client import Subscriber
from intrawave_service.command.arguments import token
from intrawave_service.command.rest import stored_alerts
from intrawave_service.command.terminal import show_alert, show_json, tell

# Keeping the last N of a filtered history takes memory; more than this are shown by `--history all`.
_MOST_KEPT = 100_000


def run(arguments: argparse.Namespace) -> None:
    filters = {"stream": arguments.stream or [], "kind": arguments.kind or []}
    write = show_json if arguments.json else show_received
    with Subscriber(
        arguments.url, stream=filters["stream"], kind=filters["kind"], token=token(), on_notice=tell
    ) as subscriber:
        if not arguments.json:
            tell(f"Alerts of {arguments.url}: time received, stream, time in the recording, episode, state, message.")
        for alert in _history(arguments, subscriber.last, filters):
            write(alert)
        if arguments.no_follow:
            return
        tell("Waiting for new alerts; Ctrl-C stops.")
        for alert in subscriber:
            write(alert)


def show_received(alert: Mapping[str, Any]) -> None:
    received = datetime.fromisoformat(alert["received_at"]).astimezone()
    today = received.date() == datetime.now().astimezone().date()
    show_alert(alert, f"{received:{'%H:%M:%S' if today else '%Y-%m-%d %H:%M:%S'}}  {alert['stream']:<9}")


def _history(arguments: argparse.Namespace, last: int, filters: Mapping[str, list[str]]) -> Iterable[dict[str, Any]]:
    count = math.inf if arguments.after is not None else arguments.history
    if count == 0:
        return []
    if count > _MOST_KEPT:
        return stored_alerts(arguments.url, arguments.after or 0, last, filters)
    after = 0 if any(filters.values()) else max(0, last - int(count))
    return deque(stored_alerts(arguments.url, after, last, filters), maxlen=int(count))
