"""Anticipation stock: time that the network leaves idle is used for an overload to come.

The line is seen as one aggregate product, in units of its time. Lots grow for as long as a further
unit saves more in shortages than it costs to hold, by the marginal analysis of a newsvendor.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from simsc.planning.learned.features import LineData
from simsc.plant.arrays import Bools, Floats, Ints, denoised, ratio
from simsc.plant.resources import line_time

FARTHEST = 26  # periods of launch that are looked at
TRAITS = 8
_BISECTIONS = 10
_TINY = 1e-300


class LaunchDemand(NamedTuple):
    """Demand by the period of launch. Each is (runs, items, launches), but for the last."""

    demand: Floats  # in the period of arrival, and 0 past the horizon
    need: Floats  # until then, less stock and what is on order
    variance: Floats  # of that need
    exposure: Floats  # the deviation of demand from the launch to the arrival
    arrives: Bools  # within the horizon
    fixed_total: Floats  # (runs or 1, 1): 1 where the work of all these periods is known, else 0

    @staticmethod
    def of(
        mean: Floats, std: Floats, stock: Floats, due: Floats, line: LineData, fixed_total: Floats
    ) -> "LaunchDemand":
        """As `NetDemand.of`."""
        launch, periods = np.arange(min(line.capacity.shape[1], FARTHEST)), mean.shape[1]
        arrival = line.lead_time[:, :, None] + launch

        def at_arrival(values: Floats) -> Floats:
            return np.take_along_axis(values.swapaxes(1, 2), np.minimum(arrival, periods - 1), 2)

        variances, arrives = (std**2).cumsum(axis=1), arrival < periods
        variance, before = at_arrival(variances), (variances - std**2)[:, launch].swapaxes(1, 2)
        need = at_arrival((mean - due).cumsum(axis=1)) - stock[..., None]
        exposure = np.sqrt(np.maximum(variance - before, 0)) * arrives
        return LaunchDemand(
            at_arrival(mean) * arrives, need, variance, exposure, arrives, fixed_total
        )

    def traits(self, line: LineData) -> Floats:
        """Of each run's line, (runs, TRAITS). Each is near 0 on a usual line, but for the first."""
        demand, launches = self.demand.mean(axis=2), self.demand.shape[2]

        def over(top: Floats, bottom: Floats) -> Floats:
            return ratio(top.sum(axis=1, keepdims=True), bottom.sum(axis=1, keepdims=True))

        work, worth = line.unit_time * demand, line.holding_cost * demand
        setups = line.setups[:, :launches].mean(axis=1, keepdims=True)
        parts = np.broadcast_arrays(
            1.0,
            np.log(over(line.unit_time * self.exposure.mean(axis=2), work).clip(0.05, 1) / 0.25),
            np.log(over(line.backorder_cost * demand, worth).clip(2, 150) / 18) / 1.5,
            np.log(over(1.0 * (demand > 0), setups).clip(1, 6) / 1.8),
            np.sqrt(over(line.setup_cost, worth).clip(0, 16)) / 2 - 0.2,
            np.sqrt(over(line.setup_time, work).clip(0, 1)) * 2 - 0.3,
            np.log(np.clip(demand.shape[1], 2, 32) / 11),
            self.fixed_total - 0.5,
        )
        return np.hstack(parts)


class Factors(NamedTuple):
    """What training fits, each (runs, 1). Their logarithms are linear in a line's traits."""

    item_noise: Floats  # on the sum of the items' deviations in one period
    total_noise: Floats  # on the deviation of all work until then
    safety: Floats  # the safety stock that an item keeps even in an overload, in deviations
    cycle_stock: Floats
    changeovers: Floats  # on their usual time
    backorder: Floats  # on its cost
    lost_sale: Floats  # likewise
    cheapness: Floats  # how far the line's holding cost leans to its cheapest items
    new_setup: Floats  # the share that is added to the holding cost of an item with no lot yet
    margin: Floats  # by which a lot stays under a deviation above its need, in deviations
    least_lot: Floats  # for a new setup, as a share of the economic lot
    nearness: Floats  # periods ahead at which a shortage counts half; the network sees to near ones

    @staticmethod
    def of(weights: Floats, traits: Floats) -> "Factors":
        """`weights` are (factors, TRAITS), with or without a first axis of runs."""
        logarithms = (weights * traits[:, None]).sum(axis=2).clip(-4, 3)
        return Factors(*np.exp(logarithms).T[..., None])


def with_anticipation(
    lots: Floats, coming: LaunchDemand, line: LineData, factors: Factors
) -> Floats:
    """The `lots` (runs, items), with what more is worth making."""
    chosen = lots > 0
    used = line_time(line.unit_time, line.setup_time, lots, chosen)[:, None]
    idle = np.maximum(line.capacity[:, :1] - used, 0)
    coming = coming._replace(need=coming.need - lots[..., None])
    time, until = _time_to_store(idle, coming, line, factors)
    need, variance = (
        np.take_along_axis(own, until[..., None], 2)[..., 0]
        for own in (coming.need, coming.variance)
    )
    room = np.minimum(need + (1 - factors.margin) * np.sqrt(variance), line.max_lot - lots)
    economic = np.sqrt(2 * line.setup_cost * coming.demand.mean(axis=2) / line.holding_cost)
    least = factors.least_lot * economic * ~chosen
    cost = line.holding_cost / line.unit_time * (1 + factors.new_setup * ~chosen)
    room = np.where((room > least) & coming.arrives[..., 0], room, 0)
    # Of those that store time equally cheaply, the one with most room comes first.
    order = np.lexsort((-room * line.unit_time, denoised(cost), room == 0))
    return lots + _shared_out(time, idle, order, chosen, least, room, line)


