"""What each size of lot costs in its period of arrival, and how much of it will be scrapped.

Units leave in the order in which they came, sold or scrapped. So one number, all that has left,
tells what remains of any lot. Its distribution is carried forward period by period.
"""

from typing import Any, NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import value_at
from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import compiled, inner

KNOTS, _CELLS = 256, 2048  # the most for a period's demand, and for all that has left
_UNLIKELY = 1e-10
_BEFORE, _SOLD, _SCRAPPED, _NEXT, _LAST = range(5)  # what has left, by these moments


class ItemTerms(NamedTuple):
    """Of one period's decision. Each array is by item, and periods count from this one."""

    arrival: Ints
    last: Ints  # the last that the lot serves, or -1 if it lasts beyond the horizon
    serves_next: Bools  # whether the lot comes after its period's demand, and clears a backlog
    early: Bools
    prices: Floats  # (items, 9): holding, backlog, late, impatience, then those of `StockCosts`
    cell: Floats  # the step of the demand's knots
    first: Ints  # (periods, items); with `knots` and `weights`, as in `DiscreteDemand`
    knots: Ints
    weights: Floats
    lost_sales: bool


class RunSupplies(NamedTuple):
    """Supplies are totals so far, less the backlog: (runs, periods, items)."""

    arrived: Floats
    expired: Floats
    scale: Floats  # (runs, periods, items), of the tables' demand, over the level
    level: Floats  # (runs, items)
    known: Floats  # (runs, items), this period's demand, or -1


