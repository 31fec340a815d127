"""The opening stock, from a list as it is exported or from a column beside the demand."""

import re
from functools import partial

import numpy as np
import pandas as pd

from simsc.io.formatting import amount, counted
from simsc.io.read.cells import first_repeat, has_repeats
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet, read_numbers
from simsc.io.read.vocabulary import (
    WORDS,
    columns_like,
    columns_matching,
    columns_titled,
    is_titled,
    is_total,
    words_of,
)
from simsc.io.scenarios.expiry import expiry_periods
from simsc.io.scenarios.sources import Source
from simsc.io.tidy.aliases import Items, item_places, items_of, names_units
from simsc.io.tidy.demand_rows import (
    demand_rows,
    require_one_unit,
    require_same_units,
    row_labels,
    units_of,
)
from simsc.io.tidy.demand_table import DemandTable, flags_for
from simsc.io.tidy.entries import EVERY, Grid
from simsc.io.tidy.figures import stock_columns
from simsc.io.tidy.headers import from_header, require_titles
from simsc.io.tidy.names import loosely
from simsc.io.tidy.period_columns import order_of_dates
from simsc.io.tidy.rows import movements_column, unsettled, wanted_rows, without_void_rows
from simsc.io.tidy.totals import find_totals
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, listing
from simsc.plant.state import oldest_sold

_NAMES = ("item", "stock", "balance", "quantity")
_OF_A_BATCH = re.compile(rf"{WORDS['expiry'][0]}|recei|produc|manufact|mfg|last|count")


def read_opening_stock(files: Source, grid: Grid) -> dict[str, Floats]:
    """`initial_stock` and `expiring`, if a list or a flag gives them."""
    (forecast, past, reading), given = grid, files.tables.get("stock")
    read = (("forecast", forecast), ("history", past or forecast))
    tables = [(files.tables[role], table) for role, table in read if role in files.tables]
    beside = [(sheet, table.stock_titles) for sheet, table in tables if table.stock_titles]
    same = [sheet for sheet, _ in tables if given is not None and is_same(sheet, given)]
    if same:
        return _from_demand(same[0], forecast, reading)
    if given is None and reading.stock_columns:
        if beside or "items" not in files.tables:
            return _from_demand((beside or tables)[0][0], forecast, reading)
        given = files.tables["items"]
    for sheet, titles in beside:
        remark = f"{sheet.source}: left out {listing(titles)}."
        if given is None:
            rule = flag("stock-column", titles[0])
            reading.warn(f"{remark} To open with that stock, give {rule}.")
        else:
            reading.note(remark)
    return {} if given is None else _read_stock_list(given, grid)


def is_same(first: Sheet, second: Sheet) -> bool:
    """By content, since a file may be given under two paths, and a frame has none."""
    return np.array_equal(first.codes, second.codes) and np.array_equal(first.cells, second.cells)


def _from_demand(sheet: Sheet, forecast: DemandTable, reading: Reading) -> dict[str, Floats]:
    """From the table of demand: as at a forecast's first period, or at a history's last."""
    sheet, layout = demand_rows(sheet, flags_for(sheet, reading.unrecorded(), forecast.item_titles))
    if layout.kind == "columns":
        raise InputError(f"{sheet.source} has no row for each item. Give a --stock list.")
    columns = _columns_of_stock(sheet, reading, alone=False)
    values = read_numbers(sheet, sheet.body, columns, reading)
    labels = row_labels(sheet, layout.item, layout.left_out(sheet), known=forecast.items)
    named = items_of(sheet, sheet.body, layout.item, reading, columns[0])
    item = item_places(named, sheet.source, forecast.items, reading.unrecorded())
    values, code = values * named.factors[:, None], _codes(named, item)
    totals = np.isin(np.array(labels, dtype=object), list(filter(is_total, set(labels))))
    rows = np.flatnonzero((item >= 0) & ~totals & ~np.isnan(values).all(axis=1))
    if layout.period and len(rows):
        order = order_of_dates(sheet, rows + 1, layout.period, reading)
        stocks = {"item": code[rows], "order": order, "stock": np.nansum(values[rows], axis=1)}
        rows = rows[_nearest_today(sheet, pd.DataFrame(stocks), reading)]
    elif has_repeats(code[rows]):
        reading.warn(f"{sheet.source}: the stock in an item's rows is added up.")
    return _stock_by_item(sheet.source, item[rows], values[rows], EVERY, forecast, reading)


