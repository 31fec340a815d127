"""Exact dynamic programs for tiny scenarios on one line, in whole units of a fine grid."""

import numpy as np
from scipy import stats
from scipy.ndimage import minimum_filter1d

from tests.cases import scenario_of


def two_items(capacity=45, **settings):
    return scenario_of(
        [[12, 9], [15, 14], [10, 12]],
        capacity=capacity,
        max_setups=1,
        holding_cost=[1, 2],
        initial_stock=[14, 22],
        setup_cost=3,
        settings=dict(demand="independent", volatility=0.4, service_level=0.9, **settings),
    )


def optimum_of_two_items(scenario, fine=2):
    """The joint program over both stocks: one of the two items may be made each period."""
    stock = np.arange(-90 * fine, 110 * fine) / fine
    window = int(scenario.capacity[0, 0] * fine) + 1
    value = np.zeros((len(stock), len(stock)))
    for period in reversed(range(3)):
        moves, costs = [], []
        for item, mean in enumerate(scenario.forecast[period]):
            edges = (np.arange(60 * fine) + 0.5) / fine
            chances = np.diff(stats.gamma.cdf(edges, 0.4**-2, scale=mean * 0.4**2), prepend=0)
            move, cost = np.zeros_like(value), np.zeros(len(stock))
            floor = 90 * fine if scenario.settings.lost_sales else 0
            for units, chance in enumerate(chances):
                left, at = stock - units / fine, np.arange(len(stock))
                move[at, np.maximum(at - units, floor)] += chance
                cost += chance * scenario.holding_cost[0, item] * np.maximum(left, -9 * left)
            moves.append(move)
            costs.append(cost)
        after = costs[0][:, None] + costs[1] + moves[0] @ value @ moves[1].T
        lots = (
            minimum_filter1d(after, window, axis, mode="nearest", origin=-(window // 2))
            for axis in (0, 1)
        )
        value = np.minimum(after, 3 + np.minimum(*lots))
    return value[(90 + 14) * fine, (90 + 22) * fine]


def one_item():
    """Dirichlet over three periods with concentrations 3, 5 and 4: gamma squared is 1/13."""
    forecast = np.array([30, 50, 40])
    odds = 120 / forecast - 1
    volatility = 13**-0.5 * odds.sum() / np.sqrt(odds).sum()
    settings = {
        "demand": "dirichlet",
        "volatility": volatility,
        "volatility_fit": "cells",
        "service_level": 0.9,
    }
    return scenario_of(forecast[:, None], capacity=55, setup_cost=10, settings=settings)


def optimum_of_one_item(fine=3):
    """The state is what has been made and what has been demanded, which fixes what is left."""
    units = np.arange(120 * fine + 1) / fine
    surplus = units[:, None] - units
    cost, window = np.maximum(surplus, -9 * surplus), 55 * fine + 1
    value = np.zeros_like(cost)
    for own, rest in [(4, 0), (5, 4), (3, 9)]:
        share = (units + 0.5 / fine - units[:, None]) / np.maximum(120 - units[:, None], 1e-9)
        below = stats.beta.cdf(share, own, rest) if rest else 1.0 * (share >= 1)
        after = (cost + value) @ np.diff(below, prepend=0).T
        lots = minimum_filter1d(after, window, 0, mode="nearest", origin=-(window // 2))
        value = np.minimum(after, 10 + lots)
    return value[0, 0]


def plain_cost(scenario, made, setups, demand, shortages=True):
    """The cost of a plan (periods, lines, items), counted one period and item at a time."""
    s, settings, total = scenario, scenario.settings, 0.0
    periods, lines, items = made.shape
    for item in range(items):
        stock = s.initial_stock[item]
        for now in range(periods):
            stock, fresh, cost = stock + s.receipts[now, item], 0.0, 0.0
            for line in range(lines):
                route, lead = (now, line, item), s.lead_time[line, item]
                cost += made[route] * s.unit_cost[route] + setups[route] * s.setup_cost[route]
                fresh += made[route] * (lead == 0)
                stock += made[now - lead, line, item] if 0 < lead <= now else 0
            late = fresh * (settings.demand_timing == "start")
            stock += fresh - late - demand[now, item]
            lost = max(-stock, 0) * (settings.shortage == "lost")
            stock += lost + late
            if not shortages and lost + max(-stock, 0) > 1e-9:
                return np.inf
            cost += s.backorder_cost[now, item] * (lost + max(-stock, 0))
            cost += s.holding_cost[now, item] * max(stock, 0)
            total += cost * (settings.warm_up <= now < periods - settings.cool_down)
    return total


def lost_sales_optimum(chances, penalty, lead, setup_cost=0.0, most=24):
    """The least long-run cost of one item with whole demand, by relative value iteration.

    The state is the stock on hand and each order under way. Holding costs 1.
    """
    stock, demand = np.arange(2 * most)[:, None], np.arange(len(chances))
    cost = np.maximum(stock - demand, penalty * (demand - stock)) @ chances
    moves = np.zeros((2 * most, 2 * most))
    np.add.at(moves, (stock + 0 * demand, np.maximum(stock - demand, 0)), chances + 0 * stock)
    arrived = np.minimum(stock + np.arange(most), 2 * most - 1)
    value = np.zeros((2 * most, *[most] * (lead - 1)))
    for _ in range(600):
        later = np.tensordot(moves, value[arrived], 1) + setup_cost * (np.arange(most) > 0)
        change = (cost + later.min(axis=-1).T).T - value
        value += 0.8 * change - 0.8 * change.flat[0]
    return change.flat[0]