@compiled
def appraise_supplies(
    of_items: Any,
    of_runs: Any,
    grid: Floats,
    later: Floats,
    offset: Floats,
    cost: Floats,
    held: Floats,
    stock: Floats,
    scrapped: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill in each run's `stock` on the `grid`, and from there its `cost` and what is `held`.

    `scrapped` is the stock that is expected to expire unsold.
    """
    items, runs, (rows, count, points) = ItemTerms(*of_items), RunSupplies(*of_runs), later.shape
    left, means, masses = np.zeros((5, _CELLS)), np.zeros(5), np.zeros((3, _CELLS))
    for run in range(start, stop):
        for item in range(count):
            level, arrival = runs.level[run, item], items.arrival[item]
            supply, step = runs.arrived[run, arrival, item], grid[item, 1] - grid[item, 0]
            top = max(supply, 0.0) + level * (max(grid[item, -1], 0.0) + items.cell[item])
            cell, cells, old_waste, gone = _leave(items, runs, run, item, top, masses, left, means)
            scrapped[run, item] = gone
            # Lots are whole steps from the stock, so that whole units stay whole.
            usable = (supply - means[_SCRAPPED] - old_waste + offset[run, item]) / level
            stock[run, item] = level * step * np.rint(usable / step)
            prices, closing = items.prices[item], _BEFORE if items.early[item] else _SCRAPPED
            holding, backlog, late, impatience = prices[0], prices[1], prices[2], prices[3]
            least, understock, most, overflow = prices[4], prices[5], prices[6], prices[7]
            lasts = items.last[item] != arrival
            for point in range(points):
                total = supply + level * grid[item, point] - stock[run, item]
                short = _left(left, _SOLD, cells, cell, total) + means[_SOLD] - total
                waste = _left(left, _LAST, cells, cell, total) * (items.last[item] >= 0)
                own = holding * lasts * _left(left, _SCRAPPED, cells, cell, total)
                own += backlog * short * (1 + impatience / 2 * short) + prices[8] * waste
                if items.serves_next[item]:
                    own += late * (_left(left, _NEXT, cells, cell, total) + means[_NEXT] - total)
                    own -= late * short
                elif items.lost_sales:
                    own += late * short
                else:
                    earlier = _left(left, _BEFORE, cells, cell, total) + means[_BEFORE] - total
                    own += late * (short - earlier)
                if lasts or items.early[item]:
                    over = _left(left, closing, cells, cell, total - least)
                    own += understock * (over + means[closing] + least - total)
                    own += overflow * _left(left, closing, cells, cell, total - most)
                    held[run, item, point] = _left(left, closing, cells, cell, total)
                else:
                    held[run, item, point] = 0.0
                place = point + (usable - stock[run, item] / level) / step
                for row in range(rows):
                    cost[run, row, item, point] = own / level + value_at(later[row, item], place)


@inner
def _left(left: Floats, moment: int, cells: int, cell: float, supply: float) -> float:
    return value_at(left[moment, :cells], supply / cell) if supply > 0 else 0.0


@inner
def _leave(
    items: ItemTerms,
    runs: RunSupplies,
    run: int,
    item: int,
    top: float,
    masses: Floats,
    left: Floats,
    means: Floats,
) -> tuple[float, int, float, float]:
    """Fill in, for each moment, the mean of what has left and what that leaves of any supply.

    Returns the step and the number of those supplies, and the waste of the older stock: that after
    the period of arrival, and all of it. Only the mean counts what is beyond the `top`.
    """
    level, arrival, periods = runs.level[run, item], items.arrival[item], len(items.first)
    for period in range(arrival + 1):
        end = items.first[period, item] + items.knots[period, item] / 2
        top += level * items.cell[item] * end * runs.scale[run, period, item]
    top += max(runs.known[run, item], 0.0)
    stride = np.ceil(top / (level * items.cell[item]) / (_CELLS - 4))
    cell = level * items.cell[item] * stride
    cells, mass, demand, after = int(top / cell) + 3, masses[0], masses[1], masses[2]
    mass[0], low, high, mean, later, gone = 1.0, 0, 1, 0.0, 0.0, 0.0
    supply, end = runs.arrived[run, arrival, item], arrival + items.serves_next[item]
    end = max(end, items.last[item])
    for period in range(end + 1, periods if items.last[item] < 0 else 0):  # for dated stock
        end = period if runs.expired[run, period, item] > runs.expired[run, end, item] else end
    for period in range(end + 1):
        if period == arrival:
            means[_BEFORE] = mean
            _tabulate(mass, low, high, cell, left[_BEFORE, :cells])
        first, count, more = _demand(items, runs, run, item, period, cell, demand)
        reach = max(min(high + count - 1 + first, cells) - low - first, 0) * (high > low)
        for at in range(reach):
            after[at] = 0.0
        for at in range(min(high - low, reach)):
            chance, target = mass[low + at], after[at:reach]
            for knot in range(min(count, len(target))):
                target[knot] += chance * demand[knot]
        low, mean = min(low + first, cells), mean + more
        high = low + reach
        for at in range(reach):
            mass[low + at] = after[at]
        while high > low and mass[low] < _UNLIKELY:
            low += 1
        if period < arrival and items.lost_sales:
            low, high, mean = _at_most(mass, low, high, cell, runs.arrived[run, period, item])
        for moment, when in ((_SOLD, arrival), (_NEXT, arrival + 1), (_LAST, items.last[item])):
            if period == when:
                means[moment] = mean
                _tabulate(mass, low, high, cell, left[moment, :cells])
        expired = min(runs.expired[run, period, item], supply)
        low, high, waste = _at_least(mass, low, high, cell, expired)
        mean, gone = mean + waste, gone + waste
        later += waste * (period > arrival and period != items.last[item])
        if period == arrival:
            means[_SCRAPPED] = mean
            _tabulate(mass, low, high, cell, left[_SCRAPPED, :cells])
    return cell, cells, later, gone


@inner
def _demand(
    items: ItemTerms,
    runs: RunSupplies,
    run: int,
    item: int,
    period: int,
    cell: float,
    chances: Floats,
) -> tuple[int, int, float]:
    """Fill in the `chances` of a period's demand. Returns its first cell, their count, its mean."""
    knots, first = items.knots[period, item], float(items.first[period, item])
    factor = runs.level[run, item] * runs.scale[run, period, item] * items.cell[item] / cell
    known = period == 0 and runs.known[run, item] >= 0
    if known:
        knots, first, factor = 1, 1.0, runs.known[run, item] / cell
    lowest, mean = int(first * factor), 0.0
    count = min(int((first + knots - 1) * factor) - lowest + 2, _CELLS)
    for at in range(count):
        chances[at] = 0.0
    for knot in range(knots):
        weight = 1.0 if known else items.weights[period, item, knot]
        mean += weight * (first + knot) * factor * cell
        _put(chances, min((first + knot) * factor - lowest, count - 1 - 1e-9), weight)
    return lowest, count, mean


@inner
def _put(mass: Floats, place: float, chance: float) -> None:
    """Between the two nearest cells, so that the mean is kept."""
    mass[int(place)] += chance * (1 - place + int(place))
    mass[int(place) + 1] += chance * (place - int(place))


@inner
def _at_least(
    mass: Floats, low: int, high: int, cell: float, least: float
) -> tuple[int, int, float]:
    """Raise what lies under the `least`. Returns the new range of cells, and the mean rise."""
    place, chance, rise = least / cell, 0.0, 0.0
    if place <= low or high <= low:
        return low, high, 0.0
    for at in range(high, int(place) + 2):
        mass[at] = 0.0
    for at in range(low, int(place) + 1):
        chance, rise = chance + mass[at], rise + mass[at] * (place - at) * cell
        mass[at] = 0.0
    _put(mass, place, chance)
    return int(place), max(high, int(place) + 2), rise


@inner
def _at_most(mass: Floats, low: int, high: int, cell: float, most: float) -> tuple[int, int, float]:
    """Lower what lies over the `most`. Returns the new range of cells, and the new mean."""
    place, rest, mean = max(most, 0.0) / cell, 1.0, 0.0
    for at in range(min(low, int(place)), int(place) + 2):
        mass[at] = mass[at] if low <= at < high and at <= place else 0.0
        rest, mean = rest - mass[at], mean + mass[at] * at * cell
    _put(mass, place, rest)
    return min(low, int(place)), int(place) + 2, mean + rest * place * cell


@inner
def _tabulate(mass: Floats, low: int, high: int, cell: float, left: Floats) -> None:
    """The mean that is `left` of a supply of so many cells."""
    chance = total = 0.0
    for at in range(len(left)):
        left[at] = total
        chance += mass[at] if low <= at < high else 0.0
        total += chance * cell
