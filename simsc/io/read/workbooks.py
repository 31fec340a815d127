"""The sheets of a workbook of Excel or LibreOffice.

Calamine reads a formula that was never calculated as empty or 0, and a code shown as 007 as 7. So
such cells are turned into text before it sees them.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from simsc.io.read.cells import cell_of
from simsc.io.read.sheets import Sheet, column_of, sheet_of
from simsc.plant.errors import InputError, require_size

_ODS_FORMULA = re.compile(rb'(<table:table-cell [^>]*?table:formula="[^"]*"[^>]*?)(/?>)')
_CELL = re.compile(rb"<((?:\w+:)?)c( [^>]*)?(?<!/)>(.*?)</\1c>", re.DOTALL)
_VALUE = re.compile(rb"[<:]v(?: [^>]*)?>([^<]+)<")
_UNCALCULATED = re.compile(rb"f>\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>")
_RESULT = re.compile(rb"(f>)\s*<(?:\w+:)?v>([^<]+)</(?:\w+:)?v>")
_ATTRIBUTE = re.compile(rb' ([st])="(\w+)"')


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
        padded = _padded_styles(old.read("xl/styles.xml")) if "xl/styles.xml" in names else {}
        stale = "xl/workbook.xml" in names and _awaits_calculation(old.read("xl/workbook.xml"))
        for name in names:
            part = old.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = _with_texts(part, padded, stale)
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
        if sheet := sheet_of(source, [column_of(list(map(_plain, own))) for own in grid.T]):
            sheet.row_numbers[:] += cells.start[0]
            sheet.column_numbers[:] += cells.start[1]
            yield about.name, replace(sheet, hidden=about.visible != SheetVisibleEnum.Visible)


def _plain(value: Any) -> Any:
    """An error cell has its text as its `value`."""
    return value if type(value) in (str, float) else cell_of(getattr(value, "value", value))


def _padded_styles(styles: bytes) -> dict[bytes, int]:
    """For each style whose number format is only zeros, how many."""
    root = ElementTree.fromstring(styles)
    codes = {
        each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind(".//{*}numFmt")
    }
    used = (codes.get(each.get("numFmtId"), "") for each in root.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % at: len(code) for at, code in enumerate(used) if re.fullmatch("00+", code)}


def _awaits_calculation(workbook: bytes) -> bool:
    """A program that calculates nothing asks the one that opens the file to do so."""
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', workbook))


def _with_texts(sheet: bytes, padded: dict[bytes, int], stale: bool) -> bytes:
    """In a `stale` workbook, results that are all 0 only stand in for the real ones."""
    if stale and {own for _, own in _RESULT.findall(sheet)} == {b"0"}:
        sheet = _RESULT.sub(rb"\1", sheet)
    marks = [b' s="%s"' % style for style in padded]
    if not any(mark in sheet for mark in marks) and not _UNCALCULATED.search(sheet):
        return sheet

    def rewritten(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups(b"")
        if not any(mark in attributes for mark in marks) and b"f>" not in content:
            return cell[0]
        if (text := _text(dict(_ATTRIBUTE.findall(attributes)), content, padded)) is None:
            return cell[0]
        place = _ATTRIBUTE.sub(b"", attributes)
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, place, prefix, text, prefix, prefix)

    return _CELL.sub(rewritten, sheet)


def _text(attributes: dict[bytes, bytes], content: bytes, padded: dict[bytes, int]) -> bytes | None:
    kind, value = attributes.get(b"t", b"n"), _VALUE.search(content)
    if value is None:
        formula = re.search(rb"([^>]*)</(?:\w+:)?f>", content)
        return b"=" + formula[1] if formula and kind not in (b"str", b"inlineStr") else None
    if kind == b"n" and value[1].isdigit() and (width := padded.get(attributes.get(b"s", b""))):
        return value[1].zfill(width)
    return None
