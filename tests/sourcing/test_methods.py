import itertools
from dataclasses import replace

import numpy as np
import pytest

from simsc.experiments.sourcing.simulation import simulate_assignment
from simsc.policies.lookup import recipe_of
from simsc.sourcing.benders import CutPool, fewest_routes
from simsc.sourcing.heuristics import Packing, lean_assignments, long_chain
from simsc.sourcing.network import Network, Requirements
from simsc.sourcing.risk import tail_mean, tail_share
from simsc.sourcing.search import VerdictSearch
from simsc.sourcing.task import Choice, Clock, Task
from simsc.sourcing.thesis import algorithm_two, cheapest, least_shortage
from simsc.sourcing.verdict import judge
from tests.cases import THESIS_DEMAND, scenario_of
from tests.sourcing.networks import cheapest_by_enumeration, small_case


def task_of(scenario, kept=False, solver="highs"):
    return Task.of(scenario, scenario.listed & kept, solver, 0.0, Clock(60))


TABLE_9_1 = scenario_of(
    [[50, 50]],
    lines=["1", "2"],
    capacity=[100, 55],
    max_time=100,
    assignment_cost=[[1, 1], [20, 10]],
    settings={"service_level": 1 - 1e-12},
)
PATHS_9_1 = Requirements.of(TABLE_9_1, np.array([[[60.0, 40]], [[40, 60]]]))


@pytest.mark.parametrize(
    ("factor", "routes", "cost", "word"),
    [
        (1.0, [[1, 1], [0, 0]], 2, "feasible"),
        (1.1, [[1, 0], [0, 1]], 11, "infeasible"),
        (1.2, [[1, 1], [0, 1]], 12, "feasible"),
    ],
)
def test_table_9_2(factor, routes, cost, word):
    task = task_of(TABLE_9_1)
    choice = cheapest(task, PATHS_9_1.certain(factor * PATHS_9_1.mean), "robust", 10)
    assert task.network.grid(choice.routes).tolist() == routes
    assert choice.bound == pytest.approx(cost)
    assert judge(task.network.only(choice.routes), PATHS_9_1).word == word


def test_algorithm_two_misses_the_optimum_of_table_9_1():
    # From 1.275 it halves to 1.1375 (cost 12), then to 1.069, which fails and sends it up again.
    task = task_of(TABLE_9_1)
    assert task.network.cost @ algorithm_two(task, TABLE_9_1, PATHS_9_1).routes == 12
    assert cheapest(task, PATHS_9_1, "avar", 10).bound == pytest.approx(2)


TABLE_9_3 = scenario_of(
    [[190]],
    lines=list("abcd"),
    capacity=100,
    min_time=100,
    assignment_cost=1,
    settings={"service_level": 0.6},
)
DEMAND_9_3 = np.array([50.0, 100, 200, 250, 350])


@pytest.mark.parametrize(
    ("plants", "mean", "chance", "risk", "robust", "fill_rate", "lost"),
    [
        (0, -190, 0.0, 300, False, 0.0, 190),
        (1, -90, 0.4, 200, False, 0.64, 100),
        (2, 10, 0.6, 100, False, 0.87, 40),
        (3, 110, 0.8, 0, False, 0.97, 10),
        (4, 210, 1.0, -100, True, 1.0, 0),
    ],
)
def test_table_9_3(plants, mean, chance, risk, robust, fill_rate, lost):
    scenario = TABLE_9_3.with_arrays(assigned=np.c_[np.arange(4) < plants])
    paths = DEMAND_9_3[:, None, None]
    runs = simulate_assignment(scenario, recipe_of("balanced"), paths, 0)
    stock = runs.stock[:, 0, 0]
    assert stock.mean() == pytest.approx(mean)
    assert runs.kpis["in_stock"].mean() == pytest.approx(chance)
    chances = np.full(len(stock), 1 / len(stock))
    assert tail_mean(-stock, tail_share(0.6, chances), chances) == pytest.approx(risk, abs=1e-9)
    assert runs.kpis["in_stock"].all() == robust
    assert runs.kpis["fill_rate"].mean() == pytest.approx(fill_rate, abs=0.005)
    assert np.maximum(-stock, 0).mean() == pytest.approx(lost)
    verdict = judge(Network.of(scenario, scenario.assigned), Requirements.of(scenario, paths))
    assert verdict.word == ("feasible" if risk <= 0 else "infeasible")
    assert max(verdict.low, 0) == pytest.approx(max(risk, 0) / 190)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(
    ("risk", "plants"), [("expectation", 2), ("chance", 2), ("avar", 3), ("robust", 4)]
)
def test_the_plants_that_each_risk_opens_in_section_9_5(risk, plants, solver):
    needs = Requirements.of(TABLE_9_3, DEMAND_9_3[:, None, None])
    assert cheapest(task_of(TABLE_9_3, solver=solver), needs, risk, 10).routes.sum() == plants


