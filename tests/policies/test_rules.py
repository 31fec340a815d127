import numpy as np
import pytest

import simsc
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.plant.fit import residual_limits
from tests.cases import RULES, scenario_of


def covers(scenario):
    residual = residual_limits(scenario)
    return 1 / setup_frequencies(scenario, residual, route_shares(scenario, residual)).sum(axis=0)


def run(spec, forecast, settings=None, **arrays):
    scenario = scenario_of(forecast, settings=settings or {"volatility": 0}, **arrays)
    return simsc.simulate(scenario, simsc.make_policy(spec, scenario), scenario.forecast)


def test_covers_are_those_of_theorem_1():
    demand, holding = np.array([10, 20, 5]), np.array([1, 2, 4])
    root = np.sqrt(holding * demand * (1 - demand / 200))
    scenario = scenario_of([demand] * 20, capacity=200, max_setups=1, holding_cost=holding)
    assert covers(scenario) == pytest.approx(root.sum() / root)


def test_setups_that_an_item_cannot_use_go_to_the_others():
    scenario = scenario_of([[900, 1, 1]] * 20, capacity=1e6, max_setups=2)
    assert covers(scenario) == pytest.approx([1, 2, 2])


def test_a_setup_cost_gives_the_economic_cover():
    scenario = scenario_of([[10]] * 20, capacity=1e9, setup_cost=45)
    assert covers(scenario) == pytest.approx([3])


def test_cover_size_follows_the_forecast_and_lot_size_does_not():
    forecast = [[4], [4], [4], [16], [16], [16]]  # a mean of 10, and so a cover of 3
    cover, lot = (
        run(s, forecast, capacity=1e12, setup_cost=45) for s in ("cover-size", "lot-size")
    )
    assert cover.production.ravel() == pytest.approx([12, 0, 0, 48, 0, 0])
    assert lot.production.ravel() == pytest.approx([30, 0, 0, 0, 30 - 2, 2])


@pytest.mark.parametrize(
    ("options", "timing", "first_lot"),
    [
        ("z=2", "end", 100 + 2 * 30),
        ("z=2,safety=horizon", "end", 100 + 2 * 60),
        ("z=2", "start", 100 + 2 * 30 * 2**0.5),
        ("scale=1", "end", 100 + 1.6448536 * 30),
    ],
)
def test_safety_stock(options, timing, first_lot):
    settings = {"demand": "independent", "demand_timing": timing}
    stock = 100 * (timing == "start")
    outcome = run(f"cover-size:{options}", [[100]] * 4, settings, capacity=999, initial_stock=stock)
    assert outcome.production[0, 0, 0] == pytest.approx(first_lot)


@pytest.mark.parametrize("spec", RULES)
def test_the_most_urgent_item_gets_the_only_setup(spec):
    outcome = run(spec, [[10, 10, 10]], capacity=99, max_setups=1, initial_stock=[5, -20, 8])
    assert outcome.production.ravel().tolist() == [0, 30, 0]


@pytest.mark.parametrize(
    ("urgency", "made"), [("cost", [50, 0]), ("service", [50, 0]), ("item", [0, 5])]
)
def test_urgency_is_by_cost_or_by_what_the_fill_rate_loses(urgency, made):
    spec = f"cover-size:urgency={urgency}"
    outcome = run(spec, [[100, 5]], capacity=999, max_setups=1, initial_stock=[50, 0])
    assert outcome.production.ravel().tolist() == made


@pytest.mark.parametrize("spec", RULES)
@pytest.mark.parametrize(
    ("forecast", "limits"),
    [
        ([[2, 2], [2, 2], [2, 2], [14, 14]], {"capacity": 10}),
        ([[0, 0, 0], [0, 0, 0], [5, 5, 5]], {"capacity": 99, "max_setups": 1}),
        ([[5, 5], [5, 5], [5, 5]], {"capacity": [[30], [0], [30]]}),
        ([[0], [0], [25]], {"capacity": 99, "max_time": 10}),
    ],
)
def test_overload_in_the_forecast_is_built_ahead(spec, forecast, limits):
    outcome = run(spec, forecast, **limits)
    assert outcome.kpis["fifo_fill_rate"] == pytest.approx(1)
    assert outcome.inventory[-1] == pytest.approx(0, abs=1e-9)
    assert run(f"{spec}:build_ahead=false", forecast, **limits).kpis["fifo_fill_rate"] < 0.95


