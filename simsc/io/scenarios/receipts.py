"""Orders that are already under way, by the period in which each arrives."""

from dataclasses import replace

import numpy as np

from simsc.io.scenarios.past_forecasts import places_in_time
from simsc.io.tables.attribute_table import find_columns, key_rows
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.filters import wanted_rows
from simsc.io.tables.layouts import item_names
from simsc.io.tables.names import match_items
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_titled, titles_in
from simsc.model.arrays import Floats

_COLUMNS = ["item", "period", "quantity"]


def lists_receipts(sheet: Sheet) -> bool:
    return all(columns_titled(list(titles_in(sheet)), name) for name in ("period", "quantity"))


def read_receipts(
    sheet: Sheet, forecast: DemandTable, past: DemandTable | None, reading: Reading
) -> dict[str, Floats]:
    """`receipts`, and `past_receipts` if any lie in the history. An item's rows add up."""
    wanted = wanted_rows(sheet, _COLUMNS, reading)
    table = find_columns(wanted, _COLUMNS, [], reading, forecast.item_titles)
    rows = key_rows(table, "item", forecast.items, reading)
    table = replace(table, sheet=table.sheet.only(np.append(0, rows)))
    sheet, column = table.sheet, table.at["quantity"][0]
    if not len(sheet.body):
        return {}
    quantity = read_numbers(sheet, sheet.body, [column], reading)[:, 0]
    for row in sheet.body[~(quantity >= 0)][:1]:
        raise sheet.error(row, column, "this receipt is empty or negative. Write 0 or more.")
    places, names = item_names(sheet, sheet.body, table.at["item"])
    item = match_items(sheet.source, names, forecast.items, reading)[places]
    period = places_in_time(table, past and past.timeline, forecast.timeline, reading)

    before, periods = 0 if past is None else len(past.demand), len(forecast.demand)
    for row in sheet.body[period < 0][:1]:
        raise sheet.error(
            row,
            table.at["period"][0],
            "this receipt is due before the first period. Give the period in which it will "
            "arrive, or count it in the stock.",
        )
    if (late := period >= before + periods).any():
        reading.warnings.append(
            f"{sheet.source}: left out the receipts that arrive after the last period, "
            f"{forecast.timeline.labels[-1]} ({late.sum():,} in all)."
        )
    kept, receipts = (item >= 0) & ~late, np.zeros((before + periods, len(forecast.items)))
    np.add.at(receipts, (period[kept], item[kept]), quantity[kept])
    if not receipts[:before].any():
        return {"receipts": receipts[before:]}
    reading.warnings.append(
        f"{sheet.source}: some receipts are due within the history, and only a backtest counts "
        "those. If one is overdue, give the period in which it will arrive."
    )
    return {"receipts": receipts[before:], "past_receipts": receipts[:before]}
