"""Expiry dates, shelf lives and limits on stock, as they stand in files."""

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.io.results import fingerprint
from tests.io.reading import load_text, said

WEEKS = "item,2025-03-03,2025-03-10,2025-03-17\nA,5,5,5\nB,5,5,5"
MONTHS = "item,2025-03,2025-04,2025-05\nA,5,5,5\nB,5,5,5"
NUMBERS = "item,1,2,3\nA,5,5,5\nB,5,5,5"
BATCHES = "SKU,{},Qty\nA,2025-03-09,1\nA,2025-03-10,2\nA,2025-03-16,4\nA,,8\nB,2026-01-01,16"


@pytest.mark.parametrize(
    "title", ["expiry", "Expiration date", "Best before", "Use by", "SLED/BBD", "Exp. date", "MHD"]
)
def test_a_batch_expires_in_the_period_that_holds_its_date(tmp_path, title):
    scenario = load_text(tmp_path, WEEKS, stock=BATCHES.format(title))
    assert scenario.initial_stock.tolist() == [15, 16]
    assert scenario.expiring.T.tolist() == [[1, 6, 0], [0, 0, 0]]
    assert not said(scenario, "left out")


@pytest.mark.parametrize(
    ("forecast", "dates", "flags", "expected"),
    [
        (NUMBERS, ["3", "1", "9"], {}, [2, 0, 1]),
        ("item,W51,W52,W1\nA,5,5,5", ["W1", "KW 51", "W9"], {}, [2, 0, 1]),
        ("item,early,late\nA,5,5", ["late", "early", ""], {}, [2, 1]),
        (WEEKS, ["2025-W11", "9999-12-31", "00.00.0000"], {}, [0, 1, 0]),
        (WEEKS, ["03/10/2025", "03/20/2025", "n/a"], {}, [0, 1, 2]),
        (WEEKS, ["01/02/2030", "02/01/2030", "1900-01-01"], {}, [0, 0, 0]),
        (WEEKS, ["10/03/2025", "", "-"], {"dates": "day-first"}, [0, 1, 0]),
        ("item,2025-03-24,2025-03-31\nA,5,5", ["2025-03", "Apr 2025", ""], {}, [0, 1]),
        (MONTHS, ["2025-03-31", "2025-05-01", "2025-04"], {}, [1, 4, 2]),
        # There are no periods at the weekend, so Friday's demand is the last to be served.
        ("item,2025-03-06,2025-03-07,2025-03-10\nA,5,5,5", ["2025-03-09", "", "-"], {}, [0, 1, 0]),
        (
            "item,2025-03-03,2025-03-04,2025-03-11\nA,5,5,5",
            ["2025-03-04", "2025-03-09", "2025-03-12"],
            {"bucket": "week"},
            [3, 4],
        ),
    ],
)
def test_an_expiry_is_a_date_or_a_period(tmp_path, forecast, dates, flags, expected):
    rows = "".join(f"\nA,{at},{date},{2**at}" for at, date in enumerate(dates))
    scenario = load_text(tmp_path, forecast, stock=f"item,batch,expiry,stock{rows}", **flags)
    assert (scenario.initial_stock[0], scenario.expiring[:, 0].tolist()) == (7, expected)


@pytest.mark.parametrize(("forecast", "date"), [(WEEKS, "2025-03-02"), (NUMBERS, "0")])
def test_expired_stock_is_left_out_with_a_warning(tmp_path, forecast, date):
    with pytest.warns(simsc.ScenarioWarning, match='expired before .*: 9 units of "A"'):
        stock = f"item,expiry,stock\nA,{date},9\nA,,2\nB,,1"
        scenario = load_text(tmp_path, forecast, stock=stock)
    assert scenario.initial_stock.tolist() == [2, 1] and not scenario.expiring.any()


@pytest.mark.parametrize(
    ("date", "message"), [("10/03/2025", "B2: .*--dates"), ("soon", 'B2: .*"soon"')]
)
def test_an_unclear_expiry_is_refused_at_its_cell(tmp_path, date, message):
    with pytest.raises(simsc.InputError, match=message):
        load_text(tmp_path, WEEKS, stock=f"item,expiry,stock\nA,{date},9\nB,2025-03-04,1")


@pytest.mark.parametrize(
    ("forecast", "title", "cell", "remark"),
    [
        (NUMBERS, "Expiry", "2025-03-04", '"Expiry" is not read'),
        (NUMBERS, "Days to expiry", "2", 'left out the columns "Days to expiry"'),
        (WEEKS, "Expires?", "no", "is not read"),
    ],
)
def test_what_is_no_expiry_period_dates_no_stock(tmp_path, forecast, title, cell, remark):
    scenario = load_text(tmp_path, forecast, stock=f"item,{title},stock\nA,{cell},9\nB,{cell},1")
    assert scenario.initial_stock.tolist() == [9, 1] and not scenario.expiring.any()
    assert said(scenario, remark)