@pytest.mark.parametrize("seed", range(14))
def test_the_whole_program_and_the_search_find_the_enumerated_optimum(seed):
    scenario, demand, chances = small_case(seed, paths=6, lines=2, periods=2, load=0.7)
    kept = (seed % 4 == 1) & (np.arange(6).reshape(2, 3) == seed % 6)
    best = cheapest_by_enumeration(scenario, demand, chances, kept)
    task, needs = task_of(scenario, kept), Requirements.of(scenario, demand, chances)
    search = VerdictSearch(task, needs, needs)
    searched = Choice(search.run(), search.found[-1] if search.found else None, search.bound)
    for choice in (cheapest(task, needs, "avar", 10), searched):
        assert choice.status == ("infeasible" if best is None else "optimal")
        if best is not None:
            assert task.network.cost @ choice.routes == best
            assert choice.bound == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_margin_never_lifts_the_bound_above_the_optimum(seed):
    scenario, demand, chances = small_case(seed, paths=6, lines=2, periods=2, load=0.6)
    task, needs = task_of(scenario), Requirements.of(scenario, demand, chances)
    search = VerdictSearch(task, needs, replace(needs, service_level=1.0))
    search.run()
    best = cheapest_by_enumeration(scenario, demand, chances)
    assert search.bound <= (np.inf if best is None else best * (1 + 1e-9))


def pairs_of_items():
    """On paper: each line is cheapest for two items whose demands, of 40 or 60, add up to 100.

    A capacity of 110 holds both, though not both tails. So the optimum is 12 routes at 10 each.
    """
    home = np.arange(12) // 2 == np.arange(6)[:, None]
    cost = np.where(home, 10, 11 + np.arange(72).reshape(6, 12) % 7)
    scenario = scenario_of(
        [[50] * 12],
        lines=list("abcdef"),
        capacity=[110] * 3 + [200] * 3,
        assignment_cost=cost,
        settings={"service_level": 0.5},
    )
    demand = np.array([[[40.0, 60] * 6], [[60, 40] * 6]])
    return task_of(scenario), Requirements.of(scenario, demand), home.ravel()


def test_the_lean_start_pools_risks_and_its_reserve_does_not():
    task, needs, home = pairs_of_items()
    reserve, lean = lean_assignments(CutPool(task, needs), 60)
    assert lean.tolist() == home.tolist()
    assert (reserve >= lean).all() and reserve.sum() == 15  # one more route for each small line
    assert judge(task.network.only(reserve), needs.certain(needs.tail)).word == "feasible"


@pytest.mark.parametrize(("near", "status"), [(0.0, "optimal"), (0.01, "feasible")])
def test_a_search_ends_near_its_bound_only_if_it_may(near, status, monkeypatch):
    monkeypatch.setattr("simsc.sourcing.search._BRIEF", 0)
    task, needs, _ = pairs_of_items()
    search = VerdictSearch(replace(task, near=near), needs, needs)
    assert (search.run(), search.cost) == (status, 120)
    assert 119 < search.bound <= 120


