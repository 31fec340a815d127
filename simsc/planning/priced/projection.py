"""Decisions under lead times, from each run's stock and orders under way.

With backorders, an item's quickest lots rest on its inventory position, and that is exact. With
lost sales, and for slower routes, the stock on arrival is simulated, and the cost to go is averaged
over it.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import discretise_demand, marginals_of, smooth, value_at
from simsc.planning.lead_times import before_arrival
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Stage, with_response
from simsc.planning.priced.values import CostToGo
from simsc.planning.problem import economic_cover
from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.compiled import compiled
from simsc.plant.fit import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.plant.step import serve

_PATHS = TUNED.projected_paths


class Outlook(NamedTuple):
    """Of each run in a batch, over the periods that its lots may take to arrive, and one more."""

    stock: Floats  # (runs, items)
    arriving: Floats  # (runs, periods, items), with what is committed from now on
    demand: Floats  # (runs, periods, items), expected
    level: Floats  # (runs, items), the demand ahead over that of the tables


class Projection:
    def __init__(
        self, scenario: Scenario, to_go: CostToGo, costs: StageCosts, cover: float
    ) -> None:
        from scipy.stats import qmc

        self._scenario, self._to_go, self._lead = scenario, to_go, to_go.supply.lead
        self._lost_sales, self._items = scenario.settings.lost_sales, np.arange(len(scenario.items))
        self.periods = scenario.longest_lead_time + 1
        count = _PATHS * (16 if len(self._items) <= 32 else 2)  # the first serve a decision
        self._picks = (qmc.Sobol(self.periods, rng=0).random(count).T * _PATHS).astype(int)
        self._owed, self._draws = to_go.supply.owed, dict[int, Floats]()
        self._costs, self.extra_holding = costs, np.zeros(len(scenario.items))
        if self._lost_sales:
            batching = np.maximum(cover, economic_cover(scenario))
            self.extra_holding = self._cost_of_uncertain_stock() / batching**2

    def to_serve(self) -> Floats:
        """The mean demand that each period's state and lots are set against, (periods, items)."""
        total = np.cumsum(np.pad(self._scenario.forecast, ((1, 0), (0, 0))), axis=0)
        launch = np.c_[: len(total) - 1] + 0 * self._lead
        first, end = (
            launch + self._lead * self._lost_sales + self._to_go.mdps.net_of_demand,
            launch + self._lead + 1,
        )
        ends = [total[np.minimum(own, len(launch)), self._items] for own in (end, first)]
        demand: Floats = ends[0] - ends[1]
        return demand

    def quickest(self, period: int, stage: Stage, now: Outlook) -> tuple[Stage, Floats]:
        """The stage, and each run's stock in it, for the lots of each item's shortest lead time."""
        if not self._lost_sales:
            return stage, self._position(period, now, self._lead)
        later = stage.cost[0] - self._to_go.mdps.stage[:, period]
        cost = np.array([self._cost_on_arrival(period) + 0 * later, later])
        return self._on_arrival(
            period, stage, cost, now, 0 * self._lead, np.zeros((self.periods, 2, len(self._lead)))
        )

    def delayed(
        self, period: int, stages: list[Stage], now: Outlook, delay: Ints, quicker: Bools
    ) -> tuple[Stage, Floats]:
        """The same for lots that take `delay` longer, which the `quicker` routes may top up."""
        to_go, last = self._to_go, len(stages) - 1

        def top_up(when: Ints) -> tuple[Floats, Floats, Floats, Floats]:
            price, most = _top_ups(self._scenario, to_go, when, quicker)
            paid = (
                to_go.values.after[when, :, self._items].swapaxes(0, 1)
                + price[:, None] * to_go.stock
            )
            return price, most, paid, to_go.stock[self._items, paid[0].argmin(axis=1)]

        # Period k of a walk comes after the `unseen` ones, which no lot reaches.
        unseen, meanwhile = self._lead * self._lost_sales, []
        for ahead in range(now.arriving.shape[1]):
            when = np.clip(period + ahead - unseen, 0, last)
            _, most, _, target = top_up(when)
            meanwhile.append([target + self._owed[when, self._items], most * (ahead > unseen)])
        later = np.minimum(period + delay, last)
        price, most, paid, target = top_up(later)
        raised = np.minimum(np.maximum(to_go.stock, target[:, None]), to_go.stock + most[:, None])
        topped = np.array([list(map(np.interp, raised, to_go.stock, row)) for row in paid])
        topped -= price[:, None] * to_go.stock
        demand = np.array([stages[at].demand[item] for item, at in enumerate(later)])
        stage = with_response(stages[period], 0)._replace(demand=demand)
        return self._on_arrival(
            period, stage, np.array([topped, 0 * topped]), now, delay, np.array(meanwhile)
        )

    def _position(self, period: int, now: Outlook, until: Ints) -> Floats:
        """With what arrives `until` then. Demand that the level does not explain is taken off."""
        counted = before_arrival(now.arriving.shape[1], until + 1)
        forecast = self._scenario.forecast[period:][: len(counted)]
        surplus = now.arriving - now.demand + now.level[:, None] * forecast
        position: Floats = now.stock + (surplus * counted).sum(axis=1)
        position -= now.level * self._owed[period]
        return position

    def _on_arrival(
        self,
        period: int,
        stage: Stage,
        cost: Floats,
        now: Outlook,
        delay: Ints,
        top_ups: Floats,
    ) -> tuple[Stage, Floats]:
        count, level = now.arriving.shape[1], now.level[:, None]
        forecast = self._scenario.forecast[period:][:count]
        arriving, scale = now.arriving / level, ratio(now.demand / level, forecast)
        unseen = self._lead * self._lost_sales  # periods that pass before any lot can come
        stock = now.stock / now.level
        if not self._lost_sales:  # on the position, to which arrivals count a lead time early
            stock = self._position(period, now, self._lead) / now.level + self._owed[period]
            later = np.minimum(np.c_[:count] + self._lead, count - 1)
            arriving = arriving[:, later, self._items] * (np.c_[:count] > 0)
        walk = np.minimum(unseen + delay, count - 1)
        owed = self._owed[np.minimum(period + delay, len(self._owed) - 1), self._items]
        draws = np.array(
            [self._quantiles(period + at)[:, self._picks[at, :_PATHS]] for at in range(count)]
        )
        if self._lost_sales and self._scenario.settings.demand_known:
            draws[0] = forecast[0, :, None]
        centre, mean = _averaged(
            np.ascontiguousarray(cost),
            self._to_go.mdps.step,
            stock,
            np.ascontiguousarray(arriving),
            scale,
            draws,
            walk,
            top_ups,
            self._lost_sales,
        )
        return stage._replace(cost=mean, by_run=True), (centre - owed) * now.level

    def _quantiles(self, period: int) -> Floats:
        """Equally likely demands on the grid, (items, paths)."""
        step, points = self._to_go.mdps.step, self._to_go.stock.shape[1]
        if period not in self._draws:
            spread = discretise_demand(
                marginals_of(self._scenario), period, 0 * step, step, 2 * points
            )
            middles = (np.arange(_PATHS) + 0.5) / _PATHS
            knots = [np.searchsorted(own, middles) for own in spread.weights.cumsum(axis=1)]
            self._draws[period] = (spread.first[:, None] + knots) * step[:, None]
        return self._draws[period]

    def _cost_on_arrival(self, period: int) -> Floats:
        """Of the period of arrival alone, by the stock then: (items, points)."""
        scenario, costs = self._scenario, self._costs
        supply = self._to_go.stock + self._owed[period, :, None]
        cost = np.zeros_like(supply)
        for lead in np.unique(self._lead[period + self._lead < len(self._owed)]).tolist():
            own, due = np.flatnonzero(self._lead == lead), period + lead
            items = np.repeat(own, supply.shape[1])
            short = (
                marginals_of(scenario)
                .tail(due, items, supply[own].ravel())[0]
                .reshape(len(own), -1)
            )
            left = supply[own] - scenario.forecast[due, own, None] + short
            holding = costs.holding[due, own] + self.extra_holding[own, None]
            cost[own] = holding * left + costs.late[due, own] * short
        return cost

    def _cost_of_uncertain_stock(self) -> Floats:
        """By item, in a period of usual demand."""
        scenario, to_go, longest = self._scenario, self._to_go, int(self._lead.max())
        early = scenario.forecast[: -(-len(scenario.periods) // 2)]
        usual = int(np.abs(early - scenario.forecast.mean(axis=0)).sum(axis=1).argmin())
        draws = np.array([self._quantiles(usual)[:, own] for own in self._picks[: longest + 1]])
        unit_cost = np.where(scenario.assigned, scenario.unit_cost[usual], np.inf).min(axis=0)
        margin = np.maximum(self._costs.late[usual, :, 0] - unit_cost, 0)
        launch = self._items, np.maximum(usual - self._lead, 0)
        later = to_go.values.after[launch[1], 0, launch[0]] - to_go.mdps.stage[launch]
        holding = self._costs.holding[usual, :, 0].copy()
        return _extra_holding(draws, self._lead, holding, margin, later, to_go.stock)


def _top_ups(
    scenario: Scenario, to_go: CostToGo, period: Ints, routes: Bools
) -> tuple[Floats, Floats]:
    """For each item in its `period`: a unit's price on the `routes`, and its share of them."""
    residual: ResidualLimits = to_go.residual
    at, demand = (period, slice(None), np.arange(len(period))), scenario.forecast.mean(axis=0)
    unit_time, time_price = residual.unit_time[at].T, to_go.prices.time[0, period].T
    setup = residual.setup_cost[at].T + time_price * residual.setup_time[at].T
    setup += to_go.prices.setups[0, period].T
    price = residual.unit_cost[at].T + time_price * unit_time + ratio(setup, demand)
    work = routes * unit_time * demand
    share = ratio(work, work.sum(axis=1, keepdims=True))
    # Few items need a top-up at once, so each may count on more than its share.
    pooling = (1 + ratio(1, np.linalg.norm(share, axis=1, keepdims=True))) / 2
    time = residual.capacity[period].T * share * pooling
    most = np.minimum(time / unit_time, residual.max_lot[at].T)
    return ratio((price * most).sum(axis=0), most.sum(axis=0)), most.sum(axis=0)


@compiled
def _averaged(
    cost: Floats,
    step: Floats,
    stock: Floats,
    arriving: Floats,
    scale: Floats,
    draws: Floats,
    walk: Ints,
    top_ups: Floats,
    lost_sales: bool,
) -> tuple[Floats, Floats]:
    """Each run's central stock on arrival, and its cost around that.

    `cost` is (2, rows, items, points). The first is averaged over the stock, and the second is
    taken at the mean stock.

    An item's stock meets `walk` periods of `draws` times `scale`. In each it is first raised
    towards a level, by no more than a limit: `top_ups` is (periods, those two, items).
    """
    (runs, items), (_, rows, _, points) = stock.shape, cost.shape
    centre, mean = np.empty((runs, items)), np.zeros((runs, rows, items, points))
    left = np.empty(draws.shape[2])
    for run, item in np.ndindex(runs, items):
        left[:] = stock[run, item]
        for period in range(walk[item]):
            supply, factor, drawn = (
                arriving[run, period, item],
                scale[run, period, item],
                draws[period, item],
            )
            target, most = top_ups[period, 0, item], top_ups[period, 1, item]
            for path in range(len(left)):
                there = left[path] + supply
                there += min(max(target - there, 0.0), most)
                left[path] = serve(there, factor * drawn[path], lost_sales)
        lowest = left.min()
        weights = np.zeros(int((left.max() - lowest) / step[item]) + 2)
        for path in range(len(left)):
            place = (left[path] - lowest) / step[item]
            weights[int(place)] += (1 - place + int(place)) / len(left)
            weights[int(place) + 1] += (place - int(place)) / len(left)
        above = (left.mean() - lowest) / step[item]
        middle = int(np.rint(above))
        centre[run, item] = lowest + middle * step[item] + arriving[run, walk[item], item]
        padded = np.empty(points + len(weights))
        for row in range(rows):
            for point in range(points):
                mean[run, row, item, point] = value_at(cost[1, row, item], point + above - middle)
            smooth(cost[0, row, item], weights, -middle, padded, mean[run, row, item])
    return centre, mean


@compiled
def _extra_holding(
    draws: Floats, lead: Ints, holding: Floats, shortage: Floats, later: Floats, grid: Floats
) -> Floats:
    """With lost sales and a lead time: what a unit left over costs an item, beyond its holding.

    A stock-out wipes out the errors of the past, so less stock is also better known at the next
    orders. This finds the projected inventory level that is best when every order of a lead time
    aims at it, and the holding cost at which one order alone would choose that level.

    `draws` of demand are (periods, items, paths). `later` is the cost to go on the `grid`, without
    that of the period of arrival.
    """
    extra = np.zeros(len(lead))
    for item in range(len(lead)):
        demand, both = draws[: lead[item] + 1, item], holding[item] + shortage[item]
        spread = demand[0].std()
        if lead[item] == 0 or spread == 0:
            continue
        levels = np.linspace(0, demand[0].max() + 3 * spread * np.sqrt(lead[item]), 65)
        costs = np.array([both * _left(demand, own, 0.0) - shortage[item] * own for own in levels])
        best, width = levels[costs.argmin()], spread / 2
        best = max(best, width)
        # The slopes of the stock left over: with all orders raised, and with the last one alone.
        together = _left(demand, best + width, 0.0) - _left(demand, best - width, 0.0)
        alone = _left(demand, best, width) - _left(demand, best, -width)
        supply = _supply(demand, best)
        counted = np.interp(supply + width, grid[item], later[item]).mean()
        counted -= np.interp(supply - width, grid[item], later[item]).mean()
        if alone > 0:
            extra[item] = max(both * (together - alone) - max(counted, 0.0), 0.0) / alone
    return extra


@compiled
def _left(demand: Floats, level: float, more: float) -> float:
    """The mean stock that the last period leaves, if its order is so much `more`."""
    return float(serve(_supply(demand, level) + more, demand[-1], True).mean())


@compiled
def _supply(demand: Floats, level: float) -> Floats:
    """The last period's stock, when each period's order brings the mean stock to this `level`."""
    stock = np.full(demand.shape[1], level)
    for period in range(len(demand) - 1):
        stock = serve(stock, demand[period], True)
        stock += level - stock.mean()
    return stock
