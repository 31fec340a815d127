"""A list of stock as it is exported, with rows by batch or place, and with other items."""

import re
from functools import partial

import numpy as np
import pandas as pd

from simsc.io.scenarios.dating import place_of_today
from simsc.io.tables.column_kinds import (
    few_values,
    groups_of,
    has_repeats,
    holds_amounts,
    holds_dates,
    holds_numbers,
    tells_apart,
)
from simsc.io.tables.demand_rows import row_labels
from simsc.io.tables.demand_table import DemandTable
from simsc.io.tables.filters import wanted_rows
from simsc.io.tables.headers import from_header, require_titles
from simsc.io.tables.layouts import item_names, stock_columns, with_samples
from simsc.io.tables.ledgers import movements_column
from simsc.io.tables.left_out import flag, require_one_unit, units_of, unsettled
from simsc.io.tables.names import loosely, match_items
from simsc.io.tables.numbers import read_numbers
from simsc.io.tables.period_columns import order_of_dates
from simsc.io.tables.period_labels import moment_of
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.statuses import without_void_rows
from simsc.io.tables.titles import (
    column_named,
    columns_like,
    columns_matching,
    columns_titled,
    is_titled,
    words_of,
)
from simsc.io.tables.totals import find_totals
from simsc.io.tables.units import require_same_units
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, listing

_NAMES = ("item", "stock", "balance", "quantity")
_EXPIRY = re.compile(r"expir|best before|use by|bbd|sled|mhd")
_OF_A_BATCH = re.compile(rf"{_EXPIRY.pattern}|recei|produc|manufact|mfg|last|count")


def is_stock_list(sheet: Sheet, reading: Reading) -> bool:
    try:
        table = from_header(sheet, _NAMES, reading.unrecorded())
    except InputError:
        return False
    return bool(stock_columns(table, reading) or columns_titled(table.header, "balance"))


