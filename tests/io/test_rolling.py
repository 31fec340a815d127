"""Last week's files, and last week's plan, are read again this week."""

import numpy as np
import pandas as pd
import pytest

import simsc
from simsc.io.scenarios.calendars import labels_after, places_from_today
from tests.io.reading import load_text, said

CALENDARS = {
    "weeks": "2020-W50 2020-W51 2020-W52 2020-W53 2021-W01 2021-W02 2021-W03 2021-W04",
    "Sundays": "2024-12-08 2024-12-15 2024-12-22 2024-12-29 2025-01-05 2025-01-12 2025-01-19 "
    "2025-01-26",
    "days": "2024-02-25 2024-02-26 2024-02-27 2024-02-28 2024-02-29 2024-03-01 2024-03-02 "
    "2024-03-03",
    "months": "2024-08 2024-09 2024-10 2024-11 2024-12 2025-01 2025-02 2025-03",
    "month ends": "2024-08-31 2024-09-30 2024-10-31 2024-11-30 2024-12-31 2025-01-31 2025-02-28 "
    "2025-03-31",
    "compact weeks": "202449 202450 202451 202452 202501 202502 202503 202504",
    "no year": "Aug Sep Oct Nov Dec Jan Feb Mar",
    "weeks with no year": "W48 W49 W50 W51 W52 W1 W2 W3",
    "numbers": "1 2 3 4 5 6 7 8",
}
calendars = pytest.mark.parametrize(
    "labels", [own.split() for own in CALENDARS.values()], ids=list(CALENDARS)
)
with_history = pytest.mark.parametrize("history", [False, True])


def demand(labels):
    return pd.DataFrame({"item": ["tea", "oats"]} | {label: [10, 20] for label in labels})


def today(labels, history, **options):
    """Its periods are the fourth to the sixth of the labels."""
    if history:
        return simsc.load(history=demand(labels[:3]), horizon=3, capacity=99, **options)
    return simsc.load({"forecast": demand(labels[3:6])}, capacity=99, **options)


@calendars
@with_history
def test_the_calendar_goes_on_after_the_horizon(labels, history):
    assert labels_after(today(labels, history), 2) == labels[6:]


@pytest.mark.parametrize(
    "labels", ["early middle late", "2025-01-02 2025-01-03 2025-01-06", "Q1 Q2 Q3 Q4"]
)
def test_no_label_is_made_up(labels):
    assert labels_after(simsc.load({"forecast": demand(labels.split())}, capacity=99), 2) == []


@calendars
@with_history
@pytest.mark.parametrize("span", [(0, 8), (0, 2), (1, 4), (3, 6), (4, 8)])
def test_an_earlier_plans_periods_are_placed(labels, history, span):
    places = places_from_today(today(labels, history), labels[slice(*span)], "plan")
    assert places.tolist() == [at - 3 for at in range(*span)]


@pytest.mark.parametrize(
    ("earlier", "now"),
    [
        ("early middle late", "middle late last"),
        ("Q1 Q2 Q3 Q4", "Q2 Q3 Q4 Q1"),
        ("2025-01-03 2025-01-06 2025-01-07", "2025-01-06 2025-01-07 2025-01-08"),
    ],
)
def test_the_order_of_a_plans_periods_tells_what_their_labels_do_not(earlier, now):
    scenario = simsc.load({"forecast": demand(now.split())}, capacity=99)
    assert places_from_today(scenario, earlier.split(), "plan")[:3].tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("earlier", "now"),
    [
        ("months", "weeks"),
        ("weeks", "months"),
        ("days", "Sundays"),
        ("Sundays", "days"),
        ("Sundays", "weeks"),
        ("numbers", "weeks"),
        ("weeks", "numbers"),
        ("no year", "weeks with no year"),
    ],
)
def test_a_plan_on_another_calendar_is_refused(earlier, now):
    with pytest.raises(simsc.InputError, match=r"plan: .* not of the same calendar"):
        places_from_today(today(CALENDARS[now].split(), True), CALENDARS[earlier].split(), "plan")


