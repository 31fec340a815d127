"""A cost for each unit that a route makes, which is paid in the period of its launch."""

import numpy as np

from simsc.plant.errors import about_items
from simsc.plant.rules.rule import Column, PlantRule, on_a_route
from simsc.plant.scenario_data import ScenarioData

_UNIT_COST = Column("pli", 0.0, "amount", "money a unit", "The cost of each unit that is made.")


def _cautions(scenario: ScenarioData) -> list[str]:
    if not scenario.unit_cost.any():
        return []
    cheapest = np.where(scenario.assigned, scenario.unit_cost, np.inf).min(axis=(0, 1))
    shortage = scenario.backorder_cost
    most = shortage.max(axis=0) if scenario.settings.lost_sales else shortage.sum(axis=0)
    return about_items(
        scenario.items,
        scenario.forecast.any(axis=0) & np.isfinite(cheapest) & (cheapest > most),
        "a unit costs more to make than to leave short for good, so a policy that minimises "
        "cost makes none. Give a backorder_cost that includes the price of the sale.",
    )


RULES = {
    "unit_cost": PlantRule(
        "unit costs", on_a_route("unit_cost"), {"unit_cost": _UNIT_COST}, cautions=_cautions
    )
}
