"""Lots that are already decided, from a table in any layout or from a plan's own."""

from typing import Any

import numpy as np

from simsc.io.formatting import counted
from simsc.io.read.sheets import Sheet
from simsc.io.tidy.demand_rows import require_same_units, units_of
from simsc.io.tidy.demand_table import block_of, flags_for
from simsc.io.tidy.entries import EVERY, Entries, Grid
from simsc.io.tidy.names import match_names
from simsc.io.tidy.rows import DEMAND_COLUMNS, plan_columns, wanted_rows, without_void_rows
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, listing


def read_fixed(sheet: Sheet, grid: Grid, plant: dict[str, Any]) -> Floats:
    """(periods, lines, items), NaN where a lot is open. The rows for one lot add up."""
    reading = flags_for(sheet, grid.reading, grid.forecast.item_titles)
    sheet = without_void_rows(wanted_rows(sheet, ("line", *DEMAND_COLUMNS), reading), reading)
    assigned = np.logical_and(plant["assigned"], plant["listed"])
    fixed = np.full((len(grid.forecast.demand), *assigned.shape), np.nan)
    if not len(sheet.body):
        return fixed
    entries = _lots(sheet, grid._replace(reading=reading))
    period = grid.periods(sheet.source, entries.periods, coming=True)
    for at in np.flatnonzero(period == EVERY)[:1]:
        raise entries.error(at, "this lot has no period. Give the one in which it is made.")
    for skipped, why in (
        (period < 0, "in periods that have passed"),
        (period >= len(fixed), f"after the last period, {grid.forecast.timeline.labels[-1]}"),
    ):
        if skipped.any():
            reading.note(f"{sheet.source}: skipped {counted(int(skipped.sum()), 'lot')} {why}.")
    within = (period >= 0) & (period < len(fixed))
    entries, period = entries.where(within), period[within]
    item = grid.items(sheet.source, entries.items)
    for at in np.flatnonzero(item == EVERY)[:1]:
        raise entries.error(at, "this lot has no item. Name it.")
    entries, period, item = entries.where(item >= 0), period[item >= 0], item[item >= 0]
    cells = period, _lines(sheet, entries, item, plant["lines"], assigned, grid), item
    fixed[cells] = 0
    np.add.at(fixed, cells, entries.values)
    return fixed


def _lots(sheet: Sheet, grid: Grid) -> Entries:
    """Without its lines, the table is laid out as demand may be."""
    rest = sheet.without_columns([*sheet.titled("line")[:1], *plan_columns(sheet)])
    reading = grid.reading.unrecorded(duplicates="sum", negatives="net")
    block = block_of(rest, reading)
    grid.reading.warnings += reading.warnings  # its notes would speak of orders
    rest, layout = block.sheet, block.layout
    if rest.header[block.columns[0]] not in sheet.header:  # each row was counted as a unit
        raise InputError(f'{sheet.source}: the column "quantity" is missing. Add it.')
    if left_out := rest.titles(layout.left_out(rest)):
        grid.reading.note(f"{sheet.source}: left out the columns {listing(left_out)}.")
    units = units_of(rest, layout.item, block.columns[0], layout.left_out(rest), reading)
    require_same_units(sheet.source, units, grid.forecast.units)
    entries = Entries.of(block)
    for at in np.flatnonzero(entries.values < 0)[:1]:
        raise entries.error(at, "this lot is negative. Write 0 to make none, or leave it empty.")
    return entries


def _lines(
    sheet: Sheet, entries: Entries, item: Ints, lines: list[str], assigned: Bools, grid: Grid
) -> Ints:
    """Each entry's. One that names none has the only line of its item."""
    line = np.full(len(item), -1)
    for column in sheet.titled("line")[:1]:
        rows = np.searchsorted(sheet.row_numbers, entries.sheet.row_numbers[entries.rows])
        named = sheet.codes[rows, column] > 0
        rows, each = np.unique(rows[named], return_inverse=True)
        places, names = sheet.names(rows, column)
        blame = sheet.blame(rows, column, places)
        found = match_names(sheet.source, "line", names, lines, grid.reading, blame)
        line[named] = np.array(found, dtype=np.int64)[places[each]]
    sole = np.where(assigned.sum(axis=0) == 1, assigned.argmax(axis=0), -1)
    line = np.where(line < 0, sole[item], line)
    for at in np.flatnonzero((line < 0) | (~assigned[line, item] & (entries.values > 0)))[:1]:
        name = grid.forecast.items[item[at]]
        own = listing(lines[each] for each in np.flatnonzero(assigned[:, item[at]]))
        if not own:
            raise entries.error(at, f'"{name}" has no assigned route. Add one, or remove this lot.')
        cause = "this lot has no line" if line[at] < 0 else f'this lot is on "{lines[line[at]]}"'
        mend = 'Name its line in a column "line".'
        raise entries.error(at, f'{cause}, and "{name}" is assigned to {own}. {mend}')
    return line
