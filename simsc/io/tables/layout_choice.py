"""Tell a demand table's layout from its titles, its cells and the flags."""

from simsc.io.tables.calendars import DATED
from simsc.io.tables.column_kinds import (
    are_periods,
    holds_dates,
    holds_numbers,
    holds_parts_of_year,
)
from simsc.io.tables.layouts import Layout, no_single
from simsc.io.tables.long_layout import (
    are_orders,
    item_columns,
    only_item,
    only_quantity,
    quantity_columns,
    require_items_across,
    untitled_item,
    untitled_periods,
)
from simsc.io.tables.numbers import is_number
from simsc.io.tables.period_columns import part_columns, settle_period, year_columns
from simsc.io.tables.period_labels import any_moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import usual_kind
from simsc.io.tables.titles import column_named, columns_titled, is_titled
from simsc.io.tables.wide_layout import items_in_rows


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    header = sheet.header
    if sheet.figure:  # the flag has picked its columns
        reading = reading.but(quantity_column=None)
    named = {
        name: [column_named(sheet, title, f"--{name.replace('_', '-')}") for title in titles]
        for name, titles in reading.named_columns.items()
    }
    items = named["item_column"] or item_columns(sheet, reading)
    dated = [at for at, title in enumerate(header) if any_moment(title)]
    quantities = named["quantity_column"] or quantity_columns(sheet)
    periods = named["period_column"] or columns_titled(header, "period")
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
        return items_in_rows(sheet, items, dated, reading)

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
    if holds_dates(sheet, 0) or (titled and across == "number"):
        return True
    if titled or (
        across == "number"
        and holds_parts_of_year(sheet, 0)
        and not any(map(is_number, [*titles, sheet.text(1, 0)]))
    ):
        raise sheet.error(
            0,
            0,
            f'both "{titles[0]}" across and "{sheet.text(1, 0)}" down could be a period. Give '
            "--layout rows if each row is an item, or --layout columns if each column is.",
        )
    return False


def _period(sheet: Sheet, candidates: list[int], kind: str) -> list[int]:
    if kind == "columns":
        return (candidates and settle_period(sheet, candidates)) or [min(candidates, default=0)]
    if settled := settle_period(sheet, candidates):
        return settled
    twice = ", twice for a year and a part of it" * bool(year_columns(sheet))
    candidates = sorted({*candidates, *part_columns(sheet)}) if len(candidates) == 1 else candidates
    raise no_single(sheet, "period", candidates, twice)


def _items_in_columns(sheet: Sheet, period: list[int]) -> list[int]:
    header = sheet.header
    beside = {*period, *columns_titled(header, "description"), *part_columns(sheet)}
    beside |= {at for at, title in enumerate(header) if is_titled(title, "period")}
    beside |= set(year_columns(sheet))
    return [at for at in range(len(header)) if at not in beside and holds_numbers(sheet, at)]