@calendars
@with_history
def test_calendar_rows_outside_the_horizon_are_skipped(labels, history):
    rows = {"period": [None, labels[2], labels[4], labels[7]]}
    lines = pd.DataFrame({"line": "L", "capacity": [50, 0, 7, 0]} | rows)
    items = pd.DataFrame({"item": "tea", "holding_cost": [2, 9, 3, 9]} | rows)
    routes = pd.DataFrame({"item": ["tea"] * 3 + ["oats"], "line": "L", "setup_cost": 4} | rows)
    tables = {"lines": lines, "items": items, "routes": routes}
    known = {"history": demand(labels[:3])} if history else {"forecast": demand(labels[3:6])}
    scenario = simsc.load(known | tables, horizon=3)
    assert scenario.capacity[:, 0].tolist() == [50, 7, 50]
    assert scenario.holding_cost[:, 0].tolist() == [2, 3, 2]
    assert scenario.setup_cost[:, 0].tolist() == [[4, 0]] * 3
    assert said(scenario, f'lines.*skipped the rows for "{labels[2]}".*outside the horizon')


@calendars
def test_what_was_known_last_week_keeps_its_periods(labels):
    rows = {"item": "tea", "period": labels[2:4]}
    scenario = today(
        labels,
        True,
        orders=pd.DataFrame(rows | {"quantity": [1, 2]}),
        overrides=pd.DataFrame(rows | {"quantity": [3, 4]}),
        drivers=pd.DataFrame(rows | {"price": [5, 6]}),
        forecasts=pd.DataFrame(rows | {"origin": labels[1], "quantity": [7, 8]}),
        items=pd.DataFrame({"item": ["oats"], "last_period": labels[2]}),
    )
    assert (scenario.overdue[0], scenario.orders[0, 0], scenario.forecast[0, 0]) == (1, 2, 4)
    assert scenario.drivers[2:4, 0, 0].tolist() == [5, 6]
    assert scenario.past_forecasts[2, :, 0].tolist() == [7, 8]
    assert not scenario.forecast[:, 1].any()


def closed_in(label):
    lines = pd.DataFrame({"line": "L", "period": [None, label], "capacity": [50, 0]})
    return simsc.load({"forecast": demand(["2025-W02", "2025-W03"]), "lines": lines})


@pytest.mark.parametrize(("label", "capacity"), [("W52", 50), ("W1", 50), ("W3", 0), ("3", 0)])
def test_a_week_with_no_year_is_the_nearest(label, capacity):
    assert closed_in(label).capacity[:, 0].tolist() == [50, capacity]


@pytest.mark.parametrize("label", ["Easter", "2025-W54", "2024-11", "Nov", "77"])
def test_what_is_no_period_of_the_calendar_is_refused(label):
    with pytest.raises(simsc.InputError, match=f'column "period": .*"{label}"'):
        closed_in(label)


@calendars
@with_history
@pytest.mark.parametrize("role", ["fixed", "receipts"])
def test_a_plans_tables_read_back(labels, history, role):
    order = pd.DataFrame({"period": labels[1:7], "line": "line", "item": "oats"})
    order = order.assign(quantity=[1, 2, 3, 4, 5, 6], time=0.5, arrives=labels[2:], setup=True)
    scenario = today(labels, history, **{role: order.assign(last=False)})
    lots = scenario.fixed[:, 0, 1] if role == "fixed" else scenario.receipts[:, 1]
    assert lots.tolist() == ([3, 4, 5] if role == "fixed" else [2, 3, 4])
    assert scenario.past_receipts is None
    assert said(scenario, "skipped . lot")
    assert not said(scenario, "not read|columns")


SALES = "item,2025-W01,2025-W02,2025-W03\ntea,5,5,5\n"


@pytest.mark.parametrize(
    ("order", "due"),
    [
        ("period,line,item,quantity,time\n2025-W03,a,tea,7,7\n2025-W04,a,tea,2,2", 2),
        ("period,line,item,quantity,time\n2025-W04,a,tea,2,2\n2025-W04,b,tea,2,2", 4),
        ("line,item,quantity,time,arrives\na,tea,7,7,after the horizon\nb,tea,2,2,2025-W04", 2),
        ("period,line,item,quantity,time,arrives\n2025-W03,a,tea,7,7,after the horizon", 0),
        ("period,line,item,quantity,time,arrives\n2025-W03,a,tea,2,2,2025-W04\nTotal,,,2,2,", 2),
        ("period,line,item,quantity,time\n", 0),
    ],
)
def test_an_order_is_read_as_receipts(tmp_path, order, due):
    scenario = load_text(tmp_path, SALES, "history", receipts=order)
    assert (scenario.receipts[0, 0], scenario.receipts.sum()) == (due, due)


