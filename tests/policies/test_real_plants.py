"""Policies under the rules of real plants, against exact optima and against ignoring the rule."""

import numpy as np
import pytest
from scipy import stats

import simsc
from tests.cases import POLICIES, RULES, real_plant, scenario_of
from tests.exact import lost_sales_optimum


def steady(mean, periods=140, items=1, lines=("line",), shortage="backorder", **arrays):
    settings = {"demand": "poisson", "shortage": shortage, "warm_up": 20, "cool_down": 20}
    arrays = {"capacity": 200, "backorder_cost": 9} | arrays
    return scenario_of(np.full((periods, items), mean), lines=lines, settings=settings, **arrays)


def cost_of(scenario, *policies, runs=400):
    """A period."""
    return simsc.compare(scenario, policies, runs, jobs=1).summary["cost"].to_numpy() / 100


def newsvendor_costs(mean, levels):
    demand = np.arange(200)
    short = demand - np.c_[levels]
    return np.maximum(-short, 9 * short) @ stats.poisson.pmf(demand, mean)


@pytest.mark.parametrize(("mean", "lead"), [(0.4, 0), (0.4, 3), (6, 1), (6, 5)])
def test_with_backorders_the_best_policy_is_base_stock_on_the_position(mean, lead):
    costs = newsvendor_costs(mean * (lead + 1), range(80))
    scenario = steady(mean, lead_time=lead)
    best = f"base-stock:level={costs.argmin()}"
    exact, adapting, *ours = cost_of(scenario, best, "priced", "priced:adapt=false", "base-stock")
    assert adapting == pytest.approx(exact, rel=5e-4)  # its false alarms cost next to nothing
    assert exact == pytest.approx(costs.min(), rel=0.03)
    assert ours == pytest.approx([exact] * 2, rel=1e-6)
    assert cost_of(scenario, "cover-size") < 1.15 * exact


def test_with_lot_multiples_the_best_policy_is_r_nq():
    """The position is then uniform over Q levels (Chen 2000)."""
    costs = newsvendor_costs(3 * 2, range(60))
    optimum = np.convolve(costs, np.ones(8) / 8, "valid").min()
    assert cost_of(steady(3, lead_time=1, lot_multiple=8), "priced") == pytest.approx(
        optimum, rel=0.015
    )


@pytest.mark.parametrize(
    ("mean", "penalty", "lead", "setup_cost"),
    [(0.5, 30, 2, 0), (2, 2, 3, 0), (2, 9, 2, 10), (4, 6, 1, 0)],
)
def test_with_lost_sales_and_small_whole_demands_priced_is_near_the_optimum(
    mean, penalty, lead, setup_cost
):
    optimum = lost_sales_optimum(stats.poisson.pmf(range(30), mean), penalty, lead, setup_cost, 18)
    rules = {"lead_time": lead, "setup_cost": setup_cost, "backorder_cost": penalty}
    scenario = steady(mean, shortage="lost", **rules)
    assert cost_of(scenario, "priced", runs=2000) == pytest.approx(optimum, rel=0.02)


def test_a_quick_dear_route_and_a_slow_cheap_one_do_better_together():
    both = steady(10, lines=["near", "far"], lead_time=[[0], [5]], unit_cost=[[2], [0]])
    alone = [
        cost_of(both.replace(assigned=own), "priced")[0]
        for own in ([[True], [False]], [[False], [True]])
    ]
    priced, rule = cost_of(both, "priced", "cover-size")
    assert priced < 0.85 * min(alone) and rule < 0.95 * min(alone)


@pytest.mark.parametrize("spec", [*RULES, "priced", "rolling-mip", "two-stage", "s-S"])
def test_the_cheaper_route_is_taken(spec):
    scenario = scenario_of([[5, 8]] * 4, lines=["a", "b"], capacity=60, unit_cost=[[1, 3], [2, 1]])
    made = simsc.simulate(scenario, simsc.make_policy(spec, scenario)).production.sum(axis=0)
    assert made[0, 0] > 0 and made[1, 1] > 0 and not (made[0, 1] or made[1, 0])


@pytest.mark.parametrize("spec", [*RULES, "priced", "rolling-mip", "two-stage", "balanced", "epq"])
def test_with_certain_demand_nothing_is_made_twice_or_late(spec):
    scenario = scenario_of([[5], [9], [2], [7], [4]], capacity=20, initial_stock=5, lead_time=2)
    scenario = scenario.replace(volatility=0, receipts=[[0], [9], [0], [3], [0]])
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert run.production.sum() == pytest.approx(10) and run.inventory.min() > -1e-9
    if spec not in ("lot-size", "epq"):  # whose lots are not a period's demand
        assert run.production.ravel() == pytest.approx([2, 4, 4, 0, 0])


@pytest.mark.parametrize("spec", [*RULES, "priced", "rolling-mip"])
def test_a_line_that_holds_its_only_item_makes_it_lot_for_lot(spec):
    scenario = steady(10, 44, setup_cost=500).replace(carry_over=True, initial_setup=0)
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert not run.setups.any() and run.inventory.max() < 25


@pytest.mark.parametrize("spec", ["cover-size", "priced"])
def test_planning_for_carry_over_beats_being_given_it(spec):
    plain = steady(4, 70, items=4, capacity=24, setup_cost=100, initial_stock=[5, 12, 20, 28])
    carried = plain.replace(carry_over=True)
    unaware = simsc.make_policy(spec, plain)
    planned, given = cost_of(carried, spec, unaware, runs=60)
    assert planned < 0.95 * given


def test_s_and_s_are_given_together():
    for spec in ("s-S:s=3", "s-S:s=3,S=9,z=1", "s-S:s=9,S=3", "base-stock:z=1,level=3"):
        with pytest.raises(simsc.InputError):
            simsc.make_policy(spec, steady(2))


CORNERS = {
    "no demand for an item": lambda s: {"forecast": s.forecast * [1, 0, 1]},
    "no route for an item": lambda s: {
        "assigned": s.assigned & [True, True, False],
        "initial_setup": None,
    },
    "a shutdown": lambda s: {
        "capacity": s.capacity * (np.c_[: len(s.periods)] != 1),
        "min_time": 0,
    },
    "no setups at first": lambda s: {
        "max_setups": 2 * (np.c_[: len(s.periods)] > 1),
        "min_time": 0,
    },
    "a lead time past the horizon": lambda s: {"lead_time": [20, 1, 0]},
    "free holding": lambda s: {"holding_cost": [0, 1, 1], "lead_time": 1},
    "breakdowns": lambda s: {"mtbf": 1.5, "mttr": 0.3, "carry_over": True},
    "flowing demand": lambda s: {"demand_timing": "continuous", "carry_over": True},
    "drifting demand": lambda s: {"demand": "independent", "drift": 0.1, "lead_time": [2, 0, 1]},
    "whole demand": lambda s: {"demand": "poisson", "lot_multiple": 1},
    "a queue to learn": lambda s: {"carry_over": True, "setup_cost": 400, "min_time": 0},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.usefixtures("brief_tuning")
def test_every_policy_keeps_the_contract_in_awkward_corners(corner, seed):
    long = corner == "a queue to learn"
    lines = 1 if long or seed else None  # sharing items out among lines is slow
    scenario = real_plant(seed + len(corner), periods=12 if long else 4, lines=lines)
    scenario = scenario.replace(**CORNERS[corner](scenario))
    for spec in [POLICIES[-1]] if long else [*POLICIES, "priced:late=9,points=64,steps=10"]:
        simsc.check_policy(spec, scenario)
