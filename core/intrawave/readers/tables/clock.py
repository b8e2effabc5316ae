"""A column's samples on an even grid, and the rate of that grid."""

import contextlib
from dataclasses import replace
from functools import reduce

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.contents import Rate
from intrawave.readers.paged import taken
from intrawave.readers.request import GIVE_FS, Request, differ
from intrawave.readers.tables import timing
from intrawave.readers.tables.names import DAY, names_clock, names_fast_signal, seconds_in_unit
from intrawave.readers.tables.roles import Roles
from intrawave.readers.tables.table import Column, Rows, Stated, Table

# Unix time from 1998 to 2100, in seconds, and spreadsheets' dates from 1982 to 2064, in days.
_EPOCH = (9e8, 4.1e9)
_SERIAL_DAYS = (30_000, 60_000)
_EPOCH_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
# Gaps may make a signal this long, or this many times longer than its rows. Beyond both, a stamp is wrong.
_LONG_WITH_GAPS = 10_000_000
_MOST_SAMPLES_A_ROW = 20
# A clock may step back by this many of its usual steps, as jitter.
_MOST_STEPS_BACK = 4
_LARGEST_STAMP = 1e30
# A signal that breaks off after this share of its samples is sharing its rows, and not losing samples.
_SHARED_ROWS = 0.02
# A signal in less than this share of the rows is slower than the table.
_MOST_ROWS = 0.5
# This many rows below a table may hold its sum, its mean and the like.
_MOST_TOTALS = 8
# How long, in seconds, a radio link may hold a sample back.
_LATEST_ARRIVAL = 0.5
# A board's clock is a whole number of this many bits, and starts again when it is full.
_CLOCK_BITS = (16, 24, 32)
_AS_SECONDS = "has no unit, and was read as seconds"


def evenly_sampled(
    signal: Column, roles: Roles, table: Table, request: Request, notes: list[str]
) -> tuple[Floats, Rate]:
    """The rate is the caller's, else the one that the file states, else that of a time column."""
    rows, stride = _own_rows(signal.values)
    if stride > 1:
        notes.append(f"{signal.name!r} has a value in one row of {stride}, and was read at its own rate.")
    clocks = _nearest_first(roles.clocks, signal, table)
    stated = stated_or_unknown(signal, clocks, request, notes)
    stated = replace(stated, fs=stated.fs and stated.fs / stride)
    fs = request.fs or stated.fs
    counted = _counted_slots(roles.counters, rows) if stride == 1 else None
    failures = []
    for clock in clocks:
        own_notes: list[str] = []
        try:
            if fs and counted is not None and _counter_is_better(counted / fs, roles.counters, clock, signal):
                break
            own = _filled(rows, signal, clock, roles.signals)
            # A rate stated for the table is not that of a signal which has only some of its rows.
            is_stated = bool(stated.fs) and len(own) > _MOST_ROWS * len(rows)
            samples, found = _by_clock(clock, signal, own, table, fs if is_stated else request.fs, request, own_notes)
        except _UnusableClockError as error:
            failures.append(str(error))
            continue
        notes += own_notes
        return samples, replace(stated, start=found.start) if is_stated else found
    failures += [f"the cells of {name!r} are neither plain numbers nor dates and times" for name in table.unread_times]
    if fs and failures:
        notes.append(f"The rows were taken as evenly spaced, because {failures[0]}.")
    rate = Rate(None, failures[0]) if failures and not stated.fs else stated
    start = float(rows[0]) / stride / fs if fs else None
    return _placed(signal.values[rows], counted, request, notes), replace(rate, start=start)


def stated_or_unknown(signal: Column, clocks: list[Column], request: Request, notes: list[str]) -> Rate:
    if len(signal.rates) == 1:
        return Rate(_settled(signal.rates[0], signal, clocks, request, notes), "the file's metadata")
    lack = "states several sampling rates" if signal.rates else "has no time column and states no sampling rate"
    return Rate(None, f"the file {lack}")


