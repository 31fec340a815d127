"""The short cuts that keep many machines and long histories quick give the slow ways' answers."""

import numpy as np
import pytest

import simsc
from simsc.demand.fitted import FittedDemand
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.priced import parts
from simsc.planning.problem import lot_sizing_from, program_limits
from simsc.plant.state import PlantState
from simsc.sim.replay import window
from simsc.solvers import Stop, solve_program
from tests.cases import scenario_of


def machines(items, lines, periods, seed=0, **changes):
    """Any line makes any item, and they are 70% full."""
    rng = np.random.default_rng(seed)
    forecast = rng.uniform(20, 60, (periods, items))
    arrays = {
        "capacity": forecast.sum() / periods / lines / 0.7,
        "unit_time": rng.uniform(0.8, 1.2, (lines, items)),
        "setup_cost": rng.uniform(20, 60, (lines, items)),
        "assigned": True,
    }
    return scenario_of(forecast, lines=[f"m{n}" for n in range(lines)], **arrays | changes)


def test_runs_that_are_decided_together_have_the_order_and_risks_of_one_at_a_time(monkeypatch):
    together = simsc.plan("sales-history", runs=100)
    monkeypatch.setattr(FittedDemand, "by_level", False)
    alone = simsc.plan("sales-history", runs=100)
    assert together.order.equals(alone.order)
    gaps = (together.outlook["shortage_risk"] - alone.outlook["shortage_risk"]).abs()
    assert 0 < gaps.mean() < 0.02
    assert together.record["fill_rate"] == pytest.approx(alone.record["fill_rate"], abs=0.002)
    assert together.outlook["stock"].sum() == pytest.approx(alone.outlook["stock"].sum(), rel=0.02)


def test_the_fitted_level_is_that_of_one_period_after_another():
    model = window(simsc.load("sales-history")).demand_model
    past, level = model.sample_runs(range(3), 0)[:, :6], 1.0
    for period in range(6):
        level = model._next_level(level, past[:, period], period)
    assert model.means(past, 1)[:, 0] == pytest.approx(level * model.forecast[6])


def test_the_fitted_means_alone_are_those_of_its_moments():
    model = window(simsc.load("sales-history")).demand_model
    past = model.sample_runs(range(3), 0)[:, :4]
    assert model.means(past, 5) == pytest.approx(model.moments(past)[0][:, :5])


@pytest.mark.parametrize("seed", range(4))
def test_pooling_an_item_s_lines_keeps_the_optimum(seed):
    scenario = machines(3, 2, 3, seed, carry_over=bool(seed % 2), min_lot=30 * (seed // 2))
    given = program_limits(scenario), PlantState.opening(scenario), scenario.forecast[None]
    problem = lot_sizing_from(scenario, *given, carry_over=scenario.settings.carry_over)
    programs = LotSizingProgram(problem, near=3), LotSizingProgram(problem, "printed")
    pooled, printed = (solve_program(own.program, "highs", Stop()).objective for own in programs)
    assert pooled == pytest.approx(printed)


def test_a_sketch_builds_ahead_for_a_peak_beyond_its_near_periods():
    """The 8 lines can make 800 a period, and the last period needs all that they have to spare."""
    forecast = np.full((12, 14), 50.0)
    forecast[-1] += 12 * 100 / 14
    changes = {"unit_time": 1, "capacity": 100, "setup_cost": 1, "backorder_cost": 100}
    scenario = machines(14, 8, 12, lot_multiple=5, carry_over=True, **changes)
    policy = simsc.make_policy("rolling-mip:z=0", scenario := scenario.replace(forecast=forecast))
    assert policy._near < 12

    def stop(order):
        raise StopIteration(order["quantity"])

    with pytest.raises(StopIteration) as stopped:
        simsc.plan(scenario, policy, 1, on_order=stop)
    lots = stopped.value.value
    assert lots.sum() == pytest.approx(800, abs=15)
    assert not (lots % 5).any()


def test_a_small_plant_with_shared_lines_gets_200_futures_and_its_order_first():
    told = []
    result = simsc.plan(machines(3, 2, 3, volatility=0.3), on_order=told.append)
    assert result.record["options"]["runs"] == 200
    (order,) = told
    assert order.equals(result.order)


def test_a_plant_that_is_too_large_is_refused_before_any_table_is_made(monkeypatch):
    scenario = scenario_of(np.ones((50, 400)), volatility=0.3)
    monkeypatch.setenv("SIMSC_MAX_MEMORY_GB", "0.1")
    monkeypatch.delattr(parts, "Problem")
    with pytest.raises(simsc.InputError, match=r"over the limit of 0\.1 GB\. Use longer periods"):
        simsc.plan(scenario)
