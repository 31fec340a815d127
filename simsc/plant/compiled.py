"""The one way in which hot loops are compiled."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.types import unliteral
from numba.extending import register_jitable

from simsc.plant.progress import task

_Function = TypeVar("_Function", bound=Callable[..., Any])
COMPILING = "Compiling, which only the first use needs"
_IMPORT = re.compile(r"^from simsc\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
# Numba does not document these. They leave out the counting of references, and the wrappers.
_NO_ARRAYS = {"_nrt": False}
_INTERNAL = _NO_ARRAYS | {"no_cpython_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compile with Numba on first use, and keep the result on disk where that works."""
    return _cached(function)


def in_place(function: _Function) -> _Function:
    """As `compiled`, for a loop that makes no arrays. It compiles in about half the time."""
    return _cached(function, **_NO_ARRAYS)


def summing(function: _Function) -> _Function:
    """As `inner`, for loops whose sums may be taken in any order, and so in vector steps."""
    return _step(function, fastmath={"reassoc", "nsz", "nnan"})


def inner(function: _Function) -> _Function:
    """For a step of a compiled function that makes no arrays."""
    return _step(function, forceinline=True)


def outlined(function: _Function) -> _Function:
    """As `inner`, for a long step that is called in several places, and so is not copied there."""
    return _step(function)


def either(function: _Function) -> _Function:
    """Plain Python when Python calls it, and compiled when a compiled function does."""
    return cast(_Function, register_jitable(function))


def _jit(function: _Function, **options: object) -> _Function:
    jit = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(_Function, jit(function))


def _step(function: _Function, **options: object) -> _Function:
    """Numba would compile it once more for each constant that it is passed."""
    step: Any = _jit(function, **_INTERNAL, **options)
    if typed := getattr(step, "get_call_template", None):  # unless compiling is switched off
        step.get_call_template = lambda kinds, named: typed([*map(unliteral, kinds)], named)
    return cast(_Function, step)


def _cached(function: _Function, **options: bool) -> _Function:
    # Numba's cache misses a change to a callee in another file. The name keys it on those too.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)))}"
    kernel: Any = _jit(function, nogil=True, **options)
    with suppress(RuntimeError):  # no folder can be written
        kernel._cache = _ForgivingCache(function)
    return cast(_Function, kernel)


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """That of `cache=True`, but a full disk or a damaged file stops no command."""

    def load_overload(self, *arguments: object) -> Any:
        return self._attempt(super().load_overload, arguments)

    def save_overload(self, *arguments: object) -> None:
        self._attempt(super().save_overload, arguments)

    def _attempt(self, step: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        try:
            return step(*arguments)
        except Exception:  # unpickling a damaged file may raise anything
            with suppress(OSError):
                self.flush()  # so that the index names no file that is not whole
            return None


@cache
def _digest(path: Path) -> str:
    """Of a file, and of all of simsc's that it imports."""
    source = path.read_bytes() if path.is_file() else b""
    digest = hashlib.sha256(source)
    for module, names in _IMPORT.findall(source.decode()):
        place = Path(__file__).parents[1] / module.replace(".", "/")
        members = [place / name for name in re.findall(r"\w+", names)]
        for own in members if place.is_dir() else [place]:
            digest.update(_digest(own.with_suffix(".py")).encode())
    return digest.hexdigest()[:8]


class _Compiling(event.Listener):  # type: ignore[misc]
    """Lists compiling as a task, so that a terminal shows it."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []  # Numba compiles in one thread at a time

    def on_start(self, _: Any) -> None:
        stack = ExitStack()
        if not self._open:
            stack.enter_context(task(COMPILING))
        self._open.append(stack)

    def on_end(self, _: Any) -> None:
        self._open.pop().close()


event.register("numba:compile", _Compiling())
