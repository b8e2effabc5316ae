"""The flags of `demo`."""

import argparse

from intrawave_command.flags.common import AUTO_SPEED, FILE_HELP, Subcommand, add_setting, add_signal, speed, whole
from intrawave_service.settings import Settings


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help=f"replay this instead: {FILE_HELP}")
    add_setting(parser, "--port", "PORT", whole, None, f"the port; by default {Settings.port}, or any if it is taken")
    add("--speed", type=speed, metavar="X", help=f"times real time, or max (default 1; for a file, {AUTO_SPEED})")
    add("--once", action="store_true", help="exit after one pass, instead of serving until Ctrl-C")
    add_signal(parser, monitored=True)


SUBCOMMANDS = (
    Subcommand(
        "demo",
        _demo,
        "serve the dashboard with five simulated streams, and print their alerts",
        ["intrawave demo", "intrawave demo 207.hea --speed 10"],
    ),
)
