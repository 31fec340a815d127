"""The best levels of a base-stock or (s, S) policy, by simulating each item without limits."""

from typing import Any, NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import marginals_of
from simsc.planning.lead_times import before_arrival, brought_forward
from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.compiled import compiled, inner
from simsc.plant.rules.shelf_life import waste_prices
from simsc.plant.rules.stock_limits import breach_prices
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.plant.step import serve
from simsc.plant.streams import Purpose, Streams
from simsc.plant.units import NaturalUnits

_CELLS, _LEAST_CELLS = 200_000, 1000  # of demand that are simulated in all, and for an item


class Exposure(NamedTuple):
    """The demand that an order must cover, from its launch until the next can arrive."""

    mean: Floats  # (..., items)
    std: Floats
    rate: Floats  # of the demand after that, a period

    @staticmethod
    def of(mean: Floats, std: Floats, lead: Ints, cover: Floats, known: bool) -> "Exposure":
        """From the moments ahead, (..., periods, items). A `known` first period is left out.

        With no lead time that leaves no risk, and safety stock goes by the next period's deviation.
        """
        periods = mean.shape[-2]
        within = before_arrival(periods, lead + 1)
        after = before_arrival(periods, lead + 1 + np.ceil(cover).astype(int)) & ~within
        within[0] &= not known
        total = (mean * within).sum(axis=-2)
        uncertain = before_arrival(periods, np.maximum(lead, known) + 1)
        uncertain[0] &= not known
        variance = (std**2 * uncertain).sum(axis=-2)
        return Exposure(total, np.sqrt(variance), ratio((mean * after).sum(-2), after.sum(axis=0)))


class _Item(NamedTuple):
    demand: Floats  # (paths, periods)
    exposure: Floats  # (3, periods)
    prices: Floats  # (5, periods): holding, shortage, setup, waste and understock
    receipts: Floats
    minimum: Floats  # (2, periods): the least closing stock, and that when an order arrives
    expiring: Floats  # (periods,), of the opening stock
    life: int  # 0 where nothing expires
    opening: float
    lead: int
    lost_sales: bool
    demand_known: bool
    grain: float  # of whole demand, or 0


def best_levels(
    scenario: Scenario, lead: Ints, setup_cost: Floats, least_cover: Floats, cover: Floats
) -> tuple[Floats, Floats, Floats]:
    """By item: the safety factor, the periods between s and S, and above 0 where demand is whole.

    The search starts from `cover`, and keeps 0 where that is 0. `setup_cost` is (periods, items).
    """
    std = scenario.demand_model.deviation()
    units = NaturalUnits(scenario, 1 + lead.mean())
    scenario, setup_cost = units.scenario, denoised(setup_cost / units.money)
    forecast, (periods, items), model = (
        scenario.forecast,
        scenario.forecast.shape,
        marginals_of(scenario),
    )
    count = -(-max(_CELLS // items, _LEAST_CELLS) // periods)
    paths = model.sample(forecast[:0], count, Streams(0, Purpose.TUNING).of(0))
    std, ahead = units.of(std), int(lead.max() + cover.max()) + 2
    known = scenario.settings.demand_known
    exposure = np.array(
        [
            Exposure.of(forecast[at:][:ahead], std[at:][:ahead], lead, cover, known)
            for at in range(periods)
        ]
    )
    breaches = waste_prices(scenario), breach_prices(scenario)["item_understock_cost"]
    prices = np.array([scenario.holding_cost, scenario.backorder_cost, setup_cost, *breaches])
    least = scenario.min_stock * (scenario.shelf_life > 1)
    minimum = np.array([least, brought_forward(least, lead)])
    expiring = PlantState.opening(scenario).expiring_over(periods)[0]
    ages = np.isfinite(scenario.shelf_life) | expiring.any(axis=0)
    life = np.minimum(scenario.shelf_life, periods + 1).astype(int) * ages
    found, whole = np.zeros((items, 2)), model.grain + np.zeros(items)
    for at in range(items):
        by_item = paths, exposure.swapaxes(0, 1), prices, scenario.receipts, minimum, expiring
        arrays: list[Any] = [np.array(own[..., at], order="C") for own in by_item]
        rules = scenario.initial_stock.item(at), lead.item(at), scenario.settings.lost_sales
        item = _Item._make([*arrays, life.item(at), *rules, known, whole.item(at)])
        # The cost has a valley for each whole cycle, so the shortest is searched on its own too.
        starts = dict.fromkeys([min(cover[at], scenario.shelf_life[at] - 1), 0.0])
        tried = [_search(item, least_cover[at], own) for own in starts]
        found[at] = min(tried, key=lambda own: denoised(own[2], bits=24).item())[:2]
    return found[:, 0], found[:, 1], whole


@compiled
def _search(item: _Item, least_cover: float, cover: float) -> tuple[float, float, float]:
    """The best two and their cost, on grids that shrink: along s with S kept, and along S."""
    std, rate = item.exposure[1].mean(), item.exposure[2].mean()
    best = np.array([0.0, max(cover, least_cover)])
    coming = np.empty(item.demand.shape[1] + item.lead)
    least = _cost(item, best[0], best[1], coming)
    moves = np.array([[5.0, -5 * std / rate if cover * rate > 0 else 0.0], [0.0, 1 + cover]])
    for size in (1.0, 1.0, 0.25, 0.06) if cover > 0 else (1.0, 0.25, 0.06, 0.015):
        for move in moves[: 1 + (cover > 0)]:
            centre = best.copy()
            for part in np.linspace(-size, size, 25 if cover > 0 else 11):
                trial = centre + part * move
                trial[1] = max(trial[1], least_cover)
                cost = _cost(item, trial[0], trial[1], coming)
                if cost < least * (1 - 1e-9):
                    best, least = trial, cost
    return best[0], best[1], least


@inner
def _cost(item: _Item, z: float, cover: float, coming: Floats) -> float:
    total, periods = 0.0, item.demand.shape[1]
    for demand in item.demand:
        for period in range(len(coming)):
            coming[period] = item.receipts[period] if period < periods else 0.0
        stock, on_order, lasting = item.opening, 0.0, max(item.opening, 0.0)
        for period in range(item.lead):
            on_order += coming[period]
        for period in range(periods):
            on_order += coming[period + item.lead]
            low = item.exposure[0, period] + z * item.exposure[1, period]
            high = low + cover * item.exposure[2, period]
            if item.grain:
                low, high = (
                    np.rint(low / item.grain) * item.grain,
                    np.rint(high / item.grain) * item.grain,
                )
            free = stock - item.demand_known * demand[period] - item.minimum[1, period]
            if free + on_order < low - 1e-9 and period + item.lead < periods:
                coming[period + item.lead] += high - free - on_order
                on_order, total = high - free, total + item.prices[2, period]
            stock, on_order = stock + coming[period], on_order - coming[period]
            left = stock - demand[period]
            stock = serve(stock, demand[period], item.lost_sales)
            if item.life:  # the stock is at most what has arrived and is still in date
                lasting += coming[period] - item.expiring[period]
                lasting -= coming[period + 1 - item.life] if period + 1 >= item.life else 0.0
                waste = max(stock - lasting, 0.0)
                stock, left, total = (
                    stock - waste,
                    left - waste,
                    total + item.prices[3, period] * waste,
                )
            if item.minimum[0, period]:
                total += item.prices[4, period] * max(item.minimum[0, period] - stock, 0.0)
            total += max(item.prices[0, period] * left, -item.prices[1, period] * left)
    return total
