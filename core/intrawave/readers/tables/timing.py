"""From the time stamps of rows to an even grid. Nothing here depends on the stamps' unit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.readers.paged import taken, windowed

Integers = NDArray[np.intp]

# How far, in steps, a clean clock's interval may lie from a whole number of steps.
_CLEAN_SLACK = 0.4
_SHORT_GAP = 6
# A late row is followed by one on time within this many stamps; after a gap, none is.
_CATCH_UP = 16
# Rows stamped closer than this, in steps, arrived in one packet.
_SAME_PACKET = 0.25
_FEWEST_PACKETS = 8
_LARGEST_PACKET = 512
# A clock that strays by less than this share of the recording is drifting, not uneven.
_DRIFT = 1e-3
# Windows counts time in ticks of this many seconds.
_SYSTEM_TICK = 1 / 64
# Among uneven steps, pauses are those beyond this many half octaves that no step falls in.
_EMPTY_BAND = 3
# Amid steady steps, one this many times as long has lost a row. The more they vary, the longer it must be.
_LONE_STEP = 1.75


@dataclass(frozen=True, slots=True)
class Grid:
    step: float
    """The time from one sample to the next."""
    slots: Floats
    """Each row's place on the grid: whole numbers rising from 0, which skip where rows were dropped."""
    precision: float
    """The relative error that the scatter of the stamps leaves in `step`."""
    wanders: bool = False
    """The rows stray from the grid further than jitter explains."""


def fit_grid(times: Floats) -> Grid:
    """The grid behind stamps that rise, though they may be rounded, jittered, bunched or have rows missing."""
    grid = _even_grid(times - times[0])
    # Rows are lost here and there. Where every step of a stretch is long, the rate has changed.
    is_slowed = len(times) > 2 * _CATCH_UP and windowed(np.diff(grid.slots), _CATCH_UP, np.min).max() > 1
    return replace(grid, wanders=True) if is_slowed else grid


def _even_grid(times: Floats) -> Grid:
    intervals = np.diff(times)
    usual = float(np.quantile(intervals, 0.5, method="lower"))
    near = np.abs(intervals - usual) < 0.499 * usual
    coarse = _is_coarse(intervals, usual)
    step = None
    if not coarse and near.any():
        step = float(intervals[near].mean())
        counts = np.rint(intervals / step)
        on_grid = (counts >= 1) & (np.abs(intervals / step - counts) <= _CLEAN_SLACK * np.sqrt(np.abs(counts)))
        if on_grid.all():
            # A long gap's count is sure only once the step is known well.
            step = _common_slope(np.append(0, np.cumsum(counts)), times, counts > _SHORT_GAP) or step
            return _grid(times, np.maximum(np.rint(intervals / step), 1) - 1, step, np.arange(len(times), like=times))
        if on_grid.mean() < 0.8:
            step = None
    return _fit_rough(times, step, coarse)


def arrivals(times: Floats, samples: Floats) -> Floats | None:
    """When each row's packet arrived, if a program stamped the rows one by one as it unpacked them.

    A logger that sleeps between bursts of samples leaves such stamps too, but its signal breaks off at each pause.
    """
    intervals = np.diff(times)
    # A few long stops of the whole link would make all other steps look short.
    typical = intervals <= 8 * np.quantile(
        intervals, 1 - min(0.5, max(_FEWEST_PACKETS / len(times), 1 / _LARGEST_PACKET))
    )
    pauses = intervals > intervals[typical].mean()
    count = np.count_nonzero(pauses)
    if count < _FEWEST_PACKETS or not 2 <= len(times) / count <= _LARGEST_PACKET:
        return None
    within = intervals[~pauses]
    if not 0 < within.sum() < _SAME_PACKET * intervals[typical].sum():
        return None
    # Packets bring rows at a steady pace, which stretches that were each started by hand do not.
    ends = np.flatnonzero(pauses)
    paces = np.diff(times[ends + 1])[:-1] / np.diff(ends)[1:]
    if np.median(np.abs(paces / np.median(paces) - 1)) > 0.4:
        return None
    moves = np.nan_to_num(np.abs(np.diff(samples)))
    large = np.quantile(moves, 0.75)
    # Noise would not show a break. Then the stamps must be too ragged for a device's own clock.
    shows_breaks = (np.abs(samples - samples[::-1]) > large).mean() > 0.5
    if (moves[pauses] > large).mean() > 0.5 or not (shows_breaks or within.std() > 0.4 * within.mean()):
        return None
    firsts = np.append(True, pauses)
    return taken(times[firsts], np.cumsum(firsts) - 1)


