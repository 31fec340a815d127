"""When lines and plants are down. No policy has a say in it, so every policy meets the same."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simsc.model.outages import Outage
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, Streams

Spells = Iterable[tuple[float, float]]  # from and until, in periods


class Downtime(NamedTuple):
    lines: list[tuple[int, Spells]]
    plants: list[tuple[str, Spells]]


def draw_downtime(
    scenario: Scenario, seed: int, run: int, outages: Sequence[Outage] = ()
) -> Downtime:
    """The random spells of that run, and the named `outages`."""
    downtime, end = Downtime([], []), len(scenario.periods)
    for line in np.flatnonzero(np.isfinite(scenario.mtbf)).tolist():
        rng = Streams(seed, Purpose.BREAKDOWNS).of(run, line)
        downtime.lines.append((line, _spells(rng, scenario.mtbf[line], scenario.mttr[line], end)))
    for line in np.flatnonzero(np.isfinite(scenario.plant_mtbf)).tolist():
        if scenario.plants.index(plant := scenario.plants[line]) == line:
            rng = Streams(seed, Purpose.OUTAGES).of(run, line)
            means = scenario.plant_mtbf[line], scenario.plant_mttr[line]
            downtime.plants.append((plant, _spells(rng, *means, end)))
    downtime.plants.extend((plant, [(first, last + 1.0)]) for plant, first, last in outages)
    return downtime


def _spells(
    rng: np.random.Generator, mtbf: float, mttr: float, end: int
) -> Iterator[tuple[float, float]]:
    """Exponential spells up and down, from a start in the long-run state."""
    failure = 0.0 if rng.random() < mttr / (mtbf + mttr) else rng.exponential(mtbf)
    while failure < end:
        repair = failure + rng.exponential(mttr)
        yield failure, repair
        failure = repair + rng.exponential(mtbf)
