"""Results as CSV. A table holds fixed words and numbers, and names that cannot be a formula or end their cell."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO

import numpy as np

from intrawave import Cycle, Extraction
from intrawave.arrays import Floats
from intrawave.offline.components import wave_of, whole_fit
from intrawave.offline.result import modelled
from intrawave.readers.naming import fit_names
from intrawave.subject import Subject
from intrawave_command.outputs.files import Kind
from intrawave_command.outputs.findings import Episode
from intrawave_command.terminal.progress import progress

_CYCLE_COLUMNS = "time,sample,frequency,amplitude,distance,odd,nonlinearity,detected_at"
_EPISODE_COLUMNS = "start,end,kind,episode,cause,severity,figure,value,usual,unit,reason,detected_at"

SHAPE_CSV = Kind("--shape-csv", "shape.csv", signature=b"theta,shape")
SAMPLES_CSV = Kind("--samples-csv", "samples.csv", signature=b"time,signal,fitted,trend,wave")
CYCLES_CSV = Kind("--cycles-csv", "cycles.csv", signature=_CYCLE_COLUMNS.encode())
EPISODES_CSV = Kind("--episodes-csv", "episodes.csv", signature=_EPISODE_COLUMNS.encode())

_FEWEST_SHAPE_ROWS, _ROWS_A_HARMONIC = 512, 4
_ROWS_AT_ONCE = 1 << 14
# More digits than any converter has, and few enough to hide the rounding of binary fractions.
_NUMBER = "%.12g"
_NOT_PLAIN = re.compile(r"[^\w %°/^*·.()-]|(?<!\w)-")


def write_shapes(file: IO[bytes], results: Sequence[Extraction], *, numbered: bool) -> None:
    harmonics = max(len(result.shape.coefficients) - 1 for result in (*results, *results[0].channels.values()))
    theta = np.linspace(-np.pi, np.pi, max(_FEWEST_SHAPE_ROWS, _ROWS_A_HARMONIC * harmonics), endpoint=False)
    columns = {"theta": theta}
    for result, mark in _marked(results, numbered):
        lower, upper = result.band(theta)
        columns |= {f"shape{mark}": result.shape(theta), f"lower{mark}": lower, f"upper{mark}": upper}
    for mark, channel in _by_channel(results[0]):
        lower, upper = channel.band(theta)
        columns |= {f"shape{mark}": channel.shape(theta), f"lower{mark}": lower, f"upper{mark}": upper}
    _write_table(file, columns)


def write_samples(
    file: IO[bytes], samples: Floats, fs: float, results: Sequence[Extraction], *, numbered: bool
) -> None:
    _write_table(file, _model_of(samples, fs, results, numbered))


def write_channels(file: IO[bytes], subjects: Sequence[Subject], result: Extraction) -> None:
    """The first channel's table, and then what each has of its own."""
    columns = _model_of(modelled(subjects[0].samples, result), subjects[0].fs, [result], numbered=False)
    for subject, (mark, own) in zip(subjects, _by_channel(result), strict=True):
        parts = {"signal": modelled(subject.samples, own), "fitted": own.fitted, "trend": own.trend}
        columns |= {part + mark: values for part, values in (parts | {"envelope": own.envelope}).items()}
    _write_table(file, columns)


def _model_of(samples: Floats, fs: float, results: Sequence[Extraction], numbered: bool) -> dict[str, Floats]:
    times = np.arange(len(samples)) / fs
    fitted, waves = whole_fit(results), [wave_of(result) for result in results]
    columns = {"time": times, "signal": samples, "fitted": fitted, "trend": fitted - sum(waves)}
    for (result, mark), wave in zip(_marked(results, numbered), waves, strict=True):
        within = result.intrawave_frequency()
        columns |= {
            f"wave{mark}": wave,
            f"envelope{mark}": result.envelope,
            f"phase{mark}": result.phase,
            f"frequency{mark}": result.instantaneous_frequency(),
            f"intrawave_frequency{mark}": np.broadcast_to(np.nan, times.shape) if within is None else within,
        }
    return columns


def write_episodes(file: IO[bytes], episodes: Iterable[Episode], *, together: bool) -> None:
    file.write(f"{_EPISODE_COLUMNS}{',channel' * together}\n".encode())
    for episode in episodes:
        firing, resolved = episode.firing, episode.resolved
        figure: Mapping[str, object] = firing.figure or {}
        what = firing.kind, firing.episode, firing.cause, firing.severity
        moved = map(figure.get, ("name", "value", "usual", "unit"))
        cells = firing.time, resolved.time, *what, *moved, resolved.reason, firing.detected_at
        cells += (firing.channel,) * together
        file.write((",".join(map(_cell, cells)) + "\n").encode())


def _cell(value: object) -> str:
    return "" if value is None else _NOT_PLAIN.sub("_", value) if isinstance(value, str) else _NUMBER % value


class CycleTable:
    """Writes a row for each cycle as it comes."""

    def __init__(self, file: IO[bytes], fs: float) -> None:
        self._file, self._fs = file, fs
        self._row = _row_format(len(_CYCLE_COLUMNS.split(",")))
        file.write(f"{_CYCLE_COLUMNS}\n".encode())

    def take(self, cycle: Cycle) -> None:
        where = cycle.time, round(cycle.time * self._fs)
        what = cycle.frequency, cycle.amplitude, cycle.distance, cycle.odd, cycle.nonlinearity
        self._file.write(self._row % (*where, *what, cycle.detected_at))


def _marked(results: Sequence[Extraction], numbered: bool) -> Iterator[tuple[Extraction, str]]:
    """Each result, with what its columns' names end in."""
    return ((result, f"_{number}" if numbered else "") for number, result in enumerate(results, start=1))


def _by_channel(result: Extraction) -> Iterator[tuple[str, Extraction]]:
    """What each channel's columns' names end in, with its result. Names that differ only in signs get numbers."""
    plain = fit_names([_cell(name) for name in result.channels])
    return ((f"_{_cell(name)}", channel) for name, channel in zip(plain, result.channels.values(), strict=True))


def _row_format(columns: int) -> bytes:
    return (",".join([_NUMBER] * columns) + "\n").encode()


def _write_table(file: IO[bytes], columns: Mapping[str, Floats]) -> None:
    file.write((",".join(columns) + "\n").encode())
    row, length = _row_format(len(columns)), len(next(iter(columns.values())))
    with progress("Writing", length) as advance:
        for start in range(0, length, _ROWS_AT_ONCE):
            block = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns.values()])
            file.write((row * len(block) % tuple(block.ravel().tolist())).replace(b"nan", b""))
            advance(len(block))
