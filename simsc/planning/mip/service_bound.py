"""The highest fill rate that the lines' capacity allows, with all demand known in advance."""

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.kpis import service_weights
from simsc.plant.scenario import Scenario
from simsc.solvers import Program, Stop, solve_program


def best_service(scenario: Scenario, demand: Floats) -> float:
    """An upper bound on the FIFO fill rate. It leaves out setups, and forgives any backlog."""
    scored = np.zeros_like(demand)
    scored[scenario.scored] = demand[scenario.scored]
    total = scored.sum(axis=0)
    weights = service_weights(scenario) * (total > 0)
    weights = weights if weights.any() else 1.0 * (total > 0)
    if not weights.any() or scenario.settings.overlapping:
        return 1.0
    program, (line, item), size = Program(), np.nonzero(scenario.assigned), total / len(demand)
    value = ratio(weights, weights.sum() * total)
    served = program.variables("served", demand.shape, cost=-value, upper=scored, size=size)
    stock = program.variables("stock", demand.shape, size=size)
    made = program.variables("made", (len(demand), len(line)), size=size[item])
    time = (scenario.unit_time[:, line, item] * made).sum_by(line, len(scenario.lines))
    program.require("capacity", time <= scenario.capacity)
    lead_time = np.maximum(scenario.lead_time[line, item], scenario.settings.demand_first)
    launch = np.c_[: len(demand)] - lead_time
    supply = (made[np.maximum(launch, 0), np.arange(len(line))] * (launch >= 0)).sum_by(
        item, len(total)
    )
    opening = scenario.receipts.copy()
    opening[0] += np.maximum(scenario.initial_stock, 0)
    program.require("balance", stock + served - stock.previous(0) - supply <= opening)
    return min(-solve_program(program, "highs", Stop()).objective, 1.0)
