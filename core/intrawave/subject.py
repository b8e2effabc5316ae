"""The signal that a caller hands over, in any of its forms: an array, a `Recording` or a pandas Series."""

import sys
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import Floats, as_samples
from intrawave.errors import InputError
from intrawave.options import Profile, checked_fs, checked_profile
from intrawave.readers import Recording
from intrawave.readers.request import Request, differ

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


def subject_of(samples: ArrayLike | Recording, fs: object, *, keep_rows: bool = False) -> Subject:
    """`fs` overrides what the samples say of their rate, with a warning. `keep_rows` leaves a Series' gaps closed."""
    given = None if fs is None else checked_fs(fs)
    if isinstance(samples, Recording):
        found = Subject(samples.samples, samples.fs, samples.channel, samples.unit, samples.notes)
    elif (series := _series(samples)) is not None:
        found = _of_series(series, given, keep_rows)
    elif given is None:
        raise InputError("fs, the sampling rate in Hz, must be given, unless the samples are a Recording or a Series")
    else:
        return Subject(as_samples(samples), given)
    if given is not None and differ(given, found.fs):
        doubt = f"fs={given:g} is used, though the samples' own rate is {found.fs:g} Hz; leave fs out to take that"
        warnings.warn(doubt, stacklevel=_TO_CALLER)
    return replace(found, fs=given or found.fs)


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
            raise InputError(f"samples must be one channel, not a DataFrame of {samples.shape[1]} columns; choose one")
        return samples.iloc[:, 0]
    return samples if pandas and isinstance(samples, pandas.Series) else None


def _of_series(series: Any, fs: float | None, keep_rows: bool) -> Subject:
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
            warnings.warn(f"the rows are taken as evenly spaced, because {rate.source}", stacklevel=_TO_CALLER + 1)
    return Subject(values, found, name, unit) if keep_rows else Subject(even, found, name, unit, tuple(notes), start)
