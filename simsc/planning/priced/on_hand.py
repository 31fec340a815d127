"""The valuation under shelf life or limits on stock, which bear on what will really be on hand.

The period of arrival and the lot's waste are costed from each run's own stock and its ages. The
tables give the rest, at the stock that is expected to be of use.
"""

from typing import Any

import numpy as np

from simsc.planning.kernels.stock_grid import discretise_demand, marginals_of
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.outflow import KNOTS, ItemTerms, RunSupplies, appraise_supplies
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.prices import Situation, Stage
from simsc.planning.priced.projection import Outlook
from simsc.planning.priced.storage import Storage
from simsc.planning.priced.valuations import Choose, OnArrival, Problem
from simsc.planning.priced.values import CostToGo
from simsc.plant.arrays import ratio
from simsc.plant.cores import in_threads
from simsc.plant.policy import BatchState, State, forecast_of, plant_of
from simsc.plant.rules.shelf_life import outlived
from simsc.plant.state import Orders


class OnHand(OnArrival):
    def __init__(self, problem: Problem, to_go: CostToGo, costs: StageCosts) -> None:
        super().__init__(problem, to_go, costs)
        assert problem.stock_costs is not None and to_go.waste is not None
        self._rules = rules = problem.stock_costs
        self._to_go, self._waste, periods = to_go, to_go.waste, len(rules.waste)
        self.storage = Storage(rules)
        self._last = np.where(np.isfinite(rules.life), rules.lead + rules.life - 1, -1).astype(int)
        dated = int(np.nonzero(problem.natural.expiring)[0].max(initial=0))
        longest = max(self._last[self._last < periods].max(initial=0), dated, 1) + 1
        self._periods = max(self._projection.periods, longest)

        model, step = marginals_of(problem.natural), to_go.mdps.step
        noise, mean = model.deviation(), model.forecast
        widest = ((10 + 8 * ratio(noise, mean)) * noise).max(axis=0)
        coarse = np.maximum(noise.mean(axis=0) / TUNED.cells_a_deviation, widest / KNOTS * 2)
        self._cell = step * np.maximum(coarse // step, 1)
        self._demands: dict[int, Any] = {}  # by period, as it is first needed

        self._serves_next = costs.demand_first & (rules.lead == 0)
        holding, backlog, _ = (own[:, :, 0] for own in costs.brought_forward(rules.lead)[:3])
        late = costs.brought_forward(rules.lead + self._serves_next).late[:, :, 0]
        impatience = np.ravel(costs.impatience) + 0 * late
        holding = holding + self._projection.extra_holding
        limits = rules.least, rules.understock, rules.most, rules.overflow
        prices = holding, backlog, late, impatience, *limits, to_go.waste.price
        self._prices = np.stack(prices, axis=2)

    def _quickest(
        self, stage: Stage, state: State | BatchState, now: Situation, choose: Choose
    ) -> tuple[Orders, Outlook]:
        period, to_go, rules = state.period, self._to_go, self._rules
        outlook = self._outlook(state, now, self._periods)
        runs, items = self._runs(state, outlook), self._items(period, outlook.arriving.shape[1])
        later = stage.cost[0] - to_go.mdps.stage[:, period] - self._waste.refund[:, period]
        # The tables scale with the level, and the minimum stock does not.
        offset = now.level * stage.demand - (1 - now.level) * rules.least[period]
        cost, stock = np.empty((len(offset), *later.shape)), np.empty_like(offset)
        held, scrapped = np.empty_like(cost[:, 0]), np.empty_like(offset)
        given = tuple(items), tuple(runs), stage.grid, later, offset, cost, held, stock, scrapped
        in_threads(lambda *part: appraise_supplies(*given, *part), len(cost), 16 * cost.size)
        own = stage._replace(cost=cost, by_run=True), now._replace(stock=stock)
        orders = self.storage.orders(period, *own, held, choose)
        outlook = self._outlook(state, now, self._projection.periods)
        return orders, outlook._replace(stock=outlook.stock - scrapped)

    def _runs(self, state: State | BatchState, outlook: Outlook) -> RunSupplies:
        problem, plant, known = self._problem, plant_of(state), forecast_of(state).known
        stock, periods = problem.units.of(plant.inventory)[:, None], outlook.arriving.shape[1]
        arrived = outlook.arriving.cumsum(axis=1)
        dated = problem.units.of(plant.expiring_over(periods))
        expired = outlived(problem.natural.shelf_life, stock[:, 0], dated, arrived)
        usual = outlook.level[:, None] * problem.natural.forecast[state.period :][:periods]
        now = -np.ones_like(outlook.level) if known is None else problem.units.of(known)
        return RunSupplies(
            stock + arrived, expired, ratio(outlook.demand, usual), outlook.level, now
        )

    def _items(self, period: int, periods: int) -> ItemTerms:
        model, rules = marginals_of(self._problem.natural), self._rules
        ahead = range(period, period + periods)
        for own in set(ahead) - self._demands.keys():
            spread = discretise_demand(model, own, 0 * self._cell, self._cell, KNOTS)
            self._demands[own] = spread.first, spread.knots, spread.weights
        demands = zip(*(self._demands[own] for own in ahead), strict=True)
        first, knots, weights = map(np.array, demands)
        return ItemTerms(
            np.minimum(rules.lead, periods - 1),
            np.where(self._last < periods, self._last, -1),
            self._serves_next & (periods > 1),
            rules.early,
            self._prices[period],
            self._cell,
            first,
            knots,
            weights,
            self._problem.natural.settings.lost_sales,
        )
