"""Each item's states, costs and demand, for its dynamic program.

The periods are those of launch. With a lead time and backorders, the state is the inventory
position, and a period's cost is that of the period of arrival, against all demand until then. With
lost sales the state is the stock that is expected on arrival, and its cost is approximated
likewise. Where a period's demand is known before its order, the state is net of that demand, and
the next period's takes its place.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import DiscreteDemand, discretise_demand, marginals_of
from simsc.planning.lead_times import arrivals, before_arrival, brought_forward
from simsc.planning.priced.recursion import ItemMdps
from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.compiled import compiled
from simsc.plant.cores import map_in_threads
from simsc.plant.fit import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.plant.step import serve


class StageCosts(NamedTuple):
    """What a period's demand is expected to cost an item. Arrays by stock are (items, points)."""

    holding: Floats  # (periods, items, 1), a unit at the period's end
    backlog: Floats  # the same
    late: Floats  # (periods, items, 1), a unit that is not served on time
    demand_first: bool
    # In natural units, the rise of the backlog's price for each period's demand that is waiting.
    impatience: Floats | float = 0.0  # (items, 1)
    rent: Floats | float = 0.0  # (periods,), of a unit of space in the storage

    @staticmethod
    def of(scenario: Scenario, shortage: Floats, late: Floats | float = 0.0) -> "StageCosts":
        """`shortage` (periods, items) stands for the backorder cost. `late` is paid once a unit."""
        lost = scenario.settings.lost_sales
        arrays = scenario.holding_cost, shortage * (not lost), late + lost * shortage
        holding, backlog, once = (array[:, :, None] for array in arrays)
        return StageCosts(holding, backlog, once, scenario.settings.demand_first)

    def critical_ratio(self, demand: Floats) -> float:
        """The newsvendor's, over all items by their `demand` (periods, items)."""
        short, held = (
            (price[:, :, 0] * demand).sum() for price in (self.backlog + self.late, self.holding)
        )
        return float(ratio(short, short + held, 0.5))

    def unmade(self) -> Floats:
        """What a unit of each period's demand costs if it is never made, (periods, items)."""
        cost: Floats = (np.cumsum(self.backlog[::-1], axis=0)[::-1] + self.late)[:, :, 0]
        return cost

    def brought_forward(self, lead: Ints) -> "StageCosts":
        arrays = (brought_forward(own[:, :, 0], lead)[:, :, None] for own in self[:3])
        return StageCosts(next(arrays), next(arrays), next(arrays), *self[3:])

    def total(self, stock: Floats, late: Floats) -> Floats:
        """Of each run with this closing `stock` and `late` demand, each (runs, periods, items)."""
        amounts = np.maximum(stock, 0), np.maximum(-stock, 0), late
        total: Floats = np.einsum("kpi,krpi->r", np.array(self[:3])[..., 0], amounts)
        return total

    def of_demand(self, period: int, supply: Floats, mean: Floats, short: Floats) -> Floats:
        """What the `supply` decides of this period's cost; `short` is the mean demand beyond it."""
        cost: Floats = self.holding[period] * np.maximum(supply - mean + short, 0)
        cost += self._of_backlog(period, short)
        return cost if self.demand_first else cost + self.of_late(period, short, mean)

    def of_net_stock(self, period: int, stock: Floats) -> Floats:
        """The cost of ending the period with this `stock`. All that is short counts as late."""
        short = np.maximum(-stock, 0)
        cost: Floats = self.holding[period] * (stock + short) + self.late[period] * short
        return cost + self._of_backlog(period, short)

    def _of_backlog(self, period: int, short: Floats) -> Floats:
        cost: Floats = self.backlog[period] * short * (1 + self.impatience / 2 * short)
        return cost

    def of_late(self, period: int, short: Floats, mean: Floats) -> Floats:
        cost: Floats = self.late[period] * np.minimum(short, mean)
        return cost


