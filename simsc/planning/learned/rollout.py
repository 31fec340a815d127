"""Rollout (Bertsekas, Tsitsiklis and Wu, 1997): a few decisions are played out, and the best kept.

The network plans every later period of each. It does so to the end of the horizon, since an earlier
stop would count the cost of building ahead, but not its use.
"""

from collections.abc import Sequence

import numpy as np

from simsc.planning.learned.inputs import LineData
from simsc.planning.learned.planner import LineOutlook, NetworkPlanner
from simsc.plant.arrays import Floats, ratio

_CALM = 0.2  # volatility
_LARGE_OVERLOAD = 1.5  # times the volatility and a period's capacity
_SETUPS_USED = 0.7  # of those that a period allows
_ROWS = 4000  # items times runs that are played out together


def worth_rolling_out(mean: Floats, std: Floats, line: LineData) -> bool:
    """The network errs most on calm demand with few setups, or before a large overload.

    `mean` and `std` are (periods, items).
    """
    unit_time, capacity, setups = line.unit_time[0], line.capacity[0], line.setups[0]
    volatility = float(ratio((std @ unit_time).sum(), (mean @ unit_time).sum()))
    changeovers = _SETUPS_USED * np.minimum(setups, len(unit_time)) * line.setup_time.mean()
    excess = np.append(0, (mean @ unit_time + changeovers - capacity).cumsum())
    overload = (excess - np.minimum.accumulate(excess)).max()
    lot_sizing = setups.mean() < len(unit_time) or line.setup_cost.any()
    overloaded = overload > _LARGE_OVERLOAD * volatility * capacity.mean()
    return bool(overloaded or (lot_sizing and volatility < _CALM))


def best_lots(planner: NetworkPlanner, outlook: LineOutlook, lines: Sequence[LineData]) -> Floats:
    """(runs, items). `lines` has the line's data in each period that is left."""
    candidates = np.stack(
        [
            planner.lots(outlook, planner.net_demand(outlook, own), own)
            for own in _variants(lines[0])
        ]
    )
    # Only candidates that differ from the network's own are played out, and that one beside them.
    tried = ~np.isclose(candidates, candidates[0], rtol=1e-6, atol=0).all(axis=2)
    tried[0] = tried.any(axis=0)
    places, costs = np.argwhere(tried), np.full(tried.shape, np.inf)
    fast, step = planner.in_single_precision(), max(_ROWS // candidates.shape[2], 1)
    for first in range(0, len(places), step):
        which, runs = places[first : first + step].T
        start = LineOutlook(*(own[runs] for own in outlook))
        costs[which, runs] = _cost_to_go(fast, start, candidates[which, runs], lines)
    best: Floats = candidates[costs.argmin(axis=0), np.arange(costs.shape[1])]
    return best


def _variants(line: LineData) -> list[LineData]:
    """The line as it is, and altered in ways that lead to other lots which still fit it."""
    variants, holding, backorder = [line], line.holding_cost, line.backorder_cost
    for factor in (2.5, 0.4):  # larger or smaller lots
        cost = factor * line.setup_cost
        variants.append(line._replace(setup_cost=cost, holding_cost=holding / np.sqrt(factor)))
    by_time = holding / line.unit_time
    by_time = by_time / np.exp(np.log(by_time).mean())
    for tilt in (by_time, by_time**-0.6):  # more or less of the stock in the cheap items
        variants.append(line._replace(holding_cost=tilt * holding, backorder_cost=tilt * backorder))
    cut = 0.25 * line.capacity * (np.arange(line.capacity.shape[1]) > 0)  # more building ahead
    return [*variants, line._replace(capacity=line.capacity - cut, overload=line.overload + cut)]


def _cost_to_go(
    planner: NetworkPlanner, outlook: LineOutlook, lots: Floats, lines: Sequence[LineData]
) -> Floats:
    """Stock moves by the mean demand, and each period is charged for the spread around it."""
    total = np.zeros(len(lots))
    for ahead, line in enumerate(lines):
        demand = planner.net_demand(outlook, line)
        lots = planner.lots(outlook, demand, line) if ahead else lots
        total += (demand.stock_cost(lots, line) + line.setup_cost * (lots > 0)).sum(axis=1)
        mean, std, stock, due = outlook
        stock = stock + lots + due[:, 0] - mean[:, 0]  # a lot counts from its launch
        stock = np.maximum(stock, 0) if line.lost_sales[0] else stock
        outlook = LineOutlook(mean[:, 1:], std[:, 1:], stock, due[:, 1:])
    return total
