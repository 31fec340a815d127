"""The stock balance and the costs of a period. Every engine books through here."""

from dataclasses import dataclass

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.scenario import Scenario
from simsc.model.settings import Settings


def serve(stock: Floats, demand: Floats, settings: Settings) -> Floats:
    """The net stock once `demand` has been served, backlogged or lost."""
    left = stock - demand
    return np.maximum(left, 0) if settings.lost_sales else left


def closing_stock(opening: Floats, made: Floats, demand: Floats, settings: Settings) -> Floats:
    if settings.demand_first:
        return serve(opening, demand, settings) + made
    return serve(opening + made, demand, settings)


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


@dataclass(frozen=True)
class History:
    """What happened in a batch of runs."""

    demand: Floats  # (runs, periods, items)
    production: Floats  # (runs, periods, lines, items)
    setups: Bools | Ints  # (runs, periods, lines, items)
    inventory: Floats  # (runs, periods, items), net of backlog, at the period's end
    # Under continuous demand, (4, runs, periods, items): the integrals of stock and of backlog,
    # and the demand served with the backlog first and with new demand first.
    flow: Floats | None = None
    launched: bool = False  # a lot is then a setup, and may span periods

    @staticmethod
    def blank(scenario: Scenario) -> "History":
        """For one run."""
        routes, items = (1, *scenario.unit_time.shape), (1, *scenario.forecast.shape)
        flow = np.zeros((4, *items)) if scenario.settings.continuous else None
        setups = np.zeros(routes, dtype=np.int64)
        return History(np.zeros(items), np.zeros(routes), setups, np.zeros(items), flow)


class Ledger:
    """The quantities and costs that follow from a history."""

    def __init__(self, scenario: Scenario, history: History) -> None:
        demand, closing = history.demand, history.inventory
        opening = np.empty_like(closing)
        opening[:, 0], opening[:, 1:] = scenario.initial_stock, closing[:, :-1]

        # Quantities, (runs, periods, items).
        self.made: Floats = np.einsum("rpli->rpi", history.production)
        if history.flow is None:
            in_time = 0.0 if scenario.settings.demand_first else self.made
            self.served = np.minimum(np.maximum(opening + in_time, 0), demand)  # backlog first
            self.served_new_first = np.minimum(np.maximum(opening, 0) + in_time, demand)
            held = np.maximum(closing, 0)
            backlog = held - closing
        else:
            held, backlog = history.flow[:2]
            self.served, self.served_new_first = np.minimum(history.flow[2:], demand)
        short = demand - self.served if scenario.settings.lost_sales else backlog

        # Costs, (runs, periods).
        self.holding_cost: Floats = np.einsum("rpi,pi->rp", held, scenario.holding_cost)
        self.backorder_cost: Floats = np.einsum("rpi,pi->rp", short, scenario.backorder_cost)
        self.setup_cost: Floats = np.einsum("rpli,pli->rp", history.setups, scenario.setup_cost)

    @property
    def cost(self) -> Floats:
        return self.holding_cost + self.backorder_cost + self.setup_cost


def replay(scenario: Scenario, production: Floats, demand: Floats) -> History:
    """The history of one fixed plan (periods, lines, items) on one path (periods, items)."""
    inventory = np.empty_like(demand)
    stock = scenario.initial_stock
    for period, made in enumerate(production.sum(axis=1)):
        stock = inventory[period] = closing_stock(stock, made, demand[period], scenario.settings)
    return History(demand[None], production[None], production[None] > 0, inventory[None])
