"""The last stage of train_learned.py: the factors of anticipation stock, fitted on real costs.

It is an evolution strategy with antithetic sampling (Salimans and others, 2017). Each pair of runs
meets the same demand, with factors that are moved in opposite directions.
"""

from collections.abc import Iterator

import numpy as np
from experience import Lines, training_lines
from item_critic import Array

from simsc.planning.learned.anticipation import TRAITS, Factors

_START = {
    "item_noise": 0.3,
    "total_noise": 0.6,
    "safety": 0.4,
    "cycle_stock": 0.3,
    "changeovers": 0.6,
    "backorder": 1.0,
    "lost_sale": 0.6,
    "cheapness": 1.0,
    "new_setup": 0.2,
    "margin": 0.8,
    "least_lot": 0.5,
    "nearness": 0.5,
}
_ITEMS = (4, 6, 9, 13, 18, 24)
_LINES, _PAIRS = 20, 4  # in a step, and on a line
_NOISE, _RATE = 0.4, 0.03


def fit_anticipation(layers: dict[str, Array], seed: int, steps: int) -> Iterator[Array]:
    """After each step, a mean of the weights so far that leans to the later ones."""
    rng, network = np.random.default_rng([seed, 1]), {}
    for name, own in layers.items():
        network[name] = own.round(4).astype(np.float32)  # as they are stored
    weights = np.zeros((len(_START), TRAITS))
    weights[:, 0] = np.log([_START[name] for name in Factors._fields])
    mean, square = weights, 0.0
    for step in range(steps):
        lines = training_lines(_ITEMS[step % len(_ITEMS)], lambda _: _LINES, 0.75, rng)
        noise = rng.standard_normal((_LINES * _PAIRS, len(weights)))
        tried = np.tile(weights, (2 * len(noise), 1, 1))
        tried[..., 0] += _NOISE * np.stack([noise, -noise], 1).reshape(len(tried), -1)
        costs, traits = Lines(lines, rng, _PAIRS, twins=2).costs(network, tried)
        costs = costs.reshape(_LINES, _PAIRS, 2)
        rise = (costs[..., 0] - costs[..., 1]) / costs.mean(axis=(1, 2))[:, None]
        gradient = (noise * rise.reshape(-1, 1)).T @ traits[::2] / len(noise)
        square = 0.99 * square + 0.01 * (gradient[:, 0] ** 2).mean()
        size = np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-12
        weights = weights - _RATE * (1 - step / steps) * gradient / size
        mean = mean + (weights - mean) / (1 + step / 4)
        yield mean
