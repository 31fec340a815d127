"""What was known before each period: the forecast in hand, and the errors made until then."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simsc.demand.forecasting.cleaning import cleaned
from simsc.demand.forecasting.errors import FittedErrors, fit_errors
from simsc.demand.forecasting.smoothing import SCORED_LEADS, rolling_forecasts, telling
from simsc.plant.arrays import Bools, Floats
from simsc.plant.scenario_data import ScenarioData

_ERROR_WINDOW = 104  # periods
_ENOUGH_OF_THEIRS = 4  # errors of the user's forecasts, for an item to be fitted on those alone


class Origin(NamedTuple):
    """The start of a period, as a point to forecast from."""

    forecast: Floats  # (horizon, items): the user's latest where it reaches, and else simsc's
    theirs: Bools  # (horizon, items), where it is the user's
    errors: FittedErrors


def origins(scenario: ScenarioData, horizon: int, first: int) -> Iterator[Origin]:
    """One before each period of the history from `first` on, and one after its end."""
    history, issued = scenario.history, scenario.past_forecasts
    assert history is not None
    leads = max(horizon, SCORED_LEADS, 0 if issued is None else issued.shape[1])
    in_hand = np.full((leads + 1, history.shape[1]), np.nan)
    made: deque[Floats] = deque(maxlen=_ERROR_WINDOW)  # each (ours and theirs, leads, items)
    forecasts = rolling_forecasts(history, scenario.season_length, horizon, first)
    for now, ours in enumerate(forecasts):
        if issued is not None:
            in_hand[:-1] = in_hand[1:]
            np.copyto(in_hand[: issued.shape[1]], issued[now], where=~np.isnan(issued[now]))
        if now >= first:
            past = np.array(made).reshape(len(made), 2, SCORED_LEADS, history.shape[1])
            demand = cleaned(history[now - len(made) : now])
            theirs = ~np.isnan(in_hand[:horizon])
            forecast = np.where(theirs, in_hand[:horizon], np.nan_to_num(ours[:horizon]))
            yield Origin(forecast, theirs, _errors(demand, past, scenario.settings.volatility))
        judged = np.where(telling(history[:now]), ours[:SCORED_LEADS], np.nan)
        made.append(np.array([judged, in_hand[:SCORED_LEADS]]))


def _errors(demand: Floats, past: Floats, volatility: float) -> FittedErrors:
    ours, theirs = past.swapaxes(0, 1)
    enough = (~np.isnan(theirs[:, 0] + demand)).sum(axis=0) >= _ENOUGH_OF_THEIRS
    made = np.where(enough, theirs, ours)
    return fit_errors(demand, made, volatility, enough)
