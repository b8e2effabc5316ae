"""The decorators that turn functions into compiled kernels."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (intrawave[\w.]*) import", re.MULTILINE)
_ROOT = Path(__file__).parents[1]


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL.

    Numba's cache notices a change to a kernel's own file, but not to the kernels and constants that it
    imports. Cache files are named after the function, so its name carries a digest of all of those.
    """
    function.__qualname__ += "_" + _digest(function.__module__)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No folder can be written to, so every process compiles for itself.
        return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """For a function that only ties large kernels together: it is compiled as part of its caller.

    Numba optimises a kernel anew in every kernel above it, so each level of calls adds seconds to the first run.
    """
    return cast(_Function, numba.njit(inline="always")(function))


@functools.cache
def _digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = [_digest(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
