"""Local worker processes."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import cache
from multiprocessing import Pipe
from typing import Any, TypeVar

import cloudpickle
import loky

from simsc.model.errors import whole_number

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
WorkerDied = loky.BrokenProcessPool


def worker_count(jobs: int | None) -> int:
    return int(loky.cpu_count()) if jobs is None else whole_number("jobs", jobs, 1)


def travels(plugins: object) -> bool:
    """Whether they can be sent to a worker."""
    try:
        cloudpickle.dumps(plugins)
    except Exception:  # what cannot be pickled raises anything
        return False
    return True


def map_in_order(
    work: Callable[[_Task], _Answer], tasks: Iterable[_Task], workers: int
) -> Iterator[_Answer]:
    """`map` on spawned processes, with few tasks in flight. Stopping early stops the workers.

    Loky's workers need no `if __name__` guard, and take classes defined in a notebook.
    """
    pool = loky.get_reusable_executor(
        workers, timeout=60, env=ONE_THREAD, initializer=_set_up, initargs=(_lifeline()[0],)
    )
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


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe that nothing is sent on. It closes when this process ends, even by kill -9."""
    return Pipe(duplex=False)


def _set_up(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # a policy's prints must stay out of a command's JSON
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    try:
        lifeline.recv_bytes()
    finally:
        os._exit(1)
