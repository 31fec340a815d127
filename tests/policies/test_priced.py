import numpy as np
import pytest
from scipy import stats

import simsc
from simsc.planning.priced.reserve import peak_reserve
from tests import exact
from tests.cases import MODES, noisy, random_scenario, scenario_of, with_history


def row(scenario, spec="priced", runs=20_000):
    return simsc.compare(scenario, [spec], runs, jobs=1).summary.iloc[0]


@pytest.mark.parametrize(
    ("capacity", "shortage"), [(45, "backorder"), (24, "backorder"), (45, "lost")]
)
def test_two_items_come_near_the_joint_optimum(capacity, shortage):
    scenario = exact.two_items(capacity, shortage=shortage)
    optimum, priced = exact.optimum_of_two_items(scenario), row(scenario)
    assert 0.998 * optimum < priced["cost_high"]
    assert priced["cost"] < 1.04 * optimum


def test_one_item_under_a_fixed_total_comes_near_the_optimum():
    optimum, priced = exact.optimum_of_one_item(), row(exact.one_item())
    assert 0.998 * optimum < priced["cost_high"]
    assert priced["cost"] < 1.04 * optimum


def test_plants_that_share_items_come_near_the_bound():
    result = simsc.compare(simsc.load("plants-4"), ["priced"], 150, jobs=1, bounds=True, tune=False)
    assert result.summary["gap"][0] < 0.1


def test_one_period_is_the_newsvendor():
    settings = {"demand": "independent", "volatility": 0.5}
    scenario = scenario_of([[100]], capacity=999, initial_stock=-20, settings=settings)
    made = simsc.simulate(scenario, simsc.make_policy("priced", scenario)).production.item()
    assert made == pytest.approx(20 + stats.gamma.ppf(0.95, 4, scale=25), rel=0.01)


@pytest.mark.parametrize(("volatility", "allowed"), [(0, 0.01), (1e-4, 0.1)])
def test_with_little_noise_it_comes_near_the_optimal_plan(volatility, allowed):
    excess = []
    for seed in range(8):
        scenario = random_scenario(
            seed, 4, 5, settings=dict(volatility=volatility, **MODES[seed % 4])
        )
        excess.append(row(scenario, runs=1)["cost"] / simsc.solve(scenario, gap=1e-3).objective - 1)
    assert np.median(excess) < allowed


@pytest.mark.parametrize("mode", MODES)
def test_a_service_target_is_met_on_fresh_paths(mode):
    forecast = np.random.default_rng(0).uniform(10, 40, (6, 5))
    scenario = scenario_of(forecast, capacity=250, max_setups=3, initial_stock=55, settings=mode)
    spec = "priced:service=93%,points=96,steps=60"
    each, pooled = row(scenario, spec, 2000), row(scenario, f"{spec},pooled=true", 2000)
    assert 0.925 < each["lowest_fill_rate"] <= each["fifo_fill_rate"] < 0.945
    assert pooled["fifo_fill_rate"] == pytest.approx(0.93, abs=0.005)


def test_a_target_out_of_reach_is_noted():
    scenario = scenario_of([[10, 10]] * 3, capacity=10)
    spec = "priced:service=0.95,points=64,steps=30"
    notes = simsc.compare(scenario, [spec, f"{spec},pooled=true"], 7).notes
    assert "under the service level, and the limit that binds is the capacity" in notes["note"][0]
    assert "95.0% is out of reach" in notes["note"][1]
    assert notes["count"].tolist() == [7, 7]


def test_it_builds_ahead_of_a_shutdown_and_allows_for_breakdowns():
    arrays = {"capacity": [[30], [30], [0], [0]], "settings": {"volatility": 1e-4}}
    sound, frail = (
        scenario_of([[0], [0], [20], [20]], **arrays, **more)
        for more in ({}, {"mtbf": 0.03, "mttr": 0.01})
    )
    first, second = (simsc.simulate(s, simsc.make_policy("priced", s)) for s in (sound, frail))
    assert first.orders.ravel() == pytest.approx([10, 30, 0, 0], abs=0.5)
    assert second.orders[0].item() == pytest.approx(40 - 0.75 * 30, abs=1)


def test_cheap_backorders_on_an_overloaded_line_cost_little_over_the_bound():
    forecast = np.random.default_rng(1).uniform(10, 60, (10, 8))
    scenario = scenario_of(
        forecast,
        capacity=0.8 * forecast.sum(axis=1).mean(),
        max_setups=4,
        holding_cost=np.linspace(1, 3, 8),
        backorder_cost=0.02,
        initial_stock=forecast[0],
        settings={"volatility": 0.1},
    )
    assert simsc.compare(scenario, ["priced"], 200, jobs=1, bounds=True).summary["gap"][0] < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_a_full_line_with_little_noise_costs_little_over_the_optimal_plan(seed):
    forecast = np.random.default_rng(seed).lognormal(4, 0.6, (7, 5))
    scenario = scenario_of(
        forecast,
        capacity=1.1 * forecast.sum(axis=1).mean(),
        max_setups=2,
        initial_stock=1.5 * forecast[:2].sum(axis=0),
        settings={"volatility": 0.002},
    )
    assert row(scenario, runs=20)["cost"] < 1.03 * simsc.solve(scenario).objective


def test_an_item_that_is_cheap_to_leave_short_spares_the_others_building_ahead():
    peak = np.array([0.6, 0.7, 1.1, 2.3, 2.2, 1.4, 0.9, 0.5, 0.6, 0.6])
    forecast = (
        peak[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, (10, 6)) * [300, *[60] * 5]
    )
    scenario = scenario_of(
        forecast,
        capacity=620,
        max_setups=4,
        backorder_cost=[0.02, *[1.3] * 5],
        initial_stock=forecast[0],
        settings={"volatility": 0.35, "volatility_fit": "volume"},
    )
    cost = simsc.compare(
        scenario, ["priced", "two-stage:scenarios=8"], 10, jobs=1, tune=False
    ).summary["cost"]
    assert cost[0] < 1.03 * cost[1]


def test_on_a_calm_line_that_is_short_of_setups_it_is_level_with_the_best_other_policy():
    line = simsc.random_line(9, "train", items=6, periods=10)
    line = line.replace(volatility=0.1, capacity=line.forecast.sum() / 10 / 0.93)
    priced, learned = simsc.compare(line, ["priced", "learned"], 1000, tune=False).summary["cost"]
    assert priced < 1.01 * learned


def test_time_is_held_in_reserve_for_a_peak_but_not_on_a_line_that_is_always_full():
    sizes, week = np.array([400.0, 250, 150, 100, 50]), np.arange(130)[:, None]
    full = with_history(noisy(0, sizes, 0.3, 130), capacity=900, season_length=52)
    assert (full.forecast.sum(axis=1) > 900).any()
    assert not peak_reserve(full, 0.95).time.any()
    peak = 1 + 2 * np.isin(week % 52, range(40, 44))
    peaked = with_history(noisy(0, peak * sizes, 0.3), capacity=1400, season_length=52)
    held = np.flatnonzero(peak_reserve(peaked, 0.95).time)
    assert list(held) == [15, 16, 17, 18]  # each makes up for one of weeks 40 to 43
