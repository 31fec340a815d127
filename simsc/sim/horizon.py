"""How far ahead a period's order must look, when the forecast comes from a history."""

import dataclasses
import math

import numpy as np

from simsc.demand.choice import fit_demand
from simsc.demand.forecasting.rolling import Origin
from simsc.demand.from_history import origin_of
from simsc.planning.multistage.reserve import work_and_capacity
from simsc.planning.problem import usual_cover
from simsc.plant.arrays import Floats, frozen
from simsc.plant.history import SHORTEST_HORIZON
from simsc.plant.names import Names
from simsc.plant.residual import residual_limits
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_arrays import BY_PERIOD
from simsc.plant.settings import GIVEN, Settings

_COVERS_AHEAD = 3
_PEAK_MARGIN = 0.5  # of its height, which a policy may build ahead for too
_FULL = 0.85  # of the capacity: a period forecast to be fuller may need stock built ahead


def cover_of(scenario: Scenario) -> int:
    return math.ceil(usual_cover(scenario, residual_limits(scenario)))


def _needed_periods(work: Floats, capacity: Floats, cover: int, lead_time: int) -> int:
    """Some lots past the `lead_time`, and through any peak whose `work` must be begun by then."""
    work = work + _PEAK_MARGIN * np.maximum(work - np.median(work), 0)
    excess = work - _FULL * capacity
    horizon = max(SHORTEST_HORIZON, _COVERS_AHEAD * cover) + lead_time
    while horizon < len(excess) and (beyond := np.cumsum(excess[horizon - 1 :])).max() > 0:
        horizon += int(beyond.argmax()) + cover
    return min(horizon, len(work))


def window(scenario: Scenario, origin: Origin | None = None) -> Scenario:
    """What a period's order is planned on, in `plan` and in each period of a backtest alike.

    It is cut to the periods needed, if simsc chose the horizon and made the forecast. The `origin`
    is what the history gives, where that has been worked out already.
    """
    scenario = scenario._with(
        settings=dataclasses.replace(scenario.settings, warm_up=0, cool_down=0),
        goes_on=scenario.history is not None,
    )
    if origin is None and (scenario.has_own_forecast or not is_refitted(scenario.settings)):
        return scenario
    origin = origin or origin_of(scenario)
    scenario = scenario._with(forecast=origin.forecast)
    periods = scenario.settings.horizon or _needed_periods(
        *work_and_capacity(scenario), cover_of(scenario), scenario.longest_lead_time
    )
    origin = origin._replace(forecast=origin.forecast[:periods], theirs=origin.theirs[:periods])
    unknown = frozen(np.full(origin.forecast.shape, np.nan))
    cut = scenario._with(
        **{name: getattr(scenario, name)[:periods] for name in BY_PERIOD},
        periods=Names(scenario.periods[:periods]),
        forecast=unknown,
        forecast_table=None,
        actuals=None,
    )
    for derived in ("backorder_cost", "priced_multiple", "unit_work"):
        vars(cut).pop(derived, None)
    model = fit_demand(cut, origin)
    return cut._with(forecast=model.forecast, forecast_table=unknown, demand_model=model)


def is_refitted(settings: Settings) -> bool:
    """Whether the demand model can be fitted to any horizon, and does not belong to one."""
    by_actuals = settings.volatility_fit == "actuals" and settings.demand != "fitted"
    return not (by_actuals or settings.demand in ("paths", GIVEN))
