"""Exports that invite a wrong guess. Each is read right, or refused with advice that works."""

import re
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
import xlwt

import simsc
from tests.cases import write_files
from tests.io.reading import as_keywords, load_text, said, table
from tests.io.writers import write_book

WEEKS = [date(2025, 1, 6) + timedelta(weeks=at) for at in range(12)]
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
SALES = "Item,Date,Qty\n" + "".join(f"A,{day},10\nB,{day},20\n" for day in WEEKS)


def listed(header, *rows):
    """The `rows` once for each week, with {n} its number and {day} its Monday."""
    weeks = enumerate(WEEKS, 1)
    return "\n".join([header, *(row.format(n=n, day=day) for n, day in weeks for row in rows)])


def totals(scenario):
    return dict(zip(scenario.items, np.nansum(scenario.history, axis=0).tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        listed(
            "DATE,PRODUCT,QUANTITYORDERED,PRICEEACH,SALES", "{day},A,2,9.5,19", "{day},B,3,4,12"
        ),
        listed("Date,Item,Revenue,Units sold", "{day},A,19.5,2", "{day},B,12.25,3"),
        listed("Name,Date,Lineitem sku,Lineitem quantity", "#{n},{day},A,2", "#{n},{day},B,3"),
        listed("Item,Date,Qty,Status", "A,{day},2,Shipped", "B,{day},3,", "B,{day},9,Cancelled"),
        listed("Item,Date,Qty,Status", "A,{day},2,Paid", "B,{day},3,Paid", "B,{day},5,Void")
        + "\nTotal,,120,",
        listed("Item,Date,Qty,Cancelled", "A,{day},2,no", "B,{day},3,no", "B,{day},9,yes"),
        listed("Item,Date,Type,Qty", "A,{day},Issue,2", "A,{day},Receipt,50", "B,{day},Issue,3"),
        listed("Item,Date,Qty", "A,{day},-2", "B,{day},-3"),
        listed("Posting,Item,Quantity\nDate,Number,Sold", "{day},A,2", "{day},B,3"),
        listed("Invoice,Product,Units\nDate,Code,Sold\n,,(pcs)", "{day},A,2", "{day},B,3"),
        listed("Item,Due date,Qty,Delivered", "A,{day},2,2", "B,{day},3,3") + "\nA,2025-06-02,70,0",
        listed("Date,Product,Price", *["{day},A,2.5"] * 2, *["{day},B,3.5"] * 3),
        listed("Date,Product", *["{day},A"] * 2, *["{day},B"] * 3),
        listed("Item,Date,Qty,Status", "A,{day},2,Closed", "B,{day},3,Closed")
        + "\nA,2025-06-02,70,Open",
    ],
)
def test_only_units_that_were_sold_are_the_history(tmp_path, text):
    scenario = load_text(tmp_path, text, "history")
    assert totals(scenario) == {"A": 24, "B": 36}
    assert len(scenario.history) == 12


@pytest.mark.parametrize(
    ("text", "advice", "typed"),
    [
        (
            listed("Date,Item,Anzahl X,Sales,Price", "{day},A,2,19,9.5", "{day},B,3,12.6,4.2"),
            r'"Anzahl X" \(2\).*--quantity-column',
            "--quantity-column 'Anzahl X'",
        ),
        (
            listed("Date,Sorte,Stk,Lager", "{day},A,2,70", "{day},B,3,80"),
            r'"Sorte" \(A\).*--item-column Sorte',
            "--item-column Sorte --quantity-column Stk",
        ),
        (
            listed("Item,Part no,Date,Qty", "x,A,{day},2", "x,B,{day},3"),
            r'"Item" \(x\), "Part no" \(A\).*--item-column',
            "--item-column 'Part no'",
        ),
        (
            listed("Item,Date,Type,Qty", "A,{day},Sale,2", "B,{day},Sale,3", "A,{day},Receipt,9")
            + "\nA,2025-01-06,Count,4",
            "--where Type=VALUE",
            "--where Type=Sale",
        ),
        (
            listed("Date,Item,Amount,Boxes Shipped", "{day},A,7896,2", "{day},B,5320,3"),
            r'"Amount" \(7896\), "Boxes Shipped" \(2\) could each be the quantity',
            "--quantity-column 'Boxes Shipped'",
        ),
        (
            listed("Item,Date,Mvt,Qty", "A,{day},601,2", "B,{day},601,3", "A,{day},101,9"),
            "--where Mvt=VALUE",
            "--where Mvt=601",
        ),
        (
            listed("Item,Date,Type,Qty", "A,{day},Sale,2", "B,{day},Sale,3", "A,{day},Return,1"),
            "--where Type=VALUE",
            "--where Type=Sale",
        ),
        (
            listed("Item,Date,Dining,Qty", "A,{day},In,2", "B,{day},Out,3"),
            "--where Dining=VALUE",
            "--where Dining=In --where Dining=Out",
        ),
        (
            listed("Item,Date,Qty", "A,{day},-2", "B,{day},-3", "A,{day},50"),
            "--negatives issues",
            "--negatives issues",
        ),
        (
            listed("Order,Item,Date,Qty", "{n},A,{day},2", "{n},B,{day},3")
            + f"\n11,B,{WEEKS[10]},3\n12,A,{WEEKS[11]},2\n12,B,{WEEKS[11]},3",
            "repeats row 23 .3 such.*--duplicates drop",
            "--duplicates drop",
        ),
        (
            listed("Item,Date,Qty", "A,{day},2", "B,{day},3")
            + "".join(f"\nA,{day},2\nB,{day},3" for day in WEEKS[-3:]),
            "exports overlap",
            "--duplicates drop",
        ),
    ],
)
def test_a_doubt_is_asked_about_and_the_answer_settles_it(tmp_path, text, advice, typed):
    with pytest.raises(simsc.InputError, match=advice):
        load_text(tmp_path, text, "history")
    scenario = load_text(tmp_path, text, "history", **as_keywords(typed))
    assert totals(scenario) == {"A": 24, "B": 36}


