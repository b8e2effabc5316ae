"""Times as they are written on the wire."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# RFC 3339 has four digits for the year.
_EARLIEST, _LATEST = (datetime(year, 1, 2, tzinfo=UTC).timestamp() for year in (1, 9999))


def rfc3339(epoch_seconds: float) -> str:
    moment = _EPOCH + timedelta(seconds=min(max(epoch_seconds, _EARLIEST), _LATEST))
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
