import pytest

import simsc
from tests.cases import MODES, POLICIES, random_scenario, scenario_of


@pytest.mark.parametrize(
    "spec",
    [
        "rolling-mip:gap=0,integer_periods=4",
        "rolling-mip:gap=0,formulation=printed",
        "two-stage:method=extensive,scenarios=2,gap=0",
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_without_noise_replanning_costs_the_optimum(spec, seed):
    scenario = random_scenario(seed, settings=dict(volatility=0, **MODES[seed]))
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert run.kpis["cost"] == pytest.approx(simsc.solve(scenario).objective, 1e-5, 1e-6)


@pytest.mark.parametrize("spec", ["rolling-mip", "two-stage"])
def test_a_window_hides_what_lies_past_it(spec):
    scenario = scenario_of([[0], [0], [30]], capacity=10)
    whole, short = (
        simsc.simulate(scenario, simsc.make_policy(spec, scenario, window=window))
        for window in (None, 2)
    )
    assert whole.production.ravel() == pytest.approx([10, 10, 10])
    assert short.production.ravel() == pytest.approx([0, 10, 10])


def test_a_solve_that_the_clock_stops_is_counted():
    scenario = simsc.load("line-0")
    run = simsc.simulate(scenario, simsc.make_policy("rolling-mip:time_limit=1e-6", scenario))
    assert any("clock" in note for note in run.notes)
    assert any("no plan" in note for note in run.notes)


@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize(
    ("forecast", "arrays"),
    [
        ([[0, 0], [0, 0]], {"capacity": 10}),
        ([[5, 5], [5, 5]], {"capacity": 0}),
        ([[5, 5], [5, 5]], {"capacity": 10, "max_setups": 0}),
        ([[5, 5], [5, 5]], {"capacity": 10, "assigned": False}),
        ([[5, 5], [5, 5]], {"capacity": 10, "initial_stock": 1e12}),
    ],
)
def test_nothing_is_made_where_nothing_can_or_need_be(spec, forecast, arrays):
    scenario = scenario_of(forecast, **arrays)
    assert not simsc.simulate(scenario, simsc.make_policy(spec, scenario)).production.any()


@pytest.mark.parametrize("spec", POLICIES)
def test_a_deep_backlog_fills_the_line(spec):
    scenario = scenario_of([[5, 5]] * 3, capacity=20, max_setups=1, initial_stock=[-1e6, 99])
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert run.production[:, 0, 0] == pytest.approx(20)


@pytest.mark.parametrize("spec", ["two-stage", "priced"])
def test_just_enough_is_built_ahead_of_a_stretch_of_full_periods(spec):
    # Four periods each lack 8 units, which only the first has time for. Equal holding costs leave
    # prices unable to say which item should build them.
    forecast = [[6] * 5, *[[21.6] * 5] * 4, [6] * 5]
    scenario = scenario_of(forecast, capacity=100, settings={"volatility": 0.002})
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert 30 + 32 - 1 < run.production[0].sum() < 30 + 32 + 12
