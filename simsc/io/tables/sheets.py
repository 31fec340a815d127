"""A grid of cells that know their place. A column stores, and parses, each distinct cell once."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simsc.model.arrays import Ints
from simsc.model.errors import InputError

Cell = str | float


@dataclass(frozen=True)
class Sheet:
    source: str
    codes: Ints  # (rows, columns), places in `cells`; 0 is the empty cell
    cells: NDArray[Any]
    row_numbers: Ints  # in the file, from 1
    column_numbers: Ints
    delimiter: str  # "" for a workbook
    labels: tuple[Sequence[object], Sequence[object]] | None = None  # a DataFrame's rows, columns

    @property
    def header(self) -> list[str]:
        return [self.text(0, column) for column in range(self.codes.shape[1])]

    @property
    def body(self) -> Ints:
        return np.arange(1, len(self.codes))

    def keep(self, rows: ArrayLike) -> "Sheet":
        """These rows, without the columns that are empty in them."""
        chosen = np.asarray(rows, dtype=np.int64)
        codes = self.codes[chosen]
        used = codes.any(axis=0)
        down, across = self.row_numbers[chosen], self.column_numbers[used]
        return replace(self, codes=codes[:, used], row_numbers=down, column_numbers=across)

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
        places, codes = pd.factorize(self.codes[rows, column])
        merged, texts = pd.factorize(np.array(list(map(as_text, self.cells[codes])), dtype=object))
        return merged[places], list(texts)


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
    filled = np.flatnonzero(codes.any(axis=1))
    down, across = (np.arange(1, count + 1) for count in codes.shape)
    sheet = Sheet(source, codes, np.array(cells, dtype=object), down, across, delimiter)
    return sheet.keep(filled) if len(filled) else None
