"""Make to order: a period's demand is known before its order is placed, and no later one."""

import gymnasium
import numpy as np
import pytest

import simsc
from simsc.sim.engines import run_batch
from tests.cases import (
    POLICIES,
    RULES,
    Fixed,
    noisy,
    random_scenario,
    real_plant,
    scenario_of,
    with_history,
)


def to_order(scenario):
    return scenario.replace(demand_timing="known")


def ample(**changes):
    return to_order(scenario_of([[20, 30]] * 4, capacity=500).replace(**changes))


def test_a_state_holds_this_periods_demand_and_the_total_that_it_leaves():
    scenario, path = (
        ample().replace(demand="dirichlet"),
        np.array([[40.0, 20], [10, 30], [20, 30], [20, 30]]),
    )
    policy = Fixed(np.zeros((4, 1, 2)))
    simsc.simulate(scenario, policy, path)
    first = policy.states[0]
    assert first.known_demand.tolist() == first.expected_demand[0].tolist() == [40, 20]
    assert not first.demand_std[0].any() and first.demand_std[1].all()
    assert first.expected_demand[1] == pytest.approx(np.array([20, 30]) * 140 / 150)
    draws = first.sample_demand(3)
    assert (draws[:, 0] == path[0]).all() and draws.sum(axis=(1, 2)) == pytest.approx([200] * 3)
    simsc.simulate(scenario.replace(demand_timing="end"), policy, path)
    assert policy.states[-1].known_demand is None


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("brief_tuning")
def test_later_demand_changes_no_earlier_order(spec, seed):
    scenario = to_order(real_plant(seed))
    path = scenario.sample_demand(1, seed)[0]
    other = np.vstack([path[:2], 3 * path[2:] + 20])
    first, second = (
        simsc.simulate(scenario, simsc.make_policy(spec, scenario), demand, recorded=False).orders
        for demand in (path, other)
    )
    assert np.array_equal(first[:2], second[:2])


@pytest.mark.parametrize(
    "spec", [own for own in POLICIES if own not in ("lot-size", "epq", "learned")]
)
@pytest.mark.parametrize("demand", ["dirichlet", "poisson"])
def test_with_ample_time_each_period_makes_its_own_demand(spec, demand):
    scenario = ample(demand=demand)
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario), seed=3)
    assert run.production[:, 0] == pytest.approx(run.demand, abs=1e-6)


@pytest.mark.parametrize("spec", [*RULES, "balanced", "base-stock", POLICIES[-1]])
@pytest.mark.parametrize("seed", range(6))
def test_the_batched_engine_equals_simpy(spec, seed):
    scenario = to_order(random_scenario(seed, items=4, lines=1 if spec == POLICIES[-1] else None))
    policy, paths = simsc.make_policy(spec, scenario), scenario.sample_demand(3, seed)
    batch = run_batch(scenario, policy, paths)
    for row, path in enumerate(paths):
        alone = simsc.simulate(scenario, policy, path)
        assert alone.production == pytest.approx(batch.one(row).production)


def test_no_bound_is_above_a_policy_that_knows_the_demand():
    scenario = to_order(scenario_of([[20, 30]] * 4, capacity=55, setup_cost=15))
    result = simsc.compare(scenario, ["priced"], 200, jobs=1, bounds=True)
    assert 0 < result.record["lower_bound"] <= result.summary["cost_high"].iloc[0]


def test_a_run_goes_on_from_a_state_with_its_known_demand():
    scenario, policy = ample(), Fixed(np.zeros((4, 1, 2)))
    whole = simsc.simulate(scenario, policy, seed=1)
    for state in policy.states[1:]:
        rest = simsc.simulate(scenario, simsc.make_policy("balanced", scenario), start=state)
        assert rest.demand[0].tolist() == whole.demand[state.period].tolist()


def test_todays_plan_takes_the_first_forecast_for_the_orders_in_hand():
    order = simsc.plan(ample(initial_stock=[5, 0]), "balanced", runs=20).order
    assert order["quantity"].tolist() == pytest.approx([15, 30])


def test_a_backtest_serves_all_demand_from_no_stock():
    scenario = with_history(noisy(0, [20, 30], 0.2, 40), demand_timing="known")
    scenario = scenario.replace(initial_stock=0)
    row = simsc.backtest(scenario, ["balanced"], periods=6, jobs=1).summary.iloc[0]
    assert (row["fifo_fill_rate"], row["inventory"]) == pytest.approx((1, 0), abs=1e-6)


def test_the_environment_shows_it_as_the_first_period_of_demand():
    env = simsc.NamedObservations(gymnasium.make("simsc/Planning-v1", scenario=ample()))
    seen = env.reset(seed=0)[0]
    for _ in range(4):
        shown, deviation = seen["demand"][:, 0], seen["demand_std"][:, 0]
        seen, *_, info = env.step([-1, -1])
        assert shown / (1 - shown) * [20, 30] == pytest.approx(info["demand"], rel=1e-5)
        assert not deviation.any()
