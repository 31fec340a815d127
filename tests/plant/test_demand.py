import numpy as np
import pytest
from scipy import stats

import simsc
from simsc.demand.dirichlet import DirichletDemand
from simsc.io.scenarios.building import build_scenario
from simsc.plant.demand import volatility_obtained
from simsc.plant.diagnosis import loading, warnings_of
from simsc.plant.settings import Settings
from simsc.plant.state import PlantState
from simsc.plant.streams import Purpose, Streams
from simsc.sim.episodes import Observer
from tests.cases import THESIS_DEMAND, scenario_of

FORECAST = np.array([[10.0, 40.0], [20.0, 0.0], [5.0, 25.0]])


def small_case(forecast=FORECAST, unit_time=1.0, actuals=None, **settings):
    settings = THESIS_DEMAND | settings
    return scenario_of(
        forecast, capacity=100, unit_time=unit_time, actuals=actuals, settings=settings
    )


def state_after(scenario, *past, recorded=False):
    observer = Observer(scenario, range(1), 0, recorded=recorded)
    for demand in past:
        observer.reveal(np.array([demand], dtype=float))
    return observer.state(PlantState.opening(scenario)._replace(period=len(past)))


def test_moments_and_total_are_those_of_proposition_23():
    odds = 100 / FORECAST[FORECAST > 0] - 1
    gamma = 0.5 * np.sqrt(odds).sum() / odds.sum()  # (7.8)
    variance = gamma**2 * FORECAST * (100 - FORECAST)  # (A.9d)
    scenario = small_case(volatility=0.5)
    paths = scenario.sample_demand(40_000)
    assert paths.sum(axis=(1, 2)) == pytest.approx(100)
    assert paths.mean(axis=0) == pytest.approx(FORECAST, rel=0.015)
    assert paths.var(axis=0) == pytest.approx(variance, rel=0.05)
    assert state_after(scenario).demand_std ** 2 == pytest.approx(variance)


def test_it_is_the_total_work_that_is_fixed():
    paths = small_case(unit_time=[3.0, 1.0]).sample_demand(50)
    assert (paths @ [3, 1]).sum(axis=1) == pytest.approx(3 * 35 + 65)
    assert paths.sum(axis=(1, 2)).std() > 1


def test_the_outlook_spreads_the_remaining_total_over_the_remaining_forecast():
    state = state_after(small_case(), [30, 45])
    assert state.expected_demand == pytest.approx(FORECAST[1:] * 25 / 50)
    assert state.sample_demand(5).sum(axis=(1, 2)) == pytest.approx(25)


def test_conditional_samples_follow_whole_paths_that_began_the_same_way():
    scenario = small_case(volatility=0.6)
    paths = scenario.demand_model.sample(FORECAST[:0], 600_000, np.random.default_rng(1))
    alike = paths[abs(paths[:, 0].sum(axis=1) - 62) < 0.2, 1:]
    state = state_after(scenario, [22, 40])
    drawn = state.sample_demand(5000)
    assert len(alike) > 3000
    for cell in [(0, 0), (1, 0), (1, 1)]:
        assert stats.ks_2samp(alike[:, *cell], drawn[:, *cell]).pvalue > 0.01
    assert state.expected_demand == pytest.approx(alike.mean(axis=0), rel=0.04)
    assert state.demand_std == pytest.approx(alike.std(axis=0), rel=0.06)


@pytest.mark.parametrize(("law", "recorded"), [("independent", False), ("dirichlet", True)])
def test_without_a_fixed_total_the_past_does_not_move_the_outlook(law, recorded):
    state = state_after(small_case(demand=law), [30, 45], recorded=recorded)
    drawn = state.sample_demand(20_000)
    assert np.array_equal(state.expected_demand, FORECAST[1:])
    assert drawn.mean(axis=0) == pytest.approx(FORECAST[1:], rel=0.02)
    assert drawn.std(axis=0) == pytest.approx(state.demand_std, rel=0.04)
    assert drawn.sum(axis=(1, 2)).std() > 1


def test_a_past_above_the_total_leaves_the_forecast():
    assert np.array_equal(state_after(small_case(), [300, 45]).expected_demand, FORECAST[1:])


