"""The decorators that turn functions into compiled kernels."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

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


def inlined(function: _Function) -> _Function:
    """For a function that only ties large kernels together: it is compiled as part of its caller.

    Numba optimises a kernel anew in every kernel above it, so each level of calls adds seconds to the first run.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def formula(function: _Function) -> _Function:
    """For plain arithmetic that serves both: kernels give it numbers or lanes, and Python gives it arrays."""
    return cast(_Function, register_jitable(forceinline=True)(function))


def _compiled(function: _Function, allocates: bool) -> _Function:
    """Python calls one version, and kernels another that is spared compiling the way in from Python."""
    name = function.__qualname__
    # Numba's cache notices a change to a kernel's own file, but not to the kernels and constants that it imports.
    # Cache files are named after the function, so its name carries a digest of all of those.
    function.__qualname__ = f"{name}_{_digest(function.__module__)}_entry"
    entry: Any = functools.partial(_cached(function, _nrt=allocates))
    function.__qualname__ = f"{name}_{_digest(function.__module__)}"
    entry.inner = _cached(function, _nrt=allocates, no_cpython_wrapper=True)
    _ignore_constants(entry.inner)
    entry._numba_type_ = numba.typeof(entry.inner)
    return cast(_Function, entry)


def _ignore_constants(dispatcher: Any) -> None:
    """Numba would compile a kernel anew for each constant that another passes to it."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, names: template_for([numba.types.unliteral(arg) for arg in args], names)


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    compile_with = functools.partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return compile_with(cache=True)(function)
    except RuntimeError:
        # No folder can be written to, so every process compiles for itself.
        return compile_with()(function)


@functools.cache
def _digest(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    imported = [_digest(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
