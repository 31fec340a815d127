"""For policies that work out the orders of one run or of many in the same way."""

from abc import ABC, abstractmethod

from simsc.plant.arrays import Floats
from simsc.plant.state import BatchState, State


class Batched(ABC):
    def decide(self, state: State) -> Floats:
        order: Floats = self._orders(state)[0]
        return order

    def decide_batch(self, states: BatchState) -> Floats:
        return self._orders(states)

    @abstractmethod
    def _orders(self, state: State | BatchState) -> Floats:
        """(runs, lines, items), also for a single run."""
