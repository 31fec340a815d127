"""Lots in whole units, and lots too small to be meant."""

import numpy as np
import pandas as pd
import pytest

import simsc
from tests.cases import POLICIES, Fixed, noisy, random_scenario, real_plant, with_history

pytestmark = pytest.mark.filterwarnings("ignore::simsc.ScenarioWarning")


def made(lots, **options):
    forecast = pd.DataFrame({"item": list("abc"), "W1": 5})
    scenario = simsc.load(forecast, capacity=options.pop("capacity", 100)).replace(**options)
    return simsc.simulate(scenario, Fixed([[lots]])).production[0, 0].tolist()


def test_lots_go_to_the_nearest_unit_that_the_line_has_time_for():
    assert made([2.6, 3.4, 0.2], whole_units=True) == [3, 3, 0]
    assert made([2.6, 3.9, 3.5], whole_units=True, capacity=10) == [3, 4, 3]
    assert made([2.6, 3.4, 0.2], whole_units=[True, False, False]) == [3, 3.4, 0.2]
    assert made([2.6, 3.4, 0.2]) == [2.6, 3.4, 0.2]


def test_rounding_keeps_the_lot_rules():
    assert made([2.4, 0, 0], whole_units=True, min_lot=2.4) == [3, 0, 0]
    assert made([2.5, 0, 0], whole_units=True, lot_multiple=2.5) == [2.5, 0, 0]


def test_a_lot_of_dust_is_not_made_and_pays_no_setup():
    forecast = pd.DataFrame({"item": ["a", "b"], "W1": 5})
    scenario = simsc.load(forecast, capacity=100).replace(setup_cost=70)
    run = simsc.simulate(scenario, Fixed([[[1e-12, 5]]]))
    assert (run.production[0, 0].tolist(), run.kpis["setup_cost"]) == ([0, 5], 70)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_history_tells_which_items_are_whole(policy):
    sales = noisy(0, [23.0, 31.0], 0.2, 20)
    sales[:, 0] = sales[:, 0].round()
    scenario = with_history(sales, horizon=4)
    whole, loose = simsc.plan(scenario, policy, runs=2).order["quantity"]
    assert whole % 1 == 0 and loose % 1 != 0


def test_a_backtest_is_in_whole_units_unless_the_stock_or_the_user_says_otherwise():
    scenario = with_history(noisy(1, [23.0, 31.0], 0.2, 20).round(), horizon=4)

    def is_whole(own):
        lots = simsc.backtest(own, ["cover-size"], 5).production["cover-size"]
        return (lots % 1 == 0).all(axis=(0, 1)).tolist()

    assert is_whole(scenario) == [True, True]
    assert is_whole(scenario.replace(initial_stock=[0.5, 3])) == [False, True]
    assert is_whole(scenario.replace(whole_units=False)) == [False, False]


@pytest.mark.parametrize("seed", range(12))
def test_rounded_lots_keep_every_limit(seed):
    scenario = (real_plant if seed % 2 else random_scenario)(seed).replace(whole_units=True)
    run = simsc.simulate(scenario, simsc.make_policy("cover-size", scenario))
    time = run.orders * scenario.unit_time
    used = (time + run.setups * scenario.setup_time).sum(axis=2)
    assert (used <= scenario.capacity + 1e-6).all()
    assert (time <= scenario.max_time + 1e-6).all()
    assert (run.orders >= np.where(run.orders > 0, scenario.min_lot, 0) - 1e-6).all()
    assert run.production == pytest.approx(run.orders)
    free = (scenario.lot_multiple == 0) & (scenario.min_time == 0) & (scenario.min_lot == 0)
    assert (run.orders[free] % 1 == 0).all()
