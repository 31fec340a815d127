"""A policy that hands each period's decision to others."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simsc.plant.policy import BatchState, Order, Policy, State
from simsc.plant.rules import declared_by


class Relay:
    """Each of the `policies` takes over in its period; a `first_order` is placed whatever they say.

    That is its lots, its last items and any sequence. All that still have a turn are asked in every
    period, to keep their memory whole.
    """

    def __init__(
        self, policies: dict[int, Policy], first_order: tuple[NDArray[Any], ...] | None = None
    ) -> None:
        self._policies, self._first_order = policies, first_order
        self.plant_rules = declared_by(policies[0])

    def decide(self, state: State) -> ArrayLike:
        return self._order(state.period, lambda policy: policy.decide(state))

    def _order(self, period: int, ask: Callable[[Any], ArrayLike]) -> ArrayLike:
        current = max(start for start in self._policies if start <= period)
        own, *_ = [ask(policy) for start, policy in self._policies.items() if start >= current]
        if period or self._first_order is None:
            return own
        runs = np.shape(own)[:-2]
        return Order(*(np.broadcast_to(part, runs + part.shape) for part in self._first_order))


class BatchRelay(Relay):
    def decide_batch(self, states: BatchState) -> ArrayLike:
        return self._order(states.period, lambda policy: policy.decide_batch(states))
