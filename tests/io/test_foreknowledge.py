"""The tables of orders, overrides, drivers and aliases, and the columns last_period and like."""

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.experiments.sourcing.assignments import assignments_of
from simsc.io.results import fingerprint
from tests.cases import noisy, public_data, weekly, write_files
from tests.io.reading import load_text, said, table

FORECAST = "item,2025-W10,2025-W11,2025-W12\ntea,100,100,100\noats,10,20,30\n"
PLAIN = {"tea": [100, 100, 100], "oats": [10, 20, 30]}
WEEKS = pd.date_range("2025-01-06", periods=20, freq="7D")  # 2025-W02 to 2025-W21


def export(*more):
    """Twenty weeks of closed orders, and `more` rows of item, status, quantity and due date."""
    rows = [("tea", "closed", 20, week.strftime("%Y-%m-%d")) for week in WEEKS]
    return pd.DataFrame([*rows, *more], columns=["Item", "Status", "Quantity", "Due"])


def refused(message, *arguments, **flags):
    with pytest.raises(simsc.InputError, match=message):
        load_text(*arguments, **flags)


@pytest.mark.parametrize(
    "orders",
    [
        "item,period,quantity\ntea,2025-W11,150\noats,2025-W12,5\n",
        "item,2025-W11,2025-W12\ntea,150,\noats,,5\n",
        "period,tea,oats\n2025-W11,150,0\n2025-W12,0,5\n",
        "SKU;Due date;Qty\nTea;11.03.2025;100\ntea;16.03.2025;50\noats;17.03.2025;5\n",
        "Order,Order date,Due date,Item,Quantity\n1,2025-01-02,2025-03-11,tea,150\n"
        "2,2025-01-03,2025-03-20,oats,5\n",
        "item,period,quantity,status\ntea,2025-W11,150,open\noats,2025-W12,5,confirmed\n"
        "tea,2025-W10,9,cancelled\ntea,2025-W10,8,quote\ntea,2025-W09,7,shipped\n",
        "item,period,ordered qty,delivered qty\ntea,2025-W11,200,50\noats,2025-W12,5,\n",
        "item,period,quantity,open qty\ntea,2025-W11,200,150\noats,2025-W12,5,5\n",
        "item,period,quantity\ntea,2025-W11,150\noats,2025-W12,5\ntea,2025-W30,9\n",
    ],
)
def test_orders_in_any_layout_consume_the_forecast(tmp_path, orders):
    scenario = load_text(tmp_path, FORECAST, orders=orders)
    assert scenario.orders.T.tolist() == [[0, 150, 0], [0, 0, 5]]
    assert table(scenario) == PLAIN | {"tea": [100, 150, 100]}
    assert not scenario.initial_stock.any()


def test_a_table_with_no_rows_changes_nothing(tmp_path):
    empty = "item,period,quantity\n"
    assert table(load_text(tmp_path, FORECAST, orders=empty, overrides=empty)) == PLAIN


@pytest.mark.parametrize(
    ("stock", "flags", "opening", "first"),
    [
        (10, {}, -20, 0),
        (-30, {}, -30, 0),  # the stock list shows that backlog already
        (-50, {}, -50, 0),
        (10, {"past_orders": "delivered"}, 10, 0),
        (10, {"shortage": "lost"}, 0, 20),
    ],
)
def test_an_overdue_order_is_backlog_once(tmp_path, stock, flags, opening, first):
    orders, stock = "item,period,quantity\ntea,2025-W07,30\n", f"item,stock\ntea,{stock}\noats,1\n"
    scenario = load_text(tmp_path, FORECAST, orders=orders, stock=stock, **flags)
    assert (scenario.initial_stock.tolist(), scenario.orders[0, 0]) == ([opening, 1], first)


@pytest.mark.parametrize("role", ["source", "history"])
@pytest.mark.parametrize("start", [None, "2025-05-26"])
def test_the_open_rows_of_an_export_are_orders(role, start):
    rows = export(
        ("tea", "open", 40, "2025-06-09"),
        ("tea", "open", 3, "2025-05-12"),
        ("tea", "open", 1, "2025-01-13"),  # too old to be owed
        ("tea", "quote", 500, "2025-06-16"),
        ("mint", "open", 7, "2025-06-02"),
    )
    scenario = simsc.load(**{role: rows}, capacity=60, start=start, horizon=4)
    assert (scenario.periods[0], scenario.items) == ("2025-05-26", ["tea", "mint"])
    assert scenario.orders.T.tolist() == [[0, 0, 40, 0], [0, 7, 0, 0]]
    assert scenario.forecast[:, 0] == pytest.approx([20, 20, 40, 20], rel=0.05)
    assert scenario.initial_stock.tolist() == [-3, 0]


