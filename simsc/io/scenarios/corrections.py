"""The planner's corrections to what the other files say: aliases and overrides."""

from itertools import chain

import numpy as np
import pandas as pd

from simsc.io.formatting import counted
from simsc.io.read.reading import Alias, Reading
from simsc.io.read.sheets import Axis, Sheet, read_numbers
from simsc.io.read.vocabulary import squeezed, unit_named
from simsc.io.tidy.aliases import items_of
from simsc.io.tidy.attribute_table import Table, find_columns
from simsc.io.tidy.demand_table import block_of, flags_for
from simsc.io.tidy.entries import EVERY, Entries, Grid, for_all, periods_in
from simsc.io.tidy.headers import from_header
from simsc.io.tidy.names import loosely
from simsc.io.tidy.rows import wanted_rows
from simsc.plant.arrays import Bools, Floats, Ints


def read_aliases(sheet: Sheet, reading: Reading) -> tuple[dict[str, list[Alias]], Axis]:
    """By code; and their items, which can only be looked up once the demand has been read."""
    header = from_header(sheet, ("code", "item", "factor"), reading.unrecorded())
    named = {"code": header.titles(header.titled("code")[:1])}
    named["unit"] = [title for title in header.header if squeezed(title) in ("unit", "uom")][:1]
    table = find_columns(sheet, ["code", "item"], ["factor", "unit"], reading, named=named)
    sheet, codes, rows = table.sheet, dict[str, list[Alias]](), table.sheet.body
    factors = np.ones(len(rows))
    if "factor" in table.at:
        factors = read_numbers(sheet, rows, table.at["factor"], reading)[:, 0]
    for row in rows[~(factors > 0)][:1]:
        cause = "this factor is empty, or not above 0. Give the item's units in one of the code."
        raise sheet.error(row, table.at["factor"][0], cause)
    for key in ("code", "item"):
        for row in rows[sheet.codes[1:, table.at[key][0]] == 0][:1]:
            raise sheet.error(row, table.at[key][0], f"this alias has no {key}. Give it one.")
    code_at, texts = sheet.names(rows, *table.at["code"])
    item_at, items = sheet.names(rows, *table.at["item"])
    spelling = {loosely(item): item for item in reversed(items)}
    for row, code, item, factor in zip(rows, code_at, item_at, factors.tolist(), strict=True):
        unit = unit_named(sheet.text(row, table.at["unit"][0])) if "unit" in table.at else ""
        alias = Alias(spelling[loosely(items[item])], factor, unit)
        own = codes.setdefault(loosely(texts[code]), [])
        if any(other.unit == unit and other != alias for other in own):
            raise sheet.error(row, 0, f'"{texts[code]}" has another meaning above. Keep one.')
        own += [alias] * (alias not in own)
    return codes, Axis(item_at, items, sheet.blame(rows, table.at["item"][0], item_at))


def read_overrides(sheet: Sheet, grid: Grid) -> dict[str, Floats]:
    """A row for one item or period wins over a row for all of them."""
    reading, (periods, items) = grid.reading, grid.forecast.demand.shape
    found = {"quantity": np.full((periods, items), np.nan), "factor": np.ones((periods, items))}
    entries, is_factor, codes = _overrides(sheet, grid)
    period = grid.periods(entries.sheet.source, entries.periods)
    for at in np.flatnonzero((period >= periods) & (period != EVERY))[:1]:
        cause = f"its period is after the last one, {grid.forecast.timeline.labels[-1]}."
        raise entries.error(at, f"{cause} Correct it, or plan further ahead.")
    if (passed := period < 0).any():
        reading.note(f"{sheet.source}: skipped {counted(int(passed.sum()), 'past override')}.")
    entries, period, is_factor = entries.where(~passed), period[~passed], is_factor[~passed]
    item = grid.items(entries.sheet.source, entries.items)
    for at in np.flatnonzero((item == EVERY) & ~is_factor)[:1]:
        raise entries.error(at, "this quantity has no item. Name one, or give a factor for all.")
    rows = pd.DataFrame({"period": period, "item": item, "is_factor": is_factor})[item >= 0]
    # The quantities of an item's several codes add up.
    rows["code"] = np.where(is_factor, -1, codes[entries.items.places])[item >= 0]
    scaled = rows.groupby(["period", "item"])["is_factor"].transform("max").astype(bool)
    clash = rows.duplicated(["period", "item", "code"])
    clash |= scaled & rows.duplicated(["period", "item"])
    for at in rows.index[clash][:1]:
        raise entries.error(at, "this item and period are overridden twice. Keep one.")
    # In falling order, the rows for every item or period come first.
    sums = rows.assign(value=entries.values[item >= 0]).groupby(["item", "period", "is_factor"])
    for own, when, scales, value in sums["value"].sum()[::-1].reset_index().itertuples(index=False):
        cells = tuple(slice(None) if place == EVERY else place for place in (when, own))
        found["quantity"][cells], found["factor"][cells] = (np.nan, value) if scales else (value, 1)
    return {f"override_{name}": values for name, values in found.items()}


