"""Replay the end of a history under each policy, planning each period from the earlier ones."""

import copy
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from simsc.demand.from_history import SHORT_HISTORY
from simsc.experiments.backtest_tables import tabulate
from simsc.experiments.contest import Contest, Experiment, attempt
from simsc.io.scenarios.loading import read_scenario
from simsc.model.arrays import Floats
from simsc.model.errors import InputError, ScenarioWarning, whole_number
from simsc.model.history import periods_a_year
from simsc.model.names import listing
from simsc.model.progress import progress_bars, task
from simsc.model.scenario import Scenario, require_scenario
from simsc.policies.lookup import Policies, Recipe
from simsc.sim.horizon import cover_of
from simsc.sim.replay import STANDING, PolicyFor, Replay, require_replayable
from simsc.sim.runs import Runs


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Experiment):
    production: dict[str, Floats]  # by policy, (periods, lines, items)
    inventory: dict[str, Floats]  # by policy, (periods, items), net of backlog, at the period's end
    _SHOWN = (
        "policy cost verdict inventory service_level fifo_fill_rate worst_item lowest_fill_rate"
    )

    @property
    def by_item(self) -> pd.DataFrame:
        """A row a policy and item: the service asked and obtained, stock and lots."""
        return self.tables["by_item"]

    @property
    def forecast_accuracy(self) -> dict[str, float]:
        """The `bias`, `wape` and `mase` one period ahead, and the 90% intervals' `coverage`."""
        accuracy: dict[str, float | None] = self.record["forecast_accuracy"]
        return {name: np.nan if value is None else value for name, value in accuracy.items()}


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
    periods = replayed_periods(scenario, periods)
    contest = Contest(
        usual_policies(scenario) if policies is None else policies, seed, jobs, solver
    )
    replay, cautions = Replay(scenario, periods), _cautions(scenario, periods)
    _ = replay.booked.scored  # refused before any work
    for caution in cautions:
        warnings.warn(caution, ScenarioWarning, stacklevel=2)

    with contest.running(), progress_bars(contest.names, periods, progress, "periods") as advance:
        for recipe in contest.recipes:  # so that a bad option wastes no replay
            attempt(_check, recipe, replay)
        replays = contest.attempts(partial(_replayed, replay, contest.seed), contest.recipes, 2)
        runs = {}
        for name, outcome in zip(contest.names, replays, strict=True):
            runs |= contest.survivors({name: outcome})
            if name in runs:
                advance(name, periods)
    options = {"periods": periods, **contest.options}
    result = tabulate(scenario, replay, runs, contest.targets, options)
    result.record["scenario"]["warnings"] += cautions
    production = {name: run.history.production[0] for name, run in runs.items()}
    inventory = {name: run.history.inventory[0] for name, run in runs.items()}
    return Backtest(result.record, result.tables, contest.failures, production, inventory)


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


def _replayed(replay: Replay, seed: int, recipe: Recipe) -> Runs:
    with task(f"{recipe.name}: periods", len(replay.demand)) as advance:
        return replay.run(_policy_for(recipe, replay), recipe.name, seed, advance)
