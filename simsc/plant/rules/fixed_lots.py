"""Lots that are already decided. `Limits` leaves their routes no choice in those periods."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.rules.rule import Column, PlantRule
from simsc.plant.scenario_data import ScenarioData


def _faults(scenario: ScenarioData) -> Iterator[str]:
    for period, line, item in np.argwhere((scenario.fixed > 0) & ~scenario.assigned):
        yield (
            f'a lot of "{scenario.items[item]}" is fixed on line "{scenario.lines[line]}" in '
            f"period {scenario.periods[period]}, but that is no assigned route. Add the route, or "
            "name another line."
        )


RULES = {
    "fixed": PlantRule(
        "fixed lots",
        lambda scenario: not np.isnan(scenario.fixed).all(),
        {"fixed": Column("pli", np.nan, "amount", "quantity")},
        _faults,
        limits_orders=True,
    )
}
