"""Learn each line's `PairCosts` by approximate policy iteration.

Each round simulates the line under the correction so far, and fits the next by least-squares
temporal differences, LSTD(lambda) (Boyan 2002). What is fitted is each decision's cost over the
items' own costs to go, which leaves out most of demand's noise.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.kernels.stock_grid import value_at
from simsc.planning.priced.pair_costs import FEATURES, PairCosts, fill_features, new_work
from simsc.planning.priced.pair_search import Period, search_lots
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Situation
from simsc.planning.priced.values import CostToGo
from simsc.planning.problem import economic_cover
from simsc.plant.arrays import Floats, Ints, denoised
from simsc.plant.changeovers import is_set_up_anew
from simsc.plant.compiled import compiled, inner
from simsc.plant.fit import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders
from simsc.plant.step import serve
from simsc.plant.streams import Purpose, Streams

_RUNS, _STRETCH = 100, 40  # the runs are simulated for a stretch of periods at a time
_QUANTILES = 512  # of a period's demand
_DISCOUNT, _TRACE, (_EXPLORING, _SHIFT) = TUNED.discount, TUNED.trace, TUNED.exploring


class ItemTables(NamedTuple):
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
    lost_sales: bool

    @staticmethod
    def of(to_go: CostToGo, demand: Floats, cycle: float) -> "ItemTables":
        mdps, values, periods = to_go.mdps, to_go.values, len(demand)
        after, before = values.after, np.array(values.before.transpose(1, 2, 0, 3), order="C")
        left = periods - 1 - np.arange(periods) - to_go.supply.lead.max()
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        cumulative = mdps.weights[:, : 1 if to_go.steady else periods].cumsum(axis=2)
        knots = np.apply_along_axis(np.searchsorted, 2, cumulative, middles).swapaxes(0, 1)
        return ItemTables(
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
            lost_sales=mdps.lost_sales,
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


class Queueing(NamedTuple):
    """The decisions of all lines under their learned corrections."""

    residual: ResidualLimits
    tables: ItemTables
    lines: list[PairCosts]

    def orders(self, period: int, now: Situation) -> Orders:
        lots = np.zeros((len(now.stock), *self.residual.max_lot.shape[1:]))
        last = np.full_like(now.held, -1)
        for costs in self.lines:
            _decide(self.residual, self.tables, costs, period, now, lots, last)
        return Orders(lots, last)


def learn_queueing(
    scenario: Scenario, residual: ResidualLimits, to_go: CostToGo, demand: Floats, effort: float
) -> Queueing | None:
    """For lines that each have their own items. None unless they all have few setups a period.

    `demand` (periods, items) is what each period's stock and lots must serve.
    """
    periods, routes = len(demand), scenario.assigned
    work, covers = scenario.forecast.mean(axis=0) * scenario.unit_work, economic_cover(scenario)
    lines = []
    for line in np.flatnonzero(routes.any(axis=1)).tolist():
        members = np.flatnonzero(routes[line])
        turn = len(members) / max(residual.setups[:, line].mean(), 1)
        spare = max(1 - work[members].sum() / max(residual.capacity[:, line].mean(), 1e-300), 0.05)
        changeovers = residual.setup_time[:, line, members].sum() / max(
            residual.capacity[:, line].sum(), 1e-300
        )
        cycle = min(max(turn, changeovers / spare, float(np.median(covers[members]))), periods)
        if (
            cycle < TUNED.queue_cycle
            or len(members) > TUNED.queue_setups * cycle
            or not work[members].any()
        ):
            return None
        lines.append(PairCosts.none(line, members, work[members], cycle))
    if not lines or max(len(own.members) for own in lines) < 2:
        return None
    tables = ItemTables.of(to_go, demand, max(own.cycle for own in lines))
    decisions = effort * min(TUNED.decisions[0] * periods, TUNED.decisions[1]) / len(lines)
    # A search among more candidates takes longer, and its line has more pairs to learn from.
    learned = [
        _learn(
            to_go,
            tables,
            own,
            int(scenario.initial_setup[own.line]),
            decisions * min(3 / own.candidates, 1) ** 2.5,
        )
        for own in lines
    ]
    return Queueing(residual, tables, learned)


def _learn(
    to_go: CostToGo, tables: ItemTables, costs: PairCosts, held: int, decisions: float
) -> PairCosts:
    """The correction that did best in its own round, on a line that opens with the item `held`."""
    rng, roughness = Streams(0, Purpose.TRAINING).of(costs.line), costs.roughness()
    length = _STRETCH if to_go.steady else len(tables.fade)
    runs = Runs.opening(to_go.supply.opening, held, _RUNS)
    if to_go.steady:
        runs.stock[:] = (
            np.rint(rng.random(runs.stock.shape) * tables.target[0] / tables.step) * tables.step
        )

    def simulate(current: PairCosts, stretches: int) -> tuple[Floats, float]:
        """The mean of each trace times each change and the loss, and the mean loss."""
        sums, loss, own = np.zeros((FEATURES, FEATURES + 1)), 0.0, runs
        for start in np.tile(np.arange(0, length, _STRETCH), stretches).tolist():
            if not (start or to_go.steady):
                own = Runs.opening(to_go.supply.opening, held, _RUNS)
            span: Ints = np.arange(start, min(start + _STRETCH, length)) * (not to_go.steady)
            chances = rng.random((len(span), _RUNS, 2, len(costs.members) + 1))
            traces, changes = _simulate_line(
                to_go.residual, tables, current, span, chances, own, to_go.steady
            )
            traces -= traces.mean(axis=1, keepdims=True)  # so that no period's mean loss is fitted
            sums += traces.reshape(-1, FEATURES).T @ changes.reshape(-1, FEATURES + 1)
            loss += changes[:, :, -1].sum()
        return sums / (stretches * _RUNS * length), loss / (stretches * _RUNS * length)

    coefficients, system = np.zeros(FEATURES), np.zeros((FEATURES, FEATURES + 1))
    best, least, usual = coefficients, np.inf, abs(to_go.estimate) / len(tables.fade)
    rounds, (smooth, rough) = TUNED.learning_rounds, TUNED.smoothing
    for done in range(rounds):
        share = (done + 2) / (rounds * (rounds + 3) / 2)  # later rounds seek finer differences
        stretches = max(round(share * decisions / _RUNS / length), 1)
        sums, loss = simulate(costs.with_coefficients(coefficients), stretches)
        if loss > least + 0.25 * usual:  # the step went too far
            coefficients = (coefficients + 2 * best) / 3
            continue
        if loss < least + 0.002 * usual:  # of two that are about as good, the later knows more
            best, least = coefficients, min(loss, least + 0.001 * usual)
        system = TUNED.memory * system + sums
        smoothing = smooth * (rough / smooth) ** min(1.5 * done / rounds, 1)
        matrix = (
            system[:, :-1]
            + smoothing * roughness
            + (TUNED.ridge + TUNED.inertia) * np.eye(FEATURES)
        )
        fitted = np.linalg.solve(matrix, system[:, -1] + TUNED.inertia * coefficients)
        coefficients = coefficients + TUNED.learning_step * (fitted - coefficients)
        # Rounded, so that the number of threads in the linear algebra changes nothing.
        coefficients = denoised(coefficients, np.abs(coefficients).max(), 16)
    return costs.with_coefficients(best)


@compiled
def _decide(
    residual: ResidualLimits,
    tables: ItemTables,
    costs: PairCosts,
    period: int,
    now: Situation,
    lots: Floats,
    last: Ints,
) -> None:
    like, line, work = tables.like[period], costs.line, new_work(costs)
    cost, demand, target = tables.after[like], tables.demand[like], tables.target[like]
    own = Period(period, tables.origin, tables.step, cost, demand, target, tables.fade[period])
    for run, stock in enumerate(now.stock):
        held = now.held[run, line]
        last[run, line] = search_lots(
            residual, costs, own, stock, now.level[run], held, work, lots[run, line]
        )


@compiled
def _simulate_line(
    residual: ResidualLimits,
    tables: ItemTables,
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
                    stock[item] = serve(stock[item], -shift, tables.lost_sales)
                    left[member] = stock[item] - demand[item]
                fill_features(costs, left, kept, features)
            for own in range(FEATURES):
                earlier[own] = fade * features[own]
                trace[own] = earlier[own] + _TRACE * _DISCOUNT * trace[own] * (not moved)
            for member, item in enumerate(members):
                drawn = tables.draws[period, item, int(chance[1, member] * _QUANTILES)]
                stock[item] = serve(stock[item], drawn, tables.lost_sales)
    return traces, changes


@inner
def _make(
    residual: ResidualLimits,
    tables: ItemTables,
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
        loss += residual.setup_cost[route] * is_set_up_anew(lots[item], item == held, item == last)
        loss += residual.unit_cost[route] * lots[item]
    return loss
