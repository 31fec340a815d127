"""The shapes of real exports: periods in parts, pivot tables, and columns that are left out."""

import pytest

import simsc
from tests.io.reading import as_keywords, load_text, said, table

TURN = ["2024-12", "2025-01"]
FORTNIGHT = "item," + ",".join(f"d_{day}" for day in range(1, 15)) + "\nA" + ",1" * 7 + ",2" * 7
FIGURES = (
    "Product,Key Figure,Jan 25,Feb 25\nA,Actuals Qty,1,\n,Consensus Forecast,3,4\n"
    ",Accuracy,30%,\nB,Actuals Qty,2,\n,Consensus Forecast,5,6\n"
)


@pytest.mark.parametrize(
    ("text", "flags", "periods"),
    [
        ("Year,Month,Item,Qty\n2025,1,A,14\n2024,12,A,7", {}, TURN),
        ("Year;Month;Item;Qty\n2,024;12;A;7\n2,025;1;A;14\nTotal;77;;21", {}, TURN),
        ("Item,Month,Qty\n,-,-\nA,2024-12,7\nA,2025-01,14", {}, TURN),
        ("Yr,Mo,Item,Qty\n24,Dec,A,7\n25,Jan,A,14", {}, TURN),
        ("Y,N,Item,Qty\n2024,12,A,7\n2025,1,A,14", {"period_column": ["N", "Y"]}, TURN),
        ("Year,Quarter,Month,Item,Qty\n2024,4,12,A,7\n2025,1,1,A,14", {}, TURN),
        ("Year,Month,A\n2024,Dec,7\n2025,Jan,14", {}, TURN),
        ("Jahr;KW;Artikel;Menge\n2024;52;A;7\n2025;1;A;14", {}, ["2024-W52", "2025-W01"]),
        ("Year,Week,Item,Qty\n2023,52,A,3\n2023,53,A,4\n2024,1,A,14", {}, ["2023-W52", "2024-W01"]),
        ("Year,Period,Item,Qty\n2025,1,A,14\n2024,13,A,7", {}, ["2024 P13", "2025 P01"]),
        ("year,month,day,sku,qty\n2024,12,31,A,7\n2025,1,1,A,14", {}, ["2024-12-31", "2025-01-01"]),
        (
            "Date,Month,sku,qty\n2024-12-31,12,A,7\n2025-01-01,1,A,14",
            {},
            ["2024-12-31", "2025-01-01"],
        ),
        ("Item,Week,Qty\nA,2025-01,7\nA,2025-02,14", {}, ["2025-W01", "2025-W02"]),
        (
            "Item,Period,Booked,Qty\nA,2024-12,2024-12-02,3\nA,2024-12,2024-12-20,4\n"
            "A,2025-01,2025-01-20,14",
            {},
            TURN,
        ),
        ("unique_id,ds,y\nA,2024-12,7\nA,2025-01,14", {}, TURN),
        (",2024,2025\nItem,Dec,Jan\nA,7,14", {}, TURN),
        ("Item,2024,2025\n,Dec,Jan\nA,7,14", {}, TURN),
        (
            ",2024,,2025,\n,Qtr4,2024 Total,Qtr1,Grand Total\nRow Labels,Dec,,Jan,\nA,7,7,14,21",
            {},
            TURN,
        ),
        (",2025,\nItem,Dec,Jan\nA,7,14", {}, ["Dec", "Jan"]),
        (",2024-12,,2025-01,\nItem,Qty,Value,Qty,Value\nA,7,70,14,140", {}, TURN),
        (",x,,y,\nItem,Jan,Feb,Jan,Feb\nA,1,2,7,14", {"quantity_column": "y"}, ["Jan", "Feb"]),
        (FORTNIGHT, {"bucket": "week"}, ["days 1-7", "days 8-14"]),
        ("day,sku,qty\n1,A,3\n7,A,4\n8,A,9\n14,A,5", {"bucket": "week"}, ["days 1-7", "days 8-14"]),
        (
            "Grain,From,To,Measure\nM,2025-03-01,2026-02-28,Qty\n\nItem,2024-12,2025-01\nA,7,14",
            {},
            TURN,
        ),
        ("Item,All\nPeriod,Monthly\nItem,2024-12,2025-01\nA,7,14", {}, TURN),
        ("Item,Month,Qty\n,,pcs\nA,2024-12,7\nItem,Month,Qty\nA,2025-01,14", {}, TURN),
        ("Month,A\n[month],[t]\n2024-12,7\n2025-01,14", {}, TURN),
    ],
)
def test_periods_in_any_form(tmp_path, text, flags, periods):
    scenario = load_text(tmp_path, text, **flags)
    assert (scenario.periods, table(scenario)) == (periods, {"A": [7, 14]})


def test_a_row_a_year_and_a_column_a_month(tmp_path):
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    rows = (f"A,{2024 + at},{','.join(map(str, range(12 * at, 12 * at + 12)))}\n" for at in (1, 0))
    scenario = load_text(tmp_path, f"Item,Year,{months}\n{''.join(rows)}", "history")
    assert scenario.history.ravel().tolist() == list(range(24))
    assert (scenario.history_periods[0], scenario.periods[0]) == ("2024-01", "2026-01")


