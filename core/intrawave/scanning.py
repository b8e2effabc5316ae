"""A whole recording through a monitor, in one call."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from intrawave.errors import InputError
from intrawave.events import Alert, Cycle, Event, State, Status
from intrawave.hints import DataFrame, Figure
from intrawave.live.monitor import Monitor
from intrawave.options import LONGEST_UNIT, Channel, Profile, checked_number
from intrawave.readers import Recording, open_file, read
from intrawave.readers.naming import Channels
from intrawave.readers.profiles import profile_of
from intrawave.readers.together import together
from intrawave.subject import Subject, subject_of, subjects_in, subjects_of

# Small enough for an interrupt to be heard at once.
_CHUNK = 1 << 16
_NOTHING_TRACKED = "No rhythm was tracked, so nothing could alert: check the channel, fs and the profile."
_OF_A_CYCLE = {"frequency": float, "amplitude": float, "distance": float, "odd": bool, "nonlinearity": float}


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Scan:
    """What a monitor found in a whole recording. Times are seconds since sample 0."""

    cycles: list[Cycle]
    alerts: list[Alert]
    """Two for each episode: one that fires, and one that resolves."""
    statuses: list[Status]
    options: dict[str, Any]
    """The monitor's, with the `fs`, `profile` and `unit` that were taken."""
    notes: tuple[str, ...]
    """A sentence on each thing that was assumed."""
    _subjects: tuple[Subject, ...]

    @property
    def _subject(self) -> Subject:
        return self._subjects[0]

    @property
    def duration(self) -> float:
        return len(self._subject.samples) / self._subject.fs

    def to_frame(self, rows: Literal["episodes", "cycles"] = "episodes") -> DataFrame:
        """A pandas table of the episodes or the cycles. Its times are as the Series' index had them, or seconds."""
        import pandas as pd

        times = self._subject.times
        if rows == "cycles":
            columns = {
                name: np.array([getattr(c, name) for c in self.cycles], kind) for name, kind in _OF_A_CYCLE.items()
            }
            return pd.DataFrame(columns, index=times([cycle.time for cycle in self.cycles]))
        if rows != "episodes":
            raise InputError(f"rows must be episodes or cycles, not {rows!r:.60}")
        pairs = episodes_of(self)
        firing, resolved = [first for first, _ in pairs], [last for _, last in pairs]
        figures: list[dict[str, Any]] = [dict(alert.figure or {}) for alert in firing]
        return pd.DataFrame(
            {
                "start": times([alert.time for alert in firing]),
                "end": times([alert.time for alert in resolved]),
                **{name: [getattr(alert, name) for alert in firing] for name in ("kind", "cause", "severity")},
                **({"channel": [alert.channel for alert in firing]} if "channels" in self.options else {}),
                "figure": [figure.get("name") for figure in figures],
                **{name: np.array([figure.get(name) for figure in figures], float) for name in ("value", "usual")},
                "unit": [figure.get("unit") for figure in figures],
                "reason": [alert.reason for alert in resolved],
                "detected_at": times([alert.detected_at for alert in firing]),
                "message": [alert.message for alert in firing],
            }
        )

    def plot(self, start: float = 0, end: float | None = None) -> Figure:
        """A Matplotlib figure of the signal, its episodes and its cycles, from `start` to `end` in seconds."""
        from intrawave.plots.scan import draw_scan

        first = checked_number("start, in seconds,", start, 0, self.duration)
        last = self.duration if end is None else min(checked_number("end, in seconds,", end, 0, np.inf), self.duration)
        if (last - first) * self._subject.fs < 2:
            raise InputError(f"there is nothing to draw from {first:g} to {last:g} s")
        return draw_scan(self, self._subjects, first, last)

    def _repr_html_(self) -> str:
        from intrawave.plots.notebook import scan_html

        return scan_html(self)

    def __repr__(self) -> str:
        return f"<Scan of {self.duration:g} s: {len(self.cycles):,} cycles, {len(episodes_of(self)):,} episodes>"


