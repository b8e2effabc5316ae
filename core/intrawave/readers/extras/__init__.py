"""Formats that are read by the libraries of the `formats` extra. Each module only adapts its library."""

import contextlib
import importlib.util
import logging
import warnings
from collections.abc import Iterator

from intrawave.readers.source import LibraryError


@contextlib.contextmanager
def needing(package: str, format_name: str) -> Iterator[None]:
    """Use a library, without the warnings in which it may quote a header."""
    if importlib.util.find_spec(package) is None:
        raise LibraryError(
            f"the file is {format_name}, which needs Intrawave's formats extra; "
            "run pip install '.[formats]' in the clone, or export the signal as CSV"
        )
    with warnings.catch_warnings(action="ignore"):
        importlib.import_module(package)
        names = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] == package]
        logs = [log for log in map(logging.getLogger, names) if not log.disabled]
        for log in logs:
            log.disabled = True
        try:
            yield
        finally:
            for log in logs:
                log.disabled = False


def cut_short(read: int, stated: int) -> list[str]:
    return [f"The file is cut short: {read:,} samples were read, where the header states {stated:,}."] * (read < stated)
