"""With no time limit, `source` tries again with twice the time for as long as that pays."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.choosing import Proposal
from simsc.sourcing.choice import Choice, Task

FIRST_ROUND = 30.0  # seconds
_GAIN = 0.01  # the share by which a round must do better to count
_FAR = 1.1, 2.0  # times the bound. Beyond each, it bears with one more round that gains nothing.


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
        costs = (
            (task.costs.of(own.routes), own.bound) for own in choices if own.routes is not None
        )
        ratios = (cost / bound if bound else 1.0 for cost, bound in costs if bound or not cost)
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

        def change(own: Choice, _: Choice) -> Choice:
            stalled = own.status == "time_limit" and own.routes is not None
            return replace(own, status="feasible") if stalled else own

        return self._changed(change, self)

    def with_bounds_of(self, other: "Attempt") -> "Attempt":
        def change(own: Choice, theirs: Choice) -> Choice:
            if own.bound is None or theirs.bound is None:
                return own
            return replace(own, bound=max(own.bound, theirs.bound))

        return self._changed(change, other)

    def _changed(self, change: Callable[[Choice, Choice], Choice], other: "Attempt") -> "Attempt":
        proposals, steps = (
            {
                key: replace(own, choice=change(own.choice, theirs[key].choice))
                for key, own in ours.items()
            }
            for ours, theirs in ((self.proposals, other.proposals), (self.steps, other.steps))
        )
        return Attempt(proposals, steps, self.curve)


def until_no_gain(task: Task, attempt: Callable[[], Attempt], budget: float | None) -> Attempt:
    """The best of the attempts. Each starts afresh, since a cost to beat slows the solver."""
    clock, idle = task.clock, 0
    best = last = attempt()
    while last.unfinished(task) and not clock.interrupted:
        over = np.nan if budget is not None else best.over_bound(task)
        failed, cost = best.standing(task, budget)
        if (over < 1 + _GAIN and not failed) or idle > sum(over > own for own in _FAR):
            break
        clock.restart(2 * clock.seconds)
        last = attempt()
        now = last.standing(task, budget)
        idle = 0 if now < (failed, cost * (1 - _GAIN)) else idle + 1
        best, other = (last, best) if now <= (failed, cost) else (best, last)
        best = best.with_bounds_of(other) if budget is None else best
    return best
