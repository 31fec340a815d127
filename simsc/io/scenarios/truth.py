"""A world that differs from the scenario that policies believe."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from simsc.io.results import changeover_rows
from simsc.io.scenarios.loading import ScenarioSource, as_scenario
from simsc.plant.demand import volatility_obtained
from simsc.plant.errors import InputError, one_of, real_number
from simsc.plant.scenario import DEMAND_SETTINGS, Scenario
from simsc.plant.scenario_data import LINE_TIMES
from simsc.plant.schema import COLUMNS, title_of
from simsc.plant.settings import SETTING_NAMES

Truth = ScenarioSource | Mapping[str, Any]  # a scenario, or changes as a dict or as KEY=VALUE text
_ARRAYS = *LINE_TIMES, "mtbf", "mttr", "plant_mtbf", "plant_mttr", "drift"
_MAY_DIFFER = {*_ARRAYS, *DEMAND_SETTINGS, "item_volatility", "override_quantity"}
_KEYS = "bias", *DEMAND_SETTINGS[:-1], *_ARRAYS
_MOST_BIAS = 4  # a larger one is surely a percentage
_OTHER_MODEL = "Give another model, as in demand=independent."
_NO_VALUE = "The scenario has no {} to multiply. Give its value instead."
_KEY = r"\s*[\w-]+\s*="


def under_truth(believed: Scenario, truth: Truth | None, one_of_many: bool = False) -> Scenario:
    """The scenario that happens. Policies and agents are shown the one that is `believed`.

    A change that would do nothing is refused, unless the scenario is only `one_of_many`.
    """
    if truth is None:
        return believed
    try:
        if isinstance(truth, str) and re.match(_KEY, truth):
            truth = changes_in(truth)
        if isinstance(truth, Mapping):
            real = _changed(believed, truth)
            if not one_of_many:
                _require_effect(believed, real, truth)
        else:
            real = as_scenario(truth)
        _require_same_plant(believed, real)
    except InputError as error:
        raise type(error)(f"truth: {error}") from error
    return real.happening_to(believed)


def changes_in(text: str) -> dict[str, Any]:
    """From text such as "volatility=2x,bias=20%"."""
    changes: dict[str, Any] = {}
    for part in re.split(f",(?={_KEY})", text):
        key, _, value = (word.strip() for word in part.partition("="))
        if not value or (key := key.replace("-", "_")) in changes:
            raise InputError(f'"{part}" has no value, or repeats a key. Write it as KEY=VALUE.')
        changes[key] = value
    return changes


def _changed(believed: Scenario, given: Mapping[str, Any]) -> Scenario:
    if believed.settings.volatility_fit == "actuals" and given.keys() & {"bias", "volatility"}:
        obtained = volatility_obtained(believed.demand_model)  # the actuals must not refit it
        believed = believed.with_settings(volatility=obtained, volatility_fit="volume")
    changes: dict[str, Any] = {}
    for key, value in given.items():
        one_of("A key", key, _KEYS)
        if (factor := _factor(value)) is not None:
            changes |= _multiplied(believed, key, factor)
        else:
            changes |= {"item_volatility": None} if key == "volatility" else {}
            changes[key] = value if key == "revisions" else _number(value)
    factor = 1 + real_number("bias", changes.pop("bias", 0), -1, above=True)
    if factor > _MOST_BIAS + 1:
        raise InputError(f"bias is {factor - 1:g}. Give a share, such as 0.2 or 20%.")
    if factor != 1:
        own = believed.has_own_forecast and believed.forecast_table is not None
        changes["forecast"] = factor * believed.array("forecast_table" if own else "base_forecast")
        changes["override_quantity"] = factor * believed.override_quantity
        if believed.paths is not None and "demand" not in changes:
            changes |= {"paths": factor * believed.paths, "demand": believed.settings.demand}
    real = believed.replace(**changes)
    wanted = factor * believed.base_forecast.sum()
    if (
        factor != 1
        and "demand" not in given
        and not np.isclose(real.base_forecast.sum(), wanted, 0.02)
    ):
        raise InputError(
            f"bias moves the forecast, which this demand model ignores. {_OTHER_MODEL}"
        )
    return real


def _require_effect(believed: Scenario, real: Scenario, given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if key != "bias" and _factor(value) is not None:
            usual = _value_in(believed, key)
            usual = np.append(usual, believed.changeovers["time"]) if key == "setup_time" else usual
            if not (np.isfinite(usual) & (np.abs(usual) > 0)).any():
                raise InputError(_NO_VALUE.format(key))
        unused = any(f"{key} is not used" in own for own in real.demand_model.cautions)
        if unused or (key == "volatility" and not real.demand_model.has_volatility):
            raise InputError(
                f'{key} does not act on demand "{real.settings.demand}". {_OTHER_MODEL}'
            )


def _factor(value: object) -> float | None:
    """That of a text such as "1.5x"."""
    times = re.fullmatch(r"(\d*\.?\d+)\s*[x\u00d7]", value) if isinstance(value, str) else None
    return float(times[1]) if times else None


def _value_in(scenario: Scenario, key: str) -> Any:
    return getattr(scenario.settings if key in SETTING_NAMES else scenario, key)


def _multiplied(believed: Scenario, key: str, factor: float) -> dict[str, Any]:
    if key == "bias":
        return {key: factor - 1}
    if isinstance(usual := _value_in(believed, key), str | None):
        raise InputError(_NO_VALUE.format(key))
    own: dict[str, Any] = {}
    if key == "volatility":
        own["item_volatility"] = factor * believed.item_volatility
    if key == "setup_time":
        table = pd.DataFrame(believed.changeovers)
        own["changeovers"] = table.assign(time=factor * table["time"])
    return {key: np.multiply(factor, usual).tolist(), **own}


def _number(value: object) -> object:
    """Text as the number or the percentage that it is; anything else as it is."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value[:-1]) / 100 if value.endswith("%") else float(value)
    return value


def _changeovers_known(scenario: Scenario) -> object:
    """All of them but their times."""
    rows = [(*pair, cost, line) for *pair, _, cost, line in changeover_rows(scenario)]
    return rows and (rows, scenario.family.tolist())


def _require_same_plant(believed: Scenario, real: Scenario) -> None:
    differing = [
        *(
            own
            for own in ("items", "lines", "plants", "periods")
            if getattr(real, own) != getattr(believed, own)
        ),
        *(
            own
            for own in SETTING_NAMES
            if own not in _MAY_DIFFER
            and getattr(real.settings, own) != getattr(believed.settings, own)
        ),
        *(
            title_of(own)
            for own in COLUMNS
            if own not in _MAY_DIFFER
            and not np.array_equal(real.array(own), believed.array(own), equal_nan=True)
        ),
        *["changeovers"] * (_changeovers_known(real) != _changeovers_known(believed)),
    ]
    if differing:
        raise InputError(
            f"It differs from the scenario in {differing[0]}, which a planner knows. Only the "
            "demand, the lines' times and capacity, and their failures may differ."
        )
    if real.settings.overlapping and real.happening_to(believed).has_other_times:
        raise InputError(
            'With production "overlapping" no lot waits for another, so other times would not '
            'hold a line back. Set production to "serial".'
        )
