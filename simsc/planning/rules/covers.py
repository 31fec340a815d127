"""What the rules' stock must bridge: the time between setups, peaks, and lines that stop."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.fit import ResidualLimits
from simsc.plant.scenario import Scenario
from simsc.solvers import Program, Stop, solve_program


def route_shares(scenario: Scenario, residual: ResidualLimits) -> Floats:
    """The part of each item's demand that each line should carry, so that loads are even."""
    output = residual.max_lot.sum(axis=0)
    work = _mean_demand(scenario, residual) * residual.unit_time.mean(axis=0)
    shares = ratio(output, output.sum(axis=0))
    for _ in range(50):
        load = ratio((shares * work).sum(axis=1), residual.capacity.mean(axis=0))
        shares = shares / np.maximum(load, 1e-3)[:, None]
        shares = ratio(shares, shares.sum(axis=0))
    return shares


def _mean_demand(scenario: Scenario, residual: ResidualLimits) -> Floats:
    demand: Floats = (scenario.forecast - residual.committed.sum(axis=1)).mean(axis=0)
    return np.maximum(demand, 0)


def setup_frequencies(scenario: Scenario, residual: ResidualLimits, shares: Floats) -> Floats:
    """Setups a period on each route, (lines, items). An item's cover is 1 over their sum.

    On a line this is Theorem 1, with what a period imposes: an item is set up at most once a
    period, at least once a horizon, often enough for its lots to fit the line, and seldom enough
    for them to reach its minimum.
    """
    demand = _mean_demand(scenario, residual)
    holding = scenario.holding_cost.mean(axis=0)
    mean = ResidualLimits(*(array.mean(axis=0) for array in residual))
    frequencies = np.zeros_like(shares)
    for line, share in enumerate(shares * (demand > 0)):
        work = demand * mean.unit_time[line]
        weight = holding * demand * np.maximum(1 - ratio(work, mean.capacity[line]), 0)
        least = np.maximum(ratio(demand, mean.max_lot[line]), 1 / len(scenario.periods))
        spare_time = max(mean.capacity[line] - share @ work, 0.0)
        use = share * np.array([mean.setup_count[line], mean.setup_time[line]])
        limits = np.array([mean.setups[line], spare_time])
        most = np.minimum(ratio(demand, mean.min_lot[line], 1.0), 1)
        bounds = np.minimum(least, most), most
        frequencies[line] = share * _frequencies(weight, mean.setup_cost[line], bounds, use, limits)
    return frequencies


def _frequencies(
    weight: Floats, setup_cost: Floats, bounds: tuple[Floats, Floats], use: Floats, limits: Floats
) -> Floats:
    """The EPQ frequencies at the lowest price of a setup that keeps `use` within `limits`."""

    def at(log_price: float) -> Floats:
        values: Floats = np.clip(np.sqrt(weight / (2 * (setup_cost + np.exp(log_price)))), *bounds)
        return values

    low, high = -100.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if (use @ at(middle) <= limits * (1 + 1e-12)).all() else (middle, high)
        )
    return at(high)


def anticipation_stock(scenario: Scenario, residual: ResidualLimits, shares: Floats) -> Floats:
    """The least stock, (periods, items), with which the lines keep up with the forecast."""
    (line, item), shape = np.nonzero(scenario.assigned), scenario.forecast.shape
    capacity, even = residual.capacity * scenario.availability, shares * scenario.forecast[:, None]
    if ((even * residual.unit_time).sum(axis=2) <= capacity).all() and (
        even <= residual.max_lot
    ).all():
        return np.zeros(shape)
    work, size, most = (
        scenario.unit_work,
        scenario.forecast.mean(axis=0),
        residual.max_lot[:, line, item],
    )
    demand = scenario.forecast - residual.committed.sum(axis=1) - scenario.receipts
    demand[0] -= scenario.initial_stock
    program = Program()
    lots = program.variables("lots", most.shape, upper=most, size=size[item])
    stock = program.variables("stock", shape, cost=work, size=size)
    backlog = program.variables("backlog", shape, cost=10 * shape[0] * work, size=size)
    net = stock - backlog
    program.require("balance", (lots.sum_by(item, shape[1]) + net.previous(0) - net).equals(demand))
    time = (lots * residual.unit_time[:, line, item]).sum_by(line, len(scenario.lines))
    program.require("capacity", time <= capacity)
    planned = solve_program(program, "highs", Stop()).value(stock)
    unavoidable = np.maximum(-np.cumsum(demand, axis=0), 0)
    ahead: Floats = np.where(planned - unavoidable > 1e-9 * (size + planned), planned, 0.0)
    return ahead


def periods_between_setups(scenario: Scenario, residual: ResidualLimits, shares: Floats) -> Ints:
    """For each item, if the items of a line take turns within its setups and its spare time."""
    demand, working = scenario.forecast.mean(axis=0), residual.capacity > 0

    def usual(values: Floats) -> Floats:
        return ratio(np.einsum("pl...,pl->l...", values, working).T, working.sum(axis=0)).T

    capacity, taking = usual(residual.capacity) * scenario.availability, shares * (demand > 0)
    spare = np.maximum(capacity - (taking * usual(residual.unit_time)) @ demand, 0.05 * capacity)
    by_count = ratio((taking * usual(residual.setup_count)).sum(axis=1), usual(residual.setups))
    by_time = ratio((taking * usual(residual.setup_time)).sum(axis=1), spare)
    turn = np.ceil(denoised(np.maximum(by_count, by_time) @ shares, 1.0, 24))
    periods: Ints = np.clip(turn, 1, len(scenario.periods)).astype(np.int64)
    return periods


def longest_stoppages(scenario: Scenario, z: float) -> Floats:
    """For each line, the periods that it stays down with the chance of `z` normal deviations."""
    longest = np.zeros(len(scenario.lines))
    for mtbf, mttr in ((scenario.mtbf, scenario.mttr), (scenario.plant_mtbf, scenario.plant_mttr)):
        odds = ratio(mttr, mtbf + mttr) / max(float(ndtr(-z)), 1e-300)
        longest = np.maximum(longest, mttr * np.log(np.maximum(odds, 1)))
    return longest


class Uptime(NamedTuple):
    """Of each line in one period."""

    if_up: Floats  # its expected share, if the line is up at the start
    if_down: Floats
    unbroken: Floats  # the chance that a line that is up stays so

    @staticmethod
    def of(scenario: Scenario) -> "Uptime":
        """Breakdowns and outages are taken together as one two-state Markov chain."""
        available, failing = scenario.availability, 1 / scenario.mtbf + 1 / scenario.plant_mtbf
        rate = ratio(failing, 1 - available, 1.0)
        memory = -np.expm1(-rate) / rate
        return Uptime(
            available + (1 - available) * memory, available * (1 - memory), np.exp(-failing)
        )


def exposure_under_known_demand(scenario: Scenario, shares: Floats, z: float) -> Floats:
    """The share of next period's safety stock that spare time cannot replace: (periods, items)."""
    time = shares * scenario.unit_time
    spare = scenario.capacity * scenario.availability - (time * scenario.forecast[:, None]).sum(
        axis=2
    )
    swing = z * np.linalg.norm(time * scenario.demand_model.deviation()[:, None], axis=2)
    lacking = np.clip(1 - ratio(spare, swing, 1.0), 0, 1)
    exposure: Floats = np.roll(lacking, -1, axis=0) @ shares
    return exposure
