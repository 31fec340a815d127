"""What to make this period and in the later ones, and what is then likely to follow."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from time import perf_counter

import numpy as np
import pandas as pd

from simsc.demand.fitted import intervals
from simsc.experiments.assumptions import assumptions_table
from simsc.experiments.changes import CHANGE_COLUMNS, changes_table
from simsc.experiments.execution import Job, fresh_policy, fresh_runs, quick_runs
from simsc.experiments.outlook import Outlook, searches, simulate_outlook
from simsc.experiments.previous import Previous, PreviousPlan, setups_by_name
from simsc.experiments.reasons import Reasons
from simsc.experiments.statistics import chance_limits
from simsc.experiments.stock_outlook import AT_RISK, StockLimits, expiring_table, limits_in_words
from simsc.experiments.tables import (
    Tables,
    background_tables,
    foreknown_columns,
    in_running_order,
    limit_columns,
    line_table,
    notes_table,
    service_table,
    stock_columns,
    with_worst,
    worst_items,
)
from simsc.io.formatting import amount, chance, counted, units
from simsc.io.results import Result, changeovers_digest, item_table, new_record, production_table
from simsc.io.scenarios.calendars import labels_after
from simsc.io.scenarios.history import require_future
from simsc.io.scenarios.loading import ScenarioSource, as_scenario
from simsc.planning.service import promised_levels
from simsc.plant.arrays import Floats, ratio
from simsc.plant.errors import (
    allowed_gigabytes,
    listing,
    require_memory,
    true_or_false,
    whole_number,
)
from simsc.plant.ledger import rule_kpis
from simsc.plant.policy import Policy
from simsc.plant.progress import showing_tasks
from simsc.plant.resources import limits_of
from simsc.plant.rules import sells_time
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders
from simsc.policies.lookup import PolicySpec, recipe_of
from simsc.sim.engines import is_slow
from simsc.sim.freezing import frozen_orders, require_open_period
from simsc.sim.replay import window
from simsc.sim.schedule import Schedule, schedule_of
from simsc.solvers import check_solver, solver_chosen

_FEWEST_RUNS = 30  # by default, for a slow policy
_SEARCHED_RUNS = 200  # for one that searches, if the plant is small
_SMALL_PLANT = 600  # cells of the forecast


class TodaysPlan(Result):
    @property
    def order(self) -> pd.DataFrame:
        """A row for each of this period's lots: its period, line, item, quantity and line time."""
        return self.tables["order"]

    @property
    def schedule(self) -> pd.DataFrame:
        """The same for every period: the lots that the policy makes if demand comes as forecast."""
        return self.tables["schedule"]

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each lot that differs from the previous plan's, with its cause."""
        return self.tables["changes"]

    @property
    def reasons(self) -> pd.DataFrame:
        """A row for each lot, from the most urgent: why it is made now, and its size."""
        return self.tables["reasons"]

    @property
    def not_made(self) -> pd.DataFrame:
        """A row for each item at risk that has no lot: why not, and what would help."""
        return self.tables["not_made"]

    @property
    def outlook(self) -> pd.DataFrame:
        """A row for each item and period: expected flows, projected stock, risk of shortage."""
        return self.tables["outlook"]

    @property
    def by_item(self) -> pd.DataFrame:
        """A row for each item: its expected fill rate, and what binds if it is under its level."""
        return self.tables["by_item"]

    def __repr__(self) -> str:
        return "\n".join([self.answer, self.order.to_string(index=False)])


