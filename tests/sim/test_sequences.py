"""Changeovers that depend on the sequence, in the kernel and in both engines."""

from itertools import permutations

import numpy as np
import pytest

import simsc
from simsc.planning.changeovers import with_usual_setups
from simsc.plant.changeovers import sequenced
from simsc.plant.ledger import Ledger
from simsc.plant.rules import PLANT_RULES
from simsc.plant.state import PlantState
from simsc.plant.step import replay
from simsc.sim.engines import run_batch, run_simpy
from simsc.sim.schedule import schedule_of
from tests.cases import Fixed, real_plant, scenario_of

# To a darker paint is quick and cheap, and back is not.
PAINTS = scenario_of(
    np.full((2, 3), 10.0),
    items=["black", "white", "grey"],
    capacity=100,
    setup_time=4,
    setup_cost=40,
    holding_cost=0.0,
    backorder_cost=1,
    volatility=0.0,
    changeovers=[
        *[("white", "grey", 1, 10), ("grey", "black", 2, 20), ("white", "black", 3, 30)],
        *[("grey", "white", 10, 100), ("black", "grey", 20, 200), ("black", "white", 30, 300)],
    ],
)
BLACK, WHITE, GREY = range(3)


class Sequencing:
    plant_rules = frozenset(PLANT_RULES)

    def __init__(self, lots, sequence=None, last=None):
        self.order = simsc.Order(lots, last, sequence)

    def decide(self, state):
        return self.order


def with_matrices(scenario, time, cost, **changes):
    rows = [
        (scenario.items[one], scenario.items[other], time[one, other], cost[one, other])
        for one, other in permutations(range(len(time)), 2)
    ]
    return scenario.replace(changeovers=rows, **changes)


@pytest.mark.parametrize(
    ("changes", "order", "sequences", "costs"),
    [
        ({}, {}, [[WHITE, GREY, BLACK]] * 2, [70, 70]),
        ({}, {"sequence": [[BLACK, -1, WHITE]]}, [[BLACK, WHITE, GREY]] * 2, [350, 350]),
        ({"carry_over": True}, {}, [[WHITE, GREY, BLACK], [BLACK, GREY, WHITE]], [70, 300]),
        ({}, {"last": [WHITE]}, [[WHITE, GREY, BLACK]] * 2, [70, 70]),
        (
            {"carry_over": True, "initial_setup": "grey"},
            {"sequence": [[WHITE, GREY, BLACK]]},
            [[WHITE, GREY, BLACK]] * 2,
            [130, 330],
        ),
    ],
)
def test_a_line_runs_its_sequence_and_pays_for_it(changes, order, sequences, costs):
    paints, policy = PAINTS.replace(**changes), Sequencing([[10, 10, 10]], **order)
    schedule = schedule_of(paints, policy, "policy", 0)
    assert schedule.sequence[:, 0].tolist() == sequences
    assert schedule.setup_cost.sum(axis=(1, 2)).tolist() == costs
    assert (schedule.setup_time * 10 == schedule.setup_cost).all()
    run = simsc.simulate(paints, policy, log=True)
    assert run.kpis["setup_cost"] == sum(costs)
    assert run.kpis["workload"] == pytest.approx((60 + sum(costs) / 10) / 200)
    making, changing = (
        run.events[run.events["event"] == own] for own in ("production", "changeover")
    )
    assert making["item"].tolist() == [paints.items[item] for own in sequences for item in own]
    assert (changing["end"] - changing["start"]).sum() == pytest.approx(sum(costs) / 1000)
    history = replay(paints, schedule.lots, paints.forecast, sequence=schedule.sequence)
    assert Ledger(paints, history).cost[0].tolist() == costs


@pytest.mark.parametrize("seed", range(30))
def test_the_chosen_sequence_is_the_cheapest_that_fits(seed):
    rng, count = np.random.default_rng(seed), 3 + seed % 5
    time, cost = rng.integers(0, 20, (2, count + 1, count))
    held, last = (int(own) for own in rng.integers(-1, count, 2)) if seed % 2 else (-1, -1)

    def figures(turns):
        arcs = [
            (one, other) for one, other in zip((held, *turns), turns, strict=False) if one != other
        ]
        return sum(time[arc] for arc in arcs), sum(cost[arc] for arc in arcs)

    options = [
        figures(turns)
        for turns in permutations(range(count))
        if last in (-1, turns[-1]) and held in (-1, last, turns[0])
    ]
    free = int(np.quantile([own for own, _ in options], 0.05))
    paid, price = 6 * (seed % 3 == 0), 2.5 * (seed % 3 == 0)

    def total(time, cost):
        return cost + price * max(time - free, 0) if time <= free + paid else np.inf

    line = scenario_of(np.ones((1, count)), setup_time=time[-1], setup_cost=cost[-1])
    line = with_matrices(line, time[:-1], cost[:-1], carry_over=bool(seed % 2), initial_setup=held)
    line = line.replace(capacity=count + free, overtime=paid, overtime_cost=price)
    orders = sequenced(line, PlantState.opening(line), np.ones((1, 1, count)), np.array([[last]]))
    assert total(*figures(tuple(orders.sequence[0, 0]))) == min(total(*own) for own in options)


