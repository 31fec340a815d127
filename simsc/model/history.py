"""What a scenario's history of demand implies for its horizon."""

import math

SHORTEST_HORIZON = 13
_LONGEST_HORIZON = 53


def default_horizon(season_length: float) -> int:
    """The periods to forecast: a whole seasonal cycle, so that the next peak lies within them."""
    return min(max(math.ceil(season_length), SHORTEST_HORIZON), _LONGEST_HORIZON)