def test_an_export_that_is_dated_by_shipment_or_booking_has_its_orders_by_due_date():
    rows = export().assign(Shipped=lambda own: own["Due"], Ordered=lambda own: own["Due"])
    rows.loc[20] = ["tea", "open", 40, "2025-06-09", None, "2025-05-19"]
    for dates, title in (("Shipped", "Invoice date"), ("Ordered", "Order date")):
        own = rows[[*export().columns, dates]].rename(columns={dates: title})
        scenario = simsc.load(history=own, period_column=title, capacity=60, horizon=4)
        assert scenario.orders[:, 0].tolist() == [0, 0, 40, 0]
        assert not scenario.initial_stock.any()


def test_a_table_of_orders_takes_the_place_of_the_open_rows():
    orders = pd.DataFrame({"item": ["tea"], "period": ["2025-06-09"], "quantity": [40]})
    rows = export(("tea", "open", 40, "2025-06-09"))
    assert simsc.load(history=rows, orders=orders, capacity=60).orders.sum() == 40


def test_frepple_is_planned_for_its_forecast_and_its_orders(tmp_path):
    rows = pd.read_excel(public_data("frepple") / "salesorder.fcst.xlsx", engine="openpyxl")
    for quantity, due in ((60, "2019-06-27"), (90, "2019-07-18")):
        rows.loc[len(rows)] = [due, *rows.iloc[0, 1:4], "open", quantity, pd.Timestamp(due)]
    rows.to_excel(path := tmp_path / "salesorder.fcst.xlsx", index=False)
    scenario = simsc.load(path, start="2019-06-27", capacity=200)
    assert scenario.orders[:4, 0].tolist() == [60, 0, 0, 90]
    assert (scenario.forecast[1:3] > 5).all()
    assert simsc.plan(scenario, runs=20).order["quantity"].sum() == 60


def test_a_sheet_or_file_named_orders_may_still_be_the_demand(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        export().to_excel(book, sheet_name="Orders", index=False)
        pd.DataFrame({"note": ["none"]}).to_excel(book, sheet_name="Read me", index=False)
    assert simsc.load(tmp_path / "book.xlsx", capacity=9).forecast.sum() == 400
    sales = "item,period,quantity\nA,1,5\nA,2,7\n"
    folder = write_files(tmp_path / "plant", forecast="item,3,4\nA,10,20\n", orders=sales)
    assert not simsc.load(folder, history=folder / "orders.csv").initial_stock.any()


@pytest.mark.parametrize(
    ("overrides", "changed"),
    [
        ("item,period,quantity\ntea,2025-W11,7\noats,2025-W11,\n", {"tea": [100, 7, 100]}),
        ("item,period,quantity\nTEA,2025-03-12,0\ngone,2025-W09,5\n", {"tea": [100, 0, 100]}),
        ("item,2025-W10,2025-W11\ntea,,7\n", {"tea": [100, 7, 100]}),
        ("period,tea\n2025-W11,7\n2025-W09,1\n", {"tea": [100, 7, 100]}),
        ("item,factor\noats,2\n", {"oats": [20, 40, 60]}),
        ("period,factor\n2025-W12,0.5\n", {"tea": [100, 100, 50], "oats": [10, 20, 15]}),
        (
            "item,period,quantity,factor\ntea,2025-W11,7,\ntea,,,2\n,,,3\n",
            {"tea": [200, 7, 200], "oats": [30, 60, 90]},
        ),
    ],
)
def test_an_override_changes_its_cells_and_no_others(tmp_path, overrides, changed):
    assert table(load_text(tmp_path, FORECAST, overrides=overrides)) == PLAIN | changed


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("orders", "item,period,quantity\ntae,2025-W11,1\n", 'A2.*no item "tae".*"tea"'),
        ("orders", "item,period,quantity\ntea,soon,1\n", 'B2.*no period "soon"'),
        ("orders", "item,period,quantity\ntea,2025-03,1\n", "B2.*longer than a week"),
        ("orders", "item,period,quantity\ntea,2025-W11,1\ntea,,1\n", "C3.*no period"),
        ("orders", "item,period,quantity\ntea,2025-W11,1\ntea,2025-W12,\n", "C3.*no quantity"),
        ("orders", "item,period,quantity\ntea,2025-W11,-1\n", "C2.*-1"),
        ("overrides", "item,period,quantity\ntae,2025-W11,1\n", 'A2.*no item "tae"'),
        ("overrides", "item,period,quantity\ntea,2026-W11,1\n", "after the last one, 2025-W12"),
        ("overrides", "item,period,quantity\ntea,2025-W11,-5\n", "C2.*negative"),
        ("overrides", "item,period,quantity,factor\ntea,2025-W11,1,2\n", "quantity or a factor"),
        ("overrides", "item,period,factor\ntea,2025-W11,+20%\n", "C2.*as 1.2"),
        ("overrides", "item,period,factor\ntea,2025-W11,2\ntea,2025-03-11,3\n", "C3.*twice"),
        ("overrides", "item,when,factor\ntea,2025-W11,2\n", 'B1.*title it "period"'),
        ("overrides", "item,period,uplift\ntea,2025-W11,2\n", 'C1.*"quantity" or "factor"'),
        ("overrides", "period,quantity\n2025-W11,1\n", "no item"),
        ("drivers", "item,period,price\ntea,2025-W11,1\n", "--history"),
        ("aliases", "code,item,factor\nT12,tae,12\n", 'B2.*no item "tae"'),
        ("aliases", "code,item,factor\nT12,tea,0\n", "C2.*above 0"),
        ("aliases", "code,item,factor\nT12,tea,12\nt12,oats,6\n", "A3.*another meaning"),
        ("items", "item,like\nmint,tae\n", 'like of item "mint".*no item "tae"'),
        ("items", "item,like\ntea,oats\noats,tea\n", "like itself"),
        ("items", "item,last_period\ntea,soon\n", 'last_period of item "tea".*no period'),
    ],
)
def test_what_matches_nothing_is_refused_with_its_place(tmp_path, role, text, message):
    refused(message, tmp_path, FORECAST, **{role: text})


