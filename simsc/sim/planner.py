"""Asks a policy for orders and holds them against the limits, for both engines."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.errors import LicenceError, PolicyError
from simsc.model.limits import Breach, Limits
from simsc.model.scenario import Scenario
from simsc.model.state import BatchState, State


class Planner:
    def __init__(
        self, scenario: Scenario, decide: Callable[[Any], object], name: str, runs: range
    ) -> None:
        self._scenario, self._decide, self._name, self._runs = scenario, decide, name, runs
        self._limits = Limits(scenario)
        self._seconds = 0.0
        self.orders = np.zeros((len(runs), *scenario.unit_time.shape))

    @property
    def decision_seconds(self) -> float:
        return self._seconds / (len(self._runs) * len(self._scenario.periods))

    def order(self, state: State | BatchState) -> Floats:
        """Orders within the limits, (runs, lines, items), or a `PolicyError`."""
        start = perf_counter()
        try:
            answer = self._decide(state)
        except LicenceError:
            raise  # the request is at fault, not the policy
        except (Exception, SystemExit) as error:
            raise self._failure(state, f"raised {type(error).__name__}: {error}") from error
        self._seconds += perf_counter() - start

        shape, axes = self._scenario.assigned.shape, "lines, items"
        if isinstance(state, BatchState):
            shape, axes = (len(self._runs), *shape), f"runs, {axes}"
        orders = _numbers(answer)
        if orders is None or orders.shape != shape:
            got = f"{answer!r:.60}" if orders is None else f"shape {orders.shape}"
            raise self._failure(state, f"returned {got}. Return numbers, ({axes}) = {shape}")
        try:
            orders = self._limits.admit(state.period, orders.reshape(-1, *shape[-2:]))
        except Breach as breach:
            raise self._failure(state, str(breach), breach.row) from None
        self.orders[:, state.period] = orders
        return self.orders[:, state.period]

    def _failure(
        self, state: State | BatchState, cause: str, row: int | None = None
    ) -> PolicyError:
        runs = self._runs if row is None else self._runs[row : row + 1]
        which = f"run {runs[0]}" if len(runs) == 1 else f"runs {runs[0]} to {runs[-1]}"
        period = self._scenario.periods[state.period]
        return PolicyError(f'Policy "{self._name}", {which}, period {period}: {cause.rstrip(".")}.')


def _numbers(answer: object) -> Floats | None:
    try:
        array = np.asarray(answer)
    except Exception:  # a foreign array type may raise anything
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "biuf" else None
