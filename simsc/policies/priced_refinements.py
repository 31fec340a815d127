"""Changes to `priced`'s tables that are kept only where they are cheaper on paths of its own.

The prices hold the limits on average. In one run the items may all need the line at once, and
these changes allow for that in different ways.
"""

from itertools import product

import numpy as np

from simsc.planning.multistage.policy_iteration import learn_queueing
from simsc.planning.multistage.reserve import Reserve, work_and_capacity
from simsc.planning.multistage.schedule import effort, scheduled_lots
from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario
from simsc.plant.volatility import volatility_obtained
from simsc.policies.priced_orders import PricedOrders, Tables

QUICK_LEARNING = 0.25  # of the effort, where it is repeated for each price that is tried
_TRIAL_CELLS, _FEWEST_PATHS = 60_000, 12  # of demand, over all paths on which tables are tried
_WORTHWHILE = 0.025  # over the relaxation's cost, which no tables can beat by much
_CALM = 0.3  # the volatility obtained under which a schedule is tried
_BUSY = 0.8  # of the capacity: a line that is fuller may gain from slack
_MOST_EFFORT = 150_000  # of a schedule that is tried
_PROMISING = 0.05  # a quick schedule this near to the best is worked out thoroughly
_SLACK_STEP = np.array([0.025, 0.04])  # of the time and of the setups, after the first period
# Factors on the responses of the prices of time and of setups.
_FULL_RESPONSES = (3.0, 3.0), (1 / 4, 1 / 4)
_LUMPY_RESPONSES = (3.0, 1.0), (1 / 3, 1.0)  # under lot rules


class _Contest:
    """Keeps the cheapest of the tables that it is offered."""

    def __init__(self, policy: PricedOrders, tables: Tables, most_paths: int) -> None:
        """Where shortages are rare and dear, it takes many paths to tell two tables apart."""
        count = min(most_paths, max(_TRIAL_CELLS // policy.scenario.forecast.size, _FEWEST_PATHS))
        self._policy, self._paths = policy, policy.own_paths(count)
        self._estimate = tables.to_go.estimate
        self.best, self._least = tables, self._cost(tables)

    def is_above_relaxation(self, share: float = _WORTHWHILE) -> bool:
        return bool(self._least.mean() > (1 + share) * self._estimate)

    def offer(self, tables: Tables, errors: float = 1.0) -> float:
        """They win by saving so many standard `errors`. Returns their extra cost, as a share."""
        cost = self._cost(tables)
        gain, scale = self._least - cost, max(float(self._least.mean()), 1e-12)
        if gain.mean() > errors * gain.std() / np.sqrt(len(gain)) + 1e-6 * scale:
            self.best, self._least = tables, cost
        return float(-gain.mean() / scale)

    def _cost(self, tables: Tables) -> Floats:
        """Of each run, at the costs that the tables were made for."""
        policy, costs = self._policy, []
        quantity, scenario = policy.units.quantity, policy.natural
        for runs in policy.runs_under(tables, self._paths):
            history = runs.history
            late = history.demand - runs.ledger.served
            paid = np.einsum("rpli,pli->r", history.setups, scenario.setup_cost)
            paid += np.einsum("rpli,pli->r", history.production / quantity, scenario.unit_cost)
            costs.append(paid + tables.costs.total(history.inventory / quantity, late / quantity))
        return np.concatenate(costs)


def with_queueing(policy: PricedOrders, tables: Tables, effort: float) -> Tables:
    """Under carry-over: with what is learned of how the items queue for their lines."""
    scenario = policy.natural
    if not scenario.settings.carry_over or scenario.settings.demand_known:
        return tables
    if _is_for_real_demand(scenario):
        return tables
    residual = policy.residual.closed_where(policy.too_late)
    demand = np.array([stage.demand for stage in tables.stages])
    if not (queueing := learn_queueing(scenario, residual, tables.to_go, demand, effort)):
        return tables
    contest = _Contest(policy, tables, 64)
    contest.offer(tables._replace(queueing=queueing), errors=0)
    return contest.best


def refined(policy: PricedOrders, tables: Tables) -> Tables:
    """With slack in the limits, other responses of the prices, or a schedule."""
    scenario, to_go = policy.natural, tables.to_go
    small = effort(scenario) * (5 if policy.slow else 1) <= _MOST_EFFORT
    lumpy = small and bool(policy.residual.min_lot.any())
    calm = busy = full = False
    if not _is_for_real_demand(scenario):
        calm = small and volatility_obtained(scenario.demand_model) < _CALM
        calm &= not (scenario.settings.carry_over or policy.has_slower_routes)
        full = bool((to_go.prices.time > 0.02 * to_go.sizes.time).any())
        full &= small or not policy.slow
        work, capacity = work_and_capacity(scenario)
        busy = small and (full or work.sum() > _BUSY * capacity.sum())
    if not (calm or busy or full or lumpy):
        return tables

    by_run = policy.scenario.demand_model.follows_items
    contest = _Contest(policy, tables, 8 if policy.slow else 1000 if small and not by_run else 24)
    if (busy or calm) and not policy.slow:
        _try_slack(contest, policy, tables)
    first = contest.best
    for factors in (_FULL_RESPONSES if full or busy else ()) + (_LUMPY_RESPONSES if lumpy else ()):
        if contest.is_above_relaxation():
            contest.offer(first.with_response(factors), errors=2)
    for thorough, share in ((False, 0.01), (True, _WORTHWHILE)) if calm else ():
        if not contest.is_above_relaxation(share):
            break
        schedule = scheduled_lots(scenario, thorough)
        if contest.offer(policy.tables_for(tables.costs, schedule=schedule), 0) > _PROMISING:
            break
    return contest.best


def _try_slack(contest: _Contest, policy: PricedOrders, tables: Tables) -> None:
    """Leave some of the limits unused: a coarse grid, and then a pattern search from its best."""
    later, setups_bind = np.arange(len(tables.stages)) > 0, tables.to_go.prices.setups.any()
    best: tuple[int, ...] = (0, 0)
    tried = {best}
    around = list(product((0, 2, 4), repeat=2))  # steps of time and of setups
    while untried := [own for own in around if own not in tried and min(own) >= 0]:
        tried.update(untried)
        for steps in untried:
            if (setups_bind or not steps[1]) and contest.is_above_relaxation():
                slack = Reserve(*np.outer(_SLACK_STEP * steps, later))
                contest.offer(own := policy.tables_for(tables.costs, slack=slack))
                best = steps if contest.best is own else best
        if any(best):
            around = list(product(*(range(own - 1, own + 2) for own in best)))


def _is_for_real_demand(scenario: Scenario) -> bool:
    """Whether the tables serve for one order, under a model that was fitted to a history.

    In backtests, a schedule, slack and the learned queueing then take ten times as long and gain
    nothing: what they save on the model's paths is lost in its errors.
    """
    return scenario.goes_on and scenario.settings.demand == "fitted"
