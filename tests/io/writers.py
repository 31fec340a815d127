"""Write rows in each format that the reader takes."""

import gzip
import struct
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import xlwt
from odf import opendocument, table, text
from odf.style import Style, TableProperties

WORKBOOKS = [".xlsx", ".xls", ".xlsb", ".ods"]


def write_book(path, sheets, hidden=()):
    """`sheets` are rows by title. The path's ending picks the format."""
    writer = {".xlsx": _xlsx, ".xls": _xls, ".xlsb": _xlsb, ".ods": _ods}[path.suffix]
    writer(path, sheets, hidden)
    return path


def packed(path, ending):
    """The file in a .gz or .zip, which takes its place."""
    if ending == ".gz":
        target = path.with_name(f"{path.name}.gz")
        target.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    else:
        target = write_zip(path.with_suffix(".zip"), {f"export/{path.name}": path.read_bytes()})
    path.unlink()
    return target


def write_zip(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return path


def write_parquet(path, rows):
    """A column of mixed types is written as text."""
    frame = pd.DataFrame(rows[1:], columns=list(map(str, rows[0]))).replace({"": None})
    for title in frame.columns:
        if frame[title].dropna().map(lambda cell: isinstance(cell, str)).nunique() > 1:
            frame[title] = frame[title].map(str, na_action="ignore")
    frame.to_parquet(path)
    return path


def _xlsx(path, sheets, hidden):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    book.save(path)


def _xls(path, sheets, hidden):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, *[dated] * isinstance(cell, date))
    book.save(path)


def _ods(path, sheets, hidden):
    book, style = opendocument.OpenDocumentSpreadsheet(), Style(name="hidden", family="table")
    style.addElement(TableProperties(display="false"))
    book.automaticstyles.addElement(style)
    for title, rows in sheets.items():
        sheet = table.Table(name=title, **{"stylename": "hidden"} if title in hidden else {})
        book.spreadsheet.addElement(sheet)
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for cell in row or [""]:
                if isinstance(cell, str):
                    own = table.TableCell(valuetype="string")
                    own.addElement(text.P(text=cell))
                elif isinstance(cell, date):
                    own = table.TableCell(valuetype="date", datevalue=cell.isoformat())
                else:
                    own = table.TableCell(valuetype="float", value=cell)
                line.addElement(own)
    book.save(path)


def _record(kind, body=b""):
    """Of the binary workbook format: its kind and length in groups of seven bits, then its body."""

    def grouped(number):
        return (
            bytes([number & 127 | 128]) + grouped(number >> 7) if number > 127 else bytes([number])
        )

    return grouped(kind) + grouped(len(body)) + body


def _wide(words):
    return struct.pack("<I", len(words)) + words.encode("utf-16-le")


def _xlsb(path, sheets, hidden):
    """Only the records that hold cells. A date is written as its day number."""
    members, titles, links = {}, b"", ""
    for at, (title, rows) in enumerate(sheets.items()):
        extent = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
        cells = _record(129) + _record(148, extent) + _record(145)
        for down, row in enumerate(rows):
            cells += _record(0, struct.pack("<I13x", down))
            for across, cell in enumerate(row):
                place = struct.pack("<I4x", across)
                if isinstance(cell, str):
                    cells += _record(6, place + _wide(cell))
                else:
                    days = isinstance(cell, date) and cell.toordinal() - 693_594
                    cells += _record(5, place + struct.pack("<d", days or cell))
        members[f"xl/worksheets/{at}.bin"] = cells + _record(146) + _record(130)
        about = struct.pack("<II", title in hidden, at + 1) + _wide(f"r{at}") + _wide(title)
        titles += _record(156, about)
        links += f'<Relationship Id="r{at}" Target="worksheets/{at}.bin"/>'
    members["xl/workbook.bin"] = titles + _record(144) + _record(132)
    members["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    write_zip(path, members)
