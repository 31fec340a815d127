"""When lines and plants are down. No policy has a say in it, so every policy meets the same."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams

Spells = Iterable[tuple[float, float]]  # from and until, in periods


class Downtime(NamedTuple):
    lines: list[tuple[int, Spells]]
    plants: list[tuple[str, Spells]]

    def since(self, time: float) -> "Downtime":
        """The spells from `time` on, as lists, which can be read again and copied."""

        def ahead(spells: Spells) -> Spells:
            return [(max(failure, time), repair) for failure, repair in spells if repair > time]

        lines = [(line, ahead(spells)) for line, spells in self.lines]
        return Downtime(lines, [(plant, ahead(spells)) for plant, spells in self.plants])


def draw_downtime(scenario: Scenario, seed: int, run: int) -> Downtime:
    """The random spells of that run."""
    downtime, end = Downtime([], []), len(scenario.periods)
    for line in np.flatnonzero(np.isfinite(scenario.mtbf)).tolist():
        rng = Streams(seed, Purpose.BREAKDOWNS).of(run, line)
        downtime.lines.append((line, _spells(rng, scenario.mtbf[line], scenario.mttr[line], end)))
    for line in np.flatnonzero(np.isfinite(scenario.plant_mtbf)).tolist():
        if scenario.plants.index(plant := scenario.plants[line]) == line:
            rng = Streams(seed, Purpose.OUTAGES).of(run, line)
            means = scenario.plant_mtbf[line], scenario.plant_mttr[line]
            downtime.plants.append((plant, _spells(rng, *means, end)))
    return downtime


def downtime_from(
    scenario: Scenario, seed: int, run: int, period: int, lines_up: Bools | None
) -> Downtime:
    """The random spells from `period` on, made to agree with `lines_up` then, if that is known.

    Spells are memoryless, so one that is under way can be left out, or drawn afresh.
    """
    downtime, plants = draw_downtime(scenario, seed, run), np.array(scenario.plants)
    up = np.zeros(len(plants), dtype=bool) if lines_up is None else lines_up

    def ahead(spells: Spells, is_up: bool) -> list[tuple[float, float]]:
        kept = (own for own in spells if own[1] > period and (own[0] > period or not is_up))
        return [(max(failure, period), repair) for failure, repair in kept]

    lines = [(line, ahead(spells, up[line])) for line, spells in downtime.lines]
    whole = [(plant, ahead(spells, up[plants == plant].any())) for plant, spells in downtime.plants]
    for line in np.flatnonzero(~up).tolist() if lines_up is not None else ():
        own = [*dict(lines).get(line, ())[:1], *dict(whole).get(scenario.plants[line], ())[:1]]
        if not any(failure == period for failure, _ in own):
            mttr = scenario.mttr[line] or scenario.plant_mttr[line]
            rng = Streams(seed, Purpose.BREAKDOWNS).of(run, len(plants) + line)
            lines.append((line, [(period, period + (rng.exponential(mttr) if mttr else 1.0))]))
    return Downtime([*lines], [*whole])


def _spells(
    rng: np.random.Generator, mtbf: float, mttr: float, end: int
) -> Iterator[tuple[float, float]]:
    """Exponential spells up and down, from a start in the long-run state."""
    failure = 0.0 if rng.random() < mttr / (mtbf + mttr) else rng.exponential(mtbf)
    while failure < end:
        repair = failure + rng.exponential(mttr)
        yield failure, repair
        failure = repair + rng.exponential(mtbf)
