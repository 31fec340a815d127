"""What a file leaves open gets a stated rule, or a refusal with the flag that settles it."""

import re
import zipfile

import openpyxl
import pytest

import simsc
from simsc.io.writing import write_workbook
from simsc.plant import errors
from tests.cases import write_files
from tests.io.reading import table

DAYS = "date,A\n2025-01-05,1\n2025-01-06,2\n2025-01-12,4\n2025-01-21,8\n2025-01-26,16\n"


@pytest.fixture
def read(tmp_path):
    def load(text, encoding_used="utf-8", **flags):
        (tmp_path / "f.csv").write_bytes(text.encode(encoding_used))
        return simsc.load(tmp_path / "f.csv", capacity=1, **flags)

    return load


@pytest.mark.parametrize(
    ("text", "refusal", "flags", "expected"),
    [
        ("item;1\nA;1,234", "B2.*--decimal", {"decimal": "comma"}, {"A": [1.234]}),
        ("item\t1\nA\t1.234", "B2.*--decimal", {"decimal": "comma"}, {"A": [1234]}),
        ("item,01/02/25,02/01/25\nA,1,2", "B1.*--dates", {"dates": "day-first"}, {"A": [2, 1]}),
        ("item,01/02/25,02/01/25\nA,1,2", "B1.*--dates", {"dates": "month-first"}, {"A": [1, 2]}),
        ("item,1\nA,1\nA,2", "A2.*--duplicates", {"duplicates": "sum"}, {"A": [3]}),
        ("item,W1,W01\nA,1,2", "C1.*--duplicates", {"duplicates": "sum"}, {"A": [3]}),
        ("item,week,qty\nA,1,5\nA,1,(2)", "C3.*--negatives", {"negatives": "net"}, {"A": [3]}),
        ("item,week,qty\nA,1,5\nA,1,-2", "C3.*--negatives", {"negatives": "zero"}, {"A": [5]}),
        ("item,1\nA,1\nSum,9", "A3.*--totals", {"totals": "keep"}, {"A": [1], "Sum": [9]}),
        ("item,1\nA,1\nSum,9", "A3.*--totals", {"totals": "drop"}, {"A": [1]}),
        (
            "item,week,qty,units\nA,1,5,6",
            "C1.*--quantity-",
            {"quantity_column": "UNITS"},
            {"A": [6]},
        ),
        (
            "item,due,date,qty\nA,1,1,5\nA,1,2,6",
            "B1.*--period-",
            {"period_column": "due"},
            {"A": [11]},
        ),
        ("Ref,spring,autumn\nA,1,2", "--item-column", {"item_column": "Ref"}, {"A": [1, 2]}),
    ],
)
def test_a_refusal_names_the_cell_and_the_flag_settles_it(read, text, refusal, flags, expected):
    with pytest.raises(simsc.InputError, match=refusal):
        read(text)
    assert table(read(text, **flags)) == expected