@pytest.mark.parametrize(("title", "item"), [("Item,", "A,"), ("", "")])
def test_money_alone_is_no_quantity(tmp_path, title, item):
    with pytest.raises(simsc.InputError, match=r'only money stands in "Revenue" \(10.5\)'):
        load_text(tmp_path, listed(title + "Date,Revenue", item + "{day},{n}0.5"), "history")


def test_a_column_that_only_void_rows_fill_needs_no_title(tmp_path):
    text = listed("Item,Date,Qty,Status", "A,{day},2,Paid", "A,{day},5,Void,9")
    assert totals(load_text(tmp_path, text, "history")) == {"A": 24}


def test_two_orders_that_happen_to_be_alike_both_count(tmp_path):
    assert totals(load_text(tmp_path, SALES + f"A,{WEEKS[3]},10", "history"))["A"] == 130


def test_the_cases_of_a_forecast_are_not_added_up(tmp_path):
    text = "Item,Case,Week,Qty\n" + "\n".join(
        f"A,{case},{week},{units}"
        for week in (1, 2)
        for case, units in (("Low", 1), ("Base", 2), ("High", 4))
    )
    with pytest.raises(simsc.InputError, match="--where"):
        load_text(tmp_path, text)
    assert table(load_text(tmp_path, text, where="Case=Base")) == {"A": [2, 2]}
    across = "Week,Downside,Plan,Upside\n1,1,2,4\n2,1,2,4"
    with pytest.raises(simsc.InputError, match="--quantity-column"):
        load_text(tmp_path, across)
    assert table(load_text(tmp_path, across, quantity_column="Plan")) == {"Plan": [2, 2]}


def test_a_history_ends_by_today(tmp_path):
    days = [date.today() + timedelta(days=at) for at in range(-20, 9)]
    text = "Item,Due date,Qty\n" + "".join(f"A,{day},2\n" for day in days)
    assert load_text(tmp_path, text, "history").periods[0] == str(days[21])
    kept = load_text(tmp_path, text, "history", last_period="whole")
    assert len(simsc.load(simsc.save(kept, tmp_path / "saved")).history) == len(days)


def test_items_may_be_named_like_periods(tmp_path):
    scenario = load_text(tmp_path, listed("Date,P001,P002,P003", "{day},1,2,3"), "history")
    assert totals(scenario) == {"P001": 12, "P002": 24, "P003": 36}


@pytest.mark.parametrize("title", ["2024", "FY2024", "Total 2024"])
def test_a_years_total_beside_its_months_is_left_out(tmp_path, title):
    text = f"Item,{','.join(f'{own} 2024' for own in MONTHS)},{title},Jan 2025\nA{',5' * 12},60,7"
    assert table(load_text(tmp_path, text)) == {"A": [5] * 12 + [7]}


