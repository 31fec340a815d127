"""Replay the end of a history under each policy."""

import copy
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from simsc.demand.from_history import SHORT_HISTORY
from simsc.experiments.backtests.tables import Backtest, tabulate
from simsc.experiments.progress import progress_bars
from simsc.experiments.workers import WorkerDied, map_in_order, travels, worker_count
from simsc.io.scenarios.loading import read_scenario
from simsc.plant.cores import at_most_cores
from simsc.plant.errors import (
    InputError,
    PolicyError,
    PolicyWarning,
    ScenarioWarning,
    listing,
    whole_number,
)
from simsc.plant.scenario import Scenario, require_scenario
from simsc.plant.scenario_data import periods_a_year
from simsc.policies.lookup import Policies, Recipe, recipes_of
from simsc.sim.engines import Runs
from simsc.sim.replay import STANDING, PolicyFor, Replay, cover_of, require_replayable
from simsc.solvers import check_solver, solver_chosen


def backtest(
    scenario: Scenario | str | os.PathLike[str],
    policies: Policies | None = None,
    periods: int | None = None,
    seed: int = 0,
    *,
    jobs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Backtest:
    """Replay the end of the demand history, planning each period from the earlier ones alone.

    This is an evaluation on a rolling origin (Tashman 2000). Before each period, simsc forecasts,
    fits the errors and prepares each policy anew. The replay opens with the scenario's
    `initial_stock`, `initial_setup` and `receipts`. A policy that fails is left out, named in
    `failures` and warned of.

    Parameters
    ----------
    scenario
        One with a history, or its folder or workbook.
    policies
        Specs such as "priced:service=95%", or classes, or a dict from names to them. The default is
        `priced` by cost, `priced` at the service level, and the two rules.
    periods
        How many periods to replay. The default is a third of the history, up to a year.
    seed
        Fixes the breakdowns, the policies' own draws and the bootstrap.
    jobs
        The number of cores to use, by default all. It never changes a result.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Backtest
        Its `answer`, `summary`, `by_item`, `forecast_accuracy`, `notes` and `failures`, and for
        each policy its `production` and `inventory`.

    Examples
    --------
    >>> import simsc
    >>> result = simsc.backtest("sales-history", ["cover-size"], periods=8)
    >>> result.production["cover-size"].shape
    (8, 1, 12)
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = read_scenario(scenario, replaying=True)
    require_scenario(scenario)
    periods, seed = replayed_periods(scenario, periods), whole_number("seed", seed)
    workers, solver = worker_count(jobs), check_solver(solver)
    recipes = recipes_of(usual_policies(scenario) if policies is None else policies, solver)
    replay, cautions = Replay(scenario, periods), _cautions(scenario, periods)
    _ = replay.booked.scored  # refused before any work
    for caution in cautions:
        warnings.warn(caution, ScenarioWarning, stacklevel=2)

    runs, failures = {}, {}
    names = [own.name for own in recipes]
    with at_most_cores(workers), progress_bars(names, periods, progress, "periods") as advance:
        for recipe, outcome in zip(
            recipes, _outcomes(replay, recipes, seed, workers, advance), strict=True
        ):
            if isinstance(outcome, PolicyError):
                failures[recipe.name] = outcome
                warnings.warn(str(outcome), PolicyWarning, stacklevel=2)
            else:
                runs[recipe.name] = outcome
    options = {"periods": periods, "seed": seed, "solver": solver_chosen(solver)}
    targets = {own.name: own.service for own in recipes if own.service is not None}
    result = tabulate(scenario, replay, runs, targets, failures, options)
    result.record["scenario"]["warnings"] += cautions
    return result


def usual_policies(scenario: Scenario) -> list[str]:
    target = f"priced:service={100 * scenario.settings.service_level:g}%"
    return ["priced", target, "cover-size", "lot-size"]


def replayed_periods(scenario: Scenario, periods: int | None) -> int:
    """As many as asked, or else the usual number. Refuses a scenario that cannot be replayed."""
    if scenario.history is None or len(scenario.history) < 2:
        raise InputError(
            f"{scenario.name} has no history of two periods or more to replay. Add history.csv, "
            "or give past sales with --history."
        )
    require_replayable(scenario)
    length = len(scenario.history)
    if periods is None:
        return max(min(length // 3, periods_a_year(scenario.calendar_season)), 1)
    if whole_number("periods", periods, 1) >= length:
        raise InputError(
            f"periods is {periods}, but the history has {length}, and the first forecast needs "
            f"some before it. Give at most {length - 1}, or better {max(length // 2, 1)}."
        )
    return int(periods)


def _cautions(scenario: Scenario, periods: int) -> list[str]:
    assert scenario.history is not None
    found, before = [], len(scenario.history) - periods
    if before < SHORT_HISTORY <= len(scenario.history):
        found.append(
            f"The replay begins after {before} of the {SHORT_HISTORY} periods needed for a fit, so "
            "its first errors fall back on those of all items together, and on a volatility of "
            f"{scenario.settings.volatility:g}. Replay fewer periods."
        )
    if scenario.has_own_forecast and scenario.past_forecasts is None:
        found.append(
            "The forecast is for the periods after the history, so the replay plans on simsc's. "
            "To test your own, add those that you issued, as with --forecasts."
        )
    if not scenario.initial_stock.any() and (cover := cover_of(scenario)) > 1:
        found.append(
            f"The replay opens with no stock, and the setups take {cover} periods to reach every "
            "item, so its service starts low. Give a usual stock, as with --stock."
        )
    if scenario.past_receipts is not None and scenario.past_receipts[:before].any():
        found.append("Receipts from before the replay are left out. Count them in its stock.")
    varying = [
        name.removeprefix("given_")
        for name in STANDING
        if not np.array_equal((own := getattr(scenario, name))[1:], own[:-1], equal_nan=True)
    ]
    if varying:
        found.append(
            f"{listing(varying, quoted=False)}: the values by period are for the horizon, so the "
            "replay takes their median."
        )
    return found


def _outcomes(
    replay: Replay,
    recipes: list[Recipe],
    seed: int,
    workers: int,
    advance: Callable[[str, int], None],
) -> Iterator[Runs | PolicyError]:
    for recipe in recipes:  # so that a bad option wastes no replay
        with suppress(PolicyError):
            _check(recipe, replay)
    if workers == 1 or len(recipes) == 1 or not travels(recipes):
        for recipe in recipes:
            yield _replayed(replay, seed, recipe, partial(advance, recipe.name, 1))
        return
    outcomes = map_in_order(partial(_replayed, replay, seed), recipes, workers)
    try:
        for recipe, outcome in zip(recipes, outcomes, strict=True):
            advance(recipe.name, len(replay.demand))
            yield outcome
    except WorkerDied as error:
        raise PolicyError(
            "A worker process died while running a policy. Run with one job to see where."
        ) from error


def _check(recipe: Recipe, replay: Replay) -> None:
    policy = recipe.make(replay.opening)
    if recipe.already_made and type(policy).__module__.startswith("simsc.policies."):
        raise InputError(
            f'Policy "{recipe.name}" is already made, for one horizon, and a backtest prepares a '
            'policy before each period. Give its name, such as "cover-size:z=2".'
        )


def _policy_for(recipe: Recipe, replay: Replay) -> PolicyFor:
    if recipe.already_made:  # it keeps its memory through the replay, and only through this one
        with suppress(Exception):  # what holds a lock, a file or the like cannot be copied
            own = copy.deepcopy(recipe.make(replay.opening))
            return lambda _: own
    return recipe.make


def _replayed(
    replay: Replay, seed: int, recipe: Recipe, after: Callable[[], None] = lambda: None
) -> Runs | PolicyError:
    try:
        return replay.run(_policy_for(recipe, replay), recipe.name, seed, after)
    except PolicyError as error:
        return error
