"""The look that all pictures share, and the page that they are drawn on."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.gridspec import SubplotSpec

from intrawave.arrays import Floats
from intrawave.plots.outline import Outline
from intrawave.plots.words import DISCLAIMER, profiles_of, short
from intrawave.subject import Subject

INK, FAINT, GRID, SIGNAL = "#17222b", "#5a6874", "#e9edf0", "#aab5be"
COLOURS = ("#0b7285", "#bf3f0c", "#6741d9", "#217346", "#a61e4d", "#1763c6", "#875f00", "#56607a")
# Those that are installed draw the letters of a name that Matplotlib's own font lacks.
_WIDER_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS")
_STYLE: dict[str, Any] = {
    # A name with dollar signs is not a formula.
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": FAINT,
    "axes.edgecolor": SIGNAL,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": GRID,
    "xtick.color": SIGNAL,
    "ytick.color": SIGNAL,
    "xtick.labelcolor": FAINT,
    "ytick.labelcolor": FAINT,
    "legend.frameon": False,
    "legend.labelcolor": FAINT,
    "svg.fonttype": "none",
    "svg.hashsalt": "intrawave",
    "pdf.fonttype": 42,
}
# In inches.
_WIDTH, _RIGHT, _HEADING, _FOOT = 12.5, 0.3, 1.15, 0.75
_FILE_DPI, _SCREEN_DPI = 150, 110
# A line of more points than this is drawn as a band, of so many columns.
_MOST_POINTS, _COLUMNS = 10_000, 1000
# In letters: what fits on the page.
_LONGEST_TITLE, _LONGEST_UNIT = 85, 12


@contextlib.contextmanager
def styled() -> Iterator[None]:
    fonts = ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in fontManager.get_font_names()), "sans-serif"]
    own = _STYLE | {"font.family": fonts, "savefig.dpi": _FILE_DPI}
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        # The default style first: a user's own may ask for TeX, which would run a name as a program.
        with matplotlib.style.context(["default", own]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)


class Page(Figure):
    """Blocks of panels, each under a heading. It keeps its style when it is saved or shown, and needs no pyplot."""

    def __init__(self, subjects: Sequence[Subject], heights: list[float], left: float = 0.85) -> None:
        """`heights` are those of the blocks, and `left` is the room for labels, in inches."""
        self._height = sum(_HEADING + height + _FOOT for height in heights)
        super().__init__(figsize=(_WIDTH, self._height))
        self._heights, self._top, self._left = list(heights), 0.0, left / _WIDTH
        self.unit = unit_of(subjects[0])
        footer = (
            f"Intrawave, with {profiles_of(each.profile for each in subjects)} at {subjects[0].fs:g} Hz. {DISCLAIMER}"
        )
        self.text(1 - _RIGHT / _WIDTH, 0.12 / self._height, footer, ha="right", size=7.5, color=FAINT)

    def block(self, title: str, subtitle: str, colour: str = INK) -> SubplotSpec:
        """Write a heading, and take the next block of the page."""

        def level(inches: float) -> float:
            return 1 - (self._top + inches) / self._height

        height, left, right = self._heights.pop(0), self._left, 1 - _RIGHT / _WIDTH
        self.text(left, level(0.42), short(title, _LONGEST_TITLE), size=14, weight="bold", color=colour)
        self.text(left, level(0.68), subtitle, size=9.5, color=FAINT)
        grid = self.add_gridspec(left=left, right=right, top=level(_HEADING), bottom=level(_HEADING + height))
        self._top += _HEADING + height + _FOOT
        return grid[0]

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def unit_of(subject: Subject) -> str:
    return short(subject.unit or "", _LONGEST_UNIT)


def as_png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_SCREEN_DPI)
    return picture.getvalue()


def tint(colour: str, strength: float) -> str:
    """Opaque, since a band's edge would show darker through a transparent one."""
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return to_hex((red, green, blue))


def trace(axes: Axes, values: Floats, step: float, colour: str, width: float, start: float = 0) -> None:
    if len(values) <= _MOST_POINTS:
        axes.plot(start + step * np.arange(len(values)), values, color=colour, lw=width)
    else:
        outline = Outline(0, len(values), _COLUMNS)
        outline.take(0, values)
        places = start + step * outline.centres
        axes.fill_between(places, outline.low, outline.high, color=colour, lw=width, joinstyle="round")
    axes.set_xlim(start, start + step * len(values))


def mark_phase(axes: Axes) -> None:
    axes.set_xticks([-0.5, -0.25, 0, 0.25, 0.5], ["−½", "−¼", "0", "¼", "½"])
    axes.set_xlabel("phase (cycles)")


def legend(axes: Axes, keys: Mapping[str, Artist]) -> None:
    """In the title's row, where it hides nothing."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": len(keys)}
    axes.legend(keys.values(), keys, handlelength=1.2, handletextpad=0.6, columnspacing=1.2, **place)
