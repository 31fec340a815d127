"""A grid of cells that know their place. A column stores, and parses, each distinct cell once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simsc.model.arrays import Bools, Ints
from simsc.model.errors import InputError

Cell = str | float
Blame = Callable[[int, str], InputError]  # the error for the cell of the n-th label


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
        if (used := self.codes.any(axis=0)).all():
            return self
        return replace(self, codes=self.codes[:, used], column_numbers=self.column_numbers[used])

    def with_row(self, row: int, titles: Sequence[str]) -> "Sheet":
        codes, cells = np.copy(self.codes), np.append(self.cells, np.array(titles, dtype=object))
        codes[row] = [len(self.cells) + at if title else 0 for at, title in enumerate(titles)]
        return replace(self, codes=codes, cells=cells)

    def with_column(self, title: str, cell: Cell) -> "Sheet":
        """One more, with the same cell in every row."""
        own = np.minimum(np.arange(len(self.codes)), 1) + len(self.cells)
        cells = np.append(self.cells, np.array([title, cell], dtype=object))
        numbers = np.append(self.column_numbers, self.column_numbers[-1])
        return replace(self, codes=np.c_[self.codes, own], cells=cells, column_numbers=numbers)

    def row_texts(self, row: int) -> list[str]:
        return list(map(as_text, self.cells[self.codes[row]]))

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
        places, codes = factorized(self.codes[as_index(rows), column])
        merged, texts = places_of(map(as_text, self.cells[codes]))
        return merged[places], texts

    def rows_with(self, column: int, fits: Callable[[str], object]) -> Bools:
        """For each row of the body, whether its text in the column `fits`."""
        places, texts = self.distinct(self.body, column)
        return np.array([bool(fits(text)) for text in texts], dtype=bool).take(places)


class Axis(NamedTuple):
    """The items or periods of a block of quantities."""

    places: Ints  # of each quantity's label; broadcasts against the block
    labels: list[str]
    blame: Blame


def places_of(texts: Iterable[str], sort: bool = False) -> tuple[Ints, list[str]]:
    """Each text's place among the different ones, and those."""
    places, distinct = pd.factorize(np.array(list(texts), dtype=object), sort=sort)
    return places, list(distinct)


def as_index(rows: ArrayLike) -> slice | Ints:
    """For rows that are in order. A run of them needs no copy."""
    chosen = np.asarray(rows, dtype=np.int64)
    run = len(chosen) and chosen[-1] - chosen[0] == len(chosen) - 1
    return slice(chosen[0], chosen[-1] + 1) if run else chosen


def factorized(codes: Ints) -> tuple[Ints, Ints]:
    """Each code's place among the different ones, and those. A small hash table is faster."""
    return pd.factorize(codes, size_hint=1024)


def as_text(cell: Cell) -> str:
    """On one line, with single spaces, and with accents in their composed form."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell
    visible = re.sub(r"[\u200b\ufeff]", "", re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", cell))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def cell_of(value: object) -> Cell:
    """A value of a workbook or a DataFrame. A date is written as in ISO 8601."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral) and abs(int(value)) >= 10**15:
        return str(value)  # a code, which a float would round
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        value = value.start_time
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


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
        codes[:, at] = np.where(cells == "", 0, count + np.arange(len(cells)))[places]
        count += len(cells)
    if (empty := ~codes.any(axis=1)).all():
        return None
    cells = np.concatenate([[""], *(cells for _, cells in columns)], dtype=object)
    down, across = (np.arange(1, size + 1) for size in codes.shape)
    sheet = Sheet(source, codes, cells, down, across, delimiter)
    return sheet.without(np.flatnonzero(empty)).trimmed()