def test_numbered_and_yearless_periods_pass_too(tmp_path):
    overrides = "item,period,quantity\ntea,W51,1\ntea,W2,7\n"
    scenario = load_text(tmp_path, "item,W1,W2,W3\ntea,5,5,5\n", overrides=overrides)
    assert table(scenario) == {"tea": [5, 7, 5]}
    orders = "item,period,quantity\ntea,3,9\n"  # the forecast numbers its periods anew
    assert load_text(tmp_path, HISTORY, history=HISTORY, orders=orders).orders[2, 0] == 9
    orders = "item,period,quantity\ntea,99,1\n"
    refused("after the last period, 5", tmp_path, "item,4,5\ntea,5,5\n", orders=orders)


def test_a_week_with_no_year_is_the_nearer_one_and_is_saved_so(tmp_path):
    scenario = load_text(
        tmp_path,
        f"item,{','.join(f'W{week}' for week in range(1, 41))}\ntea{',5' * 40}\n",
        "history",
        orders="item,period,quantity\ntea,39,2\ntea,W2,9\n",
        overrides="item,period,factor\ntea,,2\ntea,W42,3\ntea,W40,4\n",
        drivers="period,ad\nW2,1\nW43,1\n",
    )
    assert (scenario.initial_stock[0], scenario.orders[13, 0]) == (-2, 9)
    assert scenario.override_factor[[0, 1, -1], 0].tolist() == [2, 3, 2]
    assert np.flatnonzero(scenario.drivers == 1).tolist() == [1, 42]
    simsc.save(scenario, tmp_path / "saved")
    assert fingerprint(simsc.load(tmp_path / "saved")) == fingerprint(scenario)


def test_an_item_ends_and_a_new_one_takes_its_forecast(tmp_path):
    items = "item,last_period,like\ntea,2025-W11,\noats,2024-W01,\nmint,2030-W01,tea\n"
    scenario = load_text(tmp_path, FORECAST, items=items)
    assert table(scenario) == {"tea": [100, 100, 0], "oats": [0, 0, 0], "mint": [100, 100, 100]}
    assert not said(load_text(tmp_path, FORECAST, items="item,like\nmint,tea\n"), "lacks")
    other = scenario.replace(last_period=[None, "2025-W10", None], like=[None, None, "oats"])
    assert table(other) == {"tea": [100, 100, 100], "oats": [10, 0, 0], "mint": [10, 20, 30]}


