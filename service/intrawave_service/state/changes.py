"""A stream's options and known shapes: what a producer may ask of them, and how they are changed."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from intrawave import Event, InputError, Monitor
from intrawave_service.errors import ConflictError, InvalidError, NotFoundError
from intrawave_service.protocol.inputs import AcceptBaseline, AcceptShape, Amend, ForgetShape, ShapeParts
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.state.metadata import Metadata

# What can be changed of a stream beside its monitor's options.
_OF_THE_SERVICE = ("silent_after", "title", "labels", "muted_until")
# Of a baseline. Clients may leave out the higher ones.
_HARMONICS_COMPARED = 32
# Of a producer's own text in a refusal, in characters.
_LONGEST_QUOTE = 200


def new_monitor(options: Mapping[str, Any]) -> Monitor:
    try:
        return Monitor(**options)
    except InputError as error:
        raise InvalidError(str(error)) from None


def listed_options(monitor: Monitor) -> dict[str, Any]:
    """A baseline is large, and is listed on its own."""
    return {key: value for key, value in monitor.options.items() if key != "baseline"}


def digest(shape: ShapeParts | None) -> str | None:
    if shape is None:
        return None
    parts = [[value + 0.0 for value in shape[part][:_HARMONICS_COMPARED]] for part in ("real", "imag")]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def require_same(metadata: Metadata, monitor: Monitor, options: Mapping[str, Any]) -> None:
    """A producer's options must be the stream's, except those that have been changed over its head."""
    options = {key: value for key, value in options.items() if key not in metadata.changed}
    options.pop("channels", None)
    if digest(options.pop("baseline", None)) not in (None, metadata.first_baseline):
        raise ConflictError("the stream was not made with this baseline: give it one by PATCH, or use another id")
    if all(value == metadata.options.get(key) for key, value in options.items()):
        return
    held, asked = monitor.options, new_monitor({**metadata.options, **options}).options
    # A unit only words the messages, and a producer may pass on its file's without being asked to.
    asked["unit"] = held["unit"] and (asked["unit"] or held["unit"])
    if key := next((key for key in options if asked[key] != held[key]), None):
        raise ConflictError(
            f"the stream has {key}={held[key]}, not {asked[key]}: use another id, or delete the stream first"
        )


def require_same_channels(metadata: Metadata, query: SamplesQuery) -> None:
    """A profile or a unit that is left out keeps its value, and a channel without a unit takes any."""
    held = metadata.options.get("channels", ())
    if (held or query.channels) and query.channel_names() not in (None, metadata.channels):
        has, asked = (",".join(names or ()) for names in (metadata.channels, query.channel_names()))
        raise ConflictError(
            f"the stream has {f'channels={has}' if has else 'no channels'}, "
            f"and the producer names {asked[:_LONGEST_QUOTE] or 'none'}: use another id, or delete the stream first"
        )
    for own, given in zip(held, query.channels or (), strict=False):
        for key, value in (("profile", given.profile), ("unit", (given.unit or "").strip())):
            if value and own[key] not in (None, value):
                raise ConflictError(
                    f"the stream's channel {own['name']} has the {key} {own[key]}, not {value[:_LONGEST_QUOTE]}: "
                    "use another id, or delete the stream first"
                )


def carry_out(
    change: Amend | AcceptBaseline | AcceptShape | ForgetShape, metadata: Metadata, monitor: Monitor
) -> list[Event]:
    """All of it, or none."""
    try:
        match change:
            case Amend():
                return _amend(change.changes, metadata, monitor)
            case AcceptBaseline():
                return monitor.accept_baseline()
            case AcceptShape():
                if change.shape:
                    # A monitor tells a shape that is none from a stream that cannot take it only in words.
                    new_monitor({"fs": metadata.options["fs"], "baseline": change.shape})
                return monitor.accept_shape(change.name, change.shape)
            case ForgetShape():
                if change.name not in monitor.known_shapes:
                    raise NotFoundError(f"the stream knows no shape named {change.name!r}")
                return monitor.forget_shape(change.name)
    except InputError as error:
        raise ConflictError(str(error)) from None


def _amend(changes: Mapping[str, Any], metadata: Metadata, monitor: Monitor) -> list[Event]:
    events, changed = [], {"silent_after", "baseline"} & changes.keys()
    if options := {key: value for key, value in changes.items() if key not in _OF_THE_SERVICE}:
        # A trial monitor checks the values, and has the defaults of those that are None.
        trial = {key: value for key, value in (metadata.options | options).items() if value is not None}
        held, asked = monitor.options, new_monitor({"fs": metadata.options["fs"]} | trial).options
        events = monitor.change_options(**{key: asked.get(key) for key in options})
        metadata.options = listed_options(monitor)
        changed |= {key for key in options if asked.get(key) != held.get(key)}
    for key in changes.keys() & _OF_THE_SERVICE:
        setattr(metadata, key, changes[key])
    metadata.title, metadata.labels = metadata.title or None, metadata.labels or {}
    metadata.changed = sorted({*metadata.changed, *changed})
    return events
