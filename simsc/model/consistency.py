"""Refuse values of a scenario that are sound alone and contradict each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simsc.model.constraints import require_minimum_times_fit
from simsc.model.errors import InputError
from simsc.model.scenario_data import ScenarioData


def require_consistent(scenario: ScenarioData, place: object, routes_place: object | None) -> None:
    """Without a `routes_place`, the minimum times of the assigned routes need not fit together."""
    if scenario.settings.lost_sales and (scenario.initial_stock < 0).any():
        item = scenario.items[int(scenario.initial_stock.argmin())]
        raise InputError(
            f'{place}: "{item}" opens with a backlog, but shortage is '
            '"lost". Set its initial_stock to 0, or shortage to "backorder".'
        )
    require_both_means(vars(scenario), scenario.lines, place)
    means = zip(scenario.plant_mtbf, scenario.plant_mttr, strict=True)
    first: dict[str, object] = {}
    for plant, own in zip(scenario.plants, means, strict=True):
        if first.setdefault(plant, own) != own:
            raise InputError(
                f'{place}: the lines of plant "{plant}" differ in plant_mtbf or plant_mttr. '
                "Give them the same."
            )
    if routes_place is not None:
        require_minimum_times_fit(scenario, scenario.assigned, routes_place)


def require_both_means(arrays: Mapping[str, Any], lines: list[str], place: object) -> None:
    for between, repair in (("mtbf", "mttr"), ("plant_mtbf", "plant_mttr")):
        for line in np.flatnonzero(np.isfinite(arrays[between]) != (arrays[repair] > 0))[:1]:
            raise InputError(
                f'{place}: line "{lines[line]}" has only one of {between} and {repair}. '
                "Give both, or neither."
            )
