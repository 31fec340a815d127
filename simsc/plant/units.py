"""A scenario in natural units: a mean period's demand, a line's capacity, and what they cost."""

import numpy as np

from simsc.plant.arrays import Floats, denoised, frozen
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_arrays import ARRAYS


class NaturalUnits:
    """Its `scenario` has the same numbers, to the last bit, whatever the user's units were.

    A search that runs on it therefore breaks its ties alike, and gives the same answer.
    """

    def __init__(self, original: Scenario, cover: float | None) -> None:
        """`cover` is a usual lot's, in periods; None for one who needs no demand model."""
        time = float(original.capacity.max()) or 1.0
        quantity = original.forecast.mean(axis=0)
        self.quantity: Floats = np.where(quantity > 0, quantity, time / original.unit_work)
        costs = (original.holding_cost + original.backorder_cost) @ self.quantity
        self.money = float(costs.mean() + original.setup_cost.mean()) or 1.0

        sizes: dict[str, Floats | float] = {
            "quantity": self.quantity,
            "time": time,
            "money": self.money,
            "time a unit": time / self.quantity,
            "money a unit": self.money / self.quantity,
        }
        units = {name: array.unit for name, array in ARRAYS.items() if array.unit}
        derived = {
            "forecast": "quantity",
            "backorder_cost": "money a unit",
            "unit_work": "time a unit",
        }
        arrays = {
            name: frozen(denoised(getattr(original, name) / sizes[unit]))
            for name, unit in (units | derived).items()
        }
        arrays["given_backorder_cost"] = arrays["backorder_cost"]
        own = self.quantity, arrays["forecast"], arrays["unit_work"]
        model = cover and original.demand_model.in_units(*own, round(cover))
        self.scenario = original._with(
            **arrays,
            demand_model=model,
            actuals=None,
            paths=None,
        )

    def of(self, quantities: Floats) -> Floats:
        """The user's quantities, with items along the last axis, in natural units."""
        return denoised(quantities / self.quantity, 1.0)
