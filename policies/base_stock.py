"""A worked example of a plug-in. It uses only the public interface.

simsc compare line-3 --policy cover-size --policy policies/base_stock.py:BaseStock:cover=4
"""

import numpy as np
from numpy.typing import NDArray

import simsc


class BaseStock:
    """Fill the items nearest to running out, up to a quantile of `cover` periods' demand."""

    knob = simsc.Knob("quantile", 0.0, 1.0)

    def __init__(self, scenario: simsc.Scenario, cover: int = 3, quantile: float = 0.9) -> None:
        self.scenario, self.cover, self.quantile = scenario, cover, quantile

    def decide(self, state: simsc.State) -> NDArray[np.float64]:
        scenario, now = self.scenario, state.period
        unit_time, setup_time = scenario.unit_time[now], scenario.setup_time[now]
        demand = state.sample_demand(200)[:, : self.cover].sum(axis=1)
        target = np.quantile(demand, self.quantile, axis=0)

        # Plan in line time. Routes with a minimum time run whatever the stock.
        time = scenario.min_time[now] * scenario.assigned
        for item in np.argsort(state.inventory - state.expected_demand[0]):
            for line in np.flatnonzero(scenario.assigned[:, item]):
                running = time[line] > 0
                running[item] = True
                if running.sum() > scenario.max_setups[now, line]:
                    continue
                free = scenario.capacity[now, line] - time[line].sum() - setup_time[line] @ running
                missing = target[item] - state.inventory[item] - (time / unit_time)[:, item].sum()
                allowed = scenario.max_time[now, line, item] - time[line, item]
                if missing > 1e-6 * target[item]:
                    time[line, item] += max(min(missing * unit_time[line, item], free, allowed), 0)
        order: NDArray[np.float64] = time / unit_time
        return order