def test_a_running_week_is_no_slump(tmp_path):
    text = SALES + "A,2025-03-31,2\nB,2025-03-31,4"
    scenario = load_text(tmp_path, text, "history")
    assert scenario.forecast[0] == pytest.approx([10, 20], rel=0.05)
    assert totals(load_text(tmp_path, text, "history", last_period="whole"))["A"] == 122
    one_item = load_text(tmp_path, SALES + "A,2025-03-31,2\nB,2025-03-31,20", "history")
    assert len(one_item.history) == 13


@pytest.mark.parametrize(
    "stock",
    [
        "Item,Status,Stock\nA,Unrestricted,5\nA,Blocked,9\nB,Free,6\nB,Expired,9",
        "Item,Batch,Expiry,Stock\nA,x,2026-01-01,5\nA,y,2025-02-01,9\nB,z,2026-01-01,6",
        "Item,Location,Stock\nA,Production,2\nA,Dispatch,3\nB,Dispatch,6",
        "Item,Type,Qty\nA,Receipt,9\nA,Issue,-4\nB,Receipt,6",
        "Item,Date,Type,Balance\nA,2025-01-02,Receipt,9\nA,2025-01-03,Issue,5\nB,2025-01-02,Receipt,6",
        "Item,Closing,Closing\n,Stock,Value\nA,5,50\nB,6,60",
    ],
)
def test_only_usable_stock_opens(tmp_path, stock):
    assert load_text(tmp_path, SALES, "history", stock=stock).initial_stock.tolist() == [5, 6]


@pytest.mark.parametrize("stock", ["Item,Stock,UoM\nA,5,CS", "Item,Stock (cases)\nA,5"])
def test_stock_in_another_unit_is_refused(tmp_path, stock):
    with pytest.raises(simsc.InputError, match=r'"A" is counted in (CS|cases), but .* in EA'):
        load_text(tmp_path, listed("Item,Date,Qty,UoM", "A,{day},2,EA"), "history", stock=stock)


@pytest.mark.parametrize(
    ("receipts", "flags"),
    [
        ("Item,Due date,Quantity,Open quantity\nA,2025-03-31,600,50", {}),
        ("PO,Item,Due date,Quantity\nP1,A,2025-03-31,50\nTotal,,,50", {}),
        ("Item,ETA,Qty ordered,Qty received\nA,2025-03-31,600,550", {}),
        ("Item,Due date,Quantity,Delivered\nA,2025-03-31,600,550", {}),
        ("Item,Date,Qty,Status\nA,2025-03-31,50,Open\nA,2025-03-31,9,Cancelled", {}),
        ("Item,Date,Qty,Status\nA,2025-02-03,50,Open\nA,2025-02-10,9,Received", {}),
        ("Item,Date,Qty\nA,2025-02-03,50", {"past_receipts": "overdue"}),
    ],
)
def test_what_is_still_to_come_arrives(tmp_path, receipts, flags):
    scenario = load_text(tmp_path, SALES, "history", receipts=receipts, **flags)
    assert (scenario.receipts[0, 0], scenario.receipts.sum()) == (50, 50)


def test_a_list_of_purchase_orders_may_be_empty(tmp_path):
    receipts = "PO,Item,Due date,Ordered,Open quantity\n"
    assert not load_text(tmp_path, SALES, "history", receipts=receipts).receipts.any()


def test_a_past_receipt_is_asked_about_and_the_answer_is_saved(tmp_path):
    receipts = "Item,Date,Qty\nA,2025-02-03,50"
    with pytest.raises(simsc.InputError, match=r"B2.*--past-receipts overdue"):
        load_text(tmp_path, SALES, "history", receipts=receipts)
    came = load_text(tmp_path, SALES, "history", receipts=receipts, past_receipts="received")
    back = simsc.load(simsc.save(came, tmp_path / "saved"))
    assert (back.receipts.sum(), back.past_receipts[4, 0]) == (0, 50)


@pytest.mark.parametrize(
    "tables",
    [
        {"routes": "item,line,unit_time\nA,L,#N/A\nB,L,1"},
        {"lines": "line,capacity,max_setups\nL,50,#N/A"},
        {"forecast": "item,1,2\nA,#N/A,2"},
        {"forecast": "item,1,2\n#REF!,1,2"},
    ],
)
def test_an_error_cell_takes_no_default(tmp_path, tables):
    with pytest.raises(simsc.InputError, match=r"cell [ABC]2: the formula gives #"):
        simsc.load(write_files(tmp_path, **tables))


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as book:
        parts = {name: re.sub(old, new, book.read(name)) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)
    return path


