"""What a history gives before each period, the model fitted to it, and cautions about it."""

import hashlib
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simsc.demand.fitted import FittedDemand
from simsc.demand.forecasting.cleaning import cleaned, freaks
from simsc.demand.forecasting.errors import FittedErrors, fit_errors
from simsc.demand.forecasting.smoothing import SCORED_LEADS, rolling_forecasts, telling
from simsc.plant.arrays import Bools, Floats, frozen
from simsc.plant.errors import listing
from simsc.plant.scenario_data import ScenarioData

_ERROR_WINDOW = 104  # periods
_ENOUGH_OF_THEIRS = 4  # errors of the user's forecasts, for an item to be fitted on those alone
SHORT_HISTORY = 12  # periods, under which no item's errors are mostly its own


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


_latest: dict[bytes, Origin] = {}  # variants of one scenario ask for the same


def origin_of(scenario: ScenarioData) -> Origin:
    """The start of the horizon. The scenario's own forecast, if it has one, is the one in hand."""
    assert scenario.history is not None
    horizon, digest = len(scenario.periods), hashlib.blake2b()
    digest.update(repr((horizon, scenario.season_length, scenario.settings.volatility)).encode())
    for table in (scenario.history, scenario.past_forecasts):
        digest.update(b"" if table is None else repr(table.shape).encode() + table.tobytes())
    if (origin := _latest.get(digest.digest())) is None:
        _latest.clear()
        (origin,) = origins(scenario, horizon, len(scenario.history))
        _latest[digest.digest()] = origin
    if scenario.has_own_forecast:
        return origin._replace(forecast=scenario.forecast, theirs=np.ones_like(origin.theirs))
    return origin


def fitted_model(scenario: ScenarioData, origin: Origin) -> FittedDemand:
    """A bias is corrected only in forecasts from the same hand as those that showed it."""
    bias = origin.errors.bias * (origin.theirs == origin.errors.theirs)
    forecast = frozen(origin.forecast * (1 + bias)) if bias.any() else frozen(origin.forecast)
    stated = "correlation" in scenario.stated or scenario.settings.correlation
    correlation = scenario.settings.correlation if stated else None
    return FittedDemand(forecast, scenario.unit_work, origin.errors, correlation)


def cautions_on(scenario: ScenarioData, origin: Origin) -> list[str]:
    history, items, found = scenario.history, np.array(scenario.items), []
    assert history is not None
    volatility, fitted = scenario.settings.volatility, scenario.settings.demand == "fitted"
    if short := len(history) < SHORT_HISTORY:
        found.append(
            f"The history is too short to fit: it has {len(history)} of the {SHORT_HISTORY} "
            "periods needed. A forecast from it is a smoothed mean"
            + fitted
            * (
                ", and each item's errors fall back on those of all items together and on a "
                f"volatility of {volatility:g}"
            )
            + ". Give a longer history."
        )
    elif fitted and "volatility" in scenario.stated:
        found.append(
            'The volatility is not used, since demand is "fitted". Set demand to "independent".'
        )
    unsold = ~(history > 0).any(axis=0)
    if len(names := items[unsold & ~origin.theirs.any(axis=0)]):
        found.append(
            f"{listing(names, 3, quoted=False)}: the history has no demand, so the forecast is 0. "
            "Give a forecast if you expect some."
        )
    if len(names := items[~unsold & ~origin.theirs.any(axis=0) & ~origin.forecast.any(axis=0)]):
        found.append(
            f"{listing(names, 3, quoted=False)}: there has been no sale for a quarter of a year "
            "or more, so the forecast is 0. Give a forecast if you expect some."
        )
    thin = (origin.errors.count < SHORT_HISTORY / 3) & origin.forecast.any(axis=0)
    if fitted and not short and thin.any():
        found.append(
            f"{listing(items[thin], 3, quoted=False)}: the history is too short to fit, so the "
            "errors fall back on those of the other items."
        )
    if len(cells := np.argwhere(freaks(history))):
        places = (
            f"{items[item]} in {scenario.history_periods[at]} ({history[at, item]:g})"
            for at, item in cells
        )
        found.append(
            f"{listing(places, 3, quoted=False)}: this demand is far beyond all the item's other "
            "periods, so it is taken for an outlier, and no stock is planned for its like. Correct "
            "it if it is wrong."
        )
    return found
