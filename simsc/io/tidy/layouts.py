"""Which columns of a demand table name items, which name periods, and which hold quantities."""

from dataclasses import dataclass

import numpy as np

from simsc.io.read.cells import are_periods, is_number
from simsc.io.read.periods import DATED, any_moment, part_of_year, usual_kind, year_of
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import PERIOD_PARTS, columns_named, mentions_total
from simsc.io.tidy.figures import holds_key_figures, stock_columns
from simsc.io.tidy.long_layout import (
    NoDemandTable,
    are_orders,
    item_columns,
    no_single,
    only_item,
    only_quantity,
    quantity_columns,
    require_items_across,
    untitled_item,
    untitled_periods,
)
from simsc.io.tidy.period_columns import part_columns, settle_period, year_columns
from simsc.plant.errors import listing


@dataclass(frozen=True)
class Layout:
    kind: str  # items in "rows", items in "columns", or one row for each of the "orders"
    item: list[int]  # the columns that name a row's item
    period: list[int]  # and its period; with items in rows, the year that the titles lack
    values: list[int]  # none where each order is of one unit
    with_open: Sheet | None = None  # the same table, before its open orders were left out

    def left_out(self, sheet: Sheet) -> list[int]:
        return sheet.other_columns(*self.item, *self.period, *self.values)


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    header = sheet.header
    if sheet.figure:  # the flag has picked its columns
        reading = reading.but(quantity_column=None)
    named = {
        name: [sheet.column_named(title, f"--{name.replace('_', '-')}") for title in titles]
        for name, titles in reading.named_columns.items()
    }
    items = named["item_column"] or item_columns(sheet, reading)
    dated = [at for at, title in enumerate(header) if any_moment(title)]
    quantities = named["quantity_column"] or quantity_columns(sheet)
    periods = named["period_column"] or sheet.titled("period")
    if not periods and (len(dated) < 2 or reading.quantity_column):
        periods = untitled_periods(sheet, items, quantities, reading)

    kind = reading.layout or ("orders" if reading.quantity_column else "")
    if items:
        kind = kind or ("orders" if periods and len(dated) < 2 else "rows")
    elif not kind:
        titles = [header[at] for at in dated]
        across = sum(not is_number(title) for title in titles) > 1 or (
            periods == year_columns(sheet) and titles[:2] == ["1", "2"]
        )
        down = are_periods([sheet.text(row, 0) for row in sheet.body[:200]])
        in_columns = (periods and not across) or (down and not are_periods(header[1:]))
        in_columns = in_columns or (down and _items_look_like_periods(sheet, titles, 0 in periods))
        kind = "columns" if in_columns else "rows"
    if kind == "rows":
        return _items_in_rows(sheet, items, dated, reading)

    period = named["period_column"] or _period(sheet, periods, kind)
    if kind == "columns":
        values = named["quantity_column"] or _items_in_columns(sheet, period)
        if reading.layout or not are_orders(sheet, period, values, quantities):
            if len(values) > 1 and not reading.layout:
                require_items_across(sheet, period, values)
            return Layout(kind, [], period, values)
    quantity = only_quantity(sheet, quantities, [*items, *period], reading)
    if not items:
        items = untitled_item(sheet, period, quantity, reading)
    elif not reading.item_columns:
        items = [only_item(sheet, items, period, reading)]
    return Layout("orders" if items else "columns", items, period, quantity)


def _items_look_like_periods(sheet: Sheet, titles: list[str], titled: bool) -> bool:
    """For labels that could be periods both across and down, as P001 and W1 could."""
    across = usual_kind(list(map(any_moment, titles)))
    if across in DATED:
        return False
    if sheet[0].holds_dates or (titled and across == "number"):
        return True
    first = sheet.text(1, 0)
    worded = across == "number" and not any(map(is_number, [*titles, first]))
    if titled or (worded and sheet[0].holds_parts_of_year):
        cause = f'both "{titles[0]}" across and "{first}" down could be a period.'
        mend = "Give --layout rows if each row is an item, or --layout columns if each column is."
        raise sheet.error(0, 0, f"{cause} {mend}")
    return False


def _period(sheet: Sheet, candidates: list[int], kind: str) -> list[int]:
    if kind == "columns":
        return (candidates and settle_period(sheet, candidates)) or [min(candidates, default=0)]
    if settled := settle_period(sheet, candidates):
        return settled
    twice = ", twice for a year and a part of it" if year_columns(sheet) else ""
    candidates = sorted({*candidates, *part_columns(sheet)}) if len(candidates) == 1 else candidates
    raise no_single(sheet, "period", candidates, twice)