def _nearest_today(sheet: Sheet, rows: pd.DataFrame, reading: Reading) -> Ints:
    """Each order line may repeat its item's stock."""
    past, by_item = sheet.role == "history", rows.groupby("item")
    if (by_item["stock"].nunique() > 1).any():
        when = "last" if past else "first"
        reading.warn(
            f"{sheet.source}: an item's stock differs from row to row, and that of its {when} "
            "period is taken. Equal figures in that period count once."
        )
    nearest = rows["order"] == by_item["order"].transform("max" if past else "min")
    return rows[nearest].drop_duplicates().index.to_numpy()


def is_stock_list(sheet: Sheet, reading: Reading) -> bool:
    try:
        table = from_header(sheet, _NAMES, reading.unrecorded())
    except InputError:
        return False
    return bool(stock_columns(table, reading) or columns_titled(table.header, "balance"))


def _read_stock_list(sheet: Sheet, grid: Grid) -> dict[str, Floats]:
    """A negative stock is a backlog."""
    forecast, _, reading = grid
    sheet = wanted_rows(sheet, _NAMES, reading.but(quantity_column=None))
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: there is nothing below the header. Add the stock.")
    columns = _columns_of_stock(sheet, reading, alone=True)
    items = _item_columns(sheet, columns, forecast, reading)
    left_out = sheet.other_columns(*items, *columns)
    require_titles(sheet, left_out)
    unread = sheet.other_columns(*items, *columns, *columns_like(sheet.header, "expiry"))
    if unread := [at for at in unread if not (reading.codes and names_units(sheet, at))]:
        titles = listing(map(sheet.column_name, unread), 12)
        reading.note(f"{sheet.source}: left out the columns {titles}.")
    values = read_numbers(sheet, sheet.body, columns, reading)
    labels = row_labels(sheet, items, left_out, known=forecast.items)
    blame = sheet.blame(sheet.body, items[0], sheet.body - 1)
    totals = find_totals(sheet.source, labels, values, reading, blame)
    unnamed = ~sheet.codes[1:, items].any(axis=1)
    for at in np.flatnonzero(unnamed & ~totals & np.nan_to_num(values).any(axis=1))[:1]:
        raise blame(int(at), "this stock has no item. Name it, or remove it.")
    totals |= unnamed
    if totals.all():
        raise InputError(f"{sheet.source}: there are only totals. Add the stock of each item.")
    sheet, values = sheet.where(~totals), values[~totals]
    named = items_of(sheet, sheet.body, items, reading, columns[0])
    item = item_places(named, sheet.source, forecast.items, reading)
    code, values, kept = _codes(named, item), values * named.factors[:, None], item >= 0
    sheet, values, code, item = sheet.where(kept), values[kept], code[kept], item[kept]

    usable, expiry = without_void_rows(sheet, reading, stock=True), np.full(len(item), EVERY)
    counts = np.isin(sheet.row_numbers[1:], usable.row_numbers)
    expiry[counts] = expiry_periods(usable, grid)
    if (expired := expiry < 0).any():
        lost = amount(np.nansum(values[expired]))
        names = listing(forecast.items[at] for at in pd.unique(item[expired]))
        reading.warn(
            f"{sheet.source}: left out {counted(int(expired.sum()), 'row')} of stock that expired "
            f"before {forecast.timeline.labels[0]}: {lost} units of {names}."
        )
    counts &= ~expired
    usable = sheet.where(counts)
    values[~counts] = 0  # such an item still has a stock, of none
    require_one_unit(usable, items, columns[0], left_out, reading)
    units = units_of(usable, items, columns[0], left_out, reading)
    require_same_units(sheet.source, units, forecast.units)
    if (movements := movements_column(sheet, reading)) is not None:
        rows = _of_ledger(sheet, code, columns[0], movements, values, reading)
    else:
        added = np.flatnonzero(counts)[_rows_to_add(usable, code[counts], left_out, reading)]
        rows = np.append(added, np.flatnonzero(~counts))
    return _stock_by_item(sheet.source, item[rows], values[rows], expiry[rows], forecast, reading)


