"""The sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from simsc.io.tables.sheets import Cell, Sheet, sheet_of
from simsc.io.tables.text_files import read_bytes
from simsc.model.errors import InputError
from simsc.model.sizes import require_size


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets that hold anything, by title. A formula gives its stored value."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return dict(_sheets(path, data))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{path}: this is not a workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from error


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str, Sheet]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        unpacked = sum(part.file_size for part in parts)
        require_size(path, "bytes in an unpacked workbook", unpacked, "Save the table as CSV.")
        formulas = any(
            re.search(rb"[<:]f[ >]", archive.read(part))
            for part in parts
            if "sheet" in part.filename
        )
    # A formula that was never calculated looks empty, so its text is read in a second pass.
    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
        for stored in [True, False][: 1 + formulas]
    ]
    for views in zip(*(book.worksheets for book in books), strict=True):
        source, rows, width = f'{path}, sheet "{views[0].title}"', {}, 0
        for view in views:
            view.reset_dimensions()  # some writers state a wrong size
        for number, same in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
            row = [_cell(cells[0], cells[-1]) for cells in zip(*same, strict=True)]
            while row and row[-1] == "":
                row.pop()
            if row:
                rows[number], width = row, max(width, len(row))
                require_size(source, "cells in a table", len(rows) * width, "Clear stray cells.")
        grid = np.full((len(rows), width), "", dtype=object)
        for line, row in zip(grid, rows.values(), strict=True):
            line[: len(row)] = row
        if rows and (sheet := sheet_of(source, list(grid.T))):
            sheet.row_numbers[:] = np.array(list(rows))[sheet.row_numbers - 1]
            yield views[0].title, sheet


def _cell(stored: Any, written: Any) -> Cell:
    value = stored.value
    if value is None:
        calculated = written.value is None or stored.data_type in ("s", "str")
        return (
            ""
            if calculated
            else f"={getattr(written.value, 'text', written.value)}".replace("==", "=")
        )
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and re.fullmatch("00+", stored.number_format or ""):
        return str(value).zfill(len(stored.number_format))  # a code that is shown with its zeros
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
