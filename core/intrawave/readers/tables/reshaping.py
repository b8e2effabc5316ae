"""Tables that do not have one column a signal and one row a sample. Read plainly, they would be silently wrong."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.paged import interleaved
from intrawave.readers.tables.names import names_clock, names_person, names_source, names_time, safe_name
from intrawave.readers.tables.roles import assign_roles, dullness
from intrawave.readers.tables.table import Column, Rows, Table

MOST_LABELS = 64
_FEWEST_ROWS_A_LABEL = 4
_FEWEST_IN_A_PACKET = 4
_FEWEST_PACKETS = 8
_FEWEST_PAIRS = 32
_PROBE_VALUES = 2**18


def reshaped(table: Table) -> list[Table]:
    """One table for each source that the rows belong to, without columns of words."""
    table = _with_fractions(table)
    for labels in table.columns:
        if (labels.kind == "words" or names_source(labels.name)) and (parts := _split_by(labels, table)):
            return parts
    return [_between_extremes(_unpacked(_without(table, None)))]


def _with_fractions(table: Table) -> Table:
    """Join a clock of whole seconds with the column after it, if that counts the parts of each second."""
    for clock, parts in pairwise(table.columns):
        in_seconds = clock.unit == "s" or (clock.kind == "number" and names_clock(clock.name))
        if in_seconds and parts.kind == "number" and (times := _joined(clock.values, parts.values)) is not None:
            joined = replace(clock, values=times)
            return replace(table, columns=[joined if c is clock else c for c in table.columns if c is not parts])
    return table


def _joined(seconds: Floats, parts: Floats) -> Floats | None:
    """The times, if they run on as evenly from one second to the next as they do within it."""
    ticks = np.diff(seconds) != 0
    if not 2 <= ticks.sum() <= len(ticks) / 2 or (seconds % 1).any() or (parts % 1).any() or parts.min() < 0:
        return None
    times: Floats = seconds + parts / 10.0 ** len(f"{parts.max():.0f}")
    steps = np.diff(times)
    within = steps[~ticks]
    runs_on = np.median(steps[ticks]) < min(0.6, 2 * np.quantile(within, 0.99))
    return times if runs_on and (within < 0).mean() < 0.01 else None


def _without(table: Table, labels: Column | None) -> Table:
    return replace(table, columns=[one for one in table.columns if one is not labels and one.kind != "words"])


def _split_by(labels: Column, table: Table) -> list[Table]:
    """A table in long form, such as `time,sensor,value`, as one table a label. Empty if these labels are markers."""
    labelled = np.flatnonzero(~np.isnan(labels.values))
    named = labels.values[labelled]
    # A column of all different numbers is given up before they are collected.
    distinct = np.unique(named[:_PROBE_VALUES])
    distinct = distinct if len(distinct) > MOST_LABELS else np.unique(named)
    if not 1 < len(distinct) <= min(MOST_LABELS, len(labelled) // _FEWEST_ROWS_A_LABEL):
        return []
    if len(labelled) < 0.95 * len(labels.values) or (distinct != np.rint(distinct)).any():
        return []
    rest = _without(table, labels)
    roles = assign_roles(rest)
    clock = next(
        (one for one in rest.columns if one.kind == "stamp" or names_time(one.name) or one in roles.clocks), None
    )
    signals = [one for one in roles.signals if one is not clock and not names_time(one.name)]
    if not signals:
        return []
    codes = np.searchsorted(distinct, named)
    turns = 1 + np.flatnonzero(np.diff(codes))
    times = clock.values[labelled] if clock else None
    in_blocks = len(turns) < 2 * len(distinct)
    if in_blocks:
        # Each source's rows start again in time; a marker's go on.
        apart = names_source(labels.name) and labels.kind == "words" if times is None else _start_again(times, turns)
    else:
        apart = _take_turns(codes, turns, times, min(signals, key=dullness).values[labelled])
    if not apart:
        return []
    order = np.argsort([(codes == code).argmax() for code in range(len(distinct))])
    words = [labels.words[int(code)] if labels.words else f"{labels.name} {code:.0f}" for code in distinct[order]]
    # Under any other heading the labels may be patients' names, above all where each has a block of rows.
    is_source = names_source(labels.name) and (labels.name.lower() != "id" or not in_blocks)
    if not is_source and (in_blocks or names_person(labels.name)) and list(map(safe_name, words)) != words:
        words = [f"group {place + 1}" for place in range(len(words))]
    most = int(np.bincount(codes).max())
    return [
        _part(rest, labelled[codes == code], signals, word, labels, most)
        for code, word in zip(order, words, strict=True)
    ]


def _start_again(times: Floats, turns: Rows) -> bool:
    starts = np.concatenate([[0], turns[:-1]])
    forward = np.sign(times[turns - 1] - times[starts])
    return bool((forward * (times[turns] - times[turns - 1]) < 0).mean() > 0.5)


def _take_turns(codes: Rows, turns: Rows, times: Floats | None, values: Floats) -> bool:
    """Whether rows of different labels are different signals, and not one signal with a marker."""
    stays = np.diff(codes) == 0
    if times is not None:
        repeats = np.diff(times) <= 0
        if repeats[turns - 1].mean() > 0.25 + (repeats & stays).sum() / max(1, len(codes) - len(turns)):
            return True
    # After a turn, a signal goes on from its own last row, and a marker's from the row above.
    own_last = np.full(len(codes), np.nan, like=codes)
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        own_last[rows[1:]] = values[rows[:-1]]
    jumps = [np.abs(values[turns] - last) for last in (own_last[turns], values[turns - 1])]
    known = np.isfinite(jumps[0]) & np.isfinite(jumps[1])
    from_own, from_above = (np.where(known, own, 0).sum() for own in jumps)
    if len(turns) > 0.9 * len(codes):
        return bool(from_own < 1.5 * from_above)
    # A marker on each beat's peak is close to the last such peak, but is not at a jump.
    usual = np.nansum(np.abs(np.diff(values)[stays])) / max(1, len(codes) - 1 - len(turns))
    return bool(from_own < 0.5 * from_above and from_above > 4 * usual * len(turns))


def _part(table: Table, rows: Rows, signals: list[Column], label: str, labels: Column, most_rows: int) -> Table:
    columns = []
    for column in table.columns:
        own = column.at(rows)
        # One stated rate cannot be that of a slower signal too.
        own.rates = own.rates if len(rows) > 0.9 * most_rows else ()
        if column in signals:
            if np.isnan(own.values).all():
                continue
            own.name, own.named, own.alias = label if len(signals) == 1 else f"{label} {column.name}", True, ""
        columns.append(own)
    note = f"The rows belong to several signals, and were sorted out by {labels.name!r}."
    return replace(table, columns=columns, lines=table.lines[rows], notes=[*table.notes, note])


def _unpacked(table: Table) -> Table:
    """The table with a sample a row, if each of its rows holds a run of consecutive samples."""
    if len(table.columns) < _FEWEST_IN_A_PACKET or len(table.lines) < _FEWEST_PACKETS:
        return table
    roles = assign_roles(table)
    packet, size = roles.signals, len(roles.signals)
    if size < _FEWEST_IN_A_PACKET or len({re.sub(r"\d+", "", one.name) for one in packet}) > 1:
        return table
    if not _runs_along_rows(np.column_stack([np.asarray(one.values[: _PROBE_VALUES // size]) for one in packet])):
        return table
    values, spoilt = interleaved([one.values for one in packet]), interleaved([one.spoilt for one in packet])
    # The last row may stop short.
    length = len(values) - int(np.isnan(values)[::-1].argmin())
    name = re.sub(r"[\W_]*\d+\W*", "", packet[0].name) if packet[0].named else ""
    first_spoilt = next((one.first_spoilt for one in packet if one.first_spoilt), "")
    signal = replace(packet[0], name=name or "samples", values=values, spoilt=spoilt, first_spoilt=first_spoilt)
    kept = np.arange(length, like=values)
    rows = kept // size
    clocks = [clock.at(rows) for clock in roles.clocks]
    for clock in clocks:
        clock.values = np.where(kept % size > 0, np.nan, clock.values)
    note = f"Each row was read as {size} consecutive samples of one signal, which runs on from row to row."
    return replace(table, columns=[*clocks, signal.at(kept)], lines=table.lines[rows], notes=[*table.notes, note])


def _between_extremes(table: Table) -> Table:
    """The table with a row a time, if each time has two: the least and the most that an oscilloscope saw."""
    if len(table.columns) < 2 or len(table.lines) < 2 * _FEWEST_PAIRS:
        return table
    clock, *signals = table.columns
    steps = np.diff(np.asarray(clock.values[: 2 * _FEWEST_PAIRS]))
    if steps[::2].any() or not (steps[1::2] > 0).all():
        return table
    firsts = np.arange(0, len(clock.values) - 1, 2, like=clock.values)
    spans = [one.values[firsts + 1] - one.values[firsts] for one in table.columns]
    # A coarse clock has pairs too, but a signal falls within some of them.
    if spans[0].any() or not all((span >= 0).all() and (span > 0).mean() > 0.5 for span in spans[1:]):
        return table
    # A ramp does not, but nor does it fall from one pair to the next.
    if not all((np.diff(one.values) < 0).mean() > 0.25 for one in signals):
        return table
    columns = [one.at(firsts) for one in table.columns]
    for column, span in zip(columns, spans, strict=True):
        column.values = column.values + span / 2
    note = "Each time has two rows, which were taken as a least and a greatest value. Their middle was read."
    return replace(table, columns=columns, lines=table.lines[firsts], notes=[*table.notes, note])


def _runs_along_rows(matrix: Floats) -> bool:
    """Whether a row's first value follows on from the end of the row above, far better than from its start.

    Separate signals do not, however much alike they are.
    """
    matrix = matrix[np.isfinite(matrix).all(axis=1)]
    if len(matrix) < _FEWEST_PACKETS:
        return False
    along = np.abs(np.diff(matrix, axis=1)).mean()
    onward = np.abs(matrix[1:, 0] - matrix[:-1, -1]).mean()
    down = np.abs(np.diff(matrix, axis=0)).mean(axis=0).min()
    return bool(max(along, onward) < 0.7 * down and along / 2 < onward < 2 * along)