def _codes(named: Items, item: Ints) -> Ints:
    """Equal for the rows of one item, unless they are under different aliases."""
    aliased = np.array([own is not None for own in named.aliases])[named.axis.places]
    codes: Ints = pd.factorize(np.where(aliased, -2 - named.codes[named.axis.places], item))[0]
    return codes


def _of_ledger(
    sheet: Sheet, item: Ints, column: int, movements: int, values: Floats, reading: Reading
) -> Ints:
    """Each item's last balance, or all its movements if they have signs."""
    dates = [at for at in sheet.columns if sheet[at].holds_dates][:1]
    if dates and _could_be_stock(sheet.header[column]):
        order = order_of_dates(sheet, sheet.body, dates, reading)
        rows = np.arange(len(item))[:: 1 if order[0] <= order[-1] else -1]
        latest = pd.Series(item).iloc[rows[np.argsort(order[rows], kind="stable")]]
        reading.note(f"{sheet.source}: it is a ledger, so each item's last row is read.")
        return latest.drop_duplicates(keep="last").index.to_numpy()
    if not (values < 0).any():
        cause = f'"{sheet.header[movements]}" has movements both in and out, which are no stock.'
        mend = "Give a list of balances, or the issues a minus sign."
        raise sheet.error(0, movements, f"{cause} {mend}")
    reading.note(f"{sheet.source}: it is a ledger, whose movements are added up.")
    return np.arange(len(item))


def _columns_of_stock(sheet: Sheet, reading: Reading, alone: bool) -> list[int]:
    """In a list that stands `alone`, a plain quantity is the stock too."""
    header = sheet.header
    if reading.stock_columns:
        named = (sheet.column_named(title, "--stock-column") for title in reading.stock_columns)
        return list(dict.fromkeys(named))
    like = [at for at, title in enumerate(header) if _could_be_stock(title)]
    like = [at for at in like if sheet[at].holds_numbers]
    found = sheet.titled("stock") or sheet.titled("balance") or like
    if not found and alone:
        found = sheet.titled("count")
    if len(found) != 1:
        numeric = [at for at in sheet.columns if sheet[at].holds_amounts]
        titles = sheet.describe(found or numeric or sheet.columns)
        problem = f"{titles} could each be" if found else f"none of {titles} is known as"
        raise sheet.error(0, min(found, default=0), f"{problem} the stock. Give --stock-column.")
    choice = f'{sheet.source}: "{header[found[0]]}" is read as stock'
    if others := [header[at] for at in like if at not in found]:
        reading.warn(f"{choice}, and not {listing(others)}. Choose with --stock-column.")
    elif words_of(header[found[0]]) not in ("stock", "initial stock"):
        reading.note(f"{choice}.")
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
        return len(
            (known[part] | reading.codes.keys()) & set(map(loosely, sheet[column].distinct()[1]))
        )

    titled: list[int] = []
    for titles in (reading.item_columns, forecast.item_titles):
        found = [columns_matching(header, title)[:1] for title in titles]
        if not titled and all(found):
            titled = [at for (at,) in found]
    titled = titled or sheet.titled("item")
    if not known or (len(titled) == parts and all(map(matches, range(parts), titled))):
        return titled or [0]
    # Numbers under another title could match the items' codes by chance.
    free = sheet.other_columns(*stock)
    free = [at for at in free if not at or at in titled or not sheet[at].holds_amounts] or [0]
    best = [max(free, key=partial(matches, part)) for part in range(parts)]
    if len(set(best)) < parts or not all(map(matches, range(parts), best)):
        return titled[:parts] or free[:1]
    where = listing(map(sheet.column_name, best))
    reading.note(f"{sheet.source}: the items are found under {where}.")
    return best


