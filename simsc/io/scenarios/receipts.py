"""Orders that are already under way, by the period in which each arrives."""

from dataclasses import replace

import numpy as np

from simsc.io.scenarios.past_forecasts import places_in_time
from simsc.io.tables.attribute_table import find_columns, key_rows
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.filters import wanted_rows
from simsc.io.tables.layouts import item_names
from simsc.io.tables.left_out import require_one_unit, units_of
from simsc.io.tables.names import match_items
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.overlaps import require_no_overlap
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.statuses import (
    CLOSED,
    DELIVERED,
    OPEN,
    STILL_OPEN,
    quantities_titled,
    rows_marked,
    status_columns,
    total_rows,
    without_void_rows,
)
from simsc.io.tables.titles import columns_titled, titles_in
from simsc.io.tables.units import require_same_units
from simsc.plant.arrays import Bools, Floats

_COLUMNS = ["item", "period", "quantity"]


def lists_receipts(sheet: Sheet) -> bool:
    return all(columns_titled(list(titles_in(sheet)), name) for name in ("period", "quantity"))


def read_receipts(
    sheet: Sheet, forecast: DemandTable, past: DemandTable | None, reading: Reading
) -> dict[str, Floats]:
    """`receipts`, and `past_receipts` if any lie in the history. An item's rows add up."""
    wanted = without_void_rows(wanted_rows(sheet, _COLUMNS, reading), reading)
    if not len(wanted.body):
        return {}
    header = wanted.header
    named = {"period": [header[at] for at in columns_titled(header, "arrival")[:1]]}
    still_open = quantities_titled(wanted, STILL_OPEN)[:1]
    delivered = [] if still_open else quantities_titled(wanted, DELIVERED)[:1]
    named["quantity"] = still_open or quantities_titled(wanted, r"\bordered\b")[:1]
    beside = [*delivered, *(header[at] for at in status_columns(wanted))]
    table = find_columns(wanted, _COLUMNS, [], reading, forecast.item_titles, named, beside)
    rows = key_rows(table, "item", forecast.items, reading)
    rows = rows[~total_rows(table.sheet, table.at["period"][0])[rows - 1]]
    table = replace(table, sheet=table.sheet.only(np.append(0, rows)))
    sheet, column = table.sheet, table.at["quantity"][0]
    if not len(sheet.body):
        return {}
    require_no_overlap(sheet, table.at["period"], reading)
    others = [at for at in range(len(sheet.header)) if at not in (column, *table.at["item"])]
    require_one_unit(sheet, table.at["item"], others, reading)
    require_same_units(
        sheet.source, units_of(sheet, table.at["item"], column, others), forecast.units
    )
    quantity = read_numbers(sheet, sheet.body, [column], reading)[:, 0]
    for row in sheet.body[~(quantity >= 0)][:1]:
        raise sheet.error(row, column, "this receipt is empty or negative. Write 0 or more.")
    for title in delivered:
        done = read_numbers(sheet, sheet.body, [sheet.header.index(title)], reading)[:, 0]
        quantity = np.maximum(quantity - np.nan_to_num(done), 0)
        reading.notes.append(f'{sheet.source}: "{title}" is taken off each order.')
    places, names = item_names(sheet, sheet.body, table.at["item"])
    item = match_items(sheet.source, names, forecast.items, reading)[places]
    period = places_in_time(table, past and past.timeline, forecast.timeline, reading)

    before, periods = 0 if past is None else len(past.demand), len(forecast.demand)
    coming, closed = (_marked(sheet, words) for words in (OPEN, CLOSED))
    coming |= ~closed & bool(still_open or delivered or reading.past_receipts == "overdue")
    past_due = (period < before) & (item >= 0) & (quantity > 0)
    taken = closed | ((period >= 0) & (reading.past_receipts == "received"))
    for row in sheet.body[past_due & ~coming & ~taken][:1]:
        mend = "Give --past-receipts overdue if such ones are still to come, or "
        mend += "--past-receipts received if they came." if period[row - 1] >= 0 else "remove them."
        cause = "this receipt is due before the first period."
        raise sheet.error(row, table.at["period"][0], f"{cause} {mend}")
    if (overdue := past_due & coming).any():
        period[overdue] = before
        reading.warnings.append(
            f"{sheet.source}: {overdue.sum():,} overdue receipts are taken to arrive in "
            f"{forecast.timeline.labels[0]}. If they come later, give their periods."
        )
    if (early := closed & (period >= before)).any():
        reading.notes.append(f"{sheet.source}: left out {early.sum():,} receipts that have come.")
    item[early | (period < 0)] = -1
    if (late := period >= before + periods).any():
        reading.warnings.append(
            f"{sheet.source}: left out the receipts that arrive after the last period, "
            f"{forecast.timeline.labels[-1]} ({late.sum():,} in all)."
        )
    kept, receipts = (item >= 0) & ~late, np.zeros((before + periods, len(forecast.items)))
    np.add.at(receipts, (period[kept], item[kept]), quantity[kept])
    if not receipts[:before].any():
        return {"receipts": receipts[before:]}
    reading.notes.append(f"{sheet.source}: only a backtest counts the receipts within the history.")
    return {"receipts": receipts[before:], "past_receipts": receipts[:before]}


def _marked(sheet: Sheet, words: str) -> Bools:
    marks = [rows_marked(sheet, at, words) for at in status_columns(sheet)]
    marked: Bools = np.any([np.zeros(len(sheet.body), dtype=bool), *marks], axis=0)
    return marked
