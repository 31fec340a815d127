"""The lots of runs in which a line has time to spare, which need no knapsack.

Each item then takes its cheapest lot, and the highest gains get the setups. That is the optimum of
a relaxation, so it is the line's own wherever it fits. This saves a fifth of `frontier`'s time.
"""

import numpy as np

from simsc.planning.kernels.simd import (
    LANES,
    lesser,
    load,
    lowest,
    multiply_add,
    repeated,
    store,
    where,
)
from simsc.planning.kernels.stock_grid import value_at
from simsc.planning.priced.prices import Situation, Stage
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import in_place
from simsc.plant.fit import ResidualLimits


def ample_lots(
    residual: ResidualLimits, stage: Stage, now: Situation, shift: Floats, line: int, items: Ints
) -> tuple[Floats, Bools]:
    """The lots (runs, items) of a line's `items`, and whether each run's fit.

    No lot has rules, and all runs have the same tables and the same number of setups.
    """
    route, (runs, _) = (0, line, items), now.stock.shape
    lots, gain = np.empty((2, runs, len(items)))
    costs = residual.setup_cost[route], residual.unit_cost[route]
    _cheapest_lots(stage, now, shift, items, *costs, np.empty((5, LANES)), lots, gain)
    counted, setups = residual.setup_count[route] > 0, int(now.room[0, 1, line])
    fits = np.ones(runs, bool)
    if (spare := np.count_nonzero(counted) - setups) > 0:
        own = gain if counted.all() else gain[:, counted]
        cut = np.partition(own, spare - 1, axis=1)[:, spare - 1 : spare]
        lots *= (gain > cut) | ~counted
        fits = (cut[:, 0] <= 0) | ((own > cut).sum(axis=1) == setups)  # or else there is a tie
    time = lots * residual.unit_time[route]
    if residual.setup_time[route].any():
        time += (lots > 0) * residual.setup_time[route]
    fits &= time.sum(axis=1) <= now.room[:, 0, line]
    return lots, fits & (lots <= residual.max_lot[route]).all(axis=1)


@in_place
def _cheapest_lots(
    stage: Stage,
    now: Situation,
    shift: Floats,
    items: Ints,
    setup_cost: Floats,
    unit_cost: Floats,
    lanes: Floats,
    lots: Floats,
    gain: Floats,
) -> None:
    """For several runs at once. Costs are those of `curves.py`, divided by the run's level."""
    runs, width = len(lots), stage.grid.shape[1]
    for column in range(len(items)):
        item = items[column]
        table, times, setups = stage.cost[0, 0, item], stage.use[item, 0, 0], stage.use[item, 0, 1]
        origin, step = stage.grid[item, 0], stage.grid[item, 1] - stage.grid[item, 0]
        enough = (stage.demand[item] - origin) / step
        rate = unit_cost[column] * step + 1e-12 * abs(table[width - 1])  # the smaller of equal lots
        for first in range(0, runs, LANES):
            for lane in range(LANES):
                run = min(first + lane, runs - 1)
                over_level = 1 / now.level[run, item]
                lanes[0, lane] = (now.stock[run, item] * over_level - origin) / step
                lanes[1, lane] = shift[run, stage.pool[item], 0]
                lanes[2, lane] = shift[run, stage.pool[item], 1] * over_level
            position, time, setup = load(lanes, 0, 0) + 1e-6, load(lanes, 1, 0), load(lanes, 2, 0)
            least, best = repeated(np.inf), repeated(0)
            start = int(min(max(lowest(position), 0.0), 1.0 * width))
            place = repeated(start)
            for point in range(start, width):
                at = np.uint64(point)
                own = multiply_add(time, times[at], multiply_add(place, rate, repeated(table[at])))
                own = where(place > position, multiply_add(setup, setups[at], own), np.inf)
                best, least, place = where(own < least, place, best), lesser(own, least), place + 1
            if enough > width - 1:
                own = time * value_at(times, enough) + setup * value_at(setups, enough)
                own = own + (value_at(table, enough) + rate * enough)
                own = where(position < enough, own, np.inf)
                best, least = where(own < least, enough, best), lesser(own, least)
            store(least, lanes, 3, 0)
            store(best, lanes, 4, 0)
            for lane in range(min(LANES, runs - first)):
                run, here = first + lane, lanes[0, lane]
                idle = value_at(table, here) + rate * here + lanes[1, lane] * value_at(times, here)
                idle += lanes[2, lane] * value_at(setups, here)
                level = now.level[run, item]
                saved = max(level * (idle - lanes[3, lane]) - setup_cost[column], 0.0)
                gain[run, column] = saved
                lots[run, column] = level * step * (lanes[4, lane] - here) if saved > 0 else 0.0
