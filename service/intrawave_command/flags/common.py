"""The kinds of value that flags take, and the flags that several subcommands have."""

import argparse
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from intrawave_command.errors import CommandError
from intrawave_command.flags.baseline_file import read_baseline
from intrawave_service.settings import Settings

PROFILES = ("auto", "ecg", "pulse")
SEVERITIES = ("info", "warning", "critical")
FILE_HELP = "a recording: CSV, WFDB, EDF, WAV, Excel, MATLAB, NumPy and more"
AUTO_SPEED = "real time, or faster so that it takes a minute at most"
_OF_A_CHANNEL = ("name", "profile", "unit")
_SWITCH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


class Subcommand(NamedTuple):
    name: str
    add_flags: Callable[[argparse.ArgumentParser], None]
    summary: str
    examples: Sequence[str]


class FromEnvironment:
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


def checked(convert: Callable[[str], Any], holds: Callable[[Any], bool], wanted: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if holds(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse


def name_list(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


def channel_list(text: str) -> list[dict[str, str]]:
    """From `II:ecg:mV,PLETH:pulse,V::kV`."""
    parts = ([field.strip() for field in each.split(":", 2)] for each in text.split(","))
    channels = [{key: value for key, value in zip(_OF_A_CHANNEL, own, strict=False) if value} for own in parts]
    if not all("name" in channel and channel.get("profile", "auto") in PROFILES for channel in channels):
        raise argparse.ArgumentTypeError(
            f"must be NAME[:PROFILE[:UNIT]] for each, as in II:ecg:mV,PLETH:pulse, not {text!r}; a profile is one of "
            f"{', '.join(PROFILES)}, and a name with a comma or a colon takes a space there"
        )
    return channels


whole = checked(int, lambda n: n >= 0, "a whole number")
positive = checked(float, lambda x: 0 < x < math.inf, "a number above 0")
not_negative = checked(float, lambda x: 0 <= x < math.inf, "a number from 0")
speed = checked(lambda s: math.inf if s == "max" else float(s), lambda x: x > 0, "a number above 0, or max")
history = checked(lambda s: math.inf if s == "all" else int(s), lambda n: n >= 0, "a whole number, or all")
number_pair = checked(
    lambda s: tuple(map(float, s.split(","))), lambda pair: len(pair) == 2, "two numbers, as in 0.5,3"
)
switch = checked(lambda s: _SWITCH.get(s.lower()), lambda on: on is not None, "true or false")


def add_setting(
    parser: argparse.ArgumentParser, flag: str, metavar: str, parse: Callable[[str], Any], default: object, text: str
) -> None:
    """A flag that is also an environment variable."""
    fallback = FromEnvironment(flag, parse, default)
    stated = "" if default in ((), None) or default is False else f"default {default}; "
    options: dict[str, Any] = {"action": "store_true"} if parse is switch else {"type": parse, "metavar": metavar}
    if parse is name_list:
        options["action"] = _Gather
    parser.add_argument(flag, default=fallback, help=f"{text} ({stated}${fallback.variable})", **options)


def add_url(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--url", "URL", str, f"http://{Settings.host}:{Settings.port}", "the server")


def add_json(parser: argparse.ArgumentParser, text: str = "print one JSON object") -> None:
    parser.add_argument("--json", action="store_true", help=text)


def add_fs(add: Callable[..., object]) -> None:
    add("--fs", type=positive, metavar="HZ", help="the sampling rate (default: the file's)")


def add_signal(parser: argparse.ArgumentParser, *, monitored: bool, several: bool = True) -> None:
    group = parser.add_argument_group("the signal")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add_fs(add)
    either("--channel", metavar="NAME", help="a name, or a number from 0 (default: the first signal)")
    parser.set_defaults(channels=None)
    if several:
        either("--together", action="store_const", dest="channels", const="all", help="all signals, on one phase")
        either(
            "--channels", type=channel_list, metavar="LIST", help="these, on one phase: V,I or II:ecg:mV,PLETH:pulse"
        )
    add("--profile", choices=PROFILES, help="the kind of signal (default: chosen from the channel's name)")
    add("--frequency-range", type=number_pair, metavar="LOW,HIGH", help="bounds on the rate of cycles, in Hz")
    if monitored:
        add = parser.add_argument_group("the monitor").add_argument
        add("--mu", type=whole, metavar="CYCLES", help="the cycles in each local shape, 3 to 64 (default 3)")
        add_changeable(add)


def add_changeable(add: Callable[..., object]) -> None:
    """The monitor's options that need no relearning."""
    add("--sensitivity", type=positive, metavar="X", help="above 1 alerts on smaller changes (default 1)")
    add("--nonlinearity-limit", type=float, metavar="X", help="also alert when the index, 0 to 1, crosses this")
    add("--unit", help="the samples' unit, such as mV (default: the source's own)")
    add("--rate-limits", type=number_pair, metavar="LOW,HIGH", help="alert when the rate, in Hz, leaves these")
    add("--amplitude-limits", type=number_pair, metavar="LOW,HIGH", help="the same for the amplitude")
    add("--adopt-after", type=not_negative, metavar="SECONDS", help="when a change becomes normal; 0 is never")
    add("--baseline", type=read_baseline, metavar="FILE", help="compare with this shape, from `intrawave baseline`")
