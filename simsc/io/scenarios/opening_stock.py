"""Where the opening stock stands: in a list of its own, or in a column beside the demand."""

import numpy as np
import pandas as pd

from simsc.io.scenarios.sources import Source
from simsc.io.scenarios.stock_list import (
    columns_of_stock,
    places_in_forecast,
    read_stock_list,
    stock_by_item,
)
from simsc.io.tables.column_kinds import has_repeats
from simsc.io.tables.demand_rows import demand_rows, row_labels
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.left_out import flag
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.period_columns import order_of_dates
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import flags_for
from simsc.io.tables.totals import is_total
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, listing


def read_opening_stock(
    files: Source, forecast: DemandTable, past: DemandTable | None
) -> Floats | None:
    """None unless a list or a flag gives it."""
    reading, given = files.reading, files.tables.get("stock")
    read = (("forecast", forecast), ("history", past or forecast))
    tables = [(files.tables[role], table) for role, table in read if role in files.tables]
    beside = [(sheet, table.stock_titles) for sheet, table in tables if table.stock_titles]
    same = [sheet for sheet, _ in tables if given is not None and _is_same(sheet, given)]
    if same:
        return _from_demand(same[0], forecast, reading)
    if given is None and reading.stock_columns:
        if beside or "items" not in files.tables:
            return _from_demand((beside or tables)[0][0], forecast, reading)
        given = files.tables["items"]
    for sheet, titles in beside:
        remark = f"{sheet.source}: left out {listing(titles)}."
        if given is None:
            rule = flag("stock-column", titles[0])
            reading.warnings.append(f"{remark} To open with that stock, give {rule}.")
        else:
            reading.notes.append(remark)
    return None if given is None else read_stock_list(given, forecast, reading)


def _is_same(first: Sheet, second: Sheet) -> bool:
    """By content, since a file may be given under two paths, and a frame has none."""
    pairs = ((first.codes, second.codes), (first.cells.listed, second.cells.listed))
    return all(np.array_equal(*pair) for pair in pairs)


def _from_demand(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    """From the table of demand: as at a forecast's first period, or at a history's last."""
    sheet, layout = demand_rows(sheet, flags_for(sheet, reading.unrecorded(), forecast.item_titles))
    if layout.kind == "columns":
        raise InputError(f"{sheet.source} has no row for each item. Give a --stock list.")
    columns = columns_of_stock(sheet, reading, alone=False)
    values = read_numbers(sheet, sheet.body, columns, reading)
    labels = row_labels(sheet, layout.item, layout.left_out(sheet), known=forecast.items)
    item = places_in_forecast(sheet, sheet.body, layout.item, forecast, reading.unrecorded())
    totals = np.isin(np.array(labels, dtype=object), list(filter(is_total, set(labels))))
    rows = np.flatnonzero((item >= 0) & ~totals & ~np.isnan(values).all(axis=1))
    if layout.period and len(rows):
        order = order_of_dates(sheet, rows + 1, layout.period, reading)
        stocks = {"item": item[rows], "order": order, "stock": np.nansum(values[rows], axis=1)}
        rows = rows[_nearest_today(sheet, pd.DataFrame(stocks), reading)]
    elif has_repeats(item[rows]):
        reading.warnings.append(f"{sheet.source}: the stock in an item's rows is added up.")
    return stock_by_item(sheet.source, item[rows], values[rows], forecast, reading)


def _nearest_today(sheet: Sheet, rows: pd.DataFrame, reading: Reading) -> Ints:
    """Each order line may repeat its item's stock."""
    past, by_item = sheet.role == "history", rows.groupby("item")
    if (by_item["stock"].nunique() > 1).any():
        when = "last" if past else "first"
        reading.warnings.append(
            f"{sheet.source}: an item's stock differs from row to row, and that of its {when} "
            "period is taken. Equal figures in that period count once."
        )
    nearest = rows["order"] == by_item["order"].transform("max" if past else "min")
    return rows[nearest].drop_duplicates().index.to_numpy()
