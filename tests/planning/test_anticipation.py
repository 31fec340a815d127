"""Cases on paper, with certain demand and every factor at its neutral value."""

import numpy as np
import pytest

from simsc.planning.learned.anticipation import Factors, LaunchDemand, with_anticipation
from simsc.policies.learned import Learned
from tests.cases import scenario_of

ONE = np.ones((1, 1))
NEUTRAL = Factors(*[ONE] * len(Factors._fields))._replace(nearness=1e-9 * ONE, new_setup=0 * ONE)


def lots_after(lots, forecast, **arrays):
    mean, lots = np.array([forecast], dtype=float), np.array([lots], dtype=float)
    scenario = scenario_of(mean[0], capacity=100, **arrays)
    line = Learned(scenario)._line_data(0, 0, np.arange(lots.size))
    outlook = LaunchDemand.of(mean, 0 * mean, 0 * lots, 0 * mean, line, ONE)
    return with_anticipation(lots, outlook, line, NEUTRAL)[0]


@pytest.mark.parametrize(
    ("peak", "backorder", "lot"),
    [
        (180, 19, 80),  # the two later periods are 30 short
        (140, 19, 50),  # they can make all
        (300, 19, 100),  # only 50 are idle now
        (180, 2.2, 80),  # a unit is held for two periods, or is late for one
        (180, 1.8, 50),
    ],
)
def test_idle_time_makes_what_a_peak_lacks_if_that_pays(peak, backorder, lot):
    made = lots_after([50], [[50], [50], [peak]], backorder_cost=backorder)
    assert made == pytest.approx([lot], abs=0.2)


@pytest.mark.parametrize(
    ("arrays", "lots"),
    [
        ({}, [50, 30]),
        ({"max_setups": [[1], [2], [2]]}, [80, 0]),  # the cheaper item gets no setup now
        ({"holding_cost": [1, 2]}, [80, 0]),
    ],
)
def test_the_item_that_is_cheapest_to_hold_stores_the_time(arrays, lots):
    made = lots_after([50, 0], [[50, 0], [50, 0], [90, 90]], **{"holding_cost": [2, 1]} | arrays)
    assert made == pytest.approx(lots, abs=0.2)
