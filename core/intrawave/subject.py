"""The signal that a caller hands over, in any of its forms: an array, a `Recording`, or pandas' own."""

import sys
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import Floats, as_samples
from intrawave.errors import InputError
from intrawave.options import Profile, checked_channels, checked_fs, checked_profile
from intrawave.readers import Recording
from intrawave.readers.naming import Asked, asked_for, channel_of, check_count, fit_names, located
from intrawave.readers.request import Request, choose, differ
from intrawave.readers.together import Together

# The frames between `subject_of` and the caller of a public function.
_TO_CALLER = 3
# An index may stray from even by this share of its span, and by this many steps.
_DRIFT, _JITTER_STEPS = 0.002, 4


@dataclass(frozen=True, slots=True, eq=False)
class Subject:
    """Even samples, and what is known of them."""

    samples: Floats = field(repr=False)
    fs: float
    channel: str | None = None
    unit: str | None = None
    notes: tuple[str, ...] = ()
    start: Any = None
    """The Timestamp, Timedelta or seconds of sample 0, where an index gave one."""
    profile: Profile = "auto"
    own_fs: float | None = None
    """The rate at which they were measured, if they may have been resampled to another channel's."""

    def under(self, profile: object) -> Self:
        """With that profile, if the rate suits it."""
        known = checked_profile(profile)
        return replace(self, fs=checked_fs(self.fs, known), profile=known)

    def kept(self) -> Self:
        """With samples that the caller can no longer change."""
        if self.samples.flags.owndata and not self.samples.flags.writeable:
            return self
        samples = self.samples.copy()
        samples.flags.writeable = False
        return replace(self, samples=samples)

    def times(self, seconds: ArrayLike) -> Any:
        """Seconds since sample 0 as a pandas index, of the kind that the caller's had."""
        import pandas as pd

        seconds = np.asarray(seconds, dtype=np.float64)
        if isinstance(self.start, pd.Timestamp | pd.Timedelta):
            return (self.start + pd.to_timedelta(np.rint(seconds * 1e9), unit="ns")).rename("time")
        return pd.Index(seconds + (self.start or 0.0), name="time")


def subject_of(samples: ArrayLike | Recording, fs: object, *, keep_rows: bool = False, depth: int = 0) -> Subject:
    """`fs` overrides what the samples say of their rate, with a warning. `keep_rows` leaves a Series' gaps closed.

    `depth` counts the frames between this and the public function, so that a warning names the user's line.
    """
    given = None if fs is None else checked_fs(fs)
    if isinstance(samples, Recording):
        found = Subject(samples.samples, samples.fs, samples.channel, samples.unit, samples.notes)
    elif (series := _series(samples)) is not None:
        found = _of_series(series, given, keep_rows, depth)
    elif given is None:
        raise InputError("fs, the sampling rate in Hz, must be given, unless the samples are a Recording or a Series")
    else:
        return Subject(as_samples(samples), given)
    if given is not None and differ(given, found.fs):
        doubt = f"fs={given:g} is used, though the samples' own rate is {found.fs:g} Hz; leave fs out to take that"
        warnings.warn(doubt, stacklevel=_TO_CALLER + depth)
    return replace(found, fs=given or found.fs)


def subjects_of(
    samples: object, fs: object, channels: object, profile: Profile | None, *, keep_rows: bool = False
) -> list[Subject]:
    """One for each column of an array or each chosen one of a DataFrame. With no `profile`, the names decide."""
    asked = asked_for(channels)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(samples, pandas.DataFrame):
        asked, names, columns = _of_frame(samples, asked)
    elif asked is None:
        raise InputError('an array has no names: give channels as a list, such as ["V", "I"]')
    else:
        names, columns = [each["name"] for each in asked], _of_array(samples, len(asked))
    subjects = []
    for own, name, column in zip(asked, names, columns, strict=True):
        subject = subject_of(column, fs, keep_rows=keep_rows, depth=1)
        channel = channel_of(own, name, subject.unit, [subject.fs], profile, list(map(str, names)))
        subjects.append(replace(subject, channel=channel.name, unit=channel.unit).under(channel.profile))
    checked_channels([subject.channel for subject in subjects], "auto")
    if len({(len(subject.samples), subject.fs) for subject in subjects}) > 1:
        raise InputError("the columns are not filled at one rate; resample them to one, or reset the index and give fs")
    if len(subjects[0].samples) == 0:
        raise InputError("there are no samples")
    notes = tuple(dict.fromkeys(note for subject in subjects for note in subject.notes))
    return [replace(subject, notes=notes) for subject in subjects]


def subjects_in(file: Together) -> list[Subject]:
    return [
        Subject(column, file.fs, channel.name, channel.unit, file.notes, own_fs=signal.fs).under(channel.profile)
        for channel, signal, column in zip(file.channels, file.signals, file.read(), strict=True)
    ]


