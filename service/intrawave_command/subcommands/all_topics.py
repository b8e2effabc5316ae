"""`intrawave stream` with an MQTT wildcard: each topic to a stream of its own, over one gateway socket."""

import argparse
import contextlib
import hashlib
from datetime import UTC, datetime

from intrawave.options import checked_options
from intrawave.plots.words import profiles_of
from intrawave.readers.tables.names import split_unit
from intrawave_client import ClientError, Gateway, RefusedError
from intrawave_command.flags.arguments import monitor_options, token
from intrawave_command.sending.replay import as_id
from intrawave_command.sending.streams import WATCH_HINT, ending, stream_options
from intrawave_command.sources.live.feed import Feed
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.row_picker import RowPicker
from intrawave_command.sources.live.timekeeper import Clock, Gap, Step
from intrawave_command.sources.profiles import Layout, choose_among
from intrawave_command.terminal.stopping import Stop
from intrawave_command.terminal.text import counted, show, show_json, tell
from intrawave_service.protocol.limits import LARGEST_JUMP, LONGEST_NAME

_MARK_BYTES = 4


def send_all_topics(arguments: argparse.Namespace, feed: Feed, fs: float, stop: Stop) -> None:
    # Or each topic would be refused in turn, and the command would run on.
    options = {name: value for name, value in monitor_options(arguments, None).items() if name != "baseline"}
    checked_options(fs=fs, profile=arguments.profile or "auto", **options)
    streams: dict[str, str] = {}
    with Gateway(arguments.url, token=token(), on_notice=tell) as gateway, stop.deferred():
        tell(f"Sending each topic to {arguments.url} as a stream of its own. {WATCH_HINT}")
        with ending(gateway):
            for topic, step in feed.steps(stop.is_asked):
                if topic not in streams:
                    streams[topic] = stream_of(topic, arguments.id)
                    _open(arguments, gateway, streams[topic], fs, topic, feed.picker_of(topic))
                _send(gateway, streams[topic], step)
            # They were told of at the time, and would make the end fail.
            for stream in gateway.refused:
                with contextlib.suppress(ClientError):
                    gateway.end(stream)
        _sum_up(arguments, gateway, fs, streams)


def stream_of(topic: str, prefix: str | None) -> str:
    """The same on every run, and different for each topic."""
    stem = "" if prefix is None else f"{prefix}-"
    plain = topic.replace("/", ".")
    if "." not in topic and plain == as_id(plain) and len(stem + plain) <= LONGEST_NAME:
        return stem + plain
    mark = "~" + hashlib.blake2s(topic.encode(), digest_size=_MARK_BYTES).hexdigest()
    return (stem + as_id(plain))[: LONGEST_NAME - len(mark)] + mark


def _open(arguments: argparse.Namespace, gateway: Gateway, stream: str, fs: float, topic: str, picker: Picker) -> None:
    profile, _ = choose_among(arguments.profile, fs, arguments.channel, picker.name, topic)
    layout = Layout(profile, split_unit(picker.name)[1])
    try:
        if isinstance(picker, RowPicker):
            layout = picker.layout(fs, arguments.profile)
        gateway.open(stream, fs=fs, **stream_options(arguments, layout))
    except RefusedError as error:
        tell(f"Leaving out a topic: {error}.")
    else:
        profiles = profiles_of([channel.profile for channel in layout.channels] or [profile])
        tell(f"Sending {topic[:LONGEST_NAME]!r} as the stream {stream!r}, with {profiles}.")


def _send(gateway: Gateway, stream: str, step: Step) -> None:
    if isinstance(step, Gap):
        gateway.skip(min(step.samples, LARGEST_JUMP), stream)
    elif isinstance(step, Clock):
        gateway.clock(datetime.fromtimestamp(step.at, UTC), stream)
    else:
        gateway.send({stream: step})


def _sum_up(arguments: argparse.Namespace, gateway: Gateway, fs: float, streams: dict[str, str]) -> None:
    sent = {topic: gateway.progress(stream) for topic, stream in streams.items() if stream in gateway.streams}
    if arguments.json:
        summaries = [
            {"stream": streams[topic], "samples": own.acknowledged, "fs": fs, "offset": own.offset, "topic": topic}
            for topic, own in sent.items()
        ]
        show_json({"streams": summaries})
    else:
        samples = counted(sum(own.acknowledged for own in sent.values()), "sample")
        show(f"Sent {samples}, and ended {counted(len(sent), 'stream')}.")
