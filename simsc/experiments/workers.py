"""Local worker processes."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import cache
from importlib import import_module
from inspect import getattr_static
from multiprocessing import Pipe, current_process
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import loky

from simsc.plant.cores import at_most_cores, core_count
from simsc.plant.errors import whole_number

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
WorkerDied = loky.BrokenProcessPool
_specs: dict[str, list[object]] = {}  # by module


def worker_count(jobs: int | None) -> int:
    """A daemon, such as a worker of `multiprocessing.Pool`, may start no processes."""
    asked = core_count() if jobs is None else whole_number("jobs", jobs, 1)
    return 1 if current_process().daemon else asked


def travels(plugins: object) -> bool:
    """Whether they can be sent to a worker."""
    try:
        cloudpickle.dumps(plugins)
    except Exception:  # what cannot be pickled raises anything
        return False
    return True


def map_in_order(
    work: Callable[[_Task], _Answer],
    tasks: Sequence[_Task],
    workers: int,
    here: Callable[[_Task], _Answer] | None = None,
) -> Iterator[_Answer]:
    """`map` on spawned processes, with few tasks in flight. Stopping early stops the workers.

    Loky's workers need no `if __name__` guard, and take classes defined in a notebook. With
    a way to do the same work `here`, this process is one of the workers.
    """
    pool, pending = _pool(workers - bool(here)), deque[Future[_Answer]]()
    try:
        for number, task in enumerate(tasks):
            queued = 2 if len(tasks) - number > 2 * workers else 1  # so that all end together
            if here and sum(not own.done() for own in pending) >= queued * (workers - 1):
                pending.append(_done_here(here, task))
            else:
                pending.append(pool.submit(work, task))
            while pending and (pending[0].done() or len(pending) > 16 * workers):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def start_early(workers: int, module: str) -> None:
    """Let the processes that will join this one import a `module` in the meantime."""
    pool = _pool(workers - 1)
    for _ in range(workers - 1):
        pool.submit(_load, module)


def _load(module: str) -> None:
    import_module(module)


def _pool(processes: int) -> Any:
    """Workers are reused, unless they would run other code, or in another folder, than we do."""
    arguments = _lifeline()[0], (Path.cwd(), tuple(sys.path), _reloads())
    return loky.get_reusable_executor(
        processes, timeout=60, env=ONE_THREAD, initializer=_set_up, initargs=arguments
    )


def _reloads() -> int:
    """How many modules have been seen to be loaded anew. Each loading makes a new spec."""
    for name, module in list(sys.modules.items()):
        spec, seen = getattr_static(module, "__spec__", None), _specs.setdefault(name, [])
        if not seen or seen[-1] is not spec:
            seen.append(spec)
    return sum(map(len, _specs.values())) - len(_specs)


def _done_here(work: Callable[[_Task], _Answer], task: _Task) -> Future[_Answer]:
    """A failure waits for its turn, as a worker's does."""
    answer = Future[_Answer]()
    try:
        with at_most_cores(1):
            answer.set_result(work(task))
    except Exception as error:
        answer.set_exception(error)
    return answer


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe that nothing is sent on. It closes when this process ends, even by kill -9."""
    return Pipe(duplex=False)


def _set_up(lifeline: Any, _surroundings: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # a policy's prints must stay out of a command's JSON
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    try:
        lifeline.recv_bytes()
    finally:
        os._exit(1)
