"""Changes to the tables that are kept only where they are cheaper on paths of the policy's own.

The prices hold the limits on average. In one run the items may all need the line at once, and
these changes allow for that in different ways.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import cast

import numpy as np
from scipy.special import ndtri

from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.on_hand import OnHand
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.planner import Planner, Tables
from simsc.planning.priced.prices import with_response
from simsc.planning.priced.queueing import learn_queueing
from simsc.planning.priced.reserve import Reserve
from simsc.planning.priced.valuations import AtLevel, ByItem
from simsc.planning.problem import WINDOW, lot_sizing_from, usual_cover
from simsc.plant.arrays import Floats, ratio
from simsc.plant.fit import ResidualLimits, residual_limits
from simsc.plant.ledger import COSTS, rule_kpis
from simsc.plant.resources import line_time
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.plant.step import step
from simsc.solvers import Stop, solve_program


class Contest:
    """Keeps the cheapest of the tables that it is offered."""

    def __init__(self, planner: Planner, tables: Tables, most_paths: int) -> None:
        """Where shortages are rare and dear, it takes many paths to tell two tables apart."""
        enough = max(TUNED.trial_cells // planner.problem.scenario.forecast.size, 12)
        self.planner, self._paths = planner, planner.own_paths(min(most_paths, enough))
        self.first = self.best = tables
        self._least = self._cost(tables)

    def is_above_relaxation(self, share: float = TUNED.worthwhile) -> bool:
        return bool(self._least.mean() > (1 + share) * self.first.to_go.estimate)

    def offer(self, tables: Tables, errors: float = 1.0) -> float:
        """They win by saving so many standard `errors`. Returns their extra cost, as a share."""
        cost = self._cost(tables)
        gain, scale = self._least - cost, max(float(self._least.mean()), 1e-12)
        if gain.mean() > errors * gain.std() / np.sqrt(len(gain)) + 1e-6 * scale:
            self.best, self._least = tables, cost
        return float(-gain.mean() / scale)

    def _cost(self, tables: Tables) -> Floats:
        """Of each run, at the costs that the tables were made for."""
        problem, costs = self.planner.problem, []
        quantity, natural = problem.units.quantity, problem.natural
        for runs in self.planner.runs_under(tables, self._paths):
            history = runs.history
            late, made = history.demand - runs.ledger.served, history.production / quantity
            setup_cost = (
                history.setup_cost / problem.units.money
                if history.setup_cost.size
                else natural.setup_cost
            )
            paid = line_time(natural.unit_cost, setup_cost, made, history.setups)
            paid += history.paid_time / problem.units.time * problem.residual.time_price
            stock = tables.costs.total(history.inventory / quantity, late / quantity)
            for name in rule_kpis(natural, "item").keys() & COSTS:
                stock += runs.ledger[name].sum(axis=1) / problem.units.money
            costs.append(paid.sum(axis=(1, 2)) + stock)
        return np.concatenate(costs)


Refinement = Callable[[Contest], None]


def with_rent(planner: Planner, costs: StageCosts, near: Tables | None) -> Tables:
    """Under a limit on storage: tables at the mean rent that their own decisions pay for space."""
    tables = planner.tables_for(costs._replace(rent=near.costs.rent if near else 0.0), near)
    if planner.problem.natural.settings.storage is None:
        return tables
    periods = len(tables.stages)
    paths = planner.own_paths(4 if planner.slow else max(TUNED.rent_periods // periods, 4))
    first, more = TUNED.rent_rounds
    for tried in range(first, first + more) if near else range(first):
        storage = cast(OnHand, tables.valuation).storage
        storage.rents = rents = defaultdict[int, list[float]](list)
        list(planner.runs_under(tables, paths))
        storage.rents = None
        paid = np.array([np.mean(rents[period] or 0.0) for period in range(periods)])
        if not paid.any() and not np.any(tables.costs.rent):
            break
        rent = tables.costs.rent + (paid - tables.costs.rent) / (tried + 2)
        tables = planner.tables_for(costs._replace(rent=rent), tables)
    return tables


def with_queueing(planner: Planner, tables: Tables, effort: float) -> Tables:
    """Under carry-over: with what is learned of how the items queue for their lines."""
    problem = planner.problem
    residual = problem.residual.closed_where(problem.too_late)
    demand = np.array([stage.demand for stage in tables.stages])
    if not (queueing := learn_queueing(problem.natural, residual, tables.to_go, demand, effort)):
        return tables
    contest, valuation = Contest(planner, tables, 64), tables.valuation
    if isinstance(valuation, ByItem):  # the correction has tables of its own
        valuation = AtLevel(problem, tables.to_go, tables.costs)
    contest.offer(tables._replace(queueing=queueing, valuation=valuation), errors=0)
    return contest.best


def try_slack(contest: Contest) -> None:
    """Leave some of the limits unused: a coarse grid, and then a pattern search from its best."""
    tables = contest.first
    later, setups_bind = np.arange(len(tables.stages)) > 0, tables.to_go.prices.setups.any()
    best: tuple[int, ...] = (0, 0)
    tried = {best}
    around = list(product((0, 2, 4), repeat=2))  # steps of time and of setups
    while untried := [own for own in around if own not in tried and min(own) >= 0]:
        tried.update(untried)
        for steps in untried:
            if (setups_bind or not steps[1]) and contest.is_above_relaxation():
                slack = Reserve(*np.outer(np.multiply(TUNED.slack_step, steps), later))
                contest.offer(own := contest.planner.tables_for(tables.costs, slack=slack))
                best = steps if contest.best is own else best
        if any(best):
            around = list(product(*(range(own - 1, own + 2) for own in best)))


def try_responses(contest: Contest) -> None:
    """Let next period's prices respond more strongly, or more weakly."""
    tables = contest.best
    for factor in TUNED.response_factors:
        if contest.is_above_relaxation():
            stages = [with_response(own, factor) for own in tables.stages]
            contest.offer(tables._replace(stages=stages), errors=2)


