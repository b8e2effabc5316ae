"""The picture of a shape that changes from cycle to cycle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from intrawave.offline.local import LocalShape
from intrawave.plots.page import COLOURS, Page, legend, mark_phase, styled
from intrawave.plots.scales import span_of, time_unit
from intrawave.plots.words import as_clock, counted
from intrawave.subject import Subject

_HEIGHT = 4.6
_PHASES, _COLUMNS, _CURVES = 256, 800, 5
_LEVELS = LinearSegmentedColormap.from_list("levels", [COLOURS[0], "#ffffff", COLOURS[1]])
_AGES = LinearSegmentedColormap.from_list("ages", ["#9fd0d8", COLOURS[0], "#10343d"])
# A column further than this many usual intervals from any shape lies in a gap.
_REACH = 1.5
_LEAST_INDEX_SPAN = 0.2


def draw_local_shapes(subject: Subject, shapes: Sequence[LocalShape]) -> Page:
    with styled():
        page = Page([subject], [_HEIGHT])
        block = page.block(subject.channel or "Local shapes", counted(len(shapes), "shape"))
        if shapes:
            grid = block.subgridspec(2, 2, width_ratios=(1.85, 1), height_ratios=(2.2, 1), wspace=0.17, hspace=0.25)
            for place in (grid[0, 0], grid[1, 0], grid[:, 1]):
                page.add_subplot(place)
            _draw(page, shapes, len(subject.samples) / subject.fs)
        return page


def _draw(page: Page, shapes: Sequence[LocalShape], duration: float) -> None:
    levels, index, some = page.axes
    name, seconds = time_unit(duration)
    times, turns = np.array([local.time for local in shapes]), np.linspace(-0.5, 0.5, _PHASES)
    reach = _REACH * float(np.median(np.diff(times))) if len(times) > 1 else duration

    columns = (np.arange(_COLUMNS) + 0.5) * duration / _COLUMNS
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, columns)
    curves = {int(n): shapes[n].shape(2 * np.pi * turns) for n in np.unique(nearest)}
    picture = np.array([curves[n] - curves[n].mean() for n in nearest]).T
    largest = np.quantile(np.abs(picture), 0.99)
    picture[:, np.abs(times[nearest] - columns) > reach] = np.nan
    extent = (0, duration / seconds, -0.5, 0.5)
    colours = _LEVELS.with_extremes(bad="#f1f3f5")
    levels.imshow(picture, colours, vmin=-largest, vmax=largest, extent=extent, origin="lower", aspect="auto")
    levels.set_yticks([-0.5, 0, 0.5], ["−½", "0", "½"])
    levels.set(title="Shape in time", ylabel="phase (cycles)")
    levels.tick_params(labelbottom=False)
    levels.grid(visible=False)
    keys = {"below its mean": COLOURS[0], "above": COLOURS[1]}
    legend(levels, {label: Line2D([], [], color=colour, lw=6) for label, colour in keys.items()})

    indices, gaps = np.array([local.nonlinearity for local in shapes]), 1 + np.flatnonzero(np.diff(times) > 2 * reach)
    index.plot(np.insert(times, gaps, np.nan) / seconds, np.insert(indices, gaps, np.nan), color=COLOURS[0], lw=1.1)
    index.set(title="Nonlinearity", xlabel=f"time ({name})", xlim=extent[:2], ylim=span_of(indices, _LEAST_INDEX_SPAN))

    chosen = np.unique(np.linspace(0, len(shapes) - 1, _CURVES).round().astype(int))
    for age, n in zip(np.linspace(0, 1, len(chosen)), chosen, strict=True):
        some.plot(turns, shapes[n].shape(2 * np.pi * turns), color=_AGES(age), lw=1.3, label=as_clock(times[n]))
    some.set(title="Some of the shapes", ylabel=page.unit)
    some.legend(handlelength=1.2)
    mark_phase(some)
    page.align_ylabels([levels, index])
