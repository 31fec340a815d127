"""The sequence of a period and the stock balance. Every engine moves on through here."""

from collections.abc import Callable

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.ledger import History
from simsc.model.plant_state import PlantState
from simsc.model.scenario import Scenario
from simsc.model.settings import Settings

# From the stock when the lines start work to the stock when they stop, both (runs, items).
Production = Callable[[Floats], Floats]


def transition(
    settings: Settings,
    state: PlantState,
    demand: Floats,
    produce: Production,
    flowing: bool = False,
) -> PlantState:
    """Serve `demand` before or after production. `flowing` demand is served during it instead."""
    stock = state.inventory
    if settings.demand_first:
        stock = serve(stock, demand, settings)
    stock = produce(stock)
    if not (settings.demand_first or flowing):
        stock = serve(stock, demand, settings)
    return PlantState(state.period + 1, stock)


def as_ordered(orders: Floats) -> Production:
    """Production that makes all of `orders` (runs, lines, items)."""
    made = orders[:, 0] if orders.shape[1] == 1 else orders.sum(axis=1)
    return lambda stock: stock + made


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


def replay(scenario: Scenario, production: Floats, demand: Floats) -> History:
    """The history of one fixed plan (periods, lines, items) on one path (periods, items)."""
    inventory, state = np.empty((1, *demand.shape)), PlantState.opening(scenario)
    for period, orders in enumerate(production):
        state = transition(scenario.settings, state, demand[period], as_ordered(orders[None]))
        inventory[:, period] = state.inventory
    return History(demand[None], production[None], production[None] > 0, inventory)
