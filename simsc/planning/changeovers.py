"""The usual changeover to each item, for planners that choose lots before their sequence."""

from typing import Any

import numpy as np

from simsc.planning.problem import economic_cover, usual_cover
from simsc.plant.arrays import Floats, ratio
from simsc.plant.changeovers import sequenced, setups_taken
from simsc.plant.fit import residual_limits, with_setups
from simsc.plant.rules.changeovers import has_changeovers
from simsc.plant.scenario import Scenario
from simsc.plant.scenario_data import once_a_scenario
from simsc.plant.state import PlantState

_ROUNDS = 4
_LEAST_SPARE = 0.05  # of a line's time, that is counted on for changeovers


def with_usual_setups(scenario: Scenario) -> Scenario:
    """Without changeovers that depend on the sequence: each route has its usual one as a setup."""
    return with_setups(scenario, *usual_setups(scenario)) if has_changeovers(scenario) else scenario


@once_a_scenario
def usual_setups(scenario: Any) -> tuple[Floats, Floats]:
    """The mean time and cost, each (lines, items), in good tours of items that fall due by chance.

    How often an item falls due depends on those in turn.
    """
    typical = {
        name: scenario.array(name).mean(axis=0, keepdims=True)
        for name in ("setup_time", "setup_cost", "unit_time", "capacity")
    }
    usual, routes = scenario._with(**typical), scenario.assigned
    share = ratio(routes, routes.sum(axis=0))
    demand, runs = share * scenario.forecast.mean(axis=0), np.clip(200_000 // routes.size, 16, 400)
    spare = np.maximum(
        usual.capacity[0] - (demand * usual.unit_time[0]).sum(axis=1),
        _LEAST_SPARE * usual.capacity[0],
    )
    rng, plant = np.random.default_rng(0), PlantState.opening(scenario, runs)
    draws = rng.random((runs, *routes.shape))
    # Ties go by the stock, and would always give one item the changeover to its family.
    plant = plant._replace(inventory=rng.random(plant.inventory.shape) * scenario.forecast[0])
    if scenario.settings.carry_over:
        plant = plant._replace(setup=(rng.random(draws.shape) * routes).argmax(axis=2))
    time, cost = usual.setup_time[0], usual.setup_cost[0]
    least_cover = usual_cover(scenario, residual_limits(scenario))
    for _ in range(_ROUNDS):
        cover = np.maximum(economic_cover(with_setups(scenario, time, cost)), least_cover)
        cover = cover * np.maximum(ratio((share * time / cover).sum(axis=1), spare), 1)[:, None]
        cover = np.minimum(cover, len(scenario.periods))
        lots = (draws < share / cover) * cover * scenario.forecast.mean(axis=0)
        taken, *spent = setups_taken(usual, 0, sequenced(usual, plant, lots), plant.setup)
        # A route that was never set up keeps its figures.
        time, cost = (
            (own.sum(axis=0) + before) / (taken.sum(axis=0) + 1)
            for own, before in zip(spent, (time, cost), strict=True)
        )
    return time, cost