@pytest.mark.parametrize(
    ("text", "flags", "said", "expected"),
    [
        ('item,1\nA,"1,234"', {}, "B2.*read as thousands", {"A": [1234]}),
        ("item;1;2\nA;1.234;0,5", {}, "decimal commas", {"A": [1234, 0.5]}),
        ("item,1,2,3\nA,,-,4", {}, r"B2.*counts as 0 \(2 in all", {"A": [0, 0, 4]}),
        ("item,week,qty\nA,1,5\nA,4,6", {}, 'nothing for "2", "3"', {"A": [5, 0, 0, 6]}),
        ("item,W1,W3\nA,5,6", {}, 'nothing for "W2".*no demand', {"A": [5, 0, 6]}),
        ("item,W1,W3\nA,5,6", {"gaps": "skip"}, 'nothing for "W2".*skipped', {"A": [5, 6]}),
        ("item,W1,W3,W5\nA,5,6,7", {}, "skipped", {"A": [5, 6, 7]}),
        ("item,2025-01-02,2025-01-03,2025-01-06\nA,5,6,7", {}, "skipped", {"A": [5, 6, 7]}),
        ("item,2025-01-06,2025-02-03,2025-03-10\nA,5,6,7", {}, "skipped", {"A": [5, 6, 7]}),
        ("item,Jan,Nov,Dec\nA,3,1,2", {}, "calendar order", {"A": [1, 2, 3]}),
        ("item,45663,45670\nA,1,2", {}, '"45663" is read as 2025-01-06', {"A": [1, 2]}),
        ("item,price,1,2\nA,9,1,2", {}, 'left out the columns "price"', {"A": [1, 2]}),
        ("item,size,1\nA,S,1\nA,L,2", {}, '"item", "size" together', {"A / S": [1], "A / L": [2]}),
        ("item,1\nA,1\na,2", {}, "look alike", {"A": [1], "a": [2]}),
        (
            "item,1\nA,1\nB,2\nTea total,3\nC,4\n,7",
            {},
            '"Tea total", ".no',
            {"A": [1], "B": [2], "C": [4]},
        ),
        ("sep=;\n;1;2\nA;1;2", {}, "first column names the items", {"A": [1, 2]}),
        ("item,week,qty\nA,1,1\nA,1,-3", {"negatives": "net"}, "by 2 in all", {"A": [0]}),
        (DAYS, {"bucket": "week"}, 'only part of "2025-W01"', {"A": [1, 6, 0, 24]}),
        (DAYS, {"bucket": "week"}, "17 dates in between are missing", {"A": [1, 6, 0, 24]}),
        (DAYS, {"bucket": "week", "partial": "drop"}, 'left out .*"2025-W01"', {"A": [6, 0, 24]}),
        (DAYS, {"bucket": "month"}, 'only part of "2025-01"', {"A": [31]}),
    ],
)
def test_a_rule_that_is_applied_is_said(read, text, flags, said, expected):
    with pytest.warns(simsc.ScenarioWarning) as caught:
        assert table(read(text, **flags)) == expected
    assert any(re.search(said, str(warning.message)) for warning in caught)


def test_a_clean_file_gets_no_remark(read):
    assert read("item,1,2\nA,1.234,2\nB,3,4").remarks == []


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("item,week,qty\nA,1,2,5", {}, "D2: this column has no title"),
        ("item;1;2\nA;1.5;2,5", {}, "C2.*does not fit the decimal point"),
        ("item,W1,W2x,W3\nA,1,2,3", {}, 'C1: "W2x" is not a week'),
        ("item,date,qty\nA,2025-01-05,1\nA,soon,2", {}, 'B3: "soon" is not a day'),
        ("item,date,qty\nA,13/01/2025,1\nA,01/14/2025,2", {}, "B3.*is not a day"),
        ("item,date,qty\nA,2025-01-05,1\n,2025-01-05,2", {}, "A3: this item has no name"),
        ("item,date,qty\nA,1925-01-05,1\nA,2025-01-05,2\nA,2025-01-06,2", {}, "periods is over"),
        ("W1,W2,W3\n40,10,25\n7,8,20", {}, "no column names the items"),
        ("item,1\nCrème,1", {"encoding_used": "cp1252", "encoding": "utf-8"}, "no text in utf-8"),
        ("item,1,2\nA,1,2", {"bucket": "week"}, "is no date"),
        ('item,1\n"A,1', {}, "quote is not closed"),
        ("item,1\nA,1", {"item_column": "itme"}, 'Did you mean "item"'),
        ("item,1\nA,1", {"encoding": "latin-99"}, "no encoding"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, flags, message):
    with pytest.raises(simsc.InputError, match=message):
        read(text, **flags)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Crème", "Süßwaren"]),
        ("cp1252", ["Käse"]),
        ("cp1252", ["Crème brûlée", "Tea"]),
        ("cp1250", ["Masło", "Żółty ser", "Łosoś"]),
        ("cp1251", ["Молоко цельное", "Хлеб ржаной", "Сыр твердый"]),
        ("cp932", ["りんごジュース", "緑茶のボトル", "しょうゆ"]),
    ],
)
def test_code_pages_are_guessed_aloud(read, encoding, names):
    with pytest.warns(simsc.ScenarioWarning, match="give its --encoding"):
        assert read("item,1\n" + "".join(f"{n},1\n" for n in names), encoding).items == names
    assert read("item,1\nŁódź,1", "cp1250", encoding="cp1250").items == ["Łódź"]


