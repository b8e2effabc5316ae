"""The one decorator that turns a function into a compiled kernel."""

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
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))


@functools.cache
def _digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = [_digest(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
