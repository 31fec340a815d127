"""Test assignments on demand that they were not chosen on."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.execution import fresh_runs, quick_runs
from simsc.experiments.progress import progress_bars
from simsc.experiments.sourcing.assignments import Assignments, assignments_of
from simsc.experiments.sourcing.stress_runs import default_policy, simulate_assignment
from simsc.experiments.sourcing.stress_tables import SIMULATED_KPIS, Tested, assignment_tables
from simsc.experiments.sourcing.verdict_tables import judge_assignment
from simsc.io.formatting import with_interval
from simsc.io.records import new_record
from simsc.io.results import Result
from simsc.model.arrays import ratio
from simsc.model.errors import InputError, real_number, true_or_false, whole_number
from simsc.model.names import listing
from simsc.model.outages import Outage, parse_outages, with_outages
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.volatility import volatility_obtained
from simsc.policies.lookup import PolicySpec, Recipe, recipe_of
from simsc.sim.engines import can_batch, is_slow
from simsc.solvers import check_solver
from simsc.sourcing.requirements import Requirements

DEFAULT_PATHS = 10_000
_CASE_RUNS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Result):
    @property
    def summary(self) -> pd.DataFrame:
        """A row an assignment: its cost, its verdict with both bounds, and its simulated KPIs."""
        return self.tables["summary"]

    @property
    def verdict(self) -> str:
        """On the first assignment: "feasible", "infeasible" or "undecided"."""
        return str(self.summary["verdict"].iloc[0])

    @property
    def simulated(self) -> dict[str, float]:
        """The first assignment's mean KPIs without foresight."""
        return {name: float(self.summary[name].iloc[0]) for name in SIMULATED_KPIS}

    def __repr__(self) -> str:
        columns = ["assignment", "assignment_cost", "verdict", "fill_rate", "cycle_service"]
        return "\n".join([self.answer, self.summary[columns].to_string(index=False)])


def stress(
    scenario: Scenario,
    assignments: Assignments | None = None,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    *,
    outages: str | Iterable[str] = (),
    volatilities: Iterable[float] | None = None,
    each_plant: bool = True,
    policy: PolicySpec | None = None,
    runs: int | None = None,
    solver: str = "auto",
    progress: bool = False,
) -> Stress:
    """Test assignments of items to plants on fresh demand, with foresight and without.

    Parameters
    ----------
    scenario
        What `load` returns.
    assignments
        One or several of: "own" (the default), "full", a file or DataFrame of item and line, or an
        array of (lines, items).
    paths
        How many paths the AV@R (CVaR) verdict is given on.
    seed
        Fixes the demand and every other draw.
    outages
        Plants that are down in both answers, such as "plant-03:2-4".
    volatilities
        Others to simulate at. The default is from half to twice the scenario's.
    each_plant
        Whether to simulate each plant down in turn.
    policy
        The one to simulate with: `balanced`, or `cover-size` where setups matter.
    runs
        How many of the paths are simulated: up to 1,000.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Stress
        Its `answer` and `summary`, and the first assignment's `verdict` and `simulated` KPIs.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> simsc.stress(plants, "full", 200, volatilities=[], each_plant=False).verdict
    'feasible'
    """
    require_scenario(scenario)
    paths, seed = verdict_paths(scenario, paths), whole_number("seed", seed)
    named, down = assignments_of(assignments, scenario), parse_outages(outages, scenario)
    recipe = recipe_of(policy or default_policy(scenario), solver=check_solver(solver))
    first = scenario.with_arrays(assigned=next(iter(named.values())))
    runs = fresh_runs(
        scenario, "runs", runs, min(usual_runs(first, recipe), paths) if runs is None else 0
    )
    others = _at_volatilities(scenario, volatilities)
    turns = _turns(scenario, down) if true_or_false("each_plant", each_plant) else []

    needs, demand = Requirements.drawn(scenario, paths, seed), scenario.sample_demand(runs, seed)
    few, volatility, tested = demand[:_CASE_RUNS], scenario.settings.volatility, {}
    if not scenario.demand_model.has_volatility:
        volatility = volatility_obtained(scenario.demand_model)
    with progress_bars(list(named), 1 + len(others) + len(turns), progress, "cases") as advance:
        for name, routes in named.items():
            advance(name, 0)
            own = scenario.with_arrays(assigned=routes)
            judged = judge_assignment(with_outages(own, down), routes, needs)
            one = Tested(routes, judged, simulate_assignment(own, recipe, demand, seed, down))
            if down or turns:
                one.add_case(
                    "no outage", volatility, "", simulate_assignment(own, recipe, few, seed)
                )
            advance(name, 1)
            for other in others:
                changed, drawn = (
                    other.with_arrays(assigned=routes),
                    other.sample_demand(len(few), seed),
                )
                simulated = simulate_assignment(changed, recipe, drawn, seed, down)
                one.add_case("volatility", other.settings.volatility, "", simulated)
                advance(name, 1)
            for turn in turns:
                simulated = simulate_assignment(own, recipe, few, seed, [turn])
                one.add_case("outage", volatility, turn.plant, simulated)
                advance(name, 1)
            tested[name] = one

    options = {"paths": paths, "runs": runs, "seed": seed, "policy": recipe.name}
    options["outages"] = [outage.label(scenario) for outage in down]
    tables = assignment_tables(scenario, tested)
    record = new_record("stress", scenario, options, _answer(tested, tables["summary"], options))
    record["case_runs"] = len(few)
    record["turn_periods"] = scenario.periods[turns[0].first : turns[0].last + 1] if turns else []
    return Stress(record, tables)


