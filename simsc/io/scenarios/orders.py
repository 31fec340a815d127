"""Booked customer orders, from a table of their own or from the open rows of a sales export."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.io.formatting import amount, counted
from simsc.io.read.periods import any_moment
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Sheet, read_numbers
from simsc.io.tidy.demand_rows import require_same_units, units_of
from simsc.io.tidy.demand_table import Block, DemandTable, block_in, block_of, flags_for
from simsc.io.tidy.entries import EVERY, Entries, Grid, periods_in
from simsc.io.tidy.rows import (
    CLOSED,
    DELIVERED,
    DEMAND_COLUMNS,
    OPEN,
    STILL_OPEN,
    booking_column,
    open_and_closed,
    quantities_titled,
    status_columns,
    wanted_rows,
    with_status,
    without_void_rows,
)
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.scenario_data import periods_a_year

_NOT_BOOKED = r"quot(e|ed|ation)|[ie]nquiry|draft|offer"


class OrderBook(NamedTuple):
    """The masks are by row of the sheet's body."""

    block: Block
    is_export: bool
    booked: int | None  # the column that dates the bookings
    to_come: Bools  # if it is not yet due
    late: Bools  # if it was due in the past
    said_open: Bools  # by a status or an open quantity

    def entries(self, rows: Bools, values: Floats | None = None) -> Entries:
        entries = Entries.of(self.block, values)
        return entries.where(rows[entries.rows - 1] & (entries.values > 0))

    @property
    def open_items(self) -> list[str]:
        items = self.entries(self.to_come).items
        return [items.labels[at] for at in pd.unique(items.places)]


def has_open_rows(sheet: Sheet, reading: Reading) -> bool:
    """Whether a status shows it to be a sales export, with both closed and open orders."""
    sheet = wanted_rows(sheet, DEMAND_COLUMNS, reading := reading.unrecorded())
    return any(at in status_columns(sheet) for at, *_ in open_and_closed(sheet, reading))


def book_of_table(sheet: Sheet, forecast: DemandTable, reading: Reading) -> OrderBook | None:
    """None for a table with no orders, which is as it should be in some weeks."""
    own, trial = flags_for(sheet, reading, forecast.item_titles), reading.unrecorded()
    table = without_void_rows(wanted_rows(sheet, DEMAND_COLUMNS, trial), trial)
    if not len(table.body):
        return None
    due, ordered = table.titles(table.titled("due")), quantities_titled(table, r"\bordered\b")
    own.period_column = due[:1] or own.period_column
    own.quantity_column = own.quantity_column or next(iter(ordered), None)
    block = block_of(sheet, own.but(negatives=None))
    sheet, layout = block.sheet, block.layout
    units = units_of(sheet, layout.item, block.columns[0], layout.left_out(sheet), reading)
    require_same_units(sheet.source, units, forecast.units)
    is_list = layout.kind == "orders"
    booked = booking_column(sheet, layout.period, layout.values) if is_list else None
    undone = ~with_status(sheet, f"{CLOSED}|{_NOT_BOOKED}")
    tells = bool(quantities_titled(sheet, f"{STILL_OPEN}|{DELIVERED}"))
    return OrderBook(block, False, booked, undone, undone, with_status(sheet, OPEN) | tells)


def book_of_export(past: DemandTable | None, reading: Reading) -> OrderBook | None:
    """None unless it has open rows, or tells when its rows were booked."""
    if past is None or past.rows is None or past.rows[1].kind != "orders":
        return None
    (sheet, layout), reading = past.rows, reading.unrecorded()
    dated, booked = past.timeline.dated, booking_column(sheet, layout.period, layout.values)
    booked = None if booked is None or sheet[booked].holds_dates != dated else booked
    to_come, late = np.zeros((2, len(sheet.body)), dtype=bool)
    for column, still_open, _ in open_and_closed(sheet, reading):
        to_come |= still_open
        late |= still_open & (column in status_columns(sheet))  # else it may have been a lost sale
    to_come &= ~with_status(sheet, f"{CLOSED}|{_NOT_BOOKED}")
    if booked is None and not to_come.any():
        return None
    due = [at for at in sheet.titled("due") if sheet[at].holds_dates][:1]
    if due and dated and len(layout.period) == 1:  # the sales may be dated by booking or shipment
        codes, rows = sheet.codes.copy(), sheet.body[to_come & (sheet.codes[1:, due[0]] > 0)]
        codes[rows, layout.period[0]] = codes[rows, due[0]]
        sheet = replace(sheet, codes=codes)
    block = block_in(sheet, layout, reading)
    return OrderBook(block, True, booked, to_come, to_come & late, late)


