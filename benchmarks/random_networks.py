"""Small networks with setups and breakdowns, each from a seed."""

import numpy as np

from simsc.io.scenarios.building import build_scenario
from simsc.plant.settings import Settings

SHAPES = ((2, 3), (2, 4), (3, 3), (2, 5), (3, 4))  # lines and items


def small_network(seed):
    rng = np.random.default_rng(seed)
    (lines, items), periods = SHAPES[seed % len(SHAPES)], rng.integers(4, 9)
    mean = rng.uniform(30, 150, items)
    capacity = rng.uniform(0.6, 1.4, lines)
    capacity *= mean.sum() / capacity.sum() / rng.uniform(0.45, 0.75)
    fails = rng.random(lines) < 0.5
    fails[rng.integers(lines)] = True
    return build_scenario(
        mean * rng.uniform(0.7, 1.3, (periods, items)),
        name=f"network {seed}",
        lines=[f"plant-{line + 1}" for line in range(lines)],
        capacity=capacity,
        max_setups=rng.integers(1, items + 1, lines),
        setup_time=capacity[:, None] * rng.uniform(0, 0.1, (lines, items)),
        unit_time=rng.uniform(0.8, 1.2, (lines, items)),
        assignment_cost=rng.integers(5, 21, (lines, items)),
        initial_stock=mean * rng.uniform(0.3, 1.2, items),
        mtbf=np.where(fails, rng.uniform(3, 15, lines), np.inf),
        mttr=fails * rng.uniform(0.3, 2, lines),
        settings=Settings(
            volatility=rng.uniform(0.1, 0.4),
            demand="dirichlet",
            service_level=rng.choice([0.9, 0.95, 0.97]),
        ),
    )
