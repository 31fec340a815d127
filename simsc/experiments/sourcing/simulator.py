"""Simulates many assignments on the same demand and breakdowns, for the searches."""

from collections.abc import Sequence

import numpy as np

from simsc.experiments.sourcing.assignments import fits
from simsc.experiments.sourcing.stress_runs import DEFAULT_POLICY, runs_of
from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.kpis import fill_rate
from simsc.plant.resources import line_time
from simsc.plant.scenario import Scenario
from simsc.policies.lookup import recipe_of
from simsc.sim.breakdowns import Outage, Stoppages, with_outages
from simsc.sim.engines import Runs
from simsc.sourcing.service import Measured

_FIRST_CELLS, _MOST_CELLS = 2**19, 2**23  # runs, times periods, lines and items
_GUESSED_ON = 2**19  # runs, times periods and routes
_FREED = 0.1  # of a busy line's time, which other routes might take off it


class Measures:
    """The fill rates that must reach a level: of all units, of the mean item, and of some items."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario.with_settings(service_weights="time")
        self.items = np.flatnonzero(~np.isnan(scenario.item_service_level))
        level = scenario.settings.service_level
        common = ~np.isin(np.arange(len(scenario.items)), self.items)
        self._pooled = common if common.any() else ~common
        level = level if common.any() else scenario.service_levels.min()
        self.levels: Floats = np.append([level, level], scenario.service_levels[self.items])

    def of(self, served: Floats, demand: Floats) -> Floats:
        """(runs, measures), from totals that are (runs, items)."""
        each = ratio(served[:, self.items], demand[:, self.items], 1.0)
        served, demand = served * self._pooled, demand * self._pooled
        units = ratio(served.sum(axis=1), demand.sum(axis=1), 1.0)
        return np.column_stack([units, fill_rate(self._scenario, served, demand), each])

    def worth(self, measure: int) -> Floats:
        """What one more unit of each item, served on time, adds to a measure."""
        demand = self._scenario.forecast[self._scenario.scored].sum(axis=0)
        if measure >= 2:
            return ratio(1.0 * (np.arange(len(demand)) == self.items[measure - 2]), demand)
        weights = (self._scenario.unit_work if measure else demand) * self._pooled
        return ratio(weights, weights.sum() * demand)


class AssignmentSimulator:
    def __init__(
        self,
        scenario: Scenario,
        cases: Sequence[Sequence[Outage]],
        seed: int,
        by_units: bool = False,
    ) -> None:
        """With `by_units`, the share of all units served on time is the only measure."""
        if by_units:
            scenario = scenario.with_arrays(item_service_level=np.nan)
        self._scenario, self._cases, self._seed = scenario, cases, seed
        self._recipe, self._measures = recipe_of(DEFAULT_POLICY), Measures(scenario)
        self.levels = self._measures.levels[: 1 if by_units else None]
        self.stages = run_counts(scenario)
        self._drawn: dict[range, tuple[Floats, Stoppages | None]] = {}

    def allows(self, routes: Bools) -> bool:
        return not self._scenario.min_time.any() or fits(self._scenario, self._grid(routes))

    def run(self, routes: Bools, case: int, runs: range) -> Measured:
        scenario, outages = (
            self._scenario.with_arrays(assigned=self._grid(routes)),
            self._cases[case],
        )
        demand, stoppages = self._paths(runs)
        same = self._recipe, demand, self._seed, outages
        parts, first = [], None
        for block in runs_of(scenario, *same, first_run=runs.start, stoppages=stoppages):
            first, totals = first or block, block.ledger.totals
            parts.append(self._measures.of(totals.served, totals.demand)[:, : len(self.levels)])
        assert first is not None
        service, made = np.concatenate(parts), first.history.production.sum(axis=(0, 1))
        binding = int(np.argmin(service.mean(axis=0) - self.levels))
        gain = (
            self._units_gained(first, case)
            * self._measures.worth(binding)[np.nonzero(scenario.listed)[1]]
        )
        return Measured(service, gain, ratio(made[scenario.listed], made.sum()))

    def _units_gained(self, runs: Runs, case: int) -> Floats:
        """For each route: the late units of its item that the spare time of its line could make."""
        scenario, history = with_outages(self._scenario, self._cases[case]), runs.history
        (line, item), scored = np.nonzero(scenario.listed), scenario.scored
        few = slice(max(_GUESSED_ON // (len(line) * len(scenario.periods)), 8))
        late = (history.demand - runs.ledger.served)[few, scored]
        times = scenario.unit_time, scenario.setup_time
        used = line_time(*times, history.production[few], history.setups[few])
        capacity = scenario.capacity * scenario.availability
        spare = np.maximum(capacity - used, 0) + _FREED * capacity
        could = (
            np.minimum(spare[:, :, line], scenario.max_time[:, line, item])
            / times[0][:, line, item]
        )
        now = np.minimum(late[:, :, item], could[:, scored]).sum(axis=1)
        earlier = np.minimum(late[:, :, item].sum(axis=1), could.sum(axis=1))
        gained: Floats = (0.9 * now + 0.1 * earlier).mean(axis=0)
        return gained

    def _paths(self, runs: range) -> tuple[Floats, Stoppages | None]:
        if runs not in self._drawn:
            scenario, seed = self._scenario, self._seed
            demand = scenario.sample_demand(len(runs), seed, first_run=runs.start)
            stoppages = Stoppages.drawn(scenario, seed, runs) if scenario.breaks_down else None
            self._drawn[runs] = demand, stoppages
        return self._drawn[runs]

    def _grid(self, routes: Bools) -> Bools:
        grid = np.zeros_like(self._scenario.listed)
        grid[self._scenario.listed] = routes
        return grid


def run_counts(scenario: Scenario) -> list[int]:
    """The stages of a sequential test, each with four times the runs. Large networks get fewer."""
    size = scenario.unit_time.size
    first, most = np.clip(_FIRST_CELLS // size, 32, 256), np.clip(_MOST_CELLS // size, 512, 2**14)
    if scenario.settings.continuous or scenario.demand_model.follows_items:  # run by run
        first, most = 32, 512
    most = min(most, scenario.demand_model.distinct_paths)
    return sorted({int(min(first * 4**stage, most)) for stage in range(6)})
