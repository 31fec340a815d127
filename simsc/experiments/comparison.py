"""Compare policies on the same demand."""

import warnings
from functools import partial
from typing import cast

import pandas as pd

from simsc.experiments.bounds import NO_BOUNDS, lower_bounds, obstacles
from simsc.experiments.comparison_tables import Comparison, tabulate
from simsc.experiments.execution import Job, fresh_runs, run_job
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import start_early, worker_count
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.plant.policy import Policy
from simsc.plant.scenario import Scenario, require_scenario
from simsc.policies.lookup import SOLVING, Policies, Recipe, prepare_all, recipes_of
from simsc.policies.priced import Priced
from simsc.sim.engines import launches
from simsc.solvers import check_solver, solver_chosen

DEFAULT_RUNS = 30


def compare(
    scenario: Scenario,
    policies: Policies | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    solver: str = "auto",
    actuals: bool = False,
    bounds: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run each policy on the same demand and breakdowns: common random numbers.

    A policy that fails is left out, named in `failures` and warned of.

    Parameters
    ----------
    scenario
        What `load` returns.
    policies
        Specs such as "two-stage:scenarios=50", classes or prepared policies, or a dict from names
        to them. The default is the five usual ones.
    runs
        How many paths of demand: 30, or 1 with `actuals`.
    seed
        Fixes the demand and every other draw.
    jobs
        The number of cores to use, by default all. It never changes a result.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    actuals
        Whether to replay the recorded demand.
    bounds
        Whether to add lower bounds on the cost, and each policy's gap.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Comparison
        Its `answer`, `summary`, `by_item`, `runs`, `notes`, `bounds`, `lower_bound` and
        `failures`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.compare(line, ["lot-size", "cover-size"], runs=100)
    >>> result.summary["verdict"].tolist()
    ['worse', 'best']
    """
    require_scenario(scenario)
    if true_or_false("actuals", actuals) and scenario.actuals is None:
        raise InputError(
            f"{scenario.name} has no actuals to replay. Add actuals.csv, or a sheet of that name, "
            "laid out like the forecast."
        )
    if actuals:
        runs = 1 if runs is None else whole_number("runs", runs, 1)
    else:
        runs = fresh_runs(scenario, "runs", runs, DEFAULT_RUNS)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    bounds, workers = true_or_false("bounds", bounds), worker_count(jobs)
    recipes, outcomes = recipes_of(policies, solver), {}

    names = [recipe.name for recipe in recipes]
    if min(workers, runs) > 1 and any(own.target in SOLVING for own in recipes):
        start_early(workers, "simsc.experiments.execution")
    with at_most_cores(workers), progress_bars(names, runs, progress) as advance:
        prepared, failures = prepare_all(recipes, scenario)
        for recipe, policy in prepared:
            job, name = Job(scenario, recipe, seed, actuals), recipe.name
            try:
                outcomes[name] = run_job(job, policy, runs, workers, partial(advance, name))
            except PolicyError as error:
                failures[name] = error
        found, missing = NO_BOUNDS, list[str]()
        if bounds and outcomes:
            found, missing = _bounds(scenario, prepared, seed, actuals)
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    options = {"runs": runs, "seed": seed, "solver": solver_chosen(solver), "actuals": actuals}
    targets = {recipe.name: recipe.service for recipe in recipes}
    result = tabulate(scenario, outcomes, targets, found.copy(), failures, options)
    result.record["bounds_left_out"] = missing
    return result


def _bounds(
    scenario: Scenario, prepared: list[tuple[Recipe, Policy]], seed: int, actuals: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The bounds that hold for these policies, and why the others are left out."""
    why = obstacles(scenario, actuals)
    if any(launches(scenario, policy) for _, policy in prepared):
        why = {
            name: own or "holds only for policies that order by period" for name, own in why.items()
        }
    missing = [
        f"The {name} bound is not shown, since it {own}." for name, own in why.items() if own
    ]
    if all(why.values()):
        return NO_BOUNDS, missing
    known = (cast(Priced, own).relaxation for recipe, own in prepared if recipe.target == "priced")
    return lower_bounds(
        scenario, seed, actuals=actuals, to_go=next(filter(None, known), None)
    ), missing
