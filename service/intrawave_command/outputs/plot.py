"""The picture of an extraction."""

import logging
import warnings
from collections.abc import Sequence
from typing import IO, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from intrawave import Extraction
from intrawave.arrays import Floats
from intrawave_command.outputs.outline import Outline
from intrawave_command.outputs.scales import rate_unit, span_of, time_unit
from intrawave_command.outputs.waves import others_of, whole_fit
from intrawave_command.sources.file import FileSource
from intrawave_command.terminal.text import as_clock, counted, printable

_INK, _FAINT, _GRID, _SIGNAL = "#17222b", "#5a6874", "#e9edf0", "#aab5be"
_COLOURS = ("#0b7285", "#bf3f0c", "#6741d9", "#217346", "#a61e4d", "#1763c6", "#875f00", "#56607a")
# Those that are installed draw the letters of a name that Matplotlib's own font lacks.
_WIDER_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "PingFang SC", "Microsoft YaHei", "Arial Unicode MS")
_STYLE: dict[str, Any] = {
    # A name with dollar signs is not a formula.
    "text.parse_math": False,
    "font.size": 9,
    "text.color": _INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": _FAINT,
    "axes.edgecolor": _SIGNAL,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": _GRID,
    "xtick.color": _SIGNAL,
    "ytick.color": _SIGNAL,
    "xtick.labelcolor": _FAINT,
    "ytick.labelcolor": _FAINT,
    "legend.frameon": False,
    "legend.labelcolor": _FAINT,
    "svg.fonttype": "none",
    "svg.hashsalt": "intrawave",
    "pdf.fonttype": 42,
}
# Without a date, the same recording gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

# In inches.
_WIDTH, _LEFT, _RIGHT, _HEADING, _FOOT, _PANELS, _SUM = 12.5, 0.85, 0.3, 1.15, 0.75, 6.3, 1.6
_DPI = 150
# A line of more points than this is drawn as a band, of so many columns, and its mean from fewer.
_MOST_POINTS, _COLUMNS, _MEAN_COLUMNS = 10_000, 1000, 200
# A recording of up to this many cycles can be made out whole. A longer one gets a close-up of a few.
_LEGIBLE_CYCLES, _CLOSE_CYCLES = 20, 6
# Past this many cycles the envelope and the frequency are too dense for a line.
_DENSE_CYCLES = 400
_MOST_DOTS = 4000
# Below these envelopes the phase is only a guess, and a sample's noise would be magnified too much.
_DIED_AWAY, _FAINT_CYCLE = 0.05, 0.3
# Curves that hardly move get an axis of at least this share of their level, so that steady looks steady.
_LEAST_ENVELOPE_SPAN, _LEAST_RATE_SPAN = 0.1, 0.002
_FEWEST_HARMONICS, _FAINTEST_HARMONIC = 6, 1e-5
# In letters: what fits on the page.
_LONGEST_TITLE, _LONGEST_UNIT, _LONGEST_EQUATION = 85, 12, 60


