"""From a scenario's settings and tables to its demand model."""

import inspect
from collections.abc import Callable

import numpy as np

from simsc.demand.adjusted import rescaled, unbooked, with_orders
from simsc.demand.dirichlet import DirichletDemand
from simsc.demand.drifting import DriftingDemand
from simsc.demand.evolving import EvolvingDemand
from simsc.demand.families import Counts, Family, Gamma, Normal
from simsc.demand.fitted import FittedDemand
from simsc.demand.forecasting.own_forecast import likenesses
from simsc.demand.from_history import Origin, cautions_on, corrected, fitted_model, origin_of
from simsc.demand.independent import FrozenDemand, IndependentDemand, is_frozen
from simsc.demand.own_paths import PathDemand
from simsc.demand.plug_in import PlugInDemand, RevisingPlugIn
from simsc.plant.arrays import Floats, frozen, ratio
from simsc.plant.demand import Demand
from simsc.plant.errors import DemandError, InputError
from simsc.plant.scenario import Scenario
from simsc.plant.settings import GIVEN, Settings

_FAMILIES: dict[str, Family] = {
    "independent": Gamma(),
    "normal": Normal(),
    "poisson": Counts(),
    "negative-binomial": Counts(),
}
_NO_NOISE = 1e-12
_MOST_GAMMA = 0.99  # at 1, one cell takes the whole total


def fit_demand(scenario: Scenario, origin: Origin | None = None) -> Demand:
    """An `origin` is what the history gives, where that has been worked out already."""
    settings, items = scenario.settings, len(scenario.items)
    if settings.correlation * (items - 1) < -1:
        raise InputError(
            f"correlation is {settings.correlation:g}, but {items} items cannot all be that "
            f"opposed. Give at least {-1 / (items - 1):.3g}."
        )
    fitted, cautions = settings.demand == "fitted", []
    if fitted and scenario.history is None:
        raise InputError('demand is "fitted", which needs a history. Add one, as with --history.')
    scenario = _with_likenesses(scenario)
    if scenario.history is not None and (fitted or not scenario.has_own_forecast):
        origin = origin or origin_of(scenario)
        cautions = cautions_on(scenario, origin)
        scenario = scenario._with(forecast=frozen(origin.forecast))
    forecast = corrected(scenario.forecast, origin) if fitted and origin else scenario.forecast
    if settings.demand in _OWN_MEAN:
        model = _OWN_MEAN[settings.demand](scenario)
    else:
        rest = _of_the_rest(scenario, forecast)
        model = fitted_model(rest, origin) if fitted and origin else _MODELS[settings.demand](rest)
    cautions += [*model.cautions, *_unused(scenario, model)]
    if settings.demand in _OWN_MEAN and not model.revises:
        forecast, model = model.forecast, rescaled(model, scenario)
    else:
        model = with_orders(model, scenario.orders)
    model.cautions, model.replaced = cautions, forecast
    return model


def _with_likenesses(scenario: Scenario) -> Scenario:
    """A new item that the user's own forecast has nothing for takes that of the one it is like."""
    if not (pairs := likenesses(scenario)):
        return scenario
    forecast, volatility = scenario.forecast.copy(), scenario.item_volatility.copy()
    for new, old in pairs:
        if not forecast[:, new].any():
            forecast[:, new] = forecast[:, old]
        volatility[new] = volatility[old if np.isnan(volatility[new]) else new]
    return scenario._with(forecast=frozen(forecast), item_volatility=frozen(volatility))


def _of_the_rest(scenario: Scenario, forecast: Floats) -> Scenario:
    """With the demand that is not booked."""
    actuals = None if scenario.actuals is None else (scenario.actuals - scenario.orders).clip(0)
    return scenario._with(forecast=unbooked(scenario, forecast), actuals=actuals)


def _dirichlet(scenario: Scenario) -> Demand:
    forecast, work, settings = scenario.forecast, scenario.unit_work, scenario.settings
    load = (forecast * work)[forecast > 0]
    gamma = _noise(scenario, np.sqrt(np.maximum(load.sum() / load - 1, 0)))  # (7.8)
    if gamma < _NO_NOISE:
        return IndependentDemand(forecast, work, Gamma(), np.zeros_like(work), 0.0)
    if gamma < 1:
        return DirichletDemand(forecast, work, gamma)
    if settings.volatility_fit == "actuals":
        raise InputError(
            "The actuals stray further from the forecast than demand with a fixed total can. "
            'Set demand to "independent".'
        )
    most = settings.volatility / gamma
    if "volatility" in scenario.stated or settings.volatility != Settings.volatility:
        raise InputError(
            f"volatility is {settings.volatility:g}, but with a fixed total this forecast allows "
            f"less than {most:.3g}. Give a smaller ratio (0.3 for 30%), or set demand to "
            '"independent".'
        )
    model = DirichletDemand(forecast, work, _MOST_GAMMA)
    model.cautions = [
        f"With a fixed total, this forecast cannot reach the usual volatility of "
        f"{settings.volatility:g}, so the most that it allows is taken: {_MOST_GAMMA * most:.2g}. "
        'Give a volatility, or set demand to "independent".'
    ]
    return model


