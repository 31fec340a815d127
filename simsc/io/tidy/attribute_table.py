"""Tables of named columns by key, such as items, lines and routes, with values by period."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from simsc.io.migrate import ONCE_UNREAD
from simsc.io.read.cells import first_repeat, is_empty, readings_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Sheet, read_numbers
from simsc.io.read.vocabulary import columns_like, columns_titled, is_titled, is_total, squeezed
from simsc.io.tidy.aliases import items_of
from simsc.io.tidy.headers import from_header, require_titles
from simsc.io.tidy.names import match_names, period_places
from simsc.io.tidy.timeline import Timeline
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, listing, suggest
from simsc.plant.rules.rule import Kind
from simsc.plant.schema import breaches

UNLIMITED = "unlimited"  # in a column of limits
DATES_UNREAD = "this column is not read. Give expiry dates in a stock list, as --stock."

YES_NO: dict[str, float] = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "oui", "vrai", "ja", "wahr"), 1.0),
    **dict.fromkeys(("false", "no", "n", "0", "non", "faux", "nein", "falsch"), 0.0),
    "": np.nan,
}


@dataclass(frozen=True)
class Column:
    kind: Kind
    by_period: bool = False
    power: int = 0  # of the item's unit in its own: 1 for a quantity, and -1 for a cost a unit


@dataclass
class Attributes:
    """Arrays over the table's keys, NaN where no cell gives a value."""

    listed: Bools  # (*keys)
    standing: dict[str, Floats] = field(default_factory=dict)  # (*keys)
    dated: dict[str, Floats] = field(default_factory=dict)  # (periods, *keys)
    texts: dict[str, list[str]] = field(default_factory=dict)  # what a text column's values index

    def values(self, name: str, default: float | Floats) -> Floats:
        """A column's values: the period's own row, else the standing row, else `default`."""
        values = np.where(np.isnan(self.standing[name]), default, self.standing[name])
        if name in self.dated:
            values = np.where(np.isnan(self.dated[name]), values, self.dated[name])
        return values


@dataclass(frozen=True)
class Table:
    """A sheet whose columns have been found."""

    sheet: Sheet
    at: dict[str, list[int]]  # only an item may take more than one

    def only(self, rows: Ints) -> "Table":
        return replace(self, sheet=self.sheet.where(np.isin(self.sheet.body, rows)))


def no_attributes(shape: tuple[int, ...], columns: dict[str, Column]) -> Attributes:
    return Attributes(
        np.ones(shape, dtype=bool), {name: np.full(shape, np.nan) for name in columns}
    )


def find_columns(
    sheet: Sheet,
    required: list[str],
    optional: list[str],
    reading: Reading,
    item_titles: Sequence[str] = (),
    named: Mapping[str, Sequence[str]] | None = None,
    guests: Sequence[str] = (),
) -> Table:
    """The titles of the item, and those `named` for other columns, count if the table has them.

    `guests` are optional too, but belong to another table, so a near miss of one is no error.
    """
    known = [*required, *optional, *guests]
    sheet = from_header(sheet, known, reading)
    header, at = sheet.header, {}
    require_titles(sheet, sheet.columns)
    for name, wanted in {"item": item_titles, **(named or {})}.items():
        if name in known and wanted and set(wanted) <= set(header):
            at[name] = [header.index(title) for title in wanted]
    for name in known:
        found = [] if name in at else sheet.titled(name, taken=set(chain(*at.values())))
        if len(found) > 1:
            titles = sheet.describe(found)
            raise sheet.error(0, found[1], f"{titles} all mean {name}. Keep one.")
        if found:
            at[name] = found
            if squeezed(header[found[0]]) not in (squeezed(name), *name.split()):
                reading.note(f'{sheet.source}: "{header[found[0]]}" is read as {name}.')
    if "line" in required and "line" not in at and (found := sheet.titled("plant")):
        at["line"] = found[:1]
        reading.note(f"{sheet.source}: each plant is read as one line.")

    missing = [name for name in known if name not in at and name not in (*ONCE_UNREAD, *guests)]
    for column in sheet.other_columns(*chain(*at.values())):
        title = header[column]
        if columns_titled([title], "description"):
            reading.note(f'{sheet.source}: left out the column "{title}".')
        elif "min_stock" in known and is_titled(title, "policy's level"):
            cause = f'"{title}" is not read, since the policy sets such levels itself.'
            mend = "For a limit on closing stock, give a column min_stock or max_stock."
            reading.warn(sheet.error(0, column, f"{cause} {mend}"))
        elif "expiring" in known and columns_like([title], "expiry"):
            reading.warn(sheet.error(0, column, DATES_UNREAD))
        elif difflib.get_close_matches(title.casefold()[:60], missing, cutoff=0.75):
            mend = suggest(title.casefold(), missing)
            raise sheet.error(0, column, f'there is no column "{title}". {mend}')
        else:
            cause = f'the column "{title:.40}" is not read. {suggest(title[:60], known)}'
            reading.warn(sheet.error(0, column, cause))
    for name in required:
        if name not in at:
            raise InputError(f'{sheet.source}: the column "{name}" is missing. Add it.')
    return Table(sheet, at)


def key_rows(table: Table, noun: str, known: list[str], reading: Reading) -> Ints:
    """The body's rows without totals."""
    sheet = table.sheet
    places, names = sheet.names(sheet.body, *table.at[noun])
    totals = np.array([is_total(name) and name not in known for name in names], dtype=bool)
    if reading.totals == "keep" or not totals.any():
        return sheet.body
    if (note := f"{sheet.source}: left out a row of totals.") not in reading.notes:
        reading.note(note)
    rows: Ints = sheet.body[~totals[places]]
    return rows