@pytest.mark.parametrize("budget", [0, 3, 4, 7, 9, 12])
def test_the_budget_form_is_a_knapsack_when_capacity_is_ample(budget):
    demand, cost = np.array([5.0, 7, 9]), np.array([3, 4, 5])
    scenario = scenario_of([demand], capacity=100, assignment_cost=cost, backorder_cost=2)
    subsets = np.array(list(itertools.product([0, 1], repeat=3)))
    least = min(2 * demand @ (1 - subset) for subset in subsets if cost @ subset <= budget)
    needs = Requirements.of(scenario, scenario.forecast[None])
    choice, short = least_shortage(task_of(scenario), needs, scenario.backorder_cost, budget, 10)
    assert short == pytest.approx(least)
    assert cost @ choice.routes <= budget


@pytest.mark.parametrize("seed", range(12))
def test_the_count_of_routes_is_never_above_the_fewest_that_pass(seed):
    rng = np.random.default_rng(seed)
    forecast = rng.uniform(60, 140, (1 + seed % 2, 3))
    capacity = forecast.mean(axis=0) * rng.uniform(1, 1.3) * rng.uniform(0.9, 1.1, 3)
    settings = {"volatility": rng.uniform(0.05, 0.4), "service_level": 0.8}
    scenario = scenario_of(
        forecast, lines=list("abc"), capacity=capacity, assignment_cost=1, settings=settings
    )
    needs = Requirements.drawn(scenario, 10, seed)
    fewest = cheapest(task_of(scenario), needs, "avar", 30)
    count = fewest_routes(Network.of(scenario, scenario.listed), needs)
    assert 3 <= count <= (5 if fewest.routes is None else fewest.routes.sum())


def test_plants_with_no_time_to_spare_must_all_be_joined():
    # No group can carry its own risk, so 6 items and 6 plants need a spanning tree.
    scenario = scenario_of([[100] * 6], lines=list("abcdef"), capacity=102, assignment_cost=1)
    needs = Requirements.drawn(scenario, 2000, 0)
    assert fewest_routes(Network.of(scenario, scenario.listed), needs) == 11


def test_the_long_chain_links_every_line_by_the_riskiest_items():
    forecast, settings = [[10, 200, 20, 150, 180, 30]], {"demand": "independent"}
    arrays = {"lines": list("abc"), "capacity": 210, "settings": settings}
    scenario = scenario_of(forecast, assignment_cost=1, **arrays)
    needs = Requirements.drawn(scenario, 500, 0)
    made = long_chain(CutPool(task_of(scenario), needs)).reshape(3, 6)
    assert made.sum(axis=0).tolist() == [1, 2, 1, 2, 2, 1]
    assert made[:, [1, 3, 4]].sum(axis=1).tolist() == [2, 2, 2]
    unlike = scenario_of(forecast, assignment_cost=[[1], [1], [5]], **arrays)
    assert long_chain(CutPool(task_of(unlike), needs)) is None


def test_a_test_that_the_clock_cut_short_rules_nothing_out():
    scenario = scenario_of([[100] * 4], lines=list("abcd"), capacity=108, settings=THESIS_DEMAND)
    task, needs = task_of(scenario), Requirements.drawn(scenario, 3000, 0)
    chain = (np.eye(4) + np.roll(np.eye(4), 1, axis=1)).astype(bool).ravel()
    pool = CutPool(task, needs)
    with task.clock.for_a_share(0):
        assert not pool.passes(chain)
    assert pool.proved and pool.passes(chain)


def test_many_small_items_are_packed_onto_the_cheap_plants():
    # The plant at 1 has time for 20 of the 30 items, and the one at 2 takes the rest.
    costs = {"assignment_cost": [[1], [2], [5]], "settings": {"volatility": 0}}
    scenario = scenario_of([[10] * 30] * 2, lines=list("abc"), capacity=205, **costs)
    task, needs = task_of(scenario), Requirements.drawn(scenario, 5, 0)
    packing = Packing(CutPool(task, needs))
    assert task.costs.of(packing.find(np.inf, 10)) == 40
