"""A verdict for each case of outages, and an assignment that passes them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simsc.plant.arrays import Bools
from simsc.sourcing.choice import Choice, Task
from simsc.sourcing.confirmation import with_margin
from simsc.sourcing.cut_pool import CutPool
from simsc.sourcing.master import solve_master
from simsc.sourcing.moves import Replanning
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import judge

_SEARCH_MARGIN = 5.0  # standard errors


def margins_in_reach(task: Task, needs: Requirements) -> list[Requirements]:
    """With the search's margin, and without: those at which every route is not ruled out."""
    unlimited = replace(task.network, least=0 * task.network.least)
    both = [with_margin(needs, _SEARCH_MARGIN), needs]
    while both and judge(unlimited, both[0], steps=0).word == "infeasible":
        both.pop(0)
    return both


class CaseVerdicts:
    def __init__(self, cases: Sequence[Task], needs: Requirements) -> None:
        self._needs, self._clock = needs, cases[0].clock
        margins = (margins_in_reach(task, needs) for task in cases)
        # A case that no assignment passes has no pool.
        self.pools = {case: CutPool(cases[case], own[0]) for case, own in enumerate(margins) if own}

    def bound(self) -> float:
        """From the master program, with no margin and no cuts."""
        least = self._master([CutPool(pool.task, self._needs) for pool in self.pools.values()])
        return 0.0 if least.status == "infeasible" else least.bound or 0.0

    def by_benders(self) -> Bools | None:
        """The master's last answer, once quick tests let it through or time is up."""
        pools, routes = list(self.pools.values()), None
        while (found := self._master(pools).routes) is not None:
            routes = found
            if not [pool for pool in pools if not (self._clock.over() or pool.may_pass(found))]:
                break
        return routes

    def hardened(self, routes: Bools, rng: np.random.Generator) -> Bools:
        """With routes added, case by case, until one plan meets every item's tail of demand."""
        clock, pools = self._clock, list(self.pools.items())
        items = np.ones(self._needs.scale.shape[1], dtype=bool)
        for left, (case, pool) in zip(range(len(pools), 0, -1), pools, strict=True):
            with clock.for_a_share(min(2 / (left + 2), 0.5)):
                if clock.over() or pool.surely_passes(routes):
                    continue
                replanning = Replanning(replace(pool.task, kept=routes), pool, rng)
                wider = replanning.replan(routes, items, 1.0, np.inf, clock.left / 2)
            if wider is None:
                self._ease_if_beyond_every_route(case)
            routes = routes if wider is None else wider
        return routes

    def _master(self, pools: list[CutPool]) -> Choice:
        if not pools:
            return Choice("infeasible", None, None)
        (first, *others), unwatched = pools, np.zeros(len(self._needs.scale), dtype=bool)
        seconds = self._clock.left / 2
        return solve_master(first.task, first, seconds, unwatched, np.inf, other_cases=others)

    def _ease_if_beyond_every_route(self, case: int) -> None:
        """Do without the margin in that case, or else without its verdict."""
        task = self.pools[case].task
        if task.network.least.any():
            return
        for pool in (self.pools.pop(case), CutPool(task, self._needs)):
            if pool.passes(np.ones_like(task.kept)) or self._clock.over():
                self.pools[case] = pool
                return
