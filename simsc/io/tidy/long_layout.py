"""The columns of a table that has a row for each order, where their titles do not name them."""

import re

import numpy as np
import pandas as pd

from simsc.io.read.cells import SheetColumn, has_repeats
from simsc.io.read.periods import part_of_year, year_of
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import (
    columns_like,
    columns_matching,
    is_titled,
    is_unit,
    is_vague,
    squeezed,
    words_of,
)
from simsc.io.tidy.figures import (
    are_cases,
    are_key_figures,
    holds_money,
    is_titled_money,
    own_figure,
    stock_columns,
)
from simsc.io.tidy.period_columns import part_columns
from simsc.plant.errors import InputError


class NoDemandTable(InputError):
    """The sheet as a whole does not look like demand."""


def item_columns(sheet: Sheet, reading: Reading) -> list[int]:
    """Beside an order's number, "Item" may count its lines, as 10, 20 and 30 do in SAP."""
    titled = sheet.titled("item")
    if len(titled) != 1 or not sheet.titled("document"):
        return titled
    others = sheet.titled("item", taken=titled)
    texts = sheet[titled[0]].sample
    numbers = {text.lstrip("0") for text in texts}
    counted = all(text.isdigit() and len(text) < 5 for text in numbers) and numbers & {"1", "10"}
    if not others or not counted or not sheet[others[0]].tells_apart(sheet.groups(titled)):
        return titled
    reading.note(f'{sheet.source}: "{sheet[titled[0]].title}" only numbers an order\'s lines.')
    return others


def quantity_columns(sheet: Sheet) -> list[int]:
    header = sheet.header
    if columns_matching(header, "ds") and (target := columns_matching(header, "y")):
        return target  # as forecasting libraries title them
    # Where forecast and sales stand side by side, the table's role tells which is meant.
    like = [at for at, title in enumerate(header[:200]) if columns_like([title], "quantity")]
    like = [at for at in like if sheet[at].holds_numbers]
    titles = [header[at] for at in like]
    both = own_figure(titles, "forecast"), own_figure(titles, "history")
    plain = sheet.role != "history" and "quantity" in map(squeezed, titles)
    if all(both) and not plain and both[0] != both[1] and not own_figure(both[:1], "history"):
        own = own_figure(titles, sheet.role)
        return [header.index(title) for title in ([own] if own else both)]
    titled = sheet.titled("quantity")
    worded = [at for at in like if sheet[at].holds_amounts and not sheet[at].is_titled("quantity")]
    # "Amount" and "Sales" are often money, and give way to the likes of "Billed quantity".
    vague = titled and (sheet[titled[0]].is_titled("money") or holds_money(sheet, titled[0]))
    if titled and not (worded and vague):
        return titled
    return worded


def untitled_periods(
    sheet: Sheet, items: list[int], quantities: list[int], reading: Reading
) -> list[int]:
    """Columns of dates count as periods only if the table looks like a list."""
    listed = quantities or reading.layout == "units"
    if not listed and not (items and has_repeats(sheet.groups(items))):
        return []
    dates = [at for at in sheet.columns[:200] if at not in items and sheet[at].holds_dates]
    worded = [at for at in columns_like(sheet.header, "period") if sheet[at].holds_parts_of_year]
    return dates or part_columns(sheet) or worded


def are_orders(sheet: Sheet, period: list[int], values: list[int], quantities: list[int]) -> bool:
    """Whether a table with no known column of items is a list, and not one column an item."""
    titles = sheet.titles(values)
    years = len(titles) > 1 and all(len(title) == 4 and year_of(title) for title in titles)
    if years and part_of_year(sheet.text(1, period[0])) and len(period) == 1:
        raise NoDemandTable(
            f"{sheet.source}: its columns look like years, and none names the item. Add a column "
            "of items, or give --layout columns if these are items."
        )
    quantities = [at for at in quantities if at in values]
    if any(_is_price(own) or (len(values) > 1 and _names_codes(own)) for own in titles):
        return True
    if are_cases(titles):
        return True
    if len(values) > 1:  # several titles such as "Tea sales" are items
        return len(quantities) == 1 or any(is_titled(title, "quantity") for title in titles)
    return bool(_telling_texts(sheet, period))


