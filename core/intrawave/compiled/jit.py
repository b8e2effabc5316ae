"""The decorators that turn functions into compiled kernels."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from intrawave.compiled.linking import Apart, WholeCompiler, as_part

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (intrawave[\w.]*) import", re.MULTILINE)
_ROOT = Path(__file__).parents[2]


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL.

    A kernel counts no references, which would take a fifth of its time. So it can neither make nor return an array:
    it writes to those that it is given, and to `intrawave.compiled.lanes.scratch`.
    """
    return _compiled(function, allocates=False)


def allocating(function: _Function) -> _Function:
    """A kernel that may make arrays. It must not return one to a plain kernel, which would never free it."""
    return _compiled(function, allocates=True)


def apart(function: Callable[..., bool]) -> Any:
    """A large kernel that few runs need. Others may call it once Python has called its `load`."""
    return Apart(_cached(function, allocates=False))


def formula(function: _Function) -> _Function:
    """For plain arithmetic that serves both: kernels give it numbers or lanes, and Python gives it arrays."""
    function._numba_type_ = as_part(function, inline=True)  # type: ignore[attr-defined]
    return function


def _compiled(function: _Function, allocates: bool) -> _Function:
    entry: Any = functools.partial(_cached(function, allocates))
    entry._numba_type_ = as_part(function, allocates)
    return cast(_Function, entry)


def _cached(function: Callable[..., Any], allocates: bool) -> Any:
    # Numba's cache notices a change to a kernel's own file, but not to the kernels and constants that it imports.
    # Cache files are named after the function, so its name carries a digest of all of those.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    try:
        return numba.njit(cache=True, pipeline_class=WholeCompiler, **options)(function)
    except RuntimeError:
        # No folder can be written to, so every process compiles for itself.
        return numba.njit(pipeline_class=WholeCompiler, **options)(function)


@functools.cache
def _digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = [_digest(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
