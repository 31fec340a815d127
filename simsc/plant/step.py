"""The sequence of a period and the stock balance. Every simulation moves on through here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats, Ints
from simsc.plant.changeovers import changeovers, per_setup, sequenced
from simsc.plant.compiled import either
from simsc.plant.resources import limits_of
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.rules.lead_times import received, shipped
from simsc.plant.rules.shelf_life import aged
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import History, Orders, PlantState


class Shift(NamedTuple):
    """What the lines of a batch of runs are given in a period."""

    state: PlantState  # as the period began
    stock: Floats  # (runs, items), when they start work
    demand: Floats  # (runs, items)
    orders: Orders
    time: Floats  # (runs, lines), the capacity and what was bought beyond it


class Work(NamedTuple):
    """What the lines did."""

    lots: Floats  # (runs, lines, items)
    setups: NDArray[Any]  # (runs, lines, items), those that were begun
    held: Ints | None  # (runs, lines), the setups at the end; None without carry-over
    # Where demand flowed meanwhile, (runs, 5, items): the closing stock, then `History.flow`.
    flow: Floats | None = None
    # (runs, lines, items), of those setups. They count only where they depend on the sequence.
    setup_time: Floats | None = None
    setup_cost: Floats | None = None


def step(
    scenario: ScenarioData,
    state: PlantState,
    demand: Floats,
    orders: Orders,
    floor: Callable[[Shift], Work] | None = None,
) -> tuple[PlantState, History]:
    """Receive what is due, and serve `demand` (runs, items) before or after production.

    What has expired is then scrapped. The `orders` are made whole, unless a `floor` works out what
    becomes of them.
    """
    period, settings = state.period, scenario.settings
    by_sequence = has_changeovers(scenario)
    if by_sequence and orders.sequence is None:  # its planner did not know of them
        orders = sequenced(scenario, state, *orders)
    setups = changeovers(orders, state.setup)
    changing = per_setup(scenario, period, orders, state.setup) if by_sequence else (None, None)
    work = Work(orders.lots, setups, orders.last, None, *changing)
    paid_time = limits_of(scenario).time.bought(period, work.lots, setups, work.setup_time)
    on_hand = stock = received(scenario, state)
    if settings.demand_first:
        stock = serve(on_hand, demand, settings.lost_sales)
    if floor is not None:
        work = floor(Shift(state, stock, demand, orders, scenario.capacity[period] + paid_time))
    made, in_transit = shipped(scenario, state, work.lots)
    stock, flow = stock + made, np.empty((len(stock), 0, stock.shape[1]))
    if work.flow is not None:
        stock, flow = work.flow[:, 0], work.flow[:, 1:]
    elif not settings.demand_first:
        on_hand, stock = stock, serve(stock, demand, settings.lost_sales)
    expiring, waste = state.expiring, stock[:, :0]
    if expiring.size:
        expiring, waste = aged(scenario, state, made, stock)
        stock = stock - waste
    spent: Any = (work.setup_time, work.setup_cost) if by_sequence else [work.lots[:, :0]] * 2
    happened = demand, work.lots, work.setups, stock, on_hand, paid_time, flow, waste, *spent
    held = state.setup if work.held is None else work.held
    after = PlantState(period + 1, stock, in_transit, held, expiring)
    return after, History(*[own[:, None] for own in happened])


@either
def serve(stock: Any, demand: Any, lost_sales: bool) -> Any:
    """The net stock once `demand` is served, backlogged or lost. Compiled loops call it too."""
    left = stock - demand
    return np.maximum(left, 0.0) if lost_sales else left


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
    scenario: ScenarioData,
    production: Floats,
    demand: Floats,
    last: Ints | None = None,
    sequence: Ints | None = None,
) -> History:
    """The history of one fixed plan (periods, lines, items) on one path (periods, items).

    `last` (periods, lines) names the items that run last, and `sequence` (periods, lines, items)
    has the items in their turns.
    """
    state, periods = PlantState.opening(scenario), []
    for period in range(len(production)):
        named = Orders(production, last, sequence).take(np.array([period]))
        orders = sequenced(scenario, state, *named)
        state, happened = step(scenario, state, demand[None, period], orders)
        periods.append(happened)
    return History.joined(periods)
