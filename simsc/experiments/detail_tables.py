"""A result's course over time, by item and by line, from which its page shows any one of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.demand.fitted import intervals
from simsc.experiments.execution import Outcome
from simsc.experiments.sourcing.assignments import route_table
from simsc.io.results import item_table
from simsc.plant.arrays import Floats, Ints
from simsc.plant.cores import map_in_threads
from simsc.plant.resources import line_time
from simsc.plant.scenario import Scenario

_Tables = dict[str, pd.DataFrame]


class Course(NamedTuple):
    """One run, or the mean of several."""

    made: Floats  # (periods, lines, items)
    setups: Floats | Ints  # (periods, lines, items)
    by_item: Mapping[str, Floats]  # further columns, each (periods, items)


def detail_tables(scenario: Scenario, courses: dict[str, Course], key: str = "policy") -> _Tables:
    """The column `key` names the course of each row."""
    if not courses:
        return {}
    forecast = forecast_columns(scenario)
    by_item = [
        item_table(scenario, **forecast, made=own.made.sum(axis=1), **own.by_item)
        for own in courses.values()
    ]
    by_line = [
        line_table(scenario, line_use(scenario, own.made, own.setups)) for own in courses.values()
    ]
    return {
        name: pd.concat(parts, keys=list(courses), names=[key])
        .reset_index(0)
        .reset_index(drop=True)
        for name, parts in {"item_periods": by_item, "line_periods": by_line}.items()
    } | background_tables(scenario)


def first_runs(scenario: Scenario, outcomes: dict[str, Outcome]) -> _Tables:
    """Each policy's first run, with the risk of shortage over all of its runs."""
    courses = {}
    for name, outcome in outcomes.items():
        run, risk = outcome.first, outcome.shortages / len(outcome.stock_value)
        assert run is not None and run.setups is not None
        by_item = {"demand": run.demand, "stock": run.inventory, "shortage_risk": risk}
        courses[name] = Course(run.production, run.setups, by_item)
    return detail_tables(scenario, courses)


def background_tables(scenario: Scenario) -> _Tables:
    """The routes in use, and the history if there is one."""
    tables = {"assigned": route_table(scenario, scenario.assigned)}
    if scenario.history is not None:
        tables["past_demand"] = past_table(scenario, len(scenario.history))
    return tables


def past_table(scenario: Scenario, periods: int) -> pd.DataFrame:
    """The first `periods` of the history."""
    assert scenario.history is not None
    past = scenario._with(periods=scenario.history_periods[:periods])
    return item_table(past, demand=scenario.history[:periods])


def forecast_columns(scenario: Scenario) -> dict[str, Floats]:
    low, high = intervals(scenario.demand_model, rough=True)
    return {"forecast": scenario.forecast, "forecast_p05": low, "forecast_p95": high}


def stock_columns(stock: Floats) -> dict[str, Floats]:
    """The mean and the 90% range of `stock`, which is (runs, periods, items)."""

    def band(period: int) -> Floats:
        ranked = stock[:, period].T.copy()
        ranked.sort()
        return np.quantile(ranked, [0.05, 0.95], axis=1, overwrite_input=True)

    low, high = np.stack(map_in_threads(band, range(stock.shape[1])), axis=1)
    return {"stock": stock.mean(axis=0), "stock_p05": low, "stock_p95": high}


def line_use(scenario: Scenario, made: Floats, setups: Floats | Ints) -> Floats:
    """Units, time and setups, (3, periods, lines), from arrays of (periods, lines, items)."""
    work = line_time(scenario.unit_time, scenario.setup_time, made, setups)
    return np.stack([made.sum(axis=2), work, setups.sum(axis=2)])


def line_table(scenario: Scenario, use: Floats | None) -> pd.DataFrame:
    """A row for each line and period, with its limits and any `line_use`."""
    columns = {} if use is None else dict(zip(("made", "work", "setups"), use, strict=True))
    columns |= {
        "capacity": scenario.capacity,
        "max_setups": np.where(np.isfinite(scenario.max_setups), scenario.max_setups, np.nan),
    }
    index = pd.MultiIndex.from_product([scenario.lines, scenario.periods], names=["line", "period"])
    flat = {name: values.T.ravel().astype(float) for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()


def limits_in_use(line_periods: pd.DataFrame, share: float) -> pd.DataFrame:
    """For each row, whether at least that `share` of its `time` and of its `setups` is used."""
    running = line_periods["capacity"] > 0
    return line_periods.assign(
        time=running & (line_periods["work"] >= share * line_periods["capacity"]),
        setups=running & (line_periods["setups"] >= share * line_periods["max_setups"]),
    )[["line", "period", "time", "setups"]]
