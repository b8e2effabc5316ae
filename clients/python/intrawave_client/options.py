"""The arguments that a producer and a gateway share."""

import operator
import uuid
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime


def stream_options(
    *, fs: float, frequency_range: Sequence[float] | None, run: str | None, **others: object
) -> dict[str, object]:
    """As the server takes them. Without a `run`, a new one is made up."""
    options = {
        "fs": float(fs),
        "frequency_range": None if frequency_range is None else [float(end) for end in frequency_range],
        "run": uuid.uuid4().hex if run is None else run,
        **others,
    }
    return {name: value for name, value in options.items() if value is not None}


def checked_time(name: str, moment: datetime) -> datetime:
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise ValueError(f"{name} must be a datetime with a time zone, such as datetime.now(UTC), not {moment!r}")
    return moment.astimezone(UTC)


def checked_count(count: int) -> int:
    if (count := operator.index(count)) < 0 or count >= 2**53:
        raise ValueError(f"count must be from 0 to 2^53, not {count}")
    return count


def listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
