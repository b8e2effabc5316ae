"""`intrawave watch`."""

import argparse
import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from intrawave_client import Subscriber
from intrawave_command.flags.arguments import token
from intrawave_command.sending.rest import newest_alerts, stored_alerts
from intrawave_command.terminal.text import show_alert, show_json, tell


def run(arguments: argparse.Namespace) -> None:
    filters = {name: given for name in ("stream", "kind", "severity") if (given := getattr(arguments, name))}
    write = show_json if arguments.json else show_received
    with Subscriber(arguments.url, token=token(), muted=arguments.muted, on_notice=tell, **filters) as subscriber:
        if not arguments.json:
            tell(f"Alerts of {arguments.url}: time received, stream, time in the recording, episode, state, message.")
        for alert in _history(arguments, subscriber.last, filters):
            if arguments.muted or not alert.get("muted"):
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


def _history(arguments: argparse.Namespace, last: int, filters: Mapping[str, object]) -> Iterable[dict[str, Any]]:
    if arguments.after is not None or math.isinf(arguments.history):
        return stored_alerts(arguments.url, arguments.after or 0, last, filters)
    return newest_alerts(arguments.url, arguments.history, last, filters)
