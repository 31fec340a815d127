"""Runs of one line in its items' own programs, from which its `PairCosts` are fitted."""

from typing import NamedTuple

import numpy as np

from simsc.planning.multistage.cost_to_go import CostToGo
from simsc.planning.multistage.pair_costs import FEATURES, PairCosts, fill_features
from simsc.planning.multistage.pair_search import Period, search_lots
from simsc.planning.multistage.pair_sizing import new_work
from simsc.planning.multistage.stock_grid import value_at
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner
from simsc.plant.residual import ResidualLimits

_QUANTILES = 512
_DISCOUNT, _TRACE = 0.99, 0.75
_EXPLORING, _SHIFT = 0.05, 0.45  # the chance that a state is moved, and how far at most, in cycles


class Tables(NamedTuple):
    """The items' own programs. Where they are steady, one period stands for all but the last."""

    origin: Floats  # (items,)
    step: Floats
    after: Floats  # (periods, 2, items, points)
    before: Floats
    demand: Floats  # (periods, items)
    target: Floats  # (periods, items), the cheapest stock
    draws: Floats  # (periods, items, quantiles), of what takes one state to the next
    fade: Floats  # (periods,), the correction's weight
    like: Ints  # (periods,), the period whose tables serve
    floor: float  # of the stock

    @staticmethod
    def of(to_go: CostToGo, demand: Floats, cycle: float) -> "Tables":
        mdps, values, periods = to_go.mdps, to_go.values, len(demand)
        after, before = (
            np.array(own.transpose(1, 2, 0, 3), order="C") for own in (values.after, values.before)
        )
        left = periods - 1 - np.arange(periods) - to_go.supply.lead.max()
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        cumulative = mdps.weights[:, : 1 if to_go.steady else periods].cumsum(axis=2)
        knots = np.apply_along_axis(np.searchsorted, 2, cumulative, middles).swapaxes(0, 1)
        return Tables(
            origin=mdps.low * mdps.step,
            step=mdps.step,
            after=after,
            before=before,
            demand=demand,
            target=(mdps.low + after[:, 0].argmin(axis=2)) * mdps.step,
            draws=np.array(
                (mdps.first.T[: len(knots), :, None] + knots) * mdps.step[:, None], order="C"
            ),
            fade=np.clip(left / cycle, 0, 1),
            like=np.where(to_go.steady & (left > 2 * cycle), 0, np.arange(periods)),
            floor=0.0 if mdps.lost_sales else -np.inf,
        )


class Runs(NamedTuple):
    stock: Floats  # (runs, items)
    held: Ints  # (runs,)
    features: Floats  # (runs, features), of the state that the last decision led to
    trace: Floats  # (runs, features)

    @staticmethod
    def opening(stock: Floats, held: int, count: int) -> "Runs":
        return Runs(
            np.tile(stock, (count, 1)), np.full(count, held), *np.zeros((2, count, FEATURES))
        )


@compiled
def simulate_line(
    residual: ResidualLimits,
    tables: Tables,
    costs: PairCosts,
    span: Ints,
    chances: Floats,
    runs: Runs,
    restarts: bool,
) -> tuple[Floats, Floats]:
    """For each period of the `span` and each run: the trace, and the features' fall and the loss.

    Now and then a state is moved at random, so that those near the policy's own are met too. With
    `restarts`, a run that falls far behind begins again. `chances` are uniform draws.
    """
    members, work, level = costs.members, new_work(costs), np.ones(len(tables.step))
    traces = np.empty((len(span), len(runs.held), FEATURES))
    changes = np.empty((len(span), len(runs.held), FEATURES + 1))
    lots, left, features = np.zeros(len(level)), np.empty(len(members)), np.empty(FEATURES)
    for at, period in enumerate(span):
        demand, target, fade = tables.demand[period], tables.target[period], tables.fade[period]
        now = Period(period, tables.origin, tables.step, tables.after[period], demand, target, fade)
        for run, stock in enumerate(runs.stock):
            held, chance, change = runs.held[run], chances[at, run], changes[at, run]
            last = search_lots(residual, costs, now, stock, level, held, work, lots)
            change[FEATURES] = _make(residual, tables, costs, period, stock, lots, held, last)
            kept, runs.held[run] = -1, last
            for member, item in enumerate(members):
                left[member], kept = stock[item] - demand[item], member if item == last else kept
            fill_features(costs, left, kept, features)
            earlier, trace = runs.features[run], runs.trace[run]
            for own in range(FEATURES):
                traces[at, run, own] = trace[own]
                change[own] = earlier[own] - _DISCOUNT * fade * features[own]

            behind = restarts and left.min() < costs.knots[0] - 0.2 * costs.cycle
            moved = behind or chance[0, -1] < _EXPLORING
            if moved:
                for member, item in enumerate(members):
                    shift = _SHIFT * costs.cycle * (2 * chance[0, member] - 1) ** 3
                    shift = chance[0, member] * target[item] - stock[item] if behind else shift
                    shift = np.rint(shift / tables.step[item]) * tables.step[item]
                    stock[item] = max(stock[item] + shift, tables.floor)
                    left[member] = stock[item] - demand[item]
                fill_features(costs, left, kept, features)
            for own in range(FEATURES):
                earlier[own] = fade * features[own]
                trace[own] = earlier[own] + _TRACE * _DISCOUNT * trace[own] * (not moved)
            for member, item in enumerate(members):
                drawn = tables.draws[period, item, int(chance[1, member] * _QUANTILES)]
                stock[item] = max(stock[item] - drawn, tables.floor)
    return traces, changes


@inner
def _make(
    residual: ResidualLimits,
    tables: Tables,
    costs: PairCosts,
    period: int,
    stock: Floats,
    lots: Floats,
    held: int,
    last: int,
) -> float:
    """Add the `lots` to the `stock`. Returns their cost, plus the rise in the costs to go."""
    loss = 0.0
    for item in costs.members:
        route, origin, step = (period, costs.line, item), tables.origin[item], tables.step[item]
        loss -= value_at(
            tables.before[period, int(item == held), item], (stock[item] - origin) / step
        )
        stock[item] += lots[item]
        loss += value_at(
            tables.after[period, int(item == last), item], (stock[item] - origin) / step
        )
        loss += residual.setup_cost[route] * (item != held and (lots[item] > 0 or item == last))
        loss += residual.unit_cost[route] * lots[item]
    return loss