def _items_in_columns(sheet: Sheet, period: list[int]) -> list[int]:
    beside = *period, *sheet.titled("description"), *part_columns(sheet), *year_columns(sheet)
    others = sheet.other_columns(*beside)
    return [at for at in others if sheet[at].holds_numbers and not sheet[at].is_titled("period")]


def _items_in_rows(sheet: Sheet, items: list[int], dated: list[int], reading: Reading) -> Layout:
    header = sheet.header
    if not items:
        _require_periods_across(sheet, reading)
    period = _year_beside(sheet, dated, reading)
    key = items[0] if items else next(at for at in sheet.columns if at not in period)
    if not items and key in dated and sheet[key].holds_numbers:
        raise NoDemandTable(
            f"{sheet.source}: no column names the items. Add one, or --item-column."
        )
    others = sheet.other_columns(*(items if reading.item_columns else [key]), *period)
    beside = {*sheet.titled("description"), *stock_columns(sheet, reading)}
    numeric = [at for at in others if at in dated or (at > key and sheet[at].holds_numbers)]
    numeric = [at for at in numeric if at not in beside]
    if dated := [at for at in numeric if at in dated]:
        # What lies among the periods must be one; what lies beside them is another kind of column.
        numeric = [
            at
            for at in numeric
            if dated[0] <= at <= dated[-1] or mentions_total(header[at]) or not header[at]
        ]
    elif len(numeric) > 1 and sheet.titled("quantity") and not reading.layout:
        raise no_single(sheet, "period", [], ", or --layout rows if each column is a period")
    if not reading.item_columns:
        spare = sorted(set(others) - set(numeric))
        items = _with_second_key(sheet, key, period, spare, reading)
    return Layout("rows", items, period, numeric)


def _require_periods_across(sheet: Sheet, reading: Reading) -> None:
    header = sheet.header
    if reading.layout or not header[0] or not sheet[-1].holds_numbers:
        return
    titles = [title for at, title in enumerate(header) if at and sheet[at].holds_amounts]
    titles = [title for title in titles if not mentions_total(title)]
    if not are_periods(header[1:]) and not are_periods(titles):
        raise NoDemandTable(
            f"{sheet.source}: no column is known to name the items or the periods. Start the "
            "table with a header such as item,1,2,3, or give --item-column or --period-column."
        )


def _year_beside(sheet: Sheet, dated: list[int], reading: Reading) -> list[int]:
    """The column of years for titles such as Jan, or that of months for titles that are years."""
    titles = sheet.titles(dated)
    named = columns_named(sheet.header, reading.period_columns)
    if titles and all(map(part_of_year, titles)):
        found = named or year_columns(sheet)
    elif titles and all(map(year_of, titles)):
        found = named or part_columns(sheet)
    else:
        return []
    return [at for at in found[:1] if named or len(sheet[at].few_values) > 1]


def _with_second_key(
    sheet: Sheet, key: int, period: list[int], spare: list[int], reading: Reading
) -> list[int]:
    """The item's column, and one more if only both together name each row."""
    header = sheet.header

    def repeats(columns: list[int]) -> bool:
        places, names = sheet.names(sheet.body, *columns, *period)
        counts = zip(np.bincount(places), names, strict=True)
        return any(count > 1 and name and not mentions_total(name) for count, name in counts)

    if reading.adds_up or not repeats([key]):
        return [key]
    if any(holds_key_figures(sheet, at) and len(sheet[at].few_values) > 1 for at in spare):
        return [key]
    texts = [at for at in spare if not sheet[at].holds_numbers and not sheet[at].holds_units]
    codes = [at for at in spare if at not in texts and _holds_codes(sheet, at, key)]
    for pair in (*(sorted([key, at]) for at in texts), *([key, at] for at in codes)):
        if not repeats(pair):
            (other,) = (header[at] for at in pair if at != key)
            reading.warn(
                f'{sheet.source}: "{header[key]}" repeats, so items are named by '
                f"{listing(sheet.titles(pair))} together. To keep one, give "
                f"{flag('where', other + '=VALUE')}. If they are parts of one demand, "
                "--duplicates sum adds them up."
            )
            return pair
    return [key]


def _holds_codes(sheet: Sheet, column: int, key: int) -> bool:
    placed = column < key or sheet[column].is_titled("place", "document")
    whole = all(map(str.isdigit, sheet[column].sample))
    return placed and whole and not sheet[column].is_titled(*PERIOD_PARTS)
