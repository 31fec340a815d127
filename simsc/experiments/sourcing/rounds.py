"""With no time limit, `source` tries again with twice the time for as long as that pays."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.choosing import Proposal
from simsc.sourcing.choice import Task

FIRST_ROUND = 30.0  # seconds
_GAIN = 0.01  # the share by which a round must do better to count
_FAR = 2.0  # times the bound
_PATIENCE_WHEN_FAR = 3  # rounds without a gain


@dataclass(frozen=True)
class Attempt:
    proposals: dict[str, Proposal]  # the first is the answer; with several, one for each risk
    steps: dict[str, Proposal]  # of protection
    curve: pd.DataFrame | None = None  # of budgets

    @property
    def _all(self) -> list[Proposal]:
        return list((self.steps or self.proposals).values())

    @property
    def timed_out(self) -> bool:
        return any(own.choice.status == "time_limit" for own in self._all)

    def unfinished(self, task: Task) -> bool:
        """Whether more time might have given a better answer."""
        proved = all(own.choice.status in ("optimal", "infeasible") for own in self._all)
        return self.timed_out or (task.clock.stopped_work and not proved)

    def over_bound(self, task: Task) -> float:
        """The largest cost over its bound: infinite with no assignment, and NaN with no bound."""
        choices = [own.choice for own in self._all]
        if any(own.routes is None and own.status == "time_limit" for own in choices):
            return np.inf
        found = ((own.routes, own.bound) for own in choices)
        ratios = (task.costs.of(own) / bound for own, bound in found if own is not None and bound)
        return max(ratios, default=np.nan)

    def standing(self, task: Task, budget: float | None) -> tuple[int, float]:
        """The tests that its assignments fail, then their cost or shortfall. Lower is better."""
        checks = [own.check for own in self._all]
        failed = sum(2 if own is None else not own.confirmed for own in checks)
        if self.curve is None:
            found = (own.choice.routes for own in self._all)
            return failed, sum(task.costs.of(own) for own in found if own is not None)
        row = self.curve[self.curve["budget"] == budget]
        short = 1 - row["volume_fill_rate"] if "volume_fill_rate" in row else row["shortage_cost"]
        return 0, float(min(short, default=np.inf))

    def settled(self) -> "Attempt":
        """For one that was given all the time that it had a use for."""

        def of(own: Proposal) -> Proposal:
            stalled = own.choice.status == "time_limit" and own.choice.routes is not None
            return replace(own, choice=replace(own.choice, status="feasible")) if stalled else own

        parts = (
            {name: of(own) for name, own in each.items()} for each in (self.proposals, self.steps)
        )
        return Attempt(next(parts), next(parts), self.curve)


def until_no_gain(
    task: Task, attempt: Callable[[Attempt | None], Attempt], budget: float | None
) -> Attempt:
    """The best of the attempts, each of which is shown the best so far."""
    clock, idle = task.clock, 0
    best = last = attempt(None)
    while last.unfinished(task) and not clock.interrupted:
        over = np.nan if budget is not None else best.over_bound(task)
        failed, cost = best.standing(task, budget)
        if (over < 1 + _GAIN and not failed) or idle >= (_PATIENCE_WHEN_FAR if over > _FAR else 1):
            break
        clock.restart(2 * clock.seconds)
        last = attempt(best)
        now = last.standing(task, budget)
        idle = 0 if now < (failed, cost * (1 - _GAIN)) else idle + 1
        best = last if now <= (failed, cost) else best
    return best
