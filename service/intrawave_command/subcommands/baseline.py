"""`intrawave baseline`."""

import argparse

from intrawave import extract
from intrawave_command.errors import CommandError
from intrawave_command.flags.baseline_file import SIGNATURE, baseline_content
from intrawave_command.outputs.files import Kind, writing
from intrawave_command.sending.rest import api_at
from intrawave_command.sources.file import load_source
from intrawave_command.terminal.compiling import noticing_compilation
from intrawave_command.terminal.progress import progress
from intrawave_command.terminal.text import show

# A recording may be JSON too, so only an earlier baseline is replaced.
_OUT = Kind("--out", "sound.json", signature=SIGNATURE)


def run(arguments: argparse.Namespace) -> None:
    with writing({_OUT: arguments.out}, arguments.file or "") as files:
        files[_OUT].write(_of_stream(arguments) if arguments.file is None else _of_recording(arguments))


def _of_recording(arguments: argparse.Namespace) -> bytes:
    source = load_source(arguments)
    samples, fs = source.subjects[0].samples, source.fs
    with noticing_compilation(), progress("Fitting"):
        result = extract(samples, fs=fs, profile=source.profile, frequency_range=arguments.frequency_range)
    show(
        f"The shape of {result.cycles:,.0f} cycles at {result.frequency:.5g} Hz "
        f"explains {result.explained:.1%} of the variance."
    )
    return baseline_content(result.shape.to_dict(), source=source.name, profile=source.profile, unit=source.unit)


def _of_stream(arguments: argparse.Namespace) -> bytes:
    for name in ("fs", "channel", "profile", "frequency_range"):
        if getattr(arguments, name) is not None:
            raise CommandError(f"--{name.replace('_', '-')} is for a recording, and not for --stream")
    stream = api_at(arguments.url).stream(arguments.stream)
    if stream["baseline"] is None:
        raise CommandError(f"the stream {stream['id']!r} has no baseline yet: its status is {stream['state']}")
    options = stream["options"]
    return baseline_content(stream["baseline"], source=stream["id"], profile=options["profile"], unit=options["unit"])
