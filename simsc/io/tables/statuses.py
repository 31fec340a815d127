"""Rows whose status keeps them from counting: cancelled, blocked, or still open."""

import re
from collections.abc import Iterator

import numpy as np

from simsc.io.tables.column_kinds import (
    few_values,
    holds_amounts,
    holds_dates,
    holds_numbers,
    sample_of,
)
from simsc.io.tables.left_out import flag, is_vague, unsettled
from simsc.io.tables.money import is_titled_money
from simsc.io.tables.period_columns import order_of_dates
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.titles import columns_matching, columns_titled, is_titled, words_of
from simsc.io.tables.totals import is_total
from simsc.plant.arrays import Bools
from simsc.plant.errors import InputError, listing

_VOID = (
    r"cancell?(ed|ation)?|rejected|void(ed)?|deleted|storn(iert|o)|annul(ee?|lato)"
    r"|(cancel|anul)ad[oa]"
)
_UNUSABLE = (
    r"blocked|gesperrt|quarantined?|expired|scrap(ped)?|damaged|(quality )?inspection|in transit"
    r"|(on |qa |qc |quality )?hold"
)
OPEN = (
    r"open|pending|new|planned|released|confirmed|back ?order(ed)?|overdue|late|in transit|quote"
    r"|inquiry|not \w+|un(shipped|fulfilled|delivered)|partial\w*( \w+)?|offen"
)
CLOSED = r"closed|completed?|done|delivered|shipped|invoiced|billed|fulfilled|received|geliefert"
STILL_OPEN = (
    r"\b(open|outstanding|remaining|pending|balance|offen\w*|to (be )?(deliver|receiv)\w*)\b"
)
DELIVERED = r"\b(delivered|received|geliefert)\b"
_YES, _NO = {"yes", "y", "true", "x", "1"}, {"no", "n", "false", "0"}


def rows_marked(sheet: Sheet, column: int, words: str) -> Bools:
    places, texts = sheet.distinct(sheet.body, column)
    marked: Bools = np.array([bool(re.fullmatch(words, words_of(own))) for own in texts])[places]
    return marked


def total_rows(sheet: Sheet, column: int) -> Bools:
    """Those that are empty in a `column` which other rows fill, and are named like a total."""
    totals: Bools = sheet.codes[1:, column] == 0
    for at in range(len(sheet.header[:20])) if totals.any() else ():
        places, texts = sheet.distinct(sheet.body[totals], at)
        if any(named := list(map(is_total, texts))):
            totals[totals] = np.array(named)[places]
            return totals
    return np.zeros_like(totals)


def status_columns(sheet: Sheet) -> list[int]:
    return [at for at, title in enumerate(sheet.header) if is_status(title)]


def is_status(title: str) -> bool:
    return bool(re.search(r"stat(us|ut|o)|\bstate\b|estado|\bstock type", words_of(title)))


def label_columns(sheet: Sheet, reading: Reading) -> Iterator[int]:
    """Those that name no item, and on which `--where` has not decided."""
    header = sheet.header[:200]
    items = [at for title in reading.item_columns for at in columns_matching(header, title)]
    items = items or columns_titled(header, "item") or [0]
    for at in unsettled(sheet, range(len(header)), reading):
        named = at in items or (is_titled(header[at], "item") and not is_vague(header[at]))
        if is_status(header[at]) or not named:
            yield at


def without_void_rows(sheet: Sheet, reading: Reading, stock: bool = False) -> Sheet:
    """Of `stock`, also without what cannot be used."""
    void, kept = f"{_VOID}|{_UNUSABLE}" if stock else _VOID, np.ones(len(sheet.body), dtype=bool)
    for at in label_columns(sheet, reading):
        marks = _void_marks(sheet, at, void, stock)
        if marks and (rows := rows_marked(sheet, at, marks)).any():
            title, shown = sheet.header[at], sheet.text(int(rows.argmax()) + 1, at)
            reading.notes.append(
                f'{sheet.source}: left out {rows.sum():,} rows with "{shown}" or the like under '
                f'"{title}". To choose the rows yourself, give {flag("where", title + "=VALUE")}.'
            )
            kept &= ~rows & ~total_rows(sheet, at)  # which would no longer add up
    return sheet if kept.all() else sheet.only(np.append(0, sheet.body[kept]))


def _void_marks(sheet: Sheet, column: int, void: str, stock: bool) -> str:
    """A pattern for the values that make a row void, or "" if the column has none."""
    title = sheet.header[column]
    if flagging := re.fullmatch(rf"(is )?({void})( flag| at| on)?", words_of(title)):
        if words_of(title).endswith((" at", " on")) and holds_dates(sheet, column):
            return r".*\d.*"
        counts = stock and not flagging[1] and holds_numbers(sheet, column)  # of blocked units
        yes_no = set(map(words_of, few_values(sheet, column))) <= _YES | _NO
        return "|".join(_YES) * (yes_no and not counts)
    if holds_numbers(sheet, column) and not is_status(title):
        return ""
    values = {words_of(value): value for value in few_values(sheet, column)}
    marks = rf"(\d+ |order |in )?({void})( stock| order| goods{'| .*' * is_status(title)})?"
    for words, value in values.items() if is_status(title) else ():
        if re.search(rf"(?<!not )\b({void})\b", words) and not re.fullmatch(marks, words):
            rule = flag("where", f"{title}=VALUE")
            cause = f'rows marked "{value}" may count or not. Give {rule} for each of those that do'
            raise sheet.error(0, column, f"{cause}: {listing(values.values(), 12)}.")
    return marks * any(re.fullmatch(marks, words) for words in values)


def without_open_orders(sheet: Sheet, period: list[int], reading: Reading) -> Sheet | None:
    """A history ends with its last closed order, unless rows are dated by when they were placed."""
    if re.search(r"order|creat|book|placed", words_of(sheet.header[period[0]])):
        return None
    for at, still_open, closed in _open_and_closed(sheet, reading):
        if still_open.any() and closed.any():
            both = still_open | closed
            order = order_of_dates(sheet, sheet.body[both], period, reading)
            if len(later := sheet.body[both][order > order[closed[both]].max()]):
                reading.warnings.append(
                    f"{sheet.source}: left out {len(later):,} open orders that are due after the "
                    "last closed one, since they are no past sales."
                )
                gone = np.append(later, sheet.body[total_rows(sheet, at)])
                return sheet.only(np.delete(np.arange(len(sheet.codes)), gone))
    return None


def _open_and_closed(sheet: Sheet, reading: Reading) -> Iterator[tuple[int, Bools, Bools]]:
    """The rows of each kind, by each column that tells."""
    for at in unsettled(sheet, status_columns(sheet), reading):
        yield at, rows_marked(sheet, at, OPEN), rows_marked(sheet, at, CLOSED)
    for at in map(sheet.header.index, quantities_titled(sheet, DELIVERED)):
        none = rows_marked(sheet, at, "[0 ]*")
        yield at, none, ~none


def quantities_titled(sheet: Sheet, words: str) -> list[str]:
    """The titles of quantities that have any of these `words`."""
    return [
        title
        for at, title in enumerate(sheet.header)
        if re.search(words, words_of(title)) and sample_of(sheet, at) and holds_amounts(sheet, at)
        if not (is_titled_money(title) or re.search("value|amount|date|days", words_of(title)))
    ]


def require_rows(sheet: Sheet) -> None:
    if not len(sheet.body):
        raise InputError(f"{sheet.source}: none of its rows counts. Choose some with --where.")
