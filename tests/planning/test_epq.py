import itertools
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.planning.epq import splits
from tests.cases import scenario_of


def test_theorem_1_on_paper():
    # Modified demands 8 * (1 - 8/16) = 4 and 12 * (1 - 12/48) = 9 have roots 2 and 3.
    best = simsc.cover_sizes([8, 12, 0], 1, setups=5, production_rate=[16, 48, 1])
    assert best.cover.tolist() == pytest.approx([1 / 2, 1 / 3, np.inf])
    assert best.lot.tolist() == pytest.approx([4, 4, 0])
    assert best.cost == pytest.approx(25 / 10)
    assert simsc.cover_sizes([4, 9], 1, 5).cost == pytest.approx(25 / 10)


def test_theorem_5_on_paper():
    # Variances of 48 and 240 take the modified demands to 4 - 3 = 1 and 9 - 5 = 4.
    best = simsc.cover_sizes([8, 12], 1, 3, [16, 48], variance=[48, 240])
    assert (*best.cover, best.cost) == pytest.approx((1, 1 / 2, 9 / 6))


@pytest.mark.parametrize("seed", range(40))
def test_whole_frequencies_are_the_enumerated_best(seed):
    rng = np.random.default_rng(seed)
    items = int(rng.integers(1, 5))
    setups = items + int(rng.integers(0, 9))
    holding = rng.choice([0, 1, 1, 3, 1e-6, 400], items) if seed % 2 else rng.lognormal(0, 2, items)
    every = np.array(list(itertools.product(range(1, 10), repeat=items)))
    least = (holding / every / 2).sum(axis=1)[every.sum(axis=1) <= setups].min()
    best = simsc.cover_sizes(np.ones(items), holding, setups, integer=True)
    assert best.cost == pytest.approx(least) and best.frequency.sum() <= setups


def test_no_single_setup_is_better_placed_among_many():
    weight = np.random.default_rng(0).lognormal(0, 3, 5000)
    count = simsc.cover_sizes(weight, 1, 10**9, integer=True).frequency
    assert count.sum() == 10**9
    assert (weight / count / (count + 1)).max() <= (weight / count / (count - 1 + 1e-300)).min()


def many(seed, items, lines, load):
    rng = np.random.default_rng(seed)
    demand = rng.uniform(5, 40, items)
    return scenario_of(
        [demand],
        lines=list("abc")[:lines],
        capacity=rng.dirichlet([8] * lines) * demand.sum() / load,
        max_setups=rng.integers(1, 6, lines),
        holding_cost=rng.uniform(1, 3, items),
        unit_time=rng.uniform(0.8, 1.1, (lines, items)),
    )


def least_at_the_vertices(scenario):
    """A concave cost is least at a vertex, and each vertex solves a basis of (4.6b) and (4.6c)."""
    lines, items = scenario.assigned.shape
    speed = scenario.capacity[0][:, None] / scenario.unit_time[0]
    rows = np.vstack(
        [np.tile(np.eye(items), lines), np.repeat(np.eye(lines), items, 1) / speed.ravel()]
    )
    rows = np.hstack([rows, np.eye(items + lines)[:, items:]])
    least = np.inf
    for basis in map(list, itertools.combinations(range(rows.shape[1]), len(rows))):
        if np.linalg.matrix_rank(rows[:, basis]) == len(rows):
            point = np.zeros(rows.shape[1])
            point[basis] = np.linalg.solve(rows[:, basis], [*scenario.forecast[0], *[1] * lines])
            if point.min() > -1e-9:
                part = np.where(point > 1e-9, point, 0)[:-lines].reshape(lines, items)
                weight = scenario.holding_cost[0] * part * np.maximum(1 - part / speed, 0)
                least = min(least, (np.sqrt(weight).sum(1) ** 2 / 2 / scenario.max_setups[0]).sum())
    return least


@pytest.mark.parametrize("seed", range(12))
def test_the_multi_line_optimum_is_the_enumerated_one(seed, monkeypatch):
    scenario = many(seed, *[(5, 2), (3, 3)][seed % 2], load=[0.4, 0.8, 0.9][seed % 3])
    least = least_at_the_vertices(scenario)
    if seed >= 6:  # the program must find it alone
        monkeypatch.setattr(splits, "anneal", lambda _, start, effort: start)
    best = simsc.cycles(scenario)
    assert best.record["status"] == "optimal"
    assert (best.cost, best.bound) == pytest.approx((least, least), rel=1e-5)
    assert best.routes.groupby("item")["demand"].sum().tolist() == pytest.approx(
        scenario.forecast[0]
    )
    assert simsc.cycles(scenario, time_limit=1e-9).bound <= least


