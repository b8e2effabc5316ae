"""The arguments that a producer and a gateway share."""

import operator
import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from intrawave_client.protocol.channels import described
from intrawave_client.protocol.shapes import coefficients_of

_PAIRS = ("frequency_range", "rate_limits", "amplitude_limits")


def stream_options(*, fs: float, run: str | None, **others: Any) -> dict[str, Any]:
    """As the server takes them. Without a `run`, a new one is made up."""
    options = {"fs": float(fs), "run": uuid.uuid4().hex if run is None else run, **others}
    given = {name: value for name, value in options.items() if value is not None}
    if "baseline" in given:
        given["baseline"] = coefficients_of(others["baseline"])
    if "channels" in given:
        given["channels"] = described(others["channels"])
    return given | {name: [float(end) for end in others[name]] for name in _PAIRS if name in given}


def width_of(options: Mapping[str, Any]) -> int:
    """How many values make a row of a stream with these options."""
    return len(options["channels"]) if "channels" in options else 1


def checked_time(name: str, moment: datetime) -> datetime:
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise ValueError(f"{name} must be a datetime with a time zone, such as datetime.now(UTC), not {moment!r}")
    return moment.astimezone(UTC)


def time_or_now(at: datetime | None) -> datetime:
    return datetime.now(UTC) if at is None else checked_time("at", at)


def checked_count(count: int) -> int:
    if (count := operator.index(count)) < 0 or count >= 2**53:
        raise ValueError(f"count must be from 0 to 2^53, not {count}")
    return count


def listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
