"""The fixed limits of the protocol. Those that an operator can move are in `settings`."""

from intrawave_service.errors import InvalidError

MIB = 2**20

LARGEST_BINARY_FRAME = 4 * MIB + 8
# Text is parsed on the event loop, at about 10 ms a MiB.
LARGEST_TEXT_FRAME = MIB
# Up to here an oversized frame is read, so that it can be answered; beyond, the socket just closes with 1009.
LARGEST_MESSAGE = 8 * MIB
# JavaScript's numbers are exact below this.
INDEX_LIMIT = 2**53
# In samples: 138 days at 360 Hz. A larger jump is far more likely a garbled index than a gap.
LARGEST_JUMP = 2**32
LONGEST_NAME = 128
LARGEST_PAGE = 1000
MOST_FILTERS = 100

# A request's address and headers: twice what the most filters of the longest names need.
LARGEST_HEAD = 32 * 1024
# Of every route but extraction: five times the longest acknowledgement with every character escaped.
LARGEST_SMALL_BODY = 64 * 1024
# In seconds: the wait for a request's headers, and for more of its body.
LONGEST_PAUSE = 30
# In bytes a second, on average: a telephone line.
SLOWEST_BODY = 8 * 1024
# In seconds: how long a peer may take none of what was written to it.
LONGEST_UNREAD = 120
# Requests sent ahead of their replies on one connection.
MOST_PIPELINED = 32
# Of one WebSocket message: the largest binary frame in pieces of about 64 bytes.
MOST_FRAGMENTS = 2**16


def checked_name(what: str, name: str) -> str:
    """A stream's id or a run's name, if it is one."""
    if not 1 <= len(name) <= LONGEST_NAME or not name.isprintable():
        raise InvalidError(f"{what} must be 1 to {LONGEST_NAME} printable characters")
    return name


def checked_stream_id(name: str) -> str:
    if "/" in name or name in (".", ".."):
        raise InvalidError("a stream's id is one part of a path: it cannot contain '/', or be '.' or '..'")
    return checked_name("a stream's id", name)
