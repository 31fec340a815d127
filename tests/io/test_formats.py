"""Workbooks, Parquet, archives and plain text in its many kinds."""

import csv
import io
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

import simsc
from simsc.io.read.reading import Reading
from simsc.io.read.text import read_csv
from simsc.plant import errors
from tests.io.reading import load_text, table
from tests.io.writers import WORKBOOKS, packed, write_book, write_parquet, write_zip

ROWS = [["item", "W1", "W2"], ["Oat bar", 1.5, 2.0], ["Fig", 3.0, 4.0]]
TEXT = "item,W1,W2\nOat bar,1.5,2\nFig,3,4\n"
EXPECTED = {"Oat bar": [1.5, 2], "Fig": [3, 4]}


@pytest.mark.parametrize("ending", WORKBOOKS)
def test_a_hidden_sheet_is_read_only_when_it_is_named(tmp_path, ending):
    sheets = {"Formats": [["item", "W1"], ["x", 9.0]], "View": [[], *(["", *row] for row in ROWS)]}
    path = write_book(tmp_path / f"book{ending}", sheets, hidden=["Formats"])
    assert table(simsc.load(path, capacity=1)) == EXPECTED
    assert table(simsc.load(path, capacity=1, sheet="Formats")) == {"x": [9]}


@pytest.mark.parametrize("ending", WORKBOOKS)
def test_a_fault_is_named_by_its_cell_in_any_workbook(tmp_path, ending):
    path = write_book(tmp_path / f"b{ending}", {"S": [[], ["", "item", "W1"], ["", "A", "5 t"]]})
    with pytest.raises(simsc.InputError, match='sheet "S", cell C3'):
        simsc.load(path, capacity=1)


def test_every_sheet_that_could_be_the_forecast_is_listed(tmp_path):
    path = write_book(tmp_path / "book.xlsx", dict.fromkeys("abcdef", ROWS))
    with pytest.raises(simsc.InputError, match='"a", "b", "c", "d", "e", "f" with --sheet'):
        simsc.load(path, capacity=1)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [("B2", "#REF!", "B2: the formula gives #REF!"), ("XFD1048576", 1, "Clear stray cells")],
)
def test_an_error_or_a_far_cell_in_a_workbook_is_refused(tmp_path, cell, value, message):
    book = openpyxl.load_workbook(path := write_book(tmp_path / "book.xlsx", {"S": ROWS}))
    book["S"][cell] = value
    book.save(path)
    with pytest.raises(simsc.InputError, match=message):
        simsc.load(path, capacity=1)


@pytest.mark.parametrize("ending", [".gz", ".zip"])
def test_a_packed_file_is_read_within_the_limit(tmp_path, monkeypatch, ending):
    (tmp_path / "plan.csv").write_text(TEXT + "\n" * 5000)
    path = packed(tmp_path / "plan.csv", ending)
    scenario = simsc.load(path, capacity=1)
    assert (scenario.name, table(scenario)) == ("plan", EXPECTED)
    monkeypatch.setitem(errors.MOST, "bytes in a file", 1000)
    with pytest.raises(simsc.InputError, match=r"unpacked: .* over the limit of 1,000"):
        simsc.load(path, capacity=1)


@pytest.mark.parametrize("ending", [".ods", ".xlsb", ".parquet"])
def test_the_limits_hold_for_every_format(tmp_path, monkeypatch, ending):
    path = tmp_path / f"plan{ending}"
    write_parquet(path, ROWS) if ending == ".parquet" else write_book(path, {"S": ROWS})
    what = "cells in a table" if ending == ".parquet" else "bytes in an unpacked workbook"
    monkeypatch.setitem(errors.MOST, what, 5)
    with pytest.raises(simsc.InputError, match=f"{what} is over the limit of 5"):
        simsc.load(path, capacity=1)


def test_a_zip_archive_may_hold_a_whole_scenario(tmp_path):
    members = {"s/forecast.csv": TEXT, "s/lines.csv": "line,capacity\nL,7", "README.txt": "Hi"}
    members |= {"s/scenario.toml": "volatility = 0.1", "__MACOSX/s/._lines.csv": "\0"}
    scenario = simsc.load(write_zip(tmp_path / "all.zip", members))
    assert (table(scenario), scenario.capacity.max()) == (EXPECTED, 7)
    assert scenario.settings.volatility == 0.1


