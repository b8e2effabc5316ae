"""Several channels of a file as rows, at the rate of the fastest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.options import Channel, Profile
from intrawave.readers.naming import Asked, asked_for, channel_of, check_count, fit_names, located
from intrawave.readers.resampling import Resampler
from intrawave.readers.signal_file import Signal, SignalFile

_CHUNK_ROWS = 2**16
# Counters, markers and constants are this dull or more. A tachometer, which has only two values, is less.
_NO_SIGNAL = 2


@dataclass(frozen=True, slots=True, eq=False)
class Together:
    """The samples may still be on disk."""

    fs: float
    length: int
    channels: tuple[Channel, ...]
    numbers: tuple[int, ...]
    """Each channel's in the file."""
    signals: tuple[Signal, ...]
    """Each at its own rate."""
    delays: tuple[float, ...]
    """The seconds from row 0 to each signal's first sample."""
    notes: tuple[str, ...]
    file: SignalFile

    def chunks(self, size: int = _CHUNK_ROWS) -> Iterator[Floats]:
        """All `length` rows, in pieces of at most `size`."""
        columns = [
            Resampler(signal.chunks(), round(-delay * signal.fs, 3), signal.fs / self.fs)
            for signal, delay in zip(self.signals, self.delays, strict=True)
        ]
        for start in range(0, self.length, size):
            yield np.column_stack([column.rows(start, min(start + size, self.length)) for column in columns])

    def read(self) -> list[Floats]:
        """Each channel in memory, read-only."""
        self.file.request.check_samples(self.length * len(self.channels))
        columns, end = [np.empty(self.length) for _ in self.channels], 0
        for chunk in self.chunks():
            for column, own in zip(columns, chunk.T, strict=True):
                column[end : end + len(chunk)] = own
            end += len(chunk)
        for column in columns:
            column.flags.writeable = False
        return columns


def together(file: SignalFile, channels: object, profile: Profile | None) -> Together:
    """`channels` is a list, or "all". Those without a profile take `profile`, or else the one that their name gives."""
    notes: list[str] = []
    if (listed := asked_for(channels)) is None:
        found, fit = _measurements(file, notes), fit_names(file.channels)
        numbers, signals, names = list(found), list(found.values()), [fit[number] for number in found]
    else:
        numbers, names = located(listed, file.channels, file.number)
        signals = [file.signal(number) for number in numbers]
    asked: list[Asked] = listed or [{}] * len(signals)
    fs = max(signal.fs for signal in signals)
    notes[:0] = dict.fromkeys(note for signal in signals for note in signal.notes)
    delays = _delays(signals, notes)
    ends = [1 + round((delay + (own.length - 1) / own.fs) * fs) for own, delay in zip(signals, delays, strict=True)]
    for signal, name, delay, end in zip(signals, names, delays, ends, strict=True):
        if name != signal.channel:
            notes.append(f"The channel {signal.channel!r} is called {name!r}.")
        if signal.fs != fs:
            notes.append(f"{name!r} was resampled from {signal.fs:g} to {fs:g} Hz.")
        if max(delay, (max(ends) - end) / fs) * signal.fs > 2:
            notes.append(f"{name!r} lasts from {delay:.6g} to {end / fs:.6g} s, and is missing for the rest.")
    described = tuple(
        channel_of(own, name, signal.unit, (signal.fs, fs), profile, file.channels)
        for own, name, signal in zip(asked, names, signals, strict=True)
    )
    return Together(fs, max(ends), described, tuple(numbers), tuple(signals), tuple(delays), tuple(notes), file)


def _measurements(file: SignalFile, notes: list[str]) -> dict[int, Signal]:
    """By number: the channels that can be read, without the counters and constants if there are others."""
    readable, problems = {}, {}
    for number in range(len(file.channels)):
        try:
            readable[number] = file.signal(number), file.dullness(number)
        except InputError as error:
            problems[number] = error
    if not readable:
        raise next(iter(problems.values()))
    limit = max(_NO_SIGNAL, 1 + min(dullness for _, dullness in readable.values()))
    kept = {number: signal for number, (signal, dullness) in readable.items() if dullness < limit}
    check_count(len(kept))
    notes += [f"{file.channels[number]!r} was left out: {problem}." for number, problem in problems.items()]
    if dull := [repr(file.channels[number]) for number in readable if number not in kept]:
        notes.append(f"Left out as constant, a count, a marker or too short, unless asked for: {', '.join(dull)}.")
    return kept


def _delays(signals: list[Signal], notes: list[str]) -> list[float]:
    """Sensors that share a table each begin with their own first row."""
    starts = [signal.start for signal in signals if signal.start is not None]
    if len(starts) == len(signals):
        if max(starts) - min(starts) < max(signal.length / signal.fs for signal in signals):
            return [start - min(starts) for start in starts]
        notes.append("The channels' times do not overlap, so they were taken to begin together.")
    return [0.0] * len(signals)
