"""The rules of capacitated lot sizing with a bound on setups, CLSP-BS, and its variants."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.rules.rule import Column, PlantRule, on_a_route
from simsc.plant.scenario_data import ScenarioData

_CAPACITY = Column("pl", np.nan, "amount", "time", "A line's time in a period.", "required", True)
_MAX_SETUPS = Column(
    "pl", np.inf, "count", "", "The most items that a line sets up in a period.", "no limit", True
)
_UNIT_TIME = Column("pli", 1.0, "positive", "time a unit", "The time that a unit takes.")
_SETUP_TIME = Column("pli", 0.0, "amount", "time", "The time that a setup takes.")
_SETUP_COST = Column("pli", 0.0, "amount", "money", "The cost of a setup.")
_MIN_TIME = Column(
    "pli",
    0.0,
    "amount",
    "time",
    "The production time that the route owes in every period. That also takes a setup.",
)
_MAX_TIME = Column(
    "pli", np.inf, "amount", "time", "The most production time in a period.", "no limit"
)


def _limits_setups(scenario: ScenarioData) -> object:
    return (scenario.max_setups < scenario.assigned.sum(axis=1)).any()


def _limits_routes(scenario: ScenarioData) -> object:
    return ((scenario.max_time < scenario.capacity[:, :, None]) & scenario.assigned).any()


def _lost_backlog(scenario: ScenarioData) -> Iterator[str]:
    if scenario.settings.lost_sales and (scenario.initial_stock < 0).any():
        yield (
            f'"{scenario.items[int(scenario.initial_stock.argmin())]}" opens with a backlog, but '
            'shortage is "lost". Set its initial_stock to 0, or shortage to "backorder".'
        )


RULES = {
    "capacity": PlantRule(
        "capacity",
        lambda _: True,
        {"capacity": _CAPACITY, "unit_time": _UNIT_TIME},
        limits_orders=True,
    ),
    "max_setups": PlantRule(
        "the limit on setups",
        _limits_setups,
        {"max_setups": _MAX_SETUPS},
        shared=True,
        limits_orders=True,
    ),
    "setup_time": PlantRule(
        "setup times", on_a_route("setup_time"), {"setup_time": _SETUP_TIME}, limits_orders=True
    ),
    "min_time": PlantRule(
        "minimum times", on_a_route("min_time"), {"min_time": _MIN_TIME}, limits_orders=True
    ),
    "max_time": PlantRule(
        "maximum times", _limits_routes, {"max_time": _MAX_TIME}, limits_orders=True
    ),
    "setup_cost": PlantRule("setup costs", on_a_route("setup_cost"), {"setup_cost": _SETUP_COST}),
    "lost_sales": PlantRule(
        "lost sales", lambda scenario: scenario.settings.lost_sales, faults=_lost_backlog
    ),
    "demand_first": PlantRule(
        "demand at the start of a period", lambda scenario: scenario.settings.demand_first
    ),
    "known_demand": PlantRule(
        "demand that is known before the order", lambda scenario: scenario.settings.demand_known
    ),
}
