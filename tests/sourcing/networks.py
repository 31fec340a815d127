"""Small sourcing cases, and the programs of chapter 9 written out with SciPy alone."""

import itertools

import numpy as np
from scipy.optimize import linprog

from tests.cases import scenario_of


def small_case(seed, paths=12, lines=3, items=3, periods=3, load=None):
    """A scenario, its paths and their chances. Odd seeds have weights, every third min times."""
    rng = np.random.default_rng(seed)
    forecast = rng.uniform(10, 40, (periods, items)) * (rng.random((periods, items)) < 0.9)
    load = load or rng.uniform(0.5, 1.0)
    capacity = rng.uniform(0.7, 1.3, (periods, lines)) * forecast.mean() * items / lines / load
    routes = (periods, lines, items)
    scenario = scenario_of(
        forecast,
        lines=[f"plant-{line}" for line in range(lines)],
        capacity=capacity,
        unit_time=rng.uniform(0.7, 1.3, routes),
        min_time=(seed % 3 == 0) * rng.uniform(0, 0.3, routes) * capacity[:, :, None],
        max_time=rng.uniform(0.4, 1.3, routes) * capacity[:, :, None],
        initial_stock=rng.uniform(-3, 25, items),
        assignment_cost=rng.integers(1, 30, (lines, items)),
        assigned=rng.random((lines, items)) < 0.7,
        settings={"volatility": 0.4, "service_level": rng.uniform(0.5, 0.95)},
    )
    chances = rng.dirichlet(np.full(paths, 3.0)) if seed % 2 else np.full(paths, 1 / paths)
    return scenario, scenario.sample_demand(paths, seed), chances


def plain_shortfall(scenario, routes, demand, chances):
    """The least e >= 0 for which (9.8) is feasible with e times mean demand so far given free."""
    paths, periods, items = demand.shape
    shapes = [(paths, periods, *routes.shape), (paths, periods, items), (periods, items), ()]
    ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    made, lack, edge, gift = (
        np.arange(start, end).reshape(shape)
        for (start, end), shape in zip(itertools.pairwise(ends), shapes, strict=True)
    )
    so_far = demand.cumsum(axis=1)
    scale = np.tensordot(chances, so_far, 1) + np.maximum(-scenario.initial_stock, 0)
    rows, limits = [], []

    def at_most(limit, *terms):
        rows.append(np.zeros(ends[-1]))
        limits.append(limit)
        for columns, weight in terms:
            rows[-1][columns] = weight

    for w, t, line in np.ndindex(paths, periods, len(routes)):
        at_most(scenario.capacity[t, line], (made[w, t, line], scenario.unit_time[t, line]))
    for t, i in np.ndindex(periods, items):
        at_most(0, (lack[:, t, i], chances), (edge[t, i], scenario.settings.service_level - 1))
        for w in range(paths):
            terms = (made[w, : t + 1, :, i], -1), (lack[w, t, i], -1), (edge[t, i], 1)
            at_most(scenario.initial_stock[i] - so_far[w, t, i], *terms, (gift, -scale[t, i]))
    bounds = np.array([[0, np.inf]] * ends[-1])
    bounds[made, 0] = scenario.min_time * routes / scenario.unit_time
    bounds[made, 1] = np.minimum(scenario.max_time, 1e9) * routes / scenario.unit_time
    bounds[edge, 0] = -np.inf
    solved = linprog(np.arange(ends[-1]) == gift, np.array(rows), limits, bounds=bounds)
    return solved.fun if solved.success else np.inf


def cheapest_by_enumeration(scenario, demand, chances, kept=False):
    cells = scenario.listed.size
    every = np.array(list(itertools.product([False, True], repeat=cells)))
    every = every.reshape(-1, *scenario.listed.shape) | kept
    costs = (every * scenario.assignment_cost).sum(axis=(1, 2))
    for at in np.argsort(costs):
        if plain_shortfall(scenario, every[at], demand, chances) < 1e-9:
            return costs[at]
    return None
