"""Older stored formats, in terms of the current one."""

from typing import Any

SCENARIO_FORMAT = 3
# Format 1 left columns like these unread, so a near miss of one stays a warning.
ONCE_UNREAD = ("lead_time", "min_lot", "lot_multiple", "unit_cost", "initial_setup")
FIRST_FORMAT_WITH_RECEIPTS = 2  # before it, a table of that name could be of any kind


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
