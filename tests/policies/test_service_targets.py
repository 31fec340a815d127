"""A service level as a promise to each item, on sampled demand and on a history."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simsc
from tests.cases import noisy, weekly, with_history

SIZES = [400.0, 300.0, 200.0, 150.0, 100.0, 50.0]
WIDE = np.array([1000.0, 500, 200, 100, 50, 20, 10, 5])
PRICED = "priced:steps=40,points=128"
PROMISE = f"{PRICED},service=95%"


def steady(sizes, periods=13, **options):
    return simsc.load(weekly(np.tile(sizes, (periods, 1)), "2100-01-04"), **options)


def fill_rates(scenario, spec, runs=400):
    """Each item's, worked out from the runs' own stock and demand."""
    policy = simsc.make_policy(spec, scenario)
    runs = [simsc.simulate(scenario, policy, seed=5, run=run) for run in range(runs)]
    late = sum(np.minimum(np.maximum(-own.inventory, 0), own.demand).sum(axis=0) for own in runs)
    return 1 - late / sum(own.demand.sum(axis=0) for own in runs)


@pytest.mark.parametrize("policy", [PRICED + ",", "cover-size:"])
def test_large_and_small_items_all_get_the_level_and_little_more(policy):
    scenario = steady(WIDE, capacity=3000, max_setups=4).replace(initial_stock=1.5 * WIDE)
    obtained = fill_rates(scenario, policy + "service=95%", 200)
    assert obtained.min() > 0.94 and obtained @ WIDE / WIDE.sum() < 0.965


def test_one_item_gets_the_stock_of_the_textbook():
    demand = stats.gamma(1 / 0.3**2, scale=100 * 0.3**2)
    level = optimize.brentq(lambda s: demand.expect(lambda d: d - s, lb=s) - 5, 50, 300)
    order = simsc.plan(steady([100.0], capacity=1000), "priced:service=95%", runs=2).order
    assert order["quantity"][0] == pytest.approx(level, rel=0.03)


def test_items_keep_their_own_levels_on_sampled_demand():
    items = pd.DataFrame({"item": ["item-0", "item-1"], "service_level": ["99%", "0.85"]})
    forecast = weekly(np.tile(SIZES[:4], (8, 1)), "2100-01-04")
    scenario = simsc.load({"forecast": forecast, "items": items}, capacity=2000)
    assert scenario.backorder_cost[0] == pytest.approx([99, 0.85 / 0.15, 19, 19])
    obtained = fill_rates(scenario, f"{PRICED},service=92%")
    spare = obtained - [0.99, 0.85, 0.92, 0.92]
    assert spare.min() > -0.005 and (spare < [0.01, 0.05, 0.02, 0.02]).all()


def test_an_items_level_is_checked_and_saved(tmp_path):
    line = simsc.load("line-3")
    with pytest.raises(simsc.InputError, match='service_level is 95 for item "SKU-01"'):
        line.replace(service_level=[95] + [np.nan] * 12)
    simsc.save(line.replace(service_level=[0.99] + [np.nan] * 12), tmp_path / "own")
    assert simsc.load(tmp_path / "own").service_levels[:2].tolist() == [0.99, 0.95]


def test_a_pooled_target_is_met_over_all_items_and_only_on_request():
    scenario = steady(WIDE, capacity=3000, max_setups=4).replace(initial_stock=1.5 * WIDE)
    obtained = fill_rates(scenario, f"{PROMISE},pooled=true", 200)
    assert obtained @ WIDE / WIDE.sum() == pytest.approx(0.95, abs=0.006)
    assert obtained.min() < 0.8
    with pytest.raises(simsc.InputError, match="pooled needs a target"):
        simsc.make_policy("priced:pooled=true", scenario)


@pytest.mark.parametrize("dear", [0, 1])
def test_a_shortage_falls_on_the_item_that_is_cheaper_to_leave_short(dear):
    costs = np.where(np.arange(2) == dear, 60.0, 6.0)
    scenario = steady([100.0, 100.0], capacity=160, volatility=0.1).replace(backorder_cost=costs)
    plan = simsc.plan(scenario, PROMISE, runs=100)
    items, cheap = plan.by_item, 1 - dear
    assert items["kept"].tolist() == [dear == 0, dear == 1]
    assert items["binds"][cheap] == "capacity"
    assert f"item-{cheap} (" in plan.answer and "limit that binds is the capacity" in plan.answer


def test_too_few_setups_are_named_as_the_limit():
    plan = simsc.plan(steady([100.0] * 6, 8, capacity=5000, max_setups=1), PROMISE, runs=50)
    assert "limit that binds is the setup limit" in plan.answer


def test_a_lone_sale_blames_no_limit_and_takes_no_setup_that_a_best_seller_needs():
    sales = np.column_stack([noisy(0, SIZES[:2], 0.1, 34), 90.0 * (np.arange(34) == 28)])
    scenario = with_history(sales, max_setups=2, horizon=13).replace(initial_stock=[400, 300, 0])
    result = simsc.backtest(scenario, [PROMISE], 8)
    assert result.by_item["fifo_fill_rate"][:2].min() > 0.93
    assert (result.by_item["kept"][2], result.by_item["binds"][2]) == (False, "")
    assert (result.inventory[PROMISE][:, 2] < 0).sum() <= 2


def test_a_backlog_is_cleared_at_once_on_a_line_with_room():
    scenario = with_history(noisy(5, WIDE, 0.2, 30), capacity=9000, max_setups=4, horizon=13)
    stock = 3 * WIDE * np.r_[np.ones(7), -1]
    order = simsc.plan(scenario.replace(initial_stock=stock), PROMISE, runs=2).order
    assert order.set_index("item")["quantity"]["item-7"] > 4 * 5


def test_a_steady_item_with_a_lot_multiple_is_made():
    sales = np.column_stack([noisy(0, [100.0], 0.1, 40), np.full(40, 360)])
    scenario = with_history(sales, capacity=3000).replace(lot_multiple=[0, 400])
    for policy in ("priced", "priced:service=95%"):
        plan = simsc.plan(scenario, policy, runs=30)
        assert plan.order["quantity"][1] == 400 and plan.record["lowest_fill_rate"] > 0.94


def test_dead_items_take_no_setup():
    dead = noisy(1, [3.0] * 3, 1.0, 30) * (np.arange(30) < 10)[:, None]
    with pytest.warns(simsc.ScenarioWarning, match="no sale for a quarter of a year"):
        scenario = with_history(np.hstack([noisy(0, [3e4] * 3, 0.4, 30), dead]), max_setups=3)
    scenario = scenario.replace(initial_stock=[3e4] * 3 + [0] * 3)
    order = simsc.plan(scenario, PROMISE, runs=2).order
    assert order["item"].tolist() == ["item-0", "item-1", "item-2"]


def test_a_backtest_keeps_the_promise_to_large_and_small_items():
    scenario = with_history(noisy(0, WIDE, 0.35, 100), max_setups=4, horizon=8)
    result = simsc.backtest(scenario.replace(initial_stock=2 * WIDE), [PROMISE], 50)
    summary, items = result.summary.iloc[0], result.by_item.set_index("item")["fifo_fill_rate"]
    assert 0.945 < summary["fifo_fill_rate"] < 0.985 and items.min() > 0.91
    assert (summary["worst_item"], summary["lowest_fill_rate"]) == (items.idxmin(), items.min())
    assert f"{items.min():.1%} for the worst, {items.idxmin()}" in result.answer


def test_items_keep_their_own_levels_in_a_backtest():
    """An item's shortages are rare and large, so this takes the mean of three histories."""
    levels, obtained = [0.99, 0.8, *[np.nan] * 4], []
    for seed in range(3):
        scenario = with_history(noisy(seed, SIZES, 0.3, 100), max_setups=3, horizon=8)
        scenario = scenario.replace(initial_stock=2 * np.array(SIZES), service_level=levels)
        items = simsc.backtest(scenario, [f"{PRICED},service=90%"], 50).by_item
        assert items["service_level"].tolist() == [0.99, 0.8, *[0.9] * 4]
        obtained.append(items["fifo_fill_rate"])
    first, second, *others = np.mean(obtained, axis=0)
    assert first > 0.98 and 0.8 < second < 0.9 and 0.9 < min(others) <= max(others) < 0.97


