"""Opening stock from lists as they are exported, and the other tables beside a forecast."""

import numpy as np
import pytest

import simsc
from tests.cases import write_files
from tests.io.reading import as_keywords, load_text, said
from tests.io.writers import write_book

FORECAST = "item,W1,W2\nA,1,2\nB,3,4\n"


@pytest.mark.parametrize(
    ("stock", "remark", "expected"),
    [
        (
            "Material,Batch,Unrestricted,Blocked\nA,1,12,0\nA,2,8,1\nB,3,4,0",
            '"Batch", are added',
            [20, 4],
        ),
        (
            "SKU,Expiry date,Qty\nA,2025-01-01,5\nA,2025-02-02,6\nB,2025-01-02,1",
            "added up",
            [11, 1],
        ),
        ("item,stock\nA,1\nB,2\nOld,9", 'left out "Old", for which there is no forecast', [1, 2]),
        ("item,stock\nB,-2", 'no stock for "A", which counts as 0', [0, -2]),
        ("item,stock\nA,n/a\nB,2", 'no stock for "A"', [0, 2]),
        ("No.,Description,Inventory\n10,B,5\n11,A,6", 'found under "Description"', [6, 5]),
        ("Summary\n\n,On Hand,Stock value\nA,5,50\nB,2,20\nTOTAL,7,70", "the totals", [5, 2]),
        ("Material,SLoc,SOH\nA,1,5\n,2,6\n,,11\nB,1,2\n,,2", "pivot", [11, 2]),
        ("Date,SKU,Stock\n2025-01-02,A,6\n2025-01-02,B,1\n2025-01-01,A,5", "several dates", [6, 1]),
        ("SKU,Start Inventory,End Inventory\nA,1,2\nB,3,4", 'and not "Start Inventory"', [2, 4]),
    ],
)
def test_a_stock_list_is_read_as_it_is(tmp_path, stock, remark, expected):
    scenario = load_text(tmp_path, FORECAST, stock=stock)
    assert scenario.initial_stock.tolist() == expected
    assert said(scenario, remark)


@pytest.mark.parametrize(
    ("stock", "advice", "typed", "expected"),
    [
        ("SKU,Date,Qty\nA,2025-01,5\nA,2025-03,6\nB,2025-02,1", "--duplicates sum", None, [11, 1]),
        ("SKU,Stock\nA,5\nA,6", "--duplicates sum", None, [11, 0]),
        ("SKU,N,S\nA,5,1\nB,6,1", "--stock-column", "--stock-column N --stock-column S", [6, 7]),
        ("SKU,Safety stock\nA,5", "--stock-column", "--stock-column 'safety stock'", [5, 0]),
        ("SKU,UoM,Qty\nA,EA,5\nA,CS,6", "--where 'UoM!=CS'", None, [5, 0]),
        ("SKU,Measure,Qty\nA,Free,5\nA,Aim,6", "--where Measure=", "--where Measure=Free", [5, 0]),
    ],
)
def test_the_mend_for_a_stock_list_leads_to_its_stock(tmp_path, stock, advice, typed, expected):
    with pytest.raises(simsc.InputError, match=advice):
        load_text(tmp_path, FORECAST, stock=stock)
    scenario = load_text(tmp_path, FORECAST, stock=stock, **as_keywords(typed or advice))
    assert scenario.initial_stock.tolist() == expected


def test_a_list_of_other_items_alone_is_refused(tmp_path):
    with pytest.raises(simsc.InputError, match='none of its items, such as "X"'):
        load_text(tmp_path, FORECAST, stock="item,stock\nX,1")


def test_items_of_two_columns_are_found_under_other_titles(tmp_path):
    forecast, stock = "Store,Item,W1\n1,501,3\n2,501,5", "Shop,Code,Stock\n2,501,7\n1,501,8"
    assert load_text(tmp_path, forecast, stock=stock).initial_stock.tolist() == [8, 7]