def test_an_error_cell_is_refused_in_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for row, column, cell in [(0, 0, "item"), (0, 1, "W1"), (0, 2, "W2"), (1, 0, "A"), (1, 2, 5)]:
        sheet.write(row, column, cell)
    sheet.row(1).set_cell_error(1, "#DIV/0!")
    book.save(tmp_path / "b.xls")
    ods = rewritten(
        write_book(tmp_path / "b.ods", {"S": [["item", "W1", "W2"], ["A", 77.0, 5.0]]}),
        rb"<table:table-cell [^>]*77\.0[^>]*/>",
        b'<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        b'office:string-value="" calcext:value-type="error"><text:p>#DIV/0!</text:p>'
        b"</table:table-cell>",
    )
    for path in (tmp_path / "b.xls", ods):
        with pytest.raises(simsc.InputError, match="B2: the formula gives #DIV/0!"):
            simsc.load(path, capacity=1)


def test_a_formula_that_was_never_calculated_is_not_0(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["item", "W1"])
    book.active.append(["A", "=6*7"])
    book.save(tmp_path / "b.xlsx")
    path = rewritten(tmp_path / "b.xlsx", rb"</f><v ?/?>(</v>)?", b"</f><v>0</v>")
    with pytest.raises(simsc.InputError, match="B2"):
        simsc.load(path, capacity=1)


def test_the_sheet_that_has_the_named_columns_is_read(tmp_path):
    sheets = {
        "Prices": [["Item", "W1"], ["A", 9.0]],
        "Data": [["Ware", "Week", "Stk"], ["A", "W1", 2.0]],
    }
    path = write_book(tmp_path / "b.xlsx", sheets)
    scenario = simsc.load(path, capacity=1, item_column="Ware", quantity_column="Stk")
    assert table(scenario) == {"A": [2]}


def test_a_table_of_cross_validation_gives_past_forecasts(tmp_path):
    text = "unique_id,ds,cutoff,y,AutoETS{}\nA,2025-02-10,2025-02-03,10,7{}"
    one = load_text(tmp_path, SALES, "history", forecasts=text.format(",AutoETS-lo-80", ",5"))
    assert one.past_forecasts[5, 0, 0] == 7
    two = text.format(",Naive", ",8")
    with pytest.raises(simsc.InputError, match=r'"Naive" \(8\).*--forecast-column'):
        load_text(tmp_path, SALES, "history", forecasts=two)
    chosen = load_text(tmp_path, SALES, "history", forecasts=two, forecast_column="Naive")
    assert chosen.past_forecasts[5, 0, 0] == 8


def test_a_route_takes_what_its_item_or_line_states(tmp_path):
    tables = {
        "items": "item,setup_cost\nA,30\nB,40",
        "lines": "line,capacity,setup_time\nL,50,2\nM,50,3",
        "routes": "item,line,setup_cost\nA,L,\nA,M,35\nB,L,",
    }
    scenario = simsc.load(write_files(tmp_path, **tables))
    assert scenario.setup_cost[0][scenario.listed].tolist() == [30, 40, 35]
    assert scenario.setup_time[0][scenario.listed].tolist() == [2, 2, 3]
    with pytest.raises(simsc.InputError, match='item "A" and line "L" differ in setup_time'):
        simsc.load(write_files(tmp_path, **tables | {"items": "item,setup_time\nA,9\nB,2"}))


def test_a_name_that_was_decoded_wrongly_does_not_lose_its_stock(tmp_path):
    (tmp_path / "f.csv").write_text("item,1\nMasło,1\nSer,1", encoding="cp1250")
    flags = {"capacity": 1, "stock": tmp_path / "s.csv"}
    flags["stock"].write_text("item,stock\nMas£o,5\nSer,1", encoding="utf-8")
    with pytest.raises(simsc.InputError, match="--encoding"):
        simsc.load(tmp_path / "f.csv", **flags)
    flags["stock"].write_text("item,stock\nMasło,5\nSer,1", encoding="utf-8")
    scenario = simsc.load(tmp_path / "f.csv", encoding="cp1250", **flags)
    assert scenario.initial_stock.tolist() == [5, 1]
    assert not said(scenario, "encoding")


@pytest.mark.parametrize(("stated", "periods"), [("format = 2", 2), (None, 3)])
def test_an_earlier_format_keeps_its_reading_of_gaps(tmp_path, stated, periods):
    scenario = simsc.load(write_files(tmp_path, forecast="item,W1,W3\nA,1,2", toml=stated))
    assert len(scenario.periods) == periods
    assert simsc.load(simsc.save(scenario, tmp_path / "saved")).periods == scenario.periods