def _settled(stated: Stated, signal: Column, clocks: list[Column], request: Request, notes: list[str]) -> float:
    """The reading of a figure like 1,000 that the rate given or a clock bears out, else the likelier one."""
    if stated.rival is None:
        return stated.fs
    if request.fs:
        return stated.rival if _is_near(request.fs, stated.rival) else stated.fs
    for clock in clocks:
        times = clock.values[~np.isnan(clock.values)]
        guesses: list[str] = []
        if len(times) < 2 or not (step := float(np.ptp(times)) / (len(times) - 1)):
            continue
        with contextlib.suppress(_UnusableClockError):
            shown = 1 / (step * _unit(clock, signal, times, step, guesses))
            if _is_near(shown, stated.fs):
                return stated.fs
            # Bare decimals that show the slower reading as seconds would show the faster one as milliseconds.
            is_bare = any(_AS_SECONDS in guess for guess in guesses)
            if _is_near(shown, stated.rival) and not (is_bare and stated.rival < stated.fs):
                return stated.rival
    if stated.doubtful:
        notes.append(
            f"The stated {stated.doubtful} was read as a rate of {stated.fs:.7g} Hz; "
            f"if it means {stated.rival:.7g} Hz, {GIVE_FS}."
        )
    return stated.fs


def _is_near(rate: float, other: float) -> bool:
    """Roughly, since gaps lower a clock's mean rate, and two readings are a thousand times apart."""
    return 0.1 < rate / other < 10


class _UnusableClockError(Exception):
    """This column cannot time the rows, though another column or a stated rate may."""


def _own_rows(values: Floats) -> tuple[Rows, int]:
    """The rows of a signal and their spacing: all of them, unless it shares the table with a faster signal."""
    filled = np.flatnonzero(~np.isnan(values))
    spacing = np.diff(filled)
    stride = int(np.median(spacing)) if len(spacing) >= 8 else 1
    if stride > 1 and (spacing % stride == 0).all():
        return np.arange(filled[0], filled[-1] + 1, stride, like=values), stride
    return np.arange(len(values), like=values), 1


def _filled(rows: Rows, signal: Column, clock: Column, signals: list[Column]) -> Rows:
    """The rows without those of other sensors and of events, in which the signal is empty but misses no sample."""
    empty = np.isnan(signal.values[rows]) & ~signal.spoilt[rows]
    if np.count_nonzero(empty[1:] & ~empty[:-1]) >= max(8, _SHARED_ROWS * np.count_nonzero(~empty)):
        others = [~np.isnan(other.values[rows]) for other in signals if other is not signal]
        in_turn = [filled for filled in others if filled[~empty].mean() < 0.9]
        if (others and empty.mean() > _MOST_ROWS) or (in_turn and reduce(np.logical_or, in_turn)[empty].mean() > 0.9):
            return rows[~empty]
    times = clock.values[rows]
    distinct = empty.any() and (np.diff(times[~empty]) != 0).all()
    return rows[~(empty & np.isin(times, times[~empty]))] if distinct else rows


def _counter_is_better(seconds: Floats, counters: list[Column], clock: Column, signal: Column) -> bool:
    """A counter that wraps round is the device's own, and shows drops more surely than the times of arrival do.

    The clock must agree on the duration, or else the counter went round unseen in a long gap.
    """
    times = clock.values[~np.isnan(clock.values)]
    wrapping = [counter.values for counter in counters if _wraps(counter)]
    if not wrapping or len(times) < 2 or times[-1] <= times[0]:
        return False
    span = times[-1] - times[0]
    duration = span * _unit(clock, signal, times, span / len(times), [])
    turn = seconds[-1] / max(1, np.count_nonzero(np.diff(wrapping[0]) < 0))
    return bool(abs(duration - seconds[-1]) < min(0.5 * turn, _LATEST_ARRIVAL))


def _wraps(counter: Column) -> bool:
    return bool((np.diff(counter.values) < 0).any())


def _nearest_first(clocks: list[Column], signal: Column, table: Table) -> list[Column]:
    """Where each signal has its own time column, that is the nearest to its left."""
    place = table.columns.index

    def distance(clock: Column) -> tuple[bool, bool, bool, int]:
        offset = place(signal) - place(clock)
        coarse = (np.diff(clock.values) == 0).mean() > 0.5 if len(clock.values) > 1 else True
        return not _declared(clock), bool(coarse), offset < 0, abs(offset)

    # A column that merely rises, to the right of the signal, is as likely a total as a time.
    return sorted((c for c in clocks if _declared(c) or place(c) < place(signal) or not c.named), key=distance)


