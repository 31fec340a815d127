"""One line's demand, stock, costs and limits, in the form that the network's features need."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from simsc.plant.arrays import Floats, Ints, denoised, sum_so_far

AHEAD = 13  # periods of launch that are looked at
_TINY = 1e-12
# Each pass has a safety factor, a share of capacity to plan with, and a price of changeover time.
_SAFETY, _CAPACITY, _PRICE = np.array([[0.5, 1, 1], [1.5, 0.96, 3], [1, 1, 30]]).T[..., None, None]
PASSES = len(_SAFETY)


class LineData(NamedTuple):
    """A line's costs and limits in this period. Each has a first axis of runs, or of 1."""

    holding_cost: Floats  # (runs, items), as are the next seven
    backorder_cost: Floats
    setup_cost: Floats
    unit_time: Floats
    setup_time: Floats
    setup_count: Floats  # 1 where a lot takes one of the line's setups
    max_lot: Floats
    lead_time: Ints
    capacity: Floats  # (runs, periods left)
    setups: Floats  # (runs, periods left)
    overload: Floats  # (runs, periods left), the forecast's work less the capacity
    lost_sales: Floats  # (runs,), 1 or 0


@dataclass(frozen=True)
class NetDemand:
    """Demand until a lot has arrived and that period is over, by the period of its launch."""

    need: Floats  # (runs, items, AHEAD): the mean, less stock and what is on order
    std: Floats  # (runs, items, AHEAD)
    gross: Floats  # (runs, items): the mean for a lot launched now, with nothing deducted
    unit: Floats  # (runs, items): about a period's demand
    launches: Ints  # (runs or 1, items): periods in which a lot can be launched and still arrive

    @staticmethod
    def of(mean: Floats, std: Floats, stock: Floats, due: Floats, line: LineData) -> "NetDemand":
        """`mean`, `std` and `due` are (runs, periods, items), up to the last arrival looked at."""
        last = np.minimum(line.lead_time[:, :, None] + np.arange(AHEAD), mean.shape[1] - 1)

        def total(values: Floats) -> Floats:
            return np.take_along_axis(values.cumsum(axis=1).swapaxes(1, 2), last, axis=2)

        gross, launches = total(mean), line.capacity.shape[1] - line.lead_time
        unit = (mean[:, :8] + std[:, :8] / 2).mean(axis=1) + 0.1 * mean.mean(axis=1)
        unit += 1e-3 * np.abs(stock) + _TINY
        need = gross - total(due) - stock[:, :, None]
        return NetDemand(need, np.sqrt(total(std**2)), gross[..., 0], unit, launches)

    def arrays(self) -> list[Floats | Ints]:
        return [getattr(self, field.name) for field in fields(self)]

    def shortage(self, lots: Floats | float) -> tuple[Floats, Floats]:
        """The mean shortage and its chance once `lots` have arrived, under a Gamma distribution."""
        mean, (shape, scale) = self.gross, self._gamma
        supply = mean - self.need[..., 0] + lots
        scaled = np.maximum(supply, 0) / scale + _TINY
        chance = special.gammaincc(shape, scaled)
        density = np.exp(shape * np.log(scaled) - scaled - special.gammaln(shape + 1))
        return np.maximum(mean * (chance + density) - supply * chance, 0), chance

    @cached_property
    def shortage_with_no_lot(self) -> tuple[Floats, Floats]:
        return self.shortage(0.0)

    def newsvendor_lot(self, line: LineData) -> Floats:
        """The best lot for its period of arrival alone, by Wilson and Hilferty's quantile."""
        fractile = line.backorder_cost / (line.backorder_cost + line.holding_cost)
        spread = np.minimum(1 / (9 * self._gamma[0]), 0.5)
        factor = np.maximum(1 - spread + special.ndtri(fractile) * np.sqrt(spread), 0) ** 3
        lot: Floats = self.need[..., 0] + self.gross * (factor - 1)
        return lot

    def saving(self, lots: Floats, line: LineData) -> Floats:
        """What `lots` save in holding and backorder costs in the period of their arrival."""
        avoided = self.shortage_with_no_lot[0] - self.shortage(lots)[0]
        return (line.holding_cost + line.backorder_cost) * avoided - line.holding_cost * lots

    def stock_cost(self, lots: Floats, line: LineData) -> Floats:
        """The mean holding and backorder cost of the period in which `lots` arrive, if any."""
        cost = (line.holding_cost + line.backorder_cost) * self.shortage(lots)[0]
        cost += line.holding_cost * (lots - self.need[..., 0])
        return cost * (self.launches > 0)

    @cached_property
    def _gamma(self) -> tuple[Floats, Floats]:
        mean = self.gross + 1e-6 * self.unit
        shape = np.clip((mean / (self.std[..., 0] + _TINY * self.unit)) ** 2, 0.01, 1e4)
        return shape, mean / shape


def ahead(values: Floats) -> Floats:
    """The last period's value goes on past the horizon."""
    return values[:, np.minimum(np.arange(AHEAD), values.shape[1] - 1)]


def later_overload(line: LineData) -> Floats:
    """The work that the periods past those looked at have no time for, (runs, 1)."""
    work: Floats = line.overload[:, AHEAD:].cumsum(axis=1).max(axis=1, keepdims=True, initial=0)
    return work


def mean_worth(demand: NetDemand, line: LineData) -> Floats:
    """What the mean item costs to hold a period's demand for a period, (runs, 1)."""
    worth: Floats = (line.holding_cost * demand.unit).mean(axis=1, keepdims=True)
    return worth


def left_for_now(demand: NetDemand, line: LineData) -> Floats:
    """By backward scheduling, the units that no later lot makes: (runs, items, PASSES).

    Lots follow part-period balancing, and those that are dearest to hold get the setups and time.
    """
    safety = _SAFETY[..., None] * demand.std[..., np.minimum(np.arange(AHEAD), 1)]
    due = np.diff(np.maximum.accumulate(np.maximum(demand.need + safety, 0), axis=3))
    usual_time = (line.unit_time * demand.unit).mean(axis=1, keepdims=True)
    fee = line.setup_cost + _PRICE * mean_worth(demand, line) * line.setup_time / usual_time
    capacity, setups = ahead(line.capacity), ahead(line.setups)
    debt = later_overload(line)
    waiting, paid = np.zeros((2, *due.shape[:3]))
    for period in range(AHEAD - 1, 0, -1):
        waiting += due[..., period - 1]
        cost = line.holding_cost * waiting
        asks = (paid + cost >= fee) & (waiting > 0)
        before = _sum_before(np.where(asks, paid + cost - fee, -1), asks * line.setup_count)
        asks &= (before + line.setup_count <= setups[:, [period]]) | (line.setup_count == 0)
        time = asks * (line.unit_time * waiting + line.setup_time)
        free = _CAPACITY * capacity[:, [period]] - debt
        debt = np.maximum(-free, 0)
        free = free - _sum_before(cost / (time + 1e-9 * usual_time), time) - line.setup_time
        made = asks * np.clip(free / line.unit_time, 0, waiting)
        paid *= made == 0
        waiting -= made
        paid += line.holding_cost * waiting
    left: Floats = np.moveaxis(waiting, 0, 2)
    return left


def _sum_before(priority: Floats, amounts: Floats) -> Floats:
    """For each item, the `amounts` of those with a higher `priority`."""
    order = np.argsort(-denoised(priority), axis=-1, kind="stable")  # ties hold in any units
    return sum_so_far(order, amounts) - amounts
