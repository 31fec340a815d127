"""Algorithm 2 of the thesis: scale mean demand until the assignment for it passes."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.scenario import Scenario
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import judge
from simsc.sourcing.whole_programs import cheapest

ITERATIONS = 10  # as in section 10.2.1


def algorithm_two(task: Task, scenario: Scenario, needs: Requirements) -> Choice:
    """Bisect the factor on demand, with an equal part of the time left for each program."""
    network, work = task.network, scenario.unit_work
    stock = scenario.initial_stock + np.cumsum(scenario.receipts, axis=0)
    demand: Floats = needs.mean + stock
    low, high = 1.0, float(ratio(network.capacity.sum() + work @ stock[-1], work @ demand[-1], 1.0))
    best: Bools | None = None
    for left in range(ITERATIONS, 0, -1) if high >= low else ():
        if task.clock.over():
            break
        factor = (low + high) / 2
        scaled = needs.certain(factor * demand - stock)
        choice = cheapest(task, scaled, "robust", task.clock.left / left)
        if choice.status == "time_limit":
            task.clock.stopped_work = True
        if choice.routes is None:
            high = factor
        elif judge(network.only(choice.routes), needs).word == "feasible":
            high = factor
            if best is None or task.costs.of(choice.routes) <= task.costs.of(best):
                best = choice.routes
        else:
            low = factor
    if best is not None:
        return Choice("feasible", best, None)
    task.notes["no factor gave an assignment that passes, so every route is assigned"] += 1
    everything = np.ones_like(task.kept)
    return Choice("fallback", everything if network.minimum_times_fit() else None, None)
