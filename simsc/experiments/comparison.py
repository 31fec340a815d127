"""Compare policies on the same demand."""

from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from simsc.experiments.bounds import NO_BOUNDS, lower_bounds, obstacles
from simsc.experiments.contest import (
    ALL_FAILED,
    Contest,
    RunsExperiment,
    attempt,
    item_tables,
    kpi_columns,
    run_tables,
    ties_among,
)
from simsc.experiments.execution import Job, Outcome, fresh_runs, run_job
from simsc.experiments.statistics import interval, interval_columns, standing, with_limits
from simsc.experiments.tables import (
    Tables,
    pairs_table,
    stacked,
    stacked_by_kind,
    with_ranks,
    with_worst,
)
from simsc.experiments.trials import is_open_rival, tuned_on_paths
from simsc.experiments.workers import start_early
from simsc.io.formatting import amount
from simsc.io.results import new_record, production_table
from simsc.io.scenarios.loading import ScenarioSource, as_scenario
from simsc.io.scenarios.truth import Truth, under_truth
from simsc.plant.diagnosis import truth_in_words
from simsc.plant.errors import InputError, true_or_false, whole_number
from simsc.plant.policy import Policy
from simsc.plant.progress import progress_bars
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import SOLVING, Policies, Recipe, prepare_all
from simsc.policies.priced import Priced
from simsc.sim.engines import launches

DEFAULT_RUNS = 30


class Comparison(RunsExperiment):
    _SHOWN = (
        "policy spec cost extra_cost verdict inventory fifo_fill_rate worst_item lowest_fill_rate"
    )

    @property
    def bounds(self) -> pd.DataFrame:
        """A row for each lower bound, if they were asked for."""
        return self.tables["bounds"]

    @property
    def lower_bound(self) -> float | None:
        """No policy's expected cost is lower, with 95% confidence."""
        bound: float | None = self.record["lower_bound"]
        return bound


class _Entry(NamedTuple):
    spec: str  # that ran
    outcome: Outcome
    believed: Outcome | None = None  # where the truth is another


