"""Setups for the solver to start from, by simulated annealing (Kirkpatrick and others 1983).

Each lot covers the demand until the item's next setup. Time that a period lacks is taken from the
periods before it, at a price that stands for holding the stock. The solver then sizes the lots.
"""

from typing import Any, NamedTuple

import numpy as np

from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Bools, Floats
from simsc.plant.compiled import in_place, inner
from simsc.plant.cores import map_in_threads

_FEWEST_SETUPS = 150  # a smaller problem needs no help
_CAUTIONS = 0.15, 0.5  # prices of time, in the mean cost of holding what it makes for a period
_SWEEPS = 1500  # moves for each item and period
_MOST_MOVES = 5_000_000
_HOT, _COLD = 0.4, 0.02  # temperatures, in the mean cost of a setup and its time
_STAGES = 50  # of falling temperature
_NEVER = 100.0  # times the price of time, for what no earlier period can take


class _Line(NamedTuple):
    """Sums are over the periods before the one named, so they have one period more."""

    demand: Floats  # (items, periods + 1), summed
    holding: Floats  # (items, periods + 1), summed, of a unit
    held: Floats  # (items, periods + 1), the sum of each period's demand times `holding`
    route: Floats  # (4, items, periods): the cost and time of a setup, then those of a unit


def starting_setups(problem: LotSizing) -> list[Bools]:
    """Some to choose from, each (periods, lines, items); none where the method does not suit.

    It suits where setups cost money or time, each item has one line, and lots have no rules.
    """
    residual, open_routes = problem.residual, problem.residual.max_lot > 0
    paid = np.count_nonzero(open_routes * (residual.setup_cost + residual.setup_time))
    ruled = problem.held is not None or residual.min_lot.any() or problem.stocking is not None
    if paid < _FEWEST_SETUPS or ruled or open_routes.any(axis=0).sum(axis=0).max() > 1:
        return []
    return map_in_threads(
        lambda seed: _annealed(problem, _CAUTIONS[seed], seed), range(len(_CAUTIONS))
    )


def _annealed(problem: LotSizing, caution: float, seed: int) -> Bools:
    residual, rng = problem.residual, np.random.default_rng(seed)
    needed = np.maximum.accumulate(np.maximum(problem.requirement[0], 0))
    setups = np.zeros(residual.max_lot.shape, bool)
    for line in range(residual.max_lot.shape[1]):
        if not len(items := np.flatnonzero(residual.max_lot[:, line].any(axis=0))):
            continue
        at: Any = slice(None), line, items
        is_open, holding = residual.max_lot[at] > 0, problem.holding_cost[:, items]
        # Demand before an item's first chance of a lot counts from then on.
        demand = np.diff(needed[:, items] * (is_open.cumsum(axis=0) > 0), axis=0, prepend=0)
        summed = _summed(holding)
        route = residual.setup_cost, residual.setup_time, residual.unit_cost, residual.unit_time
        data = np.array([own[at].T for own in route], order="C")
        price = caution * float((holding / residual.unit_time[at]).mean())
        usual = float((data[0] + price * data[1]).mean())
        data[0][~is_open.T] = np.inf
        limits = np.array([residual.capacity[:, line], residual.setups[:, line]])
        chosen = np.ascontiguousarray(is_open.T)
        moves = min(_SWEEPS * chosen.size, _MOST_MOVES)
        heat = usual * np.geomspace(_HOT, _COLD, _STAGES)
        given = _Line(_summed(demand), summed, _summed(demand * summed.T[:-1]), data)
        lots = _lots(given.demand, chosen)
        excess = np.array([(lots > 0) * data[1] + lots * data[3], lots > 0]).sum(axis=1) - limits
        for temperature in heat:
            draws = rng.random((moves // len(heat), 3))
            draws[:, 2] = -temperature * np.log1p(-draws[:, 2])
            _walk(given, price, _NEVER * usual, draws, chosen, excess, excess.copy())
        setups[at] = _lots(given.demand, chosen).T > 0
    return setups


def _lots(summed_demand: Floats, chosen: Bools) -> Floats:
    later = np.where(chosen, summed_demand[:, :-1], summed_demand[:, -1:])[:, :0:-1]
    ends = np.minimum.accumulate(np.hstack([summed_demand[:, -1:], later]), axis=1)[:, ::-1]
    lots: Floats = chosen * (ends - summed_demand[:, :-1])
    return lots


def _summed(values: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(values.cumsum(axis=0), ((1, 0), (0, 0))).T)


@in_place
def _walk(
    line: _Line,
    price: float,
    setup_price: float,
    draws: Floats,
    chosen: Bools,
    excess: Floats,
    trial: Floats,
) -> None:
    """Add, drop or move one setup for each draw: of a cell, of a new period, and of a rise in cost.

    `excess` (2, periods) is the time and the setups in use, less their limits.
    """
    (items, periods), penalty = chosen.shape, np.inf
    for move in range(len(draws)):
        cell = int(draws[move, 0] * items * periods)
        item, period = cell // periods, cell % periods
        before, after = period - 1, period + 1
        while before >= 0 and not chosen[item, before]:
            before -= 1
        while after < periods and not chosen[item, after]:
            after += 1
        old, new = after, period  # the setup between those two; `after` stands for none
        if chosen[item, period]:
            old, new = period, before + 1 + int(draws[move, 1] * (after - before))
        if old == new or (before < 0 and line.demand[item, new] > 0):
            continue
        for at in range(periods):
            trial[0, at], trial[1, at] = excess[0, at], excess[1, at]
        rise = 0.0
        for middle, sign in ((old, -1.0), (new, 1.0)):
            rise += _add_lot(line, item, max(before, 0), middle, sign, trial)
            rise += _add_lot(line, item, middle, after, sign, trial)
        lacking = own = 0.0
        for at in range(periods - 1, -1, -1):
            lacking = max(lacking + trial[0, at], 0.0)
            own += price * lacking + setup_price * max(trial[1, at], 0.0)
        own += _NEVER * price * lacking
        if rise + own - penalty < draws[move, 2]:
            penalty, chosen[item, period] = own, False
            if new < after:
                chosen[item, new] = True
            for at in range(periods):
                excess[0, at], excess[1, at] = trial[0, at], trial[1, at]


@inner
def _add_lot(line: _Line, item: int, start: int, stop: int, sign: float, excess: Floats) -> float:
    """Add or take off the lot for the periods from `start` to `stop`. Returns the cost's change."""
    lot = line.demand[item, stop] - line.demand[item, start]
    if lot <= 0:
        return 0.0
    route = line.route[:, item, start]
    excess[0, start] += sign * (route[1] + lot * route[3])
    excess[1, start] += sign
    stock = line.held[item, stop] - line.held[item, start] - lot * line.holding[item, start]
    return float(sign * (route[0] + lot * route[2] + stock))
