"""The one way in which hot loops are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with Numba on first use, and keep the result on disk."""
    # Numba's cache misses a change to a callee in another file. The name keys it on those too.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder can be written: compile in each process
        dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def summing(function: _Function) -> _Function:
    """As `inner`, for loops whose sums may be taken in any order, and so in vector steps."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    fast = {"reassoc", "nsz", "nnan"}
    return cast(_Function, numba.njit(error_model="numpy", fastmath=fast, **options)(function))


def inner(function: _Function) -> _Function:
    """For a step of a compiled function that makes no arrays, so need not count references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    kernels = b"".join(source for source in sources if __name__.encode() in source)
    return hashlib.sha256(kernels).hexdigest()[:8]
