import errno
import math
import zipfile

import openpyxl
import pytest

from simsc.io import writing
from simsc.plant.errors import WriteError


def written(folder, rows, formats=None):
    writing.write_workbook(folder / "book.xlsx", {"lots": rows}, formats)
    assert [path.name for path in folder.iterdir()] == ["book.xlsx"]
    return openpyxl.load_workbook(folder / "book.xlsx")


def test_text_stays_text(tmp_path):
    names = ["=1+1", "{=A1}", "007", " a & b ", "<r>x</r>", "mailto:a", "#N/A", "TRUE", "零件"]
    (cells,) = written(tmp_path, [names])["lots"].rows
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]


def test_numbers_take_their_format_under_a_header_that_stays_in_view(tmp_path):
    rows = [("item", "risk", "kept"), ("A", 0.25, True), ("", math.nan, None), ("B", math.inf, 3)]
    sheet = written(tmp_path, rows, {"risk": "0.0%"})["lots"]
    assert list(sheet.values)[1:] == [("A", 0.25, True), (None, None, None), ("B", None, 3)]
    assert (sheet["B2"].number_format, sheet["C4"].number_format) == ("0.0%", "General")
    assert (sheet["B1"].font.bold, sheet["B2"].font.bold, sheet.freeze_panes) == (True, False, "B2")


def test_rows_that_do_not_fit_go_on_in_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MOST_SHEET_ROWS", 3)
    book = written(tmp_path, [["lot"], [1], [2], [3], [4]])
    found = {sheet.title: [lot for (lot,) in sheet.values] for sheet in book}
    assert found == {"lots": ["lot", 1, 2], "lots 2": ["lot", 3, 4]}


def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "write", full_disk)
    with pytest.raises(WriteError, match=r"No space left.*Make room"):
        written(tmp_path, [["lot"], [1]])
    assert not list(tmp_path.iterdir())