def _rows_to_add(sheet: Sheet, item: Ints, left_out: list[int], reading: Reading) -> Ints:
    """An item's rows by batch or location are parts of its stock. Those by date are not."""
    header, rows = sheet.header, np.arange(len(item))
    if not has_repeats(item):
        return rows
    telling = [at for at in left_out if sheet[at].tells_apart(item)]
    for at in unsettled(sheet, telling, reading):
        if sheet[at].is_titled("key figure") and not sheet[at].holds_dates:
            cause = f'"{header[at]}" has {listing(sheet[at].few_values, 12)} for one item.'
            rule = flag("where", f"{header[at]}=VALUE")
            raise sheet.error(0, at, f"{cause} Keep those that are stock with {rule}.")
    dates = [at for at in telling if sheet[at].holds_dates or sheet[at].is_titled("period")]
    dates = [at for at in dates if not _OF_A_BATCH.search(words_of(header[at]))]
    labels = [at for at in telling if at not in dates and _holds_labels(sheet, at)]
    repeated = has_repeats(item * len(item) + sheet.groups(labels))
    same = first_repeat(item * len(item) + sheet.groups(telling))
    if dates and repeated:
        rows = _of_latest_date(sheet, item, dates[0], reading)
    elif same and not reading.adds_up:
        cause = f"this row is for the same stock as row {sheet.row_numbers[same[1] + 1]}."
        raise sheet.error(same[0] + 1, 0, f"{cause} If both count, give --duplicates sum.")
    if has_repeats(item[rows]):
        by = f", by {listing(sheet.titles(labels))}," if labels else ""
        reading.note(f"{sheet.source}: an item's rows{by} are added up.")
    return rows


def _of_latest_date(sheet: Sheet, item: Ints, column: int, reading: Reading) -> Ints:
    """The dates are those of stock counts if most items have the latest one."""
    cause = f'{sheet.source}: it has several dates under "{sheet.header[column]}"'
    rule = flag("where", f"{sheet.header[column]}=DATE")
    if reading.adds_up:
        reading.warn(f"{cause}, which are added up. To read one, give {rule}.")
        return np.arange(len(item))
    order = order_of_dates(sheet, sheet.body, [column], reading)
    rows = np.flatnonzero(order == order.max())
    batches = "If they are the dates of batches, give --duplicates sum."
    if 2 * len(set(item[rows])) <= len(set(item)):
        raise InputError(f"{cause}. To read one, give {rule}. {batches}")
    latest = sheet.text(rows[0] + 1, column)
    reading.warn(f'{cause}, and "{latest}" alone is read. {batches}')
    return rows


def _holds_labels(sheet: Sheet, column: int) -> bool:
    return not sheet[column].holds_numbers or sheet[column].is_titled("place", "document")


def _stock_by_item(
    source: str,
    item: Ints,
    values: Floats,
    expiry: Ints | int,
    forecast: DemandTable,
    reading: Reading,
) -> dict[str, Floats]:
    periods, count = forecast.demand.shape
    given = np.bincount(item, ~np.isnan(values).all(axis=1), count) > 0
    if lacking := [forecast.items[at] for at in np.flatnonzero(~given)]:
        reading.warn(f"{source} has no stock for {listing(lacking)}, which counts as 0.")
    stock, by_expiry = np.nansum(values, axis=1), np.zeros((periods + 1, count))
    np.add.at(by_expiry, (np.clip(expiry, 0, periods), item), stock)
    owed = np.maximum(-by_expiry, 0)
    return {
        "initial_stock": np.bincount(item, stock, count).astype(float),
        "expiring": oldest_sold(by_expiry + owed, owed.sum(axis=0))[:-1],
    }
