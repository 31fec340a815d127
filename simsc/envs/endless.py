"""Endless episodes: a stationary scenario, whose horizon lies beyond what an agent sees."""

import numpy as np

from simsc.demand.frozen import FrozenDemand
from simsc.demand.independent import IndependentDemand
from simsc.plant.errors import InputError
from simsc.plant.names import Names
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_arrays import BY_PERIOD
from simsc.plant.sizes import require_memory

_BY_PERIOD = ("forecast", *BY_PERIOD)


def is_test_bed(scenario: Scenario) -> bool:
    """Stationary, and with a cool-down, which says that its end is no part of the problem."""
    return scenario.settings.cool_down > 0 and not _what_varies(scenario)


def without_end(scenario: Scenario, length: int | None, margin: int) -> Scenario:
    """With `length` periods, or as many as it has, before a cool-down of at least the `margin`."""
    settings = scenario.settings
    if varies := _what_varies(scenario):
        raise InputError(
            f"{scenario.name} cannot have endless episodes, because its {varies}. "
            "Leave out endless and episode_length, or give a stationary scenario."
        )
    if length is None and settings.cool_down >= margin:
        return scenario
    length, margin = length or scenario.scored.stop, max(margin, settings.cool_down)
    periods = length + margin
    require_memory(f"{periods:,} periods", 50 * periods * scenario.assigned.size, "Ask for fewer")
    arrays = {name: getattr(scenario, name)[:1] for name in _BY_PERIOD}
    longer = scenario._with(
        **{name: np.repeat(first, periods, axis=0) for name, first in arrays.items()},
        periods=Names(str(period + 1) for period in range(periods)),
        actuals=None,
    )
    longer = longer.with_arrays(**{name: getattr(longer, name) for name in _BY_PERIOD})
    warm_up = settings.warm_up if settings.warm_up < length else 0
    return longer.with_settings(warm_up=warm_up, cool_down=margin)


def _what_varies(scenario: Scenario) -> str:
    model = scenario.demand_model
    if not isinstance(model, IndependentDemand | FrozenDemand):
        return "demand is not independent from period to period"
    arrays = {name: getattr(scenario, name) for name in _BY_PERIOD}
    for name, values in (arrays | {"deviation of demand": model.deviation()}).items():
        if not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
            return f"{name.removeprefix('given_')} changes from period to period"
    return ""
