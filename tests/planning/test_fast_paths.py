"""Each short cut gives what the plain way does."""

import numba
import numpy as np
import pytest

import simsc
from simsc.planning.kernels.stock_grid import convolve
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.mip.lots import choose_lots
from simsc.planning.priced import ample_time, choosers
from simsc.planning.priced.lot_offers import _offer
from simsc.planning.problem import opening_problem
from simsc.plant.fit import residual_limits
from simsc.solvers import Stop, solve_program
from tests.cases import random_scenario, scenario_of


@numba.njit
def offer(cost, fixed, unit, reach, target):
    _offer(cost, fixed, unit, reach, target, np.empty_like(cost), np.empty_like(target))


@numba.njit
def convolved(padded, start, stop, weights, mean):
    convolve(padded, start, stop, weights, mean)


@pytest.mark.parametrize("reach", [0, 1, 2, 7, 22, 23, 40])
def test_the_sliding_minimum_matches_trying_every_lot(reach):
    after = np.random.default_rng(reach).integers(0, 30, 23).astype(float)
    cost, target = after.copy(), np.empty(23, np.int64)
    offer(cost, 2.5, 1.0, reach, target)
    for point in range(23):
        tried = [(own + lot + 2.5 * (lot > 0), lot) for lot, own in enumerate(after[point:])]
        assert (cost[point], target[point] - point) == min(tried[: reach + 1])


@pytest.mark.parametrize(("points", "knots"), [(5, 3), (16, 1), (50, 9), (64, 40)])
def test_the_convolution_matches_numpy_s(points, knots):
    rng = np.random.default_rng(points)
    padded, weights, mean = np.zeros(points + knots - 1), rng.random(knots), np.ones(points)
    start, stop = len(padded) // 3, len(padded) // 2
    padded[start:stop] = rng.random(stop - start)
    convolved(padded, start, stop, weights, mean)
    assert mean == pytest.approx(1 + np.convolve(padded, weights, "valid"))


def test_like_items_share_the_setups_that_there_are():
    residual = residual_limits(scenario_of(np.ones((1, 9)), capacity=99, max_setups=4))
    points, costs = np.tile([0.0, 1], (9, 1)), np.c_[[5, 5, 5, 9, 5, 1, 5, 5, 9], np.zeros(9)]
    (lots,) = choose_lots(residual, points, costs, 1e-9, "highs")
    assert lots.sum() == 4 and lots @ costs[:, 0] == 9 + 9 + 5 + 5


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("gap", [0, 0.02])
def test_branching_on_relaxations_keeps_its_gap(seed, gap):
    line = random_scenario(seed, 5, 6, 1 + seed % 2).replace(max_setups=2)
    program = LotSizingProgram(
        opening_problem(line, line.forecast[None]), integer_periods=2
    ).program
    best = solve_program(program, "highs", Stop()).objective
    found = solve_program(program, "highs", Stop(gap, nearly_linear=True))
    whole = found.values[program.matrix().integer]
    assert found.status == "optimal" and whole == pytest.approx(whole.round(), abs=1e-5)
    assert found.bound <= best * (1 + 1e-6) and found.objective * (1 - gap) <= best * (1 + 1e-6)


def setup_heavy(capacity):
    rng = np.random.default_rng(4)
    return scenario_of(
        rng.integers(75, 126, (20, 10)),
        capacity=capacity,
        setup_time=20,
        setup_cost=200 * rng.integers(1, 6, 10),
        holding_cost=rng.integers(1, 6, 10),
        initial_stock=100,
    )


def test_with_no_time_to_search_the_start_is_near_the_optimum():
    line = setup_heavy(10_000)
    best = simsc.solve(line, backorders=False, method="strong").objective
    assert (
        0.99999 * best
        <= simsc.solve(line, backorders=False, time_limit=1e-6).objective
        < 1.01 * best
    )


@pytest.mark.parametrize("backorders", [False, True])
def test_the_start_fits_a_tight_line_and_the_search_goes_on_from_it(backorders):
    line = setup_heavy(1200)
    start = simsc.solve(line, backorders=backorders, time_limit=1e-6)
    assert (
        start.production.sum(axis=2) + 20 * (start.production > 0).sum(axis=2) <= 1200.001
    ).all()
    later = simsc.solve(line, backorders=backorders, gap=0.03)
    assert later.status == "optimal" and later.bound <= later.objective <= start.objective
    assert start.objective < 1.03 * later.bound


@pytest.mark.parametrize("seed", range(3))
def test_lots_with_ample_time_are_those_of_the_knapsack(seed, monkeypatch):
    line = random_scenario(seed, 7, 5, 1)
    line = line.replace(capacity=3 * line.capacity, max_setups=3)
    policy, fitted = simsc.make_policy("priced", line), []

    def never_fitting(*arguments):
        lots, fits = ample_time.ample_lots(*arguments)
        fitted.append(fits.mean())
        return lots, fits & False

    quick = simsc.compare(line, [policy], 9, jobs=1).runs["cost"]
    monkeypatch.setattr(choosers, "ample_lots", never_fitting)
    assert simsc.compare(line, [policy], 9, jobs=1).runs["cost"].tolist() == pytest.approx(quick)
    assert np.mean(fitted) > 0.2
