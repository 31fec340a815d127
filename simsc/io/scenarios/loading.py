"""From a scenario's tables, and those that are given beside it, to a `Scenario`."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.migrate import (
    FIRST_FORMAT_THAT_ROLLS,
    FIRST_FORMAT_WITH_RECEIPTS,
    answers_of,
    defaults_of,
)
from simsc.io.read.files import table_of
from simsc.io.read.reading import READING_NAMES, STORED_ANSWERS, Reading
from simsc.io.read.sheets import Sheet
from simsc.io.results import without_folders
from simsc.io.scenarios.building import build_scenario
from simsc.io.scenarios.changeovers import read_changeovers
from simsc.io.scenarios.corrections import read_aliases, read_overrides
from simsc.io.scenarios.dated_tables import lists_receipts, read_past_forecasts, read_receipts
from simsc.io.scenarios.drivers import read_drivers
from simsc.io.scenarios.fixed import read_fixed
from simsc.io.scenarios.history import (
    periods_to_forecast,
    read_future_and_past,
    season_of,
    with_new_items,
    without_rest,
)
from simsc.io.scenarios.orders import (
    OrderBook,
    book_of_export,
    book_of_table,
    read_orders,
    with_backlog,
)
from simsc.io.scenarios.plant_tables import new_items, read_plant
from simsc.io.scenarios.side_tables import read_actuals, read_assignment, read_paths
from simsc.io.scenarios.sources import FOREKNOWLEDGE, Source, has_origins, name_of, read_source
from simsc.io.scenarios.stock import is_same, is_stock_list, read_opening_stock
from simsc.io.tidy.demand_rows import demand_rows
from simsc.io.tidy.demand_table import DemandTable, is_demand
from simsc.io.tidy.entries import Grid
from simsc.io.tidy.rows import require_where_columns
from simsc.plant.arrays import Bools, Floats
from simsc.plant.diagnosis import require_consistent, warnings_of
from simsc.plant.errors import InputError, KeywordError, ScenarioNote, ScenarioWarning, suggest
from simsc.plant.scenario import Scenario, demand_setting, require_scenario
from simsc.plant.schema import FOR_ALL_LINES, require_values, spread
from simsc.plant.settings import SETTING_NAMES, Settings
from simsc.plant.state import oldest_sold

Table = str | os.PathLike[str] | pd.DataFrame
ScenarioSource = Scenario | str | os.PathLike[str]
NO_CAPACITY = "No capacity is given"  # so begins the remark on one that stands in
# Each of these takes the place of the scenario's own.
_REPLACING = ("items", "forecasts", "receipts", "fixed", "changeovers", *FOREKNOWLEDGE)
SIDE_TABLES = ("history", "stock", "assignment", *_REPLACING)  # each is a flag too
_FILTERED = ("forecast", "history", "actuals", "forecasts", "stock", "receipts", "orders", "fixed")


def load(
    source: Table | Mapping[str, Table] | None = None,
    *,
    history: Table | None = None,
    forecasts: Table | None = None,
    capacity: float | None = None,
    max_setups: int | None = None,
    stock: Table | None = None,
    assignment: Table | None = None,
    receipts: Table | None = None,
    fixed: Table | None = None,
    orders: Table | None = None,
    overrides: Table | None = None,
    drivers: Table | None = None,
    aliases: Table | None = None,
    items: Table | None = None,
    changeovers: Table | None = None,
    **options: Any,
) -> Scenario:
    """Read a scenario from files or DataFrames.

    Parameters
    ----------
    source
        A bundled name such as "line-3", a folder, a workbook, a forecast as a file or a DataFrame,
        or a dict from the names of tables to those. It may be left out if there is a history.
    history
        Past demand, in any layout that a forecast may have. An empty cell is unknown. Without a
        forecast, simsc makes one from it.
    forecasts
        Your forecasts as they were issued, as a table of origin, item, period and quantity.
    capacity, max_setups
        Replace every line's own, except in rows that name a period.
    stock
        Today's stock, as a table of item and stock. An item's rows by batch or place are added up,
        and each may have an expiry date.
    assignment
        The routes that may be used, as a table of item and line.
    receipts
        Lots and purchases that are under way, as a table of item, period and quantity.
    fixed
        Lots that are already decided, as a table of line, item, period and quantity.
    orders
        Booked customer orders, as a table of item, period and quantity. They consume the forecast.
    overrides
        Changes to the forecast, as a table of item, period, and quantity or factor.
    drivers
        Prices, promotions and the like, past and planned, as a table of item, period and numbers.
    aliases
        Codes that stand for items in the other tables, as a table of code, item and factor.
    items
        The items' columns, such as `holding_cost`, `last_period` and `like`.
    changeovers
        Times and costs by sequence, as a table of from, to, time and cost, or as a matrix.
    **options
        Any setting, such as `volatility`, any other column that a flag gives for all lines, or an
        answer to what a file leaves open, such as `sheet`
        or `bucket`. `demand` may also be a `DemandModel`, a frozen SciPy distribution, or a list
        with one for each item. `paths` are your own paths of demand, as a table or an array of
        (paths, periods, items).

    Returns
    -------
    Scenario
        Read-only. Doubts about the input come as `ScenarioWarning`.

    Examples
    --------
    >>> import pandas as pd
    >>> import simsc
    >>> forecast = pd.DataFrame({"item": ["tea", "oats"], "W1": [40, 10], "W2": [35, 20]})
    >>> simsc.load(forecast, capacity=60, demand="poisson")
    Scenario('scenario', items=2, lines=1, periods=2)
    """
    return read_scenario(
        source,
        history=history,
        forecasts=forecasts,
        capacity=capacity,
        max_setups=max_setups,
        stock=stock,
        assignment=assignment,
        receipts=receipts,
        fixed=fixed,
        orders=orders,
        overrides=overrides,
        drivers=drivers,
        aliases=aliases,
        items=items,
        changeovers=changeovers,
        only_looking=False,
        choosing_routes=False,
        **options,
    )


def as_scenario(given: ScenarioSource, **reading: bool) -> Scenario:
    """A scenario as it is, or else that of a name or a path, as `read_scenario` reads it."""
    if isinstance(given, str | os.PathLike):
        return read_scenario(given, **reading)
    require_scenario(given)
    return given


def read_scenario(
    source: Table | Mapping[str, Table] | None,
    *,
    only_looking: bool = False,
    choosing_routes: bool = False,
    replaying: bool = False,
    planning: bool = False,
    **options: Any,
) -> Scenario:
    """As `load`. One who is `only_looking` need not know the capacity yet.

    For one who is `choosing_routes`, the minimum times of those assigned need not fit together.
    A lone file is the history for one who is `replaying`, and for one who is `planning` if it lies
    in the past.
    """
    keywords = (*SETTING_NAMES, *READING_NAMES, *FOR_ALL_LINES, *SIDE_TABLES, "paths")
    for name in (name for name in options if name not in keywords):
        raise KeywordError.of(name, suggest(name, keywords))
    given = {name: value for name, value in options.items() if value is not None}
    reading = Reading(**{name: given.get(name) for name in READING_NAMES})
    files = _gather_tables(source, given, replaying, reading)
    of_lines, paths = (
        {name: given[name] for name in FOR_ALL_LINES if name in given},
        given.get("paths"),
    )
    stated = files.settings | {name: given[name] for name in given if name in SETTING_NAMES}
    model = None
    if any("revisions" in own and "demand" not in own for own in (given, stated)):
        stated["demand"] = "evolving"
    if "demand" in stated:
        stated["demand"], model = demand_setting(stated["demand"])
    forecast, past, book = _read_demand(files, Settings(**stated), planning)
    if only_looking and "capacity" not in of_lines and "lines" not in files.tables:
        known = past.demand if past and forecast.is_to_be_made else forecast.demand
        of_lines["capacity"] = capacity = float(np.nansum(known, axis=1).max()) or 1.0
        reading.warn(
            f"{NO_CAPACITY}, so that of the busiest period, {amount(capacity)}, stands in. "
            "The other commands need --capacity."
        )
    grid, said = Grid(forecast, past, reading), len(reading.notes)
    arrays = read_plant(files, grid, of_lines)
    if past and forecast.is_to_be_made and (lead := np.max(arrays.get("lead_time", 0))):
        # The horizon must reach beyond the lead time, which only the routes could tell.
        forecast = periods_to_forecast(str(files.path), past, Settings(**stated), int(lead))
        grid = grid._replace(forecast=forecast)
        del reading.notes[said:]
        arrays = read_plant(files, grid, of_lines)
    arrays |= (opening := read_opening_stock(files, grid))
    if "assignment" in given:
        keys = {"line": arrays["lines"], "item": forecast.items}
        table, listed = table_of(given["assignment"], "assignment", reading), arrays["listed"]
        arrays["assigned"] = read_assignment(table, keys, listed, forecast.item_titles, reading)
    if "actuals" in files.tables:
        arrays["actuals"] = read_actuals(files.tables["actuals"], forecast, reading)
    arrays["paths"] = _read_paths(paths, files, forecast)
    if "receipts" in files.tables:
        arrays |= read_receipts(files.tables["receipts"], grid)
    if "fixed" in files.tables:
        arrays["fixed"] = read_fixed(files.tables["fixed"], grid, arrays)
    if "changeovers" in files.tables:
        arrays["changeovers"] = read_changeovers(files.tables["changeovers"], grid, arrays)
    arrays |= _past_fields(files, forecast, past)
    if book is not None:
        arrays |= read_orders(book, grid)
        arrays |= with_backlog(arrays, Settings(**stated).lost_sales)
    arrays["initial_stock"] = without_rest(arrays, grid, Settings(**stated).lost_sales)
    if opening:
        sold = opening["initial_stock"] - arrays["initial_stock"]
        arrays["expiring"] = oldest_sold(opening["expiring"], sold)
    if "overrides" in files.tables:
        arrays |= read_overrides(files.tables["overrides"], grid)
    arrays |= read_drivers(files, grid)
    files.tell_of_unread()

    if arrays["paths"] is not None and "demand" not in (stated if paths is None else given):
        stated["demand"], model = "paths", None
    scenario = build_scenario(
        forecast.demand,
        name=files.name,
        periods=forecast.timeline.labels,
        items=forecast.items,
        settings=Settings(**defaults_of(files.format, past is not None) | stated),
        remarks=_for_others(reading.notes + reading.warnings),
        stated=stated,
        item_columns=forecast.item_titles,
        aliases=reading.codes,
        given_demand=model,
        **arrays,
    )
    routes = files.tables["routes"].source if "routes" in files.tables else None
    require_consistent(scenario, files.path, None if choosing_routes else routes)
    _tell(reading, warnings_of(scenario))
    return scenario


def _read_demand(
    files: Source, settings: Settings, planning: bool
) -> tuple[DemandTable, DemandTable | None, OrderBook | None]:
    """The forecast and the history, with the new items that neither has; and any orders."""
    reading, aliased = files.reading, None
    if "aliases" in files.tables:
        reading.codes, aliased = read_aliases(files.tables["aliases"], reading)
    forecast, past = read_future_and_past(files, settings, planning)
    book, new = book_of_export(past, reading), new_items(files, forecast)
    if "orders" in files.tables:
        if book and book.to_come.any():
            reading.note(f"{book.block.sheet.source}: the table of orders replaces its open rows.")
        book = book_of_table(files.tables["orders"], forecast, reading)
    ours = forecast.is_to_be_made
    new += book.open_items if book and book.is_export and ours else []
    forecast = with_new_items(forecast, new, np.nan if ours else 0)
    past = past and with_new_items(past, new, np.nan)
    if aliased:
        Grid(forecast, past, reading).items(files.tables["aliases"].source, aliased)
    return forecast, past, book


def _past_fields(files: Source, forecast: DemandTable, past: DemandTable | None) -> dict[str, Any]:
    issued = files.tables.get("forecasts")
    if past is None:
        if issued is not None:
            raise InputError(f"{issued.source}: past forecasts need past sales. Give --history.")
        return {}
    fields = {
        "history": past.demand,
        "history_periods": past.timeline.labels,
        "calendar_season": season_of(past, forecast),
    }
    if issued is not None:
        forecasts = read_past_forecasts(issued, past, forecast.timeline, files.reading)
        return fields | {"past_forecasts": forecasts}
    return fields


def load_assignment(table: Table, scenario: Scenario, **options: Any) -> Bools:
    """The routes that a table names. Those of the `options` that are the reader's are used."""
    reading = Reading(**{name: options.get(name) for name in READING_NAMES})
    reading.codes = scenario.aliases
    keys = {"line": scenario.lines, "item": scenario.items}
    sheet = table_of(table, "assignment", reading)
    routes = read_assignment(sheet, keys, scenario.listed, scenario.item_columns, reading)
    _tell(reading, [])
    return routes