def _of_array(samples: Any, count: int) -> list[Any]:
    if count == 1:
        return [samples]
    try:
        rows = np.asanyarray(samples)
    except ValueError:
        raise InputError(f"samples must be rows of {count} numbers each") from None
    if rows.ndim != 2 or rows.shape[1] != count:
        raise InputError(f"samples must have the shape (samples, {count}) for {count} channels, not {rows.shape}")
    return list(rows.T)


def _of_frame(frame: Any, asked: list[Asked] | None) -> tuple[list[Asked], list[str], list[Any]]:
    """Of all columns, those of numbers that are no clock."""
    from intrawave.readers.tables.names import names_time, split_unit

    split = [split_unit(str(label)) for label in frame.columns]
    names, units = [name for name, _ in split], [unit for _, unit in split]
    if asked is None:
        places = [n for n, kind in enumerate(frame.dtypes) if kind.kind in "fiub" and not names_time(names[n])]
        if not places:
            raise InputError("the DataFrame has no column of numbers")
        check_count(len(places))
        fit = fit_names(names)
        asked, chosen = [{}] * len(places), [fit[place] for place in places]
    else:
        places, chosen = located(asked, names, lambda name: choose(name, names, units, ()))
    return asked, chosen, [frame.iloc[:, place] for place in places]


def warn_unless_even(chunk: object, fs: float) -> None:
    """For a monitor, whose events depend on the samples alone, and so cannot heed a Series' index."""
    series = _series(chunk)
    if series is None or len(series) < 2 or series.index.dtype.kind not in "mM":
        return
    lasts = (series.index[-1] - series.index[0]) / np.timedelta64(1, "s")
    expected = (len(series) - 1) / fs
    if abs(lasts - expected) > _DRIFT * expected + _JITTER_STEPS / fs:
        doubt = f"the index spans {lasts:g} s, but its rows are taken as {expected:g} s of even samples at fs={fs:g}"
        warnings.warn(f"{doubt}; intrawave.scan heeds an index, and skip() takes a gap", stacklevel=_TO_CALLER)


def _series(samples: object) -> Any:
    """The samples as a Series, if they are one or a DataFrame of one column. Whoever has either has loaded pandas."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(samples, pandas.DataFrame):
        if samples.shape[1] != 1:
            raise InputError(
                f"samples must be one channel, not a DataFrame of {samples.shape[1]} columns; "
                "choose one, or give channels"
            )
        return samples.iloc[:, 0]
    return samples if pandas and isinstance(samples, pandas.Series) else None


def _of_series(series: Any, fs: float | None, keep_rows: bool, depth: int) -> Subject:
    """An index is read as a file's time column is."""
    from intrawave.readers.tables import evenly_timed, names
    from intrawave.readers.tables.table import Column

    name, unit = names.split_unit(series.name) if isinstance(series.name, str) else (None, None)
    values = as_samples(series.to_numpy(np.float64, na_value=np.nan) if series.dtype.kind in "fiub" else series)
    index = series.index.to_timestamp() if hasattr(series.index, "to_timestamp") else series.index
    label, tick = names.split_unit(index.name) if isinstance(index.name, str) else ("index", None)
    kind = index.dtype.kind
    if len(values) < 2 or not (kind in "mMf" or (kind in "iu" and names.names_clock(label))):
        if fs is None:
            raise InputError("fs, the sampling rate in Hz, must be given, since the Series' index holds no times")
        return Subject(values, fs, name, unit)

    if kind in "mM":
        start = index.min()
        seconds = (index - start) / np.timedelta64(1, "s")
        clock = Column.of(label, seconds.to_numpy(np.float64, na_value=np.nan), "stamp")
    else:
        start = float(index.min()) * (names.seconds_in_unit(label, tick) or 1)
        clock = replace(Column.of(label, index.to_numpy(np.float64, na_value=np.nan)), unit=tick)
    signal = Column.of(name or "signal", values)
    even, rate, notes = evenly_timed(signal, clock, Request())
    if rate.fs is not None:
        found = rate.fs
    elif fs is None:
        raise InputError(f"{rate.source}; give fs, the sampling rate in Hz")
    else:
        # An index that shows no rate may still show the gaps.
        (even, rate, notes), found, start = evenly_timed(signal, clock, Request(fs)), fs, None
        if rate.fs is None and kind in "mM":
            doubt = f"the rows are taken as evenly spaced, because {rate.source}"
            warnings.warn(doubt, stacklevel=_TO_CALLER + 1 + depth)
    return Subject(values, found, name, unit) if keep_rows else Subject(even, found, name, unit, tuple(notes), start)
