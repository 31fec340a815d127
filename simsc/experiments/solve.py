"""The optimal plan for the forecast, as a result that can be printed and saved."""

from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.tables import (
    background_tables,
    in_running_order,
    item_kpis,
    limit_columns,
    line_table,
    whole_line_use,
)
from simsc.io.formatting import amount, counted
from simsc.io.results import Result, item_table, new_record, production_table
from simsc.planning.mip.solve import Plan
from simsc.plant.arrays import marked, ratio
from simsc.plant.changeovers import places_in
from simsc.plant.errors import listing
from simsc.plant.ledger import COSTS, RULE_KPIS, Ledger
from simsc.plant.step import replay

_MOST_NAMED = 4  # lots, in the answer
_USUAL_COSTS = "holding_cost", "backorder_cost", "setup_cost"  # shown even where they are 0


def plan_overview(plan: Plan) -> Result:
    scenario = plan.scenario
    sentences = filter(None, [_status(plan), _first_lots(plan), *plan.notes])
    record = new_record("solve", scenario, plan.options, " ".join(sentences))
    record |= {"status": plan.status, "objective": plan.objective, "bound": plan.bound}
    if plan.production is None:
        return Result(record, {})
    made = plan.production
    history = replay(scenario, made, scenario.forecast, plan.last, plan.sequence)
    ledger, setups = Ledger(scenario, history), history.setups[0]
    use = whole_line_use(scenario, history)
    work = use[1]
    periods: dict[str, Any] = {
        "period": scenario.periods,
        "made": made.sum(axis=(1, 2)),
        "setups": np.count_nonzero(setups, axis=(1, 2)),
        "work": work.sum(axis=1),
        "capacity": scenario.capacity.sum(axis=1),
    }
    residue = 1e-9 * ledger.cost.sum()  # of the solver's tolerances
    for part in dict.fromkeys([*COSTS, *RULE_KPIS]):
        costs = ledger[part][0]
        if part in _USUAL_COSTS or costs.any():
            periods[part] = np.where(np.abs(costs) > residue, costs, 0.0)
    lots: dict[str, Any] = {"made": made}
    if plan.last is not None:
        last = marked(plan.last, len(scenario.items)) & ((made > 0) | setups)
        lots |= {"setup": setups, "last": last}
    if plan.sequence is not None:
        lots |= {"time": made * scenario.unit_time + history.setup_time[0], "setup": setups}
    production = production_table(scenario, **lots)
    if plan.sequence is not None:
        changeovers = plan.sequence, history.setup_time[0], history.setup_cost[0]
        production = in_running_order(scenario, production, *changeovers)
    tables = {
        "by_period": pd.DataFrame(periods),
        "production": production,
        "item_periods": item_table(
            scenario,
            forecast=scenario.forecast,
            made=made.sum(axis=1),
            stock=history.inventory[0],
            late=scenario.forecast - ledger.served[0],
            **{name: own[0] for name, own in item_kpis(scenario, history).items()},
            **limit_columns(scenario),
        ),
        "line_periods": line_table(scenario, use),
        **background_tables(scenario),
    }
    if plan.covers is not None:
        tables["by_item"] = pd.DataFrame({"item": scenario.items, "cover": plan.covers})
    return Result(record, tables)


def _first_lots(plan: Plan) -> str:
    if plan.production is None:
        return ""
    scenario, made = plan.scenario, plan.production
    if not made.any():
        return "Make nothing."
    period = made.any(axis=(1, 2)).argmax()
    lines, items = np.nonzero(made[period])
    if plan.sequence is not None:
        items = items[np.lexsort([places_in(plan.sequence[period])[lines, items], lines])]
    lots = [
        f"{amount(made[period, line, item])} of {scenario.items[item]}"
        for line, item in zip(lines, items, strict=True)
    ]
    if len(scenario.lines) > 1:
        lots = [f"{lot} on {scenario.lines[line]}" for lot, line in zip(lots, lines, strict=True)]
    what = listing(lots, quoted=False)
    if len(lots) > _MOST_NAMED:
        what = f"{amount(made[period].sum())} units in {len(lots):,} lots"
    answer = f"In period {scenario.periods[period]}, make {what}."
    if later := int(np.count_nonzero(made)) - len(lots):
        answer += f" The later periods have {counted(later, 'lot')}."
    return answer


def _status(plan: Plan) -> str:
    if plan.shortfall is not None:
        return f"Infeasible. {plan.shortfall.message}"
    if plan.status == "infeasible":
        return "Infeasible. No plan that sets each item up at a fixed interval fits the limits."
    if plan.objective is None or plan.bound is None:
        return "Time ran out before any plan was found. Raise --time-limit."
    cost, gap = amount(plan.objective), float(ratio(plan.objective - plan.bound, plan.objective))
    if plan.status == "optimal" and gap < 1e-5:
        return f"The optimal plan costs {cost}."
    bound = amount(plan.bound)
    stopped = "Time ran out. " if plan.status == "time_limit" else ""
    return f"{stopped}The plan costs {cost}, which is within {gap:.2%} of the lower bound, {bound}."
