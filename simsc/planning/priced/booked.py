"""The last units of a booked order, which a lot that is read from a grid may just miss."""

import numpy as np

from simsc.planning.lead_times import serving_lead_time
from simsc.plant.arrays import Floats, ratio
from simsc.plant.changeovers import changeovers, per_setup
from simsc.plant.policy import BatchState, State, arriving, plant_of
from simsc.plant.resources import limits_of, line_time
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders
from simsc.plant.step import serve

_MOST_TAKEN = 0.5  # of another item's lot


def top_up(scenario: Scenario, state: State | BatchState, orders: Orders) -> None:
    """Raise the lots with spare time, and then with that of items whose shortage is no dearer.

    It takes no setup that has a price, and changes no lot that has a multiple.
    """
    period, lots, limits = state.period, orders.lots, limits_of(scenario)
    lead_time = serving_lead_time(scenario)
    booked = np.pad(scenario.orders[period:], ((0, lead_time.max()), (0, 0)))
    due = np.take_along_axis(booked, lead_time, 0)  # (lines, items), as each route's lot arrives
    unit_time, held = scenario.unit_time[period], plant_of(state).setup
    setup_time, _ = per_setup(scenario, period, orders, held)
    free = (
        scenario.setup_time[period] + scenario.setup_cost[period] + limits.least_lot[period]
    ) == 0
    free &= not scenario.settings.carry_over and orders.sequence is None
    loose = scenario.assigned & (limits.multiple[period] == 0)
    least = np.maximum(limits.least_lot[period], limits.minimum_order[period])
    worth = scenario.backorder_cost[period] / unit_time
    for line, item in np.argwhere(loose & (due > 0)).tolist():
        setups, own = changeovers(orders, held), lots[:, line, item]
        has_setup = setups[:, line].sum(axis=1) < limits.max_setups[period, line]
        lacking = -_left(scenario, state, lots, line, item) * (
            (own > 0) | free[line, item] & has_setup
        )
        time = lacking * (lacking > 1e-9 * due[line, item]) * unit_time[line, item]
        time = np.minimum(time, limits.max_time[period, line, item] - own * unit_time[line, item])
        used = line_time(unit_time, setup_time, lots, setups)[:, line]
        spare = np.maximum(limits.capacity[period, line] - used, 0)

        yielding = loose[line] & (due[line] == 0) & (worth[line] <= worth[line, item])
        offered = yielding * np.clip(lots[:, line] - least[line], 0, _MOST_TAKEN * lots[:, line])
        offered_time = offered @ unit_time[line]
        taken = np.clip(time - spare, 0, offered_time)
        lots[:, line] -= offered * ratio(taken, offered_time)[:, None]
        own += np.clip(time, 0, spare + taken) / unit_time[line, item]


def _left(
    scenario: Scenario, state: State | BatchState, lots: Floats, line: int, item: int
) -> Floats:
    """Each run's stock once this route's lot has come, if only booked orders took any."""
    lead_time = np.maximum(scenario.lead_time[:, item], scenario.settings.demand_first)
    stock, coming = plant_of(state).inventory[:, item], arriving(state, lead_time[line] + 1)
    for lead in range(lead_time[line] + 1):
        stock = serve(stock, 0 * stock, scenario.settings.lost_sales) + coming[:, lead, item]
        stock += lots[:, :, item] @ (lead_time == lead) - scenario.orders[state.period + lead, item]
    return stock
