"""Run policies on the cases of a test bed."""

import warnings
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache, partial
from time import perf_counter

from simsc.experiments.benchmarking.published import RECORDS
from simsc.experiments.benchmarking.tables import Benchmark, Trial, tabulate
from simsc.experiments.bounds import lower_bounds
from simsc.experiments.execution import Job, run_job
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import WorkerDied, map_in_order, travels, worker_count
from simsc.io.scenarios.loading import load
from simsc.io.scenarios.test_beds import SUITES
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import (
    InputError,
    PolicyError,
    PolicyWarning,
    ScenarioWarning,
    one_of,
    suggest,
    whole_number,
)
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import Policies, Recipe, recipes_of
from simsc.sim.engines import is_slow
from simsc.solvers import check_solver, solver_chosen

_BASELINES = {
    "thesis": "cover-size",
    "carry-over": "cover-size",
    "lost-sales": "base-stock",
    "s-S": "s-S",
}
_RUNS = {"thesis": 1000, "carry-over": 100, "lost-sales": 400, "s-S": 100}
_FEWER = 10  # times, for a policy that decides one run at a time


def benchmark(
    suite: str,
    policies: Policies | None = None,
    cases: str | Iterable[str] | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Benchmark:
    """Set policies against the published records of a test bed.

    Each policy is prepared anew for each case. It is told neither the case's name nor which periods
    count. A policy that fails on a case is left out there, named in `failures` and warned of.

    Parameters
    ----------
    suite
        "thesis", "carry-over", "lost-sales" or "s-S".
    policies
        Specs such as "mine.py:Policy", or classes, or a dict from names to them. The default is
        `priced` and the suite's usual baseline.
    cases
        Names, parts of names, or patterns such as "*-U0-8-*". The default is all.
    runs
        Paths of demand for each case. The default depends on the suite, and is a tenth of that if a
        policy is slow.
    seed
        Fixes the demand and every other draw.
    jobs
        The number of cores to use, by default all. It never changes a cost.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Benchmark
        Its `answer`, `cases`, `summary`, `published`, `notes` and `failures`.

    Examples
    --------
    >>> import simsc
    >>> result = simsc.benchmark("s-S", ["s-S:s=6,S=40"], "s-S-10", runs=20)
    >>> float(result.cases["reference"][0]), bool(abs(result.cases["gap"][0]) < 0.01)
    (35.022, True)
    """
    names = _chosen(one_of("The suite", suite, SUITES), cases)
    seed, solver, workers = whole_number("seed", seed), check_solver(solver), worker_count(jobs)
    recipes = recipes_of(["priced", _BASELINES[suite]] if policies is None else policies, solver)
    if runs is None:
        runs = _RUNS[suite] // (_FEWER if any(_is_slow(own, names[0]) for own in recipes) else 1)
    runs = whole_number("runs", runs, 1)
    tasks: list[tuple[str, Recipe | None]] = [(name, own) for name in names for own in recipes]
    tasks += [(name, None) for name in names if name not in RECORDS[suite].costs]

    trials, failures, published = {}, dict[str, PolicyError](), dict(RECORDS[suite].costs)
    bars = [*(own.name for own in recipes), *["lower bound"] * (suite == "thesis")]
    with at_most_cores(workers), progress_bars(bars, len(names), progress, "cases") as advance:
        for (name, recipe), outcome in zip(
            tasks, _outcomes(tasks, runs, seed, workers), strict=True
        ):
            policy = "lower bound" if recipe is None else recipe.name
            advance(policy, 1)
            if isinstance(outcome, PolicyError):
                failures.setdefault(policy, PolicyError(f"{name}: {outcome}")).__cause__ = outcome
            elif isinstance(outcome, Trial):
                trials[name, policy] = outcome
            else:
                published[name] = {policy: outcome}
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    options = {"suite": suite, "runs": runs, "seed": seed, "solver": solver_chosen(solver)}
    return tabulate(trials, {name: published[name] for name in names}, failures, options)


def _chosen(suite: str, cases: str | Iterable[str] | None) -> list[str]:
    known, chosen = list(SUITES[suite]), set()
    for wanted in map(
        str, known if cases is None else [cases] if isinstance(cases, str) else cases
    ):
        patterns = wanted, f"{suite}-{wanted}", f"*-{wanted}-*|*-{wanted}", f"*{wanted}*"
        matches = (
            [n for n in known if any(fnmatchcase(n, p) for p in own.split("|"))] for own in patterns
        )
        if not (found := next(filter(None, matches), None)):
            raise InputError(f'The suite {suite} has no case "{wanted}". {suggest(wanted, known)}')
        chosen.update(found)
    if not chosen:
        raise InputError(f"No case is given. Give one such as {known[0]}, or leave cases out.")
    return [name for name in known if name in chosen]


@lru_cache(maxsize=1)
def _scenario(case: str) -> Scenario:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioWarning)
        return load(case)._with(name="case", remarks=[])


def _shown(case: str) -> Scenario:
    return _scenario(case).with_settings(warm_up=0, cool_down=0)


def _is_slow(recipe: Recipe, case: str) -> bool:
    try:
        return not recipe.is_priced and is_slow(recipe.make(_shown(case)))
    except PolicyError:
        return False  # its runs will tell


def _outcomes(
    tasks: list[tuple[str, Recipe | None]], runs: int, seed: int, workers: int
) -> Iterator[Trial | PolicyError | float]:
    if workers == 1 or len(tasks) < workers or not travels(tasks):
        yield from map(partial(_outcome, runs, seed, workers), tasks)
        return
    try:
        yield from map_in_order(partial(_outcome, runs, seed, 1), tasks, workers)
    except WorkerDied as error:
        raise PolicyError(
            "A worker process died while running a policy. Run with one job to see where."
        ) from error


def _outcome(
    runs: int, seed: int, workers: int, task: tuple[str, Recipe | None]
) -> Trial | PolicyError | float:
    """With no recipe, the case's lower bound."""
    case, recipe = task
    scenario, shown = _scenario(case), _shown(case)
    if recipe is None:
        return float(lower_bounds(scenario, seed)["limit"].max())
    try:
        start = perf_counter()
        policy = recipe.make(shown)
        seconds = perf_counter() - start
        job = Job(scenario, recipe, seed, recorded=False, shown=shown)
        outcome = run_job(job, policy, runs, workers, lambda _: None)
    except PolicyError as error:
        return error
    per = 1 if case in SUITES["thesis"] else scenario.forecast[scenario.scored].size
    deciding = float(outcome.kpis["decision_seconds"].mean())
    return Trial(outcome.kpis["cost"] / per, seconds, deciding, outcome.notes)