def _is_price(title: str) -> bool:
    return is_titled_money(title) and bool(re.fullmatch(r"(unit )?[a-z]+", words_of(title)))


def require_items_across(sheet: Sheet, period: list[int], values: list[int]) -> None:
    """Beside a column of unknown names, those of numbers may be a quantity, a price and so on."""
    known = ("description", "period", "place", "unit", "key figure")
    for at, title in enumerate(sheet.header):
        if at in (*period, *values) or is_titled(title, *known) or "day" in squeezed(title):
            continue
        full = np.count_nonzero(sheet.codes[1:, at]) > 0.9 * len(sheet.body)
        if full and _holds_names(sheet[at]):
            raise NoDemandTable(
                f"{sheet.source}: if {sheet.describe([at])} names the items, give "
                f"{flag('item-column', title)}, and --quantity-column with one of "
                f"{sheet.describe(values)}. If those are the items, give --layout columns."
            )


def _holds_names(column: SheetColumn) -> bool:
    return not (column.holds_numbers or column.holds_times or column.holds_units)


def _names_codes(title: str) -> bool:
    numbered = words_of(title).endswith((" id", " no", " nr", " number"))
    return numbered or is_titled(title, "document")


def _telling_texts(sheet: Sheet, period: list[int]) -> list[int]:
    """The columns of text that tell the rows of a period apart, and could name items."""
    groups = sheet.groups(period)
    return [
        at
        for at, title in enumerate(sheet.header)
        if _holds_names(sheet[at])
        and not (is_titled(title, "document") or are_key_figures(sheet[at].few_values))
        and sheet[at].tells_apart(groups)
        and has_repeats(sheet.groups([at]))
    ]


def only_item(sheet: Sheet, titled: list[int], period: list[int], reading: Reading) -> int:
    """A title such as Name or Reference may as well stand over customers or orders."""
    header, column = sheet.header, _only_column(sheet, "item", titled)
    if not is_vague(header[column]):
        return column
    worded = [at for at, own in enumerate(header) if at != column and columns_like([own], "item")]
    worded = [at for at in worded if not is_vague(header[at])]
    if _numbers_orders(sheet, column, period):
        candidates = worded or _telling_texts(sheet, period)
        rivals = [at for at in candidates if _recurs(sheet, at, period)]
        if len(rivals) == 1 and worded:
            reading.note(f'{sheet.source}: "{header[column]}" only numbers the orders.')
            return rivals[0]
    else:
        rivals = [at for at in worded if _cross(sheet, column, at)]
    return _only_column(sheet, "item", [column, *rivals])


def _recurs(sheet: Sheet, column: int, period: list[int]) -> bool:
    """Whether any of its values stands in two periods, as an item does and an order does not."""
    return any(sheet[at].tells_apart(sheet.groups([column])) for at in period)


def _numbers_orders(sheet: Sheet, column: int, period: list[int]) -> bool:
    several = len(sheet[column].sample) > 5 and sheet.groups(period).any()
    return bool(several) and not _recurs(sheet, column, period)


def _cross(sheet: Sheet, first: int, second: int) -> bool:
    """Whether they are no mere code and name of one thing."""
    both, *each = (sheet.groups(own).max() + 1 for own in ([first, second], [first], [second]))
    return bool(both > 1.2 * min(each))


