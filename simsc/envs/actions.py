"""From any action to an order within every rule of the plant, and back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.envs.observations import item_units
from simsc.plant.arrays import Bools, Floats, any_along, ratio
from simsc.plant.fit import ResidualLimits
from simsc.plant.repair import Repair
from simsc.plant.resources import TOLERANCE
from simsc.plant.rules.lot_sizes import rounded_up
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState


class Decoded(NamedTuple):
    asked: Floats  # (runs, lines, items)
    orders: Orders
    repaired: Bools  # (runs,)


class Actions:
    """A number for each of the `rows`, which are the assigned routes by line and then item.

    Up to 0 it asks for no lot. From there to 1 the lot grows to the route's largest, evenly in
    log(1 + lot / mean demand). With discrete `sizes`, it is the place of one of those.
    """

    def __init__(
        self,
        scenario: Scenario,
        residual: ResidualLimits,
        rows: int,
        sizes: Floats | None,
        buying: bool,
    ) -> None:
        self._residual, self._assigned = residual, scenario.assigned
        self._rows, self._sizes, self._repair = rows, sizes, Repair(scenario, buying)
        self._line, self._item = np.nonzero(scenario.assigned)
        self._unit = item_units(scenario)[self._item]
        self._span = np.log1p(residual.held_lot[:, scenario.assigned] / self._unit)
        self._has_lot_rules = bool(residual.min_lot.any())

    def decode(self, actions: Floats, plant: PlantState) -> Decoded:
        """`actions` are (runs, rows). The highest get the setups."""
        period, claims = plant.period, actions[:, : len(self._item)]
        if self._sizes is None:
            claims = claims.clip(0, 1)
            lots = self._rounded(period, np.expm1(claims * self._span[period]) * self._unit)
        else:
            choices = np.broadcast_to(self._choices(plant), (*claims.shape, len(self._sizes)))
            lots = np.take_along_axis(choices, claims.astype(int)[..., None], axis=2)[..., 0]
        asked = self._by_route(lots) + self._residual.committed[period]
        orders = self._repair(plant, Orders(asked), self._by_route(claims))
        cut = (orders.lots < asked * (1 - TOLERANCE)).reshape(len(lots), -1)
        return Decoded(asked, orders, any_along(cut, 1))

    def encode(self, order: Floats, plant: PlantState) -> NDArray[Any]:
        """For one run. Of discrete sizes, each lot gets the nearest."""
        lots = (order - self._residual.committed[plant.period])[self._assigned]
        actions = ratio(np.log1p(np.maximum(lots, 0) / self._unit), self._span[plant.period])
        unused = 0, self._rows - len(actions)
        if self._sizes is None:
            actions = np.where(actions > 0, np.minimum(actions, 1), -1.0)
            return np.pad(actions, unused, constant_values=-1)
        nearest = 1 + np.abs(self._choices(plant)[0, :, 1:] - lots[:, None]).argmin(axis=1)
        return np.pad(nearest * (actions > 0), unused)

    def mask(self, plant: PlantState) -> NDArray[np.int8]:
        """(runs, rows, sizes): 1 for no lot, and for each size that makes more than the last."""
        choices = self._choices(plant)
        mask = np.zeros((len(plant.inventory), self._rows, choices.shape[2]), np.int8)
        mask[..., 0] = 1
        mask[:, : choices.shape[1], 1:] = choices[..., 1:] > choices[..., :-1]
        return mask

    def _choices(self, plant: PlantState) -> Floats:
        """Each size as a lot that the route can make, (runs or 1, routes, sizes)."""
        assert self._sizes is not None
        residual, route = self._residual, (self._line, self._item)
        if (period := plant.period) == len(residual.capacity):
            return np.zeros((1, len(self._item), len(self._sizes)))
        largest = residual.max_lot[period][route][None]
        if residual.held_lot is not residual.max_lot:
            held = plant.setup[:, self._line] == self._item
            largest = np.where(held, residual.held_lot[period][route], largest)
        lots = self._rounded(period, self._sizes[:, None] * self._unit).T
        choices: Floats = np.minimum(lots, largest[..., None])
        return choices

    def _rounded(self, period: int, lots: Floats) -> Floats:
        """To the nearest lot above 0 that the rules allow. The last axis is routes."""
        if not self._has_lot_rules:
            return lots
        least = self._residual.min_lot[period][self._assigned]
        multiple = self._residual.lot_multiple[period][self._assigned]
        nearest = np.where(multiple > 0, np.rint(ratio(lots, multiple)) * multiple, lots)
        return rounded_up(np.maximum(nearest, least) * (lots > 0), least, multiple)

    def _by_route(self, values: Floats) -> Floats:
        """From (runs, routes) to (runs, lines, items)."""
        if values.shape[1] == self._assigned.size:
            return np.ascontiguousarray(values).reshape(-1, *self._assigned.shape)
        spread = np.zeros((len(values), *self._assigned.shape))
        spread[:, self._assigned] = values
        return spread