def test_an_overdue_order_takes_the_oldest_stock(tmp_path):
    orders = "item,period,quantity,status\nA,2025-02-25,3,open"
    scenario = load_text(tmp_path, WEEKS, stock=BATCHES.format("expiry"), orders=orders)
    assert (scenario.initial_stock[0], scenario.expiring[:, 0].tolist()) == (12, [0, 4, 0])


@pytest.mark.parametrize(
    ("forecast", "items", "expected"),
    [
        (WEEKS, "item,shelf_life\nA,17\nB,", [17, np.inf]),
        (WEEKS, "item,Shelf life (days)\nA,17\nB,21", [2, 3]),
        (WEEKS, "item,ShelfLifeDays\nA,3\nB,0", [1, np.inf]),
        (WEEKS, "item,Shelf life\n,days\nA,17\nB,28", [2, 4]),
        (WEEKS, "item,shelf_life\nA,17 days\nB,6 months", [2, 26]),
        (WEEKS, "item,shelf_life\nA,17d\nB,4", [2, 4]),
        (WEEKS, "item,Shelf life (hours)\nA,400\nB,168", [2, 1]),
        (MONTHS, "item,Shelf life in days\nA,90\nB,365", [3, 12]),
        (MONTHS, "item,Shelf life [months]\nA,18\nB,2 years", [18, 24]),
        ("item,W1,W2\nA,1,1\nB,1,1", "item,shelf life (d)\nA,17\nB,", [2, np.inf]),
    ],
)
def test_a_shelf_life_is_turned_into_whole_periods(tmp_path, forecast, items, expected):
    assert load_text(tmp_path, forecast, items=items).shelf_life.tolist() == expected


def test_a_life_in_days_needs_periods_of_a_known_length(tmp_path):
    with pytest.raises(simsc.InputError, match=r"B2: this shelf life is in days.* whole periods"):
        load_text(tmp_path, NUMBERS, items="item,Shelf life (days)\nA,17\nB,3")
    assert said(load_text(tmp_path, WEEKS, items="item,Shelf life\nA,17\nB,3"), "to be in weeks")


def test_limits_are_read_under_their_usual_titles_and_in_the_items_units(tmp_path):
    items = "SKU,Minimum stock,Max. stock level,Space per unit,Scrap cost\nA6,2,9,3,12\nB,1,0,2,"
    scenario = load_text(tmp_path, WEEKS, items=items, aliases="code,item,factor\nA6,A,6")
    assert scenario.min_stock[0].tolist() == [12, 1]
    assert scenario.max_stock[0].tolist() == [54, np.inf]
    assert scenario.space.tolist() == [0.5, 2] and scenario.waste_cost[0, 0] == 2
    assert load_text(tmp_path, WEEKS, items="item,max_stock\nA,0\nB,").max_stock[0, 0] == 0


@pytest.mark.parametrize(
    "title",
    [
        *("Safety stock", "Min", "Max", "Reorder point", "Category", "Family", "Volume", "Life"),
        *("Min stock (days)", "Max stock (pallets)", "Max stock (EUR)", "Expiring", "Waste %"),
        "Expiry",
    ],
)
def test_a_column_that_only_looks_like_a_rule_changes_nothing(tmp_path, title):
    scenario = load_text(tmp_path, WEEKS, items=f"item,holding_cost,{title}\nA,1,3\nB,1,4")
    assert fingerprint(scenario) == fingerprint(load_text(tmp_path, WEEKS))
    assert not said(scenario, r'Did you mean "(m.._stock|initial_stock|shelf_life|waste_cost|expi)')


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_the_rules_for_stock_are_saved_whole(tmp_path, target):
    items = pd.DataFrame(
        {"item": ["A", "B"], "shelf_life": [3, None], "min_stock": [2, 0], "max_stock": [None, 0]}
    ).assign(waste_cost=[4, None], space=[0.5, 2], understock_cost=[7, None])
    orders, stock = "item,period,quantity,status\nA,2025-02-25,3,open", BATCHES.format("expiry")
    scenario = load_text(tmp_path, WEEKS, stock=stock, items=items, orders=orders, storage=40)
    back = simsc.load(simsc.save(scenario, tmp_path / target))
    assert fingerprint(back) == fingerprint(scenario) != fingerprint(scenario.replace(expiring=0))
    assert (back.expiring[:, 0].tolist(), back.settings.storage) == ([0, 4, 0], 40)
    undated = simsc.load(tmp_path / target, stock=pd.Series({"A": 5, "B": 1}))
    assert not undated.expiring.any()