def _time_to_store(
    idle: Floats, coming: LaunchDemand, line: LineData, factors: Factors
) -> tuple[Floats, Ints]:
    """The time that is worth storing, and the last launch that it helps. Each is (runs, 1)."""
    excess, deviation = _excess_work(coming, line, factors)
    work = line.unit_time * coming.demand.sum(axis=2)
    shares = ratio(work, work.sum(axis=1, keepdims=True), 1 / work.shape[1])

    def for_time(cost: Floats, power: Floats | float) -> Floats:
        """A mean over the items, which leans the more to the cheap ones the higher the `power`."""
        own = cost / line.unit_time
        least = own.min(axis=1, keepdims=True)
        mean = (shares * (least / own) ** power).sum(axis=1, keepdims=True)
        cheap: Floats = least / (mean + _TINY) ** (1 / power)
        return cheap

    lost, ahead = line.lost_sales[:, None] > 0, np.arange(excess.shape[1])
    holding = for_time(line.holding_cost, 2 * factors.cheapness)
    shortage = for_time(line.backorder_cost, 1.0)
    shortage = shortage * np.where(lost, factors.lost_sale, factors.backorder)
    counted = (shares[..., None] * coming.arrives).sum(axis=1)
    heeded, held = counted * ahead / (ahead + factors.nearness), holding * counted.cumsum(axis=1)

    def saving(stored: Floats) -> Floats:
        """Of a further unit, by the launch after which it would no longer be held."""
        short = special.ndtr(ratio(excess - stored, deviation, -np.inf)) * heeded
        avoided = np.where(lost, np.maximum.accumulate(short, axis=1), short.cumsum(axis=1))
        net: Floats = (holding + shortage) * avoided - held
        return net

    stored, step = np.zeros(idle.shape), idle
    for _ in range(_BISECTIONS):
        step = step / 2
        stored = stored + step * (saving(stored + step).max(axis=1, keepdims=True) > 0)
    return np.where(stored > 0, stored + step, 0), saving(stored).argmax(axis=1)[:, None]


def _excess_work(coming: LaunchDemand, line: LineData, factors: Factors) -> tuple[Floats, Floats]:
    """The work due by each launch that later periods have no time for, and its deviation."""
    demand, need, variance, exposure, _, fixed_total = coming
    launches, selling, wanted = demand.shape[2], demand > 0, need + exposure > 0
    turns = selling.sum(axis=1) / np.maximum(line.setups[:, :launches], 1)
    economic = np.sqrt(ratio(2 * line.setup_cost, line.holding_cost * demand.mean(axis=2)))
    cover = np.maximum(turns[:, None], economic[..., None]).clip(1, 6)
    following = np.pad(demand[..., 1:], ((0, 0), (0, 0), (0, 1)))
    kept = factors.safety[..., None] * exposure * np.sqrt(cover)
    kept += factors.cycle_stock[..., None] * (cover - 1) / 2 * following

    def time(units: Floats) -> Floats:
        total: Floats = (line.unit_time[..., None] * units).sum(axis=1)
        return total

    changeovers = (line.setup_time[..., None] * selling / cover).sum(axis=1)
    free = np.maximum(line.capacity[:, :launches] - factors.changeovers * changeovers, 0)
    free[:, 0] = 0
    total = time(line.unit_time[..., None] * variance * wanted)
    total *= np.maximum(1 - fixed_total * ratio(total, total[:, -1:]), 0)  # a Brownian bridge
    each, work = factors.item_noise * time(exposure * wanted), time(np.maximum(need + kept, 0))
    deviation = np.sqrt(each**2 + factors.total_noise**2 * total) + 1e-4 * work
    return work - free.cumsum(axis=1), deviation


def _shared_out(
    time: Floats,
    idle: Floats,
    order: Ints,
    chosen: Bools,
    least: Floats,
    room: Floats,
    line: LineData,
) -> Floats:
    """The units that take up the `time`, item by item in this `order`, while setups last."""
    unit_time, setup_time, counts = (
        np.broadcast_to(own, room.shape)
        for own in (line.unit_time, line.setup_time * ~chosen, line.setup_count * ~chosen)
    )
    setups = line.setups[:, 0] - (line.setup_count * chosen).sum(axis=1)
    more, time, idle, rounding = np.zeros(room.shape), time[:, 0], idle[:, 0], 1e-9 * line.capacity
    for items in order.T:
        if not time.any():
            break
        at = np.arange(len(room)), items
        own = np.minimum(np.minimum(time, idle - setup_time[at]), room[at] * unit_time[at])
        made = own > np.maximum(least[at] * unit_time[at], setup_time[at]) + rounding[:, 0]
        made &= counts[at] <= setups
        more[at] = made * own / unit_time[at]
        time, idle = time - made * own, idle - made * (own + setup_time[at])
        setups = setups - made * counts[at]
    return more
