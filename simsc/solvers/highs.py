"""HiGHS, embedded through highspy."""

import errno
import heapq
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import highspy
import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import SolverError
from simsc.solvers.program import AT_LOWER, AT_UPPER, BASIC, Basis, Matrix, Solution, Status, Stop

_THREAD = "simsc-solver"
_GRACE_SECONDS = 2.0  # for a solve that is told to stop
_MOST_NODES = 2**31 - 1  # the largest limit that HiGHS takes, which to it means none
_NODES = 100  # of our own branch and bound
_EARLY_NODES, _CLOSER = 12, 0.1  # for so many nodes, the aim is this share of the gap asked for
_WHOLE, _SAME_COST = 1e-6, 1e-6  # HiGHS's own tolerances
_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # no program here is unbounded
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "node_limit",
}


def solve(matrix: Matrix, stop: Stop) -> Solution:
    if stop.nearly_linear and stop.seconds is None and not stop.cancelled:
        quick = _interruptibly(partial(_branch_and_bound, matrix, stop), stop, [])
        if quick.status == "optimal" or (stop.patience and quick.values is not None):
            return quick
        slow = solve(replace(matrix, start=quick.values), replace(stop, nearly_linear=False))
        return replace(slow, basis=quick.basis)
    incumbents: list[Solution] = []
    return _interruptibly(partial(_run, matrix, stop, incumbents), stop, incumbents)


def solve_left_behind() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _interruptibly(
    run: Callable[[threading.Event], Solution], stop: Stop, incumbents: list[Solution]
) -> Solution:
    """Call `run` in a thread, so that Ctrl-C is seen, with an event that tells it to stop.

    HiGHS asks nothing during a MIP's first relaxation, which can take minutes, and highspy's own
    handling of Ctrl-C waits for it. Here such a solve is left behind, and ends when it next asks.
    The last of the `incumbents` is then the answer.
    """
    told_to_stop, outcome = threading.Event(), Future[Solution]()

    def work() -> None:
        try:
            with ExitStack() as stack:  # Windows hangs on a thread that leaves its scheduler
                stack.callback(highspy.Highs.resetGlobalScheduler, False)
                solution = run(told_to_stop)
            outcome.set_result(solution)
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name=_THREAD, daemon=True)
    thread.start()
    try:
        while not wait([outcome], 0.1).done and not (stop.cancelled and stop.cancelled()):
            pass
    finally:
        told_to_stop.set()
        _await(outcome)
    if outcome.done():
        thread.join()
        return outcome.result()
    return incumbents[-1] if incumbents else Solution("time_limit", None, np.inf, -np.inf)


def _await(outcome: Future[Solution]) -> None:
    """Give the solver its time to stop, since Python aborts if it exits while HiGHS calls back.

    A further Ctrl-C is raised after that.
    """
    end, interruption = monotonic() + _GRACE_SECONDS, None
    while not outcome.done() and (left := end - monotonic()) > 0:
        try:
            wait([outcome], left)
        except KeyboardInterrupt as error:
            interruption = error
    if interruption:
        raise interruption


def _run(
    matrix: Matrix, stop: Stop, incumbents: list[Solution], told_to_stop: threading.Event
) -> Solution:
    """HiGHS's own method. If it may be cancelled, its best so far is kept in `incumbents`."""
    highs = _load(
        matrix,
        mip_rel_gap=stop.gap,
        mip_max_nodes=stop.nodes and min(stop.nodes, _MOST_NODES),
        mip_feasibility_tolerance=stop.integrality,
        time_limit=stop.seconds,
        # It finds an early plan, which only matters if the clock may stop the search.
        mip_heuristic_run_feasibility_jump=stop.seconds is not None,
    )
    if stop.degenerate:
        highs.setOptionValue("mip_lp_solver", "ipm")  # unchecked, since HiGHS 1.11 lacks it
    if matrix.start is not None:
        start = highspy.HighsSolution()
        start.col_value = matrix.start
        highs.setSolution(start)

    def keep(event: Any) -> None:
        found = event.data_out
        values, objective = np.array(found.mip_solution), found.objective_function_value
        incumbents[:] = [Solution("time_limit", values, objective, found.mip_dual_bound)]

    callbacks = [highs.cbMipInterrupt, highs.cbIpmInterrupt]
    for callback in callbacks if matrix.integer.any() else [highs.cbSimplexInterrupt]:
        callback.subscribe(lambda event: event.interrupt(told_to_stop.is_set()))
    if stop.cancelled:
        highs.cbMipImprovingSolution.subscribe(keep)
    _checked(highs.run(), "solve the program")
    highs.clearCallbacks()

    outcome = highs.getModelStatus()
    if outcome.name not in _STATUS:
        raise SolverError(f'HiGHS ended with "{highs.modelStatusToString(outcome)}".')
    status, info = _STATUS[outcome.name], highs.getInfo()
    found = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value if found else np.inf
    values = np.array(highs.getSolution().col_value) if found else None
    if matrix.integer.any():
        return Solution(status, values, objective, info.mip_dual_bound)
    if status != "optimal":
        return Solution(status, values, objective, -np.inf)
    return Solution(status, values, objective, objective, np.array(highs.getSolution().row_dual))


