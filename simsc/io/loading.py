"""From a scenario's tables to a `Scenario`."""

import os
import warnings
from typing import Any

import numpy as np

from simsc.io.attribute_table import (
    Attributes,
    Column,
    empty_attributes,
    find_columns,
    read_attributes,
)
from simsc.io.demand_table import DemandTable, read_actuals, read_demand
from simsc.io.sheets import Sheet
from simsc.io.sources import Source, read_source
from simsc.model.diagnosis import warnings_of
from simsc.model.errors import InputError, ScenarioWarning, one_of, real_number, whole_number
from simsc.model.scenario import ARRAYS, Scenario, build_scenario
from simsc.model.settings import SETTING_NAMES, Settings

ITEM_COLUMNS = {
    "holding_cost": Column("amount", by_period=True),
    "initial_stock": Column("any"),
    "backorder_cost": Column("amount", by_period=True),
}
LINE_COLUMNS = {
    "capacity": Column("amount", by_period=True),
    "max_setups": Column("count", by_period=True),
    "plant": Column("text"),
    "mtbf": Column("positive"),
    "mttr": Column("positive"),
}
ROUTE_COLUMNS = {
    "unit_time": Column("positive", by_period=True),
    "setup_time": Column("amount", by_period=True),
    "setup_cost": Column("amount", by_period=True),
    "assignment_cost": Column("amount"),
    "min_time": Column("amount", by_period=True),
    "max_time": Column("amount", by_period=True),
    "assigned": Column("yes/no"),
}


def load(
    source: str | os.PathLike[str],
    *,
    capacity: float | None = None,
    max_setups: int | None = None,
    sheet: str | None = None,
    **settings: Any,
) -> Scenario:
    """Read a scenario: a bundled name, a folder, a workbook or a forecast file.

    `capacity` and `max_setups` replace every line's own, except in rows that name a period.
    `sheet` names a workbook's forecast. Any other keyword replaces the setting of that name.
    """
    for name in settings:
        one_of("a keyword of load", name, (*SETTING_NAMES, "capacity", "max_setups", "sheet"))
    files = read_source(source, sheet)
    given = {name: value for name, value in settings.items() if value is not None}
    forecast = read_demand(files.tables["forecast"])
    line_arrays = _read_lines(files, forecast, capacity, max_setups)
    actuals = files.tables.get("actuals")
    scenario = build_scenario(
        forecast.demand,
        name=files.path.resolve().name if files.path.is_dir() else files.path.stem,
        periods=forecast.periods,
        items=forecast.items,
        settings=Settings(**files.settings | given),
        actuals=None if actuals is None else read_actuals(actuals, forecast),
        **line_arrays,
        **_read_items(files, forecast),
        **_read_routes(files, forecast, line_arrays["lines"]),
    )
    _check_together(scenario, files)
    for message in files.warnings + warnings_of(scenario):
        warnings.warn(message, ScenarioWarning, stacklevel=2)
    return scenario


def _read(
    sheet: Sheet | None, keys: dict[str, list[str]], periods: list[str], columns: dict[str, Column]
) -> Attributes:
    if sheet is not None:
        return read_attributes(sheet, keys, periods, columns)
    table = empty_attributes(tuple(map(len, keys.values())), len(periods), columns)
    table.listed[:] = True
    return table


def _arrays(table: Attributes) -> dict[str, Any]:
    return {name: table.values(name, ARRAYS[name][1]) for name in table.standing if name in ARRAYS}


def _read_items(files: Source, forecast: DemandTable) -> dict[str, Any]:
    sheet = files.tables.get("items")
    table = _read(sheet, {"item": forecast.items}, forecast.periods, ITEM_COLUMNS)
    if sheet is not None and not table.listed.all():
        missing = np.flatnonzero(~table.listed)
        files.warnings.append(
            f'{sheet.source} lacks {len(missing)} of the items, such as "'
            f'{forecast.items[missing[0]]}". They get a holding cost of 1 and no stock.'
        )
    return _arrays(table) | {"given_backorder_cost": table.values("backorder_cost", np.nan)}


