"""Which items are made in whole units, and how their lots are rounded within the limits."""

import numpy as np

from simsc.plant.arrays import (
    Bools,
    any_along,
    marked,
    sum_so_far,
)
from simsc.plant.changeovers import (
    by_places,
    changeovers,
    per_setup,
    places_in,
    setups_taken,
)
from simsc.plant.resources import limits_of
from simsc.plant.rules.lot_sizes import is_multiple
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import Orders, PlantState

_UNIT_ROUNDING = 1e-6  # of a whole unit


def whole_items(scenario: ScenarioData) -> Bools:
    """By an item's own word, else the setting, else whether its sales and stock are all whole."""
    usual = np.full(len(scenario.items), bool(scenario.settings.whole_units))
    if scenario.settings.whole_units is None and scenario.history is not None:
        known = np.vstack([np.nan_to_num(scenario.history), scenario.initial_stock])
        usual = is_multiple(known, np.ones(1)).all(axis=0) & any_along(known, 0)
        usual |= (scenario.like >= 0) & usual[scenario.like] & ~any_along(known, 0)
    own = scenario.item_whole_units
    return np.where(np.isnan(own), usual, own > 0)


def in_whole_units(
    scenario: ScenarioData, plant: PlantState, orders: Orders, whole: Bools
) -> Orders:
    """With the lots of the `whole` items at the nearest unit that fits.

    They are within the limits before, and stay so. A line with no room for that is left as it is.
    """
    limits, period, lots = limits_of(scenario), plant.period, orders.lots
    setups = changeovers(orders, plant.setup), per_setup(scenario, period, orders, plant.setup)[0]
    unit_time, booked = scenario.unit_time[period], scenario.orders[period]
    free = whole & (limits.multiple[period] == 0)
    least = np.maximum(limits.least_lot[period], limits.minimum_order[period]) * (lots > 0)
    most = limits.max_time[period] / unit_time + _UNIT_ROUNDING
    down = np.maximum(np.floor(lots + _UNIT_ROUNDING), np.ceil(least - _UNIT_ROUNDING))
    down = np.where(free & (down <= most), down, lots)
    # Rounding buys time only where the order does.
    buys = limits.time.bought(period, lots, *setups) > 0
    spare = (limits.capacity[period] + buys * limits.time.paid[period]) * (1 + 1e-12)
    spare = spare - limits.time.use(period, down, *setups)

    # While the line has time, those that an order needs are rounded up, then the largest fractions.
    needed = free & (booked > 0) & (plant.inventory + down.sum(axis=1) < booked)[:, None]
    wanted = (lots - down >= np.where(needed, _UNIT_ROUNDING, 0.5)) & (down + 1 <= most)
    turns = np.argsort(down - lots - needed, axis=2, kind="stable")
    so_far = sum_so_far(turns, wanted * unit_time)
    rounded = down + (wanted & (so_far <= spare[:, :, None]))
    rounded = np.where((spare < 0)[:, :, None] & (rounded > lots), lots, rounded)
    return _skipping(scenario, plant, orders._replace(lots=rounded), (lots > 0) & (rounded == 0))


def _skipping(scenario: ScenarioData, plant: PlantState, orders: Orders, gone: Bools) -> Orders:
    """Without the turns of the lots that are `gone`, on the lines where that takes no more time."""
    if orders.sequence is None or not gone.any():
        return orders
    if orders.last is not None:
        gone = gone & ~marked(orders.last, gone.shape[2])
    shorter = by_places(np.where(gone, np.inf, places_in(orders.sequence)))
    before, after = (
        setups_taken(scenario, plant.period, own, plant.setup).time.sum(axis=2, keepdims=True)
        for own in (orders, orders._replace(sequence=shorter))
    )
    return orders._replace(sequence=np.where(after <= before, shorter, orders.sequence))
