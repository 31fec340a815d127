"""From an action of `Planning-v1` to an order within every rule of the plant, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simsc.envs.actions import Actions, Decoded, Given
from simsc.plant.arrays import Floats, any_along, ratio
from simsc.plant.lot_rules import rounded_up
from simsc.plant.plant_state import PlantState
from simsc.plant.residual import ResidualLimits, repair
from simsc.plant.scenario import Scenario


class ItemActions:
    """A number for each of the `rows`: as in `Actions`, or else the place of one of the `sizes`."""

    def __init__(
        self, scenario: Scenario, residual: ResidualLimits, rows: int, sizes: Floats | None
    ) -> None:
        self._residual, self._assigned, self._rows = residual, scenario.assigned, rows
        self._sizes, self._plain = sizes, Actions(scenario, residual)
        self._line, self._item = np.nonzero(scenario.assigned)
        self._has_rules = bool(scenario.settings.carry_over or residual.min_lot.any())

    def decode(self, actions: Given, plant: PlantState) -> Decoded:
        """`actions` are (runs, rows)."""
        period, plain = plant.period, self._plain
        claims = plain.claims(actions)
        if self._sizes is None:
            lots = plain.lots(period, claims)
        else:
            choices = np.broadcast_to(self._choices(plant), (*claims.shape, len(self._sizes)))
            lots = np.take_along_axis(choices, claims.astype(int)[..., None], axis=2)[..., 0]
        if not self._has_rules:
            return plain.fit(period, claims, lots)
        asked, ranks = np.zeros((2, len(lots), *self._assigned.shape))
        asked[:, self._assigned], ranks[:, self._assigned] = self._rounded(period, lots), claims
        asked += self._residual.committed[period]
        orders = repair(self._residual, period, asked, plant.setup, ranks)
        cut = (orders < asked * (1 - 1e-7)).reshape(len(lots), -1)
        return Decoded(asked, orders, any_along(cut, 1))

    def decoding(self, period: int, actions: Given) -> tuple[Decoded, Any]:
        """As in `Actions`, for continuous actions with no lot rules and no carry-over."""
        return self._plain.decoding(period, actions)

    def encode(self, order: Floats, plant: PlantState) -> NDArray[Any]:
        """For one run. Of discrete sizes, each lot gets the nearest."""
        actions = self._plain.encode(plant.period, order)
        if self._sizes is None:
            return np.pad(actions, (0, self._rows - len(actions)), constant_values=-1)
        lots = (order - self._residual.committed[plant.period])[self._assigned]
        nearest = 1 + np.abs(self._choices(plant)[0, :, 1:] - lots[:, None]).argmin(axis=1)
        return np.pad(nearest * (actions > 0), (0, self._rows - len(actions)))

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
        lots = self._rounded(period, self._sizes[:, None] * self._plain.unit).T
        choices: Floats = np.minimum(lots, largest[..., None])
        return choices

    def _rounded(self, period: int, lots: Floats) -> Floats:
        """To the nearest lot above 0 that the rules allow. The last axis is routes."""
        least = self._residual.min_lot[period][self._assigned]
        multiple = self._residual.lot_multiple[period][self._assigned]
        nearest = np.where(multiple > 0, np.rint(ratio(lots, multiple)) * multiple, lots)
        return rounded_up(np.maximum(nearest, least) * (lots > 0), least, multiple)
