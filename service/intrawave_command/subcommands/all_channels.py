"""`intrawave stream --all-channels`: each channel of a file to a stream of its own, over one gateway socket."""

import argparse
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from intrawave import InputError
from intrawave.arrays import Floats
from intrawave.readers import Signal, SignalFile
from intrawave_client import Gateway
from intrawave_command.errors import CommandError
from intrawave_command.flags.arguments import token
from intrawave_command.sending.replay import Pacer, as_id, choose_speed, start_of, stream_name
from intrawave_command.sending.streams import WATCH_HINT, ending, stream_ids, stream_options
from intrawave_command.sources.file import open_named
from intrawave_command.sources.profiles import Layout, choose_profile
from intrawave_command.terminal.text import as_clock, counted, show, show_json, tell

# With a file's name and a number, this much of a channel's name still fits an id.
_LONGEST_SUFFIX = 18


def send_all_channels(arguments: argparse.Namespace) -> None:
    if arguments.channel is not None:
        raise CommandError("give either --channel or --all-channels")
    if arguments.channels is not None:
        raise CommandError("give either --all-channels, for a stream each, or --together or --channels, for one stream")
    signals = _readable(open_named(arguments.file, arguments.fs))
    streams = dict(zip(stream_ids(arguments, stream_name(arguments.file), _suffixes(signals)), signals, strict=True))
    duration = max(signal.length / signal.fs for signal in signals)
    speed, pace = choose_speed(arguments.speed, duration)
    start = start_of(duration, speed)
    profiles = {
        stream: choose_profile(arguments.profile, signal.fs, signal.channel, signal.unit, signal.channels)[0]
        for stream, signal in streams.items()
    }
    with Gateway(arguments.url, token=token(), on_notice=tell) as gateway, ending(gateway):
        kinds = {stream: (signal.fs, profiles[stream], signal.unit) for stream, signal in streams.items()}
        for fs, profile, unit in dict.fromkeys(kinds.values()):
            alike = [stream for stream in streams if kinds[stream] == (fs, profile, unit)]
            gateway.open(alike, fs=fs, start=start, **stream_options(arguments, Layout(profile, unit)))
        offsets = {stream: gateway.progress(stream).offset for stream in streams}
        tell(f"Sending {counted(len(streams), 'channel')} to {arguments.url}, {pace}:")
        width = max(map(len, streams))
        for stream, signal in streams.items():
            going_on = f"; goes on after {as_clock(offsets[stream])}" * bool(offsets[stream])
            tell(f"  {stream:<{width}}  {signal.channel!r} at {signal.fs:g} Hz, profile {profiles[stream]}{going_on}")
        tell(WATCH_HINT)
        _send(gateway, streams, duration, speed)

    if arguments.json:
        summaries = [
            {"stream": stream, "samples": signal.length, "fs": signal.fs, "offset": offsets[stream]}
            | {"channel": signal.channel, "profile": profiles[stream]}
            for stream, signal in streams.items()
        ]
        show_json({"streams": summaries})
    else:
        sent = counted(sum(signal.length for signal in signals), "sample")
        show(f"Sent {sent}, lasting {as_clock(duration)}, and ended {counted(len(streams), 'stream')}.")


def _readable(file: SignalFile) -> list[Signal]:
    signals, problems = [], {}
    for number, name in enumerate(file.channels):
        try:
            signals.append(file.signal(number))
        except InputError as error:
            problems[name] = error
    if not signals:
        raise next(iter(problems.values()))
    for name, problem in problems.items():
        tell(f"Leaving out {name!r}: {problem}.")
    for note in dict.fromkeys(note for signal in signals for note in signal.notes):
        tell(note)
    return signals


def _suffixes(signals: Sequence[Signal]) -> list[str]:
    suffixes: dict[str, None] = {}
    for signal in signals:
        name = as_id(signal.channel[:_LONGEST_SUFFIX]) or "channel"
        candidates = itertools.chain([f"-{name}"], (f"-{name}.{number}" for number in itertools.count(2)))
        suffixes[next(suffix for suffix in candidates if suffix not in suffixes)] = None
    return list(suffixes)


def _send(gateway: Gateway, streams: dict[str, Signal], duration: float, speed: float) -> None:
    """In step by time, whatever the channels' rates."""
    readers = {stream: _Reader(signal) for stream, signal in streams.items()}
    # Paced by the samples of all channels together, which bounds the memory that one round takes.
    rate = sum(signal.fs for signal in streams.values())
    for _, end in Pacer(rate, speed).spans(math.ceil(duration * rate) + 1):
        pieces = {stream: reader.until(end / rate) for stream, reader in readers.items()}
        gateway.send({stream: piece for stream, piece in pieces.items() if len(piece)})
        # A channel that is shorter than the others would otherwise be taken for silent.
        if done := [stream for stream, reader in readers.items() if reader.is_done]:
            gateway.end(done)
            readers = {stream: reader for stream, reader in readers.items() if not reader.is_done}
        if not readers:
            return


class _Reader:
    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._chunks: Iterator[Floats] = signal.chunks()
        self._ahead: Floats = np.empty(0)
        self._position = 0

    @property
    def is_done(self) -> bool:
        return self._position == self._signal.length

    def until(self, seconds: float) -> Floats:
        """The next samples, up to this time in the recording."""
        count = min(math.ceil(seconds * self._signal.fs), self._signal.length) - self._position
        while len(self._ahead) < count:
            self._ahead = np.concatenate([self._ahead, next(self._chunks)])
        piece, self._ahead = self._ahead[:count], self._ahead[count:]
        self._position += count
        return piece
