"""A first assignment for many small items: pack them into lines that keep a pooled safety margin.

It rounds the linear relaxation of a generalised assignment problem, which splits few items.
"""

import numpy as np
from scipy import sparse

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.risk import tail_mean
from simsc.solvers import Program
from simsc.sourcing.choice import Task
from simsc.sourcing.cut_pool import CutPool

_SETTLING = 3  # rounds in which the margins follow the relaxation
_ATTEMPTS = 5
_WIDENING = 1.15  # of the margin of a line that fails
_FREED = 40  # items that the rounding may move, besides the split ones


class Packing:
    def __init__(self, task: Task, pool: CutPool, rng: np.random.Generator) -> None:
        self._task, self._pool, self._rng = task, pool, rng
        network, needs = task.network, pool.needs
        self._unit_time = 1 / network.rate.mean(axis=0)
        self._work = np.maximum(needs.mean, 0)[:, network.item] * self._unit_time
        reach, tail = np.cumsum(network.most * network.rate, axis=0), needs.tail[:, network.item]
        self._largest_share = np.where(tail > 0, ratio(reach, tail), 1).min(axis=0).clip(0, 1)

    def find(self, under: float, seconds: float) -> Bools | None:
        """An assignment that passes, with `seconds` for each program."""
        task, network = self._task, self._task.network
        margin, caution = np.zeros(network.capacity.shape), np.ones(len(network.lines))
        for attempt in range(-_SETTLING, _ATTEMPTS):
            if (shares := self._shares(margin * caution, seconds)) is None:
                return None
            if attempt >= 0:
                if (shares := self._shares(margin * caution, seconds, shares)) is None:
                    return None
                routes = task.kept | (shares > 1e-9)
                if task.costs.of(routes) > under or not network.only(routes).minimum_times_fit():
                    return None
                if self._pool.passes(routes):
                    return routes
                for group, _ in self._pool.failures(routes):
                    caution[group.lines] *= _WIDENING
            own = self._pooled_margin(shares)
            margin = np.maximum(margin, own) if attempt >= 0 else own
        return None

    def _pooled_margin(self, shares: Floats) -> Floats:
        """Each line's AV@R of its work so far, less the work that is planned: (periods, lines)."""
        network, needs = self._task.network, self._pool.needs
        weights = sparse.csr_array(network.grid(shares * self._unit_time))
        work = np.array([weights @ np.maximum(amount, 0) for amount in needs.amount])
        planned = network.by_line(self._work * shares)
        return np.maximum(tail_mean(work, needs.share, needs.chances) - planned, 0)

    def _shares(self, margin: Floats, seconds: float, near: Floats | None = None) -> Floats | None:
        """Each route's share of its item. With shares to stay `near`, routes are paid in whole."""
        task, network, most = self._task, self._task.network, self._largest_share
        items, fee = len(network.items), network.cost * ~task.kept
        free, allowed = np.ones(len(most), dtype=bool), most > 0
        if near is not None:
            moving = np.bincount(network.item, near > 1e-9, items) > 1
            moving[self._rng.permutation(items)[:_FREED]] = True
            free = moving[network.item]
            allowed &= free | (near > 1e-9)
        program, making = Program(), task.costs.alone - network.cost
        spread = ratio(fee, most) * (free if near is None else ~free)
        share = program.variables(
            "share", most.shape, cost=making + spread, upper=most, where=allowed
        )
        if near is not None:
            paid = program.variables(
                "assigned", most.shape, cost=fee, upper=1, integer=True, where=allowed & free
            )
            program.require("use", share <= paid * most, free)
        wanted = self._pool.needs.open.any(axis=0)
        program.require("whole item", share.sum_by(network.item, items).equals(1.0 * wanted))
        time = (share * self._work).sum_by(network.line, len(network.lines))
        program.require("capacity", time <= np.maximum(network.capacity.cumsum(axis=0) - margin, 0))
        count = (share * ratio(1.0, most)).sum_by(network.line, len(network.lines))
        limited = np.isfinite(self._pool.most_routes)
        program.require("routes", count <= np.where(limited, self._pool.most_routes, 0), limited)
        solution = task.solve(program, seconds, nodes=100)
        return None if solution.values is None else solution.value(share)
