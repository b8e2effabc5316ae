"""`intrawave info`."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from intrawave import InputError
from intrawave.readers import ChannelInfo, Signal, SignalFile
from intrawave_command.sources.file import open_named
from intrawave_command.sources.profiles import choose_profile
from intrawave_command.terminal.progress import Advance, progress
from intrawave_command.terminal.text import as_clock, counted, printable, show, show_json

_HEADINGS = ("", "channel", "unit", "rate", "samples", "lasting", "missing", "lowest", "highest", "profile")
_LEFT_ALIGNED = ("channel", "unit", "profile")
_MOST_NAMED = 6


def run(arguments: argparse.Namespace) -> None:
    file = open_named(arguments.file, arguments.fs)
    with progress("Reading"):
        described = file.describe()
    with progress("Reading", sum(channel.length or 0 for channel in described)) as advance:
        channels = [_facts(file, number, channel, advance) for number, channel in enumerate(described)]
    if arguments.json:
        show_json({"format": file.format, "default": file.default, "channels": channels})
        return

    show(f"Format: {file.format}, with {counted(len(channels), 'channel')}.")
    show()
    _show_table([_row(channel, file.default) for channel in channels])
    show()
    if len(channels) > 1:
        show("* is read unless --channel names another.")
    _show_remarks(channels)


def _facts(file: SignalFile, number: int, channel: ChannelInfo, advance: Advance) -> dict[str, Any]:
    facts = {
        "number": number,
        "name": channel.name,
        "unit": channel.unit,
        "fs": channel.fs,
        "rate_source": channel.rate_source,
        "samples": channel.length,
        **dict.fromkeys(("duration", "missing", "lowest", "highest", "profile")),
        "notes": list(channel.notes),
        "problem": channel.problem,
    }
    if channel.problem:
        return facts
    signal = file.signal(number)
    facts["duration"] = signal.length / signal.fs
    facts["profile"] = choose_profile(None, signal.fs, signal.channel, signal.unit, signal.channels)[0]
    try:
        return facts | _extent(signal, advance)
    except InputError as error:
        return facts | {"problem": str(error)}


def _extent(signal: Signal, advance: Advance) -> dict[str, Any]:
    missing, lowest, highest = 0, np.nan, np.nan
    for chunk in signal.chunks():
        missing += int(np.isnan(chunk).sum())
        lowest, highest = np.fmin.reduce(chunk, initial=lowest), np.fmax.reduce(chunk, initial=highest)
        advance(len(chunk))
    return {"missing": missing} | ({} if np.isnan(lowest) else {"lowest": float(lowest), "highest": float(highest)})


def _row(channel: dict[str, Any], default: int) -> list[str]:
    def cell(key: str, pattern: str = "{}") -> str:
        return "-" if channel[key] is None else printable(pattern.format(channel[key]))

    return [
        cell("number", "* {}" if channel["number"] == default else "{}"),
        cell("name"),
        cell("unit"),
        cell("fs", "{:g} Hz"),
        cell("samples", "{:,}"),
        "-" if channel["duration"] is None else as_clock(channel["duration"]),
        cell("missing", "{:,}"),
        cell("lowest", "{:.6g}"),
        cell("highest", "{:.6g}"),
        cell("profile"),
    ]


def _show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    for row in (_HEADINGS, *rows):
        cells = zip(_HEADINGS, row, widths, strict=True)
        padded = (text.ljust(width) if name in _LEFT_ALIGNED else text.rjust(width) for name, text, width in cells)
        show("  ".join(padded).rstrip())


def _show_remarks(channels: Sequence[dict[str, Any]]) -> None:
    """Each sentence once, with the channels that it is about unless that is all of them."""
    about: dict[str, list[str]] = {}
    for channel in channels:
        rate = [f"The rate is from {channel['rate_source']}."] if channel["rate_source"] else []
        problem = [f"Cannot be read: {channel['problem']}."] if channel["problem"] else []
        for sentence in (*rate, *channel["notes"], *problem):
            about.setdefault(sentence, []).append(channel["name"])
    for sentence, names in about.items():
        named = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        show(sentence if len(names) == len(channels) else f"{named}: {sentence}")
