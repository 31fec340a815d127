"""The stock balance and the costs of a period. Every engine books through here."""

from dataclasses import dataclass

import numpy as np

from simsc.model.arrays import Bools, Floats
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


@dataclass(frozen=True)
class History:
    """What happened in a batch of runs."""

    demand: Floats  # (runs, periods, items)
    production: Floats  # (runs, periods, lines, items)
    setups: Bools  # (runs, periods, lines, items)
    inventory: Floats  # (runs, periods, items), net of backlog, at the period's end

    @staticmethod
    def blank(scenario: Scenario, demand: Floats) -> "History":
        shape = (len(demand), *scenario.unit_time.shape)
        return History(demand, np.zeros(shape), np.zeros(shape, dtype=bool), np.zeros(demand.shape))


class Ledger:
    """The quantities and costs that follow from a history."""

    def __init__(self, scenario: Scenario, history: History) -> None:
        demand, closing = history.demand, history.inventory
        opening = np.empty_like(closing)
        opening[:, 0], opening[:, 1:] = scenario.initial_stock, closing[:, :-1]

        # Quantities, (runs, periods, items).
        self.made: Floats = np.einsum("rpli->rpi", history.production)
        in_time = 0.0 if scenario.settings.demand_first else self.made
        self.served = np.minimum(np.maximum(opening + in_time, 0), demand)  # backlog first
        self.served_new_first = np.minimum(np.maximum(opening, 0) + in_time, demand)
        held = np.maximum(closing, 0)
        short = demand - self.served if scenario.settings.lost_sales else held - closing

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
