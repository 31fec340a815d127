"""Learn each line's `PairCosts` by approximate policy iteration.

Each round simulates the line under the correction so far, and fits the next by least-squares
temporal differences, LSTD(lambda) (Boyan 2002). What is fitted is each decision's cost over the
items' own costs to go, which leaves out most of demand's noise.
"""

from typing import NamedTuple

import numpy as np

from simsc.planning.multistage.cost_to_go import CostToGo
from simsc.planning.multistage.pair_costs import FEATURES, PairCosts
from simsc.planning.multistage.pair_search import Period, search_lots
from simsc.planning.multistage.pair_simulation import Runs, Tables, simulate_line
from simsc.planning.multistage.pair_sizing import new_work
from simsc.planning.multistage.stage import Situation
from simsc.planning.problem import economic_cover
from simsc.plant.arrays import Floats, Ints, denoised
from simsc.plant.compiled import compiled
from simsc.plant.residual import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams
from simsc.plant.transition import Orders

_FEWEST_PERIODS, _SHORTEST_CYCLE = 12, 2.0  # under which there is little of a queue
_MOST_SETUPS = 4.0  # on a line in a period; with more, their queue evens out
_DECISIONS = 4000, 700_000  # that are simulated: for each period of the horizon, and at most
_ROUNDS, _RUNS, _STRETCH = 18, 100, 40  # the runs are simulated for a stretch of periods at a time
_SMOOTHING = 10.0, 0.001  # the weight on the correction's curvature, at first and in the end
_RIDGE, _INERTIA = 0.001, 0.003  # the weights on the coefficients' size, and on their change
_STEP, _MEMORY = 0.6, 0.5  # of the way to the new fit; the weight of the round before


class Queueing(NamedTuple):
    """The decisions of all lines under their learned corrections."""

    residual: ResidualLimits
    tables: Tables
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
    """For lines that each have their own items, and few setups a period; else None.

    `demand` (periods, items) is what each period's stock and lots must serve.
    """
    periods, routes = len(demand), scenario.assigned
    stock_unknown = scenario.settings.lost_sales and scenario.longest_lead_time
    if (
        periods < _FEWEST_PERIODS
        or scenario.shares_items
        or residual.committed.any()
        or stock_unknown
    ):
        return None
    work, covers = scenario.forecast.mean(axis=0) * scenario.unit_work, economic_cover(scenario)
    lines, cycles = [], []
    for line in np.flatnonzero(routes.any(axis=1)).tolist():
        members = np.flatnonzero(routes[line])
        turn = len(members) / max(residual.setups[:, line].mean(), 1)
        spare = max(1 - work[members].sum() / max(residual.capacity[:, line].mean(), 1e-300), 0.05)
        changeovers = residual.setup_time[:, line, members].sum() / max(
            residual.capacity[:, line].sum(), 1e-300
        )
        cycle = min(max(turn, changeovers / spare, float(np.median(covers[members]))), periods)
        if (
            cycle < _SHORTEST_CYCLE
            or len(members) > _MOST_SETUPS * cycle
            or not work[members].any()
        ):
            return None
        lines.append(PairCosts.none(line, members, work[members], cycle))
        cycles.append(cycle)
    if not lines or max(len(own.members) for own in lines) < 2:
        return None
    tables = Tables.of(to_go, demand, max(cycles))
    decisions = effort * min(_DECISIONS[0] * periods, _DECISIONS[1]) / len(lines)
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
    to_go: CostToGo, tables: Tables, costs: PairCosts, held: int, decisions: float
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
            traces, changes = simulate_line(
                to_go.residual, tables, current, span, chances, own, to_go.steady
            )
            traces -= traces.mean(axis=1, keepdims=True)  # so that no period's mean loss is fitted
            sums += traces.reshape(-1, FEATURES).T @ changes.reshape(-1, FEATURES + 1)
            loss += changes[:, :, -1].sum()
        return sums / (stretches * _RUNS * length), loss / (stretches * _RUNS * length)

    coefficients, system = np.zeros(FEATURES), np.zeros((FEATURES, FEATURES + 1))
    best, least, usual = coefficients, np.inf, abs(to_go.estimate) / len(tables.fade)
    for done in range(_ROUNDS):
        share = (done + 2) / (_ROUNDS * (_ROUNDS + 3) / 2)  # later rounds seek finer differences
        stretches = max(round(share * decisions / _RUNS / length), 1)
        sums, loss = simulate(costs.with_coefficients(coefficients), stretches)
        if loss > least + 0.25 * usual:  # the step went too far
            coefficients = (coefficients + 2 * best) / 3
            continue
        if loss < least + 0.002 * usual:  # of two that are about as good, the later knows more
            best, least = coefficients, min(loss, least + 0.001 * usual)
        system = _MEMORY * system + sums
        smoothing = _SMOOTHING[0] * (_SMOOTHING[1] / _SMOOTHING[0]) ** min(1.5 * done / _ROUNDS, 1)
        matrix = system[:, :-1] + smoothing * roughness + (_RIDGE + _INERTIA) * np.eye(FEATURES)
        fitted = np.linalg.solve(matrix, system[:, -1] + _INERTIA * coefficients)
        coefficients = coefficients + _STEP * (fitted - coefficients)
        # Rounded, so that the number of threads in the linear algebra changes nothing.
        coefficients = denoised(coefficients, np.abs(coefficients).max(), 16)
    return costs.with_coefficients(best)


@compiled
def _decide(
    residual: ResidualLimits,
    tables: Tables,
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
