"""The flags of the subcommands that look after streams."""

import argparse
import math

from intrawave_command.flags.common import (
    FILE_HELP,
    Subcommand,
    add_changeable,
    add_json,
    add_signal,
    add_url,
    checked,
    not_negative,
)

RESETTABLE = (
    "sensitivity",
    "nonlinearity-limit",
    "unit",
    "rate-limits",
    "amplitude-limits",
    "adopt-after",
    "silent-after",
    "title",
    "labels",
)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_duration = checked(
    lambda text: float(text[:-1]) * _SECONDS[text[-1]] if text[-1:] in _SECONDS else float(text),
    lambda seconds: 0 <= seconds < math.inf,
    "a time such as 90s, 30m, 2h or 7d",
)
_label = checked(lambda text: text.split("=", 1), lambda pair: len(pair) == 2, "NAME=VALUE")


def _baseline(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("file", nargs="?", metavar="FILE", help=f"{FILE_HELP}; all of it should be sound")
    either("--stream", metavar="ID", help="take this stream's baseline instead")
    parser.add_argument("--out", required=True, metavar="OUT", help="the file to write, such as sound.json")
    add_url(parser)
    add_signal(parser, monitored=False, several=False)


def _change(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("stream", nargs="?", metavar="ID", help="the stream to change")
    either("--prefix", metavar="TEXT", help="change every stream whose id starts with this")
    add_url(parser)
    add_json(parser, "print the server's reply")
    add = parser.add_argument_group("the stream").add_argument
    add("--mute", type=_duration, dest="muted_for", metavar="TIME", help="deliver no alerts for 30m, 2h...; 0 ends it")
    add("--title", help="a name for people")
    add("--label", type=_label, action="append", metavar="NAME=VALUE", help="repeatable; replaces all earlier labels")
    add("--silent-after", type=not_negative, metavar="SECONDS", help="when stream_silent fires; 0 is never")
    add("--reset", choices=RESETTABLE, action="append", metavar="NAME", help="bring back a default, as of rate-limits")
    add_changeable(parser.add_argument_group("the monitor").add_argument)


SUBCOMMANDS = (
    Subcommand(
        "baseline",
        _baseline,
        "save the shape of a sound recording or stream, for --baseline",
        ["intrawave baseline sound.wav --out sound.json", "intrawave baseline --stream pump-1 --out sound.json"],
    ),
    Subcommand(
        "change",
        _change,
        "set the options, baseline or muting of a stream or a fleet",
        [
            "intrawave change pump-1 --sensitivity 2 --title 'Feed pump'",
            "intrawave change pump-1 --mute 2h",
            "intrawave change --prefix pump- --baseline sound.json",
        ],
    ),
)
