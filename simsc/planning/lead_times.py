"""Lead times as planners take them: each item's shortest, and what a route adds to that."""

import dataclasses

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, frozen
from simsc.plant.scenario import Scenario


def lost_before_production(scenario: Scenario) -> Bools:
    """The routes, (lines, items), whose lots come after their period's demand has been lost."""
    settings = scenario.settings
    late: Bools = (scenario.lead_time == 0) & (settings.lost_sales and settings.demand_first)
    return late


def with_demand_last(scenario: Scenario) -> Scenario:
    """The same problem, with no demand lost before production.

    A lot that comes after that is one with a lead time of 1, which is also held for its own period.
    """
    if not (scenario.settings.lost_sales and scenario.settings.demand_first):
        return scenario
    late = lost_before_production(scenario)
    return scenario._with(
        lead_time=frozen(scenario.lead_time + late),
        unit_cost=frozen(scenario.unit_cost + late * scenario.holding_cost[:, None]),
        settings=dataclasses.replace(scenario.settings, demand_timing="end"),
    )


def serving_lead_time(scenario: Scenario) -> Ints:
    """(lines, items): the periods from a lot's launch to the first demand that it serves."""
    return np.maximum(scenario.lead_time, scenario.settings.demand_first)


def shortest_and_delay(lead_time: Ints, assigned: Bools) -> tuple[Ints, Ints]:
    """Each item's shortest lead time, and by how much each route's is longer."""
    shortest = np.where(assigned, lead_time, lead_time.max()).min(axis=0) * assigned.any(axis=0)
    return shortest, (lead_time - shortest) * assigned


def arrivals(lots: Floats, lead_time: Ints) -> Floats:
    """`lots` (periods, lines, items) by the period in which they arrive, (periods, items)."""
    arriving = np.zeros((len(lots), lots.shape[2]))
    for lead in np.unique(lead_time[lead_time < len(lots)]).tolist():
        arriving[lead:] += (lots[: len(lots) - lead] * (lead_time == lead)).sum(axis=1)
    return arriving


def brought_forward(values: Floats, lead: Ints) -> Floats:
    """`values` (..., periods, items), each item's by its `lead`. Zeros follow."""
    periods, items = values.shape[-2:]
    later = np.arange(periods)[:, None] + lead
    moved: Floats = values[..., np.minimum(later, periods - 1), np.arange(items)] * (
        later < periods
    )
    return np.ascontiguousarray(moved)


def before_arrival(periods: int, lead: Ints) -> Bools:
    """(periods, items): those that a lot launched in the first comes too late for."""
    early: Bools = np.arange(periods)[:, None] < lead
    return early


def too_late(periods: int, lead_time: Ints) -> Bools:
    """(periods, lines, items): where a lot would arrive after the last period."""
    late: Bools = np.arange(periods)[:, None, None] + lead_time >= periods
    return late
