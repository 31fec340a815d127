"""What an agent sees. Every number x is given as x / (1 + |x|), so none leaves [-1, 1]."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.compiled import in_place, inner
from simsc.plant.demand import ConditionalForecast, Demand
from simsc.plant.residual import ResidualLimits
from simsc.plant.scenario import Scenario

Singles = NDArray[np.float32]
Fill = Callable[[Any], None]  # takes the place of an observation's loop, and gets its arguments


def item_units(scenario: Scenario) -> Floats:
    """Each item's mean forecast a period; for one with none, that of all items."""
    mean = scenario.forecast.mean(axis=0)
    return np.where(mean > 0, mean, mean.mean() or 1.0)


class Observations:
    def __init__(self, scenario: Scenario, residual: ResidualLimits, lookahead: int) -> None:
        self._scenario, self._residual, self._lookahead = scenario, residual, lookahead
        self._unit = item_units(scenario)
        self._templates: dict[tuple[type, int], Singles] = {}
        parts = self._parts(0, scenario.demand_model)
        ends = np.cumsum([part.size for part in parts.values()]).tolist()
        self.size: int = ends[-1]
        self.layout = {
            name: (slice(end - part.size, end), part.shape)
            for (name, part), end in zip(parts.items(), ends, strict=True)
        }

    def of(
        self,
        forecast: ConditionalForecast,
        stock: Floats,
        up: Bools,
        into: Singles | None = None,
        fill: Fill | None = None,
    ) -> Singles:
        """(runs, size), from arrays whose first axis is runs."""
        period, model = forecast.past.shape[1], forecast.model
        key, scaled = (type(model), period), self.layout["demand_level"][0].stop
        if (template := self._templates.get(key)) is None:
            if len(self._templates) * self.size > 10**7:
                self._templates.clear()
            parts = [part.ravel() for part in self._parts(period, model).values()]
            template = self._templates[key] = np.concatenate(parts).astype(np.float32)
            template[scaled:] /= 1 + template[scaled:]
        observed = np.empty((len(stock), self.size), np.float32) if into is None else into
        (fill or _fill)((observed, stock, forecast.scale, template, self._unit, scaled))
        if model.follows_items or forecast.known is not None:
            for name, values in self._demand_parts(*forecast.moments, forecast.level).items():
                observed[:, self.layout[name][0]] = (values / (1 + values)).reshape(len(stock), -1)
        if np.count_nonzero(up) < up.size:
            observed[:, self.layout["lines_up"][0]] *= up
        return observed

    def named(self, observation: NDArray[Any]) -> dict[str, NDArray[Any]]:
        runs = observation.shape[:-1]
        return {
            name: observation[..., where].reshape(*runs, *shape)
            for name, (where, shape) in self.layout.items()
        }

    def _parts(self, period: int, model: Demand) -> dict[str, Floats]:
        """At level 1, before squashing. Stock is first, then what the level scales."""
        scenario, residual, unit = self._scenario, self._residual, self._unit
        periods = len(scenario.periods)
        now = min(period, periods - 1)

        deviation = model.deviation(period) if period < periods else model.forecast[:0]
        worth = (scenario.holding_cost.mean(axis=0) * unit).mean() or 1.0
        line_time = residual.capacity.mean(axis=0)[:, None]
        return {
            "stock": np.zeros(len(unit)),
            **self._demand_parts(model.forecast[period:], deviation, np.ones(1)),
            "periods_left": np.array([periods - period], dtype=float),
            "capacity": self._ahead(ratio(residual.capacity[period:], line_time.T)),
            "setups": self._ahead(residual.setups[period:]),
            "lines_up": np.ones(len(scenario.lines)),
            "holding_cost": scenario.holding_cost[now] * unit / worth,
            "backorder_cost": scenario.backorder_cost[now] * unit / worth,
            "max_lot": (residual.max_lot[now] / unit)[scenario.assigned],
            "load": ratio(residual.unit_time[now] * unit, line_time)[scenario.assigned],
        }

    def _demand_parts(self, mean: Floats, std: Floats, level: Floats) -> dict[str, Floats]:
        """From arrays whose last axes are the periods left and the items."""
        return {
            "demand": self._ahead(mean / self._unit),
            "demand_std": self._ahead(std / self._unit),
            "demand_left": mean.sum(axis=-2) / self._unit,
            "demand_level": level,
        }

    def _ahead(self, values: Floats) -> Floats:
        padded = np.zeros((*values.shape[:-2], self._lookahead, values.shape[-1]))
        padded[..., : values.shape[-2], :] = values[..., : self._lookahead, :]
        return padded


@inner
def fill_flat(filling: Any, runs: slice) -> None:
    observed, stock, level, template, unit, scaled = filling
    _fill((observed[runs], stock[runs], level[runs], template, unit, scaled))


@in_place
def _fill(filling: Any) -> None:
    """From the place `scaled` on, the template is squashed already."""
    observed, stock, level, template, unit, scaled = filling
    one, items = np.float32(1), stock.shape[1]
    demand, fixed = template[items:scaled], template[scaled:]
    for run in range(len(observed)):
        factor, own, rest = (
            np.float32(level[run]),
            observed[run, items:scaled],
            observed[run, scaled:],
        )
        for item in range(items):
            observed[run, item] = stock[run, item] / (unit[item] + abs(stock[run, item]))
        for at in range(len(demand)):
            own[at] = factor * demand[at] / (one + factor * demand[at])
        for at in range(len(fixed)):
            rest[at] = fixed[at]
