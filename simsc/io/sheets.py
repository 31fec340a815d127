"""CSV files and workbooks as grids of cells that know their place."""

import codecs
import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

from simsc.io.safe_text import unguard
from simsc.model.errors import InputError

Cell = str | float  # "" when empty

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e15  # beyond it a double no longer holds whole units


@dataclass(frozen=True)
class Sheet:
    """A table without its empty rows and columns. Row 0 is the header."""

    source: str
    rows: list[list[Cell]]
    row_numbers: list[int]
    column_numbers: list[int]
    semicolons: bool = False

    @property
    def header(self) -> list[str]:
        return [self.text(0, column) for column in range(len(self.column_numbers))]

    @property
    def body(self) -> range:
        return range(1, len(self.rows))

    def cell_name(self, row: int, column: int) -> str:
        letters, number = "", self.column_numbers[column]
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row_numbers[row]}"

    def error(self, row: int, column: int, message: str) -> InputError:
        return InputError(f"{self.source}, cell {self.cell_name(row, column)}: {message}")

    def text(self, row: int, column: int) -> str:
        cell = self.rows[row][column]
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def number(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        if isinstance(cell, str) and not _NUMBER.fullmatch(cell):
            raise self.error(row, column, _why_no_number(cell))
        if self.semicolons and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", str(cell)):
            raise self.error(
                row,
                column,
                f'in a file with semicolons, the point in "{cell}" may mark thousands. '
                f"Write {str(cell).replace('.', '')} or {cell}0.",
            )
        value = float(cell)
        if not math.isfinite(value) or abs(value) > _LARGEST:
            raise self.error(row, column, f"{cell} is too large. Use a larger unit.")
        return value


def _why_no_number(text: str) -> str:
    if not text:
        return "the cell is empty. Write a number, 0 for none."
    if text.startswith("="):
        return "the formula has no stored value. Save the file from a spreadsheet program."
    if re.fullmatch(r"[+-]?[\d.,'\s]+", text):
        mend = "Write it with a decimal point and no thousands separator."
    elif re.fullmatch(r"\D{0,3}[\d.,]+\s*[^\d\s]+|\D{1,4}[\d.,]+", text):
        mend = "Remove the unit."
    else:
        mend = "Write a number such as 12.5."
    return f'"{text}" is not a number. {mend}'


def read_text(path: Path) -> str:
    """A text file in UTF-8, or in the UTF-16 that its byte-order mark names."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that can be read.") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.")
    return text


def read_csv(path: Path) -> Sheet:
    text = read_text(path)
    first_line = re.sub(r'"[^"]*"', "", text.lstrip().partition("\n")[0].partition("\r")[0])
    delimiter = max(",;\t", key=first_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [[unguard(cell.strip()) for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from error
    sheet = _trimmed(str(path), rows, semicolons=delimiter == ";")
    if sheet is None:
        raise InputError(f"{path}: the file is empty. Fill it in, or remove it.")
    return sheet


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets that hold anything, by title. A formula gives its stored value."""
    try:
        values, formulas = (_workbook_cells(path, stored) for stored in (True, False))
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from error
    sheets = {}
    for title, rows in values.items():
        cells = [
            [
                _cell(formula if value is None else value)
                for value, formula in zip(*pair, strict=True)
            ]
            for pair in zip(rows, formulas[title], strict=True)
        ]
        if sheet := _trimmed(f'{path}, sheet "{title}"', cells):
            sheets[title] = sheet
    return sheets


def _workbook_cells(path: Path, stored: bool) -> dict[str, list[Sequence[object]]]:
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=stored)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size
        return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).strip()


def _trimmed(source: str, rows: Iterable[Sequence[Cell]], semicolons: bool = False) -> Sheet | None:
    filled = {number: row for number, row in enumerate(rows, 1) if any(c != "" for c in row)}
    columns = sorted({at for row in filled.values() for at, cell in enumerate(row) if cell != ""})
    cells = [[row[at] if at < len(row) else "" for at in columns] for row in filled.values()]
    if not cells:
        return None
    return Sheet(source, cells, list(filled), [at + 1 for at in columns], semicolons)
