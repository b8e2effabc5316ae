"""`intrawave stream`."""

import argparse
import contextlib
import io
import itertools
import math
import sys
from collections.abc import Iterable
from datetime import datetime
from typing import cast

from intrawave.arrays import Floats
from intrawave_client import ClientError, Producer, Subscriber, UnreachableError
from intrawave_service.command.arguments import monitor_options, token
from intrawave_service.command.errors import CommandError
from intrawave_service.command.lines import sample_chunks
from intrawave_service.command.profiles import choose_profile
from intrawave_service.command.replay import Pacer, choose_speed, start_of, stream_name
from intrawave_service.command.rest import stream_exists
from intrawave_service.command.source import STANDARD_INPUT, load_source
from intrawave_service.command.terminal import as_clock, counted, show, show_json, tell

# Seconds that the server gets to close the episodes after Ctrl-C.
_PARTING = 3


def run(arguments: argparse.Namespace) -> None:
    start: datetime | None = None
    if arguments.file == STANDARD_INPUT:
        if arguments.fs is None:
            raise CommandError("lines of standard input state no sampling rate; give it with --fs")
        fs, speed = arguments.fs, arguments.speed or math.inf
        profile, why = choose_profile(arguments.profile, fs, arguments.channel or "")
        tell(why)
        pace = f"at {speed:g} times real time" if math.isfinite(speed) else "as the lines come"
        chunks: Iterable[Floats] = sample_chunks(cast(io.BufferedIOBase, sys.stdin.buffer), arguments.channel)
    else:
        source = load_source(arguments)
        fs, profile, chunks = source.recording.fs, source.profile, [source.recording.samples]
        speed, pace = choose_speed(arguments.speed, source.duration)
        start = start_of(source.duration, speed)

    stream = _new_id(arguments.url, stream_name(arguments.file)) if arguments.id is None else arguments.id
    # A stream that goes on keeps its own profile, unless there is a reason to ask for another.
    asked = profile if arguments.profile or profile != "auto" else None
    options = monitor_options(arguments)
    with Producer(
        arguments.url, stream, fs=fs, profile=asked, token=token(), start=start, on_notice=tell, **options
    ) as producer:
        tell(f"Sending to {arguments.url} as the stream {stream!r}, {pace}.")
        if producer.offset:
            tell(f"The stream already has {as_clock(producer.offset)} of signal, and goes on with its baseline.")
        tell("`intrawave watch` shows its alerts.")
        _send(producer, chunks, Pacer(fs, speed))

    sent = producer.acknowledged
    if not sent:
        raise CommandError("standard input ended without a sample; send one number a line")
    if arguments.json:
        show_json({"stream": stream, "samples": sent, "fs": fs, "offset": producer.offset})
    else:
        show(f"Sent {counted(sent, 'sample')}, lasting {as_clock(sent / fs)}, and ended the stream {stream!r}.")


def _send(producer: Producer, chunks: Iterable[Floats], pacer: Pacer) -> None:
    try:
        for samples in chunks:
            for chunk in pacer.chunks(samples):
                producer.send(chunk)
    except KeyboardInterrupt:
        # Nothing more will come, so leave no episode open.
        with contextlib.suppress(ClientError, TimeoutError):
            producer.end(_PARTING)
        producer.close()
        raise


def _new_id(url: str, name: str) -> str:
    """`name`, or `name-2` if that is taken: another recording must not inherit a baseline by accident."""
    try:
        # The client waits for a server that is starting, and explains a bad address or token.
        Subscriber(url, token=token()).close()
    except UnreachableError as error:
        raise CommandError(f"{error}; start one with `intrawave serve`, or give its --url") from None
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(candidate for candidate in names if not stream_exists(url, candidate))
