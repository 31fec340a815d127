"""How far ahead a period's order must look, when the forecast comes from a history."""

import math

import numpy as np

from simsc.demand.choice import fit_demand
from simsc.demand.forecasting.rolling import Origin
from simsc.demand.from_history import origin_of
from simsc.model.arrays import Floats, frozen
from simsc.model.history import SHORTEST_HORIZON
from simsc.model.names import Names
from simsc.model.residual import residual_limits
from simsc.model.scenario import Scenario
from simsc.model.scenario_arrays import BY_PERIOD
from simsc.planning.multistage.reserve import work_and_capacity
from simsc.planning.problem import usual_cover

_COVERS_AHEAD = 3
_PEAK_MARGIN = 0.5  # of its height, which a policy may build ahead for too
_FULL = 0.85  # of the capacity: a period forecast to be fuller may need stock built ahead


def cover_of(scenario: Scenario) -> int:
    return math.ceil(usual_cover(residual_limits(scenario)))


def needed_periods(work: Floats, capacity: Floats | float, cover: int, lead_time: int) -> int:
    """Some lots past the `lead_time`, and through any peak whose `work` must be begun by then."""
    work = work + _PEAK_MARGIN * np.maximum(work - np.median(work), 0)
    excess = work - _FULL * capacity
    horizon = max(SHORTEST_HORIZON, _COVERS_AHEAD * cover) + lead_time
    while horizon < len(excess) and (beyond := np.cumsum(excess[horizon - 1 :])).max() > 0:
        horizon += int(beyond.argmax()) + cover
    return min(horizon, len(work))


def shortened(scenario: Scenario) -> Scenario:
    """Cut to the periods needed, if simsc chose the horizon and made the forecast."""
    settings = scenario.settings
    if settings.demand != "fitted" or settings.horizon or scenario.has_own_forecast:
        return scenario
    periods = needed_periods(
        *work_and_capacity(scenario), cover_of(scenario), scenario.longest_lead_time
    )
    arrays = {name: getattr(scenario, name)[:periods] for name in (*BY_PERIOD, "backorder_cost")}
    cut = scenario._with(**arrays, periods=Names(scenario.periods[:periods]), actuals=None)
    return with_forecast_from(cut, origin_of(scenario))


def with_forecast_from(scenario: Scenario, origin: Origin) -> Scenario:
    """With the forecast and demand model that the `origin` gives over the scenario's periods."""
    periods = len(scenario.periods)
    origin = origin._replace(forecast=origin.forecast[:periods], theirs=origin.theirs[:periods])
    unknown = frozen(np.full(origin.forecast.shape, np.nan))
    model = fit_demand(scenario._with(forecast=unknown, forecast_table=None), origin)
    return scenario._with(forecast=model.forecast, forecast_table=unknown, demand_model=model)