def test_a_copy_in_another_format_gives_way_in_a_folder(tmp_path):
    (tmp_path / "forecast.csv").write_text(TEXT)
    write_parquet(tmp_path / "forecast.parquet", [["item", "W1"], ["x", 9.0]])
    with pytest.warns(simsc.ScenarioWarning, match="forecast.parquet is not read"):
        assert table(simsc.load(tmp_path, capacity=1)) == EXPECTED


def test_parquet_keeps_its_decimals_and_dates(tmp_path):
    days = pd.to_datetime(["2025-01-06", "2025-01-13"])
    columns = {"unique_id": "a", "ds": days, "y": [Decimal("1.500"), None], "tags": [[1], [2]]}
    pd.DataFrame(columns).to_parquet(tmp_path / "sales.parquet")
    scenario = simsc.load(tmp_path / "sales.parquet", capacity=1)
    assert (scenario.periods, table(scenario)) == (["2025-01-06", "2025-01-13"], {"a": [1.5, 0]})


@pytest.mark.parametrize(
    "text",
    [
        'item W1 W2\n"Oat bar" 1,5 2\nFig 3 4\n',
        "# plan\nitem      W1   W2\n-----------------\nOat bar  1.5    2\nFig        3    4\n",
        '"W1" "W2"\n"Oat bar" 1.5 2\n"Fig" 3 4\n',
        "----------\n|item   |W1 |W2|\n|--------------|\n|Oat bar|1.5| 2|\n|Fig    |  3| 4|\n",
    ],
)
def test_columns_that_are_split_by_spaces_or_drawn(tmp_path, text):
    assert table(load_text(tmp_path, text)) == EXPECTED


def test_spaces_that_split_rows_unevenly_are_refused(tmp_path):
    with pytest.raises(simsc.InputError, match="line 2: no comma, semicolon, tab or bar"):
        load_text(tmp_path, "item W1 W2\nOat bar 1.5 2\nFig 3 4\n")


def test_a_file_named_xls_may_be_text_or_a_web_page(tmp_path):
    path = tmp_path / "export.xls"
    path.write_text(TEXT.replace(",", "\t"), encoding="utf-16")
    assert table(simsc.load(path, capacity=1)) == EXPECTED
    path.write_text("<html><table><tr><td>item</td></tr></table></html>")
    with pytest.raises(simsc.InputError, match="is a web page"):
        simsc.load(path, capacity=1)


def among_regular_rows(odd):
    lines = [f"SO-{at},A{at % 7},{at % 5}" for at in range(600)]
    lines[550] = odd
    return "\n".join(["Orders", "", "order,item,qty", *lines, "", "End"])


@pytest.mark.parametrize(
    "odd",
    [
        "order,item,qty",
        "",
        ' SO 1 ,"two\nlines ""quoted""",',
        ",Crème,'=1",
        'SO,pipe 1/2",3',
        "SO,short",
        'SO,"two\nlines",3,long',
        'SO, "a, ""b""",3',
    ],
)
def test_rows_of_any_width_have_the_cells_that_pythons_reader_finds(odd):
    text = among_regular_rows(odd)
    sheet = read_csv("f", text.encode(), Reading())
    rows = csv.reader(io.StringIO(text), skipinitialspace=True)
    expected = {
        number: [cell.strip().removeprefix("'") for cell in row]
        + [""] * (len(sheet.header) - len(row))
        for number, row in enumerate(rows, 1)
        if row
    }
    assert dict(zip(sheet.row_numbers, sheet.cells[sheet.codes].tolist(), strict=True)) == expected


@pytest.mark.parametrize("odd", ['SO,A,"open', '"open', 'SO, "open,3'])
def test_a_quote_that_is_not_closed_swallows_no_rows(tmp_path, odd):
    with pytest.raises(simsc.InputError, match="a quote is not closed"):
        load_text(tmp_path, among_regular_rows(odd))


def test_a_large_export_with_titles_pages_and_a_total(tmp_path):
    lines = [f"SO-{at:09},Item {at % 3},W{at % 2 + 1},2" for at in range(30_000)]
    header = "Order,Item,Week,Qty"
    text = "\n".join(["Orders", header, *lines[:9000], header, *lines[9000:], "Total,,,60000"])
    assert table(load_text(tmp_path, text)) == {f"Item {at}": [10_000] * 2 for at in range(3)}
