"""Properties that hold for every policy, on seeded random scenarios."""

from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

import simsc
from simsc.plant.kpis import KPI_NAMES
from simsc.plant.rules import declared_by
from simsc.policies.reorder_rule import CoverSize
from simsc.sim.engines import can_batch, run_batch
from tests.cases import (
    POLICIES,
    RULES,
    THESIS_DEMAND,
    Fixed,
    random_scenario,
    real_plant,
    scenario_of,
)
from tests.exact import plain_cost

# One worker takes them all first, and so compiles the policies for both.
pytestmark = [pytest.mark.usefixtures("brief_tuning"), pytest.mark.xdist_group("compiling")]


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize("seed", range(24))
def test_stock_is_conserved_and_limits_are_kept(spec, seed):
    s = random_scenario(seed, items=4)
    run = simsc.simulate(s, simsc.make_policy(spec, s), seed=seed)
    made = run.production
    assert np.array_equal(made, run.orders)
    opening = np.vstack([s.initial_stock, run.inventory[:-1]])
    lost = run.inventory - (opening + made.sum(axis=1) - run.demand)
    if s.settings.lost_sales:
        assert (run.inventory >= 0).all()
        assert ((lost > -1e-9) & (lost < run.demand + 1e-9)).all()
        assert run.kpis["backorder_cost"] == pytest.approx((lost * s.backorder_cost).sum())
    else:
        assert lost == pytest.approx(0, abs=1e-9)
    time = made * s.unit_time
    assert ((time + s.setup_time * (made > 0)).sum(axis=2) <= s.capacity + 1e-9).all()
    assert ((made > 0).sum(axis=2) <= s.max_setups).all()
    assert (time <= s.max_time * s.assigned + 1e-9).all()
    assert (time >= s.min_time * s.assigned - 1e-9).all()


@pytest.mark.parametrize("spec", [*RULES, POLICIES[-1]])
@pytest.mark.parametrize("seed", range(16))
def test_the_batched_engine_equals_simpy_run_for_run(spec, seed):
    lines = None if spec in RULES or seed == 1 else 1  # sharing items out among lines is slow
    scenario = random_scenario(seed, items=9, periods=6, lines=lines)
    policy, paths = simsc.make_policy(spec, scenario), scenario.sample_demand(5, seed)
    batch = run_batch(scenario, policy, paths)
    for row, path in enumerate(paths):
        alone, together = simsc.simulate(scenario, policy, path), batch.one(row)
        assert np.array_equal(alone.production, together.production)
        assert np.array_equal(alone.inventory, together.inventory)
        for kpi in KPI_NAMES[:-1]:
            assert alone.kpis[kpi] == pytest.approx(together.kpis[kpi], rel=1e-12)


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_future_demand_changes_no_earlier_decision(spec, seed):
    scenario = random_scenario(seed, periods=5)
    path = scenario.sample_demand(1, seed)[0]
    other = np.vstack([path[:2], 3 * path[2:] + 20])
    first, second = (
        simsc.simulate(scenario, simsc.make_policy(spec, scenario), demand, recorded=False).orders
        for demand in (path, other)
    )
    assert np.array_equal(first[:3], second[:3])
    assert not np.array_equal(first[3:], second[3:])


def test_a_state_is_read_only_and_holds_nothing_of_the_future():
    scenario = random_scenario(0, min_time=0)
    path, seen = scenario.sample_demand(1)[0], []

    class Peeker:
        def decide(self, state):
            seen.append(state.past_demand.base.copy())  # (periods, runs, items)
            assert not np.isin(state.sample_demand(3)[0, 0], path[path > 0]).any()
            for array in (state.inventory, state.past_demand, state.expected_demand):
                assert not array.flags.writeable
            return np.zeros(scenario.assigned.shape)

    simsc.simulate(scenario, Peeker(), path)
    for period, memory in enumerate(seen):
        assert np.array_equal(memory[:period, 0], path[:period])
        assert not memory[period:].any()


def test_a_policy_is_not_shown_the_actuals():
    scenario = random_scenario(0, actuals=np.ones((4, 3)))
    policy = simsc.make_policy(lambda shown: Fixed([shown.actuals is None]), scenario)
    assert policy.plan == [True]
    assert scenario.actuals is not None


def test_replayed_actuals_leave_the_outlook_unconditioned():
    scenario = random_scenario(0, actuals=np.ones((4, 3)), min_time=0)
    policy = Fixed(np.zeros(scenario.unit_time.shape))
    simsc.simulate(scenario, policy, scenario.actuals)
    assert np.array_equal(policy.states[2].expected_demand, scenario.forecast[2:])


