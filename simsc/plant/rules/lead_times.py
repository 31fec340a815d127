"""Lots that arrive some periods after their launch, and orders that are already under way."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.arrays import Floats, any_along
from simsc.plant.errors import MOST, about_items, over_the_limit
from simsc.plant.rules.rule import Column, PlantRule, on_a_route
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import PlantState

_LEAD_TIME = Column("li", 0.0, "count", "", "The whole periods from a lot's launch to its arrival.")


def received(scenario: ScenarioData, state: PlantState) -> Floats:
    """The stock (runs, items) once all that is due at the period's start has come."""
    stock, receipts = state.inventory, scenario.receipts[state.period]
    if np.count_nonzero(receipts):
        stock = stock + receipts
    return stock + state.in_transit[:, 0] if state.in_transit.size else stock


def shipped(scenario: ScenarioData, state: PlantState, lots: Floats) -> tuple[Floats, Floats]:
    """The part of the `lots` that is in stock at once, and all that is in transit after them."""
    lead_time, in_transit = scenario.lead_time, state.in_transit
    if not in_transit.size:
        return lots[:, 0] if lots.shape[1] == 1 else lots.sum(axis=1), in_transit
    in_transit = np.concatenate([in_transit[:, 1:], 0 * in_transit[:, :1]], axis=1)
    for lead in set(lead_time[scenario.assigned].tolist()) - {0}:
        in_transit[:, lead - 1] += (lots * (lead_time == lead)).sum(axis=1)
    return (lots * (lead_time == 0)).sum(axis=1), in_transit


def _differ_within_an_item(scenario: ScenarioData) -> object:
    longest = (scenario.lead_time * scenario.assigned).max(axis=0)
    return (scenario.assigned & (scenario.lead_time < longest)).any()


def _faults(scenario: ScenarioData) -> Iterator[str]:
    if (longest := scenario.lead_time.max()) > MOST["periods"]:
        yield f"{over_the_limit('periods', longest)} Give lead_time in periods."


def _cautions(scenario: ScenarioData) -> list[str]:
    periods = len(scenario.periods)
    return about_items(
        scenario.items,
        any_along(scenario.assigned & (scenario.lead_time >= periods), 0),
        f"a lead_time is so long that no lot arrives within the {periods} periods. Give it in "
        "periods, or give a longer horizon.",
    )


RULES = {
    "lead_time": PlantRule(
        "lead times", on_a_route("lead_time"), {"lead_time": _LEAD_TIME}, _faults, _cautions
    ),
    "mixed_lead_times": PlantRule(
        "routes of one item with different lead times", _differ_within_an_item
    ),
    "receipts": PlantRule(
        "receipts",
        lambda scenario: scenario.receipts.any(),
        {"receipts": Column("pi", 0.0, "amount", "quantity")},
    ),
}
