"""Theorem 17: the dynamic program for a few items on one line whose capacity never binds.

Some best plan makes an item only when its stock is used up (Lemma 18). So the state is, for each
item, the number of periods that its lots so far cover.
"""

import itertools

import numpy as np

from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError

_MOST_STATES = 30_000_000  # over all periods and setup counts, which bounds time and memory


def solve_uncapacitated(problem: LotSizing) -> Floats | None:
    """The best lots (periods, items) with no shortage, or None if the setups are too few."""
    residual = problem.residual
    _, periods, items = problem.requirement.shape
    if residual.capacity.shape[1] > 1:
        raise InputError("The method dp takes one line. Use the method strong.")
    if (periods + 1) ** items * periods * (
        min(int(residual.setups.max()), items) + 1
    ) > _MOST_STATES:
        raise InputError(
            f"{items} items over {periods} periods are too many for the method dp, whose work "
            "grows as periods to the power of items. Use the method strong."
        )
    need = np.maximum.accumulate(np.maximum(problem.requirement[0], 0))  # receipts may lower it
    supply = np.concatenate([np.zeros((1, items)), need])  # by the number of periods covered

    cost = np.full((periods + 1,) * items, np.inf)
    cost[(0,) * items] = 0.0
    stages = [cost]
    for period in range(periods):
        cost = _after_lots(cost, problem, period, supply)
        for item in range(items):
            stock = supply[:, item] - need[period, item]  # less what no lot changes
            holding = np.where(stock < 0, np.inf, problem.holding_cost[period, item] * stock)
            cost += holding.reshape(-1, *[1] * (items - 1 - item))
        stages.append(cost)
    if np.isinf(cost.min()):
        return None

    lots = np.zeros((periods, items))
    state = tuple(map(int, np.unravel_index(cost.argmin(), cost.shape)))
    for period in reversed(range(periods)):
        before = _best_origin(stages[period], state, problem, period, supply)
        lots[period] = supply[state, range(items)] - supply[before, range(items)]
        state = before
    return lots


def _paid(problem: LotSizing, period: int, supply: Floats, item: int) -> Floats:
    """The item's supply in each state, at this period's unit cost."""
    paid: Floats = problem.residual.unit_cost[period, 0, item] * supply[:, item]
    return paid.reshape(-1, *[1] * (supply.shape[1] - 1 - item))


def _after_lots(cost: Floats, problem: LotSizing, period: int, supply: Floats) -> Floats:
    """The least cost of each state once the period's lots are made, one item at a time."""
    residual = problem.residual
    by_setups = [cost]
    for item in np.flatnonzero(residual.max_lot[period, 0]).tolist():
        fee, paid = residual.setup_cost[period, 0, item], _paid(problem, period, supply, item)
        raised = [np.minimum.accumulate(each - paid, axis=item) + paid + fee for each in by_setups]
        by_setups = [cost, *map(np.minimum, [*by_setups[1:], raised[-1]], raised)]
        del by_setups[int(residual.setups[period, 0]) + 1 :]
    least: Floats = np.min(by_setups, axis=0)
    return least


def _best_origin(
    cost: Floats, state: tuple[int, ...], problem: LotSizing, period: int, supply: Floats
) -> tuple[int, ...]:
    residual = problem.residual
    open_items = np.flatnonzero(residual.max_lot[period, 0]).tolist()
    origins = []
    for item in open_items:
        cost = cost - _paid(problem, period, supply, item)
    for count in range(min(int(residual.setups[period, 0]), len(open_items)) + 1):
        for chosen in itertools.combinations(open_items, count):
            start = [0 if item in chosen else covered for item, covered in enumerate(state)]
            box = cost[tuple(slice(low, high + 1) for low, high in zip(start, state, strict=True))]
            origin = np.add(start, np.unravel_index(box.argmin(), box.shape))
            fees = residual.setup_cost[period, 0, list(chosen)].sum()
            origins.append((box.min() + fees, count, tuple(origin.tolist())))
    return min(origins)[2]
