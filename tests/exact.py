"""Exact dynamic programs for tiny scenarios on one line, in whole units of a fine grid."""

import numpy as np
from scipy import stats
from scipy.ndimage import minimum_filter1d

import simsc
from simsc.plant.state import PlantState
from simsc.sim.episodes import Observer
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


class Perishable:
    """One item with lost sales, oldest first. A state is the stock by age and the lots to come."""

    def __init__(self, life, lead_time, demand, holding, shortage, waste, setup=0.0):
        self._most = most = int(demand.ppf(0.998) * (1 + (setup > 0))) + 2
        self._life, self._lead, self._demand = life, lead_time, demand
        self._costs = {"holding_cost": holding, "backorder_cost": shortage, "waste_cost": waste}
        self._costs["setup_cost"] = setup
        size = life + lead_time
        slots = np.indices([most] * size, np.int16).reshape(size, -1).T  # a state, then an order
        self._states = slots[::most, :-1].astype(float)
        chances = demand.pmf(np.arange(life * most))
        chances[-1] += 1 - chances.sum()
        self._cost, moves = setup * (slots[:, -1] > 0), []
        on_hand = slots[:, :life].cumsum(axis=1)
        for units, chance in enumerate(chances):
            left = np.diff(np.maximum(on_hand - units, 0), axis=1, prepend=0)
            sold = on_hand[:, -1] - left.sum(axis=1)
            paid = waste * left[:, 0] + holding * left[:, 1:].sum(axis=1) - shortage * sold
            self._cost = self._cost + chance * (paid + shortage * demand.mean())
            later = np.c_[left[:, 1:], slots[:, life:]] @ most ** np.arange(size - 1)[::-1]
            moves.append((chance, later.astype(np.int32)))
        self._moves = moves

    def _long_run(self, choose):
        value = np.zeros(len(self._states))
        while True:
            after = self._cost + sum(chance * value[later] for chance, later in self._moves)
            gain = choose(after.reshape(-1, self._most)) - value
            if np.ptp(gain) < 1e-5 * gain.max():
                return gain.mean()
            value += 0.8 * (gain - gain[0])

    def optimum(self):
        return self._long_run(lambda after: after.min(axis=1))

    def cost_of(self, spec):
        """In the long run, of what the policy orders in each state halfway through a horizon."""
        life, lead, states = self._life, self._lead, self._states
        line = scenario_of([[self._demand.mean()]] * 60, shelf_life=life, lead_time=lead)
        line = line.replace(demand=self._demand, shortage="lost", **self._costs)
        on_hand, coming = states[:, : life - 1], states[:, life - 1 :, None]
        expiring = np.pad(on_hand, ((0, 0), (0, 1)))[:, :, None]
        held = np.full((len(states), 1), -1)
        plant = PlantState(30, expiring.sum(axis=1), coming, held, expiring)
        observer = Observer(line, range(len(states)), 0, recorded=False)
        observer.reveal_all(np.tile(line.sample_demand(1)[:, :30], (len(states), 1, 1)))
        seen = observer.batch_state(plant, observer.all_up, None)
        lots = np.asarray(simsc.make_policy(spec, line).decide_batch(seen))[:, 0]
        assert np.allclose(lots, np.rint(lots), atol=1e-6)
        orders = np.minimum(np.rint(lots).astype(int), self._most - 1)
        return self._long_run(lambda after: np.take_along_axis(after, orders, 1)[:, 0])
