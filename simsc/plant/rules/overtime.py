"""Time that a line may buy beyond its capacity. An order buys the time that it lacks."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.rules.rule import Column, Kpi, PlantRule
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import History

_COLUMNS = {
    "overtime": Column(
        "pl", 0.0, "limit", "time", "The time beyond its capacity that a line may buy.", flag=True
    ),
    "overtime_cost": Column(
        "pl", 0.0, "amount", "money a time", "What a unit of overtime costs a line.", flag=True
    ),
}
_AMPLE = 100  # times all the work in sight. Planners need a finite limit.


def _for_sale(scenario: ScenarioData) -> tuple[Floats, Floats]:
    quantity = scenario.forecast.sum(axis=0) + np.abs(scenario.initial_stock)
    largest = (quantity + scenario.min_lot + scenario.lot_multiple) * scenario.unit_time
    ample = _AMPLE * (largest + scenario.setup_time).sum(axis=2)
    return np.minimum(scenario.array("overtime"), ample), scenario.array("overtime_cost")


def _time(scenario: ScenarioData, periods: slice, history: History) -> Floats:
    return history.paid_time


def _cost(scenario: ScenarioData, periods: slice, history: History) -> Floats:
    return history.paid_time * scenario.array("overtime_cost")[periods]


def _cautions(scenario: ScenarioData) -> Iterator[str]:
    allowed, priced = (scenario.array(name).any() for name in _COLUMNS)
    if allowed and not priced:
        yield "Overtime is free, since it has no cost. Give an overtime_cost in lines."
    if priced and not allowed:
        yield "overtime_cost is not used, since no line may work any. Give an overtime in lines."


RULES = {
    "overtime": PlantRule(
        "overtime",
        lambda scenario: scenario.array("overtime").any(),
        _COLUMNS,
        cautions=_cautions,
        paid_time=_for_sale,
        kpis={
            "overtime": Kpi("Overtime", "time", "The time bought beyond the capacity.", _time),
            "overtime_cost": Kpi("Overtime cost", "money", "What that time cost.", _cost),
        },
        observed=tuple(_COLUMNS),
    )
}
