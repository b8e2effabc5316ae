"""`intrawave scan`."""

import argparse
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from intrawave import Alert, Cycle, Event, Monitor, Status
from intrawave.arrays import Floats
from intrawave_service.command.arguments import monitor_options
from intrawave_service.command.compiling import noticing_compilation
from intrawave_service.command.source import load_source
from intrawave_service.command.terminal import counted, show, show_alert, show_json

# Small enough for Ctrl-C to be heard at once, and for a chunk's events to take little memory.
_CHUNK = 1 << 16


def run(arguments: argparse.Namespace) -> None:
    source = load_source(arguments)
    alerts: list[Alert] = []
    statuses: list[Status] = []
    cycles = odd_cycles = 0
    with noticing_compilation():
        monitor = Monitor(fs=source.recording.fs, profile=source.profile, **monitor_options(arguments))
        for event in _events(monitor, source.recording.samples):
            if isinstance(event, Cycle):
                cycles += 1
                odd_cycles += event.odd
            elif isinstance(event, Status):
                statuses.append(event)
            else:
                alerts.append(event)
                if not arguments.json:
                    show_alert(event.to_dict())

    if arguments.json:
        found = {"alerts": [alert.to_dict() for alert in alerts], "statuses": [status.to_dict() for status in statuses]}
        show_json(source.to_dict() | {"cycles": cycles, "odd_cycles": odd_cycles} | found)
        return
    episodes = Counter(alert.kind for alert in alerts if alert.state == "firing")
    listed = ", ".join(f"{count} {kind}" for kind, count in episodes.most_common()) or "none"
    show(f"{counted(cycles, 'cycle')}, {odd_cycles:,} of them odd. Episodes: {listed}.")
    spent = _time_in_states(statuses, source.duration)
    show("Time: " + ", ".join(f"{seconds / source.duration:.1%} {state}" for state, seconds in spent) + ".")
    if not any(status.state == "tracking" for status in statuses):
        show("No rhythm was tracked, so nothing could alert: check --channel, --fs and --profile.")


def _events(monitor: Monitor, samples: Floats) -> Iterator[Event]:
    for start in range(0, len(samples), _CHUNK):
        yield from monitor.push(samples[start : start + _CHUNK])
    yield from monitor.flush()


def _time_in_states(statuses: list[Status], duration: float) -> list[tuple[str, float]]:
    """The seconds spent in each state, the longest first."""
    spent: dict[str, float] = {}
    changes = [("learning", 0.0), *((status.state, status.time) for status in statuses), ("", duration)]
    for (state, start), (_, end) in pairwise(changes):
        spent[state] = spent.get(state, 0) + end - start
    return sorted(((state, seconds) for state, seconds in spent.items() if seconds > 0), key=lambda item: -item[1])
