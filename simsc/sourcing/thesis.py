"""The thesis's methods: programs (8.1), (9.8) and (12.1), each solved whole, and Algorithm 2."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.scenario import Scenario
from simsc.sourcing.network import Requirements
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.task import Choice, Clock, Task
from simsc.sourcing.verdict import judge

_ITERATIONS = 10  # of Algorithm 2, as in section 10.2.1
_CURVE = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9)  # budgets, as shares of what leaves the least shortage


def cheapest(task: Task, needs: Requirements, risk: str, seconds: float) -> Choice:
    """Program (9.8) under `risk`. On one path it is (8.1)."""
    if risk == "expectation":  # the mean of the plans is a plan for the mean, and the reverse
        needs = needs.certain(needs.mean)
    averaged = risk == "avar" and len(needs.chances) > 1
    model = Sourcing(task.network, needs, task.kept, surplus=averaged)
    model.protect(risk)
    model.require_reach(task.network, _reach(needs, risk))
    task.costs.charge(model.program, model.added, task.kept, np.ones_like(task.kept))
    solution = task.solve(model.program, seconds)
    if solution.status == "infeasible":
        return Choice("infeasible")
    routes = None if solution.values is None else model.chosen(solution)
    return Choice(solution.status, routes, max(solution.bound, model.program.fixed_cost))


def _reach(needs: Requirements, risk: str) -> Floats:
    """What each item's routes must be able to make, whatever the other items ask for."""
    if risk == "avar":
        return needs.tail
    level = needs.service_level - 1e-9 if risk == "chance" else 1.0
    weights = np.broadcast_to(needs.chances, needs.amount.shape)
    reach: Floats = np.quantile(needs.amount, level, -1, method="inverted_cdf", weights=weights)
    return reach


def algorithm_two(task: Task, scenario: Scenario, needs: Requirements) -> Choice:
    """Scale mean demand until the assignment for it passes. The mean itself gives the bound."""
    choice = Choice("feasible", _by_bisection(task, scenario, needs))
    if choice.routes is None:
        task.notes["no factor gave an assignment that passes, so every route is assigned"] += 1
        fits = task.network.minimum_times_fit()
        choice = Choice("fallback", np.ones_like(task.kept) if fits else None)
    if task.clock.interrupted:
        return choice
    brief = replace(task, clock=Clock(max(task.clock.seconds / 50, 1.0)))
    relaxed = cheapest(brief, needs, "expectation", np.inf)
    return relaxed if relaxed.status == "infeasible" else replace(choice, bound=relaxed.bound)


def _by_bisection(task: Task, scenario: Scenario, needs: Requirements) -> Bools | None:
    """Bisect the factor on demand, with an equal part of the time left for each program."""
    network, work = task.network, scenario.unit_work
    stock = scenario.initial_stock + np.cumsum(scenario.receipts, axis=0)
    demand: Floats = needs.mean + stock
    low, high = 1.0, float(ratio(network.capacity.sum() + work @ stock[-1], work @ demand[-1], 1.0))
    passed = []
    for left in range(_ITERATIONS, 0, -1):
        if high < low or task.clock.over():
            break
        factor = (low + high) / 2
        scaled = needs.certain(factor * demand - stock)
        choice = cheapest(task, scaled, "robust", task.clock.left / left)
        task.clock.stopped_work |= choice.status == "time_limit"
        if choice.routes is None:
            high = factor
        elif judge(network.only(choice.routes), needs).word == "feasible":
            high = factor
            passed.append(choice.routes)
        else:
            low = factor
    return min(reversed(passed), key=task.costs.of, default=None)


def least_shortage(
    task: Task, needs: Requirements, backorder_cost: Floats, budget: float, seconds: float
) -> tuple[Choice, float]:
    """Program (12.1), with the shortage cost that it leaves. The bound is on that cost.

    The budget is for routes that are not kept.
    """
    network = task.network
    model = Sourcing(network, needs, task.kept, route_cost=0.0)
    model.price_shortage(backorder_cost)
    model.program.require("budget", (model.added * network.cost).sum(0) <= budget)
    solution = task.solve(model.program, seconds)
    bound = max(solution.bound, 0.0)
    if solution.values is None:
        return Choice("time_limit", None, bound), np.nan
    used = (model.time(solution)[:, :, 0] > 1e-9 * network.most).any(axis=0)
    routes = task.kept | (model.chosen(solution) & used)
    return Choice(solution.status, routes, bound), max(solution.objective, 0.0)


def spend_budget(
    task: Task, scenario: Scenario, needs: Requirements, budget: float
) -> tuple[Choice, pd.DataFrame]:
    """The best use of `budget`, and the shortage that other budgets leave."""
    enough = cheapest(task, needs, "robust", task.clock.left / 4).routes
    top = float(task.fee.sum() if enough is None else task.fee @ enough)
    budgets, points = dict.fromkeys([budget, *(share * top for share in _CURVE), top]), {}
    for done, money in enumerate(budgets):
        if enough is not None and money >= top:
            points[money] = Choice("optimal", enough, 0.0), 0.0
        else:
            seconds = task.clock.left / (2 if money == budget else len(budgets) - done)
            points[money] = least_shortage(task, needs, scenario.backorder_cost, money, seconds)
    rows, best, least = [], task.kept, np.inf
    for money, (choice, shortage) in sorted(points.items()):
        # The clock may have stopped it short of what a smaller budget bought.
        if choice.routes is not None and shortage <= least:
            best, least = choice.routes, shortage
        choice.routes = best
        if np.isfinite(least):
            rows.append((money, float(task.fee @ best), least, choice.bound))
    curve = pd.DataFrame(rows, columns=["budget", "spent", "shortage_cost", "shortage_at_least"])
    return replace(points[budget][0], bound=None), curve
