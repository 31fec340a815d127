"""The tables that several results have: each item's service, and the course over time."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simsc.demand.adjusted import overridden
from simsc.demand.fitted import intervals
from simsc.experiments.sourcing.assignments import route_table
from simsc.experiments.statistics import Columns, Interval, interval_columns, with_limits
from simsc.io.results import item_table
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats, Ints
from simsc.plant.changeovers import places_in
from simsc.plant.ledger import rule_kpis
from simsc.plant.resources import time_worked
from simsc.plant.rules import in_force
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.scenario import Scenario
from simsc.plant.schema import is_default
from simsc.plant.state import History

Tables = dict[str, pd.DataFrame]

ITEM_COLUMNS = ["item", "demand", "service_level", *with_limits("fifo_fill_rate"), "kept", "binds"]


def stacked(tables: Tables, key: str = "policy", columns: Iterable[str] = ()) -> pd.DataFrame:
    """One under another, named in a first column `key`. With no tables, it has these `columns`."""
    if not tables:
        return pd.DataFrame(columns=[key, *columns])
    return pd.concat(tables, names=[key]).reset_index(0).reset_index(drop=True)


def stacked_by_kind(tables: Mapping[str, Tables], key: str = "policy") -> Tables:
    """From the tables of each policy, one of each kind for all that have it."""
    by_kind: dict[str, Tables] = {}
    for name, own in tables.items():
        for kind, table in own.items():
            by_kind.setdefault(kind, {})[name] = table
    return {kind: stacked(own, key) for kind, own in by_kind.items()}


def pairs_table(
    costs: Mapping[str, Floats], estimate: Callable[[Floats], Interval]
) -> pd.DataFrame:
    """Each policy's cost less each other's, on the same demand. A pair comes in both orders."""
    found: dict[tuple[str, str], tuple[float, ...]] = {}
    for policy, other in combinations(costs, 2):
        mean, low, high = estimate(costs[policy] - costs[other])
        found |= {(policy, other): (mean, low, high), (other, policy): (-mean, -high, -low)}
    rows = [(*pair, *found[pair]) for pair in permutations(costs, 2)]
    return pd.DataFrame(rows, columns=["policy", "other", *with_limits("difference")])


def with_ranks(summary: pd.DataFrame, kpi: str) -> pd.DataFrame:
    """Each row's place by a cost or a fill rate, as believed and in truth, if there is a truth."""
    if f"believed_{kpi}" not in summary:
        return summary
    ranks = summary[[f"believed_{kpi}", kpi]].rank(method="min", ascending=kpi == "cost")
    return summary.assign(believed_rank=ranks.iloc[:, 0].astype(int), rank=ranks[kpi].astype(int))


def notes_table(notes: dict[str, Counter[str]]) -> pd.DataFrame:
    rows = [(name, *note) for name, own in notes.items() for note in sorted(own.items())]
    return pd.DataFrame(rows, columns=["policy", "note", "count"])


def service_table(
    scenario: Scenario, service: ItemService, levels: Floats, independent: bool = True
) -> pd.DataFrame:
    """A row for each item. Its limits are NaN unless the runs are several and `independent`."""
    runs, fill_rate, short = len(service.demand), service.fill_rate, service.short_of(levels)
    width = service.error * (stdtrit(runs - 1, 0.975) if runs > 1 and independent else np.nan)
    columns = [
        scenario.items,
        service.demand.mean(axis=0),
        levels,
        fill_rate,
        fill_rate - width,
        fill_rate + width,
        ~short,
        np.where(short, service.binds, ""),
    ]
    return pd.DataFrame(dict(zip(ITEM_COLUMNS, columns, strict=True)))


def worst_items(by_item: Iterable[pd.DataFrame]) -> Columns:
    """The worst item of each `service_table`, which a mean hides. One with no demand is last."""
    order = ["fifo_fill_rate", "demand"]
    worst = [table.sort_values(order, ascending=[True, False]).iloc[0] for table in by_item]
    rates = (row[with_limits("fifo_fill_rate")].to_numpy(float) for row in worst)
    items = [row["item"] for row in worst]
    return {"worst_item": items, **interval_columns("lowest_fill_rate", rates)}


def with_worst(row: Mapping[Any, Any], items: int) -> str:
    """A summary's fill rate in words, with the worst item beside it where there is one."""
    overall, lowest = row["fifo_fill_rate"], row["lowest_fill_rate"]
    if items > 1 and lowest < 1:
        return f"{overall:.1%} over all items and {lowest:.1%} for the worst, {row['worst_item']}"
    return f"{overall:.1%}"


class Course(NamedTuple):
    """One run, or the mean of several."""

    made: Floats  # (periods, lines, items)
    work: Floats  # (periods, lines)
    setups: Floats | Ints  # (periods, lines, items)
    by_item: Mapping[str, Floats]  # further columns, each (periods, items)


def detail_tables(scenario: Scenario, courses: dict[str, Course], key: str = "policy") -> Tables:
    """From which a page shows any one item or line. The column `key` names each row's course."""
    if not courses:
        return {}
    forecast = forecast_columns(scenario) | limit_columns(scenario)
    tables = {
        name: {
            "item_periods": item_table(scenario, **forecast, made=made.sum(axis=1), **by_item),
            "line_periods": line_table(scenario, line_use(made, work, setups)),
        }
        for name, (made, work, setups, by_item) in courses.items()
    }
    return stacked_by_kind(tables, key) | background_tables(scenario)