def _by_family(scenario: Scenario) -> Demand:
    forecast, settings, own = scenario.forecast, scenario.settings, scenario.item_volatility
    volatility = np.zeros_like(own)
    if settings.demand != "poisson":
        usual = _noise(scenario, np.ones(np.count_nonzero(forecast)))
        volatility = np.where(np.isnan(own), usual, own)
        volatility[volatility < _NO_NOISE] = 0
    given = forecast, scenario.unit_work, _FAMILIES[settings.demand], volatility
    model: Demand
    if scenario.drift.any():
        model = DriftingDemand(*given, settings.correlation, scenario.drift)
    else:
        model = IndependentDemand(*given, settings.correlation)
    model.has_volatility = settings.demand != "poisson"
    return model


def _noise(scenario: Scenario, spread: Floats) -> float:
    """The factor on `spread` that gives each cell with a forecast its deviation over its mean."""
    forecast, work, settings = scenario.forecast, scenario.unit_work, scenario.settings
    load = (forecast * work)[forecast > 0]
    if settings.volatility_fit == "volume":
        return settings.volatility * float(ratio(load.sum(), (load * spread).sum()))
    if settings.volatility_fit == "cells":
        return settings.volatility * float(ratio(spread.sum(), (spread**2).sum()))
    if scenario.actuals is None:
        raise InputError(
            'volatility_fit is "actuals", but the scenario has none. '
            'Add actuals.csv, or use "cells" or "volume".'
        )
    error = ((scenario.actuals - forecast) * work)[forecast > 0]
    return float(np.sqrt(ratio((error**2).sum(), ((load * spread) ** 2).sum())))


def _evolving(scenario: Scenario) -> Demand:
    settings = scenario.settings
    if settings.revisions is None:
        raise InputError(
            'demand is "evolving", which needs revisions: the deviation of the last error of a '
            "forecast, then of each earlier revision. Give them, as in --revisions 0.1,0.2,0.15."
        )
    return EvolvingDemand(
        scenario.forecast, scenario.unit_work, settings.revisions, settings.correlation
    )


def _own_paths(scenario: Scenario) -> Demand:
    if scenario.paths is None or len(scenario.paths) < 2:
        raise InputError(
            'demand is "paths", which needs at least two: one to plan on and one to be judged on. '
            "Add paths.csv, with the columns path, item, period and quantity."
        )
    return PathDemand(scenario.paths, scenario.unit_work)


def _given(scenario: Scenario) -> Demand:
    given, shape, work = scenario.given_demand, scenario.forecast.shape, scenario.unit_work
    if is_frozen(given) or isinstance(given, list | tuple):
        return FrozenDemand(given, shape[0], scenario.items, work, scenario.settings.correlation)
    model = made_from(given, scenario)
    if callable(getattr(model, "revise", None)):
        return RevisingPlugIn(model, unbooked(scenario, scenario.forecast), work)
    return PlugInDemand(model, shape, work)


def made_from(given: object, scenario: Scenario | None) -> object:
    """A model as it is, or else from its class, which may take the scenario."""
    if isinstance(given, type) and _draws(given):
        place = f'Demand model "{given.__name__}"'
        parameters = list(inspect.signature(given).parameters.values())
        takes = any(p.default is p.empty or p.name == "scenario" for p in parameters[:1])
        if takes and scenario is None:
            raise InputError(f"{place} takes a scenario. Give one.")
        try:
            return given(scenario.without_actuals()) if scenario and takes else given()
        except (Exception, SystemExit) as error:
            message = f"{place}, while being made: raised {type(error).__name__}: {error}"
            raise DemandError(message) from error
    if not _draws(given) or hasattr(given, "__array__"):
        raise InputError(
            f"demand is {given!r:.60}. Give a model's name, an object with a method "
            "sample(past, count, rng), or a frozen SciPy distribution such as "
            "scipy.stats.poisson(5). Your own paths of demand go in paths."
        )
    return given


def _draws(model: object) -> bool:
    return any(callable(getattr(model, method, None)) for method in ("sample", "revise"))


def _unused(scenario: Scenario, model: Demand) -> list[str]:
    """What the scenario states, and its demand model has no use for."""
    settings = scenario.settings
    by_family = settings.demand in _FAMILIES
    inputs = {
        "The items' volatility": (
            not np.isnan(scenario.item_volatility).all(),
            by_family and model.has_volatility,
        ),
        "The items' drift": (scenario.drift.any(), by_family),
        "The correlation": (
            settings.correlation,
            by_family or isinstance(model, FittedDemand | FrozenDemand | EvolvingDemand),
        ),
    }
    under = f'is not used, since demand is "{settings.demand}". Set demand to'
    found = [
        f'{name} {under} "independent".' for name, (own, used) in inputs.items() if own and not used
    ]
    if scenario.paths is not None and settings.demand != "paths":
        found.append(f'The table of paths {under} "paths".')
    if (scenario.like >= 0).any() and settings.demand in _OWN_MEAN and not model.revises:
        found.append(f'The column like {under} "independent".')
    if scenario.drivers is not None and scenario.has_own_forecast and settings.demand != "fitted":
        found.append(f'The table of drivers {under} "fitted".')
    if settings.revisions and settings.demand != "evolving":
        found.append(f'The setting revisions {under} "evolving".')
    return found


_MODELS: dict[str, Callable[[Scenario], Demand]] = {
    "dirichlet": _dirichlet,
    **dict.fromkeys(_FAMILIES, _by_family),
    "evolving": _evolving,
}
_OWN_MEAN = {"paths": _own_paths, GIVEN: _given}  # these need not follow the scenario's forecast
