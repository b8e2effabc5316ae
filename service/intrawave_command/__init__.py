"""The `intrawave` command. Nothing heavy is imported until a subcommand has been chosen."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from intrawave_command.flags.arguments import parse_arguments
from intrawave_command.terminal.text import prepare_output, tell

# What a shell reports for a process that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
# More objects than loading Numba makes, and few enough to bound the garbage of a first run that compiles.
_OBJECTS_BEFORE_COLLECTING = 1_000_000


def main(argv: Sequence[str] | None = None) -> int:
    prepare_output()
    try:
        arguments = parse_arguments(argv)
        if argv is None:
            _spare_collections(arguments.command)
        importlib.import_module(f"{__name__}.subcommands.{arguments.command}").run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except Exception as error:
        if os.environ.get("INTRAWAVE_DEBUG"):
            raise
        tell(f"intrawave: {_cause(error)}")
        return 1
    return 0


def _spare_collections(command: str) -> None:
    """Searching Numba's many objects for garbage, as they load and again at exit, is a third of a short run."""
    atexit.register(gc.freeze)
    if command == "extract":
        gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)


def _cause(error: Exception) -> str:
    # Naming the errors' classes here would import the library for every subcommand.
    if type(error).__module__.startswith("intrawave") or isinstance(error, OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory; try a shorter recording"
    return f"internal error ({type(error).__name__}: {error}); set INTRAWAVE_DEBUG=1 to see where"