def write_plot(file: IO[bytes], suffix: str, source: FileSource, results: Sequence[Extraction]) -> None:
    kind = suffix.lower().removeprefix(".")
    fonts = ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in fontManager.get_font_names()), "sans-serif"]
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    # The default style first: a user's own may ask for TeX, which would run a name as a program.
    with matplotlib.style.context(["default", _STYLE | {"font.family": fonts}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        _Page(source, results).figure.savefig(file, format=kind, dpi=_DPI, metadata=_METADATA[kind])


class _Page:
    """A block of panels for each wave, under one of their sum if there are several."""

    def __init__(self, source: FileSource, results: Sequence[Extraction]) -> None:
        signal, samples = source.signal, source.recording.samples
        self._source, self._unit = source, _short(signal.unit or "", _LONGEST_UNIT)
        self._time_name, seconds = time_unit(source.duration)
        self._step = 1 / signal.fs / seconds
        several = len(results) > 1
        self._height = len(results) * (_HEADING + _PANELS + _FOOT) + several * (_HEADING + _SUM + _FOOT)
        self._top = 0.0
        self.figure = Figure(figsize=(_WIDTH, self._height))

        title = _short(f"{source.name}: {signal.channel}", _LONGEST_TITLE)
        if several:
            axes = self.figure.add_subplot(self._block(title, f"{len(results)} components", _SUM, _INK))
            slowest = min(results, key=lambda result: result.frequency)
            rest = samples - others_of(slowest, results)
            self._close_up(
                axes, "Signal and the sum of the fits", samples, whole_fit(results), _INK, _stretch(slowest, rest)
            )
        for index, result in enumerate(results):
            colour = _COLOURS[index % len(_COLOURS)]
            if several:
                block = self._block(f"Component {index + 1}", _figures(result), _PANELS, colour)
                self._wave(block, "Signal less the others", result, samples - others_of(result, results), colour)
            else:
                self._wave(self._block(title, _figures(result), _PANELS, _INK), "Signal", result, samples, colour)
        footer = f"Intrawave, with the {source.profile} profile at {signal.fs:g} Hz. It is not a medical device."
        self.figure.text(1 - _RIGHT / _WIDTH, 0.12 / self._height, footer, ha="right", size=7.5, color=_FAINT)

    def _block(self, title: str, subtitle: str, height: float, colour: str) -> SubplotSpec:
        """Write a heading, and take the next `height` inches of the page."""

        def level(inches: float) -> float:
            return 1 - (self._top + inches) / self._height

        left, right = _LEFT / _WIDTH, 1 - _RIGHT / _WIDTH
        self.figure.text(left, level(0.42), title, size=14, weight="bold", color=colour)
        self.figure.text(left, level(0.68), subtitle, size=9.5, color=_FAINT)
        grid = self.figure.add_gridspec(left=left, right=right, top=level(_HEADING), bottom=level(_HEADING + height))
        self._top += _HEADING + height + _FOOT
        return grid[0]

    def _wave(self, block: SubplotSpec, name: str, result: Extraction, samples: Floats, colour: str) -> None:
        halves = block.subgridspec(2, 2, width_ratios=(1.85, 1), height_ratios=(1, 1.25), wspace=0.17, hspace=0.3)
        upper, shape, harmonics = (self.figure.add_subplot(halves[place]) for place in ((0, 0), (0, 1), (1, 1)))
        stretch = _stretch(result, samples)
        self._close_up(upper, name, samples, result.fitted, colour, stretch)
        rows = halves[1, 0].subgridspec(3 if stretch else 2, 1, hspace=0.5 if stretch else 0.35)
        lanes = [self.figure.add_subplot(rows[row]) for row in range(rows.nrows)]
        present = np.where(np.isnan(samples), np.nan, 1)
        if stretch:
            _trace(lanes[0], samples, self._step, _SIGNAL, 0.6)
            _trace(lanes[0], present * result.fitted, self._step, _tint(colour, 0.7), 0.4)
            lanes[0].axvspan(stretch.start * self._step, stretch.stop * self._step, fc="none", ec=_INK, zorder=3)
            lanes[0].set(title="The whole recording", ylabel=self._unit)

        rate_name, factor = rate_unit(self._source.profile)
        dense = result.cycles > _DENSE_CYCLES
        self._curve(lanes[-2], present * result.envelope, colour, _LEAST_ENVELOPE_SPAN, dense)
        rates = np.where(result.envelope > _DIED_AWAY, present * factor * result.instantaneous_frequency(), np.nan)
        self._curve(lanes[-1], rates, colour, _LEAST_RATE_SPAN, dense)
        lanes[-2].set(title="Envelope", ylabel="× mean")
        lanes[-1].set(title="Frequency", ylabel=rate_name, xlabel=f"time ({self._time_name})")
        for axes in lanes:
            axes.tick_params(labelbottom=axes is lanes[-1])
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        _shape(shape, result, samples, colour, self._unit)
        _harmonics(harmonics, result, colour, self._unit)
        self.figure.align_ylabels([upper, *lanes])
        self.figure.align_ylabels([shape, harmonics])

    def _close_up(self, axes: Axes, title: str, samples: Floats, fit: Floats, colour: str, part: slice | None) -> None:
        fs = self._source.signal.fs
        if part:
            samples, fit, title = (
                samples[part],
                fit[part],
                f"{title}: a typical stretch, from {as_clock(part.start / fs)}",
            )
        name, seconds = time_unit(len(samples) / fs)
        _trace(axes, samples, 1 / fs / seconds, _SIGNAL, 1.8)
        _trace(axes, np.where(np.isnan(samples), np.nan, fit), 1 / fs / seconds, colour, 1)
        axes.set(title=title, xlabel=f"time ({name})", ylabel=self._unit)
        _legend(axes, {"signal": Line2D([], [], color=_SIGNAL, lw=2), "fit": Line2D([], [], color=colour, lw=1.5)})

    def _curve(self, axes: Axes, values: Floats, colour: str, least_span: float, dense: bool) -> None:
        _trace(axes, values, self._step, _tint(colour, 0.3) if dense else colour, 0.5 if dense else 1.1)
        if dense:
            parts = np.array_split(np.ma.masked_invalid(values), _MEAN_COLUMNS)
            middles = (np.arange(_MEAN_COLUMNS) + 0.5) * len(values) / _MEAN_COLUMNS
            axes.plot(self._step * middles, [np.ma.filled(part.mean(), np.nan) for part in parts], color=colour, lw=1.1)
        axes.set_ylim(span_of(values, least_span))


def _tint(colour: str, strength: float) -> str:
    """Opaque, since a band's edge would show darker through a transparent one."""
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return to_hex((red, green, blue))


def _trace(axes: Axes, values: Floats, step: float, colour: str, width: float) -> None:
    if len(values) <= _MOST_POINTS:
        axes.plot(step * np.arange(len(values)), values, color=colour, lw=width)
    else:
        outline = Outline(0, len(values), _COLUMNS)
        outline.take(0, values)
        axes.fill_between(step * outline.centres, outline.low, outline.high, color=colour, lw=width, joinstyle="round")
    axes.set_xlim(0, step * len(values))


def _shape(axes: Axes, result: Extraction, samples: Floats, colour: str, unit: str) -> None:
    """Behind the shape are the samples, each put back in its cycle without its trend and envelope."""
    theta = np.linspace(-np.pi, np.pi, max(721, 8 * len(result.shape.coefficients)))
    lower, upper = result.band(theta)
    usable = np.flatnonzero(~np.isnan(samples) & (result.envelope > _FAINT_CYCLE))
    chosen = np.random.default_rng(0).choice(usable, min(len(usable), _MOST_DOTS), replace=False)
    dots = (samples[chosen] - result.trend[chosen]) / result.envelope[chosen]
    places = (result.phase[chosen] / (2 * np.pi) + 0.5) % 1 - 0.5
    axes.plot(places, dots, ".", color=_SIGNAL, ms=2.5, mew=0, alpha=0.55, rasterized=True, zorder=1)
    axes.fill_between(theta / (2 * np.pi), lower, upper, color=colour, alpha=0.3, lw=0, zorder=2)
    axes.plot(theta / (2 * np.pi), result.shape(theta), color=colour, lw=1.3)
    extremes = [lower.min(), upper.max(), *(np.quantile(dots, (0.01, 0.99)) if len(dots) else ())]
    margin = 0.08 * np.ptp(extremes)
    axes.set(title="Shape", xlabel="phase (cycles)", ylabel=unit, ylim=(min(extremes) - margin, max(extremes) + margin))
    axes.set_xticks([-0.5, -0.25, 0, 0.25, 0.5], ["−½", "−¼", "0", "¼", "½"])
    dot = Line2D([], [], color=_SIGNAL, marker=".", ls="")
    _legend(axes, {"samples": dot, "95% band": Line2D([], [], color=_tint(colour, 0.3), lw=6)})


def _harmonics(axes: Axes, result: Extraction, colour: str, unit: str) -> None:
    amplitudes = np.array(result.description.amplitudes)
    numbers, largest = np.arange(1, len(amplitudes) + 1), amplitudes.max()
    floor = np.clip(amplitudes.min() / 2, _FAINTEST_HARMONIC * largest, largest / 100)
    size = float(np.clip(160 / len(numbers), 2, 6))
    axes.vlines(numbers, floor, np.maximum(amplitudes, floor), color=_tint(colour, 0.35), lw=size / 2.5)
    axes.plot(numbers, amplitudes, "o", color=colour, ms=size, mew=0)
    axes.set(yscale="log", ylim=(floor, 2 * largest), xlim=(0.3, max(len(numbers), _FEWEST_HARMONICS) + 0.7))
    axes.set(title="Harmonics", xlabel="harmonic", ylabel=f"amplitude ({unit})" if unit else "amplitude")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=(1, 2, 5, 10)))
    # The usual labels of a logarithmic axis are formulas.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(axis="x", visible=False)


