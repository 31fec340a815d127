"""Demand as it really came, in the forecast's order of periods and items."""

import numpy as np

from simsc.io.tables.demand_table import DemandTable, read_demand
from simsc.io.tables.headers import flags_for
from simsc.io.tables.names import match_names, match_periods
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.model.arrays import Floats
from simsc.model.errors import InputError
from simsc.model.names import listing


def read_actuals(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    own = flags_for(sheet, reading, forecast.item_titles)
    actuals, source = read_demand(sheet, own, forecast.timeline.month_first), sheet.source
    labels = actuals.timeline.labels
    period = match_periods(source, labels, forecast.timeline, reading, actuals.blame_period)
    item = match_names(source, "item", actuals.items, forecast.items, reading, actuals.blame_item)
    if lacking := sorted(set(range(len(forecast.demand))) - set(period)):
        names = listing(forecast.timeline.labels[at] for at in lacking)
        raise InputError(f"{source}: the forecast's period {names} is missing. Add it.")
    if len(period) > len(forecast.demand):
        reading.notes.append(f"{source}: its periods were added up into the forecast's.")
    if unsold := sorted(set(range(len(forecast.items))) - set(item)):
        names = listing(forecast.items[at] for at in unsold)
        reading.warnings.append(f"{source} has nothing for {names}, which counts as no demand.")
    demand = np.zeros_like(forecast.demand)
    np.add.at(demand, np.ix_(period, item), actuals.demand)
    return demand