def _overrides(sheet: Sheet, grid: Grid) -> tuple[Entries, Bools, Ints]:
    """The entries, which of them are factors, and the `codes` of their items."""
    reading = flags_for(sheet, grid.reading, grid.forecast.item_titles)
    names, trial = ["item", "period", "quantity", "factor"], reading.unrecorded()
    header = from_header(sheet, names, trial)
    if len(header.body) and not (header.titled("quantity") or header.titled("factor")):
        block = block_of(sheet, reading.but(negatives=None))
        if block.layout.kind == "orders":
            cause = 'this could be a new forecast or a factor. Title it "quantity" or "factor".'
            raise block.sheet.error(0, block.columns[0], cause)
        entries = Entries.of(block)
        return entries, np.zeros(len(entries.rows), dtype=bool), block.codes
    sheet, titles = wanted_rows(sheet, names, reading), grid.forecast.item_titles
    table = find_columns(sheet, [], names, reading, titles, {"period": reading.period_columns})
    _require_keys(table)
    sheet, rows = table.sheet, table.sheet.body
    columns = [table.at[name][0] for name in names[2:] if name in table.at]
    for column in table.at.get("factor", ()):
        for row in rows[sheet[column].rows_with(lambda text: "%" in text)][:1]:
            raise sheet.error(row, column, "this is a percentage. Write 20% more as 1.2.")
    values = read_numbers(sheet, rows, columns, reading)
    given = (~np.isnan(values)).sum(axis=1)
    for row in rows[given > 1][:1]:
        raise sheet.error(row, columns[0], "an override has a quantity or a factor. Keep one.")
    if not given.all():
        reading.note(f"{sheet.source}: a row with no quantity or factor changes nothing.")
    rows, values = rows[given > 0], values[given > 0]
    filled = np.array(columns, dtype=int)[np.nanargmax(values, axis=1)] if len(rows) else rows
    is_factor, values = np.isin(filled, table.at.get("factor", [])), np.nansum(values, axis=1)
    items, codes = for_all(sheet, rows), np.zeros(1, dtype=np.int64)
    if "item" in table.at and len(rows):
        named = items_of(sheet, rows, table.at["item"], reading, columns[0])
        items, codes = named.axis, named.codes
        values *= np.where(is_factor, 1, named.factors)
    periods = periods_in(sheet, rows, table.at.get("period", []), reading)
    entries = Entries(sheet, rows, filled, values, items, periods)
    for at in np.flatnonzero(values < 0)[:1]:
        raise entries.error(at, "this is negative. Give the new forecast, and not its change.")
    return entries, is_factor, codes


def _require_keys(table: Table) -> None:
    """With no item or period an override holds for all, which an unknown title must not cause."""
    sheet, lacking = table.sheet, [key for key in ("item", "period") if key not in table.at]
    unread = sheet.other_columns(*chain(*table.at.values()), *sheet.titled("description"))
    if lacking and unread:
        mend = f'If it names the {lacking[0]}, title it "{lacking[0]}". If not, title it "note".'
        raise sheet.error(0, unread[0], f"this column is not known. {mend}")
