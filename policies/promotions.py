"""A worked example of a demand model. It uses only the public interface.

simsc compare line-3 --demand policies/promotions.py:Promotions
"""

import numpy as np
from numpy.typing import NDArray

import simsc


class Promotions:
    """One period in ten, an item sells three times its forecast; in the next, a third of it."""

    def __init__(self, scenario: simsc.Scenario) -> None:
        self.usual = scenario.forecast

    def sample(
        self, past: NDArray[np.float64], count: int, rng: np.random.Generator
    ) -> NDArray[np.float64]:
        usual = self.usual[len(past) :]
        promoted = past[-1] > 2 * self.usual[len(past) - 1] if len(past) else False
        factors = rng.uniform(0.8, 1.2, (count, *usual.shape))
        for factor in factors.swapaxes(0, 1):
            factor *= np.where(promoted, 1 / 3, np.where(rng.random(factor.shape) < 0.1, 3, 1))
            promoted = factor > 2
        return usual * factors
