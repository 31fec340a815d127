import numpy as np
import pytest

from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import lot_sizing_from
from simsc.planning.two_stage.decomposition import decompose
from simsc.plant.fit import residual_limits
from simsc.plant.resources import Limits
from simsc.plant.state import PlantState
from simsc.solvers import Stop, solve_program
from tests.cases import random_scenario, scenario_of


def problem_of(scenario, seed, paths=4):
    weights = np.random.default_rng(seed).dirichlet(np.full(paths, 5))
    demand = scenario.sample_demand(paths, seed)
    return lot_sizing_from(
        scenario, residual_limits(scenario), PlantState.opening(scenario), demand, weights
    )


def extensive(problem, order=None, formulation="printed"):
    model = LotSizingProgram(problem, formulation)
    if order is not None:
        lots = order - problem.residual.committed[0]
        model.program.require("given order", model.lots[0, 0].equals(lots))
    return solve_program(model.program, "highs", Stop(gap=1e-7)).objective


def test_the_bound_holds_and_the_order_is_near_the_extensive_optimum():
    excess = []
    for seed in range(32):
        scenario = random_scenario(seed)
        problem = problem_of(scenario, seed)
        optimum, first = extensive(problem), decompose(problem, 100)
        Limits(scenario).admit(PlantState.opening(scenario), first.order[None])
        assert first.bound <= optimum * (1 + 1e-6)
        excess.append(extensive(problem, first.order) / optimum - 1)
    assert np.median(excess) < 0.002
    assert np.mean(excess) < 0.01
    assert max(excess) < 0.08


@pytest.mark.parametrize("seed", range(24))
def test_items_that_share_no_binding_limit_are_solved_exactly(seed):
    scenario = random_scenario(seed, periods=5, capacity=1e5, max_time=1e5, max_setups=3)
    problem = problem_of(scenario, seed)
    optimum, first = extensive(problem, formulation="strong"), decompose(problem, 2)
    assert first.bound == pytest.approx(optimum, rel=1e-5)
    assert extensive(problem, first.order) == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_extensive_formulations_agree(seed):
    problem = problem_of(random_scenario(seed), seed, paths=3)
    assert extensive(problem, formulation="strong") == pytest.approx(extensive(problem), rel=1e-5)


def test_one_period_is_the_newsvendor():
    # At a critical ratio of 3/4, the best of the demands 1 to 10 is the eighth.
    scenario = scenario_of([[5]], capacity=100, backorder_cost=3)
    demand = np.arange(1.0, 11).reshape(10, 1, 1)
    first = decompose(
        lot_sizing_from(scenario, residual_limits(scenario), PlantState.opening(scenario), demand),
        5,
    )
    assert first.order.tolist() == [[8]]
    assert first.bound == pytest.approx((28 + 3 * 3) / 10)


def test_prices_reach_the_backlog_of_an_overloaded_line():
    # 10 short each period: backlogs of 10, 20, ..., 100, at 19 each.
    scenario = scenario_of(np.full((10, 4), 10), capacity=30)
    problem = lot_sizing_from(
        scenario, residual_limits(scenario), PlantState.opening(scenario), scenario.forecast[None]
    )
    assert decompose(problem, 100).bound == pytest.approx(19 * 550, rel=0.01)
