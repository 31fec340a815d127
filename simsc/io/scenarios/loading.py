"""From a scenario's tables to a `Scenario`."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.migrate import defaults_of
from simsc.io.privacy import without_folders
from simsc.io.scenarios.actuals import read_actuals
from simsc.io.scenarios.building import build_scenario
from simsc.io.scenarios.gathering import gather_tables
from simsc.io.scenarios.history import periods_to_forecast, read_future_and_past, season_of
from simsc.io.scenarios.opening_stock import read_opening_stock
from simsc.io.scenarios.past_forecasts import read_past_forecasts
from simsc.io.scenarios.plant_tables import read_plant
from simsc.io.scenarios.receipts import read_receipts
from simsc.io.scenarios.side_tables import read_assignment, read_paths
from simsc.io.scenarios.sources import Source
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.files import table_of
from simsc.io.tables.reading import READING_NAMES, Reading
from simsc.plant.arrays import Bools, Floats
from simsc.plant.diagnosis import require_consistent, warnings_of
from simsc.plant.errors import InputError, KeywordError, ScenarioNote, ScenarioWarning, suggest
from simsc.plant.scenario import Scenario, demand_setting
from simsc.plant.schema import require_values, spread
from simsc.plant.settings import SETTING_NAMES, Settings

Table = str | os.PathLike[str] | pd.DataFrame
NO_CAPACITY = "No capacity is given"  # so begins the remark on one that stands in
_SIDE_TABLES = ("history", "forecasts", "stock", "assignment", "paths", "receipts")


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
        Today's stock, as a table of item and stock. An item's rows by batch or place are added up.
    assignment
        The routes that may be used, as a table of item and line.
    receipts
        Orders that are under way, as a table of item, period and quantity.
    **options
        Any setting, such as `volatility`, or an answer to what a file leaves open, such as `sheet`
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
        only_looking=False,
        choosing_routes=False,
        **options,
    )


def read_scenario(
    source: Table | Mapping[str, Table] | None,
    *,
    history: Table | None = None,
    forecasts: Table | None = None,
    capacity: float | None = None,
    max_setups: int | None = None,
    stock: Table | None = None,
    assignment: Table | None = None,
    receipts: Table | None = None,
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
    keywords = (*SETTING_NAMES, *READING_NAMES, "capacity", "max_setups", *_SIDE_TABLES)
    for name in (name for name in options if name not in keywords):
        raise KeywordError.of(name, suggest(name, keywords))
    given = {name: value for name, value in options.items() if value is not None}
    reading = Reading(**{name: given.pop(name) for name in READING_NAMES if name in given})
    files = gather_tables(source, history, forecasts, stock, receipts, replaying, reading)
    paths, model = given.pop("paths", None), None
    stated = files.settings | given
    if "demand" in stated:
        stated["demand"], model = demand_setting(stated["demand"])
    forecast, past = read_future_and_past(files, Settings(**stated), planning)
    if only_looking and capacity is None and "lines" not in files.tables:
        known = past.demand if past and np.isnan(forecast.demand).all() else forecast.demand
        capacity = float(np.nansum(known, axis=1).max()) or 1.0
        reading.warnings.append(
            f"{NO_CAPACITY}, so that of the busiest period, {amount(capacity)}, stands in. "
            "The other commands need --capacity."
        )
    arrays = read_plant(files, forecast, capacity, max_setups)
    if past and np.isnan(forecast.demand).all() and (lead := np.max(arrays.get("lead_time", 0))):
        # The horizon must reach beyond the lead time, which only the routes could tell.
        forecast = periods_to_forecast(str(files.path), past, Settings(**stated), int(lead))
        arrays = read_plant(files, forecast, capacity, max_setups)
    if (opening := read_opening_stock(files, forecast, past)) is not None:
        arrays["initial_stock"] = opening
    if assignment is not None:
        keys = {"line": arrays["lines"], "item": forecast.items}
        table = table_of(assignment, "assignment", reading)
        arrays["assigned"] = read_assignment(
            table, keys, arrays["listed"], forecast.item_titles, reading
        )
    if "actuals" in files.tables:
        arrays["actuals"] = read_actuals(files.tables["actuals"], forecast, reading)
    arrays["paths"] = _read_paths(paths, files, forecast)
    if "receipts" in files.tables:
        arrays |= read_receipts(files.tables["receipts"], forecast, past, reading)
    arrays |= _past_fields(files, forecast, past)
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
        given_demand=model,
        **arrays,
    )
    routes = files.tables["routes"].source if "routes" in files.tables else None
    require_consistent(scenario, files.path, None if choosing_routes else routes)
    _tell(reading, warnings_of(scenario))
    return scenario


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
