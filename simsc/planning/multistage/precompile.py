"""On first use, a second process compiles the other loops while this one compiles the largest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from simsc.io.scenarios.building import build_scenario
from simsc.planning.lagrangian.multipliers import PerLimit
from simsc.planning.lagrangian.subgradient import new_memory, subgradient_step
from simsc.planning.multistage.orders import fill_line_of_runs, priced_lots
from simsc.planning.multistage.stage import Situation, Stage
from simsc.plant.compiled import COMPILING, awaits_compiling
from simsc.plant.cores import thread_count
from simsc.plant.garbage import collect_seldom
from simsc.plant.ledger import History, Ledger
from simsc.plant.progress import task
from simsc.plant.residual import ResidualLimits


@contextmanager
def compiling_aside() -> Iterator[None]:
    """The loops come through the cache on disk. If they do not, they are compiled when needed."""
    helper = _start() if thread_count() > 1 and awaits_compiling(fill_line_of_runs) else None
    try:
        yield
        if helper:
            with task(COMPILING):
                helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _start() -> subprocess.Popen[bytes] | None:
    if getattr(sys, "frozen", False):  # the executable is then the user's program
        return None
    path = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    variables, quiet = os.environ | {"PYTHONPATH": path}, subprocess.DEVNULL
    try:
        command = [sys.executable, "-P", "-m", __name__]
        return subprocess.Popen(command, env=variables, stdin=quiet, stdout=quiet, stderr=quiet)
    except (OSError, TypeError):
        return None


def move_a_price() -> None:
    """With arrays of the kinds that `priced` passes."""
    prices, sizes = PerLimit(*np.zeros((3, 1, 1, 1))), PerLimit(*np.ones((3, 1)))
    subgradient_step(prices, prices, sizes, new_memory(prices), 0, 1, (1.0, 1.0), True)


def choose_a_lot() -> None:
    """Likewise, for one item and run."""
    points, first = np.arange(8.0), np.zeros(1, np.int64)
    residual = ResidualLimits(*np.ones((10, 1, 1, 1)), *np.ones((2, 1, 1))).without_lot_rules()
    tables = points[None], points[None, None, None], np.zeros((1, 1, 2, len(points))), np.ones(1)
    stage = Stage(*tables, first, first - 1, *np.zeros((4, 1, 2)))
    now = Situation(np.ones((1, 1)), np.ones((1, 1)), first[None] - 1, np.ones((1, 2, 1)))
    priced_lots(residual, stage, now, 0.0, "highs")


if __name__ == "__main__":
    collect_seldom()
    move_a_price()  # first, since it is needed first
    choose_a_lot()
    tiny = build_scenario([[1]], capacity=1)
    Ledger(tiny, History.blank(tiny))  # its loop too, so that both processes end together