def untitled_item(
    sheet: Sheet, period: list[int], quantity: list[int], reading: Reading
) -> list[int]:
    header, texts = sheet.header, _telling_texts(sheet, period)
    if len(texts) == 1 and not _numbers_orders(sheet, texts[0], period):
        reading.warn(
            f'{sheet.source}: "{header[texts[0]]}" is taken to name the items. If another column '
            "does, give --item-column."
        )
        return texts
    if reading.quantity_column and not has_repeats(sheet.groups(period)):
        return []
    free = sheet.other_columns(*period, *quantity)
    numbers = [at for at in free if sheet[at].is_titled("document")]  # of orders, or the like
    mend = "Add one."
    if others := texts or [at for at in free if at not in numbers]:
        mend = f"If one of {sheet.describe(others)} does, give --item-column."
    for at in quantity:
        mend += " If all rows are of one item, give --layout columns "
        mend += f"{flag('quantity-column', header[at])}."
    if not texts and not numbers:
        mend += " If each column is an item, give --layout columns alone."
    raise NoDemandTable(f"{sheet.source}: no column is known to name the items. {mend}")


def only_quantity(sheet: Sheet, titled: list[int], keys: list[int], reading: Reading) -> list[int]:
    """Its column, or none where each row is one unit."""
    if reading.layout == "units" or reading.quantity_column:
        return [] if reading.layout == "units" else titled
    if counted := [at for at in titled if not holds_money(sheet, at)]:
        return [_only_column(sheet, "quantity", counted)]
    free = [at for at in sheet.other_columns(*keys) if sheet[at].sample]
    amounts = [at for at in free if sheet[at].holds_amounts and not _numbers_rows(sheet, at)]
    money = [at for at in amounts if holds_money(sheet, at)]
    title = sheet.header[amounts[0]] if len(amounts) == 1 else ""
    if title and not (money or stock_columns(sheet, reading)):
        taken = f'"{title}" alone holds numbers, and is taken for the quantity.'
        reading.warn(f"{sheet.source}: {taken}")
        return amounts
    if amounts == money and not titled and _are_units(sheet, keys, free, money):
        return []
    if amounts == money != []:
        cause = f"only money stands in {sheet.describe(money)}. Add the quantities."
        mend = "If one holds them, give --quantity-column, or if each row is one, --layout units."
        raise sheet.error(0, money[0], f"{cause} {mend}")
    more = "" if titled else ", or --layout units if each row is one unit"
    if len(keys) == 1:
        more += ", or --layout columns if each column is an item"
    raise no_single(sheet, "quantity", amounts if titled else [], more)


def _numbers_rows(sheet: Sheet, column: int) -> bool:
    steps = np.diff(sheet[column].first_numbers)
    counts_up = steps.sum() > 8 and np.isin(steps, (0, 1)).all()
    return _names_codes(sheet.header[column]) or bool(counts_up)


def _are_units(sheet: Sheet, keys: list[int], free: list[int], money: list[int]) -> bool:
    """Whether nothing shows a count: no text such as 5 pcs, and no sum of money."""
    texts = (text for at in free for text in sheet[at].sample[:5])
    if any(is_unit(found[1]) for text in texts if (found := re.fullmatch(r"[\d.,]+ ?(\w+)", text))):
        return False
    labels = [at for at in keys if not sheet[at].holds_times]
    labels = labels or _telling_texts(sheet, keys)
    for at in money:  # one unit costs about the same each time
        prices = pd.Series(sheet[at].first_numbers)
        by_item = prices.groupby(sheet.groups(labels)[: len(prices)])
        if (by_item.max() > 1.9 * by_item.min()).any():
            return False
    return not money or has_repeats(sheet.groups([*keys, *labels]))


def _only_column(sheet: Sheet, role: str, columns: list[int]) -> int:
    if len(columns) != 1:
        raise no_single(sheet, role, columns)
    return columns[0]


def no_single(sheet: Sheet, role: str, columns: list[int], more: str = "") -> InputError:
    titles = sheet.describe(columns or sheet.columns)
    problem = f"{titles} could each be the {role}" if columns else f"none of {titles} is the {role}"
    error = sheet.error(0, min(columns, default=0), f"{problem}. Give --{role}-column{more}.")
    return error if columns else NoDemandTable(str(error))