@pytest.mark.parametrize("policy", ["priced", PROMISE, "cover-size:service=95%", "rolling-mip"])
@pytest.mark.parametrize("demand", ["fitted", "independent"])
def test_a_backtest_orders_what_plan_does(policy, demand):
    sales = noisy(1, SIZES[:4], 0.3, 34).round()

    def until(end, stock):
        scenario = with_history(sales[:end], capacity=1250, max_setups=3, demand=demand, horizon=6)
        return scenario.replace(initial_stock=stock)

    replay = simsc.backtest(until(34, SIZES[:4]), [policy], 4, tune=False)
    for period in (1, 3):
        then = until(30 + period, replay.inventory[policy][period - 1])
        lots = simsc.plan(then, policy, runs=2).order.set_index("item")["quantity"]
        lots = lots.reindex(then.items, fill_value=0)
        assert lots.tolist() == replay.production[policy][period, 0].tolist()


def test_an_outlier_in_the_replay_does_not_fill_the_other_items_with_stock():
    demand = noisy(2, SIZES, 0.3, 60)
    spiked = demand.copy()
    spiked[-18, -1] = 1e6
    options = {"capacity": 2400, "shortage": "lost", "horizon": 6}
    plain, after = (
        simsc.backtest(with_history(own, **options), [PROMISE], 20).by_item
        for own in (demand, spiked)
    )
    assert after["stock"][:-1].sum() == pytest.approx(plain["stock"][:-1].sum(), rel=0.2)


def test_a_target_holds_through_a_peak_that_was_seen_once_and_comes_back_higher():
    time = np.arange(110)[:, None]
    peak = np.exp(-(((time % 52 - 46) / 2) ** 2)) * np.where(time < 52, 4, 5)
    demand = noisy(4, (1 + peak) * SIZES, 0.2)
    scenario = with_history(demand, capacity=2400, season_length=52)
    result = simsc.backtest(scenario, [PROMISE], 32)
    assert result.summary["fifo_fill_rate"][0] > 0.93
    stock = result.inventory[PROMISE].sum(axis=1)
    assert stock[0] < sum(SIZES) and stock[:20].max() > 8 * sum(SIZES)  # the peak is in week 20


def test_on_an_overloaded_line_no_item_is_stockpiled_while_another_waits():
    scenario = with_history(noisy(4, [100.0, 50.0], 0.2, 60).round(), capacity=100)
    result = simsc.backtest(scenario, ["priced", "cover-size"], 6)
    assert result.inventory["priced"].max() < 30
    assert result.summary["cost"][0] < 1.03 * result.summary["cost"][1]
