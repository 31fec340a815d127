"""Compare policies on the same demand."""

import warnings
from functools import partial

from simsc.experiments.bounds import NO_BOUNDS, lower_bounds
from simsc.experiments.comparison_tables import Comparison, tabulate
from simsc.experiments.execution import Job, run_job
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import worker_count
from simsc.model.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.model.scenario import Scenario, require_scenario
from simsc.policies.lookup import Policies, prepare_all, recipes_of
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
    """Run each policy on the same demand and breakdowns.

    `policies` are specs or classes, or a mapping from names to them; five built-in ones by
    default. `runs` is 30, or 1 when `actuals` replays the recorded demand. `jobs` is the number of
    processes, all cores by default, and never changes a result. `bounds` adds lower bounds and
    each policy's gap. A policy that fails is left out, named in `failures` and warned of.
    """
    require_scenario(scenario)
    if true_or_false("actuals", actuals) and scenario.actuals is None:
        raise InputError(
            f"{scenario.name} has no actuals to replay. Add actuals.csv, or a sheet of that name, "
            "laid out like the forecast."
        )
    runs = (1 if actuals else DEFAULT_RUNS) if runs is None else whole_number("runs", runs, 1)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    bounds, workers = true_or_false("bounds", bounds), worker_count(jobs)
    recipes, outcomes = recipes_of(policies, solver), {}

    with progress_bars([recipe.name for recipe in recipes], runs, progress) as advance:
        prepared, failures = prepare_all(recipes, scenario)
        for recipe, policy in prepared:
            job, name = Job(scenario, recipe, seed, actuals), recipe.name
            try:
                outcomes[name] = run_job(job, policy, runs, workers, partial(advance, name))
            except PolicyError as error:
                failures[name] = error
        # The bounds are for policies that order by period, under demand that comes in lumps.
        bounds &= not any(launches(scenario, policy) for _, policy in prepared)
        found = lower_bounds(scenario, seed, actuals=actuals) if bounds and outcomes else NO_BOUNDS
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    options = {"runs": runs, "seed": seed, "solver": solver_chosen(solver), "actuals": actuals}
    return tabulate(scenario, outcomes, found.copy(), failures, options)
