"""From a scenario's tables to a `Scenario`."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simsc.io.scenarios.side_tables import read_assignment, read_stock
from simsc.io.scenarios.sources import Source, read_source
from simsc.io.tables.attribute_table import (
    Attributes,
    Column,
    find_columns,
    key_rows,
    no_attributes,
    read_attributes,
)
from simsc.io.tables.demand_table import DemandTable, read_actuals, read_demand
from simsc.io.tables.reading import READING_NAMES, Reading
from simsc.model.constraints import require_minimum_times_fit
from simsc.model.diagnosis import warnings_of
from simsc.model.errors import (
    InputError,
    ScenarioNote,
    ScenarioWarning,
    one_of,
    real_number,
    whole_number,
)
from simsc.model.names import listing
from simsc.model.scenario import ARRAYS, Scenario, build_scenario
from simsc.model.settings import SETTING_NAMES, Settings
from simsc.model.sizes import require_size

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
    "plant_mtbf": Column("positive"),
    "plant_mttr": Column("positive"),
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
    stock: str | os.PathLike[str] | None = None,
    assignment: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Scenario:
    """Read a scenario: a bundled name, a folder, a workbook or a forecast file.

    `capacity` and `max_setups` replace every line's own, except in rows that name a period.
    `stock` is a table of today's stock, and `assignment` one of the routes that may be used. Any
    other keyword replaces the setting of that name, or settles what a file leaves open, as `sheet`,
    `bucket` or `item_column` do.
    """
    return read_scenario(
        source,
        capacity=capacity,
        max_setups=max_setups,
        stock=stock,
        assignment=assignment,
        only_looking=False,
        choosing_routes=False,
        **options,
    )


def read_scenario(
    source: str | os.PathLike[str],
    *,
    capacity: float | None,
    max_setups: int | None,
    stock: str | os.PathLike[str] | None,
    assignment: str | os.PathLike[str] | None,
    only_looking: bool,
    choosing_routes: bool,
    **options: Any,
) -> Scenario:
    """As `load`. One who is `only_looking` need not know the capacity yet.

    For one who is `choosing_routes`, the minimum times of those assigned need not fit together.
    """
    for name in options:
        one_of(
            "a keyword of load", name, (*SETTING_NAMES, *READING_NAMES, "capacity", "max_setups")
        )
    given = {name: value for name, value in options.items() if value is not None}
    reading = Reading(**{name: given.pop(name) for name in READING_NAMES if name in given})
    files = read_source(source, reading)
    forecast = read_demand(files.tables["forecast"], reading)
    if only_looking and capacity is None and "lines" not in files.tables:
        capacity = float(forecast.demand.sum(axis=1).max()) or 1.0
        reading.warnings.append(
            f"No capacity is given, so that of the busiest period, {capacity:,.10g}, stands in. "
            "The other commands need --capacity."
        )
    arrays = _read_lines(files, forecast, capacity, max_setups)
    arrays |= _read_items(files, forecast) | _read_routes(files, forecast, arrays["lines"])
    if stock is not None:
        arrays["initial_stock"] = read_stock(
            Path(stock), forecast.items, forecast.item_titles, reading
        )
    if assignment is not None:
        keys = {"line": arrays["lines"], "item": forecast.items}
        arrays["assigned"] = read_assignment(
            Path(assignment), keys, arrays["listed"], forecast.item_titles, reading
        )
    if "actuals" in files.tables:
        arrays["actuals"] = read_actuals(files.tables["actuals"], forecast, reading)
    scenario = build_scenario(
        forecast.demand,
        name=files.path.resolve().name if files.path.is_dir() else files.path.stem,
        periods=forecast.timeline.labels,
        items=forecast.items,
        settings=Settings(**files.settings | given),
        remarks=reading.notes + reading.warnings,
        stated=files.settings | given,
        **arrays,
    )
    _check_together(scenario, files, choosing_routes)
    for message in reading.notes:
        warnings.warn(message, ScenarioNote, stacklevel=3)
    for message in reading.warnings + warnings_of(scenario):
        warnings.warn(message, ScenarioWarning, stacklevel=3)
    return scenario


def _read(
    files: Source,
    role: str,
    keys: dict[str, list[str]],
    forecast: DemandTable,
    columns: dict[str, Column],
) -> Attributes:
    if role not in files.tables:
        return no_attributes(tuple(map(len, keys.values())), columns)
    optional = [*columns, "period"]
    table = find_columns(files.tables[role], [*keys], optional, files.reading, forecast.item_titles)
    return read_attributes(table, keys, forecast.timeline, columns, files.reading)


def _arrays(table: Attributes) -> dict[str, Any]:
    return {name: table.values(name, ARRAYS[name][1]) for name in table.standing if name in ARRAYS}


def _read_items(files: Source, forecast: DemandTable) -> dict[str, Any]:
    table = _read(files, "items", {"item": forecast.items}, forecast, ITEM_COLUMNS)
    if missing := [forecast.items[at] for at in np.flatnonzero(~table.listed)]:
        files.reading.warnings.append(
            f"{files.tables['items'].source} lacks {listing(missing)}: "
            "holding_cost is then 1, and initial_stock 0."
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
    lines = ["line"] if sheet is None else _line_names(files)
    place = sheet.source if sheet else files.path
    require_size(place, "lines", len(lines), "Check its line column.")
    cells = len(lines) * forecast.demand.size
    require_size(place, "periods x lines x items", cells, "Plan fewer of them at a time.")
    table = _read(files, "lines", {"line": lines}, forecast, LINE_COLUMNS)
    if capacity is not None:
        table.standing["capacity"][:] = real_number("capacity", capacity, above=True)
    if max_setups is not None:
        table.standing["max_setups"][:] = min(whole_number("max_setups", max_setups, 1), 2**1000)
    arrays = _arrays(table)

    capacities = np.broadcast_to(arrays["capacity"], (len(forecast.demand), len(lines)))
    for period, line in np.argwhere(np.isnan(capacities))[:1]:
        raise InputError(
            f'{place}: line "{lines[line]}" has no capacity in period '
            f"{forecast.timeline.labels[period]}. "
            "Give one in a row without a period."
        )
    plants = [
        name if np.isnan(plant) else table.texts["plant"][int(plant)]
        for name, plant in zip(lines, table.standing["plant"], strict=True)
    ]
    _settle_failures(arrays, lines, plants, place)
    return arrays | {"lines": lines, "plants": plants}


def _settle_failures(
    arrays: dict[str, Any], lines: list[str], plants: list[str], place: object
) -> None:
    """Each pair of means is whole, and a plant's holds for all its lines."""
    for between, repair in (("mtbf", "mttr"), ("plant_mtbf", "plant_mttr")):
        for line in np.flatnonzero(np.isfinite(arrays[between]) != (arrays[repair] > 0))[:1]:
            raise InputError(
                f'{place}: line "{lines[line]}" has only one of {between} and {repair}. '
                "Give both, or neither."
            )
    given: dict[str, tuple[float, float]] = {}
    for line, plant, *means in zip(
        lines, plants, arrays["plant_mtbf"], arrays["plant_mttr"], strict=True
    ):
        if means[1] > 0 and given.setdefault(plant, (means[0], means[1])) != tuple(means):
            raise InputError(
                f'{place}: line "{line}" gives plant "{plant}" another plant_mtbf or plant_mttr '
                "than an earlier line does. Give them once, or the same."
            )
    shared = np.array([given.get(plant, (np.inf, 0.0)) for plant in plants])
    arrays["plant_mtbf"], arrays["plant_mttr"] = shared.T


