"""The rows that count, by `--where`, by their status and by their kind of movement."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simsc.io.read.periods import without_time
from simsc.io.read.reading import Condition, Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import (
    columns_matching,
    columns_named,
    columns_titled,
    is_titled,
    is_total,
    is_vague,
    squeezed,
    words_of,
)
from simsc.io.tidy.figures import are_key_figures, is_titled_money
from simsc.io.tidy.headers import from_header
from simsc.io.tidy.names import loosely
from simsc.io.tidy.period_columns import order_of_dates
from simsc.io.tidy.totals import with_labels_filled
from simsc.plant.arrays import Bools, Ints
from simsc.plant.errors import InputError, listing, suggest

DEMAND_COLUMNS = ("item", "period", "quantity")
_UNLIKELY = 0.001  # the chance under which repeats are no coincidence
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
_INWARD = (
    r"(goods |stock )?(receipts?|received|in|inwards?|inbound)|purchases?|production|gr"
    r"|(waren)?eingang"
)
_OUTWARD = (
    r"(goods |stock )?(issues?|issued|out|outwards?|outbound)|sales?|sold|shipments?|dispatch"
    r"|consumption|gi|(waren)?ausgang"
)
_RETURN = r"(sales |customer )?(returns?|returned|refunds?)|credit( note| memo)?|retoure"
# Titles that tell a ledger, whatever codes stand under them.
_CODED = r"(movement|mvt) (type|code)|mvt|bewegungsart|bwart|debit credit.*|d c"


def wanted_rows(sheet: Sheet, names: Sequence[str], reading: Reading) -> Sheet:
    """The table, with every row labelled, under the conditions on those columns that it has.

    A row must have one of the values that are asked for in a column, and none that is ruled out.
    """
    sheet = with_labels_filled(from_header(sheet, names, reading), reading)
    if reading.duplicates == "drop":
        sheet = _without_copies(sheet, reading)
    by_column: dict[int, list[Condition]] = {}
    for condition in reading.conditions:
        for column in columns_matching(sheet.header, condition.title)[:1]:
            by_column.setdefault(column, []).append(condition)
    if not by_column or not len(sheet.body):
        return sheet
    kept = np.logical_and.reduce([_meeting(sheet, *each, reading) for each in by_column.items()])
    if not kept.any():
        raise InputError(f"{sheet.source}: no row meets every --where. Leave one out.")
    reading.note(f"{sheet.source}: --where keeps {kept.sum():,} of {len(kept):,} rows.")
    return sheet.where(kept).trimmed()


def _meeting(sheet: Sheet, column: int, conditions: list[Condition], reading: Reading) -> Bools:
    places, texts = sheet[column].distinct()
    kept = np.full(len(texts), not any(each.keep for each in conditions))
    for _, value, keep in sorted(conditions, key=lambda each: not each.keep):
        same = [loosely(value) in (loosely(text), loosely(without_time(text))) for text in texts]
        kept[same] = keep
        if not any(same):
            cause = f'no row has "{value}" for --where. {suggest(value, texts[:1000])}'
            if keep and sum(each.keep for each in conditions) == 1:
                raise sheet.error(0, column, cause)
            reading.warn(sheet.error(0, column, cause))
    meeting: Bools = kept[places]
    return meeting


def require_where_columns(sheets: Sequence[Sheet], reading: Reading) -> None:
    """A condition that no table could meet would otherwise be passed over."""
    if not reading.conditions:
        return
    headers = (from_header(sheet, DEMAND_COLUMNS, reading.unrecorded()).header for sheet in sheets)
    titles = list(dict.fromkeys(title for header in headers for title in header if title))
    for title, *_ in reading.conditions:
        if not columns_matching(titles, title):
            sources = listing((sheet.source for sheet in sheets), quoted=False)
            raise InputError(
                f'{sources}: there is no column "{title}" for --where. {suggest(title, titles)}'
            )


def _without_copies(sheet: Sheet, reading: Reading) -> Sheet:
    copies = pd.Series(_row_codes(sheet)).duplicated().to_numpy()
    if not copies.any():
        return sheet
    reading.note(f"{sheet.source}: left out {copies.sum():,} rows that repeat others.")
    return sheet.where(~copies)


def require_no_overlap(sheet: Sheet, period: list[int], reading: Reading) -> None:
    """Refuse rows that stand twice because two exports overlap, unless orders were alike."""
    if reading.duplicates or len(sheet.body) < 2:
        return
    if any(np.bincount(column).max() == 1 for column in sheet.codes[1:].T):
        return  # as an order's number may, this column alone tells all rows apart
    codes = _row_codes(sheet)
    if codes.max() == len(codes) - 1:
        return
    firsts = np.unique(codes, return_index=True)[1][codes]
    numbers = [at for at, title in enumerate(sheet.header) if _is_order_number(title)][:1]
    suspect = _in_doubled_dates(codes, sheet.groups(period))
    for at in numbers:  # an order's lines stand together, so one that returns has come twice
        orders = sheet.codes[1:, at]
        block = np.cumsum(np.diff(orders, prepend=-1) != 0)
        suspect |= (block != block[firsts]) & (orders > 0)
    if len(rows := np.flatnonzero(suspect & (firsts < np.arange(len(codes))))):
        raise sheet.error(
            rows[0] + 1,
            0,
            f"this row repeats row {sheet.row_numbers[firsts[rows[0]] + 1]} ({len(rows):,} such in "
            "all), as where two exports overlap. Give --duplicates drop to count identical rows "
            "once, or --duplicates sum if all count.",
        )


def _is_order_number(title: str) -> bool:
    return is_titled(title, "document") and not re.search("customer|kunde", words_of(title))


def _row_codes(sheet: Sheet) -> Ints:
    """Equal for identical rows, and rising by first appearance."""
    digest = np.zeros(len(sheet.body), dtype=np.uint64)
    for column in sheet.codes[1:].T:
        digest = pd.util.hash_array(digest + column.astype(np.uint64))
    codes: Ints = pd.factorize(digest)[0]
    return codes


def _in_doubled_dates(codes: Ints, dates: Ints) -> Bools:
    """The longest run of dates whose rows all come in pairs, if other rows seldom do."""
    counts = np.bincount(codes)[codes]
    single = np.bincount(dates, counts % 2) > 0
    runs = np.where(single, 0, np.cumsum(single) + 1)[dates]
    inside: Bools = (runs == np.bincount(runs, runs > 0).argmax()) & (runs > 0)
    share = ((counts > 1)[~inside].sum() + 1) / ((~inside).sum() + 2)
    return inside & bool(share ** len(np.unique(codes[inside])) * len(single) < _UNLIKELY)


def rows_marked(sheet: Sheet, column: int, words: str) -> Bools:
    return sheet[column].rows_with(lambda text: re.fullmatch(words, words_of(text)))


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
    return [at for at, title in enumerate(sheet.header) if _is_status(title)]


def _is_status(title: str) -> bool:
    return bool(re.search(r"stat(us|ut|o)|\bstate\b|estado|\bstock type", words_of(title)))


def plan_columns(sheet: Sheet) -> list[int]:
    """In a plan's order or schedule, those that stand beside each lot. Any other has none."""
    titles = set(map(squeezed, sheet.header))
    if not (titles >= {"line", "item", "quantity"} and titles & {"period", "arrives"}):
        return []
    beside = "time", "arrives", "setup", "last", "sequence", "setup_time", "setup_cost"
    return columns_named(sheet.header, beside)


