"""Forecasts of a real catalogue, with its slow movers, launches and ends."""

import numpy as np
import pandas as pd
import pytest

import simsc
from tests.cases import noisy, with_history

pytestmark = pytest.mark.filterwarnings("ignore::simsc.ScenarioWarning")


def beside_a_steady_item(sales, **options):
    return with_history(np.column_stack([sales, noisy(0, [50.0], 0.2, len(sales))]), **options)


@pytest.mark.parametrize("slow_movers", [1, 5, 30])
def test_slow_movers_leave_a_steady_item_alone(slow_movers):
    slow = 2.0 * (np.random.default_rng(slow_movers).random((110, slow_movers)) < 0.03)
    slow[10] = 2
    scenario = with_history(np.column_stack([np.full(110, 100), slow]))
    assert scenario.forecast[:, 0] == pytest.approx(100, rel=0.01)


def test_slow_movers_and_dead_items_change_neither_forecast_nor_noise_of_the_others():
    steady = noisy(1, [400.0, 100.0, 40.0], 0.3, 80)
    others = np.random.default_rng(1).poisson(0.1, (80, 6)) * 7.0
    others[:40, 0], others[40:, 0] = 300, 0
    alone, beside = with_history(steady), with_history(np.hstack([steady, others]))
    assert beside.forecast[:, :3] == pytest.approx(alone.forecast, rel=0.02)
    noise = [own.sample_demand(4000)[:, 0, :3].std(axis=0) for own in (alone, beside)]
    assert noise[1] == pytest.approx(noise[0], rel=0.1)


@pytest.mark.parametrize(("silence", "ended"), [(12, False), (13, True), (40, True)])
def test_an_item_has_ended_after_a_quarter_of_a_year_with_no_sale(silence, ended):
    scenario = beside_a_steady_item(np.r_[np.full(30, 80.0), np.zeros(silence)], season_length=0)
    assert scenario.forecast[:, 0].any() != ended
    warned = simsc.plan(scenario, "cover-size", runs=2).record["scenario"]["warnings"]
    assert any("no sale for a quarter" in own for own in warned) == ended


def test_an_item_that_has_had_longer_gaps_has_not_ended():
    sales = 20.0 * np.isin(np.arange(75), [0, 5, 30, 35, 58])
    assert 0.3 < beside_a_steady_item(sales, season_length=0).forecast[0, 0] < 3


def test_a_seasonal_item_is_expected_back_unless_it_has_missed_its_season():
    week = np.arange(140)
    sales = 100.0 * np.isin(week % 52, range(40, 48))
    back = beside_a_steady_item(sales, season_length=52).forecast[:, 0]
    assert back[4:12].min() > 50 and back[20:40].max() < 2
    assert not beside_a_steady_item(sales * (week < 60), season_length=52).forecast[:, 0].any()


def test_zeros_before_a_launch_count_as_empty_cells():
    sales = [104, 92, 110, 97, 101, 95]
    zeros, blanks = (
        beside_a_steady_item([before] * 54 + sales, capacity=999) for before in (0.0, np.nan)
    )
    assert zeros.forecast[0, 0] == pytest.approx(100, rel=0.05)
    lots = [simsc.plan(own, runs=2).order["quantity"][0] for own in (zeros, blanks)]
    assert 105 < lots[0] < 160 and lots[0] == pytest.approx(lots[1], rel=0.1)


@pytest.mark.parametrize("policy", ["priced", "priced:service=95%", "cover-size"])
def test_one_lone_sale_brings_no_lot_of_more_than_it(policy):
    scenario = beside_a_steady_item([0.0] * 59 + [100], capacity=5000, horizon=13)
    order = simsc.plan(scenario, policy, runs=2).order
    assert order.loc[order["item"] == "item-0", "quantity"].sum() <= 100


def test_a_launch_in_the_others_low_season_is_not_scaled_up_to_their_peak():
    rng, week = np.random.default_rng(0), np.arange(110)
    summer = np.maximum(1 - np.cos(2 * np.pi * (week - 3) / 52.18), 0.05)
    soup = np.where(week >= 104, rng.poisson(100, 110), np.nan)
    forecast = with_history(np.column_stack([soup, *rng.poisson(200 * summer, (5, 110))])).forecast
    assert forecast[:, 0].max() < 200
    assert forecast[:, 1].max() > 300


def test_later_order_lines_do_not_change_what_a_backtest_makes_earlier():
    weeks = pd.date_range("2023-01-02", periods=30, freq="7D")

    def first_lots(later):
        rows = [("old", week, 80 + 7 * (at % 5)) for at, week in enumerate(weeks)]
        rows += [("new", weeks[at], 100) for at in (19, *later)]
        orders = pd.DataFrame(rows, columns=["item", "date", "quantity"])
        result = simsc.backtest(simsc.load(history=orders, capacity=1000), ["cover-size"], 10)
        return result.production["cover-size"][:5]

    assert first_lots(range(24, 30)).tolist() == first_lots([]).tolist()