def test_many_items_run_family_by_family_in_the_best_order():
    rng = np.random.default_rng(0)
    between = rng.integers(50, 100, (6, 6))
    rows = [(a, b, 0, 1 if a == b else between[a, b]) for a, b in np.ndindex(6, 6)]
    line = scenario_of(np.ones((1, 60)), family=rng.permutation(60) % 6, changeovers=rows)
    best = min(between[own[:-1], own[1:]].sum() for own in permutations(range(6)))
    assert simsc.simulate(line, Fixed(np.ones((1, 1, 60)))).kpis["setup_cost"] == best + 54


@pytest.mark.parametrize(
    ("changes", "sequence", "made"),
    [
        ({"capacity": 67}, None, [30, 10, 20]),  # the routes' own setups would take 12, not 7
        ({"capacity": 37}, None, [15, 5, 10]),
        ({"capacity": 65}, [[BLACK, WHITE, GREY]], [15, 5, 10]),
        ({"capacity": 31}, [[BLACK, WHITE, GREY]], [12, 4, 8]),  # it leaves no time at all
        ({"capacity": 31, "min_lot": 10}, None, [10 + 10 / 3, 0, 10 + 5 / 3]),
        ({"capacity": 42, "fixed": [np.nan, 10, np.nan]}, None, [15, 10, 10]),
        ({"capacity": 38, "whole_units": True}, None, [16, 5, 10]),
    ],
)
def test_orders_that_ignore_the_rule_are_made_to_fit(changes, sequence, made):
    policy = Sequencing([[30, 10, 20]], sequence)
    policy.plant_rules = ()
    run = simsc.simulate(PAINTS.replace(**changes), policy)
    assert run.production[0, 0] == pytest.approx(made)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ([[BLACK, GREY, WHITE]], "needs a time of 104, over its capacity of 100"),
        ([[WHITE, GREY, WHITE]], "names an item twice"),
        ([[WHITE, 3]], "Give places from 0 to 2"),
        ([WHITE, GREY], "returned as sequence"),
    ],
)
def test_a_faulty_sequence_is_refused(sequence, message):
    with pytest.raises(simsc.PolicyError, match=message):
        simsc.simulate(PAINTS, Sequencing([[30, 20, 20]], sequence))


def test_fixed_lots_must_fit_with_their_changeovers():
    PAINTS.replace(fixed=31)
    with pytest.raises(simsc.InputError, match="need 103 in period 1"):
        PAINTS.replace(fixed=32)
    with pytest.raises(simsc.InputError, match="in period 2"):  # it may open with black
        PAINTS.replace(fixed=[[[0, 0, 0]], [[0, 80, 0]]], carry_over=True)


def test_overtime_is_bought_for_the_changeovers():
    paints = PAINTS.replace(capacity=30, overtime=50, overtime_cost=2)
    assert simsc.simulate(paints, Sequencing([[10, 10, 10]])).kpis["overtime"] == 14


def test_launches_change_over_from_the_item_before():
    class Launching:
        def launch(self, now):
            step = round(now.time * 4)
            return 5 * np.eye(3)[[[GREY, WHITE, WHITE, BLACK][step % 4]]] * (
                now.time == step / 4
            ), (np.floor(now.time * 4) + 1) / 4

    costs = [
        simsc.simulate(PAINTS.replace(carry_over=kept), Launching()).kpis["setup_cost"]
        for kept in (False, True)
    ]
    assert costs == [2 * (40 + 100 + 40 + 30), 40 + 130 + 200 + 130]


class Wilful:
    """Its lots, and in odd periods its sequence, follow the digits of the stock."""

    plant_rules = ()

    def __init__(self, scenario):
        self.assigned = scenario.assigned

    def decide(self, state):
        digits = np.floor(np.abs(state.inventory) * 7.3)[..., None, :] % 50 * self.assigned
        turns = np.argsort(-digits, kind="stable")
        turns = np.where(np.take_along_axis(digits, turns, -1) > 0, turns, -1)
        return simsc.Order(digits * (digits > 15), sequence=turns if state.period % 2 else None)

    decide_batch = decide


@pytest.mark.parametrize("seed", range(16))
def test_the_engines_agree(seed):
    plant, rng = real_plant(seed, items=5), np.random.default_rng(seed)
    time, cost = rng.uniform(0, 0.15 * plant.capacity.min(), (5, 5)), rng.uniform(0, 40, (5, 5))
    plant = with_matrices(plant, time, cost) if seed else plant
    plant = plant.replace(mtbf=2, mttr=0.3) if seed % 4 < 3 else plant
    plant = plant.replace(overtime=10, overtime_cost=1) if seed % 3 else plant
    demand = plant.sample_demand(4)
    batch = run_batch(plant, Wilful(plant), demand)
    for run, path in enumerate(demand):
        one = run_simpy(plant, Wilful(plant), path, run=run)
        for mine, theirs in zip(one.history, batch.history, strict=True):
            np.testing.assert_allclose(mine[0], theirs[run], atol=1e-6)
    flowing = simsc.simulate(plant.replace(demand_timing="continuous"), Wilful(plant))
    assert flowing.kpis["workload"] <= 1 + 10 / plant.capacity.min()


def test_no_lower_bound_is_shown():
    result = simsc.compare(PAINTS.replace(volatility=0.3), [Wilful], 2, bounds=True, jobs=1)
    assert result.tables["bounds"].empty


def test_the_usual_changeover_is_that_of_a_good_tour():
    usual = with_usual_setups(PAINTS.replace(holding_cost=100))  # so all run in every period
    assert not len(usual.changeovers)
    assert usual.setup_cost[0, 0] == pytest.approx([20, 40, 10], rel=0.01)
