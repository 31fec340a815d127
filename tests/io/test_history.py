"""Past sales and past forecasts: what is unknown, where the past ends, and what follows it."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.io.scenarios.loading import read_scenario
from tests.cases import public_data, write_files

NAN = np.nan
SALES = "item,2025-01,2025-02,2025-03\nA,10,,30\nB,1,2,3\n"
HISTORIES = ["retail", "jewelry", "juice", "prescriptions", "shipments", "car-parts"]


@pytest.fixture
def load(tmp_path):
    def from_tables(forecast=None, history=SALES, forecasts=None, **flags):
        write_files(tmp_path, forecast=forecast, history=history, forecasts=forecasts)
        return simsc.load(tmp_path, **flags)

    return from_tables


def test_a_history_stands_in_for_the_forecast_and_an_empty_cell_is_unknown(load):
    scenario = load(horizon=2)
    assert_array_equal(scenario.history.T, [[10, NAN, 30], [1, 2, 3]])
    assert scenario.history_periods == ["2025-01", "2025-02", "2025-03"]
    assert (scenario.settings.demand, scenario.has_own_forecast) == ("fitted", False)


@pytest.mark.parametrize(
    ("past", "future", "season"),
    [
        ("2024-11,2024-12", ["2025-01", "2025-02"], 12),
        ("2020-W51,2020-W52", ["2020-W53", "2021-W01"], 365.25 / 7),
        ("2020-W52,2021-W01", ["2021-W02", "2021-W03"], 52),
        ("2025-01-16,2025-01-23", ["2025-01-30", "2025-02-06"], 365.25 / 7),
        ("2024-11-30,2024-12-31", ["2025-01-31", "2025-02-28"], 12),
        ("2025-02-27,2025-02-28", ["2025-03-01", "2025-03-02"], 7),
        ("Q3 2024,Q4 2024", ["2025-Q1", "2025-Q2"], 4),
        ("202411,202412", ["202501", "202502"], 12),
        ("Oct,Nov", ["Dec", "Jan"], 12),
        ("P7,P8", ["P9", "P10"], 0),
    ],
)
def test_the_horizon_continues_the_historys_calendar(load, past, future, season):
    scenario = load(history=f"item,{past}\nA,1,2\n", horizon=2)
    assert (scenario.periods, scenario.calendar_season) == (future, season)


def test_months_with_no_year_go_on_for_one(load):
    periods = load(history="item,Oct,Nov\nA,1,2\n").periods
    assert (len(periods), periods[0], periods[-1]) == (12, "Dec", "Nov")


def test_beside_a_forecast_the_items_and_periods_are_the_forecasts(load):
    with pytest.warns(simsc.ScenarioWarning, match='left out "A", for which there is no forecast'):
        scenario = load("item,2025-03,2025-04\nC,5,5\nB,4,4\n", start="2025-03")
    assert scenario.items == ["C", "B"]
    assert_array_equal(scenario.history.T, [[NAN, NAN], [1, 2]])


def test_start_parts_one_table_into_past_and_future(load):
    scenario = load(SALES, None, start="March 2025")
    assert_array_equal(scenario.history.T, [[10, NAN], [1, 2]])
    assert (scenario.periods, scenario.forecast.tolist()) == (["2025-03"], [[30, 3]])


def test_in_one_row_a_sale_a_missing_row_is_no_sale(load):
    sales = "item,month,qty\nA,2025-01,4\nA,2025-03,1\nA,2025-03,2\nB,2025-02,5\n"
    assert load(history=sales).history.T.tolist() == [[4, 0, 3], [0, 5, 0]]


def test_a_week_that_the_days_cover_in_part_is_no_slump(load):
    days = [date(2025, 1, 6) + timedelta(day) for day in range(16)]
    sales = "date,A\n" + "".join(f"{day},1\n" for day in days)
    with pytest.warns(simsc.ScenarioWarning, match='left out "2025-W04".*--partial keep'):
        assert_array_equal(load(history=sales, bucket="week").history.ravel(), [7, 7, NAN])
    assert load(history=sales, bucket="week", partial="keep").history.ravel().tolist() == [7, 7, 2]


def test_a_month_that_ends_as_early_as_the_others_is_whole(load):
    days = (f"2025-{month:02}-{day:02},1\n" for month in range(1, 9) for day in range(1, 29))
    assert load(history="date,A\n" + "".join(days), bucket="month").history.sum() == 8 * 28


def test_a_lone_file_of_past_dates_is_the_history_or_is_not_planned(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("item,2019-01,2019-02\nA,1,2")
    with pytest.warns(simsc.ScenarioWarning, match="are over.*--history"):
        scenario = simsc.load(path, capacity=9)
    with pytest.raises(simsc.InputError, match="give it as --history"):
        simsc.plan(scenario, "lot-size")
    for purpose in ("replaying", "planning"):
        past = read_scenario(path, capacity=9, **{purpose: True})
        assert (past.history.ravel().tolist(), past.periods[0]) == ([1, 2], "2019-03")
    called = path.rename(tmp_path / "old forecast.csv")
    assert read_scenario(called, capacity=9, planning=True).periods == ["2019-01", "2019-02"]


@pytest.mark.parametrize(
    ("title", "rows", "expected"),
    [
        ("origin", ["2025-01,2025-02,7", "2025-01,2025-03,8"], {(1, 0): 7, (1, 1): 8}),
        ("origin", ["2025-02,2025-02,7", "2025-02,2025-03,8"], {(1, 0): 7, (1, 1): 8}),
        ("cutoff", ["2025-02,2025-02,7", "2025-02,2025-03,8"], {(2, 0): 8}),
        ("origin", ["2025-02-10,2025-02,7", "2025-02-10,2025-03,8"], {(2, 0): 8}),
        ("origin", ["2025-01,2025-01,1", "2025-02,2025-02,2", "2025-02,2025-03,8"], {(2, 0): 8}),
        ("origin", ["2025-03,2025-04,7", "2025-04,2025-05,8"], {(3, 0): 7}),
    ],
)
def test_a_past_forecast_is_in_hand_only_once_it_was_issued(load, title, rows, expected):
    text = f"item,{title},period,quantity\n" + "".join(f"B,{row}\n" for row in rows)
    issued = load(forecasts=text).past_forecasts[:, :, 1]
    assert {tuple(at): issued[*at] for at in np.argwhere(~np.isnan(issued)).tolist()} == expected


@pytest.mark.parametrize("forecast", [None, "item,2025-04\nA,5\nB,6\n"])
@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_saved_scenario_keeps_its_past(load, tmp_path, forecast, target):
    issued = "origin,item,period,quantity\n2024-12,A,2025-01,9\n2025-02,B,2025-04,7\n"
    scenario = load(forecast, forecasts=issued, season_length=3)
    back = simsc.load(simsc.save(scenario, tmp_path / target))
    for name in ("history", "past_forecasts", "forecast", "periods", "history_periods"):
        assert_array_equal(getattr(back, name), getattr(scenario, name))
    assert (back.season_length, back.has_own_forecast) == (3, forecast is not None)


def test_the_command_line_needs_no_scenario_beside_a_history(tmp_path):
    write_files(tmp_path, history=SALES, stock="item,stock\nB,4\nA,7\n")
    files = ["--history", tmp_path / "history.csv", "--stock", tmp_path / "stock.csv"]
    flags = ["--capacity", 50, "--horizon", 2, "--season-length", 0, "--json"]
    shown = json.loads(CliRunner().invoke(app, list(map(str, ["check", *files, *flags]))).stdout)
    assert shown["history"] == [[10, 1], [None, 2], [30, 3]]
    assert (shown["history_periods"][-1], shown["periods"]) == ("2025-03", ["2025-04", "2025-05"])
    assert shown["initial_stock"] == [7, 4]
    assert "--history" in CliRunner().invoke(app, ["check"]).stderr


@pytest.mark.parametrize("name", [*(f"histories/{name}" for name in HISTORIES), "vn2"])
def test_public_histories_load_as_they_are_and_as_one_row_a_sale(tmp_path, name):
    wide = pd.read_csv(public_data(name) / "history.csv", index_col=0)
    assert_array_equal(simsc.load(public_data(name)).history, wide.T)
    sales = wide.rename_axis(columns="date").stack().reset_index(name="quantity")
    sales[sales["quantity"] > 0].sample(frac=1, random_state=0).to_csv(
        tmp_path / "sales.csv", index=False
    )
    # The search for seasons takes most of the time, and has just run on the same history.
    scenario = simsc.load(history=tmp_path / "sales.csv", capacity=1, season_length=0)
    assert scenario.history_periods == list(wide)
    assert_array_equal(np.nan_to_num(scenario.history), wide.loc[scenario.items].fillna(0).T)


def test_empty_periods_at_the_end_are_still_to_come(load):
    sales = "item,2025-01,2025-02,2025-03\nA,1,n/a,\n"
    with pytest.warns(simsc.ScenarioWarning, match="give --last-period whole"):
        assert load(history=sales).periods[0] == "2025-02"
    assert load(history=sales, last_period="whole").periods[0] == "2025-04"
    assert load(history=sales, start="2025-02").periods[0] == "2025-02"
