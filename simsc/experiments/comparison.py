"""Compare policies on the same demand."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from simsc.experiments.comparison_tables import Comparison, tabulate
from simsc.experiments.execution import Job, Outcome, run_job
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import available_cores
from simsc.model.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.state import Policy
from simsc.policies.lookup import BUILT_IN, PolicySpec, Recipe, recipe_of
from simsc.solvers import choose_solver

DEFAULT_RUNS = 30


def compare(
    scenario: Scenario,
    policies: Iterable[PolicySpec] | Mapping[str, PolicySpec] | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    solver: str = "auto",
    actuals: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run each policy on the same demand and breakdowns.

    `policies` are specs or classes, or a mapping from names to them; all the built-in ones by
    default. `runs` is 30, or 1 when `actuals` replays the recorded demand. `jobs` is the number of
    processes, all cores by default, and never changes a result. A policy that fails is left out,
    named in `failures` and warned of.
    """
    require_scenario(scenario)
    if true_or_false("actuals", actuals) and scenario.actuals is None:
        raise InputError(
            f"{scenario.name} has no actuals to replay. Add actuals.csv, or a sheet of that name, "
            "laid out like the forecast."
        )
    runs = (1 if actuals else DEFAULT_RUNS) if runs is None else whole_number("runs", runs, 1)
    seed, solver = whole_number("seed", seed), choose_solver(solver)
    workers = available_cores() if jobs is None else whole_number("jobs", jobs, 1)
    recipes = _recipes(policies, solver)

    prepared: list[tuple[Job, Policy]] = []
    outcomes: dict[str, Outcome] = {}
    failures: dict[str, PolicyError] = {}
    with progress_bars([recipe.name for recipe in recipes], runs, progress) as advance:
        for recipe in recipes:  # all first, so that a bad option stops everything at once
            try:
                prepared.append((Job(scenario, recipe, seed, actuals), recipe.make(scenario)))
            except PolicyError as error:
                failures[recipe.name] = error
        for job, policy in prepared:
            name = job.recipe.name
            try:
                outcomes[name] = _collect(job, policy, runs, workers, partial(advance, name))
            except PolicyError as error:
                failures[name] = error
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    options = {"runs": runs, "seed": seed, "solver": solver, "actuals": actuals}
    return tabulate(scenario, outcomes, failures, options)


def _collect(
    job: Job, policy: Policy, runs: int, workers: int, advance: Callable[[int], None]
) -> Outcome:
    parts = []
    advance(0)
    with closing(run_job(job, policy, runs, workers)) as outcomes:
        for part in outcomes:
            parts.append(part)
            advance(len(part.stock_value))
    return Outcome.joined(parts)


def _recipes(
    policies: Iterable[PolicySpec] | Mapping[str, PolicySpec] | None, solver: str
) -> list[Recipe]:
    if isinstance(policies, Mapping):
        recipes = [recipe_of(spec, str(name), solver=solver) for name, spec in policies.items()]
    else:
        specs: Any = BUILT_IN if policies is None else policies
        alone = isinstance(specs, str) or not isinstance(specs, Iterable)
        recipes = [recipe_of(spec, solver=solver) for spec in ([specs] if alone else specs)]
    if not recipes:
        raise InputError(f"There is no policy to compare. Give any of: {', '.join(BUILT_IN)}.")
    named: dict[str, Recipe] = {}
    for recipe in recipes:
        names = (recipe.name if copy == 1 else f"{recipe.name} ({copy})" for copy in count(1))
        name = next(name for name in names if name not in named)
        named[name] = replace(recipe, name=name)
    return list(named.values())
