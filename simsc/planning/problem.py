"""The lot-sizing problem that faces a planner, in the one form that all methods solve."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simsc.planning.lead_times import (
    arrivals,
    before_arrival,
    brought_forward,
    lost_before_production,
    shortest_and_delay,
    too_late,
)
from simsc.plant.arrays import Bools, Floats, Ints, marked, ratio
from simsc.plant.fit import ResidualLimits, residual_limits, with_setups
from simsc.plant.resources import limits_of
from simsc.plant.rules import limits_stock, stated_prices
from simsc.plant.rules.changeovers import changeover, has_changeovers
from simsc.plant.rules.stock_limits import breach_prices
from simsc.plant.scenario import Scenario
from simsc.plant.schema import BY_PERIOD
from simsc.plant.state import PlantState
from simsc.plant.step import serve

WINDOW = 26  # periods that a program looks ahead by default; its work grows with their square


class Stocking(NamedTuple):
    """What a program needs under shelf life or limits on stock."""

    scenario: Scenario  # of its own periods, from its opening state, with all prices stated
    demand: Floats  # (paths, periods, items)

    @staticmethod
    def of(scenario: Scenario, plant: PlantState, demand: Floats) -> "Stocking":
        rest = scenario._with(**stated_prices(scenario)).from_state(plant)
        names = *BY_PERIOD, "forecast", "backorder_cost", "periods"
        cut = {name: getattr(rest, name)[: demand.shape[1]] for name in names}
        return Stocking(rest._with(**cut), demand)

    def with_margin(self, safety: Floats) -> "Stocking":
        """With a `safety` stock (periods, items) over the minimum, and room for as much more."""
        scenario, safety = self.scenario, safety[: self.demand.shape[1]]
        least, settings = scenario.min_stock + safety, scenario.settings
        if settings.storage is not None:
            room = np.linalg.norm(safety * scenario.space, axis=1).mean()
            settings = replace(settings, storage=max(settings.storage - room, 0))
        price = breach_prices(scenario)["item_understock_cost"]
        changed = scenario._with(
            min_stock=least,
            max_stock=np.maximum(scenario.max_stock - safety, scenario.min_stock),
            item_understock_cost=np.where(scenario.min_stock > 0, price, scenario.backorder_cost),
            settings=settings,
        )
        return Stocking(changed, self.demand)

    @property
    def most_useful(self) -> Floats:
        """The largest lot that can be of use, (paths, periods, items)."""
        scenario, demand = self
        most = demand[:, ::-1].cumsum(axis=1)[:, ::-1] + scenario.min_stock.max(axis=0)
        if not scenario.settings.lost_sales:
            most = most[:, :1] + np.maximum(-scenario.initial_stock, 0) + 0 * demand
        most[:, 0] = most[:, 0].max(axis=0)
        return np.asarray(most)


class Arcs(NamedTuple):
    """The changeovers that lines may make, in the first periods of a problem or in all."""

    line: Ints  # (arcs,)
    before: Ints  # (arcs,), -1 for a first setup
    item: Ints  # (arcs,)
    time: Floats  # (periods, arcs)
    cost: Floats  # (periods, arcs)
    exact: bool  # otherwise they may be taken in part, so the sequence is still to be chosen


@dataclass(frozen=True)
class LotSizing:
    """Choose lots within `residual` for one or more demand paths, which share the first period's.

    Demand is served at the end of a period. Opening stock, orders under way and committed
    production are netted out of it, so an item's stock is its lots and lost sales so far, less its
    `requirement`. An item's demand and costs are brought forward by its shortest lead time.
    """

    residual: ResidualLimits
    requirement: Floats  # (paths, periods, items), cumulative; negative while stock lasts
    weights: Floats  # (paths,), probabilities
    holding_cost: Floats  # (periods, items)
    shortage_cost: Floats  # (periods, items)
    lost_sales: bool
    fixed_cost: float  # what no decision changes
    delay: Ints  # (lines, items), a route's lead time over its item's shortest
    unreached: Bools  # (periods, items), by the periods' own places: short before any lot can come
    held: Ints | None = None  # (lines,), the setups at the start; None without carry-over
    stocking: Stocking | None = None  # a program then takes its stock and its costs from here
    arcs: Arcs | None = None  # None unless changeovers depend on the sequence

    @property
    def net_demand(self) -> Floats:
        return np.diff(self.requirement, axis=1, prepend=0)


def lot_sizing_from(
    scenario: Scenario,
    residual: ResidualLimits,
    plant: PlantState,
    demand: Floats,
    weights: Floats | None = None,
    carry_over: bool = False,
) -> LotSizing:
    """The problem from one run's state on, for `demand` (paths, periods ahead, items).

    To plan for `carry_over`, the `residual` must have its setups open.
    """
    periods, lost_sales = demand.shape[1], scenario.settings.lost_sales
    span = slice(plant.period, plant.period + periods)
    weights = np.full(len(demand), 1 / len(demand)) if weights is None else weights
    holding, shortage = scenario.holding_cost[span], scenario.backorder_cost[span]
    late = lost_before_production(scenario)  # as in `with_demand_last`
    lead_time = scenario.lead_time + late
    stocking = Stocking.of(scenario, plant, demand) if limits_stock(scenario) else None
    residual = residual.during(span.start, span.stop)
    residual = residual.closed_where(
        too_late(periods, scenario.lead_time if stocking else lead_time)
    )
    if not stocking:
        residual = residual._replace(unit_cost=residual.unit_cost + late * holding[:, None])
    fixed_cost = (scenario.setup_cost[span] * (residual.setup_count == 0)).sum()
    fixed_cost += (residual.unit_cost * residual.committed).sum()
    time = limits_of(scenario).time
    overtime = time.use(span, residual.committed, residual.setup_count == 0) - time.free[span]
    fixed_cost += (time.price[span] * np.clip(overtime, 0, time.paid[span])).sum()

    supply = plant.on_order(scenario.receipts, periods)[0] + arrivals(residual.committed, lead_time)
    net, opening = demand - supply, np.repeat(plant.inventory, len(demand), axis=0)
    rounding = 1e-10 * (np.abs(opening) + scenario.forecast.mean(axis=0))
    shortest, delay = shortest_and_delay(lead_time, scenario.assigned)
    unreached = before_arrival(periods, shortest)
    for period, waiting in enumerate(unreached[: shortest.max()]):
        left = opening - net[:, period]
        cost = holding[period] * np.maximum(left, 0) + shortage[period] * np.maximum(-left, 0)
        fixed_cost += 0 if stocking else weights @ cost @ waiting
        opening = np.where(waiting, serve(opening, net[:, period], lost_sales), opening)
        waiting &= (left < -rounding).any(axis=0)

    requirement = np.cumsum(brought_forward(net, shortest), axis=1) - opening[:, None]
    requirement[np.abs(requirement) <= rounding[:, None]] = 0
    return LotSizing(
        residual=residual,
        requirement=requirement * (shortest < periods),
        weights=weights,
        holding_cost=brought_forward(holding, shortest),
        shortage_cost=brought_forward(shortage, shortest),
        lost_sales=lost_sales,
        fixed_cost=float(fixed_cost),
        delay=delay,
        unreached=unreached,
        held=plant.setup[0] if carry_over else None,
        stocking=stocking,
    )


def opening_problem(scenario: Scenario, demand: Floats) -> LotSizing:
    """The whole problem, with any carry-over, for `demand` (paths, periods, items)."""
    residual, plant = program_limits(scenario), PlantState.opening(scenario)
    problem = lot_sizing_from(scenario, residual, plant, demand, None, scenario.settings.carry_over)
    return with_arcs(problem, scenario, 0)


def program_limits(scenario: Scenario) -> ResidualLimits:
    """For a program that buys time and chooses all setups. Changeovers are left to its arcs."""
    if has_changeovers(scenario):
        return residual_limits(with_setups(scenario, 0, 0), setups_open=True, buying=True)
    return residual_limits(scenario, setups_open=scenario.settings.carry_over, buying=True)


def count_arcs(scenario: Scenario) -> int:
    """About those of one period."""
    return int((scenario.assigned.sum(axis=1) ** 2).sum()) * has_changeovers(scenario)


def with_arcs(
    problem: LotSizing,
    scenario: Scenario,
    start: int,
    periods: int | None = None,
    exact: bool = True,
) -> LotSizing:
    """With any changeovers, for so many `periods` from the scenario's period `start`."""
    if not has_changeovers(scenario) or periods == 0:
        return problem
    routes, items = scenario.assigned, len(scenario.items)
    held = np.full(len(routes), -1) if problem.held is None else problem.held
    sources = np.c_[routes | marked(held, items), held < 0]
    line, before, item = np.nonzero(
        sources[:, :, None] & routes[:, None] & ~np.eye(items + 1, items, dtype=bool)
    )
    before[before == items] = -1
    period = start + np.c_[: len(problem.holding_cost)][:periods]
    figures = changeover(scenario, period, line, before, item)
    return replace(problem, arcs=Arcs(line, before, item, *figures, exact))


def usual_cover(scenario: Scenario, residual: ResidualLimits) -> float:
    """The periods between an item's setups if all items that have demand take turns."""
    items = np.count_nonzero(scenario.forecast.any(axis=0))
    return max(float(ratio(items, residual.setups.sum(axis=1).mean())), 1.0)


def economic_cover(scenario: Scenario) -> Floats:
    """The periods that each item's lot lasts, by the EOQ formula or its lot rules; at least 1."""
    demand, holding = scenario.forecast.mean(axis=0), scenario.holding_cost.mean(axis=0)
    setup_cost, least = (
        np.where(scenario.assigned, own.mean(axis=0), own.max()).min(axis=0)
        for own in (scenario.setup_cost, np.maximum(scenario.min_lot, scenario.lot_multiple))
    )
    cover = np.maximum(np.sqrt(ratio(2 * setup_cost, holding * demand)), ratio(least, demand))
    return np.clip(cover, 1, len(scenario.periods))


def work_and_capacity(scenario: Scenario) -> tuple[Floats, Floats]:
    """By period, over all items and lines, with the capacity that breakdowns leave."""
    return scenario.forecast @ scenario.unit_work, scenario.capacity @ scenario.availability