def _for_others(remarks: list[str]) -> list[str]:
    return list(dict.fromkeys(without_folders(own, relative=True) for own in remarks))


def _tell(reading: Reading, cautions: list[str]) -> None:
    for message in _for_others(reading.notes):
        warnings.warn(message, ScenarioNote, stacklevel=4)
    for message in _for_others(reading.warnings) + cautions:
        warnings.warn(message, ScenarioWarning, stacklevel=4)


def _read_paths(given: object, files: Source, forecast: DemandTable) -> Floats | None:
    """Those `given`, as a table or an array; or else the scenario's own."""
    if given is None or isinstance(given, str | os.PathLike | pd.DataFrame):
        reading = files.reading
        sheet = files.tables.get("paths") if given is None else table_of(given, "paths", reading)
        return None if sheet is None else read_paths(sheet, forecast, reading)
    labels = {"p": forecast.timeline.labels, "i": forecast.items}
    paths: Floats = spread("paths", given, {axis: len(own) for axis, own in labels.items()})
    require_values("paths", paths, labels)
    return paths


def _gather_tables(
    source: object, given: dict[str, Any], replaying: bool, reading: Reading
) -> Source:
    """A scenario's own tables, with those that are `given` beside it in their place."""
    history = given.get("history")
    if source is None:
        files = _of_history_alone(history, reading)
    else:
        files = read_source(source, reading)
        _add_history(files, history, replaying)
    files.require_demand()
    for name, answer in (answers_of(files.format) | files.answers).items():
        if getattr(reading, name) is None and STORED_ANSWERS[name] not in given:
            setattr(reading, name, answer)
    files.rolls = not replaying and (files.format >= FIRST_FORMAT_THAT_ROLLS or history is not None)
    if replaying:
        reading.past_receipts = reading.past_receipts or "received"
    for role in _REPLACING:
        if role in given:
            files.add(role, given[role])
        elif role in files.tables and (why := _why_unread(files, role)):
            reading.warn(f"{files.tables.pop(role).source} is not read{why}")
    _add_stock(files, given.get("stock"), history)

    both = reading.start is not None and "history" not in files.tables
    if both and _has_own_past(files.tables["forecast"], reading):
        files.tables["history"], both = files.tables["forecast"], False
    for role, sheet in files.tables.items():
        files.tables[role] = replace(sheet, role="" if both and role == "forecast" else role)
    require_where_columns([files.tables[r] for r in _FILTERED if r in files.tables], reading)
    return files