def background_tables(scenario: Scenario, periods: int | None = None) -> Tables:
    """The routes in use, and the history if there is one: all of it, or its first `periods`."""
    tables = {"assigned": route_table(scenario, scenario.assigned)}
    if scenario.history is not None:
        past = scenario._with(periods=scenario.history_periods[:periods])
        tables["past_demand"] = item_table(past, demand=scenario.history[:periods])
    return tables


def forecast_columns(scenario: Scenario, rough: bool = True) -> dict[str, Floats]:
    low, high = intervals(scenario.as_believed.demand_model, rough=rough)
    columns = {"forecast": scenario.as_believed.forecast, "forecast_p05": low, "forecast_p95": high}
    return columns | foreknown_columns(scenario.as_believed)


def foreknown_columns(scenario: Scenario) -> dict[str, Floats]:
    """Any booked orders, and any overrides beside the forecast that they replace."""
    columns = {"orders": scenario.orders} if scenario.orders.any() else {}
    if (cells := scenario.overridden).any():
        columns["override"] = np.where(cells, overridden(scenario, scenario.base_forecast), np.nan)
        columns["replaced"] = np.where(cells, scenario.base_forecast, np.nan)
    return columns


def limit_columns(scenario: Scenario) -> dict[str, Floats]:
    """Any minimum and maximum stocks, with NaN where an item has none."""
    limits = {name: scenario.array(name) for name in ("min_stock", "max_stock")}
    held = (name for name in limits if name in in_force(scenario))
    return {name: np.where(is_default(name, limits[name]), np.nan, limits[name]) for name in held}


def item_kpis(scenario: Scenario, history: History) -> dict[str, Floats]:
    """Those of the plant's rules, such as waste: each (runs, periods, items)."""
    kpis = rule_kpis(scenario, "item")
    return {name: kpi.amounts(scenario, slice(None), history) for name, kpi in kpis.items()}


def stock_columns(stock: Floats) -> dict[str, Floats]:
    """The mean and the 90% range of `stock`, which is (runs, periods, items)."""
    by_period = stock.swapaxes(0, 1)  # one at a time, since a quantile copies its input
    low, high = np.stack([np.quantile(own, [0.05, 0.95], axis=0) for own in by_period], axis=1)
    return {"stock": stock.mean(axis=0), "stock_p05": low, "stock_p95": high}


def line_use(made: Floats, work: Floats, setups: Floats | Ints) -> Floats:
    """Units, time and setups, (3, periods, lines), from those of a `Course`."""
    return np.stack([made.sum(axis=2), work, setups.sum(axis=2)])


def whole_line_use(scenario: Scenario, history: History) -> Floats:
    """The `line_use` of all runs together, and then the KPIs of the plant's rules."""
    by_run = history.production, time_worked(scenario, history), history.setups
    use = line_use(*(own.sum(axis=0) for own in by_run))
    kpis = (
        kpi.amounts(scenario, slice(None), history) for kpi in rule_kpis(scenario, "line").values()
    )
    return np.stack([*use, *(own.sum(axis=0) for own in kpis)])


def line_table(scenario: Scenario, use: Floats | None) -> pd.DataFrame:
    """A row for each line and period, with its limits and any `line_use`."""
    names = "made", "work", "setups", *rule_kpis(scenario, "line")
    columns = {} if use is None else dict(zip(names, use, strict=False))
    columns |= {
        "capacity": scenario.capacity,
        "max_setups": np.where(np.isfinite(scenario.max_setups), scenario.max_setups, np.nan),
    }
    index = pd.MultiIndex.from_product([scenario.lines, scenario.periods], names=["line", "period"])
    flat = {name: values.T.ravel().astype(float) for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()


def in_running_order(
    scenario: Scenario, lots: pd.DataFrame, sequence: Ints, time: Floats, cost: Floats
) -> pd.DataFrame:
    """A `production_table`, with each lot's turn and the `time` and `cost` of its changeover.

    The arrays are (periods, lines, items). It stays as it is if the sequence does not matter.
    """
    if not has_changeovers(scenario):
        return lots
    names = {"period": scenario.periods, "line": scenario.lines, "item": scenario.items}
    at = tuple(pd.Index(own).get_indexer(pd.Index(lots[key])) for key, own in names.items())
    lots = lots.assign(sequence=0, setup_time=time[at], setup_cost=cost[at])
    lots = lots.iloc[np.lexsort([places_in(sequence)[at], at[1], at[0]])].reset_index(drop=True)
    return lots.assign(sequence=lots.groupby(["period", "line"]).cumcount() + 1)


def limits_in_use(line_periods: pd.DataFrame, share: float) -> pd.DataFrame:
    """For each row, whether at least that `share` of its `time` and of its `setups` is used."""
    running = line_periods["capacity"] > 0
    return line_periods.assign(
        time=running & (line_periods["work"] >= share * line_periods["capacity"]),
        setups=running & (line_periods["setups"] >= share * line_periods["max_setups"]),
    )[["line", "period", "time", "setups"]]
