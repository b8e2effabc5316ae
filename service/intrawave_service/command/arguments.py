"""The command's flags and help. Imports nothing heavy, so that `--help` is quick."""

import argparse
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from intrawave_service.command.errors import CommandError
from intrawave_service.command.terminal import printable
from intrawave_service.settings import Settings

PROFILES = ("auto", "ecg", "pulse")
MONITOR_OPTIONS = ("mu", "frequency_range", "sensitivity", "nonlinearity_limit")
_FILE = "a WFDB record (its .hea, .dat or stem) or a delimited text file such as CSV"
_AUTO_SPEED = "real time, or faster so that it takes a minute at most"
_SWITCH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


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
        if isinstance(value, _FromEnvironment):
            setattr(arguments, name, value.read())
    return arguments


def monitor_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, so that the others keep the monitor's or the stream's values."""
    return {name: getattr(arguments, name) for name in MONITOR_OPTIONS if getattr(arguments, name) is not None}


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


class _FromEnvironment:
    """The value of a flag that was left out. It is read late, so that a bad variable troubles only its own command."""

    def __init__(self, flag: str, parse: Callable[[str], object], default: object) -> None:
        self.variable = "INTRAWAVE_" + flag.removeprefix("--").replace("-", "_").upper()
        self._parse, self._default = parse, default

    def read(self) -> object:
        text = os.environ.get(self.variable, "").strip()
        try:
            return self._parse(text) if text else self._default
        except argparse.ArgumentTypeError as error:
            raise CommandError(f"{self.variable} {error}") from None


class _Gather(argparse.Action):
    """Repeated flags add up, and together replace the variable."""

    def __call__(self, _: object, namespace: argparse.Namespace, values: Any, option_string: object = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, (earlier if isinstance(earlier, tuple) else ()) + values)


def _checked(convert: Callable[[str], Any], holds: Callable[[Any], bool], wanted: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if holds(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


_whole = _checked(int, lambda n: n >= 0, "a whole number")
_positive = _checked(float, lambda x: 0 < x < math.inf, "a number above 0")
_speed = _checked(lambda s: math.inf if s == "max" else float(s), lambda x: x > 0, "a number above 0, or max")
_history = _checked(lambda s: math.inf if s == "all" else int(s), lambda n: n >= 0, "a whole number, or all")
_range = _checked(lambda s: tuple(map(float, s.split(","))), lambda pair: len(pair) == 2, "two numbers, as in 0.5,3")
_switch = _checked(lambda s: _SWITCH.get(s.lower()), lambda on: on is not None, "true or false")


def _add_setting(
    parser: argparse.ArgumentParser, flag: str, metavar: str, parse: Callable[[str], Any], default: object, text: str
) -> None:
    """A flag that is also an environment variable."""
    fallback = _FromEnvironment(flag, parse, default)
    stated = "" if default in ((), None) or default is False else f"default {default}; "
    options: dict[str, Any] = {"action": "store_true"} if parse is _switch else {"type": parse, "metavar": metavar}
    if parse is _names:
        options["action"] = _Gather
    parser.add_argument(flag, default=fallback, help=f"{text} ({stated}${fallback.variable})", **options)


def _add_url(parser: argparse.ArgumentParser) -> None:
    _add_setting(parser, "--url", "URL", str, f"http://{Settings.host}:{Settings.port}", "the server")


def _add_json(parser: argparse.ArgumentParser, text: str = "print one JSON object") -> None:
    parser.add_argument("--json", action="store_true", help=text)


def _add_signal(parser: argparse.ArgumentParser, *, monitored: bool) -> None:
    add = parser.add_argument_group("the signal").add_argument
    add("--fs", type=_positive, metavar="HZ", help="the sampling rate (default: the file's)")
    add("--channel", metavar="NAME", help="a name, or a number from 0 (default: the first signal)")
    add("--profile", choices=PROFILES, help="the kind of signal (default: chosen from the channel's name)")
    add("--frequency-range", type=_range, metavar="LOW,HIGH", help="bounds on the rate of cycles, in Hz")
    if monitored:
        add = parser.add_argument_group("the monitor").add_argument
        add("--sensitivity", type=_positive, metavar="X", help="above 1 alerts on smaller changes (default 1)")
        add("--mu", type=_whole, metavar="CYCLES", help="the cycles in each local shape, 3 to 64 (default 3)")
        add("--nonlinearity-limit", type=float, metavar="X", help="also alert when the index, 0 to 1, crosses this")


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help=f"replay this instead: {_FILE}")
    _add_setting(parser, "--port", "PORT", _whole, None, f"the port; by default {Settings.port}, or any if it is taken")
    add("--speed", type=_speed, metavar="X", help=f"times real time, or max (default 1; for a file, {_AUTO_SPEED})")
    add("--once", action="store_true", help="exit after one pass, instead of serving until Ctrl-C")
    _add_signal(parser, monitored=True)


def _serve(parser: argparse.ArgumentParser) -> None:
    for flag, metavar, parse, default, text in (
        ("--host", "ADDRESS", str, Settings.host, "where to listen; beyond loopback needs $INTRAWAVE_TOKEN"),
        ("--port", "PORT", _whole, Settings.port, "0 takes any free port"),
        ("--data-dir", "FOLDER", Path, Settings.data_dir, "where streams and alerts are kept"),
        ("--allow-open", "", _switch, False, "serve beyond loopback without a token"),
        ("--allow-host", "NAME", _names, (), "another name by which clients reach the server; repeatable"),
        ("--allow-origin", "ORIGIN", _names, (), "another site whose pages may use the server; repeatable"),
        ("--max-streams", "N", _whole, Settings.max_streams, "the most streams"),
        ("--max-subscribers", "N", _whole, Settings.max_subscribers, "the most subscribers at once"),
        ("--max-extractions", "N", _whole, Settings.max_extractions, "the most extractions at once"),
        ("--max-body-mb", "MIB", _whole, Settings.max_body_mb, "the largest body of an extraction"),
        ("--keep-alerts", "N", _whole, Settings.keep_alerts, "how many of the newest alerts to keep"),
    ):
        _add_setting(parser, flag, metavar, parse, default, text)


def _extract(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=f"{_FILE}; - is standard input")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--harmonics", type=_whole, metavar="K", help="how many to fit (default: chosen from the data)")
    either("--components", type=_whole, metavar="N", help="separate up to N waves, such as pulse and breath")
    _add_json(parser)
    _add_signal(parser, monitored=False)


def _scan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"{_FILE}; - is standard input")
    _add_json(parser)
    _add_signal(parser, monitored=True)


def _stream(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="SOURCE", help=f"{_FILE}; - sends lines of standard input as they come, and needs --fs")
    _add_url(parser)
    add("--id", help="the stream to create or continue (default: a new one, named after the file)")
    add("--speed", type=_speed, metavar="X", help=f"times real time, or max (default for a file: {_AUTO_SPEED})")
    _add_json(parser, "print the closing summary as a JSON object")
    _add_signal(parser, monitored=True)


def _watch(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_url(parser)
    add("--stream", action="append", metavar="ID", help="only this stream; repeatable")
    add("--kind", action="append", help="only this kind of alert, such as shape_change; repeatable")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--history", type=_history, default=100, metavar="N", help="begin with the last N, or all (default 100)")
    either("--after", type=_whole, metavar="ID", help="begin with every alert after this id")
    add("--no-follow", action="store_true", help="exit after the stored alerts")
    _add_json(parser, "print each alert as a line of JSON")


_COMMANDS = (
    (
        "demo",
        _demo,
        "serve, feed three simulated streams and print their alerts",
        ["intrawave demo", "intrawave demo 207.hea --speed 10"],
    ),
    (
        "serve",
        _serve,
        "run the server",
        ["intrawave serve", "INTRAWAVE_TOKEN=$(cat token.txt) intrawave serve --host 0.0.0.0"],
    ),
    (
        "extract",
        _extract,
        "find the shape, rate and nonlinearity of a recording",
        ["intrawave extract spring.csv --fs 500", "intrawave extract ppg.csv --components 2 --json"],
    ),
    (
        "scan",
        _scan,
        "run the monitor over a whole recording, with no server",
        ["intrawave scan 207.hea", "intrawave scan ward.csv --channel PLETH --json"],
    ),
    (
        "stream",
        _stream,
        "send a recording, or lines of standard input, to a server",
        ["intrawave stream 207.hea --speed 1", "my-sensor | intrawave stream - --fs 500 --id pump"],
    ),
    (
        "watch",
        _watch,
        "print a server's latest alerts, then new ones as they come",
        ["intrawave watch", "intrawave watch --stream 207 --history all --no-follow --json"],
    ),
)
