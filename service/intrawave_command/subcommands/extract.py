"""`intrawave extract`."""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from intrawave import Extraction, Shape
from intrawave.offline.components import separate
from intrawave.offline.extraction import extract_several, extract_with_notes
from intrawave.offline.result import as_sentence, modelled
from intrawave_command.errors import CommandError
from intrawave_command.outputs.files import Kind, writing
from intrawave_command.outputs.tables import SAMPLES_CSV, SHAPE_CSV, write_channels, write_samples, write_shapes
from intrawave_command.sources.file import FileSource, load_source
from intrawave_command.terminal.compiling import noticing_compilation
from intrawave_command.terminal.progress import progress
from intrawave_command.terminal.text import show, show_json, speaks_unicode, tell

_PLOT = Kind("--plot", "shape.png", suffixes=(".png", ".svg", ".pdf"))
_HARMONICS_SHOWN = 8
_SKETCH_WIDTH = 60
_BARS, _ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-~^"


def run(arguments: argparse.Namespace) -> None:
    names = {_PLOT: arguments.plot, SHAPE_CSV: arguments.shape_csv, SAMPLES_CSV: arguments.samples_csv}
    numbered = arguments.components is not None
    if numbered and arguments.channels is not None:
        raise CommandError("--components separates the waves of one signal; choose it with --channel")
    with writing(names, arguments.file) as files:
        source = load_source(arguments)
        recording, about = source.subjects[0], source.to_dict()
        options = {"fs": recording.fs, "profile": source.profile, "frequency_range": arguments.frequency_range}
        with noticing_compilation(), progress("Fitting"):
            if numbered:
                results, shortfall = separate(recording.samples, components=arguments.components, **options)
                notes: tuple[str, ...] = (shortfall,) if shortfall else ()
            elif source.is_together:
                result, notes = extract_several(source.subjects, None, arguments.harmonics, arguments.frequency_range)
                results = [result]
            else:
                result, notes = extract_with_notes(recording.samples, harmonics=arguments.harmonics, **options)
                results = [result]
        for note in notes:
            about["notes"].append(note)
            tell(as_sentence(note))

        if SHAPE_CSV in files:
            write_shapes(files[SHAPE_CSV], results, numbered=numbered)
        if SAMPLES_CSV in files and source.is_together:
            write_channels(files[SAMPLES_CSV], source.subjects, results[0])
        elif SAMPLES_CSV in files:
            samples = modelled(recording.samples, results[0])
            write_samples(files[SAMPLES_CSV], samples, recording.fs, results, numbered=numbered)
        if _PLOT in files:
            with progress("Drawing"):
                # Matplotlib takes longer to import than a short recording takes to fit.
                from intrawave_command.outputs.plot import write_plot

                write_plot(files[_PLOT], Path(arguments.plot).suffix, source, results)

    if arguments.json:
        found = [result.to_dict() for result in results]
        show_json(({"components": found} if numbered else found[0]) | about)
        return
    if source.is_together:
        _show_channels(results[0], source)
        return
    for number, result in enumerate(results, start=1):
        show()
        if numbered:
            show(f"Component {number} of {len(results)}")
        _show_result(result, recording.unit)


def _show_channels(result: Extraction, source: FileSource) -> None:
    """One under the other, so that the sketches show the lags."""
    shown = {name: own for name, own in result.channels.items() if own.cycles}
    first, width = next(iter(shown.values())), max(len(name) for name in (*result.channels, "Rate")) + 2
    show()
    show(f"{'Rate':<{width}}{_rate_of(result.channels[result.lead or ''])}; {result.lead} leads the phase")
    show()
    show(f"{'':<{width + _SKETCH_WIDTH}}  explained  nonlinearity  {'lag':>8}  fundamental")
    for name, _, unit in source.channels:
        if (own := shown.get(name)) is None:
            show(f"{name:<{width}}no shape")
            continue
        lag = round(math.degrees(np.angle(first.shape.coefficients[1] * own.shape.coefficients[1].conjugate())))
        figures = f"{own.explained:>9.1%}  {own.nonlinearity.index:>12.3f}  {lag:>4} deg"
        show(
            f"{name:<{width}}{_sketch(own.shape)}  {figures}  {own.description.amplitudes[0]:.4g} {unit or ''}".rstrip()
        )


def _rate_of(result: Extraction) -> str:
    rate = result.frequency
    pace = f"{60 * rate:.1f} a minute" if 0.05 <= rate < 15 else f"a cycle in {1 / rate:.4g} s"
    return f"{rate:.5g} Hz ({pace}), over {result.cycles:,.1f} cycles"


def _show_result(result: Extraction, unit: str | None) -> None:
    nonlinearity, description = result.nonlinearity, result.description
    rows = {
        "Shape": _sketch(result.shape),
        "Rate": _rate_of(result),
        "Explained": f"{result.explained:.1%} of the variance",
        "Nonlinearity": f"{nonlinearity.index:.3f} (0 is a sinusoid, 1 a spike)",
        "Degree": "none: no oscillator fits, or the noise is too high to tell",
    }
    if nonlinearity.degree is not None:
        damping = (
            "" if nonlinearity.damping_degree is None else f", with damping of degree {nonlinearity.damping_degree}"
        )
        rows["Degree"] = f"{nonlinearity.degree}{damping}"
        rows["Equation"] = f"{nonlinearity.equation}   (fits {nonlinearity.fit:.2%} of the shape)"
    if description.thd is not None:
        rows["THD"] = f"{description.thd:.2%}"
    rise, peak = (
        round(share, 3) + 0 for share in (description.rise_decay_asymmetry, description.peak_trough_asymmetry)
    )
    rows["Asymmetry"] = f"rise-decay {rise:+.3f}, peak-trough {peak:+.3f}"
    if description.intrawave_modulation is not None:
        rows["Intra-wave"] = f"the frequency varies by {description.intrawave_modulation:.1%} within a cycle"
    count = len(description.amplitudes)
    rows["Harmonics"] = f"{count}" + (f", of which the {_HARMONICS_SHOWN} largest:" if count > _HARMONICS_SHOWN else "")
    for label, text in rows.items():
        show(f"{label:<14}{text}")

    heading = f"amplitude ({unit})" if unit else "amplitude"
    show(f"{'k':>17}  {heading:>16}  {'phase':>6}")
    for index in np.sort(np.argsort(description.amplitudes)[-_HARMONICS_SHOWN:]):
        degrees = round(math.degrees(description.phases[index]))
        show(f"{index + 1:>17}  {description.amplitudes[index]:>16.4g}  {degrees:>6} deg")


def _sketch(shape: Shape) -> str:
    """One cycle as a line of bars. Each bar keeps its stretch's extreme, so that a narrow spike shows."""
    bars = _BARS if speaks_unicode(sys.stdout) else _ASCII_BARS
    values = shape(np.linspace(-np.pi, np.pi, 16 * _SKETCH_WIDTH, endpoint=False))
    stretches = values.reshape(_SKETCH_WIDTH, -1)
    extremes = stretches[np.arange(_SKETCH_WIDTH), np.abs(stretches - np.median(values)).argmax(axis=1)]
    heights = np.interp(extremes, [values.min(), values.max()], [0, len(bars) - 1])
    return "".join(bars[round(height)] for height in heights)