@pytest.mark.parametrize(
    ("path", "level"),
    [
        ([[13, 26], [13, 0]], 1),  # another total
        ([[5, 10], [5, 0]], 1),
        ([[10, 10], [10, 10]], 1),  # the right total, but demand where none was forecast
        ([[15, 20], [5, 0]], 0.5),  # the law's own: 5 of the 40 are left, against 10 forecast
        ([[15, 20], [5.001, 0]], 0.5),
    ],
)
def test_a_path_that_the_law_cannot_give_is_taken_as_recorded(path, level):
    scenario = scenario_of([[10, 20], [10, 0]], capacity=99, settings=THESIS_DEMAND)
    policy = Fixed(np.zeros((2, 1, 2)))
    simsc.simulate(scenario, policy, path)
    assert policy.states[1].expected_demand[0, 0] == pytest.approx(10 * level)

    single = gymnasium.make("simsc/Planning-v1", scenario=scenario)
    single.reset(options={"demand": path})
    seen = single.step([-1, -1])[0]
    assert single.unwrapped.state.demand_level == pytest.approx(level)
    vector = gymnasium.make_vec("simsc/Planning-v1", 3, scenario=scenario)
    vector.reset(options={"demand": [scenario.forecast, path, 2 * scenario.forecast]})
    assert np.array_equal(vector.step(-np.ones((3, 2)))[0]["rows"][1], seen["rows"])


def test_a_subclass_that_only_changes_decide_is_not_batched():
    class Halved(CoverSize):
        def decide(self, state):
            return super().decide(state) / 2

    scenario = random_scenario(0)
    assert can_batch(scenario, CoverSize(scenario))
    assert not can_batch(scenario, Halved(scenario))


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (np.ones((3, 4)), r"shape \(3, 4\).*\(4, 3\)"),
        (-np.ones((4, 3)), '"item-1" in period 1 is -1'),
        (np.full((4, 3), np.nan), "is nan"),
        ("lots", "no array of numbers"),
    ],
)
def test_bad_demand_is_refused(demand, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.simulate(random_scenario(0), Fixed([]), demand)


@pytest.mark.parametrize("seed", range(40))
def test_the_engines_agree_under_any_mix_of_the_rules_of_real_plants(seed):
    scenario = real_plant(seed, items=5, lines=1 if seed % 5 > 1 else None)
    paths = scenario.sample_demand(3, seed)
    for spec in [*RULES, "s-S", "balanced", POLICIES[-1], Wilful]:
        policy = simsc.make_policy(spec, scenario)
        batch = run_batch(scenario, policy, paths)
        for row, path in enumerate(paths):
            alone, together = simsc.simulate(scenario, policy, path), batch.one(row)
            assert np.array_equal(alone.setups, together.setups), spec
            assert alone.production == pytest.approx(together.production, rel=1e-9), spec
            assert alone.inventory == pytest.approx(together.inventory, abs=1e-9), spec
            for kpi in KPI_NAMES[:-1]:
                assert alone.kpis[kpi] == pytest.approx(together.kpis[kpi], rel=1e-9), (spec, kpi)


class Wilful:
    """It knows of no rule. Its lots and its last items follow the digits of the stock."""

    plant_rules = ()

    def __init__(self, scenario):
        self.assigned = scenario.assigned

    def decide(self, state):
        digits = np.floor(np.abs(state.inventory) * 7.3)[..., None, :] % 50 * self.assigned
        last = np.where(digits.any(axis=-1), digits.argmax(axis=-1), -1)
        return simsc.Order(digits * (digits > 15), last)

    decide_batch = decide


@pytest.mark.parametrize("seed", range(24))
def test_every_policy_keeps_the_rules_of_real_plants_and_costs_what_a_plain_count_gives(seed):
    s = real_plant(seed, items=4, periods=4)
    for spec in POLICIES:
        policy, held = simsc.make_policy(spec, s), []

        def decide(state, policy=policy, held=held):
            held.append(state.setup)
            return policy.decide(state)

        watched = SimpleNamespace(decide=decide, plant_rules=declared_by(policy))
        run = simsc.simulate(s, watched, seed=seed)
        made, setups = run.production, run.setups
        assert ((made == 0) | (made >= s.min_lot * (1 - 1e-9))).all(), spec
        counts = made[s.lot_multiple > 0] / s.lot_multiple[s.lot_multiple > 0]
        assert counts == pytest.approx(np.rint(counts), abs=1e-9), spec
        assert ((made * s.unit_time + setups * s.setup_time).sum(2) <= s.capacity + 1e-5).all(), (
            spec
        )
        assert (setups.sum(axis=2) <= s.max_setups).all(), spec
        assert ((made == 0) | (setups == 1) | (np.array(held)[..., None] == range(4))).all(), spec
        assert run.kpis["cost"] == pytest.approx(plain_cost(s, made, setups, run.demand)), spec