def read_stock_list(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    """A value for every item; negative is a backlog."""
    sheet = wanted_rows(sheet, _NAMES, reading.but(quantity_column=None))
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the stock.")
    columns = columns_of_stock(sheet, reading, alone=True)
    items = _item_columns(sheet, columns, forecast, reading)
    left_out = [at for at in range(len(sheet.header)) if at not in (*items, *columns)]
    require_titles(sheet, left_out)
    if left_out:
        titles = listing((sheet.header[at] or sheet.cell_name(0, at) for at in left_out), 12)
        reading.notes.append(f"{sheet.source}: left out the columns {titles}.")
    values = read_numbers(sheet, sheet.body, columns, reading)
    totals = find_totals(
        sheet.source,
        row_labels(sheet, items, left_out, known=forecast.items),
        values,
        reading,
        lambda at, cause: sheet.error(at + 1, items[0], cause),
    )
    unnamed = ~sheet.codes[1:, items].any(axis=1)
    for at in np.flatnonzero(unnamed & ~totals & np.nan_to_num(values).any(axis=1))[:1]:
        raise sheet.error(at + 1, items[0], "this stock has no item. Name it, or remove it.")
    totals |= unnamed
    if totals.all():
        raise InputError(f"{sheet.source}: there are only totals. Add the stock of each item.")
    item = places_in_forecast(sheet, sheet.body[~totals], items, forecast, reading)
    kept = sheet.body[~totals][item >= 0]
    sheet, values, item = sheet.only(np.append(0, kept)), values[kept - 1], item[item >= 0]

    usable = _unexpired(without_void_rows(sheet, reading, stock=True), forecast, reading)
    counts = np.isin(sheet.row_numbers[1:], usable.row_numbers)
    values[~counts] = 0  # such an item still has a stock, of none
    require_one_unit(usable, items, left_out, reading)
    require_same_units(sheet.source, units_of(usable, items, columns[0], left_out), forecast.units)
    if (movements := movements_column(sheet, reading)) is not None:
        rows = _of_ledger(sheet, item, columns[0], movements, values, reading)
    else:
        added = np.flatnonzero(counts)[_rows_to_add(usable, item[counts], left_out, reading)]
        rows = np.append(added, np.flatnonzero(~counts))
    return stock_by_item(sheet.source, item[rows], values[rows], forecast, reading)


def _unexpired(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Sheet:
    """Without the batches whose expiry date comes before the first period."""
    calendar, kept = forecast.timeline.calendar, np.ones(len(sheet.body), dtype=bool)
    for column, title in enumerate(sheet.header):
        if calendar and place_of_today(calendar) is not None and _EXPIRY.search(words_of(title)):
            places, texts = sheet.distinct(sheet.body, column)
            orders = [reading.dates == "month-first"] if reading.dates else [False, True]
            meanings = (
                [own for first in orders if (own := moment_of(text, first))] for text in texts
            )
            past = [
                bool(own) and all(calendar.holds(each) and calendar.place(each) < 0 for each in own)
                for own in meanings
            ]
            kept &= ~np.array(past, dtype=bool)[places]
    if not kept.all():
        first = forecast.timeline.labels[0]
        reading.notes.append(
            f"{sheet.source}: left out {(~kept).sum():,} rows that expire before {first}."
        )
    return sheet.only(np.append(0, sheet.body[kept]))


def _of_ledger(
    sheet: Sheet, item: Ints, column: int, movements: int, values: Floats, reading: Reading
) -> Ints:
    """Each item's last balance, or all its movements if they have signs."""
    dates = [at for at in range(len(sheet.header)) if holds_dates(sheet, at)][:1]
    if dates and _could_be_stock(sheet.header[column]):
        order = order_of_dates(sheet, sheet.body, dates, reading)
        rows = np.arange(len(item))[:: 1 if order[0] <= order[-1] else -1]
        latest = pd.Series(item).iloc[rows[np.argsort(order[rows], kind="stable")]]
        reading.notes.append(f"{sheet.source}: it is a ledger, so each item's last row is read.")
        return latest.drop_duplicates(keep="last").index.to_numpy()
    if not (values < 0).any():
        cause = f'"{sheet.header[movements]}" has movements both in and out, which are no stock.'
        raise sheet.error(
            0, movements, f"{cause} Give a list of balances, or the issues a minus sign."
        )
    reading.notes.append(f"{sheet.source}: it is a ledger, whose movements are added up.")
    return np.arange(len(item))


def columns_of_stock(sheet: Sheet, reading: Reading, alone: bool) -> list[int]:
    """In a list that stands `alone`, a plain quantity is the stock too."""
    header = sheet.header
    if reading.stock_columns:
        named = (column_named(sheet, title, "--stock-column") for title in reading.stock_columns)
        return list(dict.fromkeys(named))
    like = [at for at, title in enumerate(header) if _could_be_stock(title)]
    like = [at for at in like if holds_numbers(sheet, at)]
    found = columns_titled(header, "stock") or columns_titled(header, "balance") or like
    if not found and alone:
        found = columns_titled(header, "count")
    if len(found) != 1:
        numeric = [at for at in range(len(header)) if holds_amounts(sheet, at)]
        titles = with_samples(sheet, found or numeric or range(len(header)))
        problem = f"{titles} could each be" if found else f"none of {titles} is known as"
        raise sheet.error(0, min(found, default=0), f"{problem} the stock. Give --stock-column.")
    choice = f'{sheet.source}: "{header[found[0]]}" is read as stock'
    if others := [header[at] for at in like if at not in found]:
        reading.warnings.append(f"{choice}, and not {listing(others)}. Choose with --stock-column.")
    elif words_of(header[found[0]]) not in ("stock", "initial stock"):
        reading.notes.append(f"{choice}.")
    return found


def _could_be_stock(title: str) -> bool:
    return bool(columns_like([title], "stock")) or is_titled(title, "balance")


def _item_columns(
    sheet: Sheet, stock: list[int], forecast: DemandTable, reading: Reading
) -> list[int]:
    """Those titled as the forecast's or as items, unless only others hold the items' names."""
    header = sheet.header
    parts = max(len(forecast.item_titles), 1)
    split = (name.split(" / ") if parts > 1 else [name] for name in forecast.items)
    whole = (map(loosely, name) for name in split if len(name) == parts)
    known = list(map(set, zip(*whole, strict=True)))

    def matches(part: int, column: int) -> int:
        return len(known[part] & set(map(loosely, sheet.distinct(sheet.body, column)[1])))

    titled: list[int] = []
    for titles in (reading.item_columns, forecast.item_titles):
        found = [columns_matching(header, title)[:1] for title in titles]
        if not titled and all(found):
            titled = [at for (at,) in found]
    titled = titled or columns_titled(header, "item")
    if not known or (len(titled) == parts and all(map(matches, range(parts), titled))):
        return titled or [0]
    # Numbers under another title could match the items' codes by chance.
    free = [at for at in range(len(header)) if at not in stock]
    free = [at for at in free if not at or at in titled or not holds_amounts(sheet, at)] or [0]
    best = [max(free, key=partial(matches, part)) for part in range(parts)]
    if len(set(best)) < parts or not all(map(matches, range(parts), best)):
        return titled[:parts] or free[:1]
    where = listing(header[at] or sheet.cell_name(0, at) for at in best)
    reading.notes.append(f"{sheet.source}: the items are found under {where}.")
    return best


def places_in_forecast(
    sheet: Sheet, rows: Ints, columns: list[int], forecast: DemandTable, reading: Reading
) -> Ints:
    """Of each row's item in the forecast, or -1."""
    places, names = item_names(sheet, rows, columns)
    found: Ints = match_items(sheet.source, names, forecast.items, reading)[places]
    return found


def _rows_to_add(sheet: Sheet, item: Ints, left_out: list[int], reading: Reading) -> Ints:
    """An item's rows by batch or location are parts of its stock. Those by date are not."""
    header, rows = sheet.header, np.arange(len(item))
    if not has_repeats(item):
        return rows
    telling = [at for at in left_out if tells_apart(sheet, at, item)]
    for at in unsettled(sheet, telling, reading):
        if is_titled(header[at], "key figure") and not holds_dates(sheet, at):
            cause = f'"{header[at]}" has {listing(few_values(sheet, at), 12)} for one item.'
            rule = flag("where", f"{header[at]}=VALUE")
            raise sheet.error(0, at, f"{cause} Keep those that are stock with {rule}.")
    dates = [at for at in telling if holds_dates(sheet, at) or is_titled(header[at], "period")]
    dates = [at for at in dates if not _OF_A_BATCH.search(words_of(header[at]))]
    labels = [at for at in telling if at not in dates and _holds_labels(sheet, at)]
    repeated = has_repeats(item * len(item) + groups_of(sheet, labels))
    if dates and repeated:
        rows = _of_latest_date(sheet, item, dates[0], reading)
    elif repeated and not reading.adds_up:
        whole = pd.Series(item * len(item) + groups_of(sheet, telling))
        for at in np.flatnonzero(whole.duplicated())[:1]:
            earlier = sheet.row_numbers[np.argmax(whole == whole[at]) + 1]
            cause = f"this row is for the same stock as row {earlier}."
            raise sheet.error(at + 1, 0, f"{cause} If both count, give --duplicates sum.")
    if has_repeats(item[rows]):
        by = f", by {listing(header[at] for at in labels)}," * bool(labels)
        reading.notes.append(f"{sheet.source}: an item's rows{by} are added up.")
    return rows


def _of_latest_date(sheet: Sheet, item: Ints, column: int, reading: Reading) -> Ints:
    """The dates are those of stock counts if most items have the latest one."""
    cause = f'{sheet.source}: it has several dates under "{sheet.header[column]}"'
    rule = flag("where", f"{sheet.header[column]}=DATE")
    if reading.adds_up:
        reading.warnings.append(f"{cause}, which are added up. To read one, give {rule}.")
        return np.arange(len(item))
    order = order_of_dates(sheet, sheet.body, [column], reading)
    rows = np.flatnonzero(order == order.max())
    batches = "If they are the dates of batches, give --duplicates sum."
    if 2 * len(set(item[rows])) <= len(set(item)):
        raise InputError(f"{cause}. To read one, give {rule}. {batches}")
    latest = sheet.text(rows[0] + 1, column)
    reading.warnings.append(f'{cause}, and "{latest}" alone is read. {batches}')
    return rows


def _holds_labels(sheet: Sheet, column: int) -> bool:
    return not holds_numbers(sheet, column) or is_titled(sheet.header[column], "place", "document")


def stock_by_item(
    source: str, item: Ints, values: Floats, forecast: DemandTable, reading: Reading
) -> Floats:
    count = len(forecast.items)
    given = np.bincount(item, ~np.isnan(values).all(axis=1), count) > 0
    if lacking := [forecast.items[at] for at in np.flatnonzero(~given)]:
        reading.warnings.append(f"{source} has no stock for {listing(lacking)}, which counts as 0.")
    return np.bincount(item, np.nansum(values, axis=1), count).astype(float)
