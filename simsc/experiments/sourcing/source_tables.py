"""The result of choosing an assignment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.sourcing import source_answer as words
from simsc.experiments.sourcing.assignments import fits, route_table
from simsc.experiments.sourcing.choosing import Proposal
from simsc.experiments.sourcing.criteria import Check, Criteria
from simsc.experiments.sourcing.obstacles import what_binds
from simsc.experiments.sourcing.rounds import Attempt
from simsc.experiments.sourcing.stress_runs import DEFAULT_POLICY
from simsc.experiments.sourcing.stress_tables import SIMULATED_KPIS, Tested, assignment_tables
from simsc.experiments.sourcing.verdict_tables import explained, judge_assignment
from simsc.experiments.statistics import interval, with_limits
from simsc.experiments.tables import notes_table
from simsc.io.records import new_record
from simsc.io.results import Result
from simsc.model.outages import with_outages
from simsc.model.streams import Purpose, seed_for
from simsc.sourcing.choice import Task
from simsc.sourcing.verdict import Verdict

_Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False, repr=False)
class Source(Result):
    @property
    def assignment(self) -> pd.DataFrame | None:
        """A row of item and line for each route, or None if none was found."""
        return self.tables.get("assignment")

    @property
    def added(self) -> pd.DataFrame | None:
        """The routes of the `assignment` that are not among the current ones."""
        return self.tables.get("added")

    @property
    def dropped(self) -> pd.DataFrame | None:
        """The current routes that the `assignment` does without."""
        return self.tables.get("dropped")

    @property
    def cost(self) -> float | None:
        """Of all its routes, the kept ones too, and of making the forecast at their unit costs."""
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
        """Whether it passed all that was required, with a margin for the luck of the draw."""
        return bool(self.record["confirmed"])

    @property
    def simulated(self) -> dict[str, float] | None:
        """The assignment's mean KPIs without foresight, on fresh paths with the named outages."""
        if self.assignment is None:
            return None
        return {name: float(self.tables["summary"][name].iloc[0]) for name in SIMULATED_KPIS}

    def __repr__(self) -> str:
        return self.answer


def tabulate(
    criteria: Criteria,
    task: Task,
    attempt: Attempt,
    cut_short: bool,
    obstacle: str,
    options: dict[str, Any],
) -> Source:
    proposals, steps, curve = attempt.proposals, attempt.steps, attempt.curve
    scenario, rows = criteria.scenario, [_row(task, proposal) for proposal in proposals.values()]
    (name, first), top = next(iter(proposals.items())), rows[0]
    tested = _tested(criteria, proposals, beside_others=not task.clock.interrupted)
    tables = assignment_tables(scenario, tested) if tested else {}
    notes = {options["method"]: task.notes} | {n: t.simulated.notes for n, t in tested.items()}
    tables["notes"] = notes_table(notes)
    if len(rows) > 1:
        table = pd.DataFrame(rows, pd.Index(proposals, name="risk")).reset_index()
        table = table[["risk", "status", "cost", "bound", "verdict", "confirmed"]]
        table = table.astype({"cost": float, "bound": float})
        tables["protection"] = table.rename(columns={"bound": "cost_at_least"})
    if len(steps) > 1:
        tables["resilience"] = _resilience(task, steps)
    if curve is not None:
        tables["budgets"] = curve
        shortage = curve.loc[curve["budget"] == options["budget"], "shortage_cost"]
        top["shortage_cost"] = float(shortage.iloc[0]) if len(shortage) else None
    tables |= _obstacles(criteria, first)
    if first.check is None:
        level = scenario.settings.service_level
        answer = words.no_assignment(top["status"], obstacle, tables.get("obstacles"), level)
        return Source(new_record("source", scenario, options, answer) | top, tables)

    routes, runs = first.check.routes, len(tested[name].simulated.stock)
    tables["assignment"] = route_table(scenario, routes)
    tables["added"] = route_table(scenario, routes & ~scenario.assigned)
    tables["dropped"] = route_table(scenario, scenario.assigned & ~routes)
    top["saving"] = task.costs.of(scenario.assigned[scenario.listed]) - top["cost"]
    summary = dict(zip(tested, tables["summary"].to_dict("records"), strict=True))
    current = [key for key, one in tested.items() if np.array_equal(one.routes, scenario.assigned)]
    now = summary[current[0]] if current else None
    sentences = [
        words.change(tables, top["saving"], now, summary[name], cut_short),
        words.cost(top, options),
        words.protection(tables["resilience"]) if "resilience" in tables else "",
        words.on_fresh_paths(criteria, first.check, top["verdict"], cut_short),
    ]
    if top["status"] == "out_of_reach":
        sentences.insert(0, words.out_of_reach(criteria, first, tables.get("obstacles")))
    elif criteria.require != "service":
        sentences.append(tested[name].judged.reason)
    if cut_short:
        sentences.insert(0, words.cut_short(top, options))
    options |= {"policy": DEFAULT_POLICY, "runs": runs}
    record = new_record("source", scenario, options, " ".join(filter(None, sentences)))
    turn = criteria.cases[1][0] if len(criteria.cases) > 1 else None
    record["case_runs"] = criteria.usual_runs
    record["turn_periods"] = scenario.periods[turn.first : turn.last + 1] if turn else []
    return Source(record | top, tables)


