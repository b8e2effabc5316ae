"""`intrawave scan`."""

import argparse
import contextlib
import tempfile
from collections import Counter
from collections.abc import Iterator

import numpy as np

from intrawave import Alert, Cycle, Event, Monitor
from intrawave_command.outputs.annotations import ANNOTATIONS, AnnotationFile
from intrawave_command.outputs.files import Kind, writing
from intrawave_command.outputs.findings import NOTHING_TRACKED, Findings, severities_in
from intrawave_command.outputs.report.page import write_report
from intrawave_command.outputs.report.survey import Survey
from intrawave_command.outputs.tables import CYCLES_CSV, EPISODES_CSV, CycleTable, write_episodes
from intrawave_command.sources.file import FileSource, open_source, tell_missing
from intrawave_command.terminal.compiling import noticing_compilation
from intrawave_command.terminal.progress import Advance, progress
from intrawave_command.terminal.text import counted, show, show_alert, show_json

_REPORT = Kind("--report", "report.html", suffixes=(".html", ".htm"))


def run(arguments: argparse.Namespace) -> None:
    names = {
        _REPORT: arguments.report,
        CYCLES_CSV: arguments.cycles_csv,
        EPISODES_CSV: arguments.episodes_csv,
        ANNOTATIONS: arguments.annotations,
    }
    with writing(names, arguments.file) as files, noticing_compilation(), contextlib.ExitStack() as spools:
        source, findings = open_source(arguments), Findings()
        monitor = Monitor(fs=source.fs, **source.layout.options(arguments))
        survey = Survey(source.duration) if _REPORT in files else None
        table = CycleTable(files[CYCLES_CSV], source.fs) if CYCLES_CSV in files else None
        annotations = None
        if ANNOTATIONS in files:
            annotations = AnnotationFile(files[ANNOTATIONS], spools.enter_context(tempfile.TemporaryFile()), source)
        with progress("Scanning", source.rows.length) as advance:
            for event in _events(monitor, source, findings, advance):
                findings.take(event)
                if survey:
                    survey.take(event)
                if isinstance(event, Cycle):
                    if table:
                        table.take(event)
                    if annotations:
                        annotations.take(event)
                elif isinstance(event, Alert) and not arguments.json:
                    show_alert(event.to_dict())
        tell_missing(findings.missing)
        if annotations:
            annotations.end(findings.alerts)
        if EPISODES_CSV in files:
            write_episodes(files[EPISODES_CSV], findings.episodes(), together=source.is_together)
        if survey:
            write_report(files[_REPORT], source, survey, findings, monitor.options)

    if arguments.json:
        counts = {"cycles": findings.cycles, "odd_cycles": findings.odd_cycles}
        alerts, statuses = [a.to_dict() for a in findings.alerts], [s.to_dict() for s in findings.statuses]
        show_json(source.to_dict() | counts | {"alerts": alerts, "statuses": statuses})
    else:
        _show_summary(findings, source.duration)


def _events(monitor: Monitor, source: FileSource, findings: Findings, advance: Advance) -> Iterator[Event]:
    for chunk in source.chunks():
        findings.missing += int(np.isnan(chunk).sum())
        yield from monitor.push(chunk)
        advance(len(chunk))
    yield from monitor.flush()


def _show_summary(findings: Findings, duration: float) -> None:
    episodes = findings.episodes()
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in Counter(e.kind for e in episodes).most_common())
    listed = f"{kinds} ({severities_in(episodes)})" if episodes else "none"
    show(f"{counted(findings.cycles, 'cycle')}, {findings.odd_cycles:,} of them odd. Episodes: {listed}.")
    spent = findings.time_in_states(duration)
    show("Time: " + ", ".join(f"{seconds / duration:.1%} {state}" for state, seconds in spent) + ".")
    if not findings.has_tracked:
        show(NOTHING_TRACKED)