def _has_own_past(sheet: Sheet, reading: Reading) -> bool:
    """Whether sales and forecast stand side by side, so that it can only be read as each."""

    def reads_as(role: str) -> bool:
        with suppress(InputError):
            return bool(demand_rows(replace(sheet, role=role), reading.unrecorded()))
        return False

    return not reads_as("") and reads_as("forecast") and reads_as("history")


def _of_history_alone(history: object, reading: Reading) -> Source:
    if history is None:
        raise InputError(
            "There is no scenario. Give a folder, a workbook, a forecast file or a bundled "
            "name such as line-3, or past sales as --history."
        )
    files = read_source({"history": history}, reading)
    if isinstance(history, str | os.PathLike):
        files.path, files.name = Path(history), name_of(Path(history))
    return files


def _add_history(files: Source, history: object, replaying: bool) -> None:
    reading, taken = files.reading, [sheet.source for sheet in files.tables.values()]

    def fits(sheet: Sheet) -> bool:
        return sheet.source not in taken and is_demand(replace(sheet, role="history"), reading)

    if history is not None:
        files.tables["history"] = table_of(history, "history", reading, reading.history_sheet, fits)
    elif reading.history_sheet is not None and files.sheets:
        files.tables["history"] = files.sheet_named(reading.history_sheet)
    elif reading.history_sheet is not None and "history" not in files.tables:
        raise InputError(f"{files.path} is no workbook. Give the one with that sheet as --history.")
    elif files.lone and replaying:
        files.tables["history"] = files.tables.pop("forecast")