def verdict_paths(scenario: Scenario, asked: int) -> int:
    whole_number("paths", asked, 1)
    return fresh_runs(scenario, "paths", None if asked == DEFAULT_PATHS else asked, DEFAULT_PATHS)


def usual_runs(scenario: Scenario, recipe: Recipe) -> int:
    policy = recipe.make(scenario)
    return 30 if is_slow(policy) else quick_runs(scenario) if can_batch(scenario, policy) else 100


def _at_volatilities(scenario: Scenario, asked: Iterable[float] | None) -> list[Scenario]:
    settings = scenario.settings
    fitted = settings.volatility_fit == "actuals"

    def at(volatility: float) -> Scenario:
        fit = "volume" if fitted else settings.volatility_fit
        own = scenario.item_volatility * float(ratio(volatility, settings.volatility, 1.0))
        varied = scenario.with_settings(volatility=volatility, volatility_fit=fit)
        return varied if np.isnan(own).all() else varied.with_arrays(item_volatility=own)

    if asked is not None:
        asked = list(asked) if isinstance(asked, Iterable) else [asked]
    if not scenario.demand_model.has_volatility:
        if asked:
            raise InputError(
                f'volatilities: demand is "{settings.demand}", which has no volatility to vary. '
                "Leave them out."
            )
        return []
    if asked is not None:
        return [at(real_number("A volatility", volatility)) for volatility in asked]
    found = []
    for factor in (0.5, 1, 1.5, 2) if settings.volatility and not fitted else ():
        with suppress(InputError):  # more than a fixed total allows
            found.append(at(round(factor * settings.volatility, 12)))
    return found


def _turns(scenario: Scenario, named: list[Outage]) -> list[Outage]:
    """Each plant down for the first named outage's periods, or else the horizon's middle third."""
    third = len(scenario.periods) // 3
    first, last = named[0][1:] if named else (third, max(2 * third - 1, third))
    return [Outage(plant, first, last) for plant in dict.fromkeys(scenario.plants)]


def _answer(tested: dict[str, Tested], summary: pd.DataFrame, options: dict[str, Any]) -> str:
    rows = summary.to_dict("records")
    where = f"On {options['paths']:,} fresh paths"
    if options["outages"]:
        where += f", with {listing(options['outages'], 3, quoted=False)} down"
    rates = [with_interval("fill_rate", row["fill_rate"], row["fill_rate_high"]) for row in rows]
    if len(rows) == 1:
        verdict = f"{where}, the assignment is {rows[0]['verdict']}."
        reason = tested[rows[0]["assignment"]].judged.reason
        rate = f"Without foresight its fill rate is {rates[0]}."
        return " ".join(filter(None, [verdict, reason, rate]))
    verdicts = ", ".join(f"{row['assignment']} is {row['verdict']}" for row in rows)
    listed = listing(rates, 9, quoted=False)
    return f"{where}: {verdicts}. Without foresight their fill rates are {listed}."
