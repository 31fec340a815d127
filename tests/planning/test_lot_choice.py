import itertools

import numpy as np
import pytest

from simsc.planning.kernels.shared_lots import share_lots
from simsc.planning.mip.lots import choose_lots
from simsc.plant.fit import residual_limits
from simsc.plant.resources import Limits
from simsc.plant.state import PlantState
from tests.cases import scenario_of


@pytest.mark.parametrize("seed", range(60))
def test_one_line_matches_enumeration_on_bumpy_curves(seed):
    rng = np.random.default_rng(seed)
    setup_time, setup_cost = rng.integers(0, 3, 4), rng.uniform(0, 3, 4)
    capacity, setups, max_time = rng.integers(3, 18), rng.integers(1, 5), rng.integers(3, 9, 4)
    scenario = scenario_of(
        np.ones((1, 4)),
        capacity=capacity,
        max_setups=setups,
        setup_time=setup_time,
        setup_cost=setup_cost,
        max_time=max_time,
    )
    points = np.sort(np.c_[np.zeros(4), rng.integers(0, 8, (4, 4)), np.full(4, 7)])
    costs = np.take_along_axis(np.cumsum(rng.normal(-2, 4, (4, 8)), axis=1), points.astype(int), 1)

    def cost(lots):
        curves = sum(np.interp(lots[..., item], points[item], costs[item]) for item in range(4))
        return curves + (lots > 0) @ setup_cost

    plans = np.array(list(itertools.product(range(8), repeat=4)))
    fits = (plans.sum(axis=1) + (plans > 0) @ setup_time <= capacity) & (plans <= max_time).all(1)
    fits &= (plans > 0).sum(axis=1) <= setups
    lots = choose_lots(residual_limits(scenario), points, costs, 1e-9, "highs")
    Limits(scenario).admit(PlantState.opening(scenario), lots[None])
    assert cost(lots[0]) == pytest.approx(cost(plans[fits]).min())


def test_a_flexible_item_leaves_the_line_to_the_one_that_needs_it():
    scenario = scenario_of(
        np.ones((1, 2)), lines=["a", "b"], capacity=10, assigned=[[True, True], [True, False]]
    )
    points, costs = np.array([[0.0, 10], [0, 10]]), np.array([[90.0, 0], [20, 0]])
    lots = choose_lots(residual_limits(scenario), points, costs, 1e-9, "highs")
    assert lots == pytest.approx(np.array([[0, 10], [10, 0]]))


@pytest.mark.parametrize("seed", range(40))
def test_the_search_on_shared_lines_matches_enumeration(seed):
    """Three items on two lines, in whole lots of up to 4."""
    rng, shape = np.random.default_rng(seed), (2, 3)
    unit_time, setup_time = rng.integers(1, 3, shape), rng.integers(0, 2, shape)
    setup_cost, unit_cost = rng.uniform(0, 4, shape), rng.uniform(0, 1, shape)
    capacity, setups, least = rng.integers(5, 9, 2), rng.integers(1, 4, 2), rng.integers(1, 3, 3)
    overtime = 2 * (seed % 2)
    scenario = scenario_of(
        np.ones((1, 3)),
        lines=["a", "b"],
        capacity=capacity[None],
        max_setups=setups[None],
        unit_time=unit_time[None],
        setup_time=setup_time[None],
        setup_cost=setup_cost[None],
        unit_cost=unit_cost[None],
        lot_multiple=1,
        min_lot=least,
        overtime=overtime,
        overtime_cost=1.5,
    )
    points = np.tile(np.arange(5.0), (3, 1))
    costs = np.c_[np.zeros(3), np.cumsum(np.sort(-rng.uniform(0.5, 8, (3, 4))), axis=1)]

    def cost(lots):
        time = (lots * unit_time + (lots > 0) * setup_time).sum(axis=-1)
        total = lots.sum(axis=-2)
        own = sum(np.interp(total[..., item], points[item], costs[item]) for item in range(3))
        own = own + (lots * unit_cost + (lots > 0) * setup_cost).sum(axis=(-2, -1))
        fits = (time <= capacity + overtime) & ((lots > 0).sum(axis=-1) <= setups)
        fits = fits.all(axis=-1) & ((lots == 0) | (lots >= least)).all(axis=(-2, -1))
        own = own + 1.5 * np.maximum(time - capacity, 0).sum(axis=-1)
        return np.where(fits & (total <= 4).all(axis=-1), own, np.inf)

    plans = np.array(list(itertools.product(range(5), repeat=6))).reshape(-1, *shape)
    lots = share_lots(residual_limits(scenario, buying=True), points, costs, 6000, 4.0)
    assert cost(lots) == pytest.approx(cost(plans).min())