def _declared(clock: Column) -> bool:
    return clock.kind == "stamp" or names_clock(clock.name) or seconds_in_unit(clock.name, clock.unit) is not None


def _by_clock(
    clock: Column, signal: Column, rows: Rows, table: Table, fs: float | None, request: Request, notes: list[str]
) -> tuple[Floats, Rate]:
    rows, times = _timed_rows(clock, signal, rows, table, notes)
    samples, grid = signal.values[rows], timing.fit_grid(times)
    if (grid.wanders or grid.slots[-1] >= len(rows)) and (arrived := timing.arrivals(times, samples)) is not None:
        notes.append(f"The times in {clock.name!r} come in bursts, and were taken as those at which packets arrived.")
        times, grid = arrived, timing.fit_grid(arrived)
    is_exact = timing.stamps_are_exact(times, samples, grid)
    if uneven := grid.wanders or is_exact:
        grid = timing.uneven_grid(times)
    if grid.slots[-1] > max(_LONG_WITH_GAPS, _MOST_SAMPLES_A_ROW * len(rows)):
        where = table.where(rows[np.diff(grid.slots).argmax() + 1])
        raise _UnusableClockError(f"{clock.name!r} leaps too far at {where} for that to be a gap")
    request.check_samples(grid.slots[-1] + 1)
    if fs is not None:
        with contextlib.suppress(_UnusableClockError):
            shown = 1 / (grid.step * _unit(clock, signal, times, grid.step, []))
            if differ(fs, shown):
                notes.append(f"The rate is taken as {fs:g} Hz, though {clock.name!r} shows {shown:g} Hz.")
    else:
        rate = 1 / (grid.step * _unit(clock, signal, times, grid.step, notes))
        fs = rate if uneven else timing.round_rate(rate, grid.precision)
    found = Rate(fs, f"the column {clock.name!r}")
    with contextlib.suppress(_UnusableClockError):
        found = replace(found, start=float(times[0]) * _unit(clock, signal, times, grid.step, []))
    if not uneven:
        return _placed(samples, grid.slots, request, notes), found
    if not is_exact:
        times = timing.without_jitter(times, grid)
    notes.append(f"The rows are unevenly timed, and were resampled at their mean rate, taken as {fs:.5g} Hz.")
    if pauses := np.count_nonzero(np.diff(grid.slots) > 1):
        notes.append(f"Pauses among them were taken as missing: {pauses:,}.")
    return timing.resample(times, samples, grid), found


def _timed_rows(clock: Column, signal: Column, rows: Rows, table: Table, notes: list[str]) -> tuple[Rows, Floats]:
    """The rows that hold samples, oldest first, and a time for each."""
    untimed, empty = np.isnan(clock.values[rows]), np.isnan(signal.values[rows])
    # A row with neither is only padding, unless it lies inside a packet, whose later rows have no time.
    in_packets = 2 * np.count_nonzero(untimed & ~empty) >= np.count_nonzero(~empty)
    padding = ~np.logical_or.accumulate(~empty[::-1])[::-1] if in_packets else empty
    rows = rows[~(untimed & (padding | clock.spoilt[rows]))]
    timed = np.count_nonzero(~np.isnan(clock.values[rows]))
    if not in_packets and 0 < len(rows) - timed <= _MOST_TOTALS and np.isnan(clock.values[rows[timed:]]).all():
        notes.append(f"The last rows have no time, and were left out as totals ({table.where(rows[timed])}).")
        rows = rows[:timed]
    spoilt = clock.spoilt & ~np.isnan(signal.values)
    if spoilt.any():
        where = f"{table.where(clock.spoilt.argmax())} has {clock.first_spoilt}"
        if spoilt.mean() > 0.05 and spoilt.sum() > 3:
            raise _UnusableClockError(f"{clock.name!r} has cells that are not times ({where})")
        notes.append(f"Rows whose time cannot be read were left out: {spoilt.sum():,} ({where}).")
    times = np.where(np.abs(clock.values[rows]) < 1 / _LARGEST_STAMP, 0, clock.values[rows])
    known = np.flatnonzero(np.abs(times) < _LARGEST_STAMP)
    if len(known) < 2 or np.ptp(times[known]) == 0:
        raise _UnusableClockError(f"{clock.name!r} does not advance")
    if len(known) > 2 and np.count_nonzero(np.diff(times[known])) < 2:
        raise _UnusableClockError(f"{clock.name!r} advances only once, which shows no rate")
    if np.sign(np.diff(times[known])).sum() < 0:
        notes.append("The rows run from newest to oldest, and were reversed.")
        rows, times, known = rows[::-1], times[::-1], (len(rows) - 1 - known)[::-1]
    times[known] = _unwrapped(times[known])
    if not in_packets and (arrived := timing.back_dated(times[known])) is not None:
        notes.append(f"The times in {clock.name!r} slip from packet to packet, so the rows were taken as the samples.")
        times[known] = arrived
    known = _in_order(times, known, replace(table, lines=table.lines[rows]), clock.name, notes)
    return rows, times if len(known) == len(rows) else _filled_in(times, known)


