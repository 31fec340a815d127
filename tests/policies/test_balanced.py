"""The policy that simulates assignments must not be what fails."""

import numpy as np
import pytest

import simsc
from tests.cases import scenario_of


def steady(**changes):
    arrays = {"capacity": 300, "settings": {"volatility": 0}} | changes
    return scenario_of([[50, 50]] * 8, **arrays)


def service(scenario, spec="balanced", **options):
    brief = {"volatilities": [], "each_plant": False, "policy": spec, "runs": 400} | options
    return simsc.stress(scenario, paths=400, **brief).simulated["volume_fill_rate"]


def test_a_reserve_is_so_many_periods_of_demand():
    run = simsc.simulate(steady(), simsc.make_policy("balanced:reserve=1.5", steady()))
    assert run.inventory[:, 0] == pytest.approx([75] * 6 + [50, 0])


@pytest.mark.parametrize("stopping", [{}, {"mtbf": 4, "mttr": 1}])
def test_calmer_demand_does_no_worse_when_a_plant_stops(stopping):
    scenario, outages = steady(**stopping), () if stopping else "line:4-5"
    calm, wild = (service(scenario.replace(volatility=own), outages=outages) for own in (0.02, 0.5))
    assert calm >= wild > 0.9


def test_items_take_turns_at_a_single_setup():
    scenario = steady(max_setups=1, initial_stock=[0, 50])
    run = simsc.simulate(scenario, simsc.make_policy("balanced", scenario))
    assert run.inventory.min() > -1e-9 and run.production.sum() == pytest.approx(750)


def test_work_moves_to_the_line_that_is_up():
    scenario = steady(lines=["a", "b"], mtbf=[1e-3, np.inf], mttr=[1e6, 0], capacity=100)
    assert service(scenario) == pytest.approx(1)
