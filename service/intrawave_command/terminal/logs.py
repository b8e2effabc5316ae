"""How `serve` writes its log: one line a record, whatever the record holds."""

import argparse
import contextlib
import json
import logging
from collections.abc import Iterator
from datetime import UTC, datetime

from intrawave_command.terminal.text import printable

# What a record may carry in `extra`.
_FIELDS = ("stream", "receiver")


class _Formatter(logging.Formatter):
    def fields(self, record: logging.LogRecord) -> dict[str, str]:
        fields = {name: str(value) for name in _FIELDS if (value := getattr(record, name, None)) is not None}
        if record.exc_info and record.exc_info[0]:
            fields["exception"] = self.formatException(record.exc_info)
        return fields


class _Text(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in self.fields(record).items())
        when = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return printable(" ".join([when, record.levelname, record.getMessage().rstrip(), *fields]))


class _Json(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        head = {"time": when, "level": record.levelname.lower(), "logger": record.name}
        return json.dumps({**head, "message": record.getMessage().rstrip(), **self.fields(record)})


@contextlib.contextmanager
def server_log(arguments: argparse.Namespace) -> Iterator[None]:
    """Other packages are heard only from warnings up: below that they log addresses, which may hold secrets."""
    level = arguments.log_level.upper()
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if arguments.log_format == "json" else _Text())
    handler.setLevel(level)
    root, own = logging.getLogger(), logging.getLogger("intrawave_service")
    with contextlib.ExitStack() as restore:
        restore.callback(own.setLevel, own.level)
        own.setLevel(level)
        restore.callback(root.removeHandler, handler)
        root.addHandler(handler)
        restore.callback(logging.captureWarnings, False)
        logging.captureWarnings(True)
        yield