def test_the_command_gives_theorem_1_for_a_scenario(tmp_path):
    words = ["cycles", "line-3", "--json", "--out", str(tmp_path)]
    answer = json.loads(CliRunner().invoke(app, words).stdout)
    line = simsc.load("line-3")
    demand = line.forecast.mean(axis=0)
    roots = np.sqrt(line.holding_cost[0] * demand * (1 - demand / line.capacity[0, 0]))
    assert answer["cost"] == pytest.approx(roots.sum() ** 2 / 10)
    assert [row["cover"] for row in answer["routes"]] == pytest.approx(roots.sum() / 5 / roots)
    whole = simsc.cycles(line, integer=True)
    assert 13 / whole.routes["cover"].to_numpy() == pytest.approx(
        np.round(13 / whole.routes["cover"])
    )
    assert simsc.cycles(line, stochastic=True).cost < answer["cost"] < whole.cost
    assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0


def test_a_random_rate_is_the_mean_over_the_horizon():
    settings = {"volatility": 0.5, "demand": "independent"}
    scenario = scenario_of([[40]] * 4, capacity=100, max_setups=1, settings=settings)
    assert simsc.cycles(scenario, stochastic=True).cost == pytest.approx((24 - 400 / 4 / 100) / 2)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"capacity": 30}, {}, '"B" has a demand rate of 30 a period, at or above .* of 30'),
        ({"max_setups": np.inf}, {}, 'Line "line" has no limit on setups'),
        ({}, {"integer": True}, 'Line "line" has 1 setups .* 2 items.*--time-unit of 2'),
        ({"lines": ["x", "y"], "capacity": 18}, {}, 'Lines "x", "y" cannot carry.*111.1%'),
        ({"assigned": [True, False]}, {}, '"B" .* production rate of 0'),
    ],
)
def test_what_cannot_be_is_named(arrays, options, message):
    usual = {"capacity": 100, "max_setups": 1, "items": ["A", "B"]}
    with pytest.raises(simsc.InputError, match=message):
        simsc.cycles(scenario_of([[10, 30]], **usual | arrays), **options)


def test_one_overloaded_line_gets_the_formula_and_a_warning():
    with pytest.warns(simsc.ScenarioWarning, match='Line "line" cannot carry'):
        assert simsc.cycles(scenario_of([[10, 30]], capacity=35, max_setups=1)).cost > 0


@pytest.mark.parametrize("seed", range(12))
def test_cover_sizing_is_the_enumerated_best(seed):
    rng = np.random.default_rng(seed)
    demand, stock = rng.integers(1, 20, (4, 3)), rng.integers(0, 40, 3)
    holding = rng.uniform(1, 3, 3)
    stock = np.minimum(stock, demand.sum(axis=0) - 1)
    scenario = scenario_of(
        demand, capacity=500, max_setups=2, holding_cost=holding, initial_stock=stock
    )
    patterns = [range(first, 4, cover) for cover in range(1, 5) for first in range(cover)]

    def cost(item, pattern):  # capacity is ample, so each lot lasts until the next
        so_far, made = np.cumsum(demand[:, item]), np.full(4, stock[item])
        for period in pattern:
            made[period:] = max(stock[item], so_far[min(period + pattern.step, 4) - 1])
        return holding[item] * (made - so_far).sum() if (made >= so_far).all() else np.inf

    least = min(
        sum(cost(*pair) for pair in enumerate(chosen))
        for chosen in itertools.product(patterns, repeat=3)
        if np.bincount([period for pattern in chosen for period in pattern]).max() <= 2
    )
    plan = simsc.solve(scenario, method="cover-sizing", backorders=False)
    assert plan.objective == (None if least == np.inf else pytest.approx(least))
    for item, cover in enumerate(plan.covers if plan.objective else ()):
        assert not (np.diff(np.flatnonzero(plan.production[:, 0, item])) % cover).any()
