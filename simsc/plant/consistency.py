"""Refuse values of a scenario that are sound alone and contradict each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simsc.plant.constraints import require_least_lots_fit, require_minimum_times_fit
from simsc.plant.errors import InputError
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.sizes import require_size


def require_consistent(scenario: ScenarioData, place: object, routes_place: object | None) -> None:
    """Without a `routes_place`, the minimum times of the assigned routes need not fit together."""
    if scenario.settings.lost_sales and (scenario.initial_stock < 0).any():
        item = scenario.items[int(scenario.initial_stock.argmin())]
        raise InputError(
            f'{place}: "{item}" opens with a backlog, but shortage is '
            '"lost". Set its initial_stock to 0, or shortage to "backorder".'
        )
    require_both_means(vars(scenario), scenario.lines, place)
    for between, repair in (("mtbf", "mttr"), ("plant_mtbf", "plant_mttr")):
        cycles = np.maximum(getattr(scenario, between) + getattr(scenario, repair), 1e-30)
        periods = max(len(scenario.periods), len(scenario.history_periods))
        about = f'{place}, line "{scenario.lines[cycles.argmin()]}"'
        mend = f"Give {between} and {repair} in periods, or take brief stops off the capacity."
        require_size(about, "failures in a run", periods / cycles.min(), mend)
    means = zip(scenario.plant_mtbf, scenario.plant_mttr, strict=True)
    first: dict[str, object] = {}
    for plant, own in zip(scenario.plants, means, strict=True):
        if first.setdefault(plant, own) != own:
            raise InputError(
                f'{place}: the lines of plant "{plant}" differ in plant_mtbf or plant_mttr. '
                "Give them the same."
            )
    _require_initial_setups(scenario, place)
    longest = scenario.lead_time.max()
    require_size(routes_place or place, "periods", longest, "Give lead_time in periods.")
    if scenario.history is None:  # else they may be meant for a backtest's periods
        _ = scenario.scored
    if routes_place is not None:
        require_least_lots_fit(scenario, routes_place)
        require_minimum_times_fit(scenario, scenario.assigned, routes_place)


def _require_initial_setups(scenario: ScenarioData, place: object) -> None:
    for line, item in enumerate(scenario.initial_setup.tolist()):
        about = f'{place}: the initial_setup of line "{scenario.lines[line]}"'
        if item >= len(scenario.items):
            raise InputError(f"{about} is {item}, past the last item. Give an item's name.")
        if item >= 0 and not scenario.listed[line, item]:
            raise InputError(
                f'{about} is "{scenario.items[item]}", which has no route on it. Add the route, or '
                "name another item."
            )


def require_both_means(arrays: Mapping[str, Any], lines: list[str], place: object) -> None:
    for between, repair in (("mtbf", "mttr"), ("plant_mtbf", "plant_mttr")):
        for line in np.flatnonzero(np.isfinite(arrays[between]) != (arrays[repair] > 0))[:1]:
            raise InputError(
                f'{place}: line "{lines[line]}" has only one of {between} and {repair}. '
                "Give both, or neither."
            )
