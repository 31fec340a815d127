"""What is left of a line's limits. Orders by period are checked first; launches are held here."""

from collections import defaultdict

from simsc.plant.constraints import TOLERANCE, Limits


class RemainingLimits:
    """Each period's own limits, on a line that makes one item at a time."""

    def __init__(self, limits: Limits, line: int) -> None:
        self._limits, self._line = limits, line
        self._period = 0
        self.setups = 0.0  # left
        self._route_time: defaultdict[int, float] = defaultdict(float)

    def open(self, period: int) -> None:
        self._period = period
        self._route_time.clear()
        self.setups = self._limits.max_setups.item(period, self._line)

    def may_set_up(self, item: int) -> bool:
        return self.setups >= 1

    def set_up(self, item: int, time: float) -> None:
        """A batch that will take this `time` begins."""
        self.setups -= 1

    def use(self, item: int, time: float) -> None:
        self._route_time[item] += time

    def route_time(self, item: int) -> float:
        """What is left of the route's max_time."""
        most = self._limits.max_time.item(self._period, self._line, item)
        left = most - self._route_time[item]
        return left if left >= TOLERANCE * most else 0.0


class AverageRemainingLimits(RemainingLimits):
    """Where batches overlap, setups and capacity hold on average, as in (3.2) and (4.3).

    All batches but each item's latest must fit in the limits of the periods so far.
    """

    def __init__(self, limits: Limits, line: int) -> None:
        super().__init__(limits, line)
        self._time = 0.0
        self._latest: dict[int, float] = {}

    def open(self, period: int) -> None:
        saved = self.setups
        super().open(period)
        self.setups += saved
        self._time += self._limits.capacity.item(period, self._line)

    def may_set_up(self, item: int) -> bool:
        return item not in self._latest or (self.setups >= 1 and self._latest[item] <= self._time)

    def set_up(self, item: int, time: float) -> None:
        self.setups -= item in self._latest
        self._time -= self._latest.get(item, 0.0)
        self._latest[item] = time
