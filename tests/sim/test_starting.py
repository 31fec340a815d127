"""`simulate` from any period and state."""

import numpy as np
import pytest

import simsc
from tests.cases import THESIS_DEMAND, Fixed, random_scenario, scenario_of


class Watched:
    def __init__(self, policy):
        self.policy, self.states = policy, []

    def decide(self, state):
        self.states.append(state)
        return self.policy.decide(state)


@pytest.mark.parametrize("spec", ["cover-size", "two-stage:scenarios=3,steps=5"])
@pytest.mark.parametrize("seed", range(8))
def test_a_run_that_is_taken_up_again_goes_on_as_it_did(spec, seed):
    scenario = random_scenario(seed, periods=6, **({"mtbf": 1, "mttr": 0.7} if seed > 3 else {}))
    if seed == 4:
        scenario = scenario.replace(demand_timing="continuous")
    policy = Watched(simsc.make_policy(spec, scenario))
    whole = simsc.simulate(scenario, policy, seed=seed, run=2)
    for start in (
        {"start": 2, "inventory": whole.inventory[1]},
        {"start": policy.states[2], "demand": whole.demand},
        {"start": policy.states[2], "demand": whole.demand[2:]},
    ):
        rest = simsc.simulate(scenario, policy, seed=seed, run=2, **start)
        assert np.array_equal(rest.demand, whole.demand[2:])
        assert rest.production == pytest.approx(whole.production[2:])
        assert rest.inventory == pytest.approx(whole.inventory[2:])


def test_the_kpis_are_those_of_the_periods_that_were_run():
    scenario = scenario_of(
        [[5], [10], [10]], capacity=[[1], [20], [8]], holding_cost=[[9], [1], [2]]
    )
    plan = Fixed([[[0]], [[10]], [[4]]])
    run = simsc.simulate(scenario, plan, scenario.forecast, start=1, inventory=[3])
    assert run.inventory.ravel().tolist() == [3, -3]
    wanted = {"cost": 3 + 3 * 38, "inventory": 1.5, "fifo_fill_rate": 17 / 20, "workload": 0.5}
    assert {name: run.kpis[name] for name in wanted} == pytest.approx(wanted)


def test_fresh_futures_follow_the_states_past_and_its_stopped_line():
    scenario = scenario_of([[10, 10]] * 4, capacity=30, mtbf=50, mttr=5, settings=THESIS_DEMAND)
    watched = Fixed(np.zeros((4, 1, 2)))
    simsc.simulate(scenario, watched, [[25, 20], [5, 5], [5, 5], [5, 10]], outages="line:2")
    totals, state = set(), watched.states[1]
    for run in range(3):
        policy = Fixed(np.zeros((4, 1, 2)))
        rest = simsc.simulate(scenario, policy, run=run, start=state)
        assert rest.demand.sum() == pytest.approx(80 - 45)
        assert not policy.states[0].lines_up.any()
        totals.add(rest.demand[0, 0])
    assert len(totals) == 3


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"start": 2}, "Add inventory"),
        ({"start": 4, "inventory": 0}, "at most 3"),
        ({"inventory": [1, 2]}, r"fit \(3,\)"),
        ({"inventory": [1, np.nan, 0]}, 'item "item-2"'),
    ],
)
def test_a_start_that_makes_no_sense_is_refused(start, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.simulate(random_scenario(0), Fixed([]), **start)
