"""Demand as it really came, in the forecast's order of periods and items."""

import numpy as np

from simsc.io.tables.demand_table import DemandTable, read_demand
from simsc.io.tables.names import loosely, match_items, match_names, match_periods
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Timeline
from simsc.io.tables.titles import flags_for
from simsc.io.tables.units import require_same_units
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, listing


def read_actuals(sheet: Sheet, forecast: DemandTable, reading: Reading) -> Floats:
    own = flags_for(sheet, reading, forecast.item_titles)
    if forecast.demand.any(axis=1).all():  # else both may lack the same periods
        own = own.but(gaps=own.gaps or "skip")
    actuals, source = read_demand(sheet, own, forecast.timeline.month_first), sheet.source
    require_same_units(source, actuals.units, forecast.units)
    labels = actuals.timeline.labels
    outside = _outside(actuals.timeline, forecast.timeline)
    inside = [at for at in range(len(labels)) if at not in outside]
    period = match_periods(
        source,
        [labels[at] for at in inside],
        forecast.timeline,
        reading,
        lambda at, cause: actuals.blame_period(inside[at], cause),
    )
    if reading.where:  # the forecast may have lost items to it
        item = match_items(source, actuals.items, forecast.items, reading)
    else:
        names, blame = actuals.items, actuals.blame_item
        item = np.array(match_names(source, "item", names, forecast.items, reading, blame))
    if lacking := sorted(set(range(len(forecast.demand))) - set(period)):
        missing = listing(forecast.timeline.labels[at] for at in lacking)
        raise InputError(f"{source}: the forecast's period {missing} is missing. Add it.")
    if outside:
        beyond = listing(labels[at] for at in sorted(outside))
        reading.warnings.append(f"{source}: left out {beyond}, beyond the forecast's periods.")
    if len(period) > len(forecast.demand):
        reading.notes.append(f"{source}: its periods were added up into the forecast's.")
    if unsold := sorted(set(range(len(forecast.items))) - set(item)):
        idle = listing(forecast.items[at] for at in unsold)
        reading.warnings.append(f"{source} has nothing for {idle}, which counts as no demand.")
    demand = np.zeros_like(forecast.demand)
    np.add.at(
        demand, np.ix_(np.array(period), item[item >= 0]), actuals.demand[inside][:, item >= 0]
    )
    return demand


def _outside(own: Timeline, forecast: Timeline) -> set[int]:
    """The periods before the forecast's first or after its last."""
    calendar = forecast.calendar
    if calendar is None:  # names, whose order is the file's
        known = set(map(loosely, forecast.labels))
        shared = [at for at, label in enumerate(own.labels) if loosely(label) in known] or [0]
        return set(range(len(own.labels))) - set(range(shared[0], shared[-1] + 1))
    last = calendar.place(forecast.moments[-1])
    return {
        at
        for at, moment in enumerate(own.moments)
        if calendar.holds(moment) and not 0 <= calendar.place(moment) <= last
    }
