"""The sheets of a workbook of Excel or LibreOffice."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.io.tables.formats.xlsx_cells import awaits_calculation, padded_styles, with_texts
from simsc.io.tables.sheets import Cell, Sheet, sheet_of
from simsc.plant.errors import InputError, require_size

_ODS_FORMULA = re.compile(rb'(<table:table-cell [^>]*?table:formula="[^"]*"[^>]*?)(/?>)')


def read_workbook(place: str, data: bytes) -> dict[str, Sheet]:
    """The sheets that hold anything, by title. A formula gives its stored value."""
    try:
        return dict(_sheets(place, _unpacked(place, data) if data.startswith(b"PK") else data))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file raises many kinds, even a panic of Rust
        mend = "Clear stray cells." if "limit" in str(error) else "Save it as .xlsx or CSV."
        raise InputError(
            f"{place}: this is not a workbook that can be read ({error}). {mend}"
        ) from error


def _unpacked(place: str, data: bytes) -> bytes:
    """The same archive without compression, so that no part can outgrow its stated size."""
    stored = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stored, "w") as new:
        size = sum(part.file_size for part in old.infolist())
        require_size(place, "bytes in an unpacked workbook", size, "Save the table as CSV.")
        names = dict.fromkeys(old.namelist())
        padded = padded_styles(old.read("xl/styles.xml")) if "xl/styles.xml" in names else {}
        stale = "xl/workbook.xml" in names and awaits_calculation(old.read("xl/workbook.xml"))
        for name in names:
            part = old.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = with_texts(part, padded, stale)
            new.writestr(name, _ods_with_texts(part) if name == "content.xml" else part)
    return stored.getvalue()


def _ods_with_texts(content: bytes) -> bytes:
    """Calamine reads an error of .ods, and a formula that was never calculated, as empty."""

    def rewritten(tag: re.Match[bytes]) -> bytes:
        if b'calcext:value-type="error"' in tag[0]:  # its text then stands for it
            plain = re.sub(rb' office:(string-)?value(-type)?="[^"]*"', b"", tag[1])
            return plain + b' office:value-type="string"' + tag[2]
        if b"office:value-type" in tag[0] or not tag[2].startswith(b"/"):
            return tag[0]
        return tag[1] + b' office:value-type="string" office:string-value="="/>'

    return _ODS_FORMULA.sub(rewritten, content) if b"table:formula" in content else content


def _sheets(place: str, data: bytes) -> Iterator[tuple[str, Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        source = f'{place}, sheet "{about.name}"'
        cells = book.get_sheet_by_name(about.name, load_merged_cells=False)
        if cells.start is None:
            continue
        require_size(source, "cells in a table", cells.height * cells.width, "Clear stray cells.")
        grid = np.array(cells.to_python(preserve_errors=True), dtype=object)
        if sheet := sheet_of(source, list(map(_plain, grid.T))):
            sheet.row_numbers[:] += cells.start[0]
            sheet.column_numbers[:] += cells.start[1]
            yield about.name, replace(sheet, hidden=about.visible != SheetVisibleEnum.Visible)


def _plain(column: NDArray[Any]) -> NDArray[Any]:
    cells = [value if type(value) in (str, float) else _cell(value) for value in column.tolist()]
    return np.array(cells, dtype=object)


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return str(getattr(value, "value", value))  # an error has its text there