def plan(
    scenario: ScenarioSource,
    policy: PolicySpec = "priced",
    runs: int | None = None,
    seed: int = 0,
    *,
    previous: PreviousPlan | None = None,
    freeze: int = 0,
    solver: str = "auto",
    progress: bool = False,
    on_order: Callable[[pd.DataFrame], object] = lambda _: None,
) -> TodaysPlan:
    """Say what to make in the first period and the later ones, and what is likely to follow.

    With a history, the order is the one that `backtest` would place, and the outlook ends once it
    has passed any peak that stock must be built for.

    Parameters
    ----------
    scenario
        What `load` returns, or a name or a path.
    policy
        Anything that `make_policy` takes.
    runs
        The futures that start with this order and then follow the policy: 1,000, or 200 from a
        history, or fewer where runs are slow or memory is short.
    seed
        Fixes the demand and every other draw.
    previous
        An earlier plan, or its folder. It brings its lots in transit and the setups that it left,
        and its schedule is compared with this one.
    freeze
        Keep the lots that `previous` scheduled for this many periods, from the first. The policy
        holds stock for a freeze that goes on, so give it for the first plan too.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error, if that is a terminal or a notebook.
    on_order
        A function that is given the `order` as soon as it is known, before the outlook.

    Returns
    -------
    TodaysPlan
        Its `answer`, the `order`, the `schedule` and its `changes`, the `reasons` for the lots and
        for the items `not_made`, the `outlook` by item and period, and the service `by_item`.

    Examples
    --------
    >>> import simsc
    >>> line = simsc.load("line-3")
    >>> list(simsc.plan(line, "cover-size").order.columns)
    ['period', 'line', 'item', 'quantity', 'time']
    """
    scenario = as_scenario(scenario, planning=True)
    require_future(scenario.remarks)
    seed, solver = whole_number("seed", seed), check_solver(solver)
    whole_number("runs", 1 if runs is None else runs, 1)
    recipe = recipe_of(policy, solver=solver)
    given, freeze = scenario, whole_number("freeze", freeze)
    earlier = None if previous is None else Previous(previous, given)
    whole, in_transit = earlier.rolled() if earlier else (given, 0 * given.receipts)
    scenario = whole.with_settings(warm_up=0, cool_down=0)  # it has no KPIs
    scenario = scenario if recipe.already_made else window(scenario, freeze=freeze)
    require_open_period(scenario, freeze)
    kept = earlier.kept(scenario, freeze) if earlier else []
    with showing_tasks(true_or_false("progress", progress)):
        schedule, outlook = _simulated(Job(scenario, recipe, seed), runs, freeze, kept, on_order)
    levels, runs = promised_levels(scenario, recipe.service), len(outlook.stock)
    options = {"policy": recipe.name, "runs": runs, "seed": seed, "solver": solver_chosen(solver)}
    options["freeze"] = freeze
    limits = StockLimits(scenario, outlook.stock)
    tables = _tables(scenario, schedule, outlook, limits, in_transit, bool(kept))
    by_item = service_table(scenario, outlook.service, levels)
    for item in np.flatnonzero(~by_item["kept"] & (by_item["binds"] == "")).tolist():
        by_item.loc[item, "binds"] = (limits.holding_back(item) or [""])[0]
    tables["by_item"] = by_item.assign(initial_stock=scenario.initial_stock)
    tables["notes"] = notes_table({recipe.name: outlook.notes})
    if earlier:
        tables["changes"] = changes_table(earlier, scenario, tables["schedule"], options)
    fill_rate, columns = float(outlook.fill_rates.mean()), worst_items([tables["by_item"]])
    worst = {name: columns[name][0] for name in ("worst_item", "lowest_fill_rate")}
    expected = with_worst({"fifo_fill_rate": fill_rate} | worst, len(scenario.items))
    answer = _answer(scenario, tables, expected, outlook.service.shortfall(scenario.items, levels))
    record = new_record("plan", whole, options, answer)
    record["setups"] = {"stated": setups_by_name(given), "opening": setups_by_name(whole)}
    record["changeovers"] = changeovers_digest(scenario)
    record["previous"] = earlier and {"period": earlier.periods[0], "frozen": len(kept)}
    record |= {"fill_rate": fill_rate, **worst}
    record["has_opening_stock"] = bool(scenario.initial_stock.any())
    record["scenario"]["periods"] = list(scenario.periods)
    return TodaysPlan(record, tables)