def test_a_receipt_that_came_needs_no_history(tmp_path):
    receipts = "item,period,quantity\ntea,2024-W52,7\ntea,2025-W01,2"
    with pytest.raises(simsc.InputError, match=r"B2.*--past-receipts received"):
        load_text(tmp_path, SALES, receipts=receipts)
    scenario = load_text(tmp_path, SALES, receipts=receipts, past_receipts="received")
    assert scenario.receipts[:, 0].tolist() == [2, 0, 0]


def test_the_month_that_has_just_passed_is_not_next_years():
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    lots = pd.DataFrame({"item": "tea", "period": ["Dec", "Nov"], "quantity": [1, 2]})
    scenario = simsc.load(history=demand(months), horizon=12, capacity=99, fixed=lots)
    assert np.argwhere(scenario.fixed > 0).tolist() == [[10, 0, 0]]


def daily(until, **options):
    """Tea sells 1 on a Monday and 7 on a Sunday, so 28 a week. 2025-W10 begins on 3 March."""
    days = pd.date_range("2025-01-06", until)
    sales = pd.DataFrame({"date": days, "item": "tea", "quantity": days.day_of_week + 1})
    stock = pd.DataFrame({"item": ["tea"], "stock": [100]})
    return simsc.load(history=sales, capacity=99, **{"bucket": "week", "stock": stock} | options)


@pytest.mark.parametrize(("until", "stock"), [("03", 73), ("05", 78), ("07", 87), ("09", 100)])
def test_the_week_that_is_ending_is_not_planned(tmp_path, until, stock):
    scenario = daily(f"2025-03-{until}")
    for own in (scenario, simsc.load(simsc.save(scenario, tmp_path / "saved"))):
        assert (own.periods[0], own.initial_stock[0]) == ("2025-W11", stock)
        assert own.forecast[0, 0] == pytest.approx(28)
    assert said(scenario, 'within "2025-W10".*--last-period running') == (stock < 100)


@pytest.mark.parametrize(
    ("flags", "first"),
    [
        ({"last_period": "running"}, "2025-W10"),
        ({"partial": "drop"}, "2025-W10"),
        ({"start": "2025-W10"}, "2025-W10"),
        ({"last_period": "whole"}, "2025-W11"),
    ],
)
def test_a_flag_says_otherwise_of_the_week_that_is_ending(flags, first):
    scenario = daily("2025-03-05", **flags)
    assert (scenario.periods[0], scenario.initial_stock[0]) == (first, 100)
    assert np.nanmin(scenario.history) == 28


def test_the_month_that_is_ending_is_not_planned():
    scenario = daily("2025-05-28", bucket="month")
    assert (scenario.periods[0], np.isnan(scenario.history[-1, 0])) == ("2025-06", True)


def test_what_is_due_in_the_rest_of_the_week_counts_once():
    due = pd.DataFrame({"item": ["tea"], "period": "2025-03-07", "quantity": 9})
    scenario = daily("2025-03-05", receipts=due, orders=due)
    assert (scenario.receipts[0, 0], scenario.initial_stock[0]) == (9, 78)


def test_a_missing_stock_does_not_become_a_backlog():
    assert daily("2025-03-05", stock=None).initial_stock[0] == 0


@pytest.mark.parametrize(("until", "stock"), [("05", 78), ("09", 100)])
def test_last_weeks_forecast_begins_after_the_sales(until, stock):
    forecast = {"forecast": demand(["2025-W09", "2025-W10", "2025-W11", "2025-W12"])[:1]}
    scenario = daily(f"2025-03-{until}", source=forecast)
    assert (list(scenario.periods), scenario.initial_stock[0]) == (["2025-W11", "2025-W12"], stock)
    assert said(scenario, 'skipped "2025-W09".*--start 2025-W09')
    assert daily(f"2025-03-{until}", source=forecast, start="2025-W09").periods[0] == "2025-W09"
