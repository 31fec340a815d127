"""What a demand model is: the protocol for plug-ins, and what the engines and policies rely on."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from simsc.plant.arrays import Floats, ratio
from simsc.plant.streams import Purpose, Streams

NEWSVENDOR_RANGE = (0.01, 10_000.0)  # (6.4) itself can be 0 or infinite


@runtime_checkable
class DemandModel(Protocol):
    """Your own demand. One method, `sample`, is enough.

    Give the model to `load` as `demand`: an object, or a class, which may take the scenario.
    Policies are told its mean, standard deviation and quantiles given the past. Those are estimated
    from its samples, unless it has `mean(past)` or `std(past)`, each (periods left, items), or
    `quantile(past, probabilities)`, which is (probabilities, items) for the next period.

    A model that issues forecasts has `revise(past, forecast, rng)` in the place of `sample`. Both
    arrays have a first axis of paths. It returns an array like `forecast`, whose first period is
    the demand that comes, and whose later ones are the revised forecasts.

    Examples
    --------
    >>> import simsc
    >>> class Flat:
    ...     def sample(self, past, count, rng):
    ...         return rng.uniform(0, 200, (count, 13 - len(past), 13))
    >>> scenario = simsc.load("line-3", demand=Flat())
    >>> round(float(scenario.forecast.mean()))
    100
    """

    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> ArrayLike:
        """Draw the rest of the horizon given the `past`: (count, periods left, items)."""


class Demand(ABC):
    """A demand model with all that simsc asks of one."""

    follows_items = False  # whether the past acts on each item separately
    by_level = True  # whether it only moves a level, so that many runs are worked out at once
    revises = False  # whether it issues forecasts that the past demand does not determine
    exact_tail = False  # whether `tail`, scaled by `level`, is exact given any past
    fixed_total = False  # whether the work over the whole horizon is known
    has_volatility = False  # whether the setting of that name acts on it
    is_for_recorded = False  # whether it stands in for a model that recorded demand would mislead
    distinct_paths: float = math.inf  # the runs after which its paths repeat
    replaced: Floats | None = None  # the forecast before the planner's overrides, ends and orders
    cautions: Sequence[str] = ()  # what the scenario's author should know

    def __init__(self, forecast: Floats, work: Floats) -> None:
        self.forecast = forecast  # (periods, items), the mean before any demand is seen
        self.work = work  # (items,), line time a unit

    def __deepcopy__(self, memo: dict[int, Any]) -> Demand:
        return self

    @abstractmethod
    def sample(self, past: Floats, count: int, rng: np.random.Generator) -> Floats:
        """As `DemandModel.sample`."""

    @abstractmethod
    def deviation(self, period: int = 0) -> Floats:
        """The standard deviations from `period` on, at level 1: (periods left, items)."""

    def sample_runs(self, runs: range, seed: int) -> Floats:
        """A whole path for each run, which depends on its number and the seed alone."""
        streams = Streams(seed, Purpose.DEMAND).each(runs)
        return np.array([self.sample(self.forecast[:0], 1, rng)[0] for rng in streams])

    def judged_future(self, past: Floats, rng: np.random.Generator) -> Floats:
        """The rest of a path that a policy is to be judged on, (periods left, items)."""
        future: Floats = self.sample(past, 1, rng)[0]
        return future

    def sample_after(
        self, past: Floats, known: Floats | None, count: int, rng: np.random.Generator
    ) -> Floats:
        """As `sample`, where the next period's demand may be `known` already."""
        if known is None:
            return self.sample(past, count, rng)
        paths = np.tile(known, (count, len(self.forecast) - len(past), 1))
        if paths.shape[1] > 1:
            paths[:, 1:] = self.sample(np.vstack([past, known]), count, rng)
        return paths

    def given(self, past: Floats, work_seen: Floats) -> ConditionalForecast:
        """For each run's `past` (runs, period, items), which asked for `work_seen` in all."""
        return ConditionalForecast(self, past, self.level(past.shape[1], work_seen))

    def level(self, period: int, work_seen: Floats) -> Floats:
        """The level factor: what the past multiplies all items' remaining demand by."""
        return np.ones_like(work_seen)

    def could_give(self, path: Floats) -> bool:
        """Whether a whole path, perhaps rounded, may have come from this model."""
        return True

    def for_recorded(self) -> Demand:
        """What to tell a policy when the demand that comes is not this model's own."""
        return self

    def for_planning(self) -> Demand:
        """The model without anything that policies are to be judged on."""
        return self

    @abstractmethod
    def in_units(self, quantity: Floats, forecast: Floats, work: Floats, cover: int) -> Marginals:
        """For a dynamic program, in units of `quantity`, which give this `forecast` and `work`.

        A lot lasts for about `cover` periods.
        """

    def total_deviation(self) -> Floats:
        """The standard deviation of each item's demand over the horizon."""
        deviation: Floats = np.sqrt((self.deviation() ** 2).sum(axis=0))
        return deviation

    def work_deviation(self) -> Floats:
        """Of each period's work over all items, where lines must keep time in reserve for it."""
        return np.zeros(len(self.forecast))

    def peak_work(self) -> Floats:
        """Each period's work beyond the usual, where its height is uncertain as a whole."""
        return np.zeros(len(self.forecast))

    def total_quantile(self, probability: Floats) -> Floats:
        """Quantiles (..., items) of that demand, from the Gamma with its mean and variance."""
        from scipy.special import gammaincinv

        mean, variance = self.forecast.sum(axis=0), self.total_deviation() ** 2
        shape = ratio(mean**2, variance, empty=1.0)
        quantile: Floats = np.where(
            variance > 0, gammaincinv(shape, probability) * mean / shape, mean
        )
        return quantile


