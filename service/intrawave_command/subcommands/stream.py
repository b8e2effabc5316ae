"""`intrawave stream`."""

import argparse
import contextlib
import itertools
import math
from collections.abc import Iterable
from datetime import UTC, datetime

from intrawave.options import checked_fs
from intrawave.readers.tables.names import split_unit
from intrawave_client import Producer
from intrawave_command.errors import CommandError
from intrawave_command.flags.arguments import token
from intrawave_command.sending.replay import Pacer, as_id, choose_speed, start_of, stream_name
from intrawave_command.sending.streams import WATCH_HINT, ending, stream_ids, stream_options
from intrawave_command.sources.choice import link_for
from intrawave_command.sources.file import open_source
from intrawave_command.sources.live.feed import Feed
from intrawave_command.sources.live.link import Link
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.row_picker import RowPicker
from intrawave_command.sources.live.timekeeper import Clock, Gap, Step
from intrawave_command.sources.profiles import Layout, choose_among, described
from intrawave_command.subcommands.all_channels import send_all_channels
from intrawave_command.subcommands.all_topics import send_all_topics
from intrawave_command.terminal.stopping import Stop
from intrawave_command.terminal.text import as_clock, counted, show, show_json, tell
from intrawave_service.protocol.limits import LARGEST_JUMP


def run(arguments: argparse.Namespace) -> None:
    stop = Stop()
    with stop.listening():
        if link := link_for(arguments):
            with contextlib.closing(link):
                _send_live(arguments, link, stop)
        elif arguments.batched:
            raise CommandError("--batched is for standard input, a serial port or an MQTT topic")
        elif arguments.all_channels:
            send_all_channels(arguments)
        else:
            _send_file(arguments)


def _send_file(arguments: argparse.Namespace) -> None:
    source = open_source(arguments)
    fs = source.fs
    if len(source.rows.file.channels) > 1 and arguments.channel is None and not source.is_together:
        tell("--all-channels sends each channel to a stream of its own.")
    speed, pace = choose_speed(arguments.speed, source.duration)
    (stream,) = stream_ids(arguments, stream_name(arguments.file))
    start = start_of(source.duration, speed)
    with _producer(arguments, stream, fs, source.layout, pace, start) as producer, ending(producer):
        _send(producer, source.chunks(), Pacer(fs, speed))
    _sum_up(arguments, stream, fs, producer)


def _send_live(arguments: argparse.Namespace, link: Link, stop: Stop) -> None:
    if arguments.all_channels:
        raise CommandError(
            "--all-channels is for a file; of a live source, choose one with --channel, or add --together"
        )
    if arguments.speed and link.is_device:
        raise CommandError("--speed is for a recording; a device sets its own pace")
    if arguments.fs is None:
        raise CommandError(f"the lines of {link.label} state no sampling rate; give it with --fs")
    fs, speed = checked_fs(arguments.fs), arguments.speed or math.inf
    is_recording = arguments.speed is not None

    def picker_for(topic: str) -> Picker:
        if arguments.channels is not None:
            return RowPicker(link, arguments.channels, batched=arguments.batched, topic=topic)
        return Picker(link, arguments.channel, batched=arguments.batched, topic=topic)

    feed = Feed(link, picker_for, fs, is_recording=is_recording)
    if link.has_topics:
        send_all_topics(arguments, feed, fs, stop)
        return
    steps = (step for _, step in feed.steps(stop.is_asked))
    # Waiting for a sample means that a wrong password, baud rate or channel leaves no empty stream behind.
    if (first := next(steps, None)) is None:
        raise CommandError(f"{link.label} ended without a sample; send one number a line")
    layout = _layout_of(arguments, link, feed.picker_of(""), fs)
    (stream,) = stream_ids(arguments, as_id(link.name) or "device")
    pace = f"at {speed:g} times real time" if math.isfinite(speed) else "as the samples come"
    # An interruption between reading a sample and sending it would lose it. A recording is still where it came from.
    with contextlib.nullcontext() if is_recording else stop.deferred():
        with _producer(arguments, stream, fs, layout, pace) as producer, ending(producer):
            _send(producer, itertools.chain([first], steps), Pacer(fs, speed))
        _sum_up(arguments, stream, fs, producer)


def _layout_of(arguments: argparse.Namespace, link: Link, picker: Picker, fs: float) -> Layout:
    """Say which values and profiles are taken."""
    if isinstance(picker, RowPicker):
        layout = picker.layout(fs, arguments.profile)
        tell(described(layout.channels))
        return layout
    name = picker.name
    profile, why = choose_among(
        arguments.profile, fs, arguments.channel, *([name, link.name] if link.is_device else [])
    )
    if name and arguments.channel is None:
        tell(f"Taking the values named {name!r}; --channel takes others.")
    tell(why)
    return Layout(profile, split_unit(name)[1])


def _producer(
    arguments: argparse.Namespace,
    stream: str,
    fs: float,
    layout: Layout,
    pace: str,
    start: datetime | None = None,
) -> Producer:
    options = stream_options(arguments, layout)
    producer = Producer(arguments.url, stream, fs=fs, token=token(), start=start, on_notice=tell, **options)
    tell(f"Sending to {arguments.url} as the stream {stream!r}, {pace}.")
    if producer.offset:
        tell(f"The stream already has {as_clock(producer.offset)} of signal, and goes on with its baseline.")
    tell(WATCH_HINT)
    return producer


def _send(producer: Producer, steps: Iterable[Step], pacer: Pacer) -> None:
    for step in steps:
        if isinstance(step, Gap):
            producer.skip(min(step.samples, LARGEST_JUMP))
        elif isinstance(step, Clock):
            producer.clock(datetime.fromtimestamp(step.at, UTC))
        else:
            for chunk in pacer.chunks(step):
                producer.send(chunk)


def _sum_up(arguments: argparse.Namespace, stream: str, fs: float, producer: Producer) -> None:
    sent = producer.acknowledged
    if arguments.json:
        show_json({"stream": stream, "samples": sent, "fs": fs, "offset": producer.offset})
    else:
        show(f"Sent {counted(sent, 'sample')}, lasting {as_clock(sent / fs)}, and ended the stream {stream!r}.")
