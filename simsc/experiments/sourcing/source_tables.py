"""The result of choosing an assignment."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.comparison_tables import notes_table
from simsc.experiments.sourcing.assignments import route_table
from simsc.experiments.sourcing.stress import usual_runs
from simsc.experiments.sourcing.stress_runs import default_policy, simulate_assignment
from simsc.experiments.sourcing.stress_tables import Tested, assignment_tables
from simsc.experiments.sourcing.verdict_tables import explained, judge_assignment
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result
from simsc.model.constraints import require_minimum_times_fit
from simsc.model.errors import InputError
from simsc.model.scenario import Scenario
from simsc.policies.lookup import recipe_of
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.confirmation import Confirmation


class Proposal(NamedTuple):
    choice: Choice
    confirmation: Confirmation | None


@dataclass(frozen=True, eq=False, repr=False)
class Source(Result):
    @property
    def assignment(self) -> pd.DataFrame | None:
        """A row of item and line for each route, or None if none was found."""
        return self.tables.get("assignment")

    @property
    def cost(self) -> float | None:
        """Of all its routes, the kept ones too."""
        cost: float | None = self.record["cost"]
        return cost

    @property
    def bound(self) -> float | None:
        """No assignment that meets the method's constraints on its paths costs less."""
        bound: float | None = self.record["bound"]
        return bound

    @property
    def verdict(self) -> str:
        """On fresh paths: "feasible", "infeasible" or "undecided"."""
        return str(self.record["verdict"])

    @property
    def confirmed(self) -> bool:
        """Whether it passed with a margin for the luck of the draw."""
        return bool(self.record["confirmed"])

    def __repr__(self) -> str:
        return self.answer


def tabulate(
    scenario: Scenario,
    task: Task,
    proposals: dict[str, Proposal],
    curve: pd.DataFrame | None,
    obstacle: str,
    options: dict[str, Any],
) -> Source:
    """The first proposal is the answer; with several, one is for each kind of risk."""
    rows = [_row(task, proposal) for proposal in proposals.values()]
    if not task.clock.interrupted and any(row["status"] == "time_limit" for row in rows):
        task.notes["the clock stopped it, so its result may not repeat"] += 1
    first, top, tested = next(iter(proposals)), rows[0], _tested(scenario, task, proposals, options)
    tables = assignment_tables(scenario, tested) if tested else {}
    notes = {options["method"]: task.notes} | {n: t.simulated.notes for n, t in tested.items()}
    tables["notes"] = notes_table(notes)
    if first in tested:
        tables["assignment"] = route_table(scenario, tested[first].routes)
    if len(rows) > 1:
        protection = pd.DataFrame(rows, pd.Index(proposals, name="risk")).drop(columns="added_cost")
        protection = protection.rename(columns={"bound": "cost_at_least"}).reset_index()
        tables["protection"] = protection.astype({"cost": float, "cost_at_least": float})
    if curve is not None:
        tables["budgets"] = curve
        shortage = curve.loc[curve["budget"] == options["budget"], "shortage_cost"]
        top["shortage_cost"] = float(shortage.iloc[0]) if len(shortage) else None
    answer = _answer(top, tested[first].judged.reason if first in tested else obstacle, options)
    return Source(new_record("source", scenario, options, answer) | top, tables)


def _row(task: Task, proposal: Proposal) -> dict[str, Any]:
    choice, check = proposal
    status, bound = choice.status, choice.bound
    verdict, cost, added = "infeasible" if status == "infeasible" else "undecided", None, None
    if choice.routes is not None and check is not None:
        verdict, cost = check.verdict.word, float(task.network.cost @ choice.routes)
        added = cost - float(task.network.cost @ task.kept)
        bound = None if bound is None else min(bound, cost)
        if status == "optimal" and bound is not None and bound < cost * (1 - task.gap - 2e-6):
            status = "feasible"  # the margin of confirmation costs the rest
    found = {"status": status, "cost": cost, "bound": bound, "verdict": verdict}
    return found | {"confirmed": check is not None and check.confirmed, "added_cost": added}


def _tested(
    scenario: Scenario, task: Task, proposals: dict[str, Proposal], options: dict[str, Any]
) -> dict[str, Tested]:
    """Each assignment found. A lone one is shown beside the scenario's own, and every route."""
    judged, check = {}, None
    for name, (choice, own) in proposals.items():
        if choice.routes is not None and own is not None:
            routes, check = task.network.grid(choice.routes), own
            judged[name] = routes, explained(scenario, routes, own.needs, own.verdict, own.seconds)
    if check is None:
        return {}
    for name, routes in {"full": scenario.listed, "own": scenario.assigned}.items():
        new = not any(np.array_equal(routes, other) for other, _ in judged.values())
        if new and len(proposals) == 1 and not task.clock.interrupted:
            with suppress(InputError):
                require_minimum_times_fit(scenario, routes, name)
                judged[name] = routes, judge_assignment(scenario, routes, check.needs, steps=100)
    recipe, seed, tested = recipe_of(default_policy(scenario)), options["seed"], {}
    runs = usual_runs(scenario.with_arrays(assigned=next(iter(judged.values()))[0]), recipe)
    demand = scenario.sample_demand(min(runs, options["paths"]), seed)
    options |= {"policy": recipe.name, "runs": len(demand)}
    for name, (routes, verdict) in judged.items():
        simulated = simulate_assignment(scenario.with_arrays(assigned=routes), recipe, demand, seed)
        tested[name] = Tested(routes, verdict, simulated)
    return tested


def _answer(row: dict[str, Any], reason: str, options: dict[str, Any]) -> str:
    if row["cost"] is None:
        if row["status"] == "infeasible":
            return f"No assignment will do. {reason}"
        if row["status"] == "undecided":
            return "No assignment could be shown to pass: demand is at the very edge of capacity."
        return "Time ran out before any assignment was found. Raise --time-limit."
    found = f"The assignment costs {amount(row['cost'])}"
    if options["keep"]:
        found += f", {amount(row['added_cost'])} of it for new routes"
    if row.get("shortage_cost") is not None:
        found += f" and leaves a shortage cost of {amount(row['shortage_cost'])} on the forecast"
    elif row["status"] == "fallback":
        found = f"Algorithm 2 found nothing, and assigns every route for {amount(row['cost'])}"
    elif row["bound"] and np.isfinite(row["bound"]):
        found += f", at most {row['cost'] / row['bound'] - 1:.1%} over the best possible"
    verdict = f"On {options['paths']:,} paths that it was not chosen on, it is {row['verdict']}"
    if row["verdict"] == "feasible":
        verdict += ", and confirmed" if row["confirmed"] else ", but too narrowly to be confirmed"
    return f"{found}. {verdict}. {reason}".strip()