def back_dated(times: Floats) -> Floats | None:
    """When each row's packet arrived, if a program counted back from that at the nominal rate to stamp its rows.

    The steps are then even within each packet, and as often too short, or backwards, as too long between packets.
    """
    intervals = np.diff(times)
    usual = float(np.median(intervals))
    early, late = intervals < 0.5 * usual, intervals > 1.5 * usual
    ends = np.flatnonzero(early | late)
    if usual <= 0 or min(np.count_nonzero(early), np.count_nonzero(late)) < max(2, 0.15 * len(ends)):
        return None
    sizes, is_even = np.diff(ends), (np.abs(intervals - usual) < 0.05 * usual).mean() > 0.45
    if not is_even or not 4 <= np.median(sizes) <= _LARGEST_PACKET or (sizes == 1).mean() > 0.1:
        return None
    stamps = np.concatenate([times[ends], times[-1:]])
    return taken(stamps, np.concatenate([[0], np.cumsum(early | late)])) if (np.diff(stamps) > 0).mean() > 0.9 else None


def stamps_are_exact(times: Floats, samples: Floats, grid: Grid) -> bool:
    """Whether the samples were taken when their uneven stamps say, and not evenly and stamped late.

    The signal tells: it hardly moves in a tiny step, and each sample lies nearer the line between its neighbours on
    the true time axis.
    """
    intervals, moves = np.diff(times), np.nan_to_num(np.abs(np.diff(samples)))
    if len(times) < 4 * _CATCH_UP or (intervals <= 0).mean() > 0.05:
        return False
    tiny = (intervals > 0) & (intervals < _SAME_PACKET * grid.step)
    if not tiny.all() and windowed(tiny, 4, np.all).any():
        # A simulated pulse is quite still for most of the time.
        usual_move = max(float(np.median(moves[~tiny])), 0.01 * float(moves[~tiny].mean()))
        if moves[tiny].mean() < (0.1 + intervals[tiny].mean() / grid.step) * usual_move:
            return True
    with np.errstate(all="ignore"):
        shares = [(axis[1:-1] - axis[:-2]) / (axis[2:] - axis[:-2]) for axis in (times, grid.slots)]
        telling = np.abs(shares[0] - shares[1]) > 0.01
        if np.count_nonzero(telling) < 4:
            return False
        misses = [np.abs(samples[1:-1] - samples[:-2] - share * (samples[2:] - samples[:-2])) for share in shares]
        known = telling & np.isfinite(misses[0]) & np.isfinite(misses[1])
        by_stamp, by_slot = (np.where(known, own, 0).sum() for own in misses)
    return bool(by_stamp < (0.8 if np.count_nonzero(known) >= 4 * _CATCH_UP else 0.5) * by_slot)


