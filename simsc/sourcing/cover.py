"""Every item that must be made keeps a route that runs, in each case that leaves it one."""

from collections.abc import Sequence

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, any_along
from simsc.solvers import Expression, Program
from simsc.sourcing.choice import Task


class Cover:
    def __init__(self, cases: Sequence[Task]) -> None:
        self._task = task = cases[0]
        self._item, self._items = task.network.item, len(task.network.items)
        self._running = np.array([case.network.most.any(axis=0) for case in cases])
        self._needed = (self._counts(np.ones_like(task.kept)) > 0) & (task.costs.quantity > 0)

    def lacking(self, routes: Bools) -> Bools:
        """(cases, items)."""
        lacking: Bools = self._needed & (self._counts(routes) == 0)
        return lacking

    def completed(self, routes: Bools, preferred: Ints) -> Bools:
        """With the first of the `preferred` routes that fill each gap."""
        routes, lacking = routes.copy(), self.lacking(routes)
        for route in preferred[any_along(lacking, 0)[self._item[preferred]]]:
            gaps, running = lacking[:, self._item[route]], self._running[:, route]
            routes[route] |= (gaps & running).any()
            gaps &= ~running
        return routes

    def require(self, program: Program, added: Expression) -> None:
        """Of the routes that a `program` adds to the kept ones."""
        for running, lacking in zip(self._running, self.lacking(self._task.kept), strict=True):
            count = (added * running.astype(float)).sum_by(self._item, self._items)
            program.require("a route", count >= lacking.astype(float))

    def least_cost(self) -> float:
        """An item pays for its cheapest route, and for the next if a case stops that one."""
        task, price = self._task, self._task.network.cost * ~self._task.kept
        cheapest = [self._cheapest(price, running) for running in self._running]
        own = np.zeros(len(price))  # by the route: what its item must pay besides
        for running, other, needed in zip(self._running, cheapest, self._needed, strict=True):
            own = np.maximum(own, np.where(~running & needed[self._item], other[self._item], 0))
        paid = self._cheapest(price + own, any_along(self._running, 0))[self._needed.any(axis=0)]
        return float(task.network.cost @ task.kept + paid.sum()) + task.costs.least_production

    def _cheapest(self, price: Floats, among: Bools) -> Floats:
        least = np.full(self._items, np.inf)
        np.minimum.at(least, self._item[among], price[among])
        return least

    def _counts(self, routes: Bools) -> Ints:
        each = (self._item[routes & running] for running in self._running)
        return np.array([np.bincount(items, minlength=self._items) for items in each])
