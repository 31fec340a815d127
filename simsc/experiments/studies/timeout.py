"""Run a piece in a process of its own, which can be stopped if it hangs, wherever it is asked for.

Each thread of an executor keeps one such process, from piece to piece.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from contextlib import suppress

from simsc.experiments.studies.store import Tables
from simsc.experiments.workers import ONE_THREAD

_mine = threading.local()


class TimedWorker:
    def __init__(self) -> None:
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "simsc.experiments.studies.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is for the study to answer
        )
        self._end = weakref.finalize(self, _end, process)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()

    def ask(self, piece: bytes, timeout: float) -> Tables | str:
        """The piece's tables, or why there are none."""
        process, late = self._process, threading.Event()
        assert process.stdin is not None and process.stdout is not None

        def give_up() -> None:
            late.set()
            self.kill()

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), give_up)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(piece, process.stdin)
            process.stdin.flush()
            answer: Tables | str = pickle.load(process.stdout)
            return answer
        except (EOFError, OSError, pickle.UnpicklingError):
            self._end()
            if late.is_set():
                return f"It was stopped after {timeout:g} s. Raise the timeout if it needs more."
            return f"Its process died, with exit status {process.returncode}."
        finally:
            timer.cancel()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe is not None
            pipe.close()


def run_with_timeout(
    piece: bytes, timeout: float, workers: list[TimedWorker] | None = None
) -> Tables | str:
    """`workers` collects the processes, for a caller in this process that may want to stop them."""
    if not hasattr(_mine, "worker") or not _mine.worker.alive:
        _mine.worker = TimedWorker()
        if workers is not None:
            workers.append(_mine.worker)
    worker: TimedWorker = _mine.worker
    return worker.ask(piece, timeout)