def _read_lines(
    files: Source, forecast: DemandTable, capacity: float | None, max_setups: int | None
) -> dict[str, Any]:
    sheet = files.tables.get("lines")
    if sheet is None and capacity is None:
        raise InputError(
            f"{files.path}: the line's capacity is not given. "
            "Add --capacity (time a period; one unit takes 1), or a lines table."
        )
    lines = ["line"] if sheet is None else _line_names(sheet)
    table = _read(sheet, {"line": lines}, forecast.periods, LINE_COLUMNS)
    if capacity is not None:
        table.standing["capacity"][:] = real_number("capacity", capacity, above=True)
    if max_setups is not None:
        table.standing["max_setups"][:] = whole_number("max_setups", max_setups, 1)
    arrays = _arrays(table)

    place = sheet.source if sheet else files.path
    for period, line in np.argwhere(np.isnan(arrays["capacity"]))[:1]:
        raise InputError(
            f'{place}: line "{lines[line]}" has no capacity in period {forecast.periods[period]}. '
            "Give one in a row without a period."
        )
    for line in np.flatnonzero(np.isfinite(arrays["mtbf"]) != (arrays["mttr"] > 0))[:1]:
        raise InputError(
            f'{place}: line "{lines[line]}" has only one of mtbf and mttr. Give both, or neither.'
        )
    plants = [table.text.get(("plant", (at,)), name) for at, name in enumerate(lines)]
    return arrays | {"lines": lines, "plants": plants}


def _line_names(sheet: Sheet) -> list[str]:
    column = find_columns(sheet, ["line"], [*LINE_COLUMNS, "period"])["line"]
    if not sheet.body:
        raise InputError(f"{sheet.source}: there are no lines. Add a row for each.")
    for row in sheet.body:
        if not sheet.text(row, column):
            raise sheet.error(row, column, "this line has no name. Give it one.")
    return list(dict.fromkeys(sheet.text(row, column) for row in sheet.body))


def _read_routes(files: Source, forecast: DemandTable, lines: list[str]) -> dict[str, Any]:
    keys = {"line": lines, "item": forecast.items}
    table = _read(files.tables.get("routes"), keys, forecast.periods, ROUTE_COLUMNS)
    return _arrays(table) | {"listed": table.listed}


def _check_together(scenario: Scenario, files: Source) -> None:
    """Refuse values that are sound alone and contradict each other."""
    if scenario.settings.lost_sales and (scenario.initial_stock < 0).any():
        item = scenario.items[int(scenario.initial_stock.argmin())]
        raise InputError(
            f'{files.tables["items"].source}: "{item}" opens with a backlog, but shortage is '
            '"lost". Set its initial_stock to 0, or shortage to "backorder".'
        )
    owed = scenario.min_time * scenario.assigned
    running = owed > 0
    for period, line, item in np.argwhere(owed > scenario.max_time)[:1]:
        raise InputError(
            f'{files.tables["routes"].source}: "{scenario.items[item]}" on line '
            f'"{scenario.lines[line]}" has a min_time above its max_time in period '
            f"{scenario.periods[period]}. Lower the one or raise the other."
        )
    for used, limit, name in (
        ((owed + scenario.setup_time * running).sum(axis=2), scenario.capacity, "capacity"),
        (running.sum(axis=2), scenario.max_setups, "max_setups"),
    ):
        for period, line in np.argwhere(used > limit * (1 + 1e-12))[:1]:
            raise InputError(
                f"{files.tables['routes'].source}: the routes with a min_time on line "
                f'"{scenario.lines[line]}" need {used[period, line]:g} in period '
                f"{scenario.periods[period]}, over its {name} of {limit[period, line]:g}. "
                f"Lower their min_time in that period, or raise the {name}."
            )
