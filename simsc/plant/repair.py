"""How orders are made to fit where the sequence of their lots takes time too."""

import numpy as np

from simsc.plant.arrays import (
    Floats,
    denoised,
    marked,
    ratio,
)
from simsc.plant.changeovers import (
    by_places,
    places_in,
    sequenced,
    setups_taken,
)
from simsc.plant.fit import fit, residual_limits, with_setups
from simsc.plant.resources import limits_of
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.rules.lot_sizes import rounded_down
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import Orders, PlantState


class Repair:
    """Makes orders fit that were chosen without regard to some of the rules."""

    def __init__(self, scenario: ScenarioData, buying: bool = True) -> None:
        self._scenario, self._buying = scenario, buying
        by_route = with_setups(scenario, 0, 0) if has_changeovers(scenario) else scenario
        self._residual = residual = residual_limits(by_route, buying=buying)
        if by_route is not scenario:  # the time is shared out once the sequence is known
            self._residual = residual._replace(capacity=residual.capacity + np.inf)

    def __call__(self, plant: PlantState, orders: Orders, claims: Floats | None = None) -> Orders:
        """No room is left for a setup with no lot."""
        lots = fit(self._residual, plant.period, orders.lots, plant.setup, claims)
        last, sequence = orders.last, orders.sequence
        if last is not None:
            made = np.take_along_axis(lots, last[..., None], axis=2)[..., 0] > 0
            last = np.where(made & (last != plant.setup), last, -1)
        if sequence is not None:
            sequence = by_places(np.where(lots > 0, places_in(sequence), np.inf))
        orders = Orders(lots, last, sequence)
        return fit_in_sequence(self._scenario, plant, orders, claims, self._buying)


def fit_in_sequence(
    scenario: ScenarioData,
    plant: PlantState,
    orders: Orders,
    claims: Floats | None = None,
    buying: bool = True,
) -> Orders:
    """`orders` that keep their routes' rules, with a sequence in which they fit their lines.

    Where not even the smallest lots fit, simsc chooses the sequence, and then drops the lowest
    `claims`, or else the shortest lots. The rest are shrunk.
    """
    if orders.sequence is None and not has_changeovers(scenario):
        return orders
    limits, period = limits_of(scenario), plant.period
    unit_time, owed = scenario.unit_time[period], limits.minimum_order[period]
    room = limits.capacity[period] + limits.time.paid[period] * buying
    claims = denoised(orders.lots * unit_time) if claims is None else claims
    for attempt in range(len(scenario.items) + 2):
        lots, last, sequence = orders = sequenced(scenario, plant, *orders, buying)
        setups = setups_taken(scenario, period, orders, plant.setup)
        least = np.minimum(np.maximum(limits.least_lot[period], owed), lots)
        spare = room - (setups.time + least * unit_time).sum(axis=2)
        over = (spare < -1e-9 * room) | (setups.taken.sum(axis=2) > limits.max_setups[period])
        rivals = over[:, :, None] & (lots > 0) & (owed == 0)
        if not (rivals if attempt else over).any():
            break
        weakest = marked(np.where(rivals, claims, np.inf).argmin(axis=2), lots.shape[2])
        weakest &= rivals & (attempt > 0)
        anew = over & ((attempt == 0) | (rivals.sum(axis=2) == 1))  # the others keep their turns
        assert sequence is not None
        orders = Orders(
            np.where(weakest, 0.0, lots),
            None if last is None else np.where(over, -1, last),
            by_places(np.where(weakest | anew[:, :, None], np.inf, places_in(sequence))),
        )
    wanted = ((lots - least) * unit_time).sum(axis=2)
    shrunk = least + (lots - least) * ratio(np.maximum(spare, 0), wanted)[:, :, None]
    shrunk = np.maximum(rounded_down(shrunk, least, limits.multiple[period]), least)
    return orders._replace(lots=np.where((wanted > spare + 1e-9 * room)[:, :, None], shrunk, lots))
