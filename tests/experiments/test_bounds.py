from dataclasses import replace

import numpy as np
import pytest

import simsc
from simsc.experiments.bounds import lower_bounds
from simsc.experiments.statistics import interval
from simsc.planning.lead_times import with_demand_last
from simsc.planning.priced.bound import information_relaxation_bound
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.values import cost_to_go
from tests import exact
from tests.cases import random_scenario, real_plant, scenario_of

CASES = {
    "one item": (exact.one_item(), lambda _: exact.optimum_of_one_item()),
    "two items": (exact.two_items(), exact.optimum_of_two_items),
    "two items, tight": (exact.two_items(24), exact.optimum_of_two_items),
    "lost sales": (exact.two_items(shortage="lost"), exact.optimum_of_two_items),
    "lost sales, tight": (exact.two_items(18, shortage="lost"), exact.optimum_of_two_items),
}


def cost_to_go_of(scenario):
    return cost_to_go(scenario, StageCosts.of(scenario, scenario.backorder_cost), by_arrival=True)


@pytest.mark.parametrize("case", CASES)
def test_the_bounds_lie_under_the_optimum_and_the_multi_stage_one_near_it(case):
    scenario, solve = CASES[case]
    optimum, to_go = solve(scenario), cost_to_go_of(scenario)
    assert lower_bounds(scenario)["limit"].max() < optimum
    paths = scenario.sample_demand(150)
    mean, low, _ = interval(
        np.array([information_relaxation_bound(scenario, to_go, p) for p in paths])
    )
    assert low < optimum
    # The penalty leaves out how an item's own demand moves the rest: much, when it is alone.
    assert mean > (0.6 if case == "one item" else 0.9) * optimum


@pytest.mark.parametrize("case", CASES)
def test_a_wrong_cost_to_go_and_a_coarse_lattice_only_weaken_the_bound(case):
    scenario, solve = CASES[case]
    to_go = cost_to_go_of(scenario)
    wrong = replace(to_go, values=to_go.values._replace(before=1.5 * to_go.values.before))
    terms = [
        information_relaxation_bound(scenario, wrong, p, 48, 5) for p in scenario.sample_demand(600)
    ]
    assert interval(np.array(terms))[2] < solve(scenario)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("brief_tuning")
def test_no_policy_beats_a_bound_whatever_the_scenario(seed):
    scenario = random_scenario(seed, lines=1 + (seed > 7))
    result = simsc.compare(scenario, ["priced"], 25 if seed > 7 else 4000, jobs=1, bounds=True)
    assert 0 < result.lower_bound < result.summary["cost_high"][0]
    assert "multi-stage" in set(result.bounds["bound"])


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.usefixtures("brief_tuning")
def test_no_policy_beats_a_bound_under_the_rules_of_real_plants(seed):
    scenario = real_plant(seed, lines=1 + (seed > 11), periods=5)
    result = simsc.compare(scenario, ["priced"], 25 if seed > 11 else 3000, jobs=1, bounds=True)
    assert len(result.bounds) and result.lower_bound < result.summary["cost_high"][0]


@pytest.mark.parametrize("seed", range(24))
def test_with_certain_demand_every_bound_is_under_the_optimum(seed):
    scenario = real_plant(seed, periods=4).replace(volatility=0)
    optimum = simsc.solve(scenario).objective
    assert lower_bounds(scenario)["limit"].item() <= optimum * (1 + 1e-6) + 1e-6
    natural = with_demand_last(scenario.as_scored())
    term = information_relaxation_bound(natural, cost_to_go_of(natural), natural.forecast, 128)
    assert term <= optimum * (1 + 1e-6) + 1e-6


def test_recorded_demand_is_bounded_by_hindsight_alone():
    scenario = scenario_of([[10], [10]], capacity=10, actuals=[[4], [13]])
    result = simsc.compare(scenario, ["cover-size"], actuals=True, bounds=True)
    assert list(result.bounds["bound"]) == ["hindsight"]
    assert result.lower_bound == pytest.approx(3, rel=0.01)


def test_no_bound_is_claimed_where_breakdowns_void_minimum_times():
    scenario = scenario_of([[1], [1]], capacity=10, min_time=9, mtbf=1, mttr=1)
    assert simsc.compare(scenario, ["cover-size"], 2, bounds=True).lower_bound is None
