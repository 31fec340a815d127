"""The sequence of a period and the stock balance. Every engine moves on through here.

For speed, `envs/fused_step.py` repeats the plainest case in a compiled loop.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.ledger import History
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.settings import Settings
from simsc.plant.setups import last_items, setups_taken


class Orders(NamedTuple):
    """One period's, for a batch of runs."""

    lots: Floats  # (runs, lines, items)
    last: Ints | None = None  # (runs, lines), what each line is to hold; None without carry-over

    def setups(self, held: Ints) -> Bools:
        return self.lots > 0 if self.last is None else setups_taken(self.lots, held, self.last)


def sequenced(
    scenario: Scenario, state: PlantState, lots: Floats, named: Ints | None = None
) -> Orders:
    """With each line's last item, where carry-over needs one and it is not `named`."""
    if not scenario.settings.carry_over:
        return Orders(lots)
    named = np.full(state.setup.shape, -1) if named is None else named
    demand = scenario.forecast[state.period]
    return Orders(lots, last_items(lots, state.setup, named, state.inventory, demand))


# From the stock (runs, items) when the lines start work: that when they stop, and what they did.
# It leaves the array that it is given as it is.
Production = Callable[[Floats], tuple[Floats, Orders]]


def transition(
    scenario: Scenario,
    state: PlantState,
    demand: Floats,
    produce: Production,
    flowing: bool = False,
) -> PlantState:
    """Receive what is due. Serve `demand` before or after production, or if `flowing` during it."""
    settings, in_transit = scenario.settings, state.in_transit
    stock, receipts = state.inventory, scenario.receipts[state.period]
    if np.count_nonzero(receipts):
        stock = stock + receipts
    if in_transit.size:
        stock = stock + in_transit[:, 0]
    if settings.demand_first:
        stock = serve(stock, demand, settings)
    stock, made = produce(stock)
    if not (settings.demand_first or flowing):
        stock = serve(stock, demand, settings)
    if in_transit.size:
        in_transit = np.concatenate([in_transit[:, 1:], 0 * in_transit[:, :1]], axis=1)
        for lead in set(scenario.lead_time[scenario.assigned].tolist()) - {0}:
            in_transit[:, lead - 1] += (made.lots * (scenario.lead_time == lead)).sum(axis=1)
    setup = state.setup if made.last is None else made.last
    return PlantState(state.period + 1, stock, in_transit, setup)


def as_ordered(orders: Orders, lead_time: Ints) -> Production:
    """Production that makes all of the `orders`."""
    lots = orders.lots * (lead_time == 0) if np.count_nonzero(lead_time) else orders.lots
    made = lots[:, 0] if lots.shape[1] == 1 else lots.sum(axis=1)
    return lambda stock: (stock + made, orders)


def serve(stock: Floats, demand: Floats, settings: Settings) -> Floats:
    """The net stock once `demand` has been served, backlogged or lost."""
    left = stock - demand
    return np.maximum(left, 0) if settings.lost_sales else left


def flow_through(
    stock: float, supply: float, demand: float, time: float, lost_sales: bool
) -> tuple[float, float, float, float, float]:
    """The closing stock after a `time` at steady rates, and the four parts of `History.flow`."""
    net = supply - demand
    end = stock + net * time
    if stock >= 0 and end >= 0:
        return end, (stock + end) / 2 * time, 0.0, demand * time, demand * time
    peak = max(stock, end, 0.0)
    stocked = peak / abs(net) if peak else 0.0
    held, new_first = peak * stocked / 2, demand * stocked + min(supply, demand) * (time - stocked)
    if lost_sales:
        return max(end, 0.0), held, 0.0, new_first, new_first
    backlog = -(min(stock, 0.0) + min(end, 0.0)) / 2 * (time - stocked)
    return end, held, backlog, demand * stocked, new_first


def replay(
    scenario: Scenario, production: Floats, demand: Floats, last: Ints | None = None
) -> History:
    """The history of one fixed plan (periods, lines, items) on one path (periods, items).

    `last` (periods, lines) names the items that run last.
    """
    inventory, state = np.empty((1, *demand.shape)), PlantState.opening(scenario)
    setups = np.empty((1, *production.shape), dtype=bool)
    for period, lots in enumerate(production):
        orders = sequenced(
            scenario, state, lots[None], None if last is None else last[None, period]
        )
        setups[:, period] = orders.setups(state.setup)
        state = transition(scenario, state, demand[period], as_ordered(orders, scenario.lead_time))
        inventory[:, period] = state.inventory
    return History(demand[None], production[None], setups, inventory)
