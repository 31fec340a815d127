"""What to make this period, and what is then likely to follow."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsc.experiments.comparison_tables import notes_table
from simsc.experiments.execution import Job, fresh_policy, fresh_runs, quick_runs, suits_threads
from simsc.experiments.progress import showing_tasks
from simsc.experiments.statistics import chance_limits
from simsc.io.formatting import amount
from simsc.io.records import new_record
from simsc.io.results import Result, item_table, production_table
from simsc.model.arrays import Floats, Ints, ratio
from simsc.model.cores import map_in_threads
from simsc.model.errors import true_or_false, whole_number
from simsc.model.ledger import MET
from simsc.model.progress import task
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.sizes import require_memory
from simsc.model.state import Policy
from simsc.model.streams import Purpose, Streams
from simsc.model.transition import Orders
from simsc.policies.lookup import PolicySpec, recipe_of
from simsc.policies.relay import BatchRelay, Relay
from simsc.sim.engines import batch_size, can_batch, is_slow, run_paths, run_simpy
from simsc.sim.horizon import shortened
from simsc.solvers import check_solver, solver_chosen

_FEWEST_RUNS = 30  # by default, for a slow policy
_BLOCK, _SHARES = 125, 16  # runs at once at most; and the shares of them that threads take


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
    progress: bool = False,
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
    progress
        Whether to show progress on standard error, if that is a terminal or a notebook.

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
    _require_memory(scenario, runs or _FEWEST_RUNS)
    with showing_tasks(true_or_false("progress", progress)):
        prepared, name = job.recipe.make_by_period(scenario), job.recipe.name
        runs = fresh_runs(
            scenario, "runs", runs, _FEWEST_RUNS if is_slow(prepared) else quick_runs(scenario)
        )
        _require_memory(scenario, runs)
        order, outlook, notes = _simulate(job, prepared, runs)
    tables = {
        "order": _order_table(scenario, *order),
        "outlook": outlook,
        "notes": notes_table({name: notes}),
    }
    options = {"policy": name, "runs": runs, "seed": seed, "solver": solver_chosen(solver)}
    record = new_record("plan", whole, options, _answer(scenario, tables))
    record["scenario"]["periods"] = list(scenario.periods)
    return TodaysPlan(record, tables)


def _require_memory(scenario: Scenario, runs: int) -> None:
    kept = (2 if scenario.settings.demand_known else 1) * runs * scenario.forecast.size
    require_memory(f"An outlook from {runs:,} runs", 1.2 * kept, "Ask for fewer")


def _simulate(
    job: Job, policy: Policy, runs: int
) -> tuple[tuple[Floats, Ints], pd.DataFrame, Counter[str]]:
    """The first order, the outlook of the runs that start with it, and their notes."""
    scenario, seed, name = job.scenario, job.seed, job.recipe.name
    futures = _futures(scenario, runs, seed)
    opening = Relay({0: fresh_policy(job, policy)})
    first = run_simpy(scenario, opening, futures(range(1))[0], name=name, seed=seed)
    assert first.last is not None
    order, batched = (first.orders[0, 0], first.last[0, 0]), can_batch(scenario, policy)
    size, follow = (min(batch_size(scenario), _BLOCK), BatchRelay) if batched else (1, Relay)
    stock = np.empty((runs, *scenario.forecast.shape))

    def fresh() -> Relay:
        return follow({0: fresh_policy(job, policy)}, order)

    def share(starts: range) -> tuple[Floats, Counter[str]]:
        """The units made and the shortages, summed over the blocks that begin there."""
        sums, notes = np.zeros((2, *scenario.forecast.shape)), Counter[str]()
        for start in starts:
            paths = futures(range(start, min(start + size, runs)))
            (done,) = run_paths(scenario, fresh, paths, name=name, seed=seed, first_run=start)
            stock[start : start + size] = done.history.inventory
            sums[0] += done.history.production.sum(axis=0).sum(axis=1)
            sums[1] += (done.ledger.served < MET * done.history.demand).sum(axis=0)
            notes += done.notes
            advance(len(paths))
        return sums, notes

    starts = range(0, runs, size)
    each = -(-len(starts) // _SHARES)
    shares = [starts[at : at + each] for at in range(0, len(starts), each)]
    with task("Simulating the outlook", runs) as advance:
        in_threads = suits_threads(job.recipe, scenario, is_slow(policy))
        numbers = size * (3 * scenario.unit_time.size + 6 * scenario.forecast.size)
        parts = map_in_threads(share, shares, numbers) if in_threads else list(map(share, shares))
    made, risk = np.sum([sums for sums, _ in parts], axis=0) / runs
    notes = sum((notes for _, notes in parts), Counter[str]())
    return order, _outlook_table(scenario, stock, made, risk), notes


def _futures(scenario: Scenario, runs: int, seed: int) -> Callable[[range], Floats]:
    """The demand of some runs. Under make to order, the first forecast is the orders in hand."""
    if not scenario.settings.demand_known:
        return lambda some: scenario.sample_demand(len(some), seed, first_run=some.start)
    forecast, rng = scenario.forecast, Streams(seed, Purpose.DEMAND).of(0)
    paths = scenario.demand_model.sample_after(forecast[:0], forecast[0], runs, rng)
    return lambda some: paths[some.start : some.stop]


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


def _outlook_table(scenario: Scenario, stock: Floats, made: Floats, risk: Floats) -> pd.DataFrame:
    def band(period: int) -> Floats:
        ranked = stock[:, period].T.copy()
        ranked.sort()
        return np.quantile(ranked, [0.05, 0.95], axis=1, overwrite_input=True)

    low, high = np.stack(map_in_threads(band, range(len(made))), axis=1)
    columns = {
        "demand": scenario.forecast,
        "made": made,
        **({"receipts": scenario.receipts} if scenario.receipts.any() else {}),
        "stock": stock.mean(axis=0),
        "stock_p05": low,
        "stock_p95": high,
        "shortage_risk": risk,
    }
    limits = chance_limits(risk, len(stock))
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
