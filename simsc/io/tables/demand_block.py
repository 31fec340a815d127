"""A table's quantities without its totals, each with the labels of its item and period."""

from itertools import product
from typing import NamedTuple

import numpy as np

from simsc.io.tables.demand_rows import demand_rows, row_labels
from simsc.io.tables.joined_periods import joined_labels
from simsc.io.tables.layouts import Layout, item_names
from simsc.io.tables.left_out import flag
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.period_columns import period_names, without_repeats
from simsc.io.tables.period_labels import year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Blame
from simsc.io.tables.totals import counted_twice, find_totals, longer_periods
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, require_size


class Axis(NamedTuple):
    """The items or periods of a block of quantities."""

    places: Ints  # of each quantity's label; broadcasts against the block
    labels: list[str]
    blame: Blame


class Block(NamedTuple):
    """A table's quantities, before they are added up."""

    sheet: Sheet
    layout: Layout
    rows: Ints
    columns: Ints
    values: Floats  # (rows, columns), NaN where a cell is empty
    items: Axis
    periods: Axis


def block_of(sheet: Sheet, reading: Reading) -> Block:
    sheet, layout = demand_rows(sheet, reading)
    rows, columns, values = _quantities(sheet, layout, reading)
    titles = [sheet.header[at] for at in columns]
    across = Axis(
        np.arange(len(columns)), titles, lambda at, cause: sheet.error(0, columns[at], cause)
    )
    if layout.kind == "columns":
        items = across
    else:
        items = _down(sheet, rows, layout.item[0], *item_names(sheet, rows, layout.item))
    if layout.kind != "rows":
        labels = period_names(sheet, rows, layout.period, reading)
        periods = _down(sheet, rows, layout.period[0], *labels)
    elif layout.period:
        periods = _crossed(sheet, rows, layout.period[0], across, reading)
    else:
        periods = across
    block = Block(sheet, layout, rows, columns, values, items, periods)
    _settle_negatives(block, reading)
    return block


def _quantities(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of the block of quantities, without its totals."""
    rows, columns = sheet.body, np.array(layout.values)
    values = read_numbers(sheet, rows, columns, reading)
    keys = [*layout.item, *layout.period]
    if layout.kind == "rows" and not layout.period:
        shorter = ~longer_periods(sheet.source, [sheet.header[at] for at in columns], reading)
        columns, values = columns[shorter], values[:, shorter]
    labels = row_labels(sheet, keys, layout.left_out(sheet), every=layout.kind != "orders")
    source = sheet.source

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(rows[at], keys[0], cause)

    if layout.kind == "rows" and (twice := counted_twice(source, labels, values, reading, blame)):
        rows, values = np.delete(rows, twice), np.delete(values, twice, axis=0)
        labels = np.delete(labels, twice).tolist()
    totals = find_totals(source, labels, values, reading, blame)
    if layout.kind == "columns" and len(keys) == 1:
        totals |= longer_periods(source, labels, reading)
    if layout.kind != "orders":
        titles = [sheet.text(0, at) for at in columns]
        sums = find_totals(
            source, titles, values.T, reading, lambda at, why: sheet.error(0, columns[at], why)
        )
        columns, values = columns[~sums], values[:, ~sums]
    if totals.all() or not len(columns):
        raise InputError(f"{source}: there are only totals. Add the demand.")
    return (rows[~totals], columns, values[~totals]) if totals.any() else (rows, columns, values)


def first_cell(block: Block, chosen: Bools, cause: str) -> InputError:
    row, column = np.argwhere(chosen)[0]
    return block.sheet.error(block.rows[row], block.columns[column], cause)


def _settle_negatives(block: Block, reading: Reading) -> None:
    sheet, values = block.sheet, block.values
    if (negative := values < 0).any():
        if reading.negatives == "issues" or (
            not reading.negatives and negative.sum() > 1 and not (values > 0).any()
        ):
            reading.notes.append(f"{sheet.source}: negative quantities are issues, and the demand.")
            values[:] = np.maximum(-values, 0)
            return
        if reading.negatives is None:
            raise first_cell(
                block,
                negative,
                f"demand is {values[negative][0]:g}. Give --negatives zero to ignore such "
                "quantities, or --negatives net to take them off their period. If they are a stock "
                "ledger's issues, give --negatives issues.",
            )
        fate = "count as 0" if reading.negatives == "zero" else "are taken off their periods"
        reading.notes.append(f"{sheet.source}: {negative.sum():,} negative quantities {fate}.")
        values[negative] *= reading.negatives == "net"


def _down(sheet: Sheet, rows: Ints, column: int, places: Ints, labels: list[str]) -> Axis:
    def blame(at: int, cause: str) -> InputError:
        row = rows[np.argmax(places == at)]
        if not sheet.codes[row, column] and (title := sheet.header[column]):
            cause += f" To leave such rows out, give {flag('where', f'{title}!=')}."
        return sheet.error(row, column, cause)

    return Axis(places[:, None], labels, blame)


def _crossed(sheet: Sheet, rows: Ints, column: int, across: Axis, reading: Reading) -> Axis:
    """The periods of a row a year and a column a month, or the reverse."""
    down, texts = sheet.distinct(rows, column)
    pairs, titles = list(product(texts, across.labels)), (sheet.header[column], "")
    require_size(sheet.source, "different dates", len(pairs), "Check the period column.")
    if not year_of(texts[0]) or (len(across.labels[0]) == 4 and year_of(across.labels[0])):
        pairs, titles = [(year, part) for part, year in pairs], titles[::-1]
    labels = joined_labels(sheet.source, titles, pairs, reading)
    reading.notes.append(f'{sheet.source}: "{sheet.header[column]}" is part of each period.')
    places, labels = without_repeats(down[:, None] * len(across.labels) + across.places, labels)

    def blame(at: int, cause: str) -> InputError:
        return sheet.error(rows[np.argmax((places == at).any(axis=1))], column, cause)

    return Axis(places, labels, blame)
