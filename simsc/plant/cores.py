"""Compiled loops on several cores. How the work is shared out never changes a result."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event
from typing import TypeVar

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
    helpers = min(thread_count(), len(tasks), int(_MOST_NUMBERS // numbers)) - 1
    if helpers < 1:
        return list(map(work, tasks))
    waiting, answers, abandoned = iter(range(len(tasks))), dict[int, _Answer](), Event()

    def serve() -> None:
        _abandoned.set(abandoned)
        _allowed.set(1)
        try:
            for number in waiting:
                answers[number] = work(tasks[number])
        finally:
            deque(waiting, 0)  # after a failure or Ctrl-C, the others begin no more

    others: list[Future[None]] = []
    with suppress(RuntimeError):  # once Python is exiting, this thread works alone
        others += (_pool().submit(copy_context().run, serve) for _ in range(helpers))
    try:
        copy_context().run(serve)
        for other in others:
            if not other.cancel():
                other.result()
    finally:
        abandoned.set()  # and a long task ends at its next loop
    return [answers[number] for number in range(len(tasks))]


@cache
def _pool() -> ThreadPoolExecutor:
    """New threads for each loop would make a plan a sixth slower."""
    return ThreadPoolExecutor(core_count(), "simsc-loop")


if hasattr(os, "register_at_fork"):  # a forked child has none of the threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
