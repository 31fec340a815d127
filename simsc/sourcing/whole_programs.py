"""The thesis's programs, each handed whole to the solver: (8.1) and (9.8)."""

import numpy as np

from simsc.plant.arrays import Floats
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.programs import Sourcing
from simsc.sourcing.requirements import Requirements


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
        return Choice("infeasible", None, None)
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
