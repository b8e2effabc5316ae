"""The channels of one stream, such as a recorder's leads, as a caller names them and as the server takes them."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

Channels = str | Iterable[str | Mapping[str, str | None]]

_FIELDS = ("name", "profile", "unit")
_MOST = 16


def described(channels: Channels) -> list[dict[str, str]]:
    """As JSON. It checks what decides the width of a row, and leaves the rest to the server."""
    if isinstance(channels, str):
        channels = [dict(zip(_FIELDS, text.split(":", 2), strict=False)) for text in channels.split(",")]
    # A set has no order for the columns to follow.
    if isinstance(channels, Mapping | set | frozenset) or not isinstance(channels, Iterable):
        raise ValueError(f'channels must be a list, such as ["V", "I"], not {channels!r}')
    found = [_described(channel) for channel in itertools.islice(channels, _MOST + 1)]
    if not 1 <= len(found) <= _MOST:
        raise ValueError(f"channels must name from 1 to {_MOST} channels")
    return found


def as_query(channels: Iterable[Mapping[str, str]]) -> str:
    texts = ((f"{channel['name']}:{channel.get('profile', '')}", channel.get("unit")) for channel in channels)
    return ",".join(f"{start}:{unit}" if unit else start.removesuffix(":") for start, unit in texts)


def _described(channel: object) -> dict[str, str]:
    given = channel if isinstance(channel, Mapping) else {"name": channel}
    if unknown := [field for field in given if field not in _FIELDS]:
        raise ValueError(f"a channel has a name, a profile and a unit, and no {unknown[0]!r}")
    fields: dict[str, Any] = {field: value for field, value in given.items() if value not in (None, "")}
    if "name" not in fields:
        raise ValueError("each channel needs a name")
    for field, value in fields.items():
        marks, words = (",", "comma") if field == "unit" else (",:", "comma or colon")
        if not isinstance(value, str) or any(mark in value for mark in marks):
            raise ValueError(f"a channel's {field} must be text with no {words}, not {value!r}")
    return fields