class Supply(NamedTuple):
    """What comes whatever is decided."""

    lead: Ints  # (items,), the periods by which the program runs ahead of the stock
    arriving: Floats  # (periods, items), receipts and committed lots
    opening: Floats  # (items,), the program's first state

    @staticmethod
    def of(scenario: Scenario, residual: ResidualLimits, lead: Ints) -> "Supply":
        arriving = scenario.receipts + arrivals(residual.committed, scenario.lead_time)
        opening, lost = scenario.initial_stock, scenario.settings.lost_sales
        for period, waiting in enumerate(before_arrival(len(arriving), lead)[: lead.max()]):
            demand = waiting * scenario.forecast[period] if lost else 0.0  # else it is in the cost
            opening = serve(opening + waiting * arriving[period], demand, lost)
        return Supply(lead, arriving, opening)

    @property
    def owed(self) -> Floats:
        """What arrives together with each period's lots, (periods, items)."""
        return brought_forward(self.arriving, self.lead)


def nets_known_demand(scenario: Scenario) -> bool:
    """With lost sales and lead times, it bears only on the stock that is expected on arrival."""
    settings = scenario.settings
    return settings.demand_known and not (settings.lost_sales and scenario.longest_lead_time)


def item_mdps(
    scenario: Scenario, supply: Supply, costs: StageCosts, low: Floats, step: Floats, points: int
) -> ItemMdps:
    """On `points` levels of stock from about `low`. No item opens with a setup."""
    settings, model, lead = scenario.settings, marginals_of(scenario), supply.lead
    lowest = np.floor(low / step + 1e-9).astype(np.int64)
    place = lowest[:, None] + np.arange(points)
    knots, owed = points * (1 + bool(lead.any())), supply.owed
    known = nets_known_demand(scenario)
    unseen = np.minimum(np.arange(len(owed)) + known, len(owed) - 1).tolist()

    stage = np.empty((len(step), len(owed), points))

    def demand_less(amounts: Floats, costed: bool = False) -> tuple[Ints, Ints, Floats]:
        """The `first`, `knots` and `weights` of all periods. If `costed`, it fills in the stage."""

        def of_period(period: int) -> tuple[Ints, Ints, Floats]:
            spread = discretise_demand(model, unseen[period], amounts[period], step, knots)
            if costed:
                stage[:, period] = stage_cost(period, spread)
            return spread.first, spread.knots, spread.weights[:, : spread.knots.max()].copy()

        return _stacked(map_in_threads(of_period, range(len(owed))))

    def stage_cost(period: int, spread: DiscreteDemand) -> Floats:
        """`place` counts the stock after the lots; what is owed comes on top."""
        mean = scenario.forecast[period, :, None]
        level = place * step[:, None] + owed[period, :, None]
        if known:
            return costs.of_net_stock(period, level)
        cost = costs.of_demand(period, level, mean, _beyond(spread, place, mean - level))
        due = period + 1  # with demand at the start, the first that this period's lots can serve
        if settings.demand_first and due < len(owed):
            late = _late_next(scenario, due, spread, place, step)
            cost += costs.of_late(due, late, scenario.forecast[due, :, None])
        return cost

    first, count, weights = net = demand_less(owed, costed=True)
    if lead.any():
        gross = demand_less(0 * owed) if supply.arriving.any() else net
        prices = np.concatenate(costs.brought_forward(lead)[:3], axis=2) * step[:, None]
        earlier = np.cumsum(scenario.forecast, axis=0) - scenario.forecast
        meanwhile = (brought_forward(earlier, lead) - earlier) * settings.lost_sales
        _over_lead_time(stage, lead, lowest + meanwhile / step, prices, net, gross, known)
    if lead.any() and settings.lost_sales:  # the stock on arrival meets that period's demand
        arrival = (
            np.c_[: len(lead)],
            np.minimum(np.arange(len(owed)) + lead[:, None], len(owed) - 1),
        )
        if supply.arriving.any():
            net = demand_less(supply.arriving)
        first, count, weights = (own[arrival] for own in net)
    start, held = (
        ratio(supply.opening - known * scenario.forecast[0], step) - lowest,
        np.zeros_like(lowest),
    )
    weights = np.ascontiguousarray(weights[:, :, : count.max()])
    return ItemMdps(
        lowest, step, start, held, stage, first, count, weights, settings.lost_sales, known
    )


