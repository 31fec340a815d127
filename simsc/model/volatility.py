"""From the volatility setting to a law of demand, and back to the volatility obtained."""

import numpy as np

from simsc.model.arrays import Floats, ratio
from simsc.model.demand import DemandLaw, DirichletDemand, IndependentDemand
from simsc.model.errors import InputError
from simsc.model.settings import Settings

_NO_NOISE = 1e-12


def fit_demand(
    forecast: Floats, work: Floats, settings: Settings, actuals: Floats | None
) -> DemandLaw:
    """The law that the settings ask for. Cells without a forecast take no part in the fit."""
    live = forecast > 0
    load = (forecast * work)[live]
    independent = settings.demand == "independent"
    # A cell's deviation over its mean is `noise * spread`; for Dirichlet, noise is (7.8)'s gamma.
    spread = np.ones_like(load) if independent else np.sqrt(np.maximum(load.sum() / load - 1, 0))

    if settings.volatility_fit == "actuals":
        if actuals is None:
            raise InputError(
                'volatility_fit is "actuals", but the scenario has none. '
                'Add actuals.csv, or use "cells" or "volume".'
            )
        error = ((actuals - forecast) * work)[live]
        noise = float(np.sqrt(ratio((error**2).sum(), ((load * spread) ** 2).sum())))
    elif settings.volatility_fit == "volume":
        noise = settings.volatility * float(ratio(load.sum(), (load * spread).sum()))
    else:
        noise = settings.volatility * float(ratio(spread.sum(), (spread**2).sum()))

    if noise < _NO_NOISE:
        return IndependentDemand(forecast, work, 0.0)
    if independent:
        return IndependentDemand(forecast, work, noise)
    if noise < 1:
        return DirichletDemand(forecast, work, noise)
    if settings.volatility_fit == "actuals":
        raise InputError(
            "The actuals stray further from the forecast than demand with a fixed total can. "
            'Set demand to "independent".'
        )
    raise InputError(
        f"volatility is {settings.volatility:g}, but with a fixed total this forecast allows less "
        f"than {settings.volatility / noise:.3g}. Give a smaller ratio (0.3 for 30%), "
        'or set demand to "independent".'
    )


def volatility_obtained(law: DemandLaw) -> float:
    """Deviation over mean, averaged over the cells with their work as weights."""
    return float(ratio((law.deviation() * law.work).sum(), (law.forecast * law.work).sum()))


def forecast_error(forecast: Floats, actuals: Floats, work: Floats) -> tuple[float, float]:
    """The bias of the total, and the volatility left without it, in the sense of the above.

    A normal deviation is the mean absolute error times the root of pi / 2.
    """
    total = (actuals * work).sum()
    level = float(ratio(total, (forecast * work).sum()))
    error = (np.abs(actuals - level * forecast) * work).sum()
    return level - 1, float(np.sqrt(np.pi / 2) * ratio(error, total))