def _row(task: Task, proposal: Proposal) -> dict[str, Any]:
    status, routes, bound = proposal.choice.status, proposal.choice.routes, proposal.choice.bound
    row: dict[str, Any] = dict.fromkeys(
        ["cost", "added_cost", "assignment_cost", "production_cost", "saving"]
    )
    verdict, check = "infeasible" if status == "infeasible" else "undecided", proposal.check
    if routes is not None and check is not None:
        verdict = Verdict.joined([own.verdict for own in check.verdicts]).word
        row["cost"], row["production_cost"] = task.costs.of(routes), task.costs.production(routes)
        row["assignment_cost"] = float(task.network.cost @ routes)
        row["added_cost"] = row["assignment_cost"] - float(task.network.cost @ task.kept)
        bound = None if bound is None else min(bound, row["cost"])
        if status == "optimal" and bound is not None and task.leaves_gap(row["cost"], bound):
            status = "feasible"  # the simulation, or the margin of confirmation, costs the rest
    confirmed = check is not None and check.confirmed
    return {"status": status, **row, "bound": bound, "verdict": verdict, "confirmed": confirmed}


def _tested(
    criteria: Criteria, proposals: dict[str, Proposal], beside_others: bool
) -> dict[str, Tested]:
    """Each assignment found. A lone one is shown beside the scenario's own, and every route."""
    scenario, named = criteria.scenario, criteria.cases[0]
    known, tested = with_outages(scenario, named), {}
    checks = {name: own.check for name, own in proposals.items() if own.check is not None}
    for name, check in checks.items():
        own = check.verdicts[0]
        judged = explained(known, check.routes, own.needs, own.verdict, own.seconds)
        tested[name] = one = Tested(check.routes, judged, check.served[0].simulated)
        for case, served in zip(criteria.cases[1:], check.served[1:], strict=True):
            one.add_case("outage", scenario.settings.volatility, case[0].plant, served.simulated)
    if len(proposals) == len(checks) == 1 and beside_others:
        for name, routes in {"full": scenario.listed, "own": scenario.assigned}.items():
            new = not any(np.array_equal(routes, other.routes) for other in tested.values())
            if new and fits(scenario, routes):
                judged = judge_assignment(known, routes, check.verdicts[0].needs, steps=100)
                simulated = criteria.simulate(routes, named, check.seed, criteria.usual_runs)
                tested[name] = Tested(routes, judged, simulated)
    return tested


def _resilience(task: Task, steps: dict[str, Proposal]) -> pd.DataFrame:
    """A row for each step of protection, with its service in its worst case."""

    def outcome(check: Check | None) -> list[float]:
        if check is None:
            return [np.nan] * 4
        worst = min(interval(own.simulated.kpis["volume_fill_rate"]) for own in check.served)
        return [int(check.routes.sum()), *worst]

    rows = pd.DataFrame([_row(task, proposal) for proposal in steps.values()])
    table = pd.DataFrame({"against": list(steps), "cost": rows["cost"].astype(float)})
    table["extra_cost"] = table["cost"].diff().fillna(0).where(table["cost"].notna())
    outcomes = [outcome(proposal.check) for proposal in steps.values()]
    service = pd.DataFrame(outcomes, columns=["routes", *with_limits("volume_fill_rate")])
    return pd.concat([table, service, rows[["status", "verdict", "confirmed"]]], axis=1)


def _obstacles(criteria: Criteria, proposal: Proposal) -> _Tables:
    """Where no assignment will do: the best service there is, and what would raise it."""
    scenario, routes, case = criteria.scenario, proposal.widest, 0
    if proposal.choice.status == "infeasible" and criteria.require == "both":
        routes = scenario.listed if fits(scenario, scenario.listed) else None
    elif proposal.check is not None and proposal.unserved:
        served = proposal.check.served
        case = min(proposal.unserved, key=lambda own: served[own].excess.min())
    if routes is None:
        return {}
    seed = seed_for(criteria.seed, Purpose.CONFIRMING)
    return {"obstacles": what_binds(criteria, routes, criteria.cases[case], seed)}
