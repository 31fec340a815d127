"""Every planner orders the fixed lots exactly, and plans the rest around them."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import simsc
from simsc.envs.single import PlanningEnv
from simsc.experiments.bounds import lower_bounds
from simsc.sim.breakdowns import Outage, with_outages
from simsc.sim.engines import can_batch, run_batch
from tests.cases import POLICIES, real_plant, scenario_of
from tests.exact import plain_cost

AT = np.s_  # period, line, item


def fixing(scenario, *lots):
    fixed = scenario.fixed.copy()
    for cells, quantity in lots:
        fixed[cells] = quantity
    return scenario.replace(fixed=fixed)


def steady(items=1, lines=("a",), capacity=100, **changes):
    """Eight periods, with a demand of about 20 of each item."""
    forecast, settings = np.full((8, items), 20), {"volatility": 0.1}
    return scenario_of(forecast, lines=lines, capacity=capacity, settings=settings, **changes)


def on_forecast(spec, scenario):
    return simsc.simulate(scenario, simsc.make_policy(spec, scenario), scenario.forecast)


def awkward(seed):
    """A mix of plant rules, and as many random lots as fit. Those keep no rule of their route."""
    rng = np.random.default_rng(seed)
    extra = [
        {"overtime": 20, "overtime_cost": 2},
        {"whole_units": True},
        {"mtbf": 3, "mttr": 0.2},
        {"demand_timing": "continuous"},
    ]
    scenario = real_plant(seed, periods=4).replace(**extra[seed % 4])
    for cell in np.argwhere(scenario.assigned & (rng.random(scenario.fixed.shape) < 0.4)):
        whole_line = scenario.capacity[tuple(cell[:2])] / scenario.unit_time[tuple(cell)]
        with suppress(simsc.InputError):
            scenario = fixing(scenario, (tuple(cell), rng.choice([0, 0.1, 0.6, 1.05]) * whole_line))
    return scenario


@pytest.fixture(scope="module")
def awkward_plants():
    return [awkward(seed) for seed in range(8)]


@pytest.mark.parametrize("spec", POLICIES)
def test_fixed_lots_are_ordered_exactly_in_both_engines(spec, awkward_plants):
    for scenario in awkward_plants:
        policy, paths = simsc.make_policy(spec, scenario), scenario.sample_demand(2)
        orders = [simsc.simulate(scenario, policy, paths[0]).orders]
        if can_batch(scenario, policy):
            orders.extend(run_batch(scenario, policy, paths).orders)
        cells = ~np.isnan(scenario.fixed)
        for own in orders:
            assert own[cells] == pytest.approx(scenario.fixed[cells])


def test_no_action_moves_a_fixed_lot(awkward_plants):
    for scenario in awkward_plants:
        env = PlanningEnv(scenario)
        env.reset(seed=0)
        env.action_space.seed(0)
        for fixed in scenario.fixed[:, scenario.assigned]:
            cells, info = ~np.isnan(fixed), env.step(env.action_space.sample())[-1]
            assert info["ordered"][cells] == pytest.approx(fixed[cells])


@pytest.mark.parametrize("spec", POLICIES)
def test_nothing_is_made_now_that_the_next_fixed_lot_covers(spec):
    """Lots usually last for four periods. The first needs only 20 units and its safety stock."""
    scenario = fixing(steady(setup_cost=150), (AT[1], 100))
    assert 20 <= on_forecast(spec, scenario).orders[0, 0, 0] < 30


@pytest.mark.parametrize("spec", [own for own in POLICIES if not own.startswith("two-stage")])
def test_a_slow_route_leaves_to_a_fixed_lot_what_that_brings_in_time(spec):
    scenario = steady(lines=("a", "b"), lead_time=[[2], [0]], unit_cost=[[0], [5]])
    scenario = fixing(scenario.replace(initial_stock=25), (AT[1, 1], 100))
    assert not on_forecast(spec, scenario).orders[0].any()


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize(
    ("scenario", "lot"),
    [
        (steady(), (AT[2:4], 0)),
        (steady(lead_time=2, initial_stock=45), (AT[2:4], 0)),
        (steady(demand_timing="continuous", initial_stock=5), (AT[2:4], 0)),
        (steady(3), (AT[2, 0, 2], 75)),
        (steady(2, overtime=15, overtime_cost=1), (AT[1, 0, 1], 110)),
        (steady(2, ("a", "b"), 50, unit_time=[[1, 2], [1.2, 1]]), (AT[:5, 0, 0], 0)),
        (steady(2, ("a", "b"), 50, assigned=[[1, 1], [1, 0]]), (AT[:2, 0, 1], 50)),
        (steady(capacity=500, setup_cost=40), (AT[6], 400)),
    ],
    ids=["closed", "lead", "flowing", "filled", "overtime", "other line", "displaced", "late lump"],
)
def test_demand_is_served_around_fixed_lots(spec, scenario, lot):
    assert on_forecast(spec, fixing(scenario, lot)).kpis["worst_item_fill_rate"] > 0.97


@pytest.mark.parametrize("spec", ["lot-size", "cover-size", "mip-cover-size", "s-S", "epq"])
def test_a_large_fixed_lot_leaves_the_earlier_cycles_alone(spec):
    forecast, limits = np.full((14, 2), 20), {"capacity": 500, "max_setups": 1, "setup_cost": 40}
    usual = scenario_of(forecast, initial_stock=[0, 25], settings={"volatility": 0.1}, **limits)
    lumpy = fixing(usual, (AT[12, 0, 0], 400))
    before, after = (on_forecast(f"{spec}:z=1", own).orders[:6] for own in (usual, lumpy))
    assert after == pytest.approx(before)


@pytest.mark.parametrize("spec", POLICIES)
def test_a_fixed_lot_of_the_held_item_leaves_the_setup_to_another(spec):
    scenario = steady(2, max_setups=1, carry_over=True, initial_setup=0)
    assert on_forecast(spec, fixing(scenario, (AT[0, 0, 0], 40))).orders[0, 0, 1] > 19
    both = fixing(scenario, (AT[0, 0], [40, 30]))
    assert on_forecast(spec, both).setups[0, 0].tolist() == [0, 1]


@pytest.mark.parametrize("method", ["strong", "printed"])
@pytest.mark.parametrize("overtime", [0, 10])
def test_solve_agrees_with_enumeration_and_the_bound_is_under_it(method, overtime):
    """Open lots are multiples of 10, and the fixed ones are not."""
    scenario = scenario_of(
        [[10, 12], [25, 8], [14, 20]],
        capacity=30,
        setup_cost=15,
        lot_multiple=10,
        overtime=overtime,
        overtime_cost=0.2 * overtime,
        settings={"volatility": 0},
    )
    scenario = fixing(scenario, (AT[1, 0, 1], 27 + overtime), (AT[2, 0, 1], 0))
    costs, made = [], scenario.fixed.copy()
    for lots in product(range(0, 50, 10), repeat=4):
        made[np.isnan(scenario.fixed)] = lots
        extra = np.maximum(made.sum(axis=2) - 30, 0)
        if extra.max() <= overtime:
            costs.append(plain_cost(scenario, made, made > 0, scenario.forecast) + 2 * extra.sum())
    best = simsc.solve(scenario, method=method)
    assert best.status == "optimal"
    assert [best.objective, best.bound] == pytest.approx([min(costs)] * 2, rel=1e-5)
    if not overtime:
        assert 0 < lower_bounds(scenario)["limit"].item() <= min(costs) * (1 + 1e-9)


def test_a_plant_that_is_down_owes_no_fixed_lot():
    scenario = fixing(steady(), (AT[1:3], 50))
    assert with_outages(scenario, [Outage("a", 2, 2)]).fixed[1:3, 0, 0].tolist() == [50, 0]


def test_an_assignment_keeps_the_route_of_a_fixed_lot():
    """Line a alone would be cheapest. The fixed lot takes overtime on line b."""
    scenario = steady(lines=("a", "b"), assignment_cost=[[1], [9]], overtime=10, overtime_cost=1)
    scenario = fixing(scenario, (AT[3, 1], 105))
    assert "b" in simsc.source(scenario, "deterministic", paths=100).assignment["line"].tolist()
    with pytest.raises(simsc.InputError, match='fixed on line "b" in period 4'):
        simsc.stress(scenario, np.array([[True], [False]]))
