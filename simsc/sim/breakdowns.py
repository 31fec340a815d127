"""When lines and plants are down. No policy has a say in it, so every policy meets the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, frozen, sum_so_far
from simsc.plant.changeovers import places_of, setups_taken
from simsc.plant.errors import InputError, suggest
from simsc.plant.scenario import Scenario
from simsc.plant.step import Shift, Work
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


class Stoppages(NamedTuple):
    uptime: Floats  # (runs, periods, lines), the share of the period
    up: Bools  # (runs, periods + 1, lines), at its start and at the horizon's end

    @staticmethod
    def drawn(scenario: Scenario, seed: int, runs: range) -> "Stoppages":
        """Those that the SimPy model meets in the same runs."""
        return Stoppages.during(scenario, [draw_downtime(scenario, seed, run) for run in runs])

    @staticmethod
    def during(scenario: Scenario, downtimes: Sequence[Downtime]) -> "Stoppages":
        plants, rows = np.array(scenario.plants), []
        lines_of = {plant: np.flatnonzero(plants == plant).tolist() for plant in scenario.plants}
        for row, downtime in enumerate(downtimes):
            by_line: dict[int, list[tuple[float, float]]] = defaultdict(list)
            for line, spells in downtime.lines:
                by_line[line] += spells
            for plant, spells in downtime.plants:
                shared = list(spells)
                for line in lines_of[plant]:
                    by_line[line] += shared
            for line, own in by_line.items():
                until = 0.0
                for failure, repair in sorted(own):  # a breakdown and an outage may overlap
                    rows.append((row, line, max(failure, until), until := max(repair, until)))
        row_of, line_of, failures, repairs = np.reshape(rows, (-1, 4)).T[:, :, None]
        start = np.arange(len(scenario.periods) + 1)
        cells = row_of.astype(int), start, line_of.astype(int)
        lost, down = np.zeros((2, len(downtimes), len(start), len(plants)))
        np.add.at(lost, cells, np.clip(repairs - start, 0, 1) - np.clip(failures - start, 0, 1))
        np.add.at(down, cells, (failures <= start) & (start < repairs))
        return Stoppages(1 - lost[:, :-1], frozen(down == 0))

    def of(self, runs: slice) -> "Stoppages":
        return Stoppages(self.uptime[runs], self.up[runs])


class StoppingLines(NamedTuple):
    """The floor of a batch of runs. Where demand comes in lumps, only a period's uptime matters."""

    scenario: Scenario
    stoppages: Stoppages

    def lines_up(self, period: int) -> Bools:
        return self.stoppages.up[:, period]

    def work(self, shift: Shift) -> Work:
        """Each line works through its sequence until its uptime is used up."""
        scenario, (lots, last, _), (period, _, _, held, _) = (
            self.scenario,
            shift.orders,
            shift.state,
        )
        uptime = self.stoppages.uptime[:, period]
        stopped = _, line = np.nonzero((uptime < 1) | scenario.has_other_times)
        made, (setups, times, costs) = (
            lots.copy(),
            setups_taken(scenario, period, shift.orders, held),
        )
        places = places_of(scenario, period, shift.stock, shift.orders, held, stopped)
        turns = places.argsort(axis=1, kind="stable")

        unit_time, changing = scenario.unit_time[period, line], times[stopped]
        time = changing + unit_time * lots[stopped]
        earlier = 0 if scenario.settings.overlapping else sum_so_far(turns, time) - time
        left = (uptime * shift.time)[stopped][:, None] - earlier  # as each item's turn comes
        made[stopped] = np.clip((left - changing) / unit_time, 0, lots[stopped])
        setups[stopped] = begun = setups[stopped] & (left > 0)
        if last is None:
            return Work(made, setups, None, None, times * setups, costs * setups)
        latest, kept = np.where(begun, turns.argsort(axis=1), -1).argmax(axis=1), last.copy()
        finished = (left >= changing)[np.arange(len(latest)), latest]
        kept[stopped] = np.where(begun.any(axis=1), np.where(finished, latest, -1), held[stopped])
        return Work(made, setups, kept, None, times * setups, costs * setups)


class Outage(NamedTuple):
    """A plant that stands still for some periods."""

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
    """The scenario as one sees it who knows of them: no capacity, and no lots owed."""
    up = ~lines_down(scenario, outages)[:, :, None]
    return scenario.in_both(
        lambda own: own.with_arrays(
            capacity=own.capacity * up[:, :, 0], min_time=own.min_time * up, fixed=own.fixed * up
        )
    )