def _simulated(
    job: Job,
    runs: int | None,
    freeze: int,
    kept: list[Orders],
    on_order: Callable[[pd.DataFrame], object],
) -> tuple[Schedule, Outlook]:
    """The `kept` orders are those that a previous plan has frozen."""
    scenario, recipe = job.scenario, job.recipe
    fitting = _runs_that_fit(scenario, runs or _FEWEST_RUNS)
    job = replace(job, frozen=frozen_orders(scenario, recipe, freeze, kept, job.seed))
    start = perf_counter()
    policy = job.new_policy() if freeze else recipe.make_by_period(scenario)
    preparing = perf_counter() - start
    usual = int(min(_usual_runs(job, policy), fitting))
    runs = fresh_runs(scenario, "runs", runs, usual)

    def announce(first: Schedule) -> None:
        on_order(_schedule_table(scenario, first))

    schedule = schedule_of(scenario, fresh_policy(job, policy), recipe.name, job.seed, announce)
    order = schedule.lots[0], schedule.last[0], *[schedule.sequence[0]] * has_changeovers(scenario)
    return schedule, simulate_outlook(job, policy, order, runs, preparing)


def _usual_runs(job: Job, policy: Policy) -> int:
    if not is_slow(policy):
        return quick_runs(job.scenario)
    small = job.scenario.forecast.size <= _SMALL_PLANT
    return _SEARCHED_RUNS if small and searches(job, policy) else _FEWEST_RUNS


def _tables(
    scenario: Scenario,
    schedule: Schedule,
    outlook: Outlook,
    limits: StockLimits,
    in_transit: Floats,
    frozen: bool,
) -> Tables:
    lots, runs = _schedule_table(scenario, schedule), len(outlook.stock)
    order = lots[lots["period"] == scenario.periods[0]]
    means = {name: sums / runs for name, sums in outlook.by_item.items()}
    line_periods = line_table(scenario, outlook.by_line / runs)
    reasons = Reasons(scenario, schedule, limits, frozen)
    tables = {
        "order": order.copy(),
        "schedule": lots,
        "changes": pd.DataFrame(columns=CHANGE_COLUMNS),
        "reasons": reasons.for_lots(order, means.pop("idle_risk"), line_periods),
        "not_made": reasons.for_items_not_made(means["shortage_risk"]),
        "outlook": _outlook_table(scenario, outlook.stock, means, schedule, in_transit),
        "line_periods": line_periods,
        **background_tables(scenario),
        "assumptions": assumptions_table(scenario),
    }
    if "waste" in means:
        tables["expiring"] = expiring_table(tables["outlook"], scenario.periods)
    return tables | limits.tables()


def _runs_that_fit(scenario: Scenario, least: int) -> float:
    """In the memory allowed. Refuses the request if that is under the `least`."""
    each = 1.2 * (2 if scenario.settings.demand_known else 1) * scenario.forecast.size
    each += 10 * len(scenario.items)
    require_memory(f"An outlook from {least:,} runs", least * each, "Ask for fewer")
    return allowed_gigabytes() / (8e-9 * each)


def _schedule_table(scenario: Scenario, schedule: Schedule) -> pd.DataFrame:
    """With the period of arrival where there are lead times, and the last item under carry-over."""
    lots, setups = schedule.lots, schedule.setups
    time = lots * scenario.unit_time[: len(lots)] + schedule.setup_time
    table = production_table(scenario, quantity=lots, time=time, setup=setups).drop(columns="setup")
    period, line, item = np.nonzero((lots > 0) | setups)
    if longest := scenario.longest_lead_time:
        labels = np.array(
            [*scenario.periods, *labels_after(scenario, longest), "after the horizon"]
        )
        table["arrives"] = labels[
            np.minimum(period + scenario.lead_time[line, item], len(labels) - 1)
        ]
    if scenario.settings.carry_over:
        table["setup"], table["last"] = (
            setups[period, line, item],
            schedule.last[period, line] == item,
        )
    changeovers = schedule.sequence, schedule.setup_time, schedule.setup_cost
    return in_running_order(scenario, table, *changeovers)


