"""A scenario's history of demand: its values, and the horizon that it implies."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simsc.plant.arrays import Floats, frozen
from simsc.plant.errors import InputError
from simsc.plant.scenario_data import ScenarioData

SHORTEST_HORIZON = 13
_LONGEST_HORIZON = 53


def default_horizon(season_length: float, lead_time: int = 0) -> int:
    """The periods to forecast: a whole seasonal cycle, so that the next peak lies within them."""
    return max(min(math.ceil(season_length), _LONGEST_HORIZON), SHORTEST_HORIZON + lead_time)


def checked_history(scenario: ScenarioData, values: ArrayLike) -> Floats:
    """A read-only copy of `values`, to take the place of the scenario's history."""
    if scenario.history is None:
        raise InputError(f"{scenario.name} has no history to replace. Give one to simsc.load.")
    wanted = f"Give numbers, (periods, items) = {scenario.history.shape}, with NaN where unknown."
    try:
        history = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"history is {values!r:.60}. {wanted}") from error
    if history.shape != scenario.history.shape:
        raise InputError(f"history has shape {history.shape}. {wanted}")
    for period, item in np.argwhere((history < 0) | np.isinf(history))[:1]:
        raise InputError(
            f'history is {history[period, item]:g} for period "{scenario.history_periods[period]}",'
            f' item "{scenario.items[item]}". Give 0 or more, or NaN where it is unknown.'
        )
    return frozen(history)


def periods_a_year(calendar_season: float) -> int:
    """Days come in cycles of a week. Periods that are only numbered are taken for weeks."""
    return 365 if calendar_season in (5, 6, 7) else round(calendar_season) or 52
