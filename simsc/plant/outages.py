"""A plant that stands still for some periods."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools
from simsc.plant.errors import InputError, suggest
from simsc.plant.scenario import Scenario


class Outage(NamedTuple):
    plant: str
    first: int  # periods from 0, both included
    last: int

    def label(self, scenario: Scenario) -> str:
        ends = dict.fromkeys(scenario.periods[end] for end in (self.first, self.last))
        return f"{self.plant}:{'-'.join(ends)}"


def parse_outages(specs: str | Iterable[str], scenario: Scenario) -> list[Outage]:
    """Each is `plant`, `plant:period` or `plant:first-last`; periods by name, or counted from 1."""
    alone = isinstance(specs, str) or not isinstance(specs, Iterable)
    return [_parse(str(spec), scenario) for spec in ([specs] if alone else specs)]


def _parse(spec: str, scenario: Scenario) -> Outage:
    plants, periods = list(dict.fromkeys(scenario.plants)), scenario.periods
    if spec in plants:
        return Outage(spec, 0, len(periods) - 1)
    plant = max((name for name in plants if spec.startswith(f"{name}:")), key=len, default=None)
    if plant is None:
        name = spec.partition(":")[0]
        raise InputError(f'outage "{spec}": there is no plant "{name}". {suggest(name, plants)}')
    span = spec[len(plant) + 1 :]
    splits = [(span, span), *((span[:at], span[at + 1 :]) for at, c in enumerate(span) if c == "-")]
    for names in (periods, [str(number + 1) for number in range(len(periods))]):
        for first, last in ((a.strip(), b.strip()) for a, b in splits):
            if first in names and last in names and names.index(first) <= names.index(last):
                return Outage(plant, names.index(first), names.index(last))
    raise InputError(
        f'outage "{spec}": "{span}" is no stretch of the periods, which run from {periods[0]} to '
        f"{periods[-1]}. Write it as in {Outage(plant, 0, len(periods) - 1).label(scenario)}."
    )


def lines_down(scenario: Scenario, outages: Iterable[Outage]) -> Bools:
    """(periods, lines)."""
    down = np.zeros(scenario.capacity.shape, dtype=bool)
    for plant, first, last in outages:
        down[first : last + 1] |= np.array(scenario.plants) == plant
    return down


def with_outages(scenario: Scenario, outages: Iterable[Outage]) -> Scenario:
    """The scenario as one sees it who knows of them: no capacity, and no minimum times owed."""
    up = ~lines_down(scenario, outages)
    return scenario.with_arrays(
        capacity=scenario.capacity * up, min_time=scenario.min_time * up[:, :, None]
    )
