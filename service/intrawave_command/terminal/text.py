"""Writing for people and for programs. Results go to standard output, and everything else to standard error."""

import contextlib
import io
import json
import logging
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

_COLOURS = {"info": "\x1b[36m", "warning": "\x1b[33m", "critical": "\x1b[1;31m"}
_GREEN, _PLAIN = "\x1b[32m", "\x1b[0m"

# The last line of a terminal may hold a status, which another thread draws. Other lines are written above it.
_writing = threading.RLock()
_status = ""


def prepare_output() -> None:
    """Keep a terminal that lacks a character from failing on it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def speaks_unicode(stream: TextIO) -> bool:
    return (stream.encoding or "").lower().startswith("utf")


def set_status(text: str) -> None:
    """Draw over the status on standard error. An empty text wipes it."""
    global _status
    with _writing:
        if text or _status:
            print(f"\r{text:<{len(_status)}}\r", end="", file=sys.stderr, flush=True)
        _status = text


def _write(line: str, stream: TextIO) -> None:
    with _writing:
        status = _status
        set_status("")
        print(line, file=stream, flush=True)
        set_status(status)


def show(line: str = "") -> None:
    _write(printable(line), sys.stdout)


def show_json(value: object) -> None:
    _write(json.dumps(value, allow_nan=False), sys.stdout)


def tell(line: str) -> None:
    _write(printable(line), sys.stderr)


def printable(text: str) -> str:
    """Text from a file or a server, with the characters that could command a terminal spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def show_alert(alert: Mapping[str, Any], prefix: str = "") -> None:
    """One line: the time in the recording, the episode, what happened to it, and the message with its channel."""
    is_firing = alert["state"] == "firing"
    facts = map(alert.get, ("severity", "cause") if is_firing else ("reason",))
    details = ", ".join(filter(None, (*facts, alert.get("muted") and "muted")))
    state = alert["state"] + f" ({details})" * bool(details)
    when = as_clock(alert["time"] - (alert.get("offset") or 0))
    episode = f"{alert['kind']} #{alert['episode']}"
    head, message = printable(f"{prefix}{when:>9}  {episode:<18} {state:<27}"), printable(alert["message"])
    if (channel := alert.get("channel")) and not alert["message"].startswith(f"In {channel},"):
        message = printable(f"[{channel}] ") + message
    if is_firing and (others := " and ".join(f"{kind} #{number}" for kind, number in _linked(alert).items())):
        message += printable(f" (The same event as {others}.)")
    if is_terminal(sys.stdout) and not os.environ.get("NO_COLOR"):
        head = (_COLOURS.get(alert.get("severity") or "", _COLOURS["warning"]) if is_firing else _GREEN) + head + _PLAIN
    _write(f"{head} {message}", sys.stdout)


def _linked(alert: Mapping[str, Any]) -> Mapping[str, int]:
    """An alert that an earlier release stored has only `linked_episode`."""
    if alert.get("linked") or not alert.get("linked_episode"):
        return alert.get("linked") or {}
    # Not at the top, where it would load NumPy for `--help`.
    from intrawave.events import LINKED_KINDS

    return {LINKED_KINDS.get(alert["kind"], "episode"): alert["linked_episode"]}


def as_clock(seconds: float) -> str:
    """A time in a recording, as 4:05.3 or 1:04:05.3. A very short one keeps its digits."""
    if 0 < seconds < 1:
        return f"{seconds:.3g} s"
    minutes, tenths = divmod(round(abs(seconds) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return "-" * (seconds < -0.05) + (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{tenths / 10:04.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextlib.contextmanager
def logging_to_stderr(pattern: str, level: int) -> Iterator[None]:
    """Show the service's log from `level` up, and other packages' warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(pattern, "%Y-%m-%d %H:%M:%S"))
    logging.getLogger("intrawave_service").setLevel(level)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
