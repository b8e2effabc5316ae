"""The picture of several channels on one phase: a row for each, so that their lags show down the page."""

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.offline.result import Extraction
from intrawave.plots.extraction import draw_shape, typical_stretch
from intrawave.plots.page import COLOURS, SIGNAL, Page, legend, mark_phase, styled, trace, unit_of
from intrawave.plots.scales import span_of, time_unit
from intrawave.plots.words import as_clock, counted, in_a_row

# In inches: a channel's row, and the room between two.
_ROW, _BETWEEN = 1.35, 0.55
_LEAST_ENVELOPE_SPAN = 0.1


def draw_channels(result: Extraction, title: str | None = None) -> Page:
    channels = result.channels
    fullest = channels[result.lead] if result.lead else max(channels.values(), key=lambda each: each.cycles)
    part, fs = typical_stretch(fullest, _samples_of(fullest)) or slice(0, len(result.phase)), result._subject.fs
    close_name, close_unit = time_unit((part.stop - part.start) / fs)
    whole_name, whole_unit = time_unit(len(result.phase) / fs)
    subtitle = in_a_row(
        f"{result.frequency:.5g} Hz",
        counted(round(fullest.cycles), "cycle"),
        result.lead and f"{result.lead} leads the phase",
    )
    with styled():
        page = Page([each._subject for each in channels.values()], [(_ROW + _BETWEEN) * len(channels) - _BETWEEN])
        grid = page.block(title or ", ".join(channels), subtitle).subgridspec(
            len(channels), 3, width_ratios=(1.7, 1.15, 1), wspace=0.22, hspace=_BETWEEN / _ROW
        )
        for row, (name, own) in enumerate(channels.items()):
            close, shape, envelope = panels = [page.add_subplot(grid[row, column]) for column in range(3)]
            samples, colour, unit = _samples_of(own), COLOURS[row % len(COLOURS)], unit_of(own._subject)
            present = np.where(np.isnan(samples), np.nan, 1)
            trace(close, samples[part], 1 / fs / close_unit, SIGNAL, 1.8)
            trace(close, (present * own.fitted)[part], 1 / fs / close_unit, colour, 1)
            close.set(title=f"{name}: {own.explained:.1%} explained", ylabel=unit)
            legend(close, {"signal": Line2D([], [], color=SIGNAL, lw=2), "fit": Line2D([], [], color=colour, lw=1.5)})
            if own.cycles:
                draw_shape(shape, own, samples, colour, "")
            else:
                shape.set(title="No shape", xlim=(-0.5, 0.5), yticks=[])
                mark_phase(shape)
            trace(envelope, present * own.envelope, 1 / fs / whole_unit, colour, 1)
            envelope.set(title="Envelope (× mean)", ylim=span_of(own.envelope, _LEAST_ENVELOPE_SPAN))
            labels = f"time from {as_clock(part.start / fs)} ({close_name})", "phase (cycles)", f"time ({whole_name})"
            for axes, label in zip(panels, labels, strict=True):
                axes.set_xlabel(label * (row == len(channels) - 1))
                if axes is not shape or own.cycles:
                    axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        page.align_ylabels()
        return page


def _samples_of(result: Extraction) -> Floats:
    samples = result._subject.samples
    return np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, np.nan)
