"""What the network sees of one line: ratios only, so that no unit of measure matters."""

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


ITEM_FEATURES, LINE_FEATURES = 81, 68


def features(demand: NetDemand, line: LineData) -> tuple[Floats, Floats, Floats, Floats]:
    """Those of each item and of the line, each item's load, and what is `left_for_now`."""
    view = _View(demand, line)
    left = left_for_now(demand, line)
    peaks = [*view.building_ahead(), view.of_schedule(left)]
    columns = [*view.of_stock(), *view.of_costs(), *view.of_limits(), *view.of_setups_ahead()]
    columns += [own for of_items, _ in peaks for own in of_items]
    blocks = [own if own.ndim == 3 else own[..., None] for own in columns]
    shape = demand.unit.shape
    by_item = np.concatenate([np.broadcast_to(own, (*shape, own.shape[2])) for own in blocks], 2)
    parts = [*view.of_line(), *(own for _, of_line in peaks for own in of_line)]
    whole = np.hstack([np.broadcast_to(own, (shape[0], own.shape[1])) for own in parts])
    return by_item.clip(-5, 5), whole.clip(-5, 5), view.load, left


class _View:
    """Quantities are in periods of demand. The constants bring each feature to about -1 to 1."""

    def __init__(self, demand: NetDemand, line: LineData) -> None:
        self.demand, self.line, unit = demand, line, demand.unit
        self.items = unit.shape[1]
        self.need, self.std = demand.need / unit[..., None], demand.std / unit[..., None]
        self.holding, self.time = line.holding_cost * unit, line.unit_time * unit
        self.worth, self.work = mean_worth(demand, line), self.time.sum(axis=1, keepdims=True)
        self.load = self.time / self.work
        self.by_time = (
            self.holding / self.load / (self.items * self.worth)
        )  # to store the line's time
        self.lateness = line.backorder_cost / line.holding_cost
        self.capacity, self.setups = ahead(line.capacity), ahead(line.setups)
        self.usual = self.capacity.mean(axis=1, keepdims=True) + 1e-3 * self.work
        changeovers = 0.5 * line.setup_time.mean(axis=1, keepdims=True) * self.setups
        self.free = (self.capacity - changeovers).cumsum(axis=1)
        self.lot = demand.newsvendor_lot(line)
        self.saving = demand.saving(np.maximum(self.lot, 0), line)
        self.asked = (line.unit_time * self.lot + line.setup_time) * (self.lot > 0) / self.usual
        self.level = self.need[..., :4] + 1.5 * self.std[..., :4]
        self.due = (np.tanh(self.level / (self.std[..., :4] + 0.01)) + 1) / 2  # a lot, by then
        self.excess = self.due.sum(axis=1) - self.setups[:, :4]

    def of_stock(self) -> list[Floats]:
        demand, need, std, lot = self.demand, self.need, self.std, self.lot / self.demand.unit
        return [
            2 * self.due - 1,
            np.arcsinh(np.diff(need[..., :9])) - 0.7,
            np.arcsinh(need[..., [0, 1, 2, 3, 5, 8, 12]]) / 1.5,
            np.tanh(need[..., :5] / (std[..., :5] + 0.01) / 3) * 2,
            np.log(std[..., [0, 1, 2, 5]] + 0.05) + 0.5,
            np.arcsinh(demand.gross / demand.unit) - 0.8,
            np.arcsinh(lot),
            np.arcsinh(lot - need[..., 0]),
            np.sqrt(demand.shortage_with_no_lot[1]) * 2 - 1,
            self.line.lead_time / 2,
            np.exp(-np.maximum(demand.launches - 1, 0)[..., None] / [0.3, 1, 2.5, 6]) * 2,
        ]

    def of_costs(self) -> list[Floats]:
        saving, holding, worth, by_time = self.saving, self.holding, self.worth, self.by_time
        return [
            np.log(self.lateness) - 3,
            np.arcsinh(2 * saving / holding) / 2,
            np.arcsinh(2 * saving / worth) / 2,
            np.arcsinh((saving - self.line.setup_cost) / worth) / 2,
            np.log(by_time),
            np.log(by_time * self.lateness) - 3,
            2 * _share_ahead(-by_time, self.load) - 1,
            2 * _share_ahead(by_time * self.lateness, self.load) - 1,
            np.log(holding / worth + 0.003),
            np.sqrt(2 * self.line.setup_cost / holding) / 2,
        ]

    def of_limits(self) -> list[Floats]:
        line, asked, usual, time = self.line, self.asked, self.usual, self.time
        slots, root = np.maximum(self.setups[:, :1], 0.5), np.sqrt(self.holding)
        turns = root / root.sum(axis=1, keepdims=True) * slots  # lots a period, as in EPQ-BS
        urgency = (self.saving.clip(0) + 0.01 * self.holding) / (asked + 0.01 * time / usual)
        before = _share_ahead(self.saving / (asked + _TINY), asked)
        return [
            np.arcsinh(4 * (before - self.capacity[:, :1] / usual)),
            np.log(urgency / (self.items * self.worth)) / 3,
            np.log(_share_ahead(self.saving, line.setup_count) / slots + 0.3),
            np.log(self.load * self.items + 0.003),
            4 * time / usual,
            np.log(turns + 0.03) + 1,
            np.log(self.holding * line.setup_time / time / self.worth + 0.01) / 2 + 1,
            np.sqrt(line.setup_time / time) * 2,
            np.sqrt(line.setup_time / usual * slots) * 3,
            np.log(np.minimum(line.max_lot / self.demand.unit, 12) / 12 + 0.05),
        ]

    def of_setups_ahead(self) -> list[Floats]:
        """The items that are cheapest to cover for a further period can make room for others."""
        longer = self.holding[..., None] * np.diff(np.maximum(self.level, 0)).clip(0)
        room = [
            _share_ahead(-longer[..., ahead - 1], self.due[..., among]) - self.excess[:, [ahead]]
            for ahead, among in ((1, 0), (1, 1), (2, 0))
        ]
        return [
            np.arcsinh(np.stack(room, 2)) / 1.5,
            np.log(longer / self.worth[..., None] + 0.01) / 2,
        ]

    def building_ahead(self) -> list[tuple[list[Floats], list[Floats]]]:
        level, slack = self._slack(0.5)
        return [self._built_by(start, level, slack) for start in (0, 2)]

    def _built_by(
        self, start: int, level: Floats, slack: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """What must be made by `start` for a later peak, if the cheapest items hold it all."""
        peak = start + 1 + slack[:, start + 1 :].argmin(axis=1)[:, None]
        short = slack[:, [start]] - np.take_along_axis(slack, peak, axis=1)
        span = (np.take_along_axis(level, peak[..., None], 2)[..., 0] - level[..., start]).clip(0)
        work = self.time * span / self.usual
        left = short - _share_ahead(-self.by_time, work)
        held = span * np.clip(left / (work + 1e-6) + 0.5, 0, 1)
        pays = np.log(self.lateness / peak) * np.tanh(4 * short.clip(0))
        of_items = [np.arcsinh(held), np.arcsinh(2 * left) / 2, pays / 2]
        return of_items, [np.arcsinh(2 * short), np.log(peak) * np.tanh(4 * short.clip(0))]

    def of_schedule(self, left: Floats) -> tuple[list[Floats], list[Floats]]:
        """How much the backward passes leave for now, and whether that fits this period."""
        line, left = self.line, left / self.demand.unit[..., None]
        lots = np.maximum(self.level[..., :1], 0) + left
        wants = np.tanh(lots / (self.std[..., :1] + 0.01))
        time = self.time[..., None] * lots + line.setup_time[..., None] * wants
        over = (time.sum(axis=1) - self.capacity[:, :1]) / self.usual
        of_items = [
            np.arcsinh(2 * left) - 0.5,
            np.tanh(left / (self.std[..., :1] + 0.01)),
            np.arcsinh(self.holding[..., None] * lots / self.worth[..., None]) - 0.5,
            np.tanh(2 * over[:, None]) * np.tanh(2 * left),
        ]
        of_line = [
            np.arcsinh(3 * over) / 1.5,
            np.tanh(10 * over),
            np.arcsinh(4 * np.einsum("ri,riv->rv", self.time, left) / self.usual) - 0.5,
            np.arcsinh(wants.sum(axis=1) - self.setups[:, :1]) / 1.5,
        ]
        return of_items, of_line

    def of_line(self) -> list[Floats]:
        line, due, usual, setups, load = self.line, self.due, self.usual, self.setups, self.load
        parts = []
        for safety in (0.0, 1.5):
            slack = self._slack(safety)[1]
            least = np.flip(np.minimum.accumulate(np.flip(slack, 1), axis=1), 1)
            parts += [np.arcsinh(2 * np.hstack([slack[:, :9], least[:, [0, 1, 2, 4, 8]]])) / 2]
        return [
            *parts,
            np.arcsinh(self.excess) / 1.5,
            np.arcsinh(4 * (self.asked.sum(axis=1, keepdims=True) - self.capacity[:, :1] / usual)),
            5 * (line.setup_time[..., None] * due[..., :2]).sum(axis=1) / usual,
            5 * line.setup_time.sum(axis=1, keepdims=True) / usual,
            np.log((due.sum(axis=1) + 0.5) / (setups[:, :4].cumsum(axis=1) + 0.5)),
            np.log((setups[:, :2] + 0.2) / self.items) + 0.7,
            3 * (self.capacity[:, :4] / usual - 1),
            2 * np.log(self.work / usual) + 0.5,
            np.arcsinh(2 * np.einsum("ri,rik->rk", load, self.need[..., :2])),
            4 * np.sqrt(np.einsum("ri,ri->r", load**2, self.std[..., 0] ** 2))[:, None],
            np.full((1, 1), 4 / np.sqrt(self.items) - 1),
            2 * line.lost_sales[:, None],
        ]

    def _slack(self, safety: float) -> tuple[Floats, Floats]:
        """Each item's need by each period, and the periods of the line's time left after it."""
        level = np.maximum(self.need + safety * self.std, 0)
        slack = (self.free - np.einsum("ri,rik->rk", self.time, level)) / self.usual
        later = later_overload(self.line)
        slack[:, -1:] -= later / self.usual
        return level, slack


def _share_ahead(values: Floats, weights: Floats) -> Floats:
    """For each item, the weight of those with higher `values`, and half of those with the same."""
    order, rows = np.argsort(-values, axis=1), np.arange(len(values))[:, None]
    ranked, places = values[rows, order], np.arange(values.shape[1])
    sorted_weights = np.broadcast_to(weights, values.shape)[rows, order]
    after = sorted_weights.cumsum(axis=1)
    new = np.ones(values.shape, dtype=bool)
    new[:, 1:] = ranked[:, :-1] - ranked[:, 1:] > 1e-9 * np.abs(ranked[:, 1:])
    first = np.maximum.accumulate(places * new, axis=1)
    ends = np.where(np.roll(new, -1, axis=1), places, places[-1])
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    shares: Floats = np.empty_like(after)
    shares[rows, order] = ((after - sorted_weights)[rows, first] + after[rows, last]) / 2
    return shares
