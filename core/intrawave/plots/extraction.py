"""The picture of an extraction, or of several components."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.offline.components import others_of, whole_fit
from intrawave.offline.result import Extraction, modelled
from intrawave.plots.page import COLOURS, INK, SIGNAL, Page, legend, mark_phase, styled, tint, trace
from intrawave.plots.scales import rate_unit, span_of, time_unit
from intrawave.plots.words import as_clock, figures_of
from intrawave.subject import Subject

# In inches.
_PANELS, _SUM = 6.3, 1.6
# A dense curve's mean is drawn from this many columns.
_MEAN_COLUMNS = 200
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


def draw_extraction(subject: Subject, results: Sequence[Extraction]) -> Page:
    with styled():
        return _Drawing(subject, results).figure


class _Drawing:
    """A block of panels for each wave, under one of their sum if there are several."""

    def __init__(self, subject: Subject, results: Sequence[Extraction]) -> None:
        self._subject, title = subject, subject.channel or "Extraction"
        samples = modelled(subject.samples, results[0])
        samples = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, np.nan)
        self._time_name, seconds = time_unit(len(samples) / subject.fs)
        self._step = 1 / subject.fs / seconds
        several = len(results) > 1
        self.figure = Page([subject], [_SUM] * several + [_PANELS] * len(results))
        if not several:
            name = "RMS envelope of the signal" if results[0].of_envelope else "Signal"
            self._wave(self.figure.block(title, figures_of(results[0])), name, results[0], samples, COLOURS[0])
            return
        axes = self.figure.add_subplot(self.figure.block(title, f"{len(results)} components"))
        slowest = min(results, key=lambda result: result.frequency)
        stretch = typical_stretch(slowest, samples - others_of(slowest, results))
        self._close_up(axes, "Signal and the sum of the fits", samples, whole_fit(results), INK, stretch)
        for index, result in enumerate(results):
            colour = COLOURS[index % len(COLOURS)]
            block = self.figure.block(f"Component {index + 1}", figures_of(result), colour)
            self._wave(block, "Signal less the others", result, samples - others_of(result, results), colour)

    def _wave(self, block: SubplotSpec, name: str, result: Extraction, samples: Floats, colour: str) -> None:
        halves = block.subgridspec(2, 2, width_ratios=(1.85, 1), height_ratios=(1, 1.25), wspace=0.17, hspace=0.3)
        upper, shape, harmonics = (self.figure.add_subplot(halves[place]) for place in ((0, 0), (0, 1), (1, 1)))
        stretch = typical_stretch(result, samples)
        self._close_up(upper, name, samples, result.fitted, colour, stretch)
        rows = halves[1, 0].subgridspec(3 if stretch else 2, 1, hspace=0.5 if stretch else 0.35)
        lanes = [self.figure.add_subplot(rows[row]) for row in range(rows.nrows)]
        present = np.where(np.isnan(samples), np.nan, 1)
        if stretch:
            trace(lanes[0], samples, self._step, SIGNAL, 0.6)
            trace(lanes[0], present * result.fitted, self._step, tint(colour, 0.7), 0.4)
            lanes[0].axvspan(stretch.start * self._step, stretch.stop * self._step, fc="none", ec=INK, zorder=3)
            lanes[0].set(title="The whole recording", ylabel=self.figure.unit)

        rate_name, factor = rate_unit(self._subject.profile)
        dense = result.cycles > _DENSE_CYCLES
        self._curve(lanes[-2], present * result.envelope, colour, _LEAST_ENVELOPE_SPAN, dense)
        rates = np.where(result.envelope > _DIED_AWAY, present * factor * result.instantaneous_frequency(), np.nan)
        self._curve(lanes[-1], rates, colour, _LEAST_RATE_SPAN, dense)
        lanes[-2].set(title="Envelope", ylabel="× mean")
        lanes[-1].set(title="Frequency", ylabel=rate_name, xlabel=f"time ({self._time_name})")
        for axes in lanes:
            axes.tick_params(labelbottom=axes is lanes[-1])
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        draw_shape(shape, result, samples, colour, self.figure.unit)
        _harmonics(harmonics, result, colour, self.figure.unit)
        self.figure.align_ylabels([upper, *lanes])
        self.figure.align_ylabels([shape, harmonics])

    def _close_up(self, axes: Axes, title: str, samples: Floats, fit: Floats, colour: str, part: slice | None) -> None:
        fs = self._subject.fs
        if part:
            samples, fit, title = (
                samples[part],
                fit[part],
                f"{title}: a typical stretch, from {as_clock(part.start / fs)}",
            )
        name, seconds = time_unit(len(samples) / fs)
        trace(axes, samples, 1 / fs / seconds, SIGNAL, 1.8)
        trace(axes, np.where(np.isnan(samples), np.nan, fit), 1 / fs / seconds, colour, 1)
        axes.set(title=title, xlabel=f"time ({name})", ylabel=self.figure.unit)
        legend(axes, {"signal": Line2D([], [], color=SIGNAL, lw=2), "fit": Line2D([], [], color=colour, lw=1.5)})

    def _curve(self, axes: Axes, values: Floats, colour: str, least_span: float, dense: bool) -> None:
        trace(axes, values, self._step, tint(colour, 0.3) if dense else colour, 0.5 if dense else 1.1)
        if dense:
            parts = np.array_split(np.ma.masked_invalid(values), _MEAN_COLUMNS)
            middles = (np.arange(_MEAN_COLUMNS) + 0.5) * len(values) / _MEAN_COLUMNS
            axes.plot(self._step * middles, [np.ma.filled(part.mean(), np.nan) for part in parts], color=colour, lw=1.1)
        axes.set_ylim(span_of(values, least_span))


def draw_shape(axes: Axes, result: Extraction, samples: Floats, colour: str, unit: str) -> None:
    """Behind the shape are the samples, each put back in its cycle without its trend and envelope."""
    theta = np.linspace(-np.pi, np.pi, max(721, 8 * len(result.shape.coefficients)))
    lower, upper = result.band(theta)
    usable = np.flatnonzero(~np.isnan(samples) & (result.envelope > _FAINT_CYCLE))
    chosen = np.random.default_rng(0).choice(usable, min(len(usable), _MOST_DOTS), replace=False)
    dots = (samples[chosen] - result.trend[chosen]) / result.envelope[chosen]
    places = (result.phase[chosen] / (2 * np.pi) + 0.5) % 1 - 0.5
    axes.plot(places, dots, ".", color=SIGNAL, ms=2.5, mew=0, alpha=0.55, rasterized=True, zorder=1)
    axes.fill_between(theta / (2 * np.pi), lower, upper, color=colour, alpha=0.3, lw=0, zorder=2)
    axes.plot(theta / (2 * np.pi), result.shape(theta), color=colour, lw=1.3)
    extremes = [lower.min(), upper.max(), *(np.quantile(dots, (0.01, 0.99)) if len(dots) else ())]
    margin = 0.08 * np.ptp(extremes)
    axes.set(title="Shape", ylabel=unit, ylim=(min(extremes) - margin, max(extremes) + margin))
    mark_phase(axes)
    dot = Line2D([], [], color=SIGNAL, marker=".", ls="")
    legend(axes, {"samples": dot, "95% band": Line2D([], [], color=tint(colour, 0.3), lw=6)})


def _harmonics(axes: Axes, result: Extraction, colour: str, unit: str) -> None:
    amplitudes = np.array(result.description.amplitudes)
    numbers, largest = np.arange(1, len(amplitudes) + 1), amplitudes.max()
    floor = np.clip(amplitudes.min() / 2, _FAINTEST_HARMONIC * largest, largest / 100)
    size = float(np.clip(160 / len(numbers), 2, 6))
    axes.vlines(numbers, floor, np.maximum(amplitudes, floor), color=tint(colour, 0.35), lw=size / 2.5)
    axes.plot(numbers, amplitudes, "o", color=colour, ms=size, mew=0)
    axes.set(yscale="log", ylim=(floor, 2 * largest), xlim=(0.3, max(len(numbers), _FEWEST_HARMONICS) + 0.7))
    axes.set(title="Harmonics", xlabel="harmonic", ylabel=f"amplitude ({unit})" if unit else "amplitude")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=(1, 2, 5, 10)))
    # The usual labels of a logarithmic axis are formulas.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(axis="x", visible=False)


def typical_stretch(result: Extraction, samples: Floats) -> slice | None:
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