def test_independent_cells_are_gamma_with_the_volatility_as_set():
    paths = small_case(demand="independent", volatility=0.5).sample_demand(5000)
    assert stats.kstest(paths[:, 0, 1], stats.gamma(4, scale=10).cdf).pvalue > 0.01
    assert abs(np.corrcoef(paths[:, 0, 1], paths[:, 2, 1])[0, 1]) < 0.05


@pytest.mark.parametrize("forecast", [FORECAST, np.zeros((2, 2)), [[7.0]]])
@pytest.mark.parametrize("law", ["dirichlet", "independent"])
def test_no_volatility_gives_the_forecast(forecast, law):
    assert (small_case(forecast, demand=law, volatility=0).sample_demand(3) == forecast).all()


def test_tiny_concentrations_keep_the_total():
    law = DirichletDemand(FORECAST, np.ones(2), gamma=1 - 1e-7)
    paths = law.sample(FORECAST[:0], 2000, np.random.default_rng(0))
    assert paths.sum(axis=(1, 2)) == pytest.approx(100)
    assert not paths[:, 1, 1].any()


def test_an_impossible_volatility_is_told_the_limit():
    with pytest.raises(simsc.InputError, match=r"allows less than 1\. "):
        small_case([[5, 5]], volatility=30)


def test_a_tiny_cell_is_warned_of_and_the_volume_fit_mends_it():
    forecast = [[1000, 800], [900, 0.01]]
    unstated = build_scenario(forecast, capacity=100, settings=Settings(**THESIS_DEMAND))
    assert "volatility_fit" in warnings_of(unstated)[0]
    mended = small_case(forecast, volatility_fit="volume")
    assert not warnings_of(mended)
    assert mended.sample_demand(5000).std(axis=0).sum() / 2700 == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("law", ["dirichlet", "independent"])
def test_the_fit_to_actuals_recovers_the_volatility_that_made_them(law):
    forecast = np.random.default_rng(0).uniform(50, 150, (50, 60))
    actuals = small_case(forecast, demand=law, volatility=0.6, volatility_fit="volume")
    fitted = small_case(
        forecast, actuals=actuals.sample_demand(1)[0], demand=law, volatility_fit="actuals"
    )
    assert volatility_obtained(fitted.demand_model) == pytest.approx(0.6, rel=0.06)


def test_a_run_depends_on_its_seed_and_number_alone():
    scenario = small_case()
    paths = scenario.sample_demand(9, seed=4)
    assert np.array_equal(paths[:3], scenario.sample_demand(3, seed=4))
    assert np.array_equal(paths[7:], scenario.sample_demand(2, seed=4, first_run=7))
    assert not np.isin(paths[:, 0], scenario.sample_demand(9, seed=5)).any()


def test_streams_differ_by_purpose_run_and_part():
    draws = {
        Streams(0, purpose).of(run, part).random()
        for purpose in Purpose
        for run in range(3)
        for part in range(3)
    }
    assert len(draws) == 9 * len(Purpose)


@pytest.mark.parametrize(
    ("line", "peak", "final"),
    [(0, 91, 74), (1, 66, 52), (2, 61, 61), (3, 80, 65), (4, 40, 35), (5, 126, 98), (6, 118, 98)],
)
def test_loading_is_that_of_table_7_1(line, peak, final):
    load = 100 * loading(simsc.load(f"line-{line}"))
    assert (load.max(), load[-1]) == pytest.approx((peak, final), abs=0.6)


@pytest.mark.parametrize("law", ["dirichlet", "independent"])
def test_the_tail_of_a_period_agrees_with_its_samples(law):
    law = small_case(demand=law, volatility=0.6, unit_time=[2.0, 1.0]).demand_model
    demand = law.sample(FORECAST[:1], 100_000, np.random.default_rng(0))[:, 0]
    for stock in (-3.0, 12.0, 25.0):
        beyond, chance = law.tail(1, np.arange(2), np.full(2, stock))
        assert beyond == pytest.approx(np.maximum(demand - stock, 0).mean(axis=0), rel=0.02)
        assert chance == pytest.approx((demand > stock).mean(axis=0), abs=0.005)
