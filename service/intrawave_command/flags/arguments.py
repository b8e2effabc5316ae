"""Parsing the command line. Imports nothing heavy, so that `--help` is quick."""

import argparse
import os
from collections.abc import Sequence
from typing import Any, NoReturn

from intrawave_command.flags import demo, offline, serve, stream, upkeep, watch
from intrawave_command.flags.common import FromEnvironment
from intrawave_command.terminal.text import printable

MONITOR_OPTIONS = (
    "mu",
    "frequency_range",
    "sensitivity",
    "nonlinearity_limit",
    "unit",
    "rate_limits",
    "amplitude_limits",
    "adopt_after",
    "baseline",
)
_COMMANDS = [subcommand for flags in (demo, serve, offline, stream, watch, upkeep) for subcommand in flags.SUBCOMMANDS]


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="intrawave",
        description="Watch the shape of a repeating signal, and alert when it changes.\nIt is not a medical device.",
        epilog="Start with `intrawave demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, add_flags, summary, examples in _COMMANDS:
        description = f"{summary[0].upper()}{summary[1:]}."
        epilog = "examples:\n" + "\n".join(f"  {example}" for example in examples)
        command = commands.add_parser(name, help=summary, description=description, epilog=epilog)
        add_flags(command)
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        parser.exit(2)
    for name, value in vars(arguments).items():
        if isinstance(value, FromEnvironment):
            setattr(arguments, name, value.read())
    return arguments


def monitor_options(arguments: argparse.Namespace, unit: str | None) -> dict[str, Any]:
    """The options that were given, so that the others keep the monitor's or the stream's values.

    `unit` is the source's own. However odd it is, it must not get a recording refused.
    """
    # Not at the top, where it would load NumPy for `--help`.
    from intrawave.options import LONGEST_UNIT

    own = {"unit": printable(unit)[:LONGEST_UNIT]} if unit else {}
    return own | {name: getattr(arguments, name) for name in MONITOR_OPTIONS if getattr(arguments, name) is not None}


def token() -> str | None:
    """It has no flag, because other users of a machine can see a process's flags."""
    return os.environ.get("INTRAWAVE_TOKEN") or None


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would become ambiguous with the next flag.
        super().__init__(**options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print("intrawave", version("intrawave"))
        parser.exit()