def compare(
    scenario: ScenarioSource,
    policies: Policies | None = None,
    runs: int | None = None,
    seed: int = 0,
    *,
    truth: Truth | None = None,
    tune: bool = True,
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
        What `load` returns, or a name or a path.
    policies
        Specs such as "two-stage:scenarios=50", classes or prepared policies, or a dict from names
        to them. The default is the five usual ones.
    runs
        How many paths of demand: 30, or 1 with `actuals`.
    seed
        Fixes the demand and every other draw.
    truth
        What happens instead, while policies are prepared, tuned and informed by `scenario`. It is
        another scenario, or changes such as {"volatility": "2x", "bias": 0.2}.
    tune
        Whether to tune the safety stock of each built-in rival whose spec does not set it, for
        cost and on paths of its own. The summary's `spec` is what ran.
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
    scenario = as_scenario(scenario)
    if true_or_false("actuals", actuals) and scenario.actuals is None:
        raise InputError(
            f"{scenario.name} has no actuals to replay. Add actuals.csv, or a sheet of that name, "
            "laid out like the forecast."
        )
    if actuals and truth is not None:
        raise InputError("The actuals are what happened, so they take no truth. Give one of them.")
    scenario = under_truth(scenario, truth)
    worlds = [scenario, *filter(None, [scenario.believed])]
    if actuals:
        runs = 1 if runs is None else whole_number("runs", runs, 1)
    else:
        runs = min(fresh_runs(world, "runs", runs, DEFAULT_RUNS) for world in worlds)
    bounds, contest = true_or_false("bounds", bounds), Contest(policies, seed, jobs, solver)

    if min(contest.workers, runs) > 1 and any(own.target in SOLVING for own in contest.recipes):
        start_early(contest.workers, run_job.__module__)
    tune = true_or_false("tune", tune)
    rivals = [own.name for own in contest.recipes if tune and is_open_rival(own)]

    def entry(recipe: Recipe, policy: Policy) -> _Entry:
        ran = recipe
        if recipe.name in rivals:
            ran = tuned_on_paths(recipe, policy, scenario, contest.seed)
        policy, done = policy if ran is recipe else ran.make(scenario), partial(advance, ran.name)
        each = (Job(world, ran, contest.seed, actuals) for world in worlds)
        return _Entry(ran.spec, *(run_job(job, policy, runs, done) for job in each))

    with contest.running(), progress_bars(contest.names, runs * len(worlds), progress) as advance:
        prepared, contest.failures = prepare_all(contest.recipes, scenario)
        entries = contest.survivors({own[0].name: attempt(entry, *own) for own in prepared})
        found, missing = NO_BOUNDS, list[str]()
        if bounds and entries:
            found, missing = _bounds(scenario, prepared, contest.seed, actuals)

    # Replays of one recorded path say nothing of how demand varies, so they get no interval.
    tables = _tables(scenario, entries, contest.targets, independent=not actuals)
    summary, bound = tables["summary"], float(found["limit"].max()) if len(found) else None
    summary[with_limits("gap")] = summary[with_limits("cost")] / (bound or np.nan) - 1
    options = {"runs": runs, **contest.options, "actuals": actuals, "tune": tune}
    record = new_record("compare", scenario, options, _answer(scenario, summary, runs, actuals))
    record |= {"lower_bound": bound, "bounds_left_out": missing}
    record["tuned_rivals"] = [name for name in rivals if name in entries]
    return Comparison(record, tables | {"bounds": found.copy()}, contest.failures)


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
    to_go = None if scenario.believed else next(filter(None, known), None)
    return lower_bounds(scenario, seed, actuals=actuals, to_go=to_go), missing


def _tables(
    scenario: Scenario, entries: dict[str, _Entry], targets: dict[str, float], independent: bool
) -> Tables:
    estimate = partial(interval, independent=independent)
    outcomes = {name: own.outcome for name, own in entries.items()}
    by_item, worst = item_tables(scenario, outcomes, targets, independent)
    stock, production, logs = {}, {}, {}
    for name, outcome in outcomes.items():
        first = outcome.first
        assert first is not None
        by_period = interval_columns("inventory", map(estimate, outcome.stock_value.T))
        stock[name] = pd.DataFrame({"period": scenario.periods, **by_period})
        production[name] = production_table(scenario, ordered=first.orders, made=first.production)
        if first.events is not None and first.trace is not None:
            logs[name] = {"events": first.events, "trace": first.trace}
    kpis = [outcome.kpis for outcome in outcomes.values()]
    places = standing([own["cost"] for own in kpis], estimate)
    specs = [own.spec for own in entries.values()]
    leading = {"policy": list(outcomes), "spec": specs, "verdict": places.pop("verdict")}
    summary, by_run = leading | kpi_columns(kpis, estimate) | places | worst, run_tables(outcomes)
    if believed := [own.believed.kpis["cost"] for own in entries.values() if own.believed]:
        summary |= interval_columns("believed_cost", map(estimate, believed))
        by_run["runs"]["believed_cost"] = np.concatenate(believed)
    return {
        "summary": with_ranks(pd.DataFrame(summary), "cost"),
        "pairs": pairs_table({name: own.kpis["cost"] for name, own in outcomes.items()}, estimate),
        **by_item,
        **by_run,
        "stock": stacked(stock, columns=["period", *with_limits("inventory")]),
        "production": stacked(production, columns=["period", "line", "item", "ordered", "made"]),
        **stacked_by_kind(logs),
    }


def _answer(scenario: Scenario, summary: pd.DataFrame, runs: int, actuals: bool) -> str:
    if summary.empty:
        return ALL_FAILED
    best, *others = summary.sort_values("cost", kind="stable").to_dict("records")
    cost = f"{best['policy']} costs {'least, ' if others else ''}{amount(best['cost'])}"
    if actuals:
        answer = f"On the recorded demand {cost}. One path cannot show that this holds in general."
    elif runs == 1:
        answer = f"In this one run {cost}. One run cannot show that this holds in general."
    else:
        ties = ties_among(others)
        answer = f"{cost} on average over {runs:,} runs{ties}."
        if others and not ties:
            second = others[0]
            mean, low, high = (amount(second[column]) for column in with_limits("extra_cost"))
            answer += (
                f" Next is {second['policy']}, dearer by {mean} (95% interval {low} to {high})."
            )
    if scenario.believed is not None:
        answer = f"The truth has {truth_in_words(scenario)}. Under it, {answer}"
        if others:
            leader = summary["policy"].iloc[summary["believed_cost"].argmin()]
            same = (summary["rank"] == summary["believed_rank"]).all()
            order = "the ranking is the same" if same else "the ranking differs"
            answer += f" In the world that is believed, {order}, and {leader} leads."
    return f"{answer} The fill rate of {best['policy']} is {with_worst(best, len(scenario.items))}."
