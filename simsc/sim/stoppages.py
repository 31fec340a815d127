"""Breakdowns in a batch of runs. Where demand comes in lumps, only a period's uptime matters."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, frozen, ratio
from simsc.plant.compiled import compiled
from simsc.plant.scenario import Scenario
from simsc.plant.setups import RUN_OUT_ROUNDING
from simsc.plant.transition import Orders
from simsc.sim.breakdowns import Downtime, draw_downtime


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


def work_off(
    scenario: Scenario, period: int, uptime: Floats, stock: Floats, held: Ints, orders: Orders
) -> tuple[Orders, Bools]:
    """What the lines make of their `orders` in their `uptime`, and the setups that they begin."""
    lots, setups = orders.lots.copy(), orders.setups(held)
    last = np.full_like(held, -1) if orders.last is None else orders.last.copy()
    run_out = ratio(stock, scenario.forecast[period], 1e300) + RUN_OUT_ROUNDING
    route_times = scenario.unit_time[period].copy(), scenario.setup_time[period].copy()
    capacity, overlapping = scenario.capacity[period].copy(), scenario.settings.overlapping
    _cut_short(
        lots, setups, last, held.copy(), run_out, uptime.copy(), capacity, *route_times, overlapping
    )
    return Orders(lots, None if orders.last is None else last), setups


@compiled
def _cut_short(
    lots: Floats,
    setups: Bools,
    last: Ints,
    held: Ints,
    run_out: Floats,
    uptime: Floats,
    capacity: Floats,
    unit_time: Floats,
    setup_time: Floats,
    overlapping: bool,
) -> None:
    """A line takes its items as their stock would `run_out`, but for the held and the last."""
    for run, line in np.ndindex(uptime.shape):
        if uptime[run, line] >= 1:
            continue
        turn, setup = run_out[run].copy(), int(held[run, line])
        if setup >= 0:
            turn[setup] = -np.inf
        if last[run, line] >= 0:
            turn[last[run, line]] = np.inf
        time = available = uptime[run, line] * capacity[line]
        for item in np.argsort(turn, kind="mergesort"):
            time = available if overlapping else time
            if time <= 0:
                lots[run, line, item], setups[run, line, item] = 0.0, False
                continue
            if setups[run, line, item]:
                time -= setup_time[line, item]
                setup = -1 if time < 0 else int(item)
            work = lots[run, line, item] * unit_time[line, item]
            if work > time:
                lots[run, line, item] = max(time, 0.0) / unit_time[line, item]
            time -= work
        last[run, line] = setup
