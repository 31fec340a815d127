"""`solve` under each rule of real plants, against an enumeration of all plans in whole units."""

from itertools import product

import numpy as np
import pytest

import simsc
from tests.cases import MODES, Fixed, real_plant, scenario_of
from tests.exact import plain_cost

RULES = {
    "lead time": lambda rng: {"lead_time": rng.integers(1, 3, 2)},
    "receipts": lambda rng: {"receipts": rng.integers(0, 3, (3, 2))},
    "minimum lot": lambda rng: {"min_lot": rng.integers(2, 4, 2)},
    "lot multiple": lambda rng: {"lot_multiple": [2, 1], "min_lot": [0, rng.integers(3)]},
    "unit cost": lambda rng: {"unit_cost": rng.integers(0, 5, (3, 1, 2))},
    "carry-over": lambda rng: {"carry_over": True, "initial_setup": rng.integers(-1, 2)},
    "minimum time": lambda rng: {"carry_over": True, "min_time": [1, 0], "max_setups": 2},
    "warm-up": lambda rng: {"warm_up": 1, "cool_down": int(rng.integers(2))},
}


def small(rng, seed, lines=1, items=2):
    return scenario_of(
        rng.integers(0, 4, (3, items)),
        lines=["near", "far"][:lines],
        capacity=rng.integers(4, 6) if lines == 1 else 3,
        max_setups=rng.integers(1, 3),
        holding_cost=rng.integers(1, 3, items),
        backorder_cost=rng.integers(6, 12, items),
        initial_stock=rng.integers(0, 4, items),
        setup_time=rng.integers(0, 2, items) * (lines == 1),
        setup_cost=rng.integers(0, 9, items),
        settings=dict(volatility=0, **MODES[seed % 4]),
    )


def line_plans(s, line, now=0, held=None):
    """Every way to run a line from `now` on, as its lots and setups by period."""
    if now == len(s.periods):
        yield [], []
        return
    items, carried = range(len(s.items)), s.settings.carry_over
    held = s.initial_setup[line] if held is None else held
    for lots in product(range(int(s.capacity[now, line]) + 1), repeat=len(items)):
        rules = s.min_lot[now, line], s.lot_multiple[now, line], s.min_time[now, line]
        if any(
            q < owed or (q and (q < least or (multiple and q % multiple)))
            for q, least, multiple, owed in zip(lots, *rules, strict=True)
        ):
            continue
        for last in {*items, held} if carried else [-1]:
            first = [held] if carried and held >= 0 else []
            sequence = first + [i for i in items if lots[i] and i not in (*first, last)]
            sequence += [last] if last >= 0 and sequence[-1:] != [last] else []
            setups = np.isin(items, sequence[len(first) :])
            time = sum(lots) + setups @ s.setup_time[now, line]
            fits = time <= s.capacity[now, line] and setups.sum() <= s.max_setups[now, line]
            if fits and not (carried and last < 0 and any(lots)):
                for later in line_plans(s, line, now + 1, last):
                    yield [lots, *later[0]], [setups, *later[1]]


def by_enumeration(s, shortages=True):
    """The cheapest setups for each line's lots, and then the cheapest lots."""
    plans = []
    for line in range(len(s.lines)):
        cheapest = {}
        for lots, setups in line_plans(s, line):
            cost = (setups * s.setup_cost[:, line])[s.scored].sum()
            if cost < cheapest.get(tuple(lots), [np.inf])[0]:
                cheapest[tuple(lots)] = cost, np.array([lots, setups])
        plans.append([plan for _, plan in cheapest.values()])
    return min(
        plain_cost(s, *np.stack(own, axis=2), s.forecast, shortages) for own in product(*plans)
    )


def check(scenario, methods=("strong", "printed")):
    optimum = by_enumeration(scenario)
    for method in methods:
        plan = simsc.solve(scenario, method=method)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", RULES)
def test_each_rule(rule, seed):
    rng = np.random.default_rng([len(rule), seed])
    check(small(rng, seed).replace(**RULES[rule](rng)))


@pytest.mark.parametrize("seed", range(16))
def test_mixes_of_rules(seed):
    rng = np.random.default_rng(seed)
    chosen = [rule(rng) for rule in RULES.values() if rng.random() < 0.5]
    check(
        small(rng, seed).replace(**{name: value for own in chosen for name, value in own.items()})
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_quick_dear_route_beside_a_slow_cheap_one(seed):
    scenario = small(np.random.default_rng(seed), seed, lines=2, items=1)
    check(
        scenario.replace(lead_time=[[seed // 4], [2 - seed % 2]], unit_cost=[[3], [0]], forecast=3)
    )


@pytest.mark.parametrize("seed", range(8))
def test_without_shortages_every_method_agrees_or_says_why_not(seed):
    rng = np.random.default_rng(seed)
    rules = RULES["receipts"](rng) | RULES["unit cost"](rng)
    scenario = small(rng, 0).replace(**rules, lead_time=[1, 0], capacity=7, setup_time=0)
    optimum = by_enumeration(scenario, shortages=False)
    for method in ("strong", "printed", "dp"):
        plan = simsc.solve(scenario, method=method, backorders=False)
        assert plan.objective == (None if np.isinf(optimum) else pytest.approx(optimum))
        assert (plan.shortfall is None) == np.isfinite(optimum)


def test_a_shortfall_names_the_lead_time_or_the_lot_rule():
    plain = scenario_of([[4, 4], [4, 4]], capacity=10)
    late = simsc.solve(plain.replace(lead_time=[0, 1]), backorders=False).shortfall
    assert (late.period, late.short) == ("1", "lead time") and "item-2" in late.message
    assert simsc.solve(plain.replace(min_lot=6), backorders=False).shortfall.short == "lot rules"


@pytest.mark.parametrize("seed", range(24))
def test_a_plan_costs_in_the_simulation_what_it_says(seed):
    scenario = real_plant(seed, periods=4).replace(volatility=0)
    plan, printed = simsc.solve(scenario), simsc.solve(scenario, method="printed")
    assert plan.objective == pytest.approx(printed.objective, rel=1e-5, abs=1e-6)
    follower = Fixed(plan.production)
    if plan.last is not None:
        follower.decide = lambda s: simsc.Order(plan.production[s.period], plan.last[s.period])
    follower.plant_rules = simsc.make_policy("cover-size", scenario).plant_rules
    assert simsc.simulate(scenario, follower).kpis["cost"] == pytest.approx(plan.objective)
