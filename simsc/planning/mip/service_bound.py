"""The highest fill rate that the lines' capacity allows, with all demand known in advance."""

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.kpis import service_weights
from simsc.model.scenario import Scenario
from simsc.solvers import Program, Stop, solve_program


def best_service(scenario: Scenario, demand: Floats) -> float:
    """An upper bound on the FIFO fill rate. It leaves out setups, and forgives any backlog."""
    total = demand.sum(axis=0)
    weights = service_weights(scenario) * (total > 0)
    weights = weights if weights.any() else 1.0 * (total > 0)
    if not weights.any() or scenario.settings.overlapping:
        return 1.0
    program, (line, item), size = Program(), np.nonzero(scenario.assigned), total / len(demand)
    value = ratio(weights, weights.sum() * total)
    served = program.variables("served", demand.shape, cost=-value, upper=demand, size=size)
    stock = program.variables("stock", demand.shape, size=size)
    made = program.variables("made", (len(demand), len(line)), size=size[item])
    time = (scenario.unit_time[:, line, item] * made).sum_by(line, len(scenario.lines))
    program.require("capacity", time <= scenario.capacity)
    supply = made.sum_by(item, len(total))
    supply = supply.previous(0) if scenario.settings.demand_first else supply
    opening = np.zeros_like(demand)
    opening[0] = np.maximum(scenario.initial_stock, 0)
    program.require("balance", stock + served - stock.previous(0) - supply <= opening)
    return min(-solve_program(program, "highs", Stop()).objective, 1.0)