def uneven_grid(times: Floats) -> Grid:
    """For rows at any times: their mean step outside the pauses, and slots that skip at each pause."""
    intervals = np.maximum(np.diff(times), 0)
    around = np.pad(intervals, (_CATCH_UP // 2, _CATCH_UP // 2), mode="reflect")
    low, middle, high = (windowed(around, _CATCH_UP + 1, partial(_ranked, rank)) for rank in (2, _CATCH_UP // 2, -3))
    is_lone = intervals * low > _LONE_STEP * high * high
    # A step that grows and shrinks leaves no empty band below its longest values.
    usual = float(np.quantile(intervals[intervals > 0], 0.75))
    bands = np.clip(2 * np.log2(np.maximum(intervals, usual) / usual), 0, 100).astype(np.intp)
    filled = np.flatnonzero(np.bincount(bands))
    last = min(filled[:-1][np.diff(filled) > _EMPTY_BAND], default=filled[-1])
    pauses = is_lone | ((bands > last) & (intervals > _LONE_STEP * middle))
    step = float(intervals[~pauses].mean()) or usual
    slots = np.concatenate([[0.0], np.cumsum(np.where(pauses, np.maximum(np.rint(intervals / step), 2), 1))])
    return Grid(step, slots, _DRIFT, wanders=True)


def _ranked(rank: int, windows: Floats, axis: int) -> Floats:
    return np.asarray(np.sort(windows, axis=axis).take(rank, axis=axis))


def without_jitter(times: Floats, grid: Grid) -> Floats:
    """Stamps that keep their slow wander and lose their row-to-row scatter."""
    if np.quantile(np.abs(np.diff(np.diff(times))), 0.9) < 0.01 * grid.step:
        return times
    even = times[0] + grid.slots * grid.step
    padded = np.pad(times - even, (_CATCH_UP // 2, _CATCH_UP // 2), mode="reflect", reflect_type="odd")
    smooth: Floats = even + windowed(padded, _CATCH_UP + 1, np.mean)
    return smooth


def resample(times: Floats, samples: Floats, grid: Grid) -> Floats:
    """The signal at every step of the grid, by straight lines between rows, and NaN across its gaps."""
    times = np.maximum.accumulate(times - times[0])
    wanted = np.arange(int(times[-1] / grid.step) + 1, like=times) * grid.step
    even: Floats = np.interp(wanted, times, samples)
    before = np.searchsorted(times, wanted, side="right") - 1
    in_gap = taken(np.append(np.diff(grid.slots) > 1, False), before) & (wanted > taken(times, before))
    return np.where(in_gap, np.nan, even)


def round_rate(rate: float, precision: float) -> float:
    """The simplest rate, or the rate of the simplest interval, within the precision of a measured one."""
    for digits in range(12):
        for simple in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")):
            if abs(simple - rate) <= max(precision, 1e-9) * rate:
                return simple
    return rate


def _is_coarse(intervals: Floats, usual: float) -> bool:
    """Whether the clock's tick is about a step or longer, so that a double interval is no dropped row."""
    if usual <= 0 or (intervals == 0).mean() > 0.01:
        return True
    is_tick = abs(np.log10(usual) - np.rint(np.log10(usual))) < 1e-3 or abs(usual / _SYSTEM_TICK - 1) < 0.05
    # Rounding makes double intervals like clockwork; a lossy link does not.
    spacing = np.diff(np.flatnonzero(np.rint(intervals / usual) == 2))
    return bool(is_tick and len(spacing) >= 3 and (np.abs(spacing - np.median(spacing)) <= 1).mean() >= 0.8)


def _fit_rough(times: Floats, step: float | None, coarse: bool) -> Grid:
    """Find gaps as lasting rises in how late the rows are, since jitter does not last."""
    intervals = np.diff(times)
    rows = _packet_ends(intervals)
    places, stamps = rows.astype(float), times[rows]
    if step is None:
        lag = int(np.clip(len(rows) // 8, 1, 64))
        step = float(np.median((stamps[lag:] - stamps[:-lag]) / (places[lag:] - places[:-lag])))
    if step <= 0:
        step = float(times.max() / len(intervals))
    for _ in range(3):
        lateness = stamps - places * step
        floor = windowed(np.pad(lateness, (0, _CATCH_UP - 1), mode="edge"), _CATCH_UP, np.min)
        least = max((1.5 if coarse else 0.6) * step, 2 * np.quantile(lateness - floor, 0.95))
        # The last rows have no successors to show that they were only late.
        is_late = np.arange(len(rows) - 1, 0, -1, like=rows) <= _CATCH_UP // 4
        gaps = np.diff(floor) > np.where(is_late, 4 * least, least)
        step = _common_slope(places, stamps, gaps) or step
    missing = np.full(len(intervals), 0.0, like=intervals)
    missing[rows[:-1][gaps]] = np.maximum(np.rint(_jumps(stamps - places * step, gaps) / step), 0)
    return _grid(times, missing, step, rows)


def _packet_ends(intervals: Floats) -> Integers:
    """The last row of each bunch of stamps: the one that was stamped soonest after it was sampled."""
    rough_step = np.minimum(intervals, 4 * np.quantile(intervals[intervals > 0], 0.9)).mean()
    ends = np.flatnonzero(np.abs(intervals) > _SAME_PACKET * rough_step)
    # The last bunch may be cut short, and then looks late.
    bunched = len(ends) >= 2 and len(ends) < 0.9 * len(intervals)
    return ends if bunched else np.concatenate([ends if len(ends) else [0], [len(intervals)]])


def _jumps(lateness: Floats, gaps: NDArray[np.bool_]) -> Floats:
    """How much later the rows are after each gap than before it."""
    starts, reach = np.asarray(np.flatnonzero(gaps)) + 1, 4 * _CATCH_UP
    earliest = np.maximum(starts - reach, np.append(0, starts)[:-1])
    latest = np.minimum(starts + reach, np.append(starts, len(lateness))[1:])
    around = zip(earliest, starts, latest, strict=True)
    return np.fromiter((lateness[gap:late].mean() - lateness[early:gap].mean() for early, gap, late in around), float)


def _common_slope(places: Floats, stamps: Floats, gaps: NDArray[np.bool_]) -> float | None:
    """The least-squares step of stretches that share it but each have their own start."""
    stretch = np.concatenate([[0], np.cumsum(gaps)])
    sizes = np.bincount(stretch)
    x, y = (values - taken(np.bincount(stretch, values) / sizes, stretch) for values in (places, stamps))
    together = (x * y).sum()
    return float(together / (x * x).sum()) if together > 0 else None


def _grid(times: Floats, missing: Floats, step: float, rows: Integers) -> Grid:
    slots = np.concatenate([[0.0], np.cumsum(missing + 1)])
    lateness = (times - slots * step)[rows]
    span = slots[-1] * step
    scatter = float(np.quantile(np.abs(np.diff(lateness)), 0.9))
    packet = float(np.quantile(np.diff(rows), 0.99)) * step
    stray = float(np.quantile(lateness, 0.99) - np.quantile(lateness, 0.01))
    wanders = stray > max(2 * packet, 4 * scatter, _DRIFT * len(times) * step)
    return Grid(step, slots, min(2 * float(lateness.std()) / span, _DRIFT), wanders)
