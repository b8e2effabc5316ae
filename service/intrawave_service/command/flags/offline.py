"""The flags of the subcommands that need no server."""

import argparse

from intrawave_service.command.flags.common import (
    FILE_HELP,
    Subcommand,
    add_json,
    add_signal,
    whole,
)


def _extract(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=f"{FILE_HELP}; - is standard input")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--harmonics", type=whole, metavar="K", help="how many to fit (default: chosen from the data)")
    either("--components", type=whole, metavar="N", help="separate up to N waves, such as pulse and breath")
    add_json(parser)
    add_signal(parser, monitored=False)


def _scan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"{FILE_HELP}; - is standard input")
    add_json(parser)
    add_signal(parser, monitored=True)


SUBCOMMANDS = (
    Subcommand(
        "extract",
        _extract,
        "find the shape, rate and nonlinearity of a recording",
        ["intrawave extract spring.csv --fs 500", "intrawave extract ppg.csv --components 2 --json"],
    ),
    Subcommand(
        "scan",
        _scan,
        "run the monitor over a whole recording, with no server",
        ["intrawave scan 207.hea", "intrawave scan ward.csv --channel PLETH --json"],
    ),
)
