"""A user's own demand model, with its answers checked."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simsc.demand.evolving import RevisedDemand
from simsc.demand.sampled import SampledDemand
from simsc.demand.tabulated import OUTCOMES
from simsc.plant.arrays import Floats, frozen
from simsc.plant.errors import DemandError

_PROBABILITIES = frozen((np.arange(OUTCOMES) + 0.5) / OUTCOMES)


class PlugInDemand(SampledDemand):
    def __init__(self, model: Any, shape: tuple[int, ...], work: Floats) -> None:
        self.own, self._shape = model, shape
        super().__init__(shape, work)

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        if len(past) == self._shape[0]:
            return np.empty((count, 0, self._shape[1]))
        return self.ask("sample", past, count, rng, axes={"count": count})

    def moments(self, past: Floats) -> tuple[Floats, Floats]:
        offered = [self.offers(name) for name in ("mean", "std")]
        moments = [past, past] if all(offered) else list(super().moments(past))
        for at, name in enumerate(("mean", "std")):
            if offered[at]:
                moments[at] = np.array([self.ask(name, own) for own in past])
        return moments[0], moments[1]

    def outcomes(self, past: Floats) -> Floats:
        if not self.offers("quantile"):
            return super().outcomes(past)
        return np.sort(self.quantiles(past, _PROBABILITIES).T)

    def quantiles(self, past: Floats, probabilities: Floats) -> Floats:
        axes = {"probabilities": len(probabilities)}
        return self.ask("quantile", past, probabilities, axes=axes, one_period=True)

    def offers(self, method: str) -> bool:
        """An attribute of that name, such as an array `mean`, is no offer."""
        return callable(getattr(self.own, method, None))

    def ask(
        self,
        method: str,
        past: Floats,
        *arguments: object,
        axes: dict[str, int] | None = None,
        one_period: bool = False,
    ) -> Floats:
        """The method's answer, whose last axes are the periods left and the items."""
        axes = dict(axes or {})
        if not one_period:
            axes["periods left"] = self._shape[0] - len(past)
        axes["items"] = self._shape[1]
        return _answer(self.own, method, len(past), axes, frozen(past.copy()), *arguments)


class RevisingPlugIn(RevisedDemand):
    """One that issues forecasts, through its method `revise`."""

    def __init__(self, model: Any, forecast: Floats, work: Floats) -> None:
        self.own = model
        super().__init__(forecast, work)

    def revised(self, past: Floats, latest: Floats, rngs: Iterable[np.random.Generator]) -> Floats:
        each = zip(past[:, None], latest[:, None], rngs, strict=True)
        return np.concatenate([self.ask(*own) for own in each])

    def deviations(self, past: Floats, latest: Floats) -> Floats:
        each = zip(past, latest, strict=True)
        return np.array([self.issued(forecast)._estimate(own).std for own, forecast in each])

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        issued = len(past) - self.passed(len(past), self.latest)
        paths = np.tile(np.vstack([past[:issued], self.latest]), (count, 1, 1))
        for period in range(issued, self._periods):
            paths[:, period:] = self.ask(paths[:, :period], paths[:, period:], rng)
            if period < len(past):
                paths[:, period] = past[period]
        return paths[:, len(past) :]

    def ask(self, past: Floats, latest: Floats, rng: np.random.Generator) -> Floats:
        axes = dict(zip(("count", "periods left", "items"), latest.shape, strict=True))
        return _answer(self.own, "revise", past.shape[1], axes, past.copy(), latest.copy(), rng)


def _answer(model: Any, method: str, period: int, axes: dict[str, int], *arguments: Any) -> Floats:
    """What the method gives, if that is demand along these `axes`."""
    place = f'Demand model "{type(model).__name__}", {method} after {period} periods'
    try:
        answer = getattr(model, method)(*arguments)
    except (Exception, SystemExit) as error:
        raise DemandError(f"{place}: raised {type(error).__name__}: {error}") from error
    shape = tuple(axes.values())
    wanted = f"Return numbers, ({', '.join(axes)}) = {shape}."
    try:
        values = np.array(answer, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DemandError(f"{place}: returned {answer!r:.60}. {wanted}") from error
    if values.shape != shape:
        raise DemandError(f"{place}: returned shape {values.shape}. {wanted}")
    if not (values.min() >= 0 and values.max() < np.inf):
        wrong = values[~((values >= 0) & (values < np.inf))][0]
        raise DemandError(
            f"{place}: returned {wrong:g}. Demand is finite and 0 or more; cut off negative "
            "draws with np.maximum(draws, 0)."
        )
    return values
