"""`priced` under shelf life and limits on stock."""

import numpy as np
import pytest
from scipy import stats

import simsc
from simsc.sim.engines import run_batch, run_simpy
from tests.cases import MODES, scenario_of
from tests.exact import Perishable

QUICK = "priced:points=64,steps=30"


def first_lot(scenario, spec="priced"):
    return simsc.plan(scenario, spec, runs=2).order["quantity"].sum()


def test_a_life_of_one_period_gives_the_newsvendors_lot():
    line = scenario_of([[100]] * 4, shelf_life=1, waste_cost=3, backorder_cost=9)
    line = line.replace(shortage="lost", volatility=0.5)
    assert first_lot(line) == pytest.approx(stats.gamma.ppf(9 / 12, 4, scale=25), rel=0.03)


def test_a_minimum_stock_is_a_newsvendor_above_it():
    line = scenario_of([[100]] * 4, min_stock=500, understock_cost=9, initial_stock=500)
    lot = first_lot(line.replace(volatility=0.5))
    assert lot == pytest.approx(stats.gamma.ppf(0.9, 4, scale=25), rel=0.03)


@pytest.mark.parametrize("limit", [{"max_stock": 60}, {"storage": 120, "space": 2}], ids=str)
def test_a_lot_balances_the_chance_of_overflow_against_that_of_a_shortage(limit):
    line = scenario_of([[100]] * 4, overflow_cost=20 / limit.get("space", 1), **limit)
    demand, lots = stats.norm(100, 25), np.linspace(100, 200, 1001)
    slope = demand.cdf(lots) + 20 * demand.cdf(lots - 60) - 19 * demand.sf(lots)
    lot = first_lot(line.replace(demand="normal", volatility=0.25))
    assert lot == pytest.approx(lots[np.abs(slope).argmin()], rel=0.03)


def test_stock_that_is_about_to_expire_covers_no_later_period():
    line = scenario_of([[100]] * 6, initial_stock=900, lead_time=1, shelf_life=9)
    assert first_lot(line) == 0
    assert 100 < first_lot(line.replace(expiring=np.c_[[900, 0, 0, 0, 0, 0]])) < 200


def test_a_dear_setup_does_not_make_a_lot_outlast_its_life():
    line = scenario_of([[100]] * 12, setup_cost=4000, shelf_life=3, waste_cost=0.01)
    assert 280 < first_lot(line.replace(volatility=0.1)) < 400


@pytest.mark.parametrize(("life", "lead_time"), [(2, 0), (2, 1), (4, 0)])
def test_it_is_near_the_optimum_of_a_perishable_item(life, lead_time):
    problem = Perishable(life, lead_time, stats.poisson(3), holding=1, shortage=12, waste=7)
    assert problem.cost_of("priced") == pytest.approx(problem.optimum(), rel=0.02)


def with_every_rule(mode, **changes):
    rng = np.random.default_rng(3)
    return scenario_of(
        rng.uniform(60, 140, (8, 4)),
        settings=mode | {"storage": 500},
        capacity=650,
        max_setups=3,
        setup_cost=400,
        initial_stock=220,
        shelf_life=[3, 3, 4, np.inf],
        min_stock=[0, 30, 0, 50],
        max_stock=[np.inf, 300, 220, np.inf],
        **changes,
    )


@pytest.mark.parametrize(
    ("mode", "changes"),
    [
        *((mode, {"lead_time": [0, 1, 0, 2]}) for mode in MODES),
        ({"demand_timing": "known"}, {}),
        ({"demand_timing": "known", "shortage": "lost"}, {"lead_time": 1}),
        ({"carry_over": True, "demand": "dirichlet"}, {"lot_multiple": 20}),
        ({"revisions": "0.2,0.2"}, {"overtime": 100, "overtime_cost": 2}),
    ],
    ids=str,
)
def test_it_gains_by_knowing_the_rules_in_both_engines(mode, changes):
    line = with_every_rule(mode, **changes)
    plain = line.replace(storage=None, shelf_life=None, min_stock=None, max_stock=None)
    told, paths = simsc.make_policy(QUICK, line), line.sample_demand(12)
    cost = run_batch(line, told, paths).kpis["cost"]
    assert cost[5] == pytest.approx(run_simpy(line, told, paths[5], run=5).kpis["cost"][0])
    unaware = run_batch(line, simsc.make_policy(QUICK, plain), paths).kpis["cost"]
    assert cost.mean() < 0.9 * unaware.mean()


def test_a_promise_is_kept_where_waste_is_far_dearer_than_holding():
    line = scenario_of([[100]] * 6, shelf_life=1, waste_cost=500, settings={"volatility": 0.4})
    summary = simsc.compare(line, ["priced:service=95%"], 400, jobs=1).summary
    assert summary["fifo_fill_rate"][0] == pytest.approx(0.95, abs=0.01)
