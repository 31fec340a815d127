"""Keep Ctrl-C working during a solve. Python sees signals only between calls into a solver."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from time import monotonic

_THREAD = "simsc-solver"
_GRACE_SECONDS = 2.0


def run_interruptibly(
    run: Callable[[Callable[[], bool]], None], cancelled: Callable[[], bool] | None
) -> bool:
    """Call `run` in a thread, with a function that says when to stop. Returns whether it ended.

    HiGHS asks nothing during a MIP's first relaxation, which can take minutes. A solve that does
    not stop when told is therefore left behind, and ends when it next asks.
    """
    stop, outcome = threading.Event(), Future[None]()

    def work() -> None:
        try:
            run(stop.is_set)
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name=_THREAD, daemon=True)
    thread.start()
    try:
        while not wait([outcome], 0.1).done and not (cancelled and cancelled()):
            pass
    finally:
        stop.set()
        _await(outcome)
    if not outcome.done():
        return False
    thread.join()
    outcome.result()
    return True


def _await(outcome: Future[None]) -> None:
    """Give the solver its time to stop in good order. A further Ctrl-C is raised after that."""
    end, interruption = monotonic() + _GRACE_SECONDS, None
    while not outcome.done() and (left := end - monotonic()) > 0:
        try:
            wait([outcome], left)
        except KeyboardInterrupt as error:
            interruption = error
    if interruption:
        raise interruption


def solve_left_behind() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())