ALIASES = "code,item,factor,unit\nT1,tea,1,\nT12,tea,12,\noats,oats,6,cases\n"
TWO_LINES = "line,capacity\nA,200\nB,200\n"


def test_a_code_in_any_table_stands_for_units_of_its_item(tmp_path):
    scenario = load_text(
        tmp_path,
        "item,unit,2025-W10,2025-W11\nT1,pcs,4,0\nT12,cs,1,2\noats,pcs,1,1\noats,cs,0,3\n",
        aliases=ALIASES,
        history="date,sku,qty\n2025-02-17,T12,1\n2025-02-17,tea,2\n2025-02-24,oats,5\n",
        stock="sku,uom,stock\nT1,pcs,3\nt12,cs,2\noats,EA,1\noats,CS,10\n",
        receipts="item,period,quantity\nT12,2025-W11,2\n",
        orders="item,period,quantity,uom\nT12,2025-W10,1,cs\noats,2025-W11,2,case\n",
        overrides="item,period,quantity\nT12,2025-W11,3\nT1,2025-W11,1\n",
        items="item,holding_cost\nT12,6\noats,2\n",
    )
    assert table(scenario) == {"tea": [16, 37], "oats": [1, 19]}
    assert scenario.history.tolist() == [[14, 0], [0, 5]]
    assert scenario.initial_stock.tolist() == [27, 61]
    assert (scenario.receipts[1, 0], scenario.orders.tolist()) == (24, [[12, 0], [0, 12]])
    assert scenario.holding_cost[0].tolist() == [0.5, 2]


@pytest.mark.parametrize(
    ("kind", "routes"),
    [
        ("times", "item,A,B\nT12,6,3\nO,,2\n"),
        ("rates", "line,T12,O\nA,0.1666667,\nB,0.3333333,0.5\n"),
    ],
)
def test_a_matrix_of_routes_may_name_codes(tmp_path, kind, routes):
    aliases = "code,item,factor\nT1,tea,1\nT12,tea,12\nO,oats,1\n"
    files = {"forecast": FORECAST, "lines": TWO_LINES, "aliases": aliases}
    write_files(tmp_path, **files, routes=routes)
    scenario = simsc.load(tmp_path, route_matrix=kind)
    assert scenario.listed.tolist() == [[True, False], [True, True]]
    assert scenario.unit_time[0][scenario.listed] == pytest.approx([0.5, 0.25, 2])
    write_files(tmp_path, **files, routes=routes.replace("O", "T1"))
    with pytest.raises(simsc.InputError, match='"tea" stands more than once'):
        simsc.load(tmp_path, route_matrix=kind)


def test_the_assignments_that_are_stressed_may_name_codes(tmp_path):
    write_files(tmp_path, forecast=FORECAST, lines=TWO_LINES, aliases=ALIASES)
    frame, path = pd.DataFrame({"item": ["T12", "oats"], "line": ["B", "A"]}), tmp_path / "own.txt"
    scenario = simsc.load(tmp_path)
    frame.to_csv(path, index=False)
    for routes in assignments_of([frame, path], scenario).values():
        assert routes.tolist() == [[False, True], [True, False]]


def test_aliases_excuse_no_repeat_and_guess_no_unit(tmp_path):
    twice = "item,1,2\nT12,1,2\nT12,1,2\n"
    refused("more than once", tmp_path, twice, aliases="code,item,factor\nT12,tea,12\n")
    aliases, stock = "code,item,factor,unit\nT,tea,12,cs\nT,tea,1,pcs\n", "item,uom,stock\nT,kg,1\n"
    refused('"T" is counted in kg', tmp_path, FORECAST, aliases=aliases, stock=stock)
    refused('"T" has no unit', tmp_path, FORECAST, aliases=aliases, stock="item,stock\nT,1\n")


HISTORY = "item,1,2,3\ntea,5,6,7\noats,1,2,3\n"
NAN = np.nan


