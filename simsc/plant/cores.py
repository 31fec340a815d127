"""Compiled loops on several cores. How the work is shared out never changes a result."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_LEAST_WORK = 100_000  # simple steps for each thread; fewer do not repay waking it
_MOST_NUMBERS = 10**8  # that tasks side by side may hold in all
_allowed: ContextVar[int | None] = ContextVar("cores", default=None)
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


@cache
def core_count() -> int:
    """Those that this process may use, also in a container."""
    import loky

    return int(loky.cpu_count())


def allowed_cores() -> int | None:
    """The tightest `at_most_cores` in force."""
    return _allowed.get()


def thread_count() -> int:
    """Workers have OMP_NUM_THREADS set to 1, since they already fill the cores."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    usual = max(int(asked), 1) if asked.isdecimal() else core_count()
    return min(_allowed.get() or usual, usual, core_count())


@contextmanager
def at_most_cores(count: int) -> Iterator[None]:
    token = _allowed.set(min(count, _allowed.get() or count))
    try:
        yield
    finally:
        _allowed.reset(token)


def in_threads(loop: Callable[[int, int], object], count: int, work: float) -> None:
    """Call `loop(start, stop)` on parts of `range(count)`, which take about `work` steps in all."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise CancelledError
    parts = int(max(min(thread_count(), count, work // _LEAST_WORK), 1))
    if parts == 1:
        loop(0, count)
        return
    edges = [count * part // parts for part in range(parts + 1)]
    map_in_threads(lambda part: loop(edges[part], edges[part + 1]), range(parts))


def map_in_threads(
    work: Callable[[_Task], _Answer], tasks: Sequence[_Task], numbers: float = 1
) -> list[_Answer]:
    """For work that is mostly compiled or in NumPy, and so runs without Python's lock.

    Fewer threads take part if each task holds so many 8-byte `numbers` that memory would suffer.
    """
    waiting, answers = deque(enumerate(tasks)), dict[int, _Answer]()

    def serve() -> None:
        try:
            with at_most_cores(1):
                while taken := _next_of(waiting):
                    answers[taken[0]] = work(taken[1])
        finally:
            waiting.clear()  # after a failure or Ctrl-C, the others stop too

    helpers = min(thread_count(), len(tasks), int(_MOST_NUMBERS // numbers)) - 1
    if helpers < 1:
        return list(map(work, tasks))
    abandoned = Event()

    def help_out() -> None:
        _abandoned.set(abandoned)
        serve()

    others = [offered(_pool(), copy_context().run, help_out) for _ in range(helpers)]
    try:
        serve()
        for other in others:
            if not other.cancel():
                other.result()
    finally:
        abandoned.set()  # a long task then ends at its next loop
    return [answers[number] for number in range(len(tasks))]


def offered(pool: ThreadPoolExecutor, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """For work that the caller does itself if no thread begins it, as once Python is exiting."""
    try:
        return pool.submit(work, *arguments)
    except RuntimeError:
        return Future()


def _next_of(waiting: deque[_Task]) -> _Task | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), "simsc-loop")


if hasattr(os, "register_at_fork"):  # a forked child has none of the threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