def scan(
    source: str | os.PathLike[str] | Recording | ArrayLike,
    *,
    fs: float | None = None,
    channel: str | int | None = None,
    channels: Channels | None = None,
    profile: Profile | None = None,
    **options: Any,
) -> Scan:
    """Watch a whole recording as a `Monitor` would have watched it live.

    Args:
        source: The path of a file, a `Recording`, a pandas Series or an array. With `channels`, a
            path, a DataFrame or an array of shape (samples, channels).
        fs: The sampling rate in Hz. An array needs it, and so does a Series whose index holds no times.
        channel: Which of a file's signals to read, as for `read`.
        channels: Several to watch on one phase, as for `Monitor`. Of a file or a DataFrame, the names or numbers
            choose among its own, and "all" takes them all. A file's slower channels are resampled.
        profile: Unless given, the channel's name decides: `ecg` for `MLII`, `pulse` for `PPG`, and else `auto`.
        options: The other options of `Monitor`. Unless given, `unit` is the source's own.

    >>> theta = 2 * np.pi * np.arange(10_000) / 100
    >>> wave = np.cos(theta) + 0.5 * np.sin(2 * theta) * (theta > 2 * np.pi * 60)
    >>> found = scan(wave + np.random.default_rng(0).normal(0, 0.02, len(wave)), fs=100)
    >>> [(alert.state, round(alert.time, -1)) for alert in found.alerts if alert.kind == "shape_change"]
    [('firing', 60.0), ('resolved', 100.0)]
    """
    unit = options.pop("unit", None)
    if channels is None:
        subject = _one_signal(source, fs, channel, profile)
        subjects = [replace(subject, unit=unit or (subject.unit and subject.unit[:LONGEST_UNIT]))]
        options["unit"] = subjects[0].unit
    elif channel is not None:
        raise InputError("give either channel or channels")
    else:
        if isinstance(source, str | os.PathLike):
            subjects = subjects_in(together(open_file(source, fs=fs), channels, profile))
        else:
            subjects = [each.kept() for each in subjects_of(source, fs, channels, profile)]
        options |= {
            "unit": unit,
            "channels": [Channel(each.channel or "", each.profile, each.unit) for each in subjects],
        }
        subjects = [replace(each, unit=each.unit or unit) for each in subjects]
    subject = subjects[0]
    monitor = Monitor(fs=subject.fs, profile=subject.profile, **options)

    events: list[Event] = []
    for start in range(0, len(subject.samples), _CHUNK):
        columns = [each.samples[start : start + _CHUNK] for each in subjects]
        events += monitor.push(columns[0] if channels is None else np.column_stack(columns))
    events += monitor.flush()
    statuses = [event for event in events if isinstance(event, Status)]
    has_tracked = any(status.state == "tracking" for status in statuses)
    return Scan(
        cycles=[event for event in events if isinstance(event, Cycle)],
        alerts=[event for event in events if isinstance(event, Alert)],
        statuses=statuses,
        options=monitor.options,
        notes=subject.notes if has_tracked else (*subject.notes, _NOTHING_TRACKED),
        _subjects=tuple(subjects),
    )


def _one_signal(source: Any, fs: float | None, channel: str | int | None, profile: Profile | None) -> Subject:
    if isinstance(source, str | os.PathLike):
        source = read(Path(source), channel=channel, fs=fs)
    elif channel is not None:
        raise InputError("channel chooses among a file's signals, and these samples are one signal already")
    subject = subject_of(source, fs, depth=1)
    if len(subject.samples) == 0:
        raise InputError("there are no samples")
    siblings = source.channels if isinstance(source, Recording) else ()
    return (_under_its_name(subject, siblings) if profile is None else subject.under(profile)).kept()


def episodes_of(found: Scan) -> list[tuple[Alert, Alert]]:
    """The firing and the resolved alert of each episode, in the order of their onsets."""
    ends = {(alert.kind, alert.episode): alert for alert in found.alerts if alert.state == "resolved"}
    firing = sorted((alert for alert in found.alerts if alert.state == "firing"), key=lambda alert: alert.time)
    return [(alert, ends[alert.kind, alert.episode]) for alert in firing]


def stays_of(found: Scan) -> Iterator[tuple[State, float, float]]:
    """Each state in turn, with its start and its end."""
    state: State = "learning"
    start = 0.0
    for status in found.statuses:
        # A status may be dated back to before the one that it follows.
        end = min(max(status.time, start), found.duration)
        yield state, start, end
        state, start = status.state, end
    yield state, start, found.duration


def _under_its_name(subject: Subject, siblings: tuple[str, ...]) -> Subject:
    named = profile_of(subject.channel or "", subject.unit, siblings)
    if named == "auto":
        return subject
    try:
        subject, note = subject.under(named), f"The {named} profile was chosen from the name {subject.channel!r}."
    except InputError as error:
        note = f"The auto profile was taken, because {str(error).removesuffix('; try auto')}."
    return replace(subject, notes=(*subject.notes, note))
