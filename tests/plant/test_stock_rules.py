"""Shelf life and the limits on stock, as the kernel simulates them."""

from collections import deque

import numpy as np
import pytest

import simsc
from simsc.plant.ledger import Ledger
from simsc.plant.step import replay
from simsc.sim.engines import run_batch, run_simpy
from tests.cases import MODES, scenario_of


def booked(scenario, lots):
    history = replay(scenario, np.array(lots, float)[:, None], scenario.forecast)
    return history, Ledger(scenario, history)


def test_a_unit_serves_until_its_life_ends_and_then_pays_waste_in_place_of_holding():
    line = scenario_of([[3], [2], [1], [4]], shelf_life=2, waste_cost=7, backorder_cost=20)
    history, ledger = booked(line, [[10], [3], [0], [0]])
    assert history.waste[0, :, 0].tolist() == [0, 5, 2, 0]
    assert history.inventory[0, :, 0].tolist() == [7, 3, 0, -4]
    assert ledger.scored_cost[0] == ledger.totals.cost.sum() == 10 + 7 * 7 + 4 * 20


@pytest.mark.parametrize(
    ("stock", "waste"),
    [(10, [3, 1, 3]), (5, [2, 1, 0]), (2, [0, 0, 0])],
    ids=["undated stock is fresh", "the oldest has gone", "little is left"],
)
def test_dated_opening_stock(stock, waste):
    line = scenario_of([[1]] * 3, shelf_life=3, initial_stock=stock, expiring=[[4], [2], [0]])
    assert booked(line, [[0]] * 3)[0].waste[0, :, 0].tolist() == waste


@pytest.mark.parametrize(("unit_cost", "price"), [(0, 1 + 19 / 5), (4, 4)])
def test_waste_costs_the_unit_cost_or_else_a_share_of_a_backorder(unit_cost, price):
    line = scenario_of([[1]], shelf_life=1, unit_cost=unit_cost)
    assert booked(line, [[3]])[1]["waste_cost"].sum() == pytest.approx(2 * price)


def unit_by_unit(scenario, item, lots, demand):
    """The waste and the closing stock, from a queue of the units' last periods."""
    settings, life = scenario.settings, scenario.shelf_life[item]
    shelf, owed, found = deque([life - 1] * int(scenario.initial_stock[item])), 0, []
    lead = scenario.lead_time[0, item]
    for period, wanted in enumerate(demand):
        made = int(lots[period - lead]) if period >= lead else 0
        late = settings.demand_first and not lead
        early = int(scenario.receipts[period, item]) + made * (not late)
        for arriving, more in ((early, wanted), (made * late, 0)):
            shelf.extend([period + life - 1] * arriving)
            owed += more
            while owed and shelf:
                shelf.popleft()
                owed -= 1
            owed *= not settings.lost_sales
        waste = shelf.count(period)
        shelf = deque(own for own in shelf if own > period)
        found.append((waste, len(shelf) - owed))
    return found


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_ages_agree_with_a_queue_of_units(mode, seed):
    rng = np.random.default_rng(seed)
    line = scenario_of(
        rng.integers(0, 8, (12, 4)),
        settings=mode,
        shelf_life=[2, 3, 5, np.inf],
        initial_stock=rng.integers(0, 20, 4),
        lead_time=rng.integers(0, 3, 4),
        receipts=rng.integers(0, 9, (12, 4)) * (rng.random((12, 4)) < 0.2),
    )
    lots = rng.integers(0, 20, (12, 4)) * (rng.random((12, 4)) < 0.5)
    history, _ = booked(line, lots)
    for item in range(4):
        found = np.c_[history.waste[0, :, item], history.inventory[0, :, item]]
        assert found == pytest.approx(
            np.array(unit_by_unit(line, item, lots[:, item], line.forecast[:, item]))
        )


def test_breaches_are_priced_by_the_unit_and_by_space():
    line = scenario_of(
        [[2, 0], [9, 6]],
        settings={"storage": 15, "overflow_cost": 3, "understock_cost": 5},
        min_stock=[4, 0],
        max_stock=[7, np.inf],
        space=[1, 2],
        holding_cost=0,
        backorder_cost=1,
    )
    _, ledger = booked(line, [[10, 5], [0, 0]])  # it closes with 8 and 5, and then -1 and -1
    assert ledger["overflow"][0] == pytest.approx([1 + 3, 0])
    assert ledger["understock"][0].tolist() == [0, 5]
    assert ledger.scored_cost[0] == pytest.approx(3 * 4 + 5 * 5 + 2)
    assert ledger.totals.cost.sum() == pytest.approx(ledger.scored_cost[0])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"min_stock": 5, "max_stock": 4}, "min_stock of 5, above its max_stock of 4"),
        ({"shelf_life": 0}, "shelf_life of 0"),
        ({"shelf_life": 2.5}, "Give a whole number"),
    ],
)
def test_limits_that_cannot_hold_are_refused(columns, message):
    with pytest.raises(simsc.InputError, match=message):
        scenario_of([[1]], **columns)


class Steady:
    def decide(self, state):
        return np.full((1, 3), 11.0) * (state.period % 3 > 0) * 1.6

    def decide_batch(self, states):
        return np.repeat(self.decide(states)[None], len(states.inventory), axis=0)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_both_engines_book_the_same(mode):
    line = scenario_of(
        np.full((10, 3), 10),
        settings=mode | {"storage": 25},
        shelf_life=[2, 2, 4],
        min_stock=3,
        max_stock=12,
        lead_time=[0, 1, 0],
        capacity=60,
        mtbf=4,
        mttr=0.3,
    )
    paths = line.sample_demand(6)
    batch = run_batch(line, Steady(), paths).kpis
    for name in ("cost", "waste", "understock", "overflow"):
        alone = [run_simpy(line, Steady(), paths[run], run=run).kpis[name][0] for run in range(6)]
        assert batch[name] == pytest.approx(alone)
        assert batch[name].sum() > 0
