"""The four simple policies under shelf life, limits on stock and changeovers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsc
from simsc.sim.engines import run_batch
from tests.cases import MODES, RULES, public_data, real_plant, scenario_of

SIMPLE = [*RULES, "base-stock", "s-S"]


def steady(items=1, periods=12, **changes):
    """With a demand of exactly 100."""
    return scenario_of(np.full((periods, items), 100), **{"volatility": 0} | changes)


def simulated(scenario, spec):
    return simsc.simulate(scenario, simsc.make_policy(spec, scenario))


def lots(scenario, spec):
    return simulated(scenario, spec).orders.sum(axis=1)


@pytest.mark.parametrize("spec", [*RULES, "s-S"])
@pytest.mark.parametrize(
    "limit", [{"shelf_life": 3}, {"max_stock": 200}, {"storage": 200}], ids=str
)
def test_a_dear_setup_gives_the_largest_lot_that_the_limit_allows(spec, limit):
    line = steady(setup_cost=4000, backorder_cost=500)
    assert lots(line, spec).max() > 500
    assert lots(line.replace(**limit), spec)[:, 0] == pytest.approx([300, 0, 0] * 4, abs=1e-6)


@pytest.mark.parametrize("spec", SIMPLE)
@pytest.mark.parametrize("lead_time", [0, 2])
def test_stock_that_expires_before_it_is_needed_does_not_count(spec, lead_time):
    line = steady(initial_stock=900, lead_time=lead_time, expiring=np.c_[[0, 0, 900] + [0] * 9])
    run = simulated(line, spec)
    assert run.orders[: 3 - lead_time].sum() == 0
    assert run.kpis["waste"] == pytest.approx(600) and run.kpis["fill_rate"] == pytest.approx(1)


@pytest.mark.parametrize("spec", [*RULES, "base-stock"])
def test_safety_stock_stands_on_the_minimum(spec):
    line = steady(min_stock=250, volatility=0.2)
    assert lots(line, f"{spec}:z=1.5")[0, 0] == pytest.approx(250 + 100 + 1.5 * 20)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_minimum_is_kept_without_waste_or_excess(mode):
    line = steady(min_stock=150, shelf_life=4, initial_stock=100, settings=mode)
    run = simulated(line, "cover-size")
    assert run.inventory[:, 0] == pytest.approx([150] * 12) and run.kpis["waste"] == 0


@pytest.mark.parametrize("spec", [*RULES, "base-stock"])
def test_a_life_of_one_period_gives_the_newsvendors_lot(spec):
    line = steady(shelf_life=1, waste_cost=3, backorder_cost=9, volatility=0.3, shortage="lost")
    best = stats.gamma.ppf(9 / 12, 1 / 0.09, scale=9)
    assert lots(line, spec)[0, 0] == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("limit", [{"shelf_life": [2, np.inf]}, {"max_stock": [100, np.inf]}])
def test_a_peak_is_built_ahead_in_the_item_that_can_wait(limit):
    forecast = [[0, 0], [0, 0], [0, 0], [200, 200]]
    line = scenario_of(forecast, capacity=100, holding_cost=[1, 2], volatility=0, **limit)
    run = simulated(line, "cover-size")
    assert run.kpis["fill_rate"] == pytest.approx(1)
    assert run.kpis["waste"] + run.kpis["overflow"] == pytest.approx(0)


def test_scarce_space_goes_to_the_most_urgent():
    line = steady(3, min_stock=[50, 50, 0], initial_stock=[0, 0, 240], storage=200)
    for costs, made in (([9, 30, 9], [110, 150, 0]), ([30, 9, 9], [150, 110, 0])):
        assert lots(line.replace(backorder_cost=costs), "cover-size")[0] == pytest.approx(made)


def test_a_lot_is_rounded_down_under_a_maximum_but_a_due_item_is_made():
    line = steady(setup_cost=4000, max_stock=200)
    assert lots(line.replace(lot_multiple=70), "cover-size")[0, 0] == pytest.approx(280)
    assert lots(line.replace(min_lot=400), "cover-size")[0, 0] == pytest.approx(400)


@pytest.mark.parametrize("spec", ["base-stock:level=420", "s-S:s=300,S=420"])
def test_given_levels_stay_on_the_plain_position(spec):
    line = steady(lead_time=1, shelf_life=2, min_stock=50, max_stock=60, volatility=0.3)
    run = simulated(line, spec)
    position = run.inventory[:-2, 0] + run.orders[:-2, 0, 0]
    due = position <= 300 if "S" in spec else True
    assert run.orders[1:-1, 0, 0] == pytest.approx((420 - position) * due)
    assert run.kpis["waste"] > 0 and "it does not plan for shelf life" in run.notes


@pytest.mark.parametrize(("life", "lead_time", "deviation"), [(3, 0, 3), (5, 2, 4)])
def test_default_base_stock_is_as_good_as_the_published_best(life, lead_time, deviation):
    published = pd.read_csv(public_data("published/shelf_life.csv"), index_col=[0, 1, 2])
    line = simsc.load(f"shelf-life-m{life}-L{lead_time}-sd{deviation}")
    cost = run_batch(line, simsc.make_policy("base-stock", line), line.sample_demand(100)).kpis
    periods = line.scored.stop - line.scored.start
    best = published["best_base_stock"][life, lead_time, deviation]
    assert cost["cost"].mean() / periods < 1.03 * best


@pytest.mark.parametrize("spec", [*RULES, "s-S"])
def test_cycles_follow_the_changeovers_and_not_the_routes(spec):
    line = steady(2, carry_over=True, family="all", changeovers=[("all", "all", 0, 800)])
    assert lots(line, spec)[:8].max(axis=0) == pytest.approx([400, 400], rel=0.26)


@pytest.mark.parametrize("seed", range(4))
def test_the_contract_holds_under_all_the_rules_together(seed):
    plant = real_plant(seed).replace(
        shelf_life=[3, np.inf, 2],
        min_stock=[5, 10, 0],
        max_stock=[60, 50, np.inf],
        storage=90,
        family=["a", "a", "b"],
        changeovers=[("a", "b", 4, 30), ("b", "a", 1, 10), ("a", "a", 0.5, 2)],
    )
    simsc.check_policy([*RULES, "base-stock:z=1", "s-S:z=1"][seed], plant)
