"""A grid of cells that know their place. A column stores, and parses, each distinct cell once."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simsc.io.read.cells import (
    PLAIN_NUMBER,
    Cell,
    SheetColumn,
    as_text,
    distinct_texts,
    factorized,
    is_empty,
    is_number,
    readings_of,
)
from simsc.io.read.reading import Reading
from simsc.io.read.vocabulary import TOP, columns_matching, columns_titled, squeezed
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import InputError, suggest

Blame = Callable[[int, str], InputError]  # the error for the cell of the n-th label
_LARGEST = 1e15  # beyond it a double no longer holds whole units
_ERROR = re.compile(r"#(N/[AD]|NV|[A-Z/0_]+[!?])")
_ALL_PLAIN = re.compile(rf"(?:(?:{PLAIN_NUMBER.pattern})?\n)*+")


@dataclass(frozen=True)
class Sheet:
    source: str
    codes: Ints  # (rows, columns), places in `cells`; 0 is the empty cell
    cells: NDArray[Any]
    row_numbers: Ints  # in the file, from 1
    column_numbers: Ints
    delimiter: str  # "" for a workbook
    labels: tuple[Sequence[object], Sequence[object]] | None = None  # a DataFrame's rows, columns
    hidden: bool = False
    role: str = ""  # such as "history", where it is read as one table alone
    figure: str = ""  # the key figure whose columns were picked under a header of two rows

    @cached_property
    def header(self) -> list[str]:
        return self.row_texts(0)

    @cached_property
    def body(self) -> Ints:
        return np.arange(1, len(self.codes))

    @property
    def columns(self) -> range:
        return range(len(self.column_numbers))

    @cached_property
    def _views(self) -> list[SheetColumn]:
        return [SheetColumn(self.header[at], self.codes[:, at], self.cells) for at in self.columns]

    def __getitem__(self, column: int) -> SheetColumn:
        return self._views[column]

    def titled(self, name: str, taken: Container[int] = ()) -> list[int]:
        return columns_titled(self.header, name, taken)

    def column_named(self, title: str, flag: str) -> int:
        """The column that a flag names."""
        if len(found := columns_matching(self.header, title)) > 1:
            cause = f'several columns are titled "{title}".'
            raise self.error(0, found[1], f"{cause} Rename the others.")
        if not found:
            mend = suggest(title, filter(None, self.header))
            raise self.error(0, 0, f'the header has no column "{title}" for {flag}. {mend}')
        return found[0]

    def possible_titles(self) -> set[str]:
        """Whatever stands near the top, squeezed."""
        return {squeezed(as_text(cell)) for cell in self.cells[np.unique(self.codes[:TOP])]}

    def describe(self, columns: Sequence[int]) -> str:
        """Their titles, each with one of its values."""
        shown = [
            f'"{self.header[at]:.40}" ({next(iter(self[at].sample), "empty"):.20})'
            for at in columns[:20]
        ]
        more = f" and {len(columns) - 20:,} more" if len(columns) > 20 else ""
        return ", ".join(shown) + more

    def other_columns(self, *taken: int) -> list[int]:
        return sorted(set(self.columns) - set(taken))

    def titles(self, columns: Iterable[int]) -> list[str]:
        return [self.header[at] for at in columns]

    def where(self, kept: Bools) -> "Sheet":
        """With its header, and the `kept` rows of its body."""
        return self.without(self.body[~kept])

    def without(self, rows: ArrayLike) -> "Sheet":
        """Without these rows, and with every column in its place."""
        kept = as_index(np.delete(np.arange(len(self.codes)), np.asarray(rows, dtype=np.int64)))
        return replace(self, codes=self.codes[kept], row_numbers=self.row_numbers[kept])

    def trimmed(self) -> "Sheet":
        """Without its empty columns."""
        return self.without_columns(np.flatnonzero(~self.codes.any(axis=0)).tolist())

    def without_columns(self, columns: Sequence[int]) -> "Sheet":
        if not columns:
            return self
        used = self.other_columns(*columns)
        return replace(self, codes=self.codes[:, used], column_numbers=self.column_numbers[used])

    def with_row(self, row: int, titles: Sequence[str]) -> "Sheet":
        codes, cells = np.copy(self.codes), np.append(self.cells, np.array(titles, dtype=object))
        codes[row] = [len(self.cells) + at if title else 0 for at, title in enumerate(titles)]
        return replace(self, codes=codes, cells=cells)

    def with_cells(self, column: int, cells: ArrayLike, places: Ints | None = None) -> "Sheet":
        """With other cells under a column's title: one for each row, or those at its `places`."""
        new, codes = np.array(cells, dtype=object), np.copy(self.codes)
        own = np.where(new == "", 0, len(self.cells) + np.arange(len(new)))
        codes[1:, column] = own if places is None else own[places]
        return replace(self, codes=codes, cells=np.append(self.cells, new))

    def with_column(self, title: str, cell: Cell) -> "Sheet":
        """One more, with the same cell in every row."""
        own = np.minimum(np.arange(len(self.codes)), 1) + len(self.cells)
        cells = np.append(self.cells, np.array([title, cell], dtype=object))
        numbers = np.append(self.column_numbers, self.column_numbers[-1])
        return replace(self, codes=np.c_[self.codes, own], cells=cells, column_numbers=numbers)

    def row_texts(self, row: int) -> list[str]:
        return list(map(as_text, self.cells[self.codes[row]]))

    def column_name(self, column: int) -> str:
        return self.header[column] or self.cell_name(0, column)

    def cell_name(self, row: int, column: int) -> str:
        if self.labels is not None:
            down, across = self.row_numbers[row] - 2, self.column_numbers[column] - 1
            where = "the header" if down < 0 else f"row {self.labels[0][down]}"
            return f'{where}, column "{self.labels[1][across]}"'
        letters, number = "", int(self.column_numbers[column])
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row_numbers[row]}"

    def error(self, row: int, column: int, message: str) -> InputError:
        cell = "cell " * (self.labels is None)
        return InputError(f"{self.source}, {cell}{self.cell_name(row, column)}: {message}")

    def blame(self, rows: Ints, column: int, places: Ints) -> Blame:
        """For labels among which the `rows` have these `places`. It names a label's first cell."""
        return lambda at, cause: self.error(rows[np.argmax(places == at)], column, cause)

    def text(self, row: int, column: int) -> str:
        return as_text(self.cells[self.codes[row, column]])

    def distinct(self, rows: Ints, column: int) -> tuple[Ints, list[str]]:
        """Each row's place among the column's different texts, and those, by first appearance."""
        return distinct_texts(self.codes[as_index(rows), column], self.cells)

    def names(self, rows: Ints, *columns: int) -> tuple[Ints, list[str]]:
        """As `distinct`, but a formula's error is refused. Several columns are joined by " / "."""
        places, names = self.distinct(rows, columns[-1])
        for at in (at for at, name in enumerate(names) if _ERROR.fullmatch(name)):
            raise self.blame(rows, columns[-1], places)(at, _why_no_number(names[at], ""))
        if len(columns) == 1:
            return places, names
        before, starts = self.names(rows, *columns[:-1])
        places, pairs = pd.factorize(before * len(names) + places)
        joined = ((starts[pair // len(names)], names[pair % len(names)]) for pair in pairs)
        return places, [" / ".join(filter(None, pair)) for pair in joined]

    def groups(self, columns: list[int]) -> Ints:
        """A number for each row of the body, equal where these columns are."""
        groups: Ints = np.zeros(len(self.body), dtype=np.int64)
        for column in columns:
            places, texts = self[column].distinct()
            groups = pd.factorize(groups * len(texts) + places)[0]
        return groups


class Axis(NamedTuple):
    """The items or periods of a block of quantities."""

    places: Ints  # of each quantity's label; broadcasts against the block
    labels: list[str]
    blame: Blame


def as_index(rows: ArrayLike) -> slice | Ints:
    """For rows that are in order. A run of them needs no copy."""
    chosen = np.asarray(rows, dtype=np.int64)
    run = len(chosen) and chosen[-1] - chosen[0] == len(chosen) - 1
    return slice(chosen[0], chosen[-1] + 1) if run else chosen


def column_of(cells: ArrayLike) -> tuple[Ints, NDArray[Any]]:
    """Each cell's place among the different ones, and those, without spaces around them."""
    places, distinct = pd.factorize(np.array(cells, dtype=object))
    stripped = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
    return places, np.array([*stripped, ""], dtype=object)  # NaN has the place -1


def sheet_of(
    source: str, columns: list[tuple[Ints, NDArray[Any]]], delimiter: str = ""
) -> Sheet | None:
    """From columns as `column_of` gives them, without empty rows and columns; None if all are."""
    codes = np.empty((len(columns[0][0]), len(columns)), dtype=np.int64, order="F")
    count = 1  # of the cells so far, which begin with the empty one
    for at, (places, cells) in enumerate(columns):
        own = np.where(cells == "", 0, count + np.arange(len(cells)))
        np.take(own, places, out=codes[:, at], mode="wrap")
        count += len(cells)
    if (empty := ~codes.any(axis=1)).all():
        return None
    cells = np.concatenate([[""], *(cells for _, cells in columns)], dtype=object)
    down, across = (np.arange(1, size + 1) for size in codes.shape)
    sheet = Sheet(source, codes, cells, down, across, delimiter)
    return sheet.without(np.flatnonzero(empty)).trimmed()


def read_numbers(sheet: Sheet, rows: ArrayLike, columns: ArrayLike, reading: Reading) -> Floats:
    """A block of cells, NaN where they are empty. One decimal mark holds for the whole block."""
    row_at, column_at = (np.asarray(at, dtype=np.int64) for at in (rows, columns))
    block = sheet.codes[as_index(row_at)][:, column_at]
    places, codes = factorized(block.ravel())
    cells = sheet.cells[codes]
    point, comma = _readings(cells.tolist())

    def where(chosen: ArrayLike) -> tuple[int, int]:
        row, column = divmod(int((places == np.argmax(chosen)).argmax()), len(column_at))
        return int(row_at[row]), int(column_at[column])

    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    unclear = (point < comma) | (point > comma)
    mark = reading.decimal or ("point" if only_point.any() else "comma" if only_comma.any() else "")
    if not mark and unclear.any() and sheet.delimiter not in ("", ","):
        mark = _mark_elsewhere(sheet, reading)
    if mark == "comma" and not reading.decimal:
        reading.note(f"{sheet.source}: numbers have decimal commas.")
    if not mark and unclear.any():
        at = where(unclear)
        choice = f'"{sheet.text(*at)}" may have decimals or thousands'
        if sheet.delimiter != ",":
            raise sheet.error(*at, f"{choice}. Give --decimal point or --decimal comma.")
        grouped = unclear & (abs(point) > abs(comma))
        if grouped.any():
            message = "commas in numbers were read as thousands. If not, give --decimal comma."
            reading.warn(sheet.error(*where(grouped), message))

    values: Floats = comma if mark == "comma" else point
    wrong = np.isnan(values)
    # Only a history can hold an unknown. Elsewhere a failed lookup would become 0 or a default.
    strict = sheet.role != "history"
    wrong[wrong] = [not is_empty(cell) or (strict and cell[:1] == "#") for cell in cells[wrong]]
    if wrong.any():
        at = where(wrong)
        raise sheet.error(*at, _why_no_number(sheet.text(*at), mark))
    if (abs(values) > _LARGEST).any():
        at = where(abs(values) > _LARGEST)
        raise sheet.error(*at, f"{sheet.text(*at):.30} is too large. Use a larger unit.")
    return values[places].reshape(block.shape)


def _readings(cells: list[Any]) -> tuple[Floats, Floats]:
    """Texts that are all plain numbers are converted at once."""
    with suppress(TypeError, ValueError):
        if _ALL_PLAIN.fullmatch("\n".join(cells) + "\n"):
            point = np.array([float(cell or "nan") for cell in cells])
            return point, np.where(["." in cell for cell in cells], np.nan, point)
    point, comma = np.array(list(map(readings_of, cells))).reshape(-1, 2).T
    return point, comma


def _mark_elsewhere(sheet: Sheet, reading: Reading) -> str:
    """The decimal mark of prices and the like near the top, if they agree on one."""
    texts = list(map(as_text, sheet.cells[np.unique(sheet.codes[1:200])]))
    shown = {
        mark: next((text for text in texts if re.fullmatch(price, text)), "")
        for mark, price in (("point", r"[\d,]*\d\.\d\d"), ("comma", r"[\d.]*\d,\d\d"))
    }
    if len(marks := [mark for mark, text in shown.items() if text]) != 1:
        return ""
    reading.warn(
        f'{sheet.source}: numbers are taken to have a decimal {marks[0]}, as "{shown[marks[0]]}" '
        "has. If not, give --decimal."
    )
    return marks[0]


def _why_no_number(text: str, mark: str) -> str:
    if is_number(text):
        return f'"{text}" does not fit the decimal {mark} of the other numbers. Write all alike.'
    if text.startswith("="):
        return "the formula has no stored value. Save the file from a spreadsheet program."
    if text.startswith("#"):
        return f"the formula gives {text:.40}. Mend it, or clear the cell."
    unit = re.fullmatch(r"[\d.,]+ ?[^\d\s.,]+|[^\d\s.,]{1,3} ?[\d.,]+", text[:60])
    mend = "Remove the unit." if unit else "Write a number such as 12.5."
    return f'"{text:.40}" is not a number. {mend}'
