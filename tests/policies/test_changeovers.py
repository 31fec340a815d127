"""`priced` under changeovers that depend on the sequence."""

from itertools import permutations

import numpy as np
import pytest

import simsc
from simsc.planning.changeovers import with_usual_setups
from simsc.planning.kernels.prize_tours import Prizes, collect
from simsc.sim.engines import run_batch
from tests.cases import noisy, real_plant, scenario_of, with_history

QUICK = "priced:points=64,steps=30"


def between_families(count, time, cost):
    return [
        (a, b, time / (1 + 9 * (a == b)), cost / (1 + 9 * (a == b)))
        for a, b in np.ndindex(count, count)
    ]


@pytest.mark.parametrize("most", [2, 6])
def test_a_tour_collects_nearly_all_that_the_best_one_does(most):
    found = best = 0.0
    for seed in range(10):
        rng, family = np.random.default_rng(seed), np.arange(7) % 3
        weights = np.where(
            family == family[:, None], 1.0, rng.uniform(8, 14, (3, 3))[family][:, family]
        )
        prize, owed = np.append(0, rng.uniform(0.1, 12, 6)), np.arange(7) == 4 + 9 * (seed % 2)
        values = {
            (0, *own): prize[list(own)].sum() - weights[(0, *own)[:-1], own].sum()
            for count in range(7)
            for own in permutations(range(1, 7), count)
            if owed[list(own)].sum() == owed.sum() and count - owed.sum() <= most
        }
        tour = collect(weights, Prizes(prize, prize.copy(), owed), most, np.arange(7))
        found, best = found + values[tuple(tour)], best + max(values.values())
    assert found >= 0.98 * best > 0


@pytest.mark.parametrize(("time", "cost", "carry_over"), [(0, 600, True), (22, 0, False)])
def test_families_are_made_together_and_that_pays(time, cost, carry_over):
    line = scenario_of(
        np.full((10, 12), 10.0),
        capacity=160 if time else 400,
        initial_stock=np.linspace(10, 50, 12),
        family=np.arange(12) % 3,
        setup_time=time,
        setup_cost=cost,
        changeovers=between_families(3, time, cost),
        carry_over=carry_over,
        volatility=0.3,
    )
    untold, demand = simsc.make_policy(QUICK, with_usual_setups(line)), line.sample_demand(30)
    untold.plant_rules -= {"changeovers"}
    told, untold = (
        run_batch(line, own, demand) for own in (simsc.make_policy(QUICK, line), untold)
    )
    assert not told.notes
    assert told.kpis["cost"].mean() < 0.9 * untold.kpis["cost"].mean()
    made = [(own.history.production > 0).reshape(-1, 4, 3).sum(axis=1) for own in (told, untold)]
    together, by_chance = (own[own > 0].mean() for own in made)
    assert together > 1.2 * by_chance


def test_lines_that_share_items_take_different_families():
    plant = scenario_of(
        np.full((6, 8), 10.0),
        lines=["east", "west"],
        capacity=70,
        holding_cost=5,
        family=np.arange(8) % 2,
        setup_time=4,
        setup_cost=4,
        changeovers=between_families(2, 15, 15),
        volatility=0.1,
    )
    run = simsc.simulate(plant, simsc.make_policy(QUICK, plant))
    assert run.kpis["fifo_fill_rate"] > 0.97
    assert ((run.production > 0).reshape(6, 2, 4, 2).any(axis=2).sum(axis=2) == 1).all()


@pytest.mark.parametrize("seed", range(8))
def test_it_keeps_the_other_rules_too(seed):
    plant, rng = real_plant(seed, items=4, periods=5), np.random.default_rng(seed)
    rows = [
        (*pair, rng.uniform(0, 0.15 * plant.capacity.min()), rng.uniform(0, 40))
        for pair in permutations(plant.items, 2)
    ]
    booked = 5 * (rng.random(plant.forecast.shape) < 0.3)
    more = [
        {"overtime": 10, "overtime_cost": 1},
        {"orders": booked},
        {"shelf_life": 3},
        {"mtbf": 2, "mttr": 0.2},
    ]
    plant = plant.replace(changeovers=rows, **more[seed // 2])
    policy = simsc.make_policy(QUICK, plant)
    batch, run = run_batch(plant, policy, plant.sample_demand(4)), simsc.simulate(plant, policy)
    assert run.production.any() and not any("made to fit" in note for note in run.notes)
    assert run.kpis["cost"] == pytest.approx(batch.kpis["cost"][0])


def test_a_plan_and_a_frozen_backtest_follow_the_sequence():
    line = with_history(noisy(0, [10, 20, 30, 15], 0.3, 30)).replace(
        family=[0, 1, 0, 1],
        setup_cost=20,
        changeovers=between_families(2, 20, 100),
        carry_over=True,
    )
    assert len(simsc.plan(line, f"{QUICK},service=95%").order)
    result = simsc.backtest(line, [QUICK], periods=3, freeze=1, jobs=1)
    assert result.summary["setup_cost"][0] > 0
