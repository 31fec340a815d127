"""The columns of a table that has a row for each order, where their titles do not name them."""

from simsc.io.tables.column_kinds import (
    few_values,
    groups_of,
    has_repeats,
    holds_amounts,
    holds_dates,
    holds_numbers,
    holds_parts_of_year,
    part_of_year,
    sample_of,
    tells_apart,
    year_of,
)
from simsc.io.tables.key_figures import are_key_figures, own_figure
from simsc.io.tables.layouts import NoDemandTable, only_column, stock_columns
from simsc.io.tables.left_out import flag, holds_times, holds_units
from simsc.io.tables.period_columns import part_columns
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import (
    columns_like,
    columns_matching,
    columns_titled,
    is_titled,
    squeezed,
    words_of,
)
from simsc.model.names import listing


def item_columns(sheet: Sheet, reading: Reading) -> list[int]:
    """Beside an order's number, "Item" may count its lines, as 10, 20 and 30 do in SAP."""
    header = sheet.header
    titled = columns_titled(header, "item")
    if len(titled) != 1 or not columns_titled(header, "document"):
        return titled
    others = columns_titled([title * (at not in titled) for at, title in enumerate(header)], "item")
    texts = sample_of(sheet, titled[0])
    numbers = {text.lstrip("0") for text in texts}
    counted = all(text.isdigit() and len(text) < 5 for text in numbers) and numbers & {"1", "10"}
    if not others or not counted or not tells_apart(sheet, others[0], groups_of(sheet, titled)):
        return titled
    reading.notes.append(f'{sheet.source}: "{header[titled[0]]}" only numbers an order\'s lines.')
    return others


def quantity_columns(sheet: Sheet) -> list[int]:
    header = sheet.header
    if columns_matching(header, "ds") and (target := columns_matching(header, "y")):
        return target  # as forecasting libraries title them
    # Where forecast and sales stand side by side, the table's role tells which is meant.
    like = [at for at, title in enumerate(header[:200]) if columns_like([title], "quantity")]
    like = [at for at in like if holds_numbers(sheet, at)]
    titles = [header[at] for at in like]
    both = own_figure(titles, "forecast"), own_figure(titles, "history")
    plain = sheet.role != "history" and "quantity" in map(squeezed, titles)
    if all(both) and not plain and both[0] != both[1] and not own_figure(both[:1], "history"):
        own = own_figure(titles, sheet.role)
        return [header.index(title) for title in ([own] if own else both)]
    titled = columns_titled(header, "quantity")
    worded = [
        at for at in like if holds_amounts(sheet, at) and not is_titled(header[at], "quantity")
    ]
    # "Amount" and "Sales" are often money, and give way to the likes of "Billed quantity".
    if titled and not (worded and is_titled(header[titled[0]], "money")):
        return titled
    return worded


def untitled_periods(sheet: Sheet, items: list[int], quantities: list[int]) -> list[int]:
    """Columns of dates count as periods only if the table looks like a list."""
    if not quantities and not (items and has_repeats(groups_of(sheet, items))):
        return []
    header = sheet.header
    dates = [at for at in range(len(header[:200])) if at not in items and holds_dates(sheet, at)]
    worded = [at for at in columns_like(header, "period") if holds_parts_of_year(sheet, at)]
    return dates or part_columns(sheet) or worded


def are_orders(sheet: Sheet, period: list[int], values: list[int], quantities: list[int]) -> bool:
    """Whether a table with no known column of items is a list, and not one column an item."""
    titles = [sheet.header[at] for at in values]
    years = len(titles) > 1 and all(len(title) == 4 and year_of(title) for title in titles)
    if years and part_of_year(sheet.text(1, period[0])) and len(period) == 1:
        raise NoDemandTable(
            f"{sheet.source}: its columns look like years, and none names the item. Add a column "
            "of items, or give --layout columns if these are items."
        )
    quantities = [at for at in quantities if at in values]
    if len(values) > 1 and any(map(_names_codes, titles)):
        return True
    if len(values) > 1:  # several titles such as "Tea sales" are items
        return len(quantities) == 1 or any(is_titled(title, "quantity") for title in titles)
    return bool(values) and bool(_telling_texts(sheet, period))


def _names_codes(title: str) -> bool:
    return is_titled(title, "document") or words_of(title).endswith(
        (" id", " no", " nr", " number")
    )


def _telling_texts(sheet: Sheet, period: list[int]) -> list[int]:
    """The columns of text that tell the rows of a period apart, and could name items."""
    groups = groups_of(sheet, period)
    return [
        at
        for at, title in enumerate(sheet.header)
        if not (holds_numbers(sheet, at) or is_titled(title, "document") or holds_times(sheet, at))
        and not (holds_units(sheet, at) or are_key_figures(few_values(sheet, at)))
        and tells_apart(sheet, at, groups)
        and has_repeats(groups_of(sheet, [at]))
    ]


def untitled_item(sheet: Sheet, period: list[int], quantity: int, reading: Reading) -> list[int]:
    header, texts = sheet.header, _telling_texts(sheet, period)
    if len(texts) == 1:
        reading.warnings.append(
            f'{sheet.source}: "{header[texts[0]]}" is taken to name the items. If another column '
            "does, give --item-column."
        )
        return texts
    if reading.quantity_column and not has_repeats(groups_of(sheet, period)):
        return []
    free = [at for at in range(len(header)) if at not in (*period, quantity)]
    numbers = [at for at in free if is_titled(header[at], "document")]  # of orders, or the like
    mend = "Add one."
    if others := texts or [at for at in free if at not in numbers]:
        mend = f"If one of {listing((header[at] for at in others), 12)} does, give --item-column."
    mend += " If all rows are of one item, give --layout columns "
    mend += f"{flag('quantity-column', header[quantity])}."
    if not texts and not numbers:
        mend += " If each column is an item, give --layout columns alone."
    raise NoDemandTable(f"{sheet.source}: no column is known to name the items. {mend}")


def only_quantity(sheet: Sheet, titled: list[int], keys: list[int], reading: Reading) -> int:
    if not titled:
        free = [at for at in range(len(sheet.header)) if at not in keys]
        amounts = [at for at in free if holds_amounts(sheet, at) and sample_of(sheet, at)]
        if len(amounts) == 1 and not stock_columns(sheet, reading) and sheet.header[amounts[0]]:
            reading.warnings.append(
                f'{sheet.source}: "{sheet.header[amounts[0]]}" alone holds numbers, and is taken '
                "for the quantity."
            )
            return amounts[0]
    return only_column(sheet, "quantity", titled)
