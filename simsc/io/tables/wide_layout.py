"""The columns of a table that has a row for each item and a column for each period."""

import numpy as np

from simsc.io.tables.column_kinds import (
    PERIOD_PARTS,
    are_periods,
    few_values,
    holds_amounts,
    holds_numbers,
    part_of_year,
    sample_of,
)
from simsc.io.tables.key_figures import holds_key_figures
from simsc.io.tables.layouts import Layout, NoDemandTable, item_names, no_single, stock_columns
from simsc.io.tables.left_out import flag, holds_units
from simsc.io.tables.period_columns import part_columns, year_columns
from simsc.io.tables.period_labels import year_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_matching, columns_titled, is_titled
from simsc.io.tables.totals import mentions_total
from simsc.plant.errors import listing


def items_in_rows(sheet: Sheet, items: list[int], dated: list[int], reading: Reading) -> Layout:
    header = sheet.header
    if not items:
        _require_periods_across(sheet, reading)
    period = _year_beside(sheet, dated, reading)
    key = items[0] if items else next(at for at in range(len(header)) if at not in period)
    if not items and key in dated and holds_numbers(sheet, key):
        raise NoDemandTable(
            f"{sheet.source}: no column names the items. Add one, or --item-column."
        )
    taken = {*(items if reading.item_columns else [key]), *period}
    others = [at for at in range(len(header)) if at not in taken]
    beside = {*columns_titled(header, "description"), *stock_columns(sheet, reading)}
    numeric = [at for at in others if at in dated or (at > key and holds_numbers(sheet, at))]
    numeric = [at for at in numeric if at not in beside]
    if dated := [at for at in numeric if at in dated]:
        # What lies among the periods must be one; what lies beside them is another kind of column.
        numeric = [
            at
            for at in numeric
            if dated[0] <= at <= dated[-1] or mentions_total(header[at]) or not header[at]
        ]
    elif len(numeric) > 1 and columns_titled(header, "quantity") and not reading.layout:
        raise no_single(sheet, "period", [], ", or --layout rows if each column is a period")
    if not reading.item_columns:
        spare = sorted(set(others) - set(numeric))
        items = _with_second_key(sheet, key, period, spare, reading)
    return Layout("rows", items, period, numeric)


def _require_periods_across(sheet: Sheet, reading: Reading) -> None:
    header = sheet.header
    if reading.layout or not header[0] or not holds_numbers(sheet, len(header) - 1):
        return
    titles = [title for at, title in enumerate(header) if at and holds_amounts(sheet, at)]
    titles = [title for title in titles if not mentions_total(title)]
    if not are_periods(header[1:]) and not are_periods(titles):
        raise NoDemandTable(
            f"{sheet.source}: no column is known to name the items or the periods. Start the "
            "table with a header such as item,1,2,3, or give --item-column or --period-column."
        )


def _year_beside(sheet: Sheet, dated: list[int], reading: Reading) -> list[int]:
    """The column of years for titles such as Jan, or that of months for titles that are years."""
    titles = [sheet.header[at] for at in dated]
    named = [at for title in reading.period_columns for at in columns_matching(sheet.header, title)]
    if titles and all(map(part_of_year, titles)):
        found = named or year_columns(sheet)
    elif titles and all(map(year_of, titles)):
        found = named or part_columns(sheet)
    else:
        return []
    return [at for at in found[:1] if named or len(few_values(sheet, at)) > 1]


def _with_second_key(
    sheet: Sheet, key: int, period: list[int], spare: list[int], reading: Reading
) -> list[int]:
    """The item's column, and one more if only both together name each row."""
    header = sheet.header

    def repeats(columns: list[int]) -> bool:
        places, names = item_names(sheet, sheet.body, [*columns, *period])
        counts = zip(np.bincount(places), names, strict=True)
        return any(count > 1 and name and not mentions_total(name) for count, name in counts)

    if reading.adds_up or not repeats([key]):
        return [key]
    if any(holds_key_figures(sheet, at) and len(few_values(sheet, at)) > 1 for at in spare):
        return [key]
    texts = [at for at in spare if not holds_numbers(sheet, at) and not holds_units(sheet, at)]
    codes = [at for at in spare if at not in texts and _holds_codes(sheet, at, key)]
    for pair in (*(sorted([key, at]) for at in texts), *([key, at] for at in codes)):
        if not repeats(pair):
            (other,) = (header[at] for at in pair if at != key)
            reading.warnings.append(
                f'{sheet.source}: "{header[key]}" repeats, so items are named by '
                f"{listing(header[c] for c in pair)} together. To keep one, give "
                f"{flag('where', other + '=VALUE')}. If they are parts of one demand, "
                "--duplicates sum adds them up."
            )
            return pair
    return [key]


def _holds_codes(sheet: Sheet, column: int, key: int) -> bool:
    title = sheet.header[column]
    placed = column < key or is_titled(title, "place", "document")
    whole = all(map(str.isdigit, sample_of(sheet, column)))
    return placed and whole and not is_titled(title, *PERIOD_PARTS)
