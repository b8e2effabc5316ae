"""`intrawave change`."""

import argparse
from datetime import datetime
from typing import Any

from intrawave_command.errors import CommandError
from intrawave_command.flags.upkeep import RESETTABLE
from intrawave_command.sending.rest import api_at
from intrawave_command.terminal.text import counted, show, show_json, tell


def run(arguments: argparse.Namespace) -> None:
    api, changes = api_at(arguments.url), _changes(arguments)
    if arguments.prefix is None:
        stream = api.change(arguments.stream, **changes)
        if arguments.json:
            show_json(stream)
        else:
            until = stream["muted_until"] and datetime.fromisoformat(stream["muted_until"]).astimezone()
            show(f"Changed {stream['id']!r}." + (f" It is muted until {until:%Y-%m-%d %H:%M:%S}." if until else ""))
        return
    outcome = api.change_all(arguments.prefix, **changes)
    if arguments.json:
        show_json(outcome)
    elif outcome["changed"]:
        show(f"Changed {counted(len(outcome['changed']), 'stream')}.")
    for name, cause in outcome["refused"].items():
        tell(f"{name}: {cause}")
    if outcome["refused"]:
        raise CommandError(f"{counted(len(outcome['refused']), 'stream')} could not be changed")
    if not outcome["changed"]:
        raise CommandError(f"no stream's id starts with {arguments.prefix!r}")


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    given = vars(arguments) | {"labels": arguments.label and dict(arguments.label)}
    names = [flag.replace("-", "_") for flag in (*RESETTABLE, "baseline", "muted_for")]
    changes = {name: given[name] for name in names if given[name] is not None}
    for flag in dict.fromkeys(arguments.reset or ()):
        if (name := flag.replace("-", "_")) in changes:
            raise CommandError(f"{flag} is both set and reset; give one or the other")
        changes[name] = None
    if not changes:
        raise CommandError("there is nothing to change; see `intrawave change --help`")
    return changes
