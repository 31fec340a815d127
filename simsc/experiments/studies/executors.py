"""Where pieces run: processes here, a Dask cluster, or any executor."""

import itertools
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.util import find_spec

import cloudpickle

from simsc.experiments.studies.store import Tables
from simsc.experiments.studies.tasks import Piece
from simsc.experiments.studies.timeout import TimedWorker, run_with_timeout
from simsc.experiments.workers import worker_count
from simsc.plant.errors import InputError, SimscError

Submit = Callable[[bytes, float], Future[Tables | str]]
_IN_FLIGHT = 1000


@contextmanager
def submitting(
    jobs: int | None, scheduler: str | None, executor: Executor | None
) -> Iterator[Submit]:
    if executor is not None:
        yield lambda piece, timeout: executor.submit(run_with_timeout, piece, timeout)
    elif scheduler is not None:
        with _cluster(scheduler) as remote:
            yield lambda piece, timeout: remote.submit(run_with_timeout, piece, timeout)
    else:
        workers: list[TimedWorker] = []
        threads = ThreadPoolExecutor(worker_count(jobs))
        try:
            yield lambda piece, timeout: threads.submit(run_with_timeout, piece, timeout, workers)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.kill()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    if find_spec("distributed") is None:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[cluster]".')
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            print(f"The scheduler at {address} has no workers yet. Waiting.", file=sys.stderr)
        yield client.get_executor(pure=False)


def as_finished(
    submit: Submit, pieces: Iterable[Piece], timeout: float
) -> Generator[tuple[Piece, Tables | str], None, None]:
    """Each piece with its tables or the reason that it failed, in the order in which they end."""
    waiting, running = iter(pieces), dict[Future[Tables | str], Piece]()
    try:
        while True:
            for piece in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                try:
                    running[submit(cloudpickle.dumps(piece), timeout)] = piece
                except RuntimeError as error:
                    raise SimscError(f"The executor takes no more work: {error}") from error
            if not running:
                return
            # Ctrl-C may land on another thread; only a wait that ends lets this one see it.
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                try:
                    answer = future.result()
                except Exception as error:  # the executor's own, such as a worker lost too often
                    answer = f"Its executor failed: {type(error).__name__}: {error}"
                yield running.pop(future), answer
    finally:
        for future in running:
            future.cancel()