def unsettled(sheet: Sheet, columns: Sequence[int], reading: Reading) -> list[int]:
    """Without those whose values `--where` has picked."""
    settled = columns_named(sheet.header, (each.title for each in reading.conditions if each.keep))
    return [at for at in columns if at not in settled]


def _label_columns(sheet: Sheet, reading: Reading) -> Iterator[int]:
    """Those that name no item, and on which `--where` has not decided."""
    header = sheet.header[:200]
    items = columns_named(header, reading.item_columns) or columns_titled(header, "item") or [0]
    for at in unsettled(sheet, range(len(header)), reading):
        named = at in items or (is_titled(header[at], "item") and not is_vague(header[at]))
        if _is_status(header[at]) or not named:
            yield at


def without_void_rows(sheet: Sheet, reading: Reading, stock: bool = False) -> Sheet:
    """Of `stock`, also without what cannot be used."""
    void, kept = f"{_VOID}|{_UNUSABLE}" if stock else _VOID, np.ones(len(sheet.body), dtype=bool)
    for at in _label_columns(sheet, reading):
        marks = _void_marks(sheet, at, void, stock)
        if marks and (rows := rows_marked(sheet, at, marks)).any():
            title, shown = sheet.header[at], sheet.text(int(rows.argmax()) + 1, at)
            reading.note(
                f'{sheet.source}: left out {rows.sum():,} rows with "{shown}" or the like under '
                f'"{title}". To choose the rows yourself, give {flag("where", title + "=VALUE")}.'
            )
            kept &= ~rows & ~total_rows(sheet, at)  # which would no longer add up
    return sheet if kept.all() else sheet.where(kept)


def _void_marks(sheet: Sheet, column: int, void: str, stock: bool) -> str:
    """A pattern for the values that make a row void, or "" if the column has none."""
    title = sheet.header[column]
    if flagging := re.fullmatch(rf"(is )?({void})( flag| at| on)?", words_of(title)):
        if words_of(title).endswith((" at", " on")) and sheet[column].holds_dates:
            return r".*\d.*"
        counts = stock and not flagging[1] and sheet[column].holds_numbers  # of blocked units
        yes_no = set(map(words_of, sheet[column].few_values)) <= _YES | _NO
        return "|".join(_YES) if yes_no and not counts else ""
    if sheet[column].holds_numbers and not _is_status(title):
        return ""
    values = {words_of(value): value for value in sheet[column].few_values}
    ending = " .*" if _is_status(title) else " stock| order| goods"
    marks = rf"(\d+ |order |in )?({void})({ending})?"
    for words, value in values.items() if _is_status(title) else ():
        if re.search(rf"(?<!not )\b({void})\b", words) and not re.fullmatch(marks, words):
            rule = flag("where", f"{title}=VALUE")
            cause = f'rows marked "{value}" may count or not. Give {rule} for each of those that do'
            raise sheet.error(0, column, f"{cause}: {listing(values.values(), 12)}.")
    return marks if any(re.fullmatch(marks, words) for words in values) else ""


