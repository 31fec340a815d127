"""What a late unit must cost an item for it to keep a fill rate, from its cycle and its noise.

Under an optimal policy with a backorder cost b, a period ends short with a chance of h / (h + b).
So the price follows from the chance of a shortage at the stock that gives the fill rate.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from simsc.planning.lead_times import shortest_and_delay
from simsc.planning.multistage.reserve import peak_reserve, work_and_capacity
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.plant.arrays import Floats, denoised, ratio
from simsc.plant.residual import residual_limits
from simsc.plant.scenario import Scenario

_SAFETY_FACTORS = np.linspace(-4, 6, 401)[:, None]
_FREE_STOCK = 1e-3  # of the dearest holding cost, for an item whose own is lower
_SETUP_SHARE = 0.5  # of a setup's price: the least that a period out of stock costs, at any size
_MOST = 10.0  # times what the promise would take with ample lines; beyond, no price helps
_PEAK = 0.3  # for each period of building ahead, over the share that may be late
_LEAST_SPARE = 0.2  # of the capacity, with which a peak is built for
_IMPATIENCE = 0.25  # so that of two items that cost alike, the one that is further behind is made


class PromisePrices(NamedTuple):
    """For a scenario in natural units. Each is the price of a unit that is one period late."""

    first: Floats  # (items,), if the lines had room whenever an item needs them
    least: Floats  # (items,), under which an item would be left short on purpose
    most: Floats  # (items,)
    shortage: Floats  # (items,), the user's own costs, by which a shortage is shared out
    in_peaks: Floats  # (periods, items), high enough to build ahead for; 0 outside overloads

    @staticmethod
    def of(scenario: Scenario, allowed: Floats) -> "PromisePrices":
        """`allowed` is the share of each item's demand that may be late."""
        holding, shortage = (
            _above_zero(own.mean(axis=0))
            for own in (scenario.holding_cost, scenario.backorder_cost)
        )
        residual, selling = residual_limits(scenario), scenario.forecast.any(axis=0)
        setups = setup_frequencies(scenario, residual, route_shares(scenario, residual))
        cycle = np.clip(denoised(ratio(1, setups.sum(axis=0), 1.0)), 1, len(scenario.periods))
        # By the EOQ formula. A cycle that is cut off at the horizon tells only a lower limit.
        setup_price = float((holding * cycle**2 / 2 * (cycle > 1) * selling).max())
        least = np.maximum(holding * cycle, _SETUP_SHARE * setup_price)

        risk = _risk_at_fill_rate(scenario, cycle, allowed)
        first = np.maximum(holding * (1 - risk) / np.maximum(risk, 1e-6), least)
        usual = holding / allowed
        most = _MOST * np.maximum(np.maximum(usual, first), setup_price)
        by_cost = shortage * ratio(usual @ selling, shortage @ selling)
        ahead = _periods_to_build(scenario, 1 - float(allowed.mean()))
        return PromisePrices(first, least, most, shortage, _PEAK * np.outer(ahead, by_cost))


def costs_at(scenario: Scenario, price: Floats, selling: Floats) -> StageCosts:
    """Half of the `price` is paid once, and half in each period, so a backlog is never left.

    `selling` is each item's share of periods with a sale. One sale of a slow mover is many periods'
    demand, but its wait counts like that of one period's demand of any other item.
    """
    price = np.broadcast_to(denoised(price), scenario.forecast.shape)
    waiting = price * selling / 2
    costs = StageCosts.of(scenario, waiting, price - waiting)
    # A calm item has a low price. Missing a whole period must still cost more than building ahead.
    impatience = _IMPATIENCE + 2 * ratio(scenario.holding_cost.mean(axis=0), price.min(axis=0) / 2)
    return costs._replace(impatience=denoised(impatience * selling)[:, None])


def _above_zero(costs: Floats) -> Floats:
    return np.where(costs > 0, costs, _FREE_STOCK * (costs.max() or 1.0))


def _risk_at_fill_rate(scenario: Scenario, cycle: Floats, allowed: Floats) -> Floats:
    """The share of periods that end short, under normal demand and a lot every `cycle`."""
    lead = shortest_and_delay(scenario.lead_time, scenario.assigned)[0]
    noise = np.maximum(scenario.demand_model.deviation().mean(axis=0), 1e-3)
    z, spread = _SAFETY_FACTORS, noise * np.sqrt(lead + cycle)
    late = spread * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)) / cycle
    safety = z[np.minimum((late > allowed).sum(axis=0), len(z) - 1), 0] * spread
    before_end = np.arange(np.ceil(cycle.max()))[:, None]  # each period of the cycle
    share = np.clip(cycle - before_end, 0, 1) / cycle
    spreads = noise * np.sqrt(lead + np.maximum(cycle - before_end, 1e-3))
    risk: Floats = (share * ndtr(-(safety + before_end) / spreads)).sum(axis=0)
    return risk


def _periods_to_build(scenario: Scenario, critical_ratio: float) -> Floats:
    """In an overloaded stretch: its length, and the periods of spare time that cover it. Else 0."""
    work, capacity = work_and_capacity(scenario)
    excess = work - capacity * (1 - peak_reserve(scenario, critical_ratio).time)
    stretch, count = scipy.ndimage.label(excess > 0)
    spare = max(float(np.median(capacity - work)), _LEAST_SPARE * float(capacity.mean()))
    periods = np.bincount(stretch, 1 + ratio(excess, spare), count + 1).astype(float)
    lengths: Floats = np.where(stretch > 0, periods[stretch], 0.0)
    return lengths
