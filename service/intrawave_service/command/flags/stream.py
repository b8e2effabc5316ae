"""The flags of `stream`."""

import argparse

from intrawave_service.command.flags.common import (
    AUTO_SPEED,
    FILE_HELP,
    Subcommand,
    add_json,
    add_signal,
    add_url,
    speed,
)


def _stream(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="SOURCE", help=f"{FILE_HELP}; - sends lines of standard input as they come, and needs --fs")
    add_url(parser)
    add("--id", help="the stream to create or continue (default: a new one, named after the file)")
    add("--speed", type=speed, metavar="X", help=f"times real time, or max (default for a file: {AUTO_SPEED})")
    add_json(parser, "print the closing summary as a JSON object")
    add_signal(parser, monitored=True)


SUBCOMMANDS = (
    Subcommand(
        "stream",
        _stream,
        "send a recording, or lines of standard input, to a server",
        ["intrawave stream 207.hea --speed 1", "my-sensor | intrawave stream - --fs 500 --id pump"],
    ),
)
