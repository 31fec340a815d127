"""A scenario in natural units: a mean period's demand, a line's capacity, and what they cost."""

import numpy as np

from simsc.model.arrays import Floats, denoised, frozen
from simsc.model.scenario import Scenario


class NaturalUnits:
    """Its `scenario` has the same numbers, to the last bit, whatever the user's units were.

    A search that runs on it therefore breaks its ties alike, and gives the same answer.
    """

    def __init__(self, original: Scenario) -> None:
        time = float(original.capacity.max()) or 1.0
        quantity = original.forecast.mean(axis=0)
        self.quantity: Floats = np.where(quantity > 0, quantity, time / original.unit_work)
        costs = (original.holding_cost + original.backorder_cost) @ self.quantity
        self.money = float(costs.mean() + original.setup_cost.mean()) or 1.0

        units = {
            **dict.fromkeys(("forecast", "initial_stock"), self.quantity),
            **dict.fromkeys(("holding_cost", "backorder_cost"), self.money / self.quantity),
            **dict.fromkeys(("capacity", "setup_time", "min_time", "max_time"), time),
            **dict.fromkeys(("unit_time", "unit_work"), time / self.quantity),
            "setup_cost": self.money,
        }
        arrays = {
            name: frozen(denoised(getattr(original, name) / unit)) for name, unit in units.items()
        }
        law = original.demand_model.with_forecast(arrays["forecast"], arrays["unit_work"])
        self.scenario = original._with(
            **arrays, given_backorder_cost=arrays["backorder_cost"], demand_model=law, actuals=None
        )

    def of(self, quantities: Floats) -> Floats:
        """The user's quantities, with items along the last axis, in natural units."""
        return denoised(quantities / self.quantity, 1.0)