def _branch_and_bound(matrix: Matrix, stop: Stop, told_to_stop: threading.Event) -> Solution:
    """On HiGHS's simplex method, for a program whose relaxation is nearly exact.

    There HiGHS's own search takes several times as long as the relaxations that it needs. The
    status is "optimal" within the gap, or "node_limit".
    """
    highs = _load(replace(matrix, integer=np.zeros_like(matrix.integer)), presolve="off")
    if matrix.basis is not None:
        _set_basis(highs, matrix.basis)
    integers = np.flatnonzero(matrix.integer)
    best, least, pruned, parent = None, np.inf, np.inf, -np.inf
    waiting: list[tuple[float, int, Floats]] = []
    diving: Floats | None = np.array([matrix.lower[integers], matrix.upper[integers]])
    basis, stakes = None, None

    def within(bound: float, gap: float) -> bool:
        return best is not None and least - bound <= gap * abs(least) + _SAME_COST

    nodes = stop.nodes or _NODES
    for node in range(nodes if stop.patience else min(nodes, _NODES)):
        gap = stop.gap * (_CLOSER if node < _EARLY_NODES else 1)
        if stop.patience and node >= stop.patience and best is not None:
            break
        if diving is None:
            if not waiting or within(waiting[0][0], gap) or told_to_stop.is_set():
                break
            parent, _, diving = heapq.heappop(waiting)
        limits, diving = diving, None
        cutoff = np.inf if best is None else least - gap * abs(least)
        cost, values = _relaxation(highs, integers, limits, cutoff)
        if node == 0 and values is not None:
            basis = _basis(highs, matrix, values)
        if values is None or within(cost, gap):
            pruned = min(pruned, cost)
            continue
        own = values[integers]
        if not ((off := np.abs(own - np.rint(own))) > _WHOLE).any():
            best, least = values, cost
            continue
        stakes = _stakes(matrix)[integers] if stakes is None else stakes
        at = np.where(off > _WHOLE, stakes**2 * off * (1 - off), -1).argmax()
        up, down, parent = limits.copy(), limits.copy(), cost
        up[0, at], down[1, at] = np.ceil(own[at]), np.floor(own[at])
        diving, other = (up, down) if own[at] % 1 >= 0.5 else (down, up)
        heapq.heappush(waiting, (cost, node, other))
    unfinished = waiting[0][0] if waiting else np.inf
    bound = min(least, pruned, unfinished, np.inf if diving is None else parent)
    status: Status = "optimal" if within(bound, stop.gap) else "node_limit"
    return Solution(status, best, least, bound, basis=basis)


def _stakes(matrix: Matrix) -> Floats:
    """For each variable, the cost of those that it switches on, by a row with just the two.

    Branching first where most is at stake takes about half as many nodes.
    """
    weights = abs(matrix.weights)
    pairs = np.diff(weights.indptr) == 2
    stakes: Floats = (pairs * (weights @ np.abs(matrix.cost))) @ weights + 1e-9
    return stakes


def _set_basis(highs: Any, statuses: Basis) -> None:
    basis = highspy.HighsBasis()
    kinds = np.array([*map(highspy.HighsBasisStatus, range(3))], object)
    basis.col_status, basis.row_status = (kinds[own].tolist() for own in statuses)
    basis.alien = True  # HiGHS completes it where it has too few or too many basic variables
    highs.setBasis(basis)


def _basis(highs: Any, matrix: Matrix, values: Floats) -> Basis:
    """As arrays, which is much faster than `getBasis`."""
    columns = np.where(values >= matrix.upper, AT_UPPER, AT_LOWER)
    rows = np.where(matrix.row_upper < np.inf, AT_UPPER, AT_LOWER)
    _, basic = highs.getBasicVariables()
    columns[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = BASIC, BASIC
    return columns, rows


def _relaxation(
    highs: Any, integers: Ints, limits: Floats, cutoff: float
) -> tuple[float, Floats | None]:
    """With the `integers` within their lower and upper `limits`, from the last solve's basis.

    The dual simplex method stops with no values once it has shown the cost to be over the `cutoff`.
    """
    highs.setOptionValue("objective_bound", cutoff)
    highs.changeColsBounds(len(integers), integers.astype(np.int32), *limits)
    highs.run()
    if (status := highs.getModelStatus().name) != "kOptimal":
        return {"kInfeasible": np.inf, "kObjectiveBound": cutoff}.get(status, -np.inf), None
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)


def write(matrix: Matrix, columns: list[str], rows: list[str], path: Path) -> None:
    highs = _load(matrix)
    for index, name in enumerate(columns):
        highs.passColName(index, name)
    for index, name in enumerate(rows):
        highs.passRowName(index, name)
    _checked(highs.writeModel(str(path)), f"write {path}")
    with path.open("rb") as file:  # HiGHS does not report a failed write
        file.seek(max(path.stat().st_size - 20, 0))
        if file.read().split()[-1:] != [b"ENDATA" if path.suffix == ".mps" else b"end"]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))


def _load(matrix: Matrix, **options: object) -> Any:
    """An option that is None keeps HiGHS's default."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        if value is not None:
            _checked(highs.setOptionValue(option, value), f"take the option {option}")
    weights = matrix.weights
    outcome = highs.passModel(
        weights.shape[1],
        weights.shape[0],
        weights.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.fixed_cost,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        weights.indptr.astype(np.int32),
        weights.indices.astype(np.int32),
        weights.data,
        matrix.integer.astype(np.int32),
    )
    _checked(outcome, "take the program")
    return highs


def _checked(outcome: Any, task: str) -> None:
    if outcome == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {task}.")
