"""Write a scenario as a folder or a workbook that loads as the same scenario."""

import csv
import io
import json
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simsc.io.migrate import SCENARIO_FORMAT
from simsc.io.results import changeover_rows
from simsc.io.scenarios.history import ends_running, periods_to_come
from simsc.io.scenarios.loading import read_scenario
from simsc.io.scenarios.plant_tables import ARRAY_OF, ITEM_COLUMNS, LINE_COLUMNS, ROUTE_COLUMNS
from simsc.io.scenarios.sources import require_new_target, settings_sheet
from simsc.io.tidy.attribute_table import UNLIMITED, Column
from simsc.io.tidy.timeline import has_gaps, timeline_of_labels
from simsc.io.writing import MOST_SHEET_ROWS, guard, staging, write_csv_text, write_workbook
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_data import PAST_ARRAYS
from simsc.plant.schema import COLUMNS, DEMAND_ARRAYS, breaches, is_default
from simsc.plant.settings import GIVEN, Settings

_Rows = list[list[object]]


def save_scenario(scenario: Scenario, target: Path) -> Path:
    """In the current format. It is read back before it is put in place."""
    require_new_target(target)
    if scenario.settings.demand == GIVEN:
        raise InputError(
            "A demand model or distribution is code, and cannot be saved in a scenario. Save "
            'scenario.replace(demand="independent") and give the model again when loading, or '
            "save scenario.replace(paths=scenario.sample_demand(1000))."
        )
    tables, settings = _tables(scenario), _settings(scenario)
    if target.suffix.lower() == ".xlsx":
        if max(map(len, tables.values())) > MOST_SHEET_ROWS:
            raise InputError(f"{target}: the scenario is too large for a workbook. Give a folder.")
        with staging(target.parent) as scratch:
            rows = settings_sheet(settings)
            write_workbook(scratch / target.name, {**tables, "settings": rows})
            _require_same(scenario, scratch / target.name, target)
        return target
    with staging(target) as scratch:
        for name, table in tables.items():
            text = io.StringIO()
            safe = ([guard(own) if isinstance(own, str) else own for own in row] for row in table)
            csv.writer(text, lineterminator="\n").writerows(safe)
            write_csv_text(scratch / f"{name}.csv", text.getvalue())
        lines = (f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
        (scratch / "scenario.toml").write_text("".join(lines), encoding="utf-8")
        _require_same(scenario, scratch, target)
    return target


def _settings(scenario: Scenario) -> dict[str, object]:
    """Those that were stated, or that would otherwise be read as another value."""
    usual = asdict(Settings())
    if scenario.paths is not None or scenario.history is not None:
        usual["demand"] = "fitted" if scenario.paths is None else "paths"
    if scenario.settings.revisions:
        usual["demand"] = None  # so that it is stated
    own = asdict(scenario.settings).items()
    given = {name: value for name, value in own if name in scenario.stated or value != usual[name]}
    if not scenario.has_own_forecast:
        given["horizon"] = len(scenario.periods)
    kept = {name: value for name, value in given.items() if value is not None}
    return {"format": SCENARIO_FORMAT} | kept | _answers(scenario)


def _answers(scenario: Scenario) -> dict[str, object]:
    """To what the reader would otherwise ask about the tables, or read in another way."""
    answers: dict[str, object] = {}
    if scenario.has_own_forecast and has_gaps(scenario.periods):
        answers["gaps"] = "skip"
    if scenario.history is not None:
        past = scenario.history, timeline_of_labels(scenario.history_periods).calendar
        if ends_running(*past) or periods_to_come(*past):
            answers["last_period"] = "whole"
        if scenario.past_receipts is not None:
            answers["past_receipts"] = "received"
    return answers


def _tables(scenario: Scenario) -> dict[str, _Rows]:
    def by_item(demand: Floats, periods: list[str] = scenario.periods) -> _Rows:
        cells = np.where(np.isnan(demand), "", demand.astype(object))
        rows = zip(scenario.items, cells.T.tolist(), strict=True)
        return [["item", *periods], *([item, *own] for item, own in rows)]

    table = scenario.forecast_table
    items = {(at,): [item] for at, item in enumerate(scenario.items)}
    lines = {(at,): [line, scenario.plants[at]] for at, line in enumerate(scenario.lines)}
    routes = {
        (line, item): [scenario.items[item], scenario.lines[line]]
        for line, item in np.argwhere(scenario.listed).tolist()
    }
    tables = {
        "forecast": by_item(scenario.forecast if table is None else table),
        "items": _attributes(scenario.without_overdue(), ["item"], items, ITEM_COLUMNS),
        "lines": _attributes(scenario, ["line", "plant"], lines, LINE_COLUMNS),
        "routes": _attributes(scenario, ["item", "line"], routes, ROUTE_COLUMNS),
    }
    if len(tables["routes"][0]) == 2 and scenario.listed.all():
        del tables["routes"]
    if not scenario.has_own_forecast:
        del tables["forecast"]
    if scenario.history is not None:
        tables["history"] = by_item(scenario.history, scenario.history_periods)
    if scenario.past_forecasts is not None:
        tables["forecasts"] = _issued(scenario, scenario.past_forecasts)
    if scenario.receipts.any() or scenario.past_receipts is not None:
        tables["receipts"] = _receipts(scenario)
    if not np.isnan(scenario.fixed).all():
        tables["fixed"] = [["line", "item", "period", "quantity"]]
        for period, line, item in np.argwhere(scenario.fixed >= 0).tolist():
            names = scenario.lines[line], scenario.items[item], scenario.periods[period]
            tables["fixed"].append([*names, scenario.fixed.item(period, line, item)])
    if rows := changeover_rows(scenario):
        tables["changeovers"] = [["from", "to", "time", "cost", "line"], *rows]
    if scenario.orders.any() or scenario.overdue.any() or scenario.bookings is not None:
        tables["orders"] = _orders(scenario)
    if scenario.overridden.any():
        tables["overrides"] = _overrides(scenario)
    if scenario.drivers is not None:
        tables["drivers"] = _drivers(scenario, scenario.drivers)
    if scenario.actuals is not None:
        tables["actuals"] = by_item(scenario.actuals)
    if scenario.paths is not None:
        tables["paths"] = [["path", "item", "period", "quantity"]]
        tables["paths"] += (
            [path + 1, scenario.items[item], scenario.periods[period], float(quantity)]
            for (path, period, item), quantity in np.ndenumerate(scenario.paths)
        )
    return tables


def _receipts(scenario: Scenario) -> _Rows:
    labels, receipts = list(scenario.periods), scenario.receipts
    if scenario.past_receipts is not None:
        labels, receipts = (
            scenario.history_periods + labels,
            np.vstack([scenario.past_receipts, receipts]),
        )
    rows: _Rows = [["item", "period", "quantity"]]
    for period, item in np.argwhere(receipts).tolist():
        rows.append([scenario.items[item], labels[period], receipts.item(period, item)])
    return rows


def _labels(scenario: Scenario) -> Callable[[int], str]:
    """Of a period by its place from the first, which may lie before the history."""
    labels, before = [*scenario.history_periods, *scenario.periods], len(scenario.history_periods)
    calendar = timeline_of_labels(scenario.history_periods or scenario.periods).calendar

    def label(place: int) -> str:
        place += before
        return calendar.label(place) if place < 0 and calendar else labels[max(place, 0)]

    return label


def _orders(scenario: Scenario) -> _Rows:
    label, before, items = _labels(scenario), len(scenario.history_periods), scenario.items
    rows: _Rows = [["item", "period", "quantity", "booked", "status"]]
    undated = np.vstack([scenario.overdue, scenario.orders])
    for *places, quantity in [] if scenario.bookings is None else scenario.bookings.tolist():
        known, due, item = int(places[0]) - before, int(places[1]) - before, int(places[2])
        rows.append(
            [items[item], label(due), quantity, label(known - 1), "closed" if due < 0 else "open"]
        )
        undated[due + 1 if due >= 0 else 0, item] -= quantity * (due >= 0)
    for period, item in np.argwhere(undated > 1e-9).tolist():
        rows.append([items[item], label(period - 1), undated.item(period, item), "", "open"])
    return rows


def _overrides(scenario: Scenario) -> _Rows:
    """An item that is overridden throughout has a row with no period, and the exceptions to it."""
    given, factor = scenario.override_quantity, scenario.override_factor
    cells = np.where(np.isnan(given), "", given.astype(object))
    cells = np.stack([cells, np.where(np.isnan(given), factor.astype(object), "")], axis=2)
    whole = scenario.overridden.all(axis=0)
    rows = [[scenario.items[item], "", *cells[-1, item]] for item in np.flatnonzero(whole)]
    dated = scenario.overridden & ~(whole & (cells == cells[-1]).all(axis=2))
    for period, item in np.argwhere(dated).tolist():
        rows.append([scenario.items[item], scenario.periods[period], *cells[period, item]])
    return [["item", "period", "quantity", "factor"], *rows]


def _drivers(scenario: Scenario, drivers: Floats) -> _Rows:
    labels = [*scenario.history_periods, *scenario.periods]
    cells = np.where(np.isnan(drivers), "", drivers.astype(object))
    given = np.argwhere(~np.isnan(drivers).all(axis=2)).tolist()
    rows = ([scenario.items[item], labels[period], *cells[period, item]] for period, item in given)
    return [["item", "period", *scenario.driver_names], *rows]


def _issued(scenario: Scenario, forecasts: Floats) -> _Rows:
    labels = [*scenario.history_periods, *scenario.periods]
    calendar = timeline_of_labels(scenario.history_periods).calendar
    label = cache(calendar.label if calendar else labels.__getitem__)
    # The period before the first may have no label. An origin is then the first that it forecasts.
    shift = int(np.isnan(forecasts[0]).all() or np.isnan(forecasts[:, 0]).all())
    rows: _Rows = [["origin", "item", "period", "quantity"]]
    for issued, lead, item in np.argwhere(~np.isnan(forecasts)).tolist():
        quantity = float(forecasts[issued, lead, item])
        rows.append([label(issued - shift), scenario.items[item], label(issued + lead), quantity])
    return rows


def _attributes(
    scenario: Scenario,
    titles: list[str],
    keys: dict[Any, list[str]],
    columns: dict[str, Column],
) -> _Rows:
    """A row for each key, and one for each period where a value varies. Defaults stay empty."""
    cells = {}
    for column in columns:
        if (name := ARRAY_OF.get(column, column)) in COLUMNS:
            values = getattr(scenario, name)
            values = values if columns[column].by_period else values[None]
            usual = is_default(name, values)
            if not usual.all() or column in ("holding_cost", "initial_stock"):
                unwritable = breaches(columns[column].kind, values)[0] | ~np.isfinite(values)
                written = np.where(np.isposinf(values), UNLIMITED, values.astype(object))
                cells[column] = np.where(usual & unwritable, "", written)
    for name in cells.keys() & {"initial_setup", "like"}:
        cells[name] = np.array([*scenario.items, ""], object)[None, getattr(scenario, name)]
    if "family" in columns and any(scenario.family):
        cells["family"] = scenario.family.astype(object)[None]
    if "last_period" in cells:
        label, ends = _labels(scenario), np.minimum(scenario.last_period, len(scenario.periods))
        labels = [label(int(own)) if own < len(scenario.periods) else "" for own in ends]
        cells["last_period"] = np.array([labels], object)
    rows: _Rows = []
    for key, names in keys.items():
        own = [values[:, *key].tolist() for values in cells.values()]
        varies = [len(set(values)) > 1 for values in own]
        pairs = list(zip(own, varies, strict=True))
        rows.append([*names, *("" if vary else values[0] for values, vary in pairs), ""])
        for at, period in enumerate(scenario.periods if any(varies) else ()):
            rows.append([*names, *(values[at] if vary else "" for values, vary in pairs), period])
    rows.insert(0, [*titles, *cells, "period"])
    return rows if len(rows) > len(keys) + 1 else [row[:-1] for row in rows]


def _require_same(scenario: Scenario, written: Path, target: Path) -> None:
    mend = "Rename items, lines or periods that the reader takes for something else."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            back = read_scenario(written, choosing_routes=True)
    except InputError as error:
        cause = str(error).replace(str(written), str(target))
        raise InputError(f"The scenario would not load again ({cause}) {mend}") from error
    for name in ("items", "lines", "periods", "plants", "history_periods"):
        if getattr(back, name) != getattr(scenario, name):
            raise InputError(f"{target}: the scenario's {name} would load otherwise. {mend}")
    if list(back.family) != list(scenario.family) or changeover_rows(back) != changeover_rows(
        scenario
    ):
        raise InputError(f"{target}: the scenario's changeovers would load otherwise. {mend}")
    for name in PAST_ARRAYS:
        theirs, ours = (_known(getattr(each, name)) for each in (back, scenario))
        if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=1e-12, atol=0):
            raise InputError(f"{target}: the scenario's {name} would load otherwise. {mend}")
    for name, array in (COLUMNS | DEMAND_ARRAYS).items():
        theirs, ours = getattr(back, name), getattr(scenario, name)
        if array.axes.endswith("li") and name != "listed":  # only routes that exist are written
            theirs, ours = theirs[..., scenario.listed], ours[..., scenario.listed]
        if ours is not None and not np.allclose(theirs, ours, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(f"{target}: the scenario's {name} would load otherwise. {mend}")


def _known(values: Floats | None) -> Floats:
    """A row for each value that is not NaN: its place, then the value."""
    if values is None:
        return np.empty((0, 0))
    return np.column_stack([np.argwhere(~np.isnan(values)), values[~np.isnan(values)]])
