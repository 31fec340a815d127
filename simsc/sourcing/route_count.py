"""The fewest routes that can pass the verdict, which bounds the cost where routes cost alike.

Items and lines that fall into k unconnected groups need at least (items + lines - k) routes. Each
group must keep spare capacity for its own risk, so the network's spare capacity limits k.
"""

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.risk import tail_weights
from simsc.sourcing.network import Network, Requirements

_MOST_WORK = 2e9  # the square of the items, times the paths
_ROUNDING = 1e-9  # of the capacity


def fewest_routes(network: Network, needs: Requirements) -> int:
    """From the demand of the whole horizon."""
    items = np.flatnonzero(needs.mean[-1] > 0)
    fastest = network.grid(network.rate.max(axis=0)).max(axis=0)[items]
    if not (len(items) and fastest.all()) or len(items) ** 2 * len(needs.chances) > _MOST_WORK:
        return len(items)
    work = needs.amount[-1, items] / fastest[:, None]
    capacity = np.sort(network.capacity.sum(axis=0))
    mean = work @ needs.chances
    # Row j: each item's mean work on the paths that are worst for item j.
    stressed = np.maximum(tail_weights(work, needs.share, needs.chances) @ work.T, 0)
    idle = _LeastIdle(mean, stressed)
    # A group of one line idles by that line's capacity, and a larger group by its size.
    alone = np.sort([min(idle.between(own, own), own) for own in capacity])
    lines, smallest, largest = len(capacity), np.cumsum(capacity), np.cumsum(capacity[::-1])
    by_size = [idle.between(smallest[size], largest[size]) for size in range(1, lines)]
    # The least idle time of the larger groups, by the number of their lines and their own number.
    least = np.full((lines + 1, lines + 1), np.inf)
    least[0, 0] = 0
    for used in range(2, lines + 1):
        for size in range(2, used + 1):
            with_one_more = least[used - size, :-1] + by_size[size - 2]
            least[used, 1:] = np.minimum(least[used, 1:], with_one_more)
    single, spare = lines - np.arange(lines + 1), capacity.sum() * (1 + _ROUNDING) - mean.sum()
    fits = least + np.append(0, np.cumsum(alone))[single, None] <= spare
    groups = (single[:, None] + np.arange(lines + 1))[fits].max(initial=1)
    return len(items) + lines - int(groups)


class _LeastIdle:
    """The least by which a group's capacity exceeds its mean work, if it passes the verdict.

    The group must cover its work on the worst paths of its riskiest item. For each item in that
    role, a fractional knapsack of the safer ones gives the most mean work that a capacity carries.
    """

    def __init__(self, mean: Floats, stressed: Floats) -> None:
        self._curves, order = [], np.argsort(np.diag(stressed) - mean, kind="stable")
        for place, item in enumerate(order):
            safer = order[:place]
            packed = np.append(item, safer[np.argsort(stressed[item, safer] / mean[safer])])
            self._curves.append((np.cumsum(stressed[item, packed]), np.cumsum(mean[packed])))

    def between(self, low: float, high: float) -> float:
        """Over capacities from `low` to `high`. A group with no item idles all of its own."""
        least = low
        for needed, carried in self._curves:
            if needed[0] <= high * (1 + _ROUNDING):
                corners = np.clip(needed, max(low, needed[0]), high)
                least = min(least, float((corners - np.interp(corners, needed, carried)).min()))
        return max(least, 0.0)