def test_names_that_differ_in_case_spaces_or_zeros_are_matched_aloud(tmp_path):
    forecast, items = "item,1\n007,1\nGreen Tea,1\n", "item,stock\ngreentea,2\n7,3\nTotal,5\n"
    with pytest.warns(simsc.ScenarioWarning, match='"greentea", "7" taken to be'):
        scenario = simsc.load(write_files(tmp_path, forecast=forecast, items=items))
    assert scenario.initial_stock.tolist() == [3, 2]


def test_an_item_named_by_two_columns_is_found_in_the_other_tables(tmp_path):
    write_files(
        tmp_path,
        forecast="brand,sku,1\nX,A,1\nY,A,2\n",
        items="sku,brand,stock\nA,Y,5\nA,X,6\n",
        actuals="brand,sku,1\nY,A,3\n",
    )
    scenario = simsc.load(tmp_path)
    assert (scenario.initial_stock.tolist(), scenario.actuals.tolist()) == ([6, 5], [[0, 3]])


def test_daily_actuals_fall_into_the_forecasts_months(tmp_path):
    actuals = "item,date,qty\nA,2025-01-30,1\nA,2025-01-31,2\nA,2025-02-01,4\n"
    write_files(tmp_path, forecast="item,Jan 2025,Feb 2025\nA,1,1\n", actuals=actuals)
    assert simsc.load(tmp_path).actuals.ravel().tolist() == [3, 4]


def test_the_only_sheet_that_fits_is_read_with_stored_values_and_shown_zeros(tmp_path):
    plain, path = tmp_path / "plain.xlsx", tmp_path / "book.xlsx"
    write_workbook(plain, {"Notes": [["About", ""], ["a", "b"]], "Q3": [["SKU", 1], [7, 1]]})
    book = openpyxl.load_workbook(plain)
    book["Q3"]["A2"].number_format, book["Q3"]["B2"] = "000", "=6*7"
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>42</v>", old.read(name)))
    assert table(simsc.load(path, capacity=1)) == {"007": [42]}


@pytest.mark.parametrize("what", errors.MOST)
def test_each_limit_is_held(tmp_path, monkeypatch, what):
    monkeypatch.setitem(errors.MOST, what, 1)
    write_files(tmp_path, forecast="item,week,qty\nA,1,1\nB,2,1", lines=None)
    rows = [["line", "capacity", "mtbf", "mttr"], ["a", 1, 0.5, 0.1], ["b", 1, 0.5, 0.1]]
    write_workbook(tmp_path / "lines.xlsx", {"s": rows})
    with pytest.raises(simsc.InputError, match=f"{what} is over the limit of 1"):
        simsc.load(tmp_path)


@pytest.mark.parametrize(
    "request_",
    [
        lambda line: line.sample_demand(10**10),
        lambda line: simsc.compare(line, ["cover-size"], 10**10),
        lambda line: simsc.plan(line, "cover-size", 10**8),
        lambda line: simsc.make_policy("two-stage:scenarios=10000000", line),
        lambda line: simsc.make_policy("two-stage:scenarios=9000,method=extensive", line),
        lambda line: simsc.make_policy("priced:points=100000000", line),
    ],
)
def test_a_request_too_large_for_memory_is_refused_at_once(request_):
    with pytest.raises(simsc.InputError, match="GB, over the limit of 8 GB"):
        request_(simsc.load("line-3"))