def is_dated_by_booking(sheet: Sheet, period: list[int]) -> bool:
    return bool(re.search(r"order|creat|book|placed", words_of(sheet.header[period[0]])))


def without_open_orders(sheet: Sheet, period: list[int], reading: Reading) -> Sheet | None:
    """A history ends with its last closed order, unless rows are dated by when they were placed."""
    if is_dated_by_booking(sheet, period):
        return None
    for at, still_open, closed in open_and_closed(sheet, reading):
        undated = still_open & ~sheet.codes[1:, period].any(axis=1)
        dated = (still_open | closed) & ~undated
        order = order_of_dates(sheet, sheet.body[dated], period, reading)
        later = sheet.body[dated][order > order[closed[dated]].max()]
        if len(later) or undated.any():
            return sheet.without(np.append(later, sheet.body[undated | total_rows(sheet, at)]))
    return None


def open_and_closed(sheet: Sheet, reading: Reading) -> Iterator[tuple[int, Bools, Bools]]:
    """The rows of each kind, by each column that shows both."""
    for at in unsettled(sheet, status_columns(sheet), reading):
        still_open, closed = rows_marked(sheet, at, OPEN), rows_marked(sheet, at, CLOSED)
        if still_open.any() and closed.any():
            yield at, still_open, closed
    for at in map(sheet.header.index, quantities_titled(sheet, DELIVERED)):
        if (none := rows_marked(sheet, at, "[0 ]*")).any() and not none.all():
            yield at, none, ~none


def with_status(sheet: Sheet, words: str) -> Bools:
    marks = [rows_marked(sheet, at, words) for at in status_columns(sheet)]
    marked: Bools = np.any([np.zeros(len(sheet.body), dtype=bool), *marks], axis=0)
    return marked


def booking_column(sheet: Sheet, period: list[int], values: list[int]) -> int | None:
    """In a list of orders by their due `period`, the one that tells when each was booked."""
    found = [] if is_dated_by_booking(sheet, period) else sheet.titled("booked", [*period, *values])
    dated = (at for at in found if sheet[at].holds_dates or words_of(sheet.header[at]) == "booked")
    return next(dated, None)


def quantities_titled(sheet: Sheet, words: str) -> list[str]:
    """The titles of quantities that have any of these `words`."""
    return [
        title
        for at, title in enumerate(sheet.header)
        if re.search(words, words_of(title)) and sheet[at].sample and sheet[at].holds_amounts
        if not (is_titled_money(title) or re.search("value|amount|date|days", words_of(title)))
    ]


def movements_column(sheet: Sheet, reading: Reading) -> int | None:
    """In a stock ledger, the one that tells receipts from issues."""
    for at in _label_columns(sheet, reading):
        title = words_of(sheet.header[at])
        coded = re.fullmatch(_CODED, title)
        place = is_titled(title, "place") or re.search(r"location|\b(zone|area)\b", title)
        if place or _is_status(title) or (sheet[at].holds_numbers and not coded):
            continue
        values = list(map(words_of, sheet[at].few_values))
        inward = _INWARD if reading.negatives else f"{_INWARD}|{_RETURN}"
        both = all(any(re.fullmatch(way, own) for own in values) for way in (inward, _OUTWARD))
        if both or (coded and len(values) > 1):
            return at
    return None


def issues_alone(sheet: Sheet, reading: Reading) -> Sheet:
    """A stock ledger's demand."""
    if (column := movements_column(sheet, reading)) is None:
        return sheet
    title, values = sheet.header[column], [v for v in sheet[column].few_values if not is_total(v)]
    rule = flag("where", f"{title}=VALUE")
    titled = re.search(r"type|kind|mov|direction|action|\bin\b.*out", words_of(title))
    known = all(re.fullmatch(f"{_INWARD}|{_OUTWARD}", words_of(value)) for value in values)
    if not (known and titled):  # meals too are eaten in or out
        if are_key_figures(values) and not titled:
            return sheet
        cause = f'"{title}" may tell movements in from those out: {listing(values, 12)}.'
        raise sheet.error(0, column, f"{cause} Give {rule} for each of those that are demand.")
    issues = rows_marked(sheet, column, _OUTWARD)
    reading.note(
        f"{sheet.source}: it is a stock ledger, so only its {issues.sum():,} issues are "
        f"demand. Choose others with {rule}."
    )
    return sheet.where(issues)
