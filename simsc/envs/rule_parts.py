"""The parts that a plant rule adds to an observation, where it is in force."""

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.rules import PLANT_RULES
from simsc.plant.rules.changeovers import changeover
from simsc.plant.rules.shelf_life import waste_prices
from simsc.plant.rules.stock_limits import breach_prices, space_used
from simsc.plant.scenario import Scenario
from simsc.plant.schema import BY_PERIOD, COLUMNS
from simsc.plant.state import PlantState

SHOWN_APART = {name: rule.observed for name, rule in PLANT_RULES.items() if rule.observed} | {
    "shelf_life": ("shelf_life", "waste_cost", "expiring"),
    "min_stock": ("min_stock", "understock_cost"),
    "max_stock": ("max_stock", "overflow_cost"),
    "storage": ("space", "space_used", "storage_cost"),
    "changeovers": ("changeover_time", "changeover_cost"),
}


def part_of(name: str, scenario: Scenario, plant: PlantState) -> tuple[Floats, str]:
    """Numbers that spread over (runs, lines, items), and their unit. "expiring" is no such part."""
    period, storage = min(plant.period, len(scenario.periods) - 1), scenario.settings.storage
    match name:
        case "waste_cost":
            return waste_prices(scenario)[period], "money a unit"
        case "understock_cost" | "overflow_cost":
            return breach_prices(scenario)[f"item_{name}"][period], "money a unit"
        case "storage_cost":
            return breach_prices(scenario)[name][period] * scenario.space, "money a unit"
        case "space":
            return _share_of(storage, scenario.space), "space a unit"
        case "space_used":
            return _share_of(storage, space_used(scenario, plant.inventory))[:, None, None], ""
        case "changeover_time" | "changeover_cost":
            lines, items = np.ogrid[: len(scenario.lines), : len(scenario.items)]
            time, cost = changeover(scenario, period, lines, plant.setup[:, :, None], items)
            return (time, "time") if name == "changeover_time" else (cost, "money")
    column, values = COLUMNS[name], scenario.array(name)
    values = values[period] if name in BY_PERIOD else values
    return values[:, None] if column.axes.endswith("l") else values, column.unit


def _share_of(storage: float | None, space: Floats) -> Floats:
    return np.where(space > 0, ratio(space, np.inf if storage is None else storage, np.inf), 0)