def test_numbered_weeks_go_on_and_are_saved(tmp_path):
    scenario = load_text(tmp_path, FORTNIGHT, "history", bucket="week", horizon=1)
    assert simsc.load(simsc.save(scenario, tmp_path / "copy")).periods == ["days 15-21"]


def test_another_table_may_leave_out_the_year(tmp_path):
    (tmp_path / "forecast.csv").write_text(",2025,\nItem,Jan,Feb\nA,1,2")
    (tmp_path / "lines.csv").write_text("line,period,capacity\nL,,5\nL,Feb,0")
    assert simsc.load(tmp_path).capacity.ravel().tolist() == [5, 0]


@pytest.mark.parametrize(
    ("text", "flags", "remark", "expected"),
    [
        ("item,1,2,3,4\nA,n/a,NaN,null,5", {}, r"counts as 0 \(3 in all", {"A": [0, 0, 0, 5]}),
        ("item,W1,W2\nA,n/a,n/a\nB,1,2", {}, "counts as 0", {"A": [0, 0], "B": [1, 2]}),
        ("Store,Item,W1\n1,50,3\n2,50,5", {}, "together", {"50 / 1": [3], "50 / 2": [5]}),
        ("Item,Site,W1\nA,N,1\n,S,2\nA Total,,3", {}, "pivot", {"A / N": [1], "A / S": [2]}),
        ("Item,Site,W1\nA,N,1\n,S,2\n,Result,3", {"duplicates": "sum"}, "totals", {"A": [3]}),
        ("Item,Site,W1\nA,,30\n,N,10\n,S,20", {"duplicates": "sum"}, "head a group", {"A": [30]}),
        ("Order,Week,Item,Qty\nS1,1,A,1\n,,B,2\nS2,1,A,3", {}, "pivot", {"A": [4], "B": [2]}),
        ("Item,Week,Qty\nA,1,1\nB,1,2\nTotal,1,3", {}, "totals", {"A": [1], "B": [2]}),
        (FIGURES, {}, 'only the rows of "Consensus Forecast"', {"A": [3, 4], "B": [5, 6]}),
        (FIGURES, {"where": {"Product": "B"}}, "keeps 2 of 5", {"B": [5, 6]}),
        (
            "Week,Taste,Qty,Share\n1,M,1,9\n1,L,2,9\n2,M,3,9",
            {},
            '"Taste" is taken',
            {"M": [1, 3], "L": [2, 0]},
        ),
        ("Item,Week,Qty,S\nA,1,1,x\nA,1,2,X\nA,1,4,y", {"where": "S=x"}, "2 of 3", {"A": [3]}),
        (
            "Order,Item,Material,Week,Qty\n1,10,A,1,1\n2,10,B,1,2",
            {},
            "an order's lines",
            {"A": [1], "B": [2]},
        ),
        ("Item;Week;Qty;Price\nA;1;12,000;9,95", {}, 'comma, as "9,95" has', {"A": [12]}),
        ("Item,Row,W1\nA,Gross requirements,1\nA,On hand,3", {}, "only the rows", {"A": [1]}),
        ("Item,Week,Tonnes\nA,1,2", {}, '"Tonnes" alone holds numbers', {"A": [2]}),
        (
            "Item,Billing Date,Amount,Billed Qty\nA,2025-01-06,90,2",
            {},
            '"Billed Qty" is added',
            {"A": [2]},
        ),
        ("Item,Week,Qty,Site\nA,1,1,N\nA,1,2,S", {}, 'differ in "Site".*added up', {"A": [3]}),
        ("Item,Week,Qty,State\nA,1,1,Open\nA,1,2,Cancelled", {}, '1 rows with "Canc', {"A": [1]}),
        ("Item,Week,Qty,UoM\nA,1,1,PC\nA,1,2,ea\nB,1,4,KG", {}, "left out", {"A": [3], "B": [4]}),
    ],
)
def test_what_is_decided_is_said(tmp_path, text, flags, remark, expected):
    scenario = load_text(tmp_path, text, **flags)
    assert table(scenario) == expected
    assert said(scenario, remark)


