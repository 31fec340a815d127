"""Targets on real demand, and items with a level of their own."""

import numpy as np
import pandas as pd
import pytest

import simsc
from tests.cases import noisy, weekly, with_history

SIZES = [400.0, 300.0, 200.0, 150.0, 100.0, 50.0]
PRICED = "priced:steps=40,points=128"


@pytest.mark.parametrize("target", [0.9, 0.98])
def test_a_target_holds_where_the_model_of_demand_is_wrong(target):
    demand = noisy(0, SIZES, 0.45, 110)
    options = {"max_setups": 3, "demand": "independent", "volatility": 0.2, "horizon": 8}
    scenario = with_history(demand, **options).replace(initial_stock=1.5 * np.array(SIZES))
    result = simsc.backtest(scenario, [f"{PRICED},service={target}"], 60)
    assert result.summary["service_level"][0] == target
    assert 1 - result.summary["fifo_fill_rate"][0] == pytest.approx(1 - target, rel=0.3)


def test_items_keep_their_own_levels_in_a_backtest():
    scenario = with_history(noisy(1, SIZES, 0.3, 120), max_setups=3, horizon=8)
    levels = [0.98, 0.8, *[np.nan] * 4]
    scenario = scenario.replace(initial_stock=2 * np.array(SIZES), service_level=levels)
    items = simsc.backtest(scenario, [f"{PRICED},service=90%"], 70).by_item
    assert items["service_level"].tolist() == [0.98, 0.8, *[0.9] * 4]
    assert items["fifo_fill_rate"][0] == pytest.approx(0.98, abs=0.01)
    assert items["fifo_fill_rate"][1] == pytest.approx(0.8, abs=0.04)
    assert items["fifo_fill_rate"][2:].mean() == pytest.approx(0.9, abs=0.015)


def test_items_keep_their_own_levels_on_sampled_demand():
    items = pd.DataFrame({"item": ["item-0", "item-1"], "service_level": ["99%", "0.85"]})
    forecast = weekly(np.tile(SIZES[:4], (8, 1)), "2100-01-04")
    scenario = simsc.load(
        {"forecast": forecast, "items": items}, capacity=2000, demand="independent"
    )
    assert scenario.backorder_cost[0] == pytest.approx([99, 0.85 / 0.15, 19, 19])
    policy = simsc.make_policy(f"{PRICED},service=92%", scenario)
    runs = [simsc.simulate(scenario, policy, seed=5, run=run) for run in range(300)]
    late = [
        np.minimum(np.maximum(-own.inventory, 0), own.demand).sum(0) / own.demand.sum(0)
        for own in runs
    ]
    first, second, *others = 1 - np.mean(late, axis=0)
    assert (first, second, np.mean(others)) == pytest.approx((0.99, 0.85, 0.92), abs=0.012)


def test_an_items_level_is_checked_and_saved(tmp_path):
    line = simsc.load("line-3")
    with pytest.raises(simsc.InputError, match='service_level is 95 for item "SKU-01"'):
        line.replace(service_level=[95] + [np.nan] * 12)
    simsc.save(line.replace(service_level=[0.99] + [np.nan] * 12), tmp_path / "own")
    assert simsc.load(tmp_path / "own").service_levels[:2].tolist() == [0.99, 0.95]


def test_an_outlier_in_the_replay_does_not_fill_the_other_items_with_stock():
    demand = noisy(2, SIZES, 0.3, 60)
    spiked = demand.copy()
    spiked[-18, -1] = 1e6
    options = {"capacity": 2400, "shortage": "lost", "service_weights": "volume", "horizon": 6}
    plain, after = (
        simsc.backtest(with_history(own, **options), [f"{PRICED},service=95%"], 20).by_item
        for own in (demand, spiked)
    )
    assert after["stock"][:-1].sum() == pytest.approx(plain["stock"][:-1].sum(), rel=0.2)


def test_plan_calibrates_a_target_on_the_history():
    scenario = with_history(noisy(3, SIZES, 0.3, 30), horizon=4)
    low, high = (simsc.plan(scenario, f"{PRICED},service={own}", runs=2) for own in (0.85, 0.99))
    assert low.order["quantity"].sum() < 0.8 * high.order["quantity"].sum()
    same = simsc.make_policy(f"{PRICED},service=0.99,calibrate=true", scenario)
    order = simsc.simulate(scenario, same).orders[0, 0]
    assert high.order["quantity"].tolist() == pytest.approx(order.tolist())
    short = simsc.plan(with_history(noisy(3, SIZES, 0.3, 5), horizon=4), f"{PRICED},service=0.9", 2)
    assert "too short to calibrate" in short.tables["notes"]["note"][0]
    with pytest.raises(simsc.InputError, match="calibrate needs a history"):
        simsc.make_policy("priced:service=0.9,calibrate=true", simsc.load("line-3"))


def test_a_target_holds_through_a_peak_that_was_seen_once_and_comes_back_higher():
    time = np.arange(110)[:, None]
    peak = np.exp(-(((time % 52 - 46) / 2) ** 2)) * np.where(time < 52, 4, 5)
    demand = noisy(4, (1 + peak) * SIZES, 0.2)
    scenario = with_history(demand, capacity=2400, season_length=52, service_weights="volume")
    result = simsc.backtest(scenario, [f"{PRICED},service=95%"], 32)
    assert result.summary["fifo_fill_rate"][0] > 0.93
    stock = result.inventory[f"{PRICED},service=95%"].sum(axis=1)
    assert stock[0] < sum(SIZES) and stock[:20].max() > 8 * sum(SIZES)  # the peak is in week 20
