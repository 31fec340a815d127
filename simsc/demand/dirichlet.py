"""The thesis's expanded Dirichlet law (7.3): the total work is fixed and its mix is random."""

from typing import Any

import numpy as np

from simsc.demand.families import tail_of
from simsc.plant.arrays import Floats, denoised, frozen, ratio
from simsc.plant.cores import in_threads
from simsc.plant.demand import Demand, Marginals
from simsc.plant.streams import Purpose, Streams


class DirichletDemand(Marginals):
    """What is left of the total is spread over the remaining forecast (A.11)."""

    exact_tail = fixed_total = has_volatility = True

    def __init__(self, forecast: Floats, work: Floats, gamma: float) -> None:
        super().__init__(forecast, work)
        self._load = forecast * work
        self._load_left = np.append(np.cumsum(self._load.sum(axis=1)[::-1])[::-1], 0.0)
        self._gamma, self._concentration = gamma, 1 / gamma**2 - 1
        self._alpha = self._concentration * self._load / self._load_left[0]
        self._deviations: dict[int, Floats] = {}  # by period

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        period = len(past)
        alpha = self._alpha[period:][self._alpha[period:] > 0]
        shares = rng.dirichlet(alpha, count) if len(alpha) else np.empty((count, 0))
        level = self.level(period, np.array([(past @ self.work).sum()]))
        return self._paths(shares, period, level.item())

    def sample_runs(self, runs: range, seed: int) -> Floats:
        alpha, streams = self._alpha[self._alpha > 0], Streams(seed, Purpose.DEMAND)
        shares = np.empty((len(runs), len(alpha)))

        def draw(start: int, stop: int) -> None:
            for row, rng in enumerate(streams.each(runs[start:stop]), start):
                shares[row] = rng.dirichlet(alpha)

        # A short draw is mostly Python's work, which threads cannot share.
        in_threads(draw, len(runs), 20 * shares.size * (len(alpha) > 2000))
        return self._paths(shares, 0)

    def _paths(self, shares: Floats, period: int, level: float = 1.0) -> Floats:
        """From shares of the cells that have a forecast."""
        live = self._alpha[period:] > 0
        if live.all():
            paths = shares.reshape(len(shares), *live.shape)
        else:
            paths = np.zeros((len(shares), *live.shape))
            paths[:, live] = shares
        paths *= level * self._load_left[period] / self.work
        return paths

    def level(self, period: int, work_seen: Floats) -> Floats:
        total = self._load_left.item(0)
        left: Floats = total - work_seen
        if not (expected := float(self._load_left.item(period))) > 0:
            return np.ones_like(work_seen)
        # A past above the fixed total cannot come from this law; the forecast then stands.
        if np.count_nonzero(left < 0):
            left = np.where(left < -1e-9 * total, expected, np.maximum(left, 0))
        return left / expected

    def could_give(self, path: Floats) -> bool:
        total, own = self._load_left[0], (path @ self.work).sum()
        return bool(abs(own - total) <= 1e-3 * total and not path[self.forecast == 0].any())

    def for_recorded(self) -> Demand:
        return _Unconditioned(self)

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        return DirichletDemand(forecast, work, float(denoised(self._gamma)))

    def deviation(self, period: int = 0) -> Floats:
        if (deviation := self._deviations.get(period)) is None:
            load = self._load[period:]
            rest = np.maximum(self._load_left[period] - load, 0)
            deviation = frozen(np.sqrt(load * rest / (self._alpha[period:].sum() + 1)) / self.work)
            if load.size <= 2**12:  # larger ones would take more memory than they save time
                self._deviations[period] = deviation
        return deviation

    def tail(self, period: int, item: Any, stock: Floats) -> tuple[Floats, Floats]:
        from scipy.special import betainc, betaln

        own, mean = self._alpha[period], self.forecast[period, item]
        rest = self._alpha[period:].sum() - own
        random = (own > 0) & (rest > 0)
        own, rest = np.where(random, own, 1), np.where(random, rest, 1)
        left = 1 - np.clip(ratio(stock * self.work[item], self._load_left[period]), 0, 1)
        log_scale, own, rest = (betaln(rest, own) + np.log(own))[item], own[item], rest[item]
        with np.errstate(divide="ignore"):  # the step from b to b + 1 in I(a, b), DLMF 8.17.21
            step = rest * np.log(left) + own * np.log1p(-left) - log_scale
        chance = betainc(rest, own, left)
        return tail_of(mean, stock, random[item], np.minimum(chance + np.exp(step), 1), chance)

    def total_deviation(self) -> Floats:
        load = self._load.sum(axis=0)
        rest = np.maximum(load.sum() - load, 0)
        deviation: Floats = np.sqrt(load * rest / (self._concentration + 1)) / self.work
        return deviation

    def total_quantile(self, probability: Floats) -> Floats:
        from scipy.special import betaincinv

        own = self._alpha.sum(axis=0)
        rest = own.sum() - own
        random = (own > 0) & (rest > 0)
        share = betaincinv(np.where(random, own, 1), np.where(random, rest, 1), probability)
        quantile: Floats = np.where(
            random, share * self._load_left[0] / self.work, self.forecast.sum(axis=0)
        )
        return quantile


class _Unconditioned(Demand):
    """The forecast from before any demand is seen, kept throughout: real demand has no total."""

    is_for_recorded = True

    def __init__(self, model: DirichletDemand) -> None:
        super().__init__(model.forecast, model.work)
        self._model = model

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self._model.sample(past[:0], count, rng)[:, len(past) :]

    def deviation(self, period: int = 0) -> Floats:
        return self._model.deviation()[period:]

    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        return self._model.in_units(quantity, forecast, work, cover)