def _outlook_table(
    scenario: Scenario,
    stock: Floats,
    means: dict[str, Floats],
    schedule: Schedule,
    in_transit: Floats,
) -> pd.DataFrame:
    made, risk = means["made"], means["shortage_risk"]
    columns = {
        "demand": scenario.forecast,
        "made": made,
        **({"receipts": scenario.receipts} if scenario.receipts.any() else {}),
        **({"in_transit": in_transit[: len(made)]} if in_transit.any() else {}),
        **stock_columns(stock),
        "shortage_risk": risk,
    }
    limits = chance_limits(risk, len(stock))
    columns["shortage_risk_low"], columns["shortage_risk_high"] = np.clip(limits, 0, 1)
    columns["demand_p05"], columns["demand_p95"] = intervals(scenario.demand_model, rough=True)
    columns["scheduled"], columns["scheduled_stock"] = schedule.lots.sum(axis=1), schedule.stock
    if "waste" in means:
        columns["scheduled_waste"] = schedule.waste
    columns |= means | limit_columns(scenario) | foreknown_columns(scenario)
    return item_table(scenario, **columns)


def _answer(
    scenario: Scenario, tables: dict[str, pd.DataFrame], fill_rate: str, shortfall: str
) -> str:
    order = tables["order"]
    lots, what = order[order["quantity"] > 0], "nothing"
    if len(lots):
        lines = list(dict.fromkeys(order["line"]))
        capacity = sum(scenario.capacity[0, scenario.lines.index(line)] for line in lines)
        where, whose = "the line" if len(scenario.lines) == 1 else f"line {lines[0]}", "its"
        if len(lines) > 1:
            where, whose = f"{len(lines)} lines", "their"
        load = float(ratio(order["time"].sum(), capacity))
        what = (
            f"{amount(lots['quantity'].sum())} units of {counted(lots['item'].nunique(), 'item')} "
            f"on {where}, using {load:.0%} of {whose} time"
        )
    sentences = [f"In period {scenario.periods[0]}, make {what}."]
    sentences += _time_bought(scenario, order)
    if "sequence" in order:
        sums = {"take a time of": order["setup_time"].sum(), "cost": order["setup_cost"].sum()}
        if spent := " and ".join(f"{verb} {amount(own)}" for verb, own in sums.items() if own):
            sentences.append(f"The changeovers {spent}.")
    for lot in tables["reasons"].head(1).to_dict("records"):
        if lot["idle_risk"] >= AT_RISK:
            sentences.append(
                f"The most urgent item is {lot['item']}: if it is not made, its chance of running "
                f"short in period {lot['period']} is {chance(lot['idle_risk'])}."
            )
    periods = counted(len(scenario.periods), "period")
    sentences.append(f"In the next {periods}, the expected fill rate is {fill_rate}.")
    totals = [
        f"the expected {kpi.heading.lower()} is {amount(tables['line_periods'][name].sum())}"
        for name, kpi in rule_kpis(scenario, "line").items()
    ]
    if totals:
        sentences.append(f"Over those periods, {listing(totals, quoted=False)}.")
    lost = [name for name, kpi in rule_kpis(scenario).items() if kpi.unit == "units"]
    if totals := [f"{units(tables['outlook'][name].sum())} units of {name}" for name in lost]:
        sentences.append(f"Expect {listing(totals, quoted=False)} in all.")
    if shortfall:
        sentences.append(f"In that time, {shortfall}.")
    if "limits" in tables and (full := limits_in_words(tables["limits"], "storage")):
        sentences.append(full)
    return " ".join(sentences)


def _time_bought(scenario: Scenario, order: pd.DataFrame) -> list[str]:
    used = order.groupby("line")["time"].sum().reindex(scenario.lines, fill_value=0).to_numpy()
    time = limits_of(scenario).time
    beyond, seller = time.beyond(0, used), sells_time(scenario)
    if seller is None or not beyond.any():
        return []
    lines = listing(compress(scenario.lines, beyond), quoted=False)
    where = f" on {lines}" if len(scenario.lines) > 1 else ""
    cost = amount(beyond @ time.price[0])
    return [f"That takes {amount(beyond.sum())} of {seller.words}{where}, which costs {cost}."]
