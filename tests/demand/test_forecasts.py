"""Forecasts from a history, against the means that the history was drawn from."""

import numpy as np
import pytest

import simsc
from tests.cases import noisy, weekly, with_history

SIZES = [400.0, 200.0, 100.0, 50.0]


def peaks(periods, height=2.0):
    """Weeks 40 to 43 of each year are higher."""
    return 1 + height * np.isin(np.arange(periods) % 52, range(40, 44))[:, None]


def test_steady_demand_is_forecast_as_it_was():
    scenario = with_history(np.tile(SIZES, (30, 1)))
    assert scenario.forecast == pytest.approx(np.tile(SIZES, (53, 1)))
    assert scenario.settings.demand == "fitted"


def test_a_trend_goes_on_and_a_new_level_is_followed():
    time = np.arange(60)[:, None]
    mean = np.hstack([100 + 5 * time, np.where(time < 45, 300, 100)])
    forecast = with_history(noisy(0, mean, 0.04), season_length=0).forecast
    assert forecast[0] == pytest.approx([400, 100], rel=0.1)
    assert forecast[8, 0] > 1.03 * forecast[0, 0]


def test_a_season_is_forecast_also_for_an_item_that_has_not_met_it():
    demand = noisy(1, peaks(140) * (SIZES * 2), 0.15)
    demand[:105, 0] = np.nan
    forecast = with_history(demand, season_length=52, horizon=20).forecast
    expected = (peaks(160) * (SIZES * 2))[140:]
    assert np.abs(forecast / expected - 1)[:, 1:].mean() < 0.1
    assert forecast[4:8, 0].mean() > 2 * forecast[10:, 0].mean()


def test_noise_is_not_taken_for_a_season():
    forecast = with_history(noisy(2, SIZES * 3, 0.4, 160)).forecast
    assert np.abs(forecast / (SIZES * 3) - 1).mean() < 0.1


def test_intermittent_demand_is_forecast_at_its_mean_and_drawn_in_whole_units():
    rng = np.random.default_rng(3)
    demand = (rng.random((120, 20)) < 0.2) * rng.integers(1, 6, (120, 20))
    scenario = with_history(demand)
    paths = scenario.sample_demand(200)
    assert scenario.forecast.mean() == pytest.approx(0.6, abs=0.15)
    assert (paths % 1 == 0).all()
    assert 0.65 < (paths == 0).mean() < 0.85  # it was 0.8, and a Poisson would have 0.55


def test_unknown_cells_and_the_time_before_a_launch_are_not_zeros():
    demand = np.tile(SIZES, (40, 1))
    demand[30:, 0], demand[::2, 1], demand[:28, 2] = np.nan, np.nan, 0
    assert with_history(demand).forecast[0] == pytest.approx(SIZES, rel=0.02)


@pytest.mark.parametrize("fault", ["zeros", "outlier", "last is an outlier", "unknown"])
def test_one_bad_item_leaves_the_others_as_they_were(fault):
    sound = noisy(4, SIZES * 2, 0.25, 110)
    bad = sound.copy()
    where, value = {
        "zeros": (np.s_[:], 0),
        "outlier": (70, 1e9),
        "last is an outlier": (-1, 1e9),
        "unknown": (np.s_[:], np.nan),
    }[fault]
    bad[where, 0] = value
    with pytest.warns(simsc.ScenarioWarning, match="item-0.*(no demand|outlier)"):
        after = with_history(bad, capacity=3000)
    before = with_history(sound, capacity=3000)
    assert after.forecast[:, 1:] == pytest.approx(before.forecast[:, 1:], rel=0.05)
    spreads = (own.demand_model.deviation()[0, 1:] for own in (after, before))
    assert next(spreads) == pytest.approx(next(spreads), rel=0.1)
    assert after.forecast[:, 0].max() < 2 * SIZES[0]


@pytest.mark.parametrize("periods", [1, 2, 5])
def test_a_short_history_gets_a_stated_fallback(periods):
    with pytest.warns(simsc.ScenarioWarning, match="too short to fit.*volatility of 0.3"):
        scenario = with_history(noisy(5, SIZES, 0.3, periods))
    assert scenario.forecast[0] == pytest.approx(SIZES, rel=0.7)
    volatility = scenario.demand_model.deviation()[0] / scenario.forecast[0]
    assert 0.15 < volatility.mean() < 0.5 and 0.1 < volatility.min() <= volatility.max() < 0.7


def test_the_users_own_forecast_wins():
    own = np.tile([10.0, 20, 30, 40], (4, 1))
    history = weekly(noisy(6, SIZES, 0.2, 52))
    scenario = simsc.load(weekly(own, "2021-01-04"), history=history, capacity=200)
    assert (scenario.forecast == own).all()
    assert scenario.sample_demand(2000).mean(axis=0) == pytest.approx(own, rel=0.04)


def test_another_model_takes_its_mean_from_the_history():
    scenario = with_history(np.tile(SIZES, (30, 1)), demand="independent", volatility=0.5)
    assert scenario.demand_model.deviation()[0] == pytest.approx(0.5 * np.array(SIZES))


def test_a_replaced_history_is_checked_and_forecast_anew():
    scenario = with_history(np.tile(SIZES, (30, 1)))
    assert scenario.replace(history=scenario.history / 2).forecast[0, 0] == pytest.approx(200)
    with pytest.raises(simsc.InputError, match=r'is -400 for period "2020-01-06", item "item-0"'):
        scenario.replace(history=-scenario.history)
    with pytest.raises(simsc.InputError, match=r"\(30, 4\)"):
        scenario.replace(history=scenario.history[1:])
    with pytest.raises(simsc.InputError, match=r"Give it to simsc\.load"):
        scenario.replace(horizon=5)
    with pytest.raises(simsc.InputError, match="needs a history"):
        simsc.load("line-3", demand="fitted")
