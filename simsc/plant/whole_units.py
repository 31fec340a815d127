"""Items that are counted in whole units, and the rounding of their lots."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, any_along
from simsc.plant.constraints import limits_of, line_time
from simsc.plant.lot_rules import is_multiple
from simsc.plant.scenario_data import ScenarioData

_ROUNDING = 1e-6  # of a unit


def whole_items(scenario: ScenarioData) -> Bools:
    """By an item's own word, else the setting, else whether its sales and stock are all whole."""
    usual = np.full(len(scenario.items), bool(scenario.settings.whole_units))
    if scenario.settings.whole_units is None and scenario.history is not None:
        known = np.vstack([np.nan_to_num(scenario.history), scenario.initial_stock])
        usual = is_multiple(known, np.ones(1)).all(axis=0) & any_along(known, 0)
    own = scenario.item_whole_units
    return np.where(np.isnan(own), usual, own > 0)


def in_whole_units(
    scenario: ScenarioData, period: int, lots: Floats, setups: Bools, whole: Bools
) -> Floats:
    """`lots` (runs, lines, items), with those of the `whole` items at the nearest unit that fits.

    They are within the limits before, and stay so. A line with no room for that is left as it is.
    """
    limits, unit_time = limits_of(scenario), scenario.unit_time[period]
    free = whole & (limits.multiple[period] == 0)
    least = np.maximum(limits.least_lot[period], limits.minimum_order[period]) * (lots > 0)
    most = limits.max_time[period] / unit_time + _ROUNDING
    down = np.maximum(np.floor(lots + _ROUNDING), np.ceil(least - _ROUNDING))
    down = np.where(free & (down <= most), down, lots)
    spare = limits.capacity[period] * (1 + 1e-12)
    spare = spare - line_time(unit_time, scenario.setup_time[period], down, setups)

    # The largest fractions are rounded up, for as long as the line has time.
    wanted = (lots - down >= 0.5) & (down + 1 <= most)
    order = np.argsort(down - lots, axis=2, kind="stable")
    so_far = np.empty_like(lots)
    ranked = np.take_along_axis(wanted * unit_time, order, axis=2)
    np.put_along_axis(so_far, order, ranked.cumsum(axis=2), axis=2)
    rounded = down + (wanted & (so_far <= spare[:, :, None]))
    return np.where((spare < 0)[:, :, None] & (rounded > lots), lots, rounded)