class Marginals(Demand):
    """A model that knows the distribution of each item's demand in each period."""

    grain: Floats | float = 0.0  # by item, the size of a unit where demand comes in whole ones

    @abstractmethod
    def tail(self, period: int, item: Any, stock: Floats) -> tuple[Floats, Floats]:
        """At level 1, the period's mean demand beyond `stock`, and the chance that there is any."""


class ConditionalForecast:
    """The demand to come in a batch of runs, given each one's past.

    A run's mean and standard deviation are its `scale` times its row of `moments`. Where the past
    acts through a level factor alone, all runs share one row.
    """

    known: Floats | None = None  # (runs, items), this period's demand if it has been revealed
    latest: Floats | None = None  # (runs, periods left, items), where forecasts have been revised

    def __init__(self, model: Demand, past: Floats, scale: Floats) -> None:
        self.model = model
        self.past = past  # (runs, period, items)
        self.scale = scale  # (runs,)

    def model_of(self, run: int) -> Demand:
        """The model with all that this run has seen, apart from its past demand."""
        return self.model

    @property
    def level(self) -> Floats:
        """Each run's expected work to come, over what was forecast before any demand was seen."""
        return self.scale

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation, each (runs or 1, periods left, items)."""
        model, period = self.model, self.past.shape[1]
        left = model.forecast[period:]
        return left[None], (model.deviation(period) if len(left) else left)[None]

    def means(self, periods: int) -> Floats:
        """The first of the `moments`, for so many periods."""
        return self.moments[0][:, :periods]


class ForecastByItem(ConditionalForecast):
    """Each run has `moments` of its own, from which its level follows."""

    @property
    def level(self) -> Floats:
        model = self.model
        forecast = model.forecast[self.past.shape[1] :].sum(axis=0) @ model.work
        return ratio(self.moments[0].sum(axis=1) @ model.work, forecast, 1.0)


class AfterKnownDemand(ForecastByItem):
    """The same, where this period's demand is known. `later` is for the periods after it."""

    def __init__(self, later: ConditionalForecast) -> None:
        super().__init__(later.model, later.past[:, :-1], np.ones_like(later.scale))
        self.later = later
        self.known, self.latest = later.past[:, -1], later.latest

    def model_of(self, run: int) -> Demand:
        return self.later.model_of(run)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        now = self.later.past[:, -1:]
        mean, std = (self.later.scale[:, None, None] * own for own in self.later.moments)
        return np.concatenate([now, mean], axis=1), np.concatenate([0 * now, std], axis=1)


def volatility_obtained(model: Demand) -> float:
    """Deviation over mean, averaged over the cells with their work as weights."""
    return float(ratio((model.deviation() * model.work).sum(), (model.forecast * model.work).sum()))


def forecast_error(forecast: Floats, actuals: Floats, work: Floats) -> tuple[float, float]:
    """The bias of the total, and the volatility left without it, in the sense of the above.

    A normal deviation is the mean absolute error times the root of pi / 2.
    """
    total = (actuals * work).sum()
    level = float(ratio(total, (forecast * work).sum()))
    error = (np.abs(actuals - level * forecast) * work).sum()
    return level - 1, float(np.sqrt(np.pi / 2) * ratio(error, total))


def newsvendor_multiple(model: Demand, service_level: Floats) -> Floats:
    """Equation (6.4) for each item: the odds of no shortage at the stock that (6.5) asks for."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    nodes, weights = (nodes[:, None] + 1) / 2, weights[:, None] / 2
    items = model.forecast.shape[1]
    low, high = np.zeros(items), np.ones(items)
    for _ in range(32):
        chance = (low + high) / 2
        stock = model.total_quantile(chance)
        larger = model.total_quantile(chance + (1 - chance) * nodes)
        fill_rate = chance + (1 - chance) * (weights * ratio(stock, larger, empty=1.0)).sum(axis=0)
        enough = fill_rate >= service_level
        low, high = np.where(enough, low, chance), np.where(enough, chance, high)
    return np.clip(ratio(low, 1 - low), *NEWSVENDOR_RANGE)
