"""The rules under which it matters when, within a period, things happen."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.errors import MOST, over_the_limit
from simsc.plant.rules.rule import Column, PlantRule, on_a_route
from simsc.plant.scenario_data import ScenarioData

_MEANS = {
    "mtbf": Column("l", np.inf, "positive", "", "The mean periods between failures.", "never"),
    "mttr": Column("l", 0.0, "positive", "", "The mean periods to repair one.", "none"),
    "plant_mtbf": Column(
        "l", np.inf, "positive", "", "The same for the whole plant, on any of its lines.", "never"
    ),
    "plant_mttr": Column("l", 0.0, "positive", "", "The mean periods that it stays down.", "none"),
}


def _faults_of_means(scenario: ScenarioData) -> Iterator[str]:
    periods = max(len(scenario.periods), len(scenario.history_periods))
    for between, repair in (("mtbf", "mttr"), ("plant_mtbf", "plant_mttr")):
        up, down = scenario.array(between), scenario.array(repair)
        for line in np.flatnonzero(np.isfinite(up) != (down > 0)):
            yield (
                f'line "{scenario.lines[line]}" has only one of {between} and {repair}. '
                "Give both, or neither."
            )
        for line in np.flatnonzero(periods > MOST["failures in a run"] * (up + down)):
            failures = over_the_limit("failures in a run", periods / (up + down)[line])
            yield (
                f'on line "{scenario.lines[line]}", {failures} Give {between} and {repair} in '
                "periods, or take brief stops off the capacity."
            )
    first: dict[str, object] = {}
    for plant, *means in zip(
        scenario.plants, scenario.plant_mtbf, scenario.plant_mttr, strict=True
    ):
        if first.setdefault(plant, means) != means:
            yield (
                f'the lines of plant "{plant}" differ in plant_mtbf or plant_mttr. '
                "Give them the same."
            )


RULES = {
    "continuous_demand": PlantRule(
        "continuous demand",
        lambda scenario: scenario.settings.continuous,
        switching_off='set demand_timing to "end" in the place of "continuous"; or use cycles',
    ),
    "breakdowns": PlantRule(
        "breakdowns",
        lambda scenario: scenario.breaks_down,
        _MEANS,
        faults=_faults_of_means,
        plan_stands=True,
        # A line that is down skips its minimum times, which may save stock.
        bound_stands=lambda scenario: (
            not (on_a_route("min_time")(scenario) or (scenario.fixed > 0).any())
        ),
    ),
    "overlapping": PlantRule(
        "overlapping batches",
        lambda scenario: scenario.settings.overlapping and scenario.needs_clock,
        plan_stands=True,
        bound_stands=lambda _: True,
    ),
}