def _stacked(by_period: list[tuple[Ints, Ints, Floats]]) -> tuple[Ints, Ints, Floats]:
    first, knots, each = zip(*by_period, strict=True)
    weights = np.zeros((len(first[0]), len(first), np.max(knots)))
    for period, own in enumerate(each):
        weights[:, period, : own.shape[1]] = own
    return np.stack(first, axis=1), np.stack(knots, axis=1), weights


@compiled
def _over_lead_time(
    stage: Floats,
    lead: Ints,
    lowest: Floats,
    prices: Floats,
    net: tuple[Ints, Ints, Floats],
    gross: tuple[Ints, Ints, Floats],
    known: bool,
) -> None:
    """Put the cost on arrival in the `stage` of each item with a `lead`.

    `lowest` (periods, items) is the position of the first point, in steps. `prices` (periods,
    items, 3) are for a step held, in backlog and late. Demand is `net` of what is owed in the
    period of launch, and `gross` in the later ones. If it is `known`, one period fewer is unseen.
    """
    items, periods, points = stage.shape
    short, earlier = np.empty(points), np.empty(points)
    for item, period in np.ndindex(items, periods):
        if lead[item] == 0:
            continue
        stage[item, period] = 0.0
        if period + lead[item] >= periods:
            continue
        first, weights = (
            float(net[0][item, period] - lowest[period, item]),
            net[2][item, period, : net[1][item, period]].copy(),
        )
        earlier[:], last = 0.0, period + lead[item] - known
        for later in range(period + 1, last + 1):
            if later == last:
                _shortfalls(weights, first, earlier)
            weights = _convolved(weights, gross[2][item, later, : gross[1][item, later]])
            first += float(gross[0][item, later])
        mean = _shortfalls(weights, first, short)
        holding, backlog, late = prices[period, item]
        for point in range(points):
            cost = holding * (point - mean + short[point]) + backlog * short[point]
            stage[item, period, point] = cost + late * (short[point] - earlier[point])


@compiled
def _convolved(one: Floats, other: Floats) -> Floats:
    total = np.zeros(len(one) + len(other) - 1)
    for knot, weight in enumerate(other):
        shifted = total[knot:]
        for at in range(len(one)):
            shifted[at] += weight * one[at]
    return total


@compiled
def _shortfalls(weights: Floats, first: float, short: Floats) -> float:
    """Fill in the mean demand beyond each point, from `weights` on the points from `first` on."""
    mean = 0.0
    for knot, weight in enumerate(weights):
        mean += weight * (first + knot)
    chance, beyond, knot = 0.0, 0.0, len(weights) - 1
    for point in range(len(short) - 1, -1, -1):
        while knot >= 0 and first + knot > point:
            chance, beyond = chance + weights[knot], beyond + weights[knot] * (first + knot)
            knot -= 1
        short[point] = beyond - chance * point
    return mean


def _beyond(spread: DiscreteDemand, place: Ints, mean_less_supply: Floats) -> Floats:
    """The mean demand beyond the knots `place`, which may lie outside the spread."""
    knot = place - spread.first[:, None]
    inside: Bools = (knot >= 0) & (knot < spread.knots[:, None])
    known = np.take_along_axis(spread.beyond, np.where(inside, knot, 0), axis=1)
    return np.where(inside, known, np.maximum(mean_less_supply, 0))


def _late_next(
    scenario: Scenario, due: int, spread: DiscreteDemand, place: Ints, step: Floats
) -> Floats:
    """With demand at the start: what the stock left by `spread` will fail to serve in `due`."""
    points, knots = place.shape[1], spread.weights.shape[1]
    following = discretise_demand(marginals_of(scenario), due, np.zeros_like(step), step, points)
    received = np.rint(scenario.receipts[due] / step).astype(int)
    lowest = place[:, :1] + (received - spread.first)[:, None]
    left = np.maximum(lowest + np.arange(1 - knots, points), 0)
    late = _beyond(following, left, scenario.forecast[due, :, None] - left * step[:, None])
    return np.array(
        [np.convolve(*pair, "valid") for pair in zip(late, spread.weights, strict=True)]
    )