def read_attributes(
    table: Table,
    keys: dict[str, list[str]],
    timeline: Timeline,
    columns: dict[str, Column],
    reading: Reading,
    past: Timeline | None = None,
) -> Attributes:
    """A row for a period outside the `timeline` gives only the values that cannot vary."""
    sheet, shape = table.sheet, tuple(map(len, keys.values()))
    rows = sheet.body
    for noun, known in keys.items():
        rows = np.intersect1d(rows, key_rows(table, noun, known, reading))

    if reading.where and "item" in keys:  # the forecast may have lost items to it
        places, names, _ = items_of(sheet, rows, table.at["item"], reading).axis
        found = match_names(sheet.source, "item", names, keys["item"], reading, None)
        if others := [name for name, at in zip(names, found, strict=True) if at < 0]:
            reading.note(f"{sheet.source}: left out {listing(others)}, as in the forecast.")
            rows = rows[np.array(found)[places] >= 0]

    items = items_of(sheet, rows, table.at["item"], reading) if "item" in keys else None

    def key_places(noun: str, rows: Ints) -> Ints:
        own = items.axis[:2] if items and noun == "item" else None
        places, names = own or sheet.names(rows, *table.at[noun])
        blame = sheet.blame(rows, table.at[noun][0], places)
        if noun == "period":
            periods = Axis(places, names, blame)
            return period_places(sheet.source, periods, past, timeline, reading, False)[places]
        found = match_names(sheet.source, noun, names, keys[noun], reading, blame)
        return np.array(found, dtype=np.int64)[places]

    key = np.ravel_multi_index([key_places(noun, rows) for noun in keys], shape)
    size, period = int(np.prod(shape)), np.full(len(rows), -1)
    dated = np.zeros(len(rows), dtype=bool)
    if "period" in table.at:
        dated = sheet.codes[rows, table.at["period"][0]] > 0
        period[dated] = key_places("period", rows[dated])
    outside = dated & ((period < 0) | (period >= len(timeline.labels)))
    if outside.any():
        labels = listing(sheet.distinct(rows[outside], table.at["period"][0])[1])
        reading.note(f"{sheet.source}: skipped the rows for {labels}, outside the horizon.")
    whole = period * size + key
    if repeat := first_repeat(whole[~outside]):
        row, earlier = rows[~outside][list(repeat)]
        raise sheet.error(row, 0, f"this row repeats row {sheet.row_numbers[earlier]}. Keep one.")

    result = no_attributes(shape, columns)
    result.listed[:] = False
    result.listed.flat[key] = True
    for name, values in _values(table, rows, columns, result, reading).items():
        values = values * items.factors ** columns[name].power if items else values
        varies = dated & columns[name].by_period
        standing = np.flatnonzero(~np.isnan(values) & ~varies)
        result.standing[name].flat[key[standing[::-1]]] = values[standing[::-1]]
        # A value that cannot vary may be repeated in the rows of periods.
        for at in standing[result.standing[name].flat[key[standing]] != values[standing]][:1]:
            cause = f"{name} cannot vary by period. Give it once."
            raise sheet.error(rows[at], table.at[name][0], cause)
        if (varies := varies & ~outside).any():
            result.dated[name] = np.full((len(timeline.labels), *shape), np.nan)
            result.dated[name].flat[whole[varies]] = values[varies]
    return result


def _values(
    table: Table, rows: Ints, columns: dict[str, Column], result: Attributes, reading: Reading
) -> dict[str, Floats]:
    sheet, at = table.sheet, {name: table.at[name][0] for name in columns if name in table.at}
    numeric = [name for name in at if columns[name].kind not in ("text", "yes/no", "share")]
    across = [at[name] for name in numeric]
    unlimited = np.array([str(cell).casefold() == UNLIMITED for cell in sheet.cells])
    figures = replace(sheet, cells=np.where(unlimited, "", sheet.cells))
    block = read_numbers(figures, rows, across, reading)
    block[unlimited[sheet.codes[rows][:, across]]] = np.inf
    found = dict(zip(numeric, block.T, strict=True))
    for name, column in at.items():
        kind = columns[name].kind
        if name not in found:
            places, texts = sheet.names(rows, column)
            result.texts[name] = texts
            meanings = [_meaning(kind, text, place) for place, text in enumerate(texts)]
            found[name] = np.array(meanings, dtype=float)[places]
        values = found[name]
        wrong, mend = breaches(kind, values)
        if kind != "limit" and np.isinf(values).any():
            wrong, mend = np.isinf(values), "a number"
        for row in rows[np.flatnonzero(wrong)[:1]]:
            cause = f"{name} is {sheet.text(row, column):.40}."
            raise sheet.error(row, column, f"{cause} Write {mend}.")
    return found


def _meaning(kind: Kind, text: str, place: int) -> float:
    """A text stands for its place among the column's texts. What makes no sense is -1."""
    if kind == "yes/no":
        return YES_NO.get(text.casefold(), -1)
    if kind == "text":
        return place if text else np.nan
    if is_empty(text):
        return np.nan
    number = np.fmin(*readings_of(text.removesuffix("%").strip()))  # "0,950" is no thousand
    return float(np.nan_to_num(round(number / (100 if text.endswith("%") else 1), 12), nan=-1))
