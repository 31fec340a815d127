"""The one way in which hot loops are compiled."""

import gc
import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from simsc.plant.progress import task

_Function = TypeVar("_Function", bound=Callable[..., Any])
COMPILING = "Compiling, which only the first use needs"
_INTERNAL = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compile with Numba on first use, and keep the result on disk where that works."""
    return _cached(function)


def in_place(function: _Function) -> _Function:
    """As `compiled`, for a loop that makes no arrays. It compiles in about half the time."""
    return _cached(function, _nrt=False)


def _cached(function: _Function, **options: bool) -> _Function:
    # Numba's cache misses a change to a callee in another file. The name keys it on those too.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)))}"
    dispatcher = _jit(function, **_known(no_cfunc_wrapper=True, **options), nogil=True)
    # No folder can be written, compiling is switched off, or Numba keeps its cache another way.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher.enable_caching()
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
    return cast(_Function, dispatcher)


def summing(function: _Function) -> _Function:
    """As `inner`, for loops whose sums may be taken in any order, and so in vector steps."""
    fast = {"reassoc", "nsz", "nnan"}
    return cast(_Function, _jit(function, fastmath=fast, **_known(**_INTERNAL)))


def inner(function: _Function) -> _Function:
    """For a step of a compiled function that makes no arrays, so need not count references."""
    return cast(_Function, _jit(function, **_known(forceinline=True, **_INTERNAL)))


def outlined(function: _Function) -> _Function:
    """As `inner`, for a long step that is called in several places, and so is not copied there."""
    return cast(_Function, _jit(function, **_known(**_INTERNAL)))


def either(function: _Function) -> _Function:
    """Plain Python when Python calls it, and compiled when a compiled function does."""
    return cast(_Function, register_jitable(function))


def awaits_compiling(kernel: Any) -> bool:
    """Whether it has never been compiled, and could then be kept on disk."""
    try:
        return not (kernel.signatures or kernel._cache._cache_file._load_index())
    except Exception:  # there is no cache, it is damaged, or Numba keeps it another way
        return False


class _Compiling(event.Listener):  # type: ignore[misc]
    """Lists our compiling as a task, and rests the garbage collector, which would take a tenth."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []  # Numba compiles in one thread at a time

    def on_start(self, happening: Any) -> None:
        stack, function = ExitStack(), happening.data["dispatcher"].py_func
        if not self._open and str(function.__module__).startswith("simsc."):
            stack.enter_context(task(COMPILING))
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
        self._open.append(stack)

    def on_end(self, _: Any) -> None:
        self._open.pop().close()


event.register("numba:compile", _Compiling())


def _jit(function: Callable[..., Any], **options: object) -> Any:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent as the compiled loop
    return numba.njit(error_model="numpy", **options)(function)


def _known(**options: bool) -> dict[str, bool]:
    """Those that this Numba takes. They are undocumented, and only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


class _ForgivingCache:
    """Numba's cache of one function. What cannot be read or written is compiled instead."""

    def __init__(self, cache: Any) -> None:
        self._inner = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *arguments: object) -> Any:
        return self._attempt(self._inner.load_overload, arguments)

    def save_overload(self, *arguments: object) -> None:
        self._attempt(self._inner.save_overload, arguments)

    def _attempt(self, step: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        try:
            return step(*arguments)
        except Exception:  # unpickling a damaged file may raise anything
            with suppress(Exception):
                self._inner.flush()  # so that the index names no file that is not whole
            return None


@cache
def _digest(path: Path) -> str:
    """Of a file with compiled loops, and of those with more that it imports."""
    digest, source = hashlib.sha256(), b""
    with suppress(OSError):
        source = path.read_bytes()
    if __name__.encode() in source or b"from numba" in source:
        digest.update(source)
        for module in re.findall(rb"^from simsc\.([\w.]+) import", source, re.MULTILINE):
            file = Path(__file__).parents[1] / f"{module.decode().replace('.', '/')}.py"
            digest.update(_digest(file).encode())
    return digest.hexdigest()[:8]


@inner
def variable(number: int) -> int:
    """The same. Numba compiles a step once more if it is passed a constant, and this hides one."""
    return number + 0