def try_schedules(contest: Contest) -> None:
    """Fix the setups and the time in advance, and let each item plan its lots within them.

    This is the static-dynamic strategy of Bookbinder and Tan (1988). With little noise and full
    lines it coordinates the items where prices cannot: those leave several items indifferent to
    building ahead, so that all of them do, or none.
    """
    planner, costs = contest.planner, contest.first.costs
    for thorough, share in ((False, 0.01), (True, TUNED.worthwhile)):
        if not contest.is_above_relaxation(share):
            break
        schedule = _scheduled_lots(planner.problem.natural, thorough)
        if contest.offer(planner.tables_for(costs, schedule=schedule), 0) > TUNED.promising:
            break


def _scheduled_lots(scenario: Scenario, thorough: bool) -> Floats:
    """The largest lots, (periods, lines, items): each planned one, plus its line's spare time."""
    residual = residual_limits(scenario, buying=True)
    routes = max(int(np.count_nonzero(residual.max_lot.any(axis=0))), 1)
    whole, gap = (max(TUNED.whole_setups // routes, 3), 0.002) if thorough else (2, 0.02)
    lots = _relax_and_fix(scenario, residual, whole, gap)
    spare = np.maximum(
        residual.capacity - line_time(residual.unit_time, residual.setup_time, lots, lots > 0), 0
    )
    set_up = (lots > 0) | (residual.setup_count == 0)
    largest: Floats = np.minimum(
        residual.max_lot, lots + set_up * spare[:, :, None] / residual.unit_time
    )
    return largest


def schedule_effort(scenario: Scenario) -> int:
    """About how many variables the programs of one schedule have in all."""
    periods = len(scenario.periods)
    return int(scenario.assigned.sum()) * min(periods, WINDOW) ** 2 * periods // 4


def _relax_and_fix(scenario: Scenario, residual: ResidualLimits, whole: int, gap: float) -> Floats:
    """Solve with `whole` periods of whole setups, keep the first of them, and move on."""
    demand, lots = _with_safety_stock(scenario, residual), np.zeros_like(residual.max_lot)
    state, periods = PlantState.opening(scenario), len(demand)
    while (start := state.period) < periods:
        problem = lot_sizing_from(scenario, residual, state, demand[None, start : start + WINDOW])
        model = LotSizingProgram(problem, integer_periods=whole)
        solution = solve_program(model.program, "highs", Stop(gap, nodes=50, nearly_linear=True))
        made = problem.residual.committed if solution.values is None else model.plan(solution)
        last = start + min(whole, WINDOW) >= periods
        for order in made if last else made[: max(min(whole, WINDOW) // 2, 2)]:
            now = state.period
            lots[now] = np.maximum(order - residual.committed[now], 0)
            state, _ = step(scenario, state, demand[None, now], Orders(order[None]))
    return lots


def _with_safety_stock(scenario: Scenario, residual: ResidualLimits) -> Floats:
    """The forecast, brought forward by a newsvendor's safety stock for a lot's cover."""
    cover = usual_cover(scenario, residual)
    holding, shortage = scenario.holding_cost.mean(axis=0), scenario.backorder_cost.mean(axis=0)
    factor = ndtri(np.clip(1 - cover * ratio(holding, holding + shortage, 1.0), 0.5, 1 - 1e-6))
    safety = factor * scenario.demand_model.deviation() * np.sqrt(cover)
    needed = np.maximum.accumulate(np.cumsum(scenario.forecast, axis=0) + safety)
    return np.diff(needed, axis=0, prepend=0)