def test_shares_even_out_the_load():
    scenario = scenario_of(
        [[30, 50]], lines=["a", "b"], capacity=100, assigned=[[True, True], [False, True]]
    )
    shares = route_shares(scenario, residual_limits(scenario))
    assert shares @ [30, 50] == pytest.approx([40, 40], rel=1e-3)


SHARING = [*RULES, "mip-cover-size", "base-stock", "s-S:z=2,scale=0.1", "balanced", "epq"]


@pytest.mark.parametrize("spec", SHARING)
@pytest.mark.parametrize(
    ("demand", "rules"),
    [
        ([80, 70], {}),
        ([105, 60], {}),
        ([80, 70], {"setup_time": 5, "unit_cost": [[0, 0], [0.1, 0]]}),
        ([80, 70], {"setup_time": 2, "carry_over": True, "initial_setup": [0, -1]}),
        ([60, 20], {"max_setups": 1, "unit_cost": [[0, 0], [0.1, 0]]}),
    ],
)
def test_an_item_with_two_lines_leaves_the_other_item_its_only_one(spec, demand, rules):
    """The first item is the more urgent, and quicker on line a. Line b can take what a cannot."""
    plant = {"lines": ["a", "b"], "capacity": 100, "assigned": [[1, 1], [1, 0]]}
    plant |= {"unit_time": [[0.9, 1], [1, 1]], "holding_cost": [2, 1]}
    result = run(spec, [demand] * 4, {"volatility": 0.05}, **plant, **rules)
    assert result.kpis["worst_item_fill_rate"] == pytest.approx(1)


@pytest.mark.parametrize("spec", [*RULES, "base-stock"])
@pytest.mark.parametrize("rules", [{"setup_cost": 1}, {"max_setups": 1}])
def test_lots_make_way_along_a_chain_of_lines(spec, rules):
    plant = {"lines": ["a", "b", "c"], "assigned": [[0, 1, 1], [1, 1, 0], [1, 0, 0]]}
    plant |= {"capacity": 100, "unit_time": [[1, 0.9, 1], [0.9, 1, 1], [1, 1, 1]]}
    orders = run(spec, [[90, 85, 80]], **plant, **rules).orders[0]
    assert orders == pytest.approx(np.array([[0, 0, 80], [0, 85, 0], [90, 0, 0]]))


@pytest.mark.parametrize(
    ("other", "multiple", "stays"), [(10, 0, 90), (75, 0, 25), (70, 10, 30), (60, 30, 30)]
)
def test_a_lot_leaves_its_cheap_line_only_as_far_as_it_must(other, multiple, stays):
    plant = {"lines": ["a", "b"], "capacity": 100, "assigned": [[1, 1], [1, 0]]}
    plant |= {"unit_cost": [[0, 0], [0.1, 0]], "lot_multiple": multiple}
    orders = run("cover-size", [[90, other]], **plant).orders[0]
    assert orders == pytest.approx(np.array([[stays, other], [90 - stays, 0]]))


def test_learned_leaves_an_item_its_only_line():
    plant = {"lines": ["a", "b"], "capacity": 100, "assigned": [[1, 1], [1, 0]]}
    result = run("learned", [[80, 80]] * 4, {"volatility": 0.05}, **plant)
    assert result.kpis["worst_item_fill_rate"] > 0.97


def test_s_s_orders_every_period_where_a_setup_costs_less_than_holding_a_period():
    """Base stock is then optimal, and is one of the (s, S) policies."""
    scenario = scenario_of([[100, 40]] * 8, setup_cost=30, settings={"volatility": 0.1})
    costs = simsc.compare(scenario, ["s-S", "base-stock"], 50, jobs=1).summary["cost"]
    assert costs[0] == pytest.approx(costs[1], rel=0.01)
