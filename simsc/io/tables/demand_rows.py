"""The rows and columns of a sheet that hold demand, with every other one accounted for."""

from collections.abc import Container
from functools import cache

import numpy as np

from simsc.io.tables.column_kinds import few_values, groups_of, holds_numbers
from simsc.io.tables.filters import DEMAND_COLUMNS, wanted_rows
from simsc.io.tables.headers import require_titles
from simsc.io.tables.key_figures import holds_key_figures
from simsc.io.tables.layout_choice import find_layout
from simsc.io.tables.layouts import Layout, NoDemandTable, stock_columns
from simsc.io.tables.ledgers import issues_alone
from simsc.io.tables.left_out import (
    of_one_figure,
    require_one_item,
    require_one_unit,
    unsettled,
    warn_of_sole_difference,
)
from simsc.io.tables.overlaps import require_no_overlap
from simsc.io.tables.period_columns import period_names
from simsc.io.tables.reading import Reading
from simsc.io.tables.second_periods import may_be_period, require_one_period
from simsc.io.tables.sheets import Sheet, as_text
from simsc.io.tables.statuses import (
    require_rows,
    without_open_orders,
    without_void_rows,
)
from simsc.io.tables.titles import columns_titled, is_titled
from simsc.io.tables.totals import is_total
from simsc.plant.arrays import Ints
from simsc.plant.errors import listing

_COUNT = "one unit a row"


def demand_rows(sheet: Sheet, reading: Reading) -> tuple[Sheet, Layout]:
    sheet = wanted_rows(sheet, DEMAND_COLUMNS, reading)
    if not len(sheet.body):
        raise NoDemandTable(f"{sheet.source}: there is nothing below the header. Add the demand.")
    require_rows(sheet := without_void_rows(sheet, reading))
    return _accounted_for(issues_alone(sheet, reading), reading)


def _accounted_for(sheet: Sheet, reading: Reading) -> tuple[Sheet, Layout]:
    layout = find_layout(sheet, reading)
    if not layout.values and layout.kind == "orders":
        said = reading.notes if reading.layout else reading.warnings
        said.append(f"{sheet.source}: it has no quantities, so each row counts as one unit.")
        sheet = sheet.with_column(_COUNT, 1.0)
        return _accounted_for(sheet, reading.but(layout="orders", quantity_column=_COUNT))
    if not layout.values:
        raise NoDemandTable(f"{sheet.source}: no column holds quantities. Write it as item,1,2,3.")
    left_out = layout.left_out(sheet)
    require_titles(sheet, left_out)
    if layout.kind == "orders":
        past = sheet.role == "history" and without_open_orders(sheet, layout.period, reading)
        if past:
            return _accounted_for(past, reading)
        require_no_overlap(sheet, layout.period, reading)

    @cache
    def groups() -> Ints:
        """Equal for the rows that would be added up."""
        items = groups_of(sheet, layout.item)
        if not layout.period:
            return items
        places, labels = period_names(sheet, sheet.body, layout.period, reading.unrecorded())
        return items * len(labels) + places

    for column in unsettled(sheet, left_out, reading):
        if holds_key_figures(sheet, column):
            if narrowed := of_one_figure(sheet, column, groups(), reading):
                return _accounted_for(narrowed, reading)
        elif (
            layout.period and layout.kind != "rows" and may_be_period(sheet, layout.period, column)
        ):
            require_one_period(sheet, layout.period, column, groups(), reading)
        elif layout.kind == "orders" and not reading.item_columns:
            require_one_item(sheet, layout.item, column, groups)
    require_one_unit(sheet, layout.item, left_out, reading)
    if (layout.kind == "orders" or reading.adds_up) and any(
        few_values(sheet, at) for at in left_out
    ):
        mend = " If it names the items, give --item-column and --quantity-column."
        mend *= layout.kind == "columns"
        warn_of_sole_difference(sheet, left_out, groups(), reading, mend)
    _explain(sheet, layout, reading)
    return sheet, layout


def _explain(sheet: Sheet, layout: Layout, reading: Reading) -> None:
    header, left_out = sheet.header, layout.left_out(sheet)
    if layout.kind == "orders":
        item, quantity = listing(header[at] for at in layout.item), header[layout.values[0]]
        reading.notes.append(
            f'{sheet.source}: each row is an order; "{quantity}" is added up by {item} and '
            f"{listing(header[at] for at in layout.period)}."
        )
    elif layout.kind == "columns":
        reading.notes.append(f"{sheet.source}: items are in columns, and periods in rows.")
    elif not reading.item_columns and not columns_titled(header, "item"):
        reading.notes.append(f"{sheet.source}: the first column names the items.")

    stock = stock_columns(sheet, reading)  # the scenario's loader accounts for these
    if left_out := [at for at in left_out if at not in stock]:
        doubt = layout.kind != "orders" and any(holds_numbers(sheet, at) for at in left_out)
        lone = layout.kind == "columns" and len(layout.values) == 1
        lone = lone and not all(is_titled(header[at], "period", "unit") for at in left_out)
        names = listing((header[at] or sheet.cell_name(0, at) for at in left_out), 12)
        mend = " If one names the items, give --item-column." * lone
        (reading.warnings if doubt or lone else reading.notes).append(
            f"{sheet.source}: left out the columns {names}.{mend}"
        )


def row_labels(
    sheet: Sheet,
    keys: list[int],
    left_out: list[int],
    every: bool = True,
    known: Container[str] = (),
) -> list[str]:
    """What tells whether a row is a total: such a word in any column, or else the row's name.

    A total among orders lacks a key or says so, which spares naming `every` row. A `known` item
    is no total, whatever its name.
    """
    labels = ["data"] * len(sheet.body)
    for row in sheet.body[np.any([sheet.codes[1:, at] == 0 for at in keys], axis=0) | every]:
        name = " ".join(filter(None, (sheet.text(row, column) for column in keys)))
        texts = (sheet.text(row, column) for column in left_out)
        labels[row - 1] = "data" if name in known else name or next(filter(is_total, texts), "")
    for column in (*keys, *(at for at in left_out if few_values(sheet, at))):
        codes = np.flatnonzero(np.bincount(sheet.codes[1:, column]))
        names = dict(zip(codes, map(as_text, sheet.cells[codes]), strict=True))
        totals = [code for code, name in names.items() if is_total(name) and name not in known]
        if 0 < len(totals) < len(names):
            for at in np.flatnonzero(np.isin(sheet.codes[1:, column], totals)):
                labels[at] = names[totals[0]]
    return labels
