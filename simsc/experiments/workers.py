"""Worker processes, all from loky.

Loky's workers need no `if __name__` guard, and take classes defined in a notebook.
"""

import atexit
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import islice
from multiprocessing import Pipe, current_process
from multiprocessing.util import Finalize
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

import cloudpickle
import loky

from simsc.plant.cores import at_most_cores, core_count
from simsc.plant.errors import SimscError, whole_number

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

WorkerDied = loky.BrokenProcessPool
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_IN_FLIGHT = 1000  # tasks that a caller's executor holds at a time
_POLL_SECONDS = 0.2  # Ctrl-C may land on another thread; only a wait that ends lets this one see it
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

    With a way to do the same work `here`, this process is one of the workers.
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


def _done_here(work: Callable[[_Task], _Answer], task: _Task) -> Future[_Answer]:
    """A failure waits for its turn, as a worker's does."""
    answer = Future[_Answer]()
    try:
        with at_most_cores(1):
            answer.set_result(work(task))
    except Exception as error:
        answer.set_exception(error)
    return answer


def map_with_timeout(
    work: Callable[[_Task], _Answer], tasks: Iterable[_Task], executor: Executor, timeout: float
) -> Generator[tuple[_Task, _Answer | str], None, None]:
    """Each task with its answer or the reason that it has none, in the order in which they end.

    Each thread of the `executor`, on whatever machine, hands its tasks to a worker of its own,
    which can be stopped if it hangs.
    """
    watch, waiting, running = _Watch(timeout), iter(tasks), dict[Future[Any], _Task]()
    try:
        while True:
            for task in islice(waiting, _IN_FLIGHT - len(running)):
                call = cloudpickle.dumps(partial(work, task))
                try:
                    running[executor.submit(watch.over, call)] = task
                except RuntimeError as error:
                    raise SimscError(f"The executor takes no more work: {error}") from error
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                try:
                    answer = future.result()
                except Exception as error:  # the executor's own, such as a worker lost too often
                    answer = f"Its executor failed: {type(error).__name__}: {error}"
                yield running.pop(future), answer
    finally:
        for future in running:
            future.cancel()
        watch.abandoned = True


@dataclass(eq=False)
class _Watch:
    timeout: float
    abandoned: bool = False

    def over(self, call: bytes) -> Any:
        """What the pickled `call` gives on this thread's worker, or why it gives nothing."""
        # Dask's workers are daemons, which may have no children, since those could outlive them.
        # The lifeline rules that out.
        current_process().daemon = False
        pool, end = _pool(1), monotonic() + self.timeout
        answer = pool.submit(_answer_to, call)
        while not wait([answer], _POLL_SECONDS).done:
            if self.abandoned or monotonic() > end:
                pool.shutdown(kill_workers=True)
                return (
                    f"It was stopped after {self.timeout:g} s. Raise the timeout if it needs more."
                )
        try:
            return answer.result()
        except WorkerDied as error:
            status = re.search(r"\((-?\d+)\)}", str(error))  # loky writes {EXIT(3)}
            return f"Its process died, with exit status {status[1] if status else 'unknown'}."


def _answer_to(call: bytes) -> Any:
    try:
        return cloudpickle.loads(call)()
    except SimscError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    finally:
        sys.stdout.flush()


def _pool(processes: int) -> Any:
    """This thread's workers. They are reused, unless they would run other code or elsewhere."""
    # Loky replaces a worker whose memory has grown, and nothing is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while", module="loky")
    arguments = _lifeline(os.getpid()), (Path.cwd(), tuple(sys.path), _reloads())
    return loky.get_reusable_executor(
        processes, timeout=60, env=_ONE_THREAD, initializer=_set_up, initargs=arguments
    )


def _reloads() -> int:
    """How many modules have been seen to be loaded anew. Each loading makes a new spec."""
    for name, module in list(sys.modules.items()):
        try:
            spec = object.__getattribute__(module, "__spec__")  # `getattr` would load a lazy one
        except AttributeError:
            continue
        seen = _specs.setdefault(name, [])
        if not seen or seen[-1] is not spec:
            seen.append(spec)
    return sum(map(len, _specs.values())) - len(_specs)


@cache
def _lifeline(_process: int) -> Any:
    """A pipe that nothing is sent on. It closes when this process ends, even by kill -9."""
    reader, writer = Pipe(duplex=False)
    Finalize(None, writer.close, exitpriority=0)  # before multiprocessing waits for its children
    return reader


def _set_up(lifeline: Any, _surroundings: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    os.dup2(2, 1)  # a policy's prints must stay out of a command's JSON
    sys.stdout = sys.stderr
    atexit.register(gc.freeze)  # or the command would wait while all objects are searched
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    try:
        lifeline.recv_bytes()
    finally:
        os._exit(1)