def _unwrapped(stamps: Floats) -> Floats:
    """Stamps that run on, from a clock that fills up or one written as hhmmss."""
    steps = np.diff(stamps)
    # From 095959 to 100000, say.
    minutes = (np.diff(stamps // 100) > 0) & (stamps[1:] > 1000)
    if minutes.any() and (stamps % 100 < 60).all() and (np.abs(steps[minutes] % 1000 - 40.5) <= 0.5).all():
        return stamps // 10_000 * 3600 + stamps // 100 % 100 * 60 + stamps % 100
    for turn in (2.0**bits for bits in _CLOCK_BITS):
        if stamps.min() >= 0 and 0.9 * turn < stamps.max() < turn:
            stamps = stamps + turn * np.concatenate([[0], np.cumsum(steps < -0.9 * turn)])
            break
    return stamps


def _filled_in(times: Floats, known: Rows) -> Floats:
    """A time for every row. Where only the first row of each packet has one, the others arrived with it."""
    places, stamps = np.arange(len(times), like=times), times[known]
    if 2 * len(known) <= len(times):
        sizes, intervals = np.diff(np.append(known, len(times))), np.diff(stamps)
        # A stamp is the time of its packet's first sample or of its last: whichever gives the steadier step.
        from_first, from_last = intervals / sizes[:-1], intervals / sizes[1:]
        spreads = [np.median(np.abs(steps - np.median(steps))) for steps in (from_first, from_last)]
        ends = stamps + (sizes - sizes[0]) * np.median(from_first) * (spreads[0] <= spreads[1])
        packet = np.searchsorted(known, places, side="right")
        return taken(np.concatenate([[ends[0] - np.median(intervals)], ends]), packet)
    step = max(0.0, float(np.median(np.diff(stamps) / np.diff(known))))
    filled: Floats = np.interp(places, known, stamps) + step * (places - np.clip(places, known[0], known[-1]))
    return filled


def _in_order(times: Floats, known: Rows, table: Table, name: str, notes: list[str]) -> Rows:
    """The known stamps without the lone wrong ones. A clock that goes back and stays there is unusable."""
    stamps = times[known]
    steps = np.diff(stamps)
    slack = _MOST_STEPS_BACK * np.median(steps[steps > 0])
    padded = np.concatenate([stamps[:1], stamps, stamps[-1:]])
    middle = np.clip(stamps, np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
    wrong = np.abs(stamps - middle) > 2 * slack
    good = known[~wrong]
    back = np.flatnonzero(np.diff(times[good]) < -slack)
    if len(back) or wrong.mean() > 0.05 or times[good[-1]] <= times[good[0]]:
        place = good[back[0] + 1] if len(back) else known[steps.argmin() + 1]
        raise _UnusableClockError(f"{name!r} goes back in time at {table.where(place)}")
    if wrong.any():
        notes.append(f"Times far out of order were ignored: {wrong.sum():,} ({table.where(known[wrong.argmax()])}).")
    return good


def _unit(clock: Column, signal: Column, times: Floats, step: float, notes: list[str]) -> float:
    """The clock's unit in seconds."""
    # No clock has run for thousands of years: that is Unix time in a finer unit than its heading says.
    if (stated := seconds_in_unit(clock.name, clock.unit)) and times[0] * stated < _EPOCH[0] * 1e3:
        return stated
    if clock.kind == "stamp":
        raise _UnusableClockError(f"{clock.name!r} may be hours and minutes, or minutes and seconds")
    whole = bool((times == np.rint(times)).all())
    for word, seconds in _EPOCH_UNITS.items():
        # A board's count of microseconds passes through the same numbers as Unix time in seconds.
        if _EPOCH[0] < times[0] * seconds < _EPOCH[1] and (seconds < 1 or step < 61 or round(step) % 300 == 0):
            notes.append(f"{clock.name!r} was read as Unix time in {word}.")
            return seconds
    if clock.named and any(map(str.isalpha, clock.unit or "")) and not names_clock(clock.name):
        raise _UnusableClockError(f"{clock.name!r} is in {clock.unit}, which is no unit of time")
    is_serial = _SERIAL_DAYS[0] < times[0] < _SERIAL_DAYS[1]
    if is_serial and ("dat" in clock.name.lower() or step < 1e-4):
        notes.append(f"{clock.name!r} was read as a spreadsheet's dates, in days.")
        return DAY
    if _may_be_days(float(times[0]), step * DAY):
        raise _UnusableClockError(f"{clock.name!r} has no unit, and may be seconds or a spreadsheet's days")
    if whole or step >= 1 or (step > 0.05 and names_fast_signal(signal.name)):
        raise _UnusableClockError(
            f"{clock.name!r} has no unit, and its step of {step:.4g} may be seconds, milliseconds or something else"
        )
    notes.append(f"{clock.name!r} {_AS_SECONDS}.")
    return 1.0


def _may_be_days(start: float, seconds: float) -> bool:
    """Whether a column starts like a spreadsheet's date or time of day, and then has a round step of `seconds`."""
    if _SERIAL_DAYS[0] < start < _SERIAL_DAYS[1]:
        return any(abs(seconds / usual - 1) < 1e-3 for usual in (10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600))
    # Durations start near 0, as an oscilloscope's seconds do, so there the rate must be a whole number exactly.
    slack = 0.02 if start > 0.01 else 1e-4
    return 0 <= start < 1 and 1e-4 < seconds <= 1.001 and abs(1 / seconds - round(1 / seconds)) < slack


def _counted_slots(counters: list[Column], rows: Rows) -> Floats | None:
    """Each row's place by a counter that skips where rows were dropped, and that may wrap round."""
    counts = max(counters, key=_wraps).values[rows] if counters else np.empty(0)
    if len(counts) < 2 or not (np.abs(counts) < _LARGEST_STAMP).all():
        return None
    steps = np.diff(counts)
    stride = max(1.0, float(np.median(steps)))
    if (steps == stride).mean() < 0.5:
        return None
    turn = int(counts.max() // stride * stride + stride)
    if turn > 1 and turn.bit_count() == 1:
        steps %= turn
    steps = np.rint(steps / stride)
    slots = np.concatenate([[0.0], np.cumsum(np.maximum(steps, 1))])
    return slots if slots[-1] <= max(_LONG_WITH_GAPS, _MOST_SAMPLES_A_ROW * len(slots)) else None


def _placed(samples: Floats, slots: Floats | None, request: Request, notes: list[str]) -> Floats:
    length = len(samples) if slots is None else int(slots[-1]) + 1
    request.check_samples(length)
    if slots is None or length == len(samples):
        return samples
    gaps = int((np.diff(slots) > 1).sum())
    notes.append(f"Dropped rows were taken as missing: {length - len(samples):,} in {gaps:,} gap{'s' * (gaps > 1)}.")
    even = np.full(length, np.nan, like=samples)
    even[slots.astype(np.intp)] = samples
    return even
