"""What to make this period, and what is then likely to follow."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsc.experiments.comparison_tables import notes_table
from simsc.experiments.execution import Job, fresh_policy, fresh_runs, quick_runs
from simsc.experiments.statistics import chance_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, item_table, production_table
from simsc.model.arrays import Bools, Floats, Ints, ratio
from simsc.model.errors import whole_number
from simsc.model.ledger import MET
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.sizes import require_memory
from simsc.model.streams import Purpose, Streams
from simsc.model.transition import Orders
from simsc.policies.lookup import PolicySpec, recipe_of
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import can_batch, is_slow, run_paths, run_simpy
from simsc.sim.horizon import shortened
from simsc.solvers import check_solver, solver_chosen


@dataclass(frozen=True, eq=False, repr=False)
class TodaysPlan(Result):
    @property
    def order(self) -> pd.DataFrame:
        """A row for each lot: its line, item, quantity and line time."""
        return self.tables["order"]

    @property
    def outlook(self) -> pd.DataFrame:
        """A row for each item and period: expected flows, projected stock, risk of shortage."""
        return self.tables["outlook"]

    def __repr__(self) -> str:
        return "\n".join([self.answer, self.order.to_string(index=False)])


def plan(
    scenario: Scenario,
    policy: PolicySpec = "priced",
    runs: int | None = None,
    seed: int = 0,
    *,
    solver: str = "auto",
) -> TodaysPlan:
    """Say what to make in the first period, and what is then likely to follow.

    With a history, `priced` calibrates its service target on the latest periods, and the outlook
    ends once it has passed any peak that stock must be built for.

    Parameters
    ----------
    scenario
        What `load` returns.
    policy
        Anything that `make_policy` takes.
    runs
        The futures that start with this order and then follow the policy: 1,000, or fewer where
        runs are slow.
    seed
        Fixes the demand and every other draw.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.

    Returns
    -------
    TodaysPlan
        Its `answer`, the `order`, and the `outlook` by item and period.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> list(simsc.plan(line, "cover-size").order.columns)
    ['line', 'item', 'quantity', 'time']
    """
    require_scenario(scenario)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    whole_number("runs", 1 if runs is None else runs, 1)
    recipe = recipe_of(policy, solver=solver).for_real_demand(scenario)
    whole, scenario = scenario, scenario.with_settings(warm_up=0, cool_down=0)  # it has no KPIs
    scenario = scenario if recipe.already_made else shortened(scenario)
    job = Job(scenario, recipe, seed, recorded=False)
    prepared, name = job.recipe.make_by_period(scenario), job.recipe.name
    runs = fresh_runs(scenario, "runs", runs, 30 if is_slow(prepared) else quick_runs(scenario))
    require_memory(
        f"An outlook from {runs:,} runs", 6 * runs * scenario.forecast.size, "Ask for fewer"
    )
    paths = _futures(scenario, runs, seed)

    first = run_simpy(
        scenario, Relay({0: fresh_policy(job, prepared)}), paths[0], name=name, seed=seed
    )
    assert first.last is not None
    order, stock, made, short = (first.orders[0, 0], first.last[0, 0]), [], [], []
    notes: Counter[str] = Counter()
    follow = BatchRelay if can_batch(scenario, prepared) else Relay
    for done in run_paths(
        scenario,
        lambda: follow({0: fresh_policy(job, prepared)}, order),
        paths,
        name=name,
        seed=seed,
    ):
        stock.append(done.history.inventory)
        made.append(done.history.production.sum(axis=2))
        short.append(done.ledger.served < MET * done.history.demand)
        notes += done.notes

    tables = {
        "order": _order_table(scenario, *order),
        "outlook": _outlook_table(
            scenario, np.concatenate(stock), np.concatenate(made), np.concatenate(short)
        ),
        "notes": notes_table({name: notes}),
    }
    options = {"policy": name, "runs": len(paths), "seed": seed, "solver": solver_chosen(solver)}
    record = new_record("plan", whole, options, _answer(scenario, tables))
    record["scenario"]["periods"] = list(scenario.periods)
    return TodaysPlan(record, tables)


def _futures(scenario: Scenario, runs: int, seed: int) -> Floats:
    """Under make to order, the first period's forecast stands for the orders in hand."""
    if not scenario.settings.demand_known:
        return scenario.sample_demand(runs, seed)
    forecast, rng = scenario.forecast, Streams(seed, Purpose.DEMAND).of(0)
    return scenario.demand_model.sample_after(forecast[:0], forecast[0], runs, rng)


def _order_table(scenario: Scenario, lots: Floats, last: Ints) -> pd.DataFrame:
    """With the period of arrival where there are lead times, and the last item under carry-over."""
    carry_over = scenario.settings.carry_over
    setups = Orders(lots, last if carry_over else None).setups(scenario.initial_setup)
    time = lots * scenario.unit_time[0] + scenario.setup_time[0] * setups
    table = production_table(scenario, quantity=lots[None], time=time[None], setup=setups[None])
    line, item = np.nonzero((lots > 0) | setups)
    table = table.drop(columns=["period", "setup"])
    if scenario.longest_lead_time:
        labels = [*scenario.periods, "after the horizon"]
        table["arrives"] = [
            labels[min(own, len(labels) - 1)] for own in scenario.lead_time[line, item]
        ]
    if carry_over:
        table["setup"], table["last"] = setups[line, item], last[line] == item
    return table


def _outlook_table(scenario: Scenario, stock: Floats, made: Floats, short: Bools) -> pd.DataFrame:
    low, high = np.quantile(stock, [0.05, 0.95], axis=0)
    columns = {
        "demand": scenario.forecast,
        "made": made.mean(axis=0),
        **({"receipts": scenario.receipts} if scenario.receipts.any() else {}),
        "stock": stock.mean(axis=0),
        "stock_p05": low,
        "stock_p95": high,
        "shortage_risk": short.mean(axis=0),
    }
    limits = chance_limits(columns["shortage_risk"], len(short))
    columns["shortage_risk_low"], columns["shortage_risk_high"] = np.clip(limits, 0, 1)
    return item_table(scenario, **columns)


def _answer(scenario: Scenario, tables: dict[str, pd.DataFrame]) -> str:
    order, outlook, period = tables["order"], tables["outlook"], scenario.periods[0]
    load = float(ratio(order["time"].sum(), scenario.capacity[0].sum()))
    count = int((order["quantity"] > 0).sum())
    lots = f"{count} lot{'s' * (count != 1)}, {amount(order['quantity'].sum())} units"
    making = f"{lots} in all, on {load:.0%} of the capacity" if count else "nothing"
    worst = max(
        outlook[outlook["period"] == period].to_dict("records"), key=lambda r: r["shortage_risk"]
    )
    risk = "No item ran short in that period in any run."
    if worst["shortage_risk"]:
        risk = f"{worst['item']} is most at risk of running short: {worst['shortage_risk']:.0%}."
    return f"In period {period}, make {making}. {risk}"
