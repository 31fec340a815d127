"""How a rule that lives by steady rates and shares works around lots that are already decided."""

import numpy as np

from simsc.planning.lead_times import arrivals, brought_forward, serving_lead_time
from simsc.plant.arrays import Floats, Ints, frozen, ratio
from simsc.plant.fit import ResidualLimits, residual_limits
from simsc.plant.scenario import Scenario


def unfixed(scenario: Scenario) -> Scenario:
    """The plant as it usually runs, which gives the covers and rates."""
    if np.isnan(scenario.fixed).all():
        return scenario
    return scenario._with(fixed=frozen(np.full(scenario.fixed.shape, np.nan)))


def steady_limits(scenario: Scenario) -> ResidualLimits:
    return residual_limits(unfixed(scenario))


def supply_ahead(scenario: Scenario, lots: Floats, lead: Ints) -> Floats:
    """`lots` (periods left, lines, items), by the launch that would arrive with them.

    Such a launch takes each item's `lead`. The first also counts all that arrives sooner.
    """
    if not (scenario.longest_lead_time and lots.any()):
        return np.asarray(lots.sum(axis=1))
    coming = arrivals(lots, serving_lead_time(scenario))
    lead = np.maximum(lead, scenario.settings.demand_first)
    supply = brought_forward(coming, lead)
    supply[0] += (coming * (np.c_[: len(coming)] < lead)).sum(axis=0)
    return supply


def most_lacking(net: Floats) -> Floats:
    """The most that the `net` demand (..., periods, items) adds up to, over the first periods."""
    most: Floats = np.cumsum(net, axis=-2).max(axis=-2, initial=0)
    return most


def shares_by_period(scenario: Scenario, shares: Floats) -> Floats:
    """The steady `shares` (lines, items), with what fixed lots displace on lines with room."""
    if (usual := unfixed(scenario)) is scenario:
        return np.broadcast_to(shares, scenario.fixed.shape)
    left, steady = residual_limits(scenario), residual_limits(usual)
    kept = shares * ((left.max_lot > 0) | (steady.max_lot == 0))
    load = np.minimum(_work(scenario, kept).sum(axis=2), steady.capacity)
    part = np.minimum(ratio(left.capacity, load, 1.0), 1)[:, :, None]
    kept, room = kept * part, left.max_lot * (part == 1)
    moved = kept + (shares - kept).sum(axis=1)[:, None] * ratio(room, room.sum(axis=1)[:, None])
    return np.where(room.any(axis=1)[:, None], moved, shares)


def stock_to_hold(scenario: Scenario, shares: Floats, lead: Ints) -> Floats:
    """By period of launch and item: the later demand that fixed lots leave no room to make."""
    hold = np.zeros(scenario.forecast.shape)
    touched = ~np.isnan(scenario.fixed).all(axis=2) @ scenario.assigned
    if not touched.any():
        return hold
    left = residual_limits(scenario)
    work = _work(scenario, shares_by_period(scenario, shares)) * (left.max_lot > 0)
    time = left.capacity[:, :, None] * ratio(work, work.sum(axis=2, keepdims=True))
    most = np.minimum(time / scenario.unit_time, left.max_lot) + left.committed
    demand = brought_forward(scenario.forecast, np.maximum(lead, scenario.settings.demand_first))
    for period in range(np.flatnonzero(touched.any(axis=1))[-1], 0, -1):
        lacking = np.maximum(hold[period] + demand[period] - most[period].sum(axis=0), 0)
        hold[period - 1] = lacking * (touched[period] | (hold[period] > 0))
    return hold


def _work(scenario: Scenario, shares: Floats) -> Floats:
    """The time that each route's share of a mean period's demand takes, (periods, lines, items)."""
    work: Floats = shares * scenario.forecast.mean(axis=0) * scenario.unit_time
    return work
