"""A scenario, and a plan for its forecast, as results that can be printed and saved."""

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, production_table
from simsc.model.arrays import ratio
from simsc.model.diagnosis import loading, remarks_on
from simsc.model.ledger import Ledger, replay
from simsc.model.limits import line_time
from simsc.model.scenario import Scenario
from simsc.model.volatility import forecast_error, volatility_obtained
from simsc.planning.deterministic import Plan


def scenario_overview(scenario: Scenario) -> Result:
    load = loading(scenario)
    periods = {
        "period": scenario.periods,
        "demand": scenario.forecast.sum(axis=1),
        "work": scenario.forecast @ scenario.unit_work,
        "capacity": scenario.capacity.sum(axis=1),
        "loading": load,
    }
    items = {
        "item": scenario.items,
        "demand": scenario.forecast.sum(axis=0),
        "initial_stock": scenario.initial_stock,
        "holding_cost": scenario.holding_cost.mean(axis=0),
        "backorder_cost": scenario.backorder_cost.mean(axis=0),
        "lines": scenario.assigned.sum(axis=0),
    }
    lines = {
        "line": scenario.lines,
        "plant": scenario.plants,
        "capacity": scenario.capacity.mean(axis=0),
        "max_setups": scenario.max_setups.mean(axis=0),
        "items": scenario.assigned.sum(axis=1),
        "availability": scenario.availability,
    }
    counts = (
        f"{len(labels):,} {noun}{'s' * (len(labels) != 1)}"
        for noun, labels in (
            ("item", scenario.items),
            ("period", scenario.periods),
            ("line", scenario.lines),
        )
    )
    answer = f"{scenario.name} has {', '.join(counts)}."
    if np.isfinite(load).any():
        peak = int(np.nanargmax(load))
        answer += f" Its loading peaks at {load[peak]:.0%}, in period {scenario.periods[peak]}"
        answer += ": demand is then ahead of capacity." if load[peak] > 1 else "."
    record = new_record("check", scenario, {}, answer)
    record["scenario"]["warnings"] += remarks_on(scenario)
    record["volatility_obtained"] = volatility_obtained(scenario.demand_law)
    if scenario.actuals is not None and scenario.forecast.any():
        bias, volatility = forecast_error(scenario.forecast, scenario.actuals, scenario.unit_work)
        record["actuals"] = {"bias": bias, "volatility": volatility}
    tables = {"by_line": lines, "by_item": items, "by_period": periods}
    return Result(record, {name: pd.DataFrame(table) for name, table in tables.items()})


def plan_overview(plan: Plan) -> Result:
    scenario = plan.scenario
    record = new_record("solve", scenario, plan.options, _plan_answer(plan))
    record |= {"status": plan.status, "objective": plan.objective, "bound": plan.bound}
    if plan.production is None:
        return Result(record, {})
    made = plan.production
    ledger = Ledger(scenario, replay(scenario, made, scenario.forecast))
    periods = {
        "period": scenario.periods,
        "made": made.sum(axis=(1, 2)),
        "setups": np.count_nonzero(made, axis=(1, 2)),
        "work": line_time(scenario.unit_time, scenario.setup_time, made, made > 0).sum(axis=1),
        "capacity": scenario.capacity.sum(axis=1),
        "holding_cost": ledger.holding_cost[0],
        "backorder_cost": ledger.backorder_cost[0],
        "setup_cost": ledger.setup_cost[0],
    }
    tables = {
        "by_period": pd.DataFrame(periods),
        "production": production_table(scenario, made=made),
    }
    if plan.covers is not None:
        tables["by_item"] = pd.DataFrame({"item": scenario.items, "cover": plan.covers})
    return Result(record, tables)


def _plan_answer(plan: Plan) -> str:
    if plan.shortfall is not None:
        return f"Infeasible. {plan.shortfall.message}"
    if plan.status == "infeasible":
        return "Infeasible. No plan that sets each item up at a fixed interval fits the limits."
    if plan.objective is None or plan.bound is None:
        return "Time ran out before any plan was found. Raise --time-limit."
    cost, gap = amount(plan.objective), float(ratio(plan.objective - plan.bound, plan.objective))
    if plan.status == "optimal" and gap < 1e-5:
        return f"The optimal plan costs {cost}."
    stopped = "Time ran out. " if plan.status == "time_limit" else ""
    return f"{stopped}The plan costs {cost}; none is under {amount(plan.bound)} ({gap:.2%} less)."