def _why_unread(files: Source, role: str) -> str:
    """The end of a warning on one of the scenario's own tables; or "" if it is read."""
    sheet = files.tables[role]
    if role == "forecasts":
        split = files.reading.start is not None and has_origins(sheet)
        return "" if split or "history" in files.tables else ", since there is no history."
    if role == "orders" and "history" in files.tables:
        return " as orders, since it is the history." * is_same(sheet, files.tables["history"])
    if role != "receipts" or files.format >= FIRST_FORMAT_WITH_RECEIPTS or lists_receipts(sheet):
        return ""
    return ". To count it as orders under way, give it the columns item, period and quantity."


def _add_stock(files: Source, stock: object, history: object) -> None:
    """With --stock-sheet alone, the stock is in the scenario's workbook, or else the history's."""
    reading, title = files.reading, files.reading.stock_sheet
    if stock is None and title is not None:
        if "" not in (files.sheets or [""]):
            files.tables["stock"] = files.sheet_named(title)
            return
        if not isinstance(history, str | os.PathLike):
            raise InputError(
                f"{files.path} is no workbook. Give the one with that sheet as --stock."
            )
        stock = history
    if stock is not None:
        fits = partial(is_stock_list, reading=reading)
        files.tables["stock"] = table_of(stock, "stock", reading, title, fits)