@pytest.mark.parametrize(
    ("drivers", "values"),
    [
        (
            "item,period,ad\ntea,1,0\ntea,4,1\noats,1,1\noats,99,1\n",
            [[0, NAN, NAN, 1], [1, *[NAN] * 3]],
        ),
        ("item,period,ad\n,1,no\n,2,yes\noats,2,0\n", [[0, 1, NAN, NAN], [0, 0, NAN, NAN]]),
        ("period,heat\n1,-2\n2,0\n3,5\n4,7\n", [[-2, 0, 5, 7]] * 2),
        ("period,holiday\n2,1\n4,1\n", [[0, 1, 0, 1]] * 2),
        ("item,period,discount\ntea,1,10%\noats,4,20%\n", [[10, 0, 0, 0], [0, 0, 0, 20]]),
        ("item,period,price\ntea,1,2\noats,4,3\n", [[2, *[NAN] * 3], [*[NAN] * 3, 3]]),
        ("item,1,2,3,4\ntea,0,1,0,1\noats,0,0,1,0\n", [[0, 1, 0, 1], [0, 0, 1, 0]]),
        ("item,driver,1,2,3,4\ntea,ad,0,1,0,1\noats,ad,0,0,1,0\n", [[0, 1, 0, 1], [0, 0, 1, 0]]),
        ("period,tea,oats\n1,0,0\n2,1,0\n3,0,1\n4,1,0\n", [[0, 1, 0, 1], [0, 0, 1, 0]]),
    ],
)
def test_drivers_come_in_any_layout(tmp_path, drivers, values):
    scenario = load_text(tmp_path, HISTORY, "history", drivers=drivers, horizon=1)
    np.testing.assert_array_equal(scenario.drivers[..., 0].T, values)


def test_a_driver_needs_a_past_and_says_when_it_has_no_future(tmp_path):
    given = tmp_path, HISTORY, "history"
    refused('"ad" has no value within the history', *given, drivers="period,ad\n4,1\n")
    refused('A2.*no item "tae"', *given, drivers="item,period,ad\ntae,1,1\n")
    refused("B2.*Remove the unit", *given, drivers="period,price\n1,2.49 EUR\n")
    refused("not known in advance", *given, drivers="item,period,y\ntea,1,5\ntea,2,6\n")
    refused('no column "price" for --driver-column', *given, driver_column="price")
    scenario = load_text(*given, drivers="period,price\n1,2\n2,3\n3,2\n")
    assert said(scenario, '"price" takes its usual value where it has none, as in 4')


def test_columns_of_an_export_can_be_named_as_drivers(tmp_path):
    sales = "date,sku,qty,Price,Promo\n2025-01-06,tea,5,2.0,no\n2025-01-07,tea,9,1.0,yes\n"
    sales += "2025-01-19,tea,4,2.5,no\n"
    scenario = load_text(
        tmp_path,
        sales,
        "history",
        driver_column=["price", "promo"],
        drivers="item,period,price\ntea,2025-W04,1.75\n",
        bucket="week",
        horizon=1,
    )
    assert (scenario.history.tolist(), scenario.driver_names) == ([[14], [4]], ("Price", "Promo"))
    np.testing.assert_array_equal(scenario.drivers[:, 0], [[1.5, 0.5], [2.5, 0], [1.75, NAN]])


@pytest.mark.parametrize("target", ["saved", "saved.xlsx"])
def test_all_of_it_is_saved_and_counts_in_the_fingerprint(tmp_path, target):
    sales = weekly(noisy(0, [50, 20], 0.2, 30).round())
    weeks = list(pd.date_range("2020-01-06", periods=40, freq="7D").strftime("%Y-%m-%d"))
    tables = {
        "orders": pd.DataFrame(
            {"item": "item-0", "period": [weeks[at] for at in (20, 28, 31, 32)], "quantity": 9}
            | {"booked": [weeks[18], weeks[20], weeks[25], None]}
            | {"status": ["closed", "open", "open", "open"]}
        ),
        "overrides": pd.DataFrame({"item": ["item-0"], "period": [weeks[33]], "factor": [2]}),
        "drivers": pd.DataFrame({"period": weeks, "heat": np.arange(40) % 5 - 1}),
        "items": pd.DataFrame(
            {"item": ["item-1", "new"], "last_period": [weeks[35], None], "like": [None, "item-0"]}
        ),
    }
    scenario = simsc.load(history=sales, capacity=200, **tables)
    assert scenario.bookings.tolist() == [[19, 20, 0, 9], [21, 28, 0, 9], [26, 31, 0, 9]]
    simsc.save(scenario, tmp_path / target)
    assert fingerprint(simsc.load(tmp_path / target)) == fingerprint(scenario)
    for name in tables:
        fewer = {key: own for key, own in tables.items() if key != name}
        assert fingerprint(simsc.load(history=sales, capacity=200, **fewer)) != fingerprint(
            scenario
        )
