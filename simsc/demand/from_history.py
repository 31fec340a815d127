"""A scenario's forecast and fitted model from its history, and what its author should know."""

import hashlib

import numpy as np

from simsc.demand.fitted import FittedDemand
from simsc.demand.forecasting.cleaning import freaks
from simsc.demand.forecasting.rolling import Origin, origins
from simsc.plant.arrays import frozen
from simsc.plant.names import listing
from simsc.plant.scenario_data import ScenarioData

SHORT_HISTORY = 12  # periods, under which no item's errors are mostly its own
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