def _legend(axes: Axes, keys: dict[str, Line2D]) -> None:
    """In the title's row, where it hides nothing."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": len(keys)}
    axes.legend(keys.values(), keys, handlelength=1.2, handletextpad=0.6, columnspacing=1.2, **place)


def _stretch(result: Extraction, samples: Floats) -> slice | None:
    """A few cycles, not missing or faded, whose misfit is the median one. None if all cycles can be shown."""
    turns = result.phase / (2 * np.pi)
    edges = np.unique(np.searchsorted(turns, np.arange(np.ceil(turns[0]) + 0.5, turns[-1], _CLOSE_CYCLES)))
    if result.cycles <= _LEGIBLE_CYCLES or len(edges) < 2:
        return None

    def means(values: Floats) -> Floats:
        return np.add.reduceat(values[: edges[-1]], edges[:-1]) / np.diff(edges)

    misfit = means(np.nan_to_num(np.abs(samples - result.fitted)))
    strength = means(np.where(np.isnan(samples), 0, np.minimum(result.envelope, _FAINT_CYCLE)))
    strong = np.flatnonzero(np.isclose(strength, strength.max()))
    typical = strong[np.argsort(misfit[strong])[len(strong) // 2]]
    return slice(int(edges[typical]), int(edges[typical + 1]))


def _figures(result: Extraction) -> str:
    nonlinearity, thd = result.nonlinearity, result.description.thd
    parts = [
        f"{result.frequency:.5g} Hz" + f" ({60 * result.frequency:.1f} a minute)" * (0.05 <= result.frequency < 15),
        counted(round(result.cycles), "cycle"),
        f"{result.explained:.1%} explained",
        f"nonlinearity {nonlinearity.index:.3f}",
        None if nonlinearity.degree is None else f"degree {nonlinearity.degree}",
        None if thd is None else f"THD {thd:.1%}",
        None if len(nonlinearity.equation or "") > _LONGEST_EQUATION else nonlinearity.equation,
    ]
    return "   ·   ".join(filter(None, parts))


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