def _line_names(files: Source) -> list[str]:
    unrecorded = replace(files.reading)  # the table is read again, and its notes made then
    table = find_columns(files.tables["lines"], ["line"], [*LINE_COLUMNS, "period"], unrecorded)
    sheet, rows, column = table.sheet, key_rows(table, "line", [], unrecorded), table.at["line"][0]
    if not len(rows):
        raise InputError(f"{sheet.source}: there are no lines. Add a row for each.")
    places, names = sheet.distinct(rows, column)
    if "" in names:
        row = rows[np.argmax(places == names.index(""))]
        raise sheet.error(row, column, "this line has no name. Give it one.")
    return names


def _read_routes(files: Source, forecast: DemandTable, lines: list[str]) -> dict[str, Any]:
    keys = {"line": lines, "item": forecast.items}
    table = _read(files, "routes", keys, forecast, ROUTE_COLUMNS)
    return _arrays(table) | {"listed": table.listed}


def _check_together(scenario: Scenario, files: Source, choosing: bool) -> None:
    """Refuse values that are sound alone and contradict each other."""
    if scenario.settings.lost_sales and (scenario.initial_stock < 0).any():
        item = scenario.items[int(scenario.initial_stock.argmin())]
        raise InputError(
            f'{files.path}: "{item}" opens with a backlog, but shortage is '
            '"lost". Set its initial_stock to 0, or shortage to "backorder".'
        )
    if "routes" in files.tables and not choosing:
        require_minimum_times_fit(scenario, scenario.assigned, files.tables["routes"].source)
