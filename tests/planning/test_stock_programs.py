"""The MIP under shelf life and limits on stock, against every plan that small cases have."""

from itertools import product

import numpy as np
import pytest

import simsc
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import opening_problem
from simsc.plant.changeovers import sequenced
from simsc.plant.ledger import Ledger
from simsc.plant.state import PlantState
from simsc.plant.step import step
from simsc.solvers import Stop, solve_program
from tests.cases import MODES, scenario_of

RULES = ["life", "minimum", "maximum", "storage", "life minimum maximum storage"]


def small_case(rules, mode, seed):
    """Two items over four periods. Lots are multiples of 2, and at most two fit a period."""
    rng = np.random.default_rng([seed, RULES.index(rules), MODES.index(mode)])
    columns = {
        "life": {"shelf_life": rng.integers(2, 4, 2), "waste_cost": rng.choice([0.2, 6], 2)},
        "minimum": {
            "min_stock": rng.integers(0, 3, (4, 2)),
            "understock_cost": rng.choice([2, 30]),
        },
        "maximum": {"max_stock": rng.integers(2, 4, 2), "overflow_cost": rng.choice([1, 25])},
        "storage": {"storage": rng.integers(1, 6), "space": rng.choice([1, 1.5], 2)},
    }
    given = {name: value for rule in rules.split() for name, value in columns[rule].items()}
    if "life" in rules:
        given["expiring"] = rng.integers(0, 3, (4, 2)) * (np.c_[:4] < 1)
    return scenario_of(
        rng.integers(0, 4, (4, 2)),
        settings=mode,
        capacity=4,
        lot_multiple=2,
        setup_cost=rng.choice([1, 9]),
        holding_cost=rng.choice([0.5, 2], 2),
        backorder_cost=rng.choice([4, 12], 2),
        initial_stock=rng.integers(0, 6, 2),
        lead_time=rng.choice([0, 0, 1], 2),
        receipts=rng.integers(0, 5, (4, 2)) * (rng.random((4, 2)) < 0.15),
        **given,
    )


def cheapest_of_all(scenario):
    orders = [own for own in product((0.0, 2.0, 4.0), repeat=2) if sum(own) <= 4]
    plans = np.array(list(product(orders, repeat=4)))
    state, ledger = PlantState.opening(scenario, len(plans)), Ledger(scenario, len(plans))
    for period, demand in enumerate(scenario.forecast):
        lots = sequenced(scenario, state, plans[:, period, None])
        state, history = step(scenario, state, np.tile(demand, (len(plans), 1)), lots)
        ledger.book(history)
    return ledger.scored_cost.min()


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("rules", RULES)
def test_solve_agrees_with_enumeration(rules, mode):
    for seed in range(6):
        scenario = small_case(rules, mode, seed)
        for method in ("strong", "printed"):
            plan = simsc.solve(scenario, method=method)
            assert plan.status == "optimal"
            assert plan.objective == pytest.approx(cheapest_of_all(scenario)), (seed, method)


@pytest.mark.parametrize(
    ("columns", "cost"),
    [({"shelf_life": 2}, 3 * 100 + 3 * 10), ({"min_stock": 30}, 100 + 6 * 30 + 150)],
)
def test_the_strong_relaxation_is_exact_for_one_item(columns, cost):
    line = scenario_of([[10]] * 6, setup_cost=100, backorder_cost=50, **columns)
    model = LotSizingProgram(opening_problem(line, line.forecast[None]), integer_periods=0)
    assert solve_program(model.program, "highs", Stop()).objective == pytest.approx(cost)


def test_a_peak_that_stock_cannot_last_until_is_blamed_on_the_shelf_life():
    line = scenario_of([[0], [0], [30]], capacity=10, shelf_life=2)
    assert simsc.solve(line, backorders=False).shortfall.short == "shelf life"
