"""`intrawave demo`: a server in a thread, producers in threads, and their alerts in the terminal."""

import argparse
import contextlib
import itertools
import logging
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path

import numpy as np

from intrawave.arrays import Floats
from intrawave_client import Producer, Subscriber
from intrawave_command.errors import CommandError
from intrawave_command.flags.arguments import MONITOR_OPTIONS
from intrawave_command.sending.replay import Pacer, choose_speed, start_of, stream_name
from intrawave_command.sources.file import FileSource, open_source
from intrawave_command.sources.simulators import STORY_SECONDS, Story, stories
from intrawave_command.subcommands.watch import show_received
from intrawave_command.terminal.text import logging_to_stderr, tell
from intrawave_service.server import Server
from intrawave_service.settings import Settings

Feed = tuple[Producer, Iterable[Floats], Pacer]

# Seconds between looks at the threads.
_POLL = 0.2


def run(arguments: argparse.Namespace) -> None:
    if arguments.file is None:
        for name in ("fs", "channel", "channels", "profile", *MONITOR_OPTIONS):
            if getattr(arguments, name) is not None:
                flag = "together" if getattr(arguments, name) == "all" and name == "channels" else name
                raise CommandError(f"--{flag.replace('_', '-')} is for a recording: give a FILE too")
    source = None if arguments.file is None else open_source(arguments)
    with contextlib.ExitStack() as stack:
        # SIGTERM, too, should leave no data behind.
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        url = stack.enter_context(_serving(arguments.port))
        subscriber = stack.enter_context(Subscriber(url, after=0, on_notice=tell))
        feeds = _simulated(url, arguments) if source is None else _recorded(url, arguments, source)
        sending = []
        for feed in feeds:
            stack.callback(feed[0].close)
            sending.append(_in_background(_send, feed))
        _point_to_dashboard(url)
        _show_alerts(url, subscriber, sending)
        if not arguments.once:
            tell("The recording has ended; the server stays up until Ctrl-C.")
            for alert in subscriber:
                show_received(alert)


@contextlib.contextmanager
def _serving(port: int | None) -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory(prefix="intrawave-demo-") as folder,
        logging_to_stderr("%(message)s", logging.WARNING),
    ):
        logging.getLogger("intrawave_service.compiling").setLevel(logging.INFO)
        ready: Future[str] = Future()
        # The producers are in this process, so a silence could only be a low --speed or a sleeping laptop.
        settings = Settings(port=_usual_port() if port is None else port, data_dir=Path(folder), silent_after=0)
        server = Server(settings, on_ready=ready.set_result)
        running = _in_background(server.run)
        try:
            while not wait([ready], _POLL).done:
                if running.done():
                    running.result()
                    raise CommandError("the server stopped before it was ready")
            yield ready.result()
        finally:
            server.stop()
            wait([running])


def _usual_port() -> int:
    """The port on which `intrawave watch` looks, or any other if that is taken."""
    try:
        socket.create_server((Settings.host, Settings.port)).close()
    except OSError:
        return 0
    return Settings.port


def _point_to_dashboard(url: str) -> None:
    """Last, and set apart, because this is the line that a newcomer needs."""
    tell("")
    tell(f"    Open the dashboard:  {url}/")
    tell("")
    tell("Alerts are printed here too. Nothing is kept; Ctrl-C stops.")


def _simulated(url: str, arguments: argparse.Namespace) -> Iterator[Feed]:
    speed = arguments.speed or 1
    tell("Five simulated streams" + (":" if arguments.once else f", which repeat every {STORY_SECONDS} s:"))
    for story in stories():
        tell(f"  {story.stream:<10} {story.plot}")
        producer = Producer(url, story.stream, on_notice=tell, **story.options)
        yield producer, itertools.islice(_retellings(story), 1 if arguments.once else None), Pacer(story.fs, speed)


def _retellings(story: Story) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    while True:
        yield story.samples(rng)


def _recorded(url: str, arguments: argparse.Namespace, source: FileSource) -> Iterator[Feed]:
    fs, stream = source.fs, stream_name(arguments.file)
    speed, pace = choose_speed(arguments.speed, source.duration)
    start, options = start_of(source.duration, speed), source.layout.options(arguments)
    producer = Producer(url, stream, fs=fs, start=start, on_notice=tell, **options)
    tell(f"Replaying as the stream {stream!r}, {pace}.")
    yield producer, source.chunks(), Pacer(fs, speed)


def _send(feed: Feed) -> None:
    producer, passes, pacer = feed
    for samples in passes:
        for chunk in pacer.chunks(samples):
            producer.send(chunk)
    producer.end()


def _show_alerts(url: str, subscriber: Subscriber, sending: list[Future[None]]) -> None:
    """Until every producer has ended, and the last of their alerts is shown."""
    last = None
    while last is None or subscriber.last < last:
        with contextlib.suppress(TimeoutError):
            show_received(subscriber.receive(_POLL))
        ended = [sender.result() for sender in sending if sender.done()]
        if last is None and len(ended) == len(sending):
            with Subscriber(url) as newest:
                last = newest.last


def _in_background(work: Callable[..., None], *arguments: object) -> Future[None]:
    """Like an executor's `submit`, in a thread that does not hold up the exit."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            work(*arguments)
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    return outcome
