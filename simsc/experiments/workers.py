"""Local worker processes."""

import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

import loky

from simsc.model.errors import whole_number

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
WorkerDied = loky.BrokenProcessPool


def worker_count(jobs: int | None) -> int:
    return int(loky.cpu_count()) if jobs is None else whole_number("jobs", jobs, 1)


def map_in_order(
    work: Callable[[_Task], _Answer], tasks: Iterable[_Task], workers: int
) -> Iterator[_Answer]:
    """`map` on spawned processes, with few tasks in flight. Stopping early stops the workers.

    Loky's workers need no `if __name__` guard, and take classes defined in a notebook.
    """
    pool = loky.get_reusable_executor(workers, timeout=60, env=ONE_THREAD, initializer=_set_up)
    pending: deque[Future[_Answer]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > 8 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def _set_up() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # a policy's prints must stay out of a command's JSON
    sys.stdout = sys.stderr
