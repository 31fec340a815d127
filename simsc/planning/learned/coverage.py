"""Whether a scenario is like the lines that a network was trained on."""

from collections.abc import Mapping

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.scenario import Scenario


def measures(scenario: Scenario) -> dict[str, float]:
    """The names are stored with the weights, and stand in the notes."""
    forecast, assigned, lead_time = scenario.forecast, scenario.assigned, scenario.longest_lead_time
    holding, capacity = scenario.holding_cost.mean(axis=0), scenario.capacity.sum()
    setups = np.minimum(scenario.max_setups, assigned.sum(axis=1))
    setup_time, setup_cost = (
        own.mean(axis=0)[assigned].sum() / max(assigned.sum(), 1)
        for own in (scenario.setup_time, scenario.setup_cost)
    )
    work, worth = forecast * scenario.unit_work, (holding * forecast).mean()
    deviation = (scenario.demand_model.deviation() * scenario.unit_work).sum()
    changing = (
        scenario.holding_cost,
        scenario.backorder_cost,
        scenario.setup_cost,
        scenario.unit_time,
    )
    found = {
        "the number of lines": len(scenario.lines),
        "the number of items": len(scenario.items),
        "the number of periods": len(scenario.periods),
        "the longest lead time": lead_time,
        "the lead time under lost sales": lead_time * scenario.settings.lost_sales,
        "the work over the capacity": ratio(work.sum(), capacity),
        "the volatility": ratio(deviation, work.sum()),
        "the backorder cost over the holding cost": ratio(
            (scenario.backorder_cost * forecast).mean(), worth
        ),
        "the setup cost over a period's holding cost": ratio(setup_cost, worth),
        "the share of time that the setups may take": ratio(setup_time * setups.sum(), capacity),
        "the setups a period for each item": setups.mean(axis=0).sum() / len(scenario.items),
        "the change of costs and unit times between periods": max(map(_swing, changing)),
    }
    return {name: round(float(value), 6) for name, value in found.items()}


def notes_on(scenario: Scenario, ranges: Mapping[str, tuple[float, float]]) -> list[str]:
    """One for each measure that is outside its range."""
    notes = []
    for name, value in measures(scenario).items():
        low, high = ranges.get(name, (value, value))
        if not low <= value <= high:
            seen = f"{low:.3g}" + f" to {high:.3g}" * (low < high)
            notes.append(f"{name} is {value:.4g}, and in its training it was {seen}")
    return notes


def _swing(values: Floats) -> float:
    """The widest range over the periods, as a share of the highest value."""
    return float(ratio(np.ptp(values, axis=0), values.max(axis=0)).max())