@pytest.mark.parametrize(
    ("text", "advice", "typed", "expected"),
    [
        (
            "Season,Week,Item,Qty\n2024,52,A,1\n2025,52,A,2",
            "--period-column Season --period-column Week",
            None,
            {"A": [1, *[0] * 51, 2]},
        ),
        (
            "Year,N,Item,Qty\n2024,1,A,1\n2024,2,A,2",
            "--period-column Year --period-column N",
            None,
            {"A": [1, 2]},
        ),
        (
            "sku,period,qty,date\nA,H1,1,2025-01-06\nA,H1,2,2025-01-13",
            "--period-column",
            "--period-column date",
            {"A": [1, 2]},
        ),
        (
            "sku,month,qty,booked\nA,Jan,1,2024-01-06\nA,Jan,2,2025-01-06",
            "--period-column",
            "--period-column month",
            {"A": [3]},
        ),
        (
            "sku,month,qty,Run\nA,2025-06,1,2025-01-06\nA,2025-06,2,2025-02-03",
            "--where Run=DATE",
            "--where Run=2025-02-03",
            {"A": [2]},
        ),
        (
            "sku,Version,W1\nA,v1,1\nA,v2,2",
            "--where Version=VALUE",
            "--where Version=v2",
            {"A": [2]},
        ),
        (
            "sku,Kind,week,qty\nA,Budget,1,1\nA,Actual,1,2",
            "--where Kind=VALUE",
            "--where Kind=budget",
            {"A": [1]},
        ),
        ("sku,week,qty,Unit\nA,1,30,EA\nA,2,2,CS", "--where 'Unit!=CS'", None, {"A": [30]}),
        ("sku,UoM,W1\nA,EA,30\nA,each one,2", "--duplicates sum", None, {"A": [32]}),
        ("sku,week,qty\nA,1,1\nA,,5", "--where 'week!='", None, {"A": [1]}),
        ("sku,week,qty\nA,1,1\n,1,5\nA,2,2", "--where 'sku!='", None, {"A": [1, 2]}),
        (
            "Order,Week,Qty\n1001,1,5\n1002,2,6",
            "--layout columns --quantity-column Qty",
            None,
            {"Qty": [5, 6]},
        ),
        (
            "Week,Shop,Dept,Sales\n1,1,1,5\n1,1,2,6",
            "--item-column",
            "--item-column Dept",
            {"1": [5], "2": [6]},
        ),
        (
            "Week,Taste,t,Share\n1,M,5,9\n1,L,6,9",
            '--item-column Taste, and --quantity-column with one of "t" (5), "Share" (9)',
            "--item-column Taste --quantity-column t",
            {"M": [5], "L": [6]},
        ),
        (
            "Row Labels,W1,W2\nA,5,7\nN,2,3\nS,3,4\nB,9,3\nN,8,1\nS,1,2",
            "--totals drop",
            None,
            {"A": [5, 7], "B": [9, 3]},
        ),
        (
            "Row Labels,W1,W2\nTea,5,7\nA,2,3\nB,3,4\nOats,8,1\nC,8,1",
            "--totals drop",
            None,
            {"A": [2, 3], "B": [3, 4], "C": [8, 1]},
        ),
    ],
)
def test_the_mend_that_a_refusal_advises_gives_the_right_reading(
    tmp_path, text, advice, typed, expected
):
    with pytest.raises(simsc.InputError) as refusal:
        load_text(tmp_path, text)
    assert advice in str(refusal.value)
    assert table(load_text(tmp_path, text, **as_keywords(typed or advice))) == expected


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("sku,Measure,W1\nA,Stock,1\nA,Made,2", {"duplicates": "sum"}, "must not be added up"),
        ("FY,Month,Item,Qty\n2025,Jul,A,1\n2026,Jan,A,2", {}, "a fiscal year does not tell"),
        (",2024,,2025\nItem,Dec,Jan,Feb\nA,1,2,3", {}, "out of order"),
        ("Month,2024,2025\nJan,1,2\nFeb,3,4", {}, "its columns look like years"),
        ("item,W1,W2\nA,soon,soon\nB,1,2", {}, 'B2: "soon" is not a number'),
        ("Order,Week,Tonnes\n1001,1,5\n1002,2,6", {}, "no column is known to name the items"),
        (FORTNIGHT, {"bucket": "month"}, "numbered days have no months"),
        ("item,Plant,W1\nA,10,1", {"where": "Plnt=10"}, 'no column "Plnt".*mean "Plant"'),
        ("item,Plant,W1\nA,10,1", {"where": "Plant=20"}, 'no row has "20"'),
        ("item,Plant,W1\nA,10,1", {"where": "Plant"}, "Write it as COLUMN=VALUE"),
    ],
)
def test_what_has_no_right_reading_is_refused(tmp_path, text, flags, message):
    with pytest.raises(simsc.InputError, match=message):
        load_text(tmp_path, text, **flags)


@pytest.mark.parametrize(
    "text",
    [FIGURES, "sku,month,sales,forecast\nA,Jan 25,1,3\nA,Feb 25,,4\nB,Jan 25,2,5\nB,Feb 25,,6"],
)
def test_sales_beside_a_forecast_are_the_history(tmp_path, text):
    scenario = load_text(tmp_path, text, start="2025-02")
    assert (scenario.history.tolist(), scenario.forecast.tolist()) == ([[1, 2]], [[4, 6]])


def test_steady_demands_that_add_up_by_chance_are_items(tmp_path):
    text = "item,1,2\nA,10,10\nB,5,5\nC,5,5\nD,8,8\nE,4,4\nF,4,4"
    assert load_text(tmp_path, text).items == list("ABCDEF")
