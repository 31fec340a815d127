"""The thesis's programs, each handed whole to the solver: (8.1), (9.8) and (12.1)."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Floats
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.needs import Needs
from simsc.sourcing.programs import Sourcing


def cheapest(task: Task, needs: Needs, risk: str, seconds: float) -> Choice:
    """Program (9.8) under `risk`. On one path it is (8.1)."""
    if risk == "expectation":  # the mean of the plans is a plan for the mean, and the reverse
        needs = needs.certain(needs.mean)
    averaged = risk == "avar" and len(needs.chances) > 1
    model = Sourcing(task.network, needs, task.kept, surplus=averaged)
    model.protect(risk)
    model.require_reach(task.network, _reach(needs, risk))
    solution = task.solve(model.program, seconds)
    if solution.status == "infeasible":
        return Choice("infeasible", None, None)
    routes = None if solution.values is None else model.chosen(solution)
    return Choice(solution.status, routes, max(solution.bound, model.program.fixed_cost))


def _reach(needs: Needs, risk: str) -> Floats:
    """What each item's routes must be able to make, whatever the other items ask for."""
    if risk == "avar":
        return needs.tail
    level = needs.service_level - 1e-9 if risk == "chance" else 1.0
    weights = np.broadcast_to(needs.chances, needs.amount.shape)
    reach: Floats = np.quantile(needs.amount, level, -1, method="inverted_cdf", weights=weights)
    return reach


class Spending(NamedTuple):
    choice: Choice  # its bound is on the shortage cost
    shortage_cost: float


def least_shortage(
    task: Task, needs: Needs, backorder_cost: Floats, budget: float, seconds: float
) -> Spending:
    """Program (12.1). The budget is for routes that are not kept."""
    network = task.network
    model = Sourcing(network, needs, task.kept, route_cost=0.0)
    model.price_shortage(backorder_cost)
    model.program.require("budget", (model.added * network.cost).sum(0) <= budget)
    solution = task.solve(model.program, seconds)
    bound = max(solution.bound, 0.0)
    if solution.values is None:
        return Spending(Choice("time_limit", None, bound), np.nan)
    used = (model.time(solution)[:, :, 0] > 1e-9 * network.most).any(axis=0)
    routes = task.kept | (model.chosen(solution) & used)
    return Spending(Choice(solution.status, routes, bound), max(solution.objective, 0.0))
