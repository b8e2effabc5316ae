"""What every way of streaming shares: naming the streams, their options, and parting with the server."""

import argparse
import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from intrawave import InputError
from intrawave_client import ClientError, Gateway, Producer, RefusedError, Subscriber, UnreachableError
from intrawave_command.errors import CommandError
from intrawave_command.flags.arguments import token
from intrawave_command.sending.rest import stream_exists
from intrawave_command.sources.profiles import Layout
from intrawave_command.terminal.text import tell

WATCH_HINT = "`intrawave watch` shows the alerts."
# Seconds that the server gets to close the episodes when a stream is cut short.
_PARTING = 3


def stream_ids(arguments: argparse.Namespace, name: str, suffixes: Sequence[str] = ("",)) -> list[str]:
    """Each suffix after --id, or else after `name`, `name-2`...: a signal must not inherit a baseline by accident."""
    if arguments.id is not None:
        return [arguments.id + suffix for suffix in suffixes]
    try:
        # The client waits for a server that is starting, and explains a bad address or token.
        Subscriber(arguments.url, token=token()).close()
    except UnreachableError as error:
        raise CommandError(f"{error}; start one with `intrawave serve`, or give its --url") from None
    except RefusedError as error:
        raise CommandError(f"{error}" + "; a token that may only send needs --id" * bool(token())) from None
    stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    candidates = ([stem + suffix for suffix in suffixes] for stem in stems)
    return next(ids for ids in candidates if not any(stream_exists(arguments.url, stream) for stream in ids))


def stream_options(arguments: argparse.Namespace, layout: Layout) -> dict[str, Any]:
    # A stream that goes on keeps its own profile, unless there is a reason to ask for another.
    asked = layout.profile if arguments.profile or layout.profile != "auto" else None
    return layout.options(arguments) | {"profile": asked, "silent_after": arguments.silent_after}


@contextlib.contextmanager
def ending(sender: Producer | Gateway) -> Iterator[None]:
    """End the run however the sending ends: nothing more will come, so leave no episode open."""
    try:
        yield
        sender.end()
    except (KeyboardInterrupt, CommandError, InputError):
        with contextlib.closing(sender):
            try:
                sender.end(timeout=_PARTING)
            except (ClientError, TimeoutError) as error:
                tell(f"Leaving without an end to the stream ({error}).")
        raise
