"""The flags of `watch`."""

import argparse

from intrawave_command.flags.common import SEVERITIES, Subcommand, add_json, add_url, history, whole


def _watch(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_url(parser)
    add("--stream", action="append", metavar="ID", help="only this stream; repeatable")
    add("--kind", action="append", help="only this kind of alert, such as shape_change; repeatable")
    add("--severity", choices=SEVERITIES, help="only alerts of this severity and above")
    add("--muted", action="store_true", help="also the alerts of muted streams")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--history", type=history, default=100, metavar="N", help="begin with the last N, or all (default 100)")
    either("--after", type=whole, metavar="ID", help="begin with every alert after this id")
    add("--no-follow", action="store_true", help="exit after the stored alerts")
    add_json(parser, "print each alert as a line of JSON")


SUBCOMMANDS = (
    Subcommand(
        "watch",
        _watch,
        "print a server's latest alerts, then new ones as they come",
        ["intrawave watch", "intrawave watch --stream 207 --history all --no-follow --json"],
    ),
)
