"""The demand of episode after episode, from a kind of stream that `compare` never draws on."""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.compiled import compiled
from simsc.model.demand import DemandLaw, DirichletDemand


class DemandSource:
    """Draws `count` episodes at a time, since each call has a price."""

    def __init__(self, law: DemandLaw) -> None:
        self._law = law
        self.count = min(max(2**12 // law.forecast.size, 1), 16)
        self._alpha = None
        # If every alpha is small, all draws may underflow, which NumPy guards against.
        if isinstance(law, DirichletDemand) and law.alpha.max() >= 1:
            self._alpha = law.alpha
        self._units = (law.forecast * law.work).sum() / law.work  # of each item in all the work

    @staticmethod
    def stream(seed: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(seed))

    def fill(self, paths: Floats, rng: np.random.Generator) -> None:
        """`paths` is (count, periods, items)."""
        if self._alpha is None:
            paths[:] = self._law.sample(self.count, rng)
        else:
            _dirichlet(paths, self._alpha, self._units, rng)


@compiled
def _dirichlet(paths: Floats, alpha: Floats, units: Floats, rng: np.random.Generator) -> None:
    """Gamma draws by Marsaglia and Tsang (2000), with each cell's constants worked out once."""
    for period, item in np.ndindex(alpha.shape):
        own = float(alpha[period, item])
        shape = own + (own < 1) - 1 / 3
        spread = 1 / np.sqrt(9 * shape)
        for path in range(len(paths)):
            draw = 0.0
            while own > 0 and draw <= 0:
                normal, uniform = rng.standard_normal(), rng.random()
                cube, square = (1 + spread * normal) ** 3, normal * normal
                if cube > 0 and (
                    uniform < 1 - 0.0331 * square * square
                    or np.log(uniform) < square / 2 + shape * (1 - cube + np.log(cube))
                ):
                    draw = shape * cube
            paths[path, period, item] = draw * rng.random() ** (1 / own) if 0 < own < 1 else draw
    for path in range(len(paths)):
        whole = paths[path]
        factor = 1 / whole.sum()
        for period, item in np.ndindex(alpha.shape):
            whole[period, item] *= factor * units[item]
