"""Tune each policy to the service level, and compare their stock on fresh paths."""

import warnings
from functools import partial

from simsc.experiments.execution import (
    fresh_runs,
    quick_runs,
)
from simsc.experiments.frontier_tables import Frontier, tabulate
from simsc.experiments.frontier_tuning import Tuner, roomier_lines, settings_to_try
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import worker_count
from simsc.planning import tuning
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import InputError, PolicyError, PolicyWarning, true_or_false, whole_number
from simsc.plant.policy import Knob
from simsc.plant.scenario import Scenario, require_scenario
from simsc.policies.lookup import Policies, Recipe, prepare_all, recipes_of
from simsc.sim.engines import is_slow
from simsc.solvers import check_solver, solver_chosen


def frontier(
    scenario: Scenario,
    policies: Policies | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    tuning_runs: int | None = None,
    flexibility: bool = True,
    pooled: bool = False,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Frontier:
    """Tune each policy until every item has its service level, and compare their stock.

    `priced` and the reorder rules are tuned item by item. Any other policy has one knob for all
    items, so the item that is hardest to serve sets it.

    Parameters
    ----------
    scenario
        What `load` returns.
    policies
        Specs such as "two-stage:scenarios=50", classes or prepared policies, or a dict from names
        to them. The default is the five usual ones.
    runs
        The fresh paths that all results come from, which are those of `compare`: 1,000, or fewer
        where runs are slow.
    seed
        Fixes the demand and every other draw.
    tuning_runs
        The paths to tune on, which are others.
    flexibility
        Whether to measure what one more setup, or 10% more capacity, is worth.
    pooled
        Whether the level is for all items together, as in the thesis's (6.2), and not for each.
    jobs
        The number of cores to use, by default all. It never changes a result.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Frontier
        Its `answer`, `summary`, `by_item`, `curves` and `flexibility`, and the tuned `policies`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> result = simsc.frontier(line, ["cover-size"], flexibility=False)
    >>> round(float(result.summary["lowest_fill_rate"][0]), 2)
    0.95
    """
    require_scenario(scenario)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    true_or_false("flexibility", flexibility)
    true_or_false("pooled", pooled)
    runs = runs if runs is None else fresh_runs(scenario, "runs", runs, 0, 2)
    if tuning_runs is not None:
        tuning_runs = fresh_runs(scenario.without_actuals(), "tuning_runs", tuning_runs, 0, 2)
    workers, recipes = worker_count(jobs), recipes_of(policies, solver)

    names = [recipe.name for recipe in recipes]
    with at_most_cores(workers), progress_bars(names, None, progress) as advance:
        prepared, failures = prepare_all(recipes, scenario)
        slow = {recipe.name: is_slow(policy) for recipe, policy in prepared}
        knobs = {recipe.name: _knob_of(recipe, policy) for recipe, policy in prepared}
        usual = 100 if any(slow.values()) or scenario.needs_clock else quick_runs(scenario)
        runs = runs or fresh_runs(scenario, "runs", None, usual, 2)
        tuners, entries = {}, {}
        for recipe, _ in prepared:
            name, knob = recipe.name, knobs[recipe.name]
            count = tuning_runs or tuning.tuning_runs(scenario, slow[name])
            settings, knob = settings_to_try(recipe, knob, scenario, pooled)
            tuners[name] = Tuner(
                settings,
                knob,
                pooled,
                slow[name],
                count,
                runs,
                seed,
                workers,
                partial(advance, name),
            )
            try:
                entries[name] = tuners[name].entry(scenario, explain=True)
            except PolicyError as error:
                failures[name] = error
        best = min(entries, key=lambda name: entries[name].rank, default="")
        roomier, variants = roomier_lines(scenario) if flexibility and entries else {}, {}
        found = tuners[best].variants(list(roomier.values())) if roomier else []
        for change, outcome in zip(roomier, found, strict=True):
            if isinstance(outcome, PolicyError):
                failures[f"{best}, {change}"] = outcome
            else:
                variants[change] = outcome
    for failure in failures.values():
        warnings.warn(str(failure), PolicyWarning, stacklevel=2)
    asked = {
        "runs": runs,
        "seed": seed,
        "tuning_runs": tuning_runs,
        "pooled": pooled,
        "solver": solver_chosen(solver),
    }
    return tabulate(scenario, entries, best, variants, failures, asked)


def _knob_of(recipe: Recipe, policy: object) -> Knob | None:
    knob = getattr(policy, "knob", None)
    if knob is not None and not isinstance(knob, Knob):
        raise InputError(
            f'Policy "{recipe.name}": its knob is {knob!r:.60}. '
            'Write knob = simsc.Knob("option", low, high).'
        )
    # An option that the user has set is not tuned, and a policy with a target tunes itself.
    return knob if knob and recipe.leaves_open(knob.name) and not recipe.service else None
