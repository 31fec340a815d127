"""The least shortage that a budget buys (chapter 12)."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.whole_programs import cheapest

_CURVE = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9)  # budgets, as shares of what leaves the least shortage


class Spending(NamedTuple):
    choice: Choice  # its bound is on the shortage cost
    shortage_cost: float


def least_shortage(
    task: Task, needs: Requirements, backorder_cost: Floats, budget: float, seconds: float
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


def spend_budget(
    task: Task, scenario: Scenario, needs: Requirements, budget: float
) -> tuple[Choice, pd.DataFrame]:
    """The best use of `budget`, and the shortage that other budgets leave."""
    clock, added = task.clock, task.network.cost * ~task.kept
    spend = partial(least_shortage, task, needs, scenario.backorder_cost)
    enough = cheapest(task, needs, "robust", clock.left / 4).routes
    top = float(added.sum() if enough is None else added @ enough)
    points = {} if enough is None else {top: (Choice("optimal", enough, 0.0), 0.0)}
    budgets = dict.fromkeys([budget, *(share * top for share in _CURVE), top])
    for left, money in zip(range(len(budgets), 0, -1), budgets, strict=True):
        if enough is not None and money >= top:
            points[money] = points[top]
        else:
            points[money] = spend(money, clock.left / (2 if money == budget else left))
    rows, best, least = [], Choice("time_limit", task.kept, 0.0), np.inf
    for money, (choice, shortage) in sorted(points.items()):
        if shortage <= least:
            best, least = choice, shortage
        else:  # the clock stopped it short of what a smaller budget bought
            best = replace(best, status=choice.status, bound=choice.bound)
        points[money] = best, least
        if best.routes is not None and np.isfinite(least):
            rows.append((money, float(added @ best.routes), least, choice.bound))
    curve = pd.DataFrame(rows, columns=["budget", "spent", "shortage_cost", "shortage_at_least"])
    return replace(points[budget][0], bound=None), curve