def read_orders(book: OrderBook, grid: Grid) -> dict[str, Any]:
    """`orders`, `overdue` and `bookings`."""
    forecast, reading, source = grid.forecast, grid.reading, book.block.sheet.source
    _require_quantities(book, reading)
    entries = book.entries(book.to_come, _still_due(book.block, reading))
    period, periods = grid.periods(entries.sheet.source, entries.periods), len(forecast.demand)
    for at in np.flatnonzero(period == EVERY)[:1]:
        raise entries.error(at, "this order has no period. Give the one in which it is due.")
    if (beyond := period >= periods).any():
        cause = f"this order is due after the last period, {forecast.timeline.labels[-1]}."
        if not (forecast.timeline.dated or book.is_export):
            raise entries.error(int(beyond.argmax()), f"{cause} Correct its period, or remove it.")
        left_out = f"{cause} Such orders are left out ({beyond.sum():,} in all)."
        reading.warn(entries.error(int(beyond.argmax()), left_out))
    kept = ~beyond & ((period >= 0) | _overdue(book, entries, period, grid))
    entries, period = entries.where(kept), np.maximum(period[kept], -1)
    item = _items(book, entries, grid)
    due = np.zeros((periods + 1, len(forecast.items)))
    np.add.at(due, (period[item >= 0] + 1, item[item >= 0]), entries.values[item >= 0])
    if book.is_export and due[1:].any():
        rows = counted(int(np.count_nonzero((period >= 0) & (item >= 0))), "open row")
        reading.note(f"{source}: {amount(due[1:].sum())} units, in {rows}, are booked orders.")
    return {"orders": due[1:], "overdue": due[0], "bookings": _bookings(book, grid)}


def _require_quantities(book: OrderBook, reading: Reading) -> None:
    block = book.block
    empty = book.to_come[block.rows - 1] & np.isnan(block.values[:, 0])
    for row in block.rows[empty][: int(block.layout.kind == "orders")]:
        error = block.sheet.error(row, block.columns[0], "this order has no quantity. Give it one.")
        if not book.is_export:
            raise error
        reading.warn(error)


def _items(book: OrderBook, entries: Entries, grid: Grid) -> Ints:
    item = grid.items(entries.sheet.source, entries.items, strict=not book.is_export)
    for at in np.flatnonzero(item == EVERY)[:1]:
        raise entries.error(at, "this order has no item. Name it.")
    return item


def _still_due(block: Block, reading: Reading) -> Floats:
    """Each order less what has been delivered of it, where a column tells."""
    sheet = block.sheet
    for words in (STILL_OPEN, DELIVERED) if block.layout.kind == "orders" else ():
        for column in map(sheet.header.index, quantities_titled(sheet, words)):
            if column not in block.columns:
                told = read_numbers(sheet, block.rows, [column], reading) * block.factors
                return np.fmin(block.values, told if words is STILL_OPEN else block.values - told)
    return block.values


def _overdue(book: OrderBook, entries: Entries, period: Ints, grid: Grid) -> Bools:
    """Those whose `period` has passed, and that are still owed."""
    reading, source, calendar = grid.reading, entries.sheet.source, grid.forecast.timeline.calendar
    late = (period < 0) & book.late[entries.rows - 1] & (reading.past_orders != "delivered")
    if book.is_export:  # old rows that were never closed are common
        doubtful = late & (4 * period < -periods_a_year(calendar.season if calendar else 0))
        why = "are open, but over three months late"
    else:  # dated bookings that lie mostly in the past are a record, as a backtest needs one
        doubtful = late & ~book.said_open[entries.rows - 1]
        doubtful &= book.booked is not None and 2 * doubtful.sum() > len(doubtful)
        why = "were due in the past, and have no status"
    if doubtful.any() and not reading.past_orders:
        late &= ~doubtful
        reading.warn(
            f"{source}: left out the orders that {why} ({doubtful.sum():,} in all). If they are "
            "still owed, give --past-orders overdue."
        )
    if late.any():
        reading.note(
            f"{source}: {amount(entries.values[late].sum())} units of overdue orders are backlog. "
            "If they have been delivered, give --past-orders delivered.",
            doubt=not reading.past_orders,
        )
    return late


def _bookings(book: OrderBook, grid: Grid) -> Floats | None:
    """An order is known from the period after the one in which it was booked."""
    if book.booked is None or grid.past is None:
        return None
    labels = set(grid.past.timeline.labels)
    sheet, grid = book.block.sheet, grid._replace(reading=grid.reading.unrecorded())
    dated = sheet[book.booked].rows_with(lambda text: text in labels or any_moment(text))
    entries = book.entries(dated & ~with_status(sheet, _NOT_BOOKED))
    booked = periods_in(sheet, entries.rows, [book.booked], grid.reading)
    known, due = grid.periods(sheet.source, booked) + 1, grid.periods(sheet.source, entries.periods)
    item = grid.items(sheet.source, entries.items, strict=False)
    kept = (known <= np.minimum(due, 0)) & (due >= -grid.before) & (item >= 0) & (item < EVERY)
    kept &= (due < 0) | (book.to_come[entries.rows - 1] & (due < len(grid.forecast.demand)))
    keys = [np.maximum(known + grid.before, 0)[kept], due[kept] + grid.before, item[kept]]
    sums = pd.Series(entries.values[kept]).groupby(keys).sum()
    return sums.reset_index().to_numpy(dtype=float) if len(sums) else None


def with_backlog(arrays: dict[str, Any], lost_sales: bool) -> dict[str, Any]:
    """Overdue orders come off the opening stock, as far as a negative one does not show them.

    Where sales are lost there is no backlog, so what the stock cannot cover is due at once.
    """
    stock, orders = arrays["initial_stock"], arrays["orders"].copy()
    overdue = np.maximum(arrays["overdue"] + np.minimum(stock, 0), 0)
    if lost_sales:
        orders[0] += np.maximum(overdue - stock, 0)
        overdue = np.minimum(overdue, stock)
    return {"initial_stock": stock - overdue, "overdue": overdue, "orders": orders}