@pytest.mark.parametrize(
    ("text", "role", "expected"),
    [
        ("Sku,jan,feb,on_hand\nA,1,2,12\nB,3,4,4\nTotal,4,6,16", "source", [12, 4]),
        ("Sku,week,qty,on_hand\nA,1,1,12\nA,1,1,12\nA,2,2,12\nB,1,3,4", "source", [12, 4]),
        ("Sku,week,qty,on_hand\nA,2,1,9\nA,1,2,12\nB,1,3,4", "source", [12, 4]),
        ("Sku,week,qty,on_hand\nA,2,1,9\nA,1,2,12\nB,1,3,4", "history", [9, 4]),
    ],
)
def test_a_stock_column_beside_the_demand(tmp_path, text, role, expected):
    unread = load_text(tmp_path, text, role)
    assert said(unread, "--stock-column on_hand") and not unread.initial_stock.any()
    for flags in ({"stock_column": "on_hand"}, {"stock": text}):
        assert load_text(tmp_path, text, role, **flags).initial_stock.tolist() == expected


def test_forecast_history_and_stock_on_the_sheets_of_one_workbook(tmp_path):
    sheets = {
        "Inventory": [["item", "stock"], ["A", 12]],
        "Billed": [["item", "W1", "W2"], ["A", 5, 6]],
        "Outlook": [["item", "W3"], ["A", 7]],
    }
    path = write_book(tmp_path / "plan.xlsx", sheets)
    assert said(simsc.load(path, sheet="Outlook", capacity=9), "give --stock-sheet Inventory")
    for flags in (
        {"history_sheet": "Billed", "stock_sheet": "inventory"},
        {"sheet": "Outlook", "history": path, "stock": path},
    ):
        scenario = simsc.load(path, capacity=9, **flags)
        assert (scenario.forecast.item(), scenario.initial_stock.item()) == (7, 12)
        assert scenario.history.ravel().tolist() == [5, 6]
        assert not said(scenario, "is not read")


def test_where_serves_every_table_that_has_its_column(tmp_path):
    write_files(
        tmp_path,
        forecast="item,plant,1\nA,N,1\nB,S,2\n",
        actuals="item,1\nA,3\nB,4\n",
        items="item,holding_cost\nA,5\nB,6\n",
        stock="item,plant,stock\nA,N,7\nA,S,8\n",
    )
    s = simsc.load(tmp_path, where="plant=N", stock=tmp_path / "stock.csv")
    assert [each.item() for each in (s.actuals, s.holding_cost, s.initial_stock)] == [3, 5, 7]


@pytest.mark.parametrize(
    ("forecast", "actuals"),
    [
        ("W2,W3", "W1,W2,W3,W4"),
        ("spring,summer", "winter,spring,summer,autumn"),
        ("2025-01,2025-02", "2024-12-31,2025-01-31,2025-02-28,2025-03-31"),
    ],
)
def test_actuals_beyond_the_forecast_are_left_out_aloud(tmp_path, forecast, actuals):
    write_files(tmp_path, forecast=f"item,{forecast}\nA,1,1", actuals=f"item,{actuals}\nA,5,6,7,8")
    scenario = simsc.load(tmp_path)
    assert scenario.actuals.ravel().tolist() == [6, 7]
    assert said(scenario, f'"{actuals.split(",")[-1]}", beyond the forecast')


@pytest.mark.parametrize(
    "routes", ["item,M,L,Remark\nA,,20,new\nB,25,10,\nTotal,25,30,", "line,B,A\nL,10,20\nM,25,0"]
)
def test_a_matrix_of_routes_holds_rates_or_times(tmp_path, routes):
    write_files(tmp_path, lines="line,capacity\nL,8\nM,8", routes=routes)
    with pytest.raises(simsc.InputError, match=r"matrix of routes.*--route-matrix rates"):
        simsc.load(tmp_path)
    for cells, times in (("rates", [0.05, 0.1, 0.04]), ("times", [20, 10, 25])):
        scenario = simsc.load(tmp_path, route_matrix=cells)
        assert scenario.listed.tolist() == [[True, True], [False, True]]
        np.testing.assert_allclose(scenario.unit_time[0][scenario.listed], times)


def test_a_matrix_of_marks_needs_no_flag(tmp_path):
    write_files(tmp_path, lines="line,capacity\nL,8\nM,8", routes="item,L,M\nA,x,\nB,,X")
    assert simsc.load(tmp_path).listed.tolist() == [[True, False], [False, True]]
