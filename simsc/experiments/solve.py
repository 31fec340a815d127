"""The optimal plan for the forecast, as a result that can be printed and saved."""

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, production_table
from simsc.model.arrays import ratio
from simsc.model.constraints import line_time
from simsc.model.ledger import Ledger
from simsc.model.setups import marked
from simsc.model.transition import replay
from simsc.planning.mip.solve import Plan


def plan_overview(plan: Plan) -> Result:
    scenario = plan.scenario
    record = new_record(
        "solve", scenario, plan.options, " ".join([_plan_answer(plan), *plan.notes])
    )
    record |= {"status": plan.status, "objective": plan.objective, "bound": plan.bound}
    if plan.production is None:
        return Result(record, {})
    made = plan.production
    history = replay(scenario, made, scenario.forecast, plan.last)
    ledger, setups = Ledger(scenario, history), history.setups[0]
    periods = {
        "period": scenario.periods,
        "made": made.sum(axis=(1, 2)),
        "setups": np.count_nonzero(setups, axis=(1, 2)),
        "work": line_time(scenario.unit_time, scenario.setup_time, made, setups).sum(axis=1),
        "capacity": scenario.capacity.sum(axis=1),
        "holding_cost": ledger.holding_cost[0],
        "backorder_cost": ledger.backorder_cost[0],
        "setup_cost": ledger.setup_cost[0],
    }
    if scenario.unit_cost.any():
        periods["production_cost"] = ledger.production_cost[0]
    production = production_table(scenario, made=made)
    if plan.last is not None:
        last = marked(plan.last, len(scenario.items)) & ((made > 0) | setups)
        production = production_table(scenario, made=made, setup=setups, last=last)
    tables = {
        "by_period": pd.DataFrame(periods),
        "production": production,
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
