"""A stream's options: what a producer may ask of them, and how they are changed."""

from collections.abc import Mapping
from typing import Any

from intrawave import Event, InputError, Monitor
from intrawave_service.errors import ConflictError, InvalidError
from intrawave_service.state.metadata import Metadata

# What can be changed of a stream beside its monitor's options.
_OF_THE_SERVICE = ("silent_after", "title", "labels", "muted_until")


def new_monitor(options: Mapping[str, Any]) -> Monitor:
    try:
        return Monitor(**options)
    except InputError as error:
        raise InvalidError(str(error)) from None


def require_same(metadata: Metadata, monitor: Monitor, options: Mapping[str, Any]) -> None:
    """A producer's options must be the stream's, except those that have been changed over its head."""
    options = {key: value for key, value in options.items() if key not in metadata.changed}
    if all(value == metadata.options.get(key) for key, value in options.items()):
        return
    held, asked = monitor.options, new_monitor({**metadata.options, **options}).options
    # A unit only words the messages, and a producer may pass on its file's without being asked to.
    asked["unit"] = held["unit"] and (asked["unit"] or held["unit"])
    if key := next((key for key in options if asked[key] != held[key]), None):
        raise ConflictError(
            f"the stream has {key}={held[key]}, not {asked[key]}: use another id, or delete the stream first"
        )


def amend(metadata: Metadata, monitor: Monitor, changes: Mapping[str, Any]) -> list[Event]:
    """All of the changes are made, or none."""
    options = {key: value for key, value in changes.items() if key not in _OF_THE_SERVICE}
    if options:
        raise ConflictError(f"{next(iter(options))} cannot be changed without relearning")
    for key in _OF_THE_SERVICE:
        if key in changes:
            setattr(metadata, key, changes[key])
    metadata.title, metadata.labels = metadata.title or None, metadata.labels or {}
    if "silent_after" in changes:
        metadata.changed = sorted({*metadata.changed, "silent_after"})
    return []
