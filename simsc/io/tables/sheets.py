"""A grid of cells that know their place. A column stores, and parses, each distinct cell once."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simsc.io.safe_text import unguard
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError

Cell = str | float


@dataclass(frozen=True, eq=False)
class Cells:
    """A table's different cells, by their codes."""

    listed: NDArray[Any]
    unlisted: Any = ()  # texts in an Arrow array, whose codes follow; made objects when asked for

    def __getitem__(self, codes: Any) -> Any:
        if not len(self.unlisted):
            return self.listed[codes]
        wanted = np.atleast_1d(codes)
        cells = self.listed[np.minimum(wanted, len(self.listed) - 1)]
        if (later := wanted >= len(self.listed)).any():
            texts = self.unlisted.take(wanted[later] - len(self.listed)).to_pylist()
            cells[later] = [unguard(text.strip()) for text in texts]
        return cells if np.ndim(codes) else cells[0]

    def comparable(self, codes: Ints) -> Ints:
        """Codes that are equal wherever their texts are, which those of unlisted ones are not."""
        if not len(self.unlisted) or not (later := codes >= len(self.listed)).any():
            return codes
        texts = self.unlisted.take(codes[later] - len(self.listed))
        own = codes.copy()
        own[later] = len(self.listed) + texts.dictionary_encode().indices.to_numpy()
        return own


@dataclass(frozen=True)
class Sheet:
    source: str
    codes: Ints  # (rows, columns), places in `cells`; 0 is the empty cell
    cells: Cells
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

    def keep(self, rows: ArrayLike) -> "Sheet":
        """These rows, without the columns that are empty in them."""
        kept = self.only(rows)
        if (used := kept.codes.any(axis=0)).all():
            return kept
        return replace(kept, codes=kept.codes[:, used], column_numbers=self.column_numbers[used])

    def only(self, rows: ArrayLike) -> "Sheet":
        """These rows, which are in order, with every column in its place."""
        at = as_index(rows)
        return replace(self, codes=self.codes[at], row_numbers=self.row_numbers[at])

    def with_row(self, row: int, titles: Sequence[str]) -> "Sheet":
        listed = self.cells.listed
        codes = self.codes + len(titles) * (self.codes >= len(listed))
        codes[row] = [(len(listed) + at) * bool(title) for at, title in enumerate(titles)]
        cells = replace(self.cells, listed=np.concatenate([listed, np.array(titles, dtype=object)]))
        return replace(self, codes=codes, cells=cells)

    def with_column(self, title: str, cell: Cell) -> "Sheet":
        """One more, with the same cell in every row."""
        listed = self.cells.listed
        own = np.minimum(np.arange(len(self.codes)), 1) + len(listed)
        codes = np.column_stack([self.codes + 2 * (self.codes >= len(listed)), own])
        cells = replace(self.cells, listed=np.append(listed, np.array([title, cell], dtype=object)))
        numbers = np.append(self.column_numbers, self.column_numbers[-1])
        return replace(self, codes=codes, cells=cells, column_numbers=numbers)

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

    def text(self, row: int, column: int) -> str:
        return as_text(self.cells[self.codes[row, column]])

    def distinct(self, rows: Ints, column: int) -> tuple[Ints, list[str]]:
        """Each row's place among the column's different texts, and those, by first appearance."""
        places, codes = factorized(self.codes[as_index(rows), column])
        merged, texts = pd.factorize(np.array(list(map(as_text, self.cells[codes])), dtype=object))
        return merged[places], list(texts)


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


def sheet_of(source: str, columns: list[NDArray[Any]], delimiter: str = "") -> Sheet | None:
    """The columns of cells without their empty rows and columns, or None if that leaves nothing."""
    codes = np.empty((len(columns[0]), len(columns)), dtype=np.int64, order="F")
    cells: list[Cell] = [""]
    for at, column in enumerate(columns):
        places, distinct = pd.factorize(column)
        texts = distinct.tolist()
        stripped = [text.strip() if type(text) is str else text for text in texts]
        own = np.arange(len(cells), len(cells) + len(texts))
        own[np.array(stripped, dtype=object) == ""] = 0
        codes[:, at] = np.append(own, 0)[places]  # a row that ends early has the place -1
        cells += stripped
    return sheet_from(source, codes, Cells(np.array(cells, dtype=object)), delimiter)


def sheet_from(source: str, codes: Ints, cells: Cells, delimiter: str) -> Sheet | None:
    down, across = (np.arange(1, count + 1) for count in codes.shape)
    filled = np.flatnonzero(codes.any(axis=1))
    return (
        Sheet(source, codes, cells, down, across, delimiter).keep(filled) if len(filled) else None
    )
