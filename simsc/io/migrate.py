"""Older stored formats, in terms of the current one."""

from typing import Any

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.schema import COLUMNS, title_of

SCENARIO_FORMAT = 3
WEIGHTS_FORMAT, PPO_WEIGHTS_FORMAT = 3, 1
# A scenario's arrays in the order in which results have their fingerprint. Those of scenario format
# 1 always count in it, and any other only where it is used.
FIRST_ARRAYS = (
    *("holding_cost", "given_backorder_cost", "initial_stock", "capacity", "max_setups", "mtbf"),
    *("mttr", "plant_mtbf", "plant_mttr", "unit_time", "setup_time", "setup_cost", "min_time"),
    *("max_time", "assignment_cost", "listed", "assigned"),
)
SECOND_ARRAYS = (
    *("item_volatility", "drift", "item_service_level", "lead_time", "min_lot", "lot_multiple"),
    *("unit_cost", "receipts", "initial_setup"),
)
# Format 1 left columns like these unread, so a near miss of one stays a warning.
ONCE_UNREAD: tuple[str, ...] = (
    "lead_time",
    "min_lot",
    "lot_multiple",
    "unit_cost",
    "initial_setup",
    "family",
)
ONCE_UNREAD += tuple(title_of(own) for own in COLUMNS if own not in FIRST_ARRAYS + SECOND_ARRAYS)
FIRST_FORMAT_WITH_RECEIPTS = 2  # before it, a table of that name could be of any kind
FIRST_FORMAT_THAT_ROLLS = 3  # before it, the horizon could begin in a period that has sales


def defaults_of(scenario_format: int, has_history: bool) -> dict[str, Any]:
    """The settings that a scenario of this format has, where it states none."""
    defaults: dict[str, Any] = {}
    if scenario_format < 3:
        defaults = {"service_weights": "holding", "demand": "dirichlet", "whole_units": False}
        defaults["shortage_never_pays"] = False
    if scenario_format < 2:
        defaults["volatility_fit"] = "cells"
    return defaults | ({"demand": "fitted"} if has_history else {})


def answers_of(scenario_format: int) -> dict[str, str]:
    """How a scenario of this format has its own tables read, where it does not say."""
    earlier = {"gaps": "skip", "last_period": "whole", "past_receipts": "received"}
    return earlier if scenario_format < 3 else {}


def require_weights_format(found: object) -> None:
    if found not in (2, WEIGHTS_FORMAT):
        raise ValueError(f"its format is {found!r:.20}, and learned reads 2 and {WEIGHTS_FORMAT}")


def current_layers(
    weights_format: int, layers: dict[str, Floats], shapes: dict[str, tuple[int, int]]
) -> dict[str, Floats]:
    """The same network. Format 2 has no backward passes, and may lack the last block."""
    if weights_format > 2:
        return layers
    for name in ("item.weight", "line.weight"):
        layers[name] = np.pad(layers[name], ((0, 0), (0, 12)))
    for name in layers.keys() & {"out.weight", "out.bias", "revised.weight", "revised.bias"}:
        layers[name] = np.insert(layers[name], [15] * 5, 0, axis=0)
    if "chosen.bias" not in layers:
        for name, shape in shapes.items():
            if name in ("chosen", "revised") or name.endswith("3"):
                layers |= {f"{name}.weight": np.zeros(shape), f"{name}.bias": np.zeros(shape[0])}
        layers["revised.bias"][-2] = -100  # it takes no idle time
    return layers
