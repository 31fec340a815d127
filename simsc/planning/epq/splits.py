"""Multi-line EPQ-BS (4.6): each item's demand split among lines, and a lower bound on the cost."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints, denoised, ratio
from simsc.plant.compiled import compiled, inner
from simsc.plant.scenario import Scenario
from simsc.solvers import Expression, Program, Stop, solve_program


class Split(NamedTuple):
    """Choose `shares` (lines, items) of each item's demand, which add up to 1 where it has any."""

    demand: Floats  # (items,), a period
    linear: Floats  # (items,): at share x a route's weight is linear x - square x^2
    square: Floats  # (lines, items)
    load: Floats  # (lines, items), the part of the line's time that all the demand would take
    least: Floats  # (lines, items), shares
    most: Floats  # (lines, items), shares
    capacity: Floats  # (lines,), the part of its time that a line has
    setups: Floats  # (lines,), a period

    @staticmethod
    def of(scenario: Scenario, *, stochastic: bool = False, instant: bool = False) -> Split:
        """A random rate is an item's mean demand over the horizon, with that mean's variance."""
        demand, holding = scenario.forecast.mean(axis=0), scenario.holding_cost.mean(axis=0)
        variance = (
            stochastic * (scenario.demand_model.total_deviation() / len(scenario.periods)) ** 2
        )
        capacity, setups = scenario.capacity.mean(axis=0), scenario.max_setups.mean(axis=0)
        unit_time = scenario.unit_time.mean(axis=0)
        slowness = ratio(unit_time, capacity[:, None])
        usable = scenario.assigned & (demand > 0) & ((capacity > 0) & (setups > 0))[:, None]
        most = np.where(
            scenario.max_time < scenario.capacity[:, :, None], scenario.max_time, np.inf
        )
        most = usable * np.minimum(ratio(most.mean(axis=0), demand * unit_time), 1)
        least = np.minimum(ratio(scenario.min_time.mean(axis=0), demand * unit_time), most)
        return Split(
            demand=demand,
            linear=holding * demand,
            square=holding * (demand**2 + variance) * slowness * (not instant),
            load=demand * slowness,
            least=least / np.maximum(least.sum(axis=0), 1),
            most=most,
            capacity=scenario.availability,
            setups=setups,
        )

    def weight(self, shares: Floats) -> Floats:
        return np.maximum(self.linear * shares - self.square * shares**2, 0)

    def roots(self, shares: Floats) -> Floats:
        roots: Floats = np.sqrt(self.weight(shares))
        return roots

    def cost(self, shares: Floats) -> float:
        """Objective (4.6a)."""
        return float(ratio(self.roots(shares).sum(axis=1) ** 2, 2 * self.setups).sum())

    def shares_in(self, program: Program) -> Expression:
        """The shares, held to their bounds and to (4.6b)."""
        shares = program.variables("share", self.most.shape, upper=self.most, where=self.most > 0)
        program.require("minimum", shares >= self.least, self.least > 0)
        program.require("demand", shares.sum(0).equals(np.minimum(self.most.sum(axis=0), 1)))
        return shares

    def evenest(self) -> tuple[Floats, Floats]:
        """The shares that leave the fullest line least full, and the lines' weights in that."""
        program = Program()
        shares, fullest = self.shares_in(program), program.variables("fullest", (), cost=1.0)
        rows = program.require("capacity", (shares * self.load).sum(1) <= fullest * self.capacity)
        solution = solve_program(program, "highs", Stop())
        return self.tidied(solution.value(shares)), -solution.dual(rows)

    def fullest(self, shares: Floats) -> float:
        return float(((shares * self.load).sum(axis=1) / self.capacity).max())

    def tidied(self, shares: Floats) -> Floats:
        """Without a solver's dust, which a root would magnify."""
        shares = np.clip(np.where(shares > 1e-7, shares, 0), self.least, self.most)
        return shares * ratio(np.minimum(self.most.sum(axis=0), 1), shares.sum(axis=0))


_MOVES = 2000  # for each route that has a rival


def anneal(split: Split, start: Floats, effort: float = 1.0) -> Floats:
    """Shares no dearer than `start`, which must fit the lines. The same input gives the same.

    The cost is concave, so each move goes as far as it can.
    """
    line, item = np.nonzero((split.most > 0) & ((split.most > 0).sum(axis=0) > 1))
    if not len(line):
        return start
    money = split.linear.max() or 1.0  # the same numbers in any units, and so the same moves
    split = split._replace(linear=split.linear / money, square=split.square / money)
    split, start = (
        Split(*(np.array(denoised(array), order="C") for array in split)),
        denoised(start),
    )
    moves, heat = int(effort * _MOVES * len(line)), split.cost(start) / len(split.demand)
    rng = np.random.default_rng(0)
    return _anneal(split, np.array(start, order="C"), line.copy(), item.copy(), moves, heat, rng)


@compiled
def _anneal(
    split: Split,
    shares: Floats,
    lines: Ints,
    items: Ints,
    moves: int,
    heat: float,
    rng: np.random.Generator,
) -> Floats:
    """Move an item to another line, and perhaps one of that line's items back."""
    sums = np.sqrt(np.maximum(split.linear * shares - split.square * shares**2, 0)).sum(axis=1)
    free = split.capacity - (split.load * shares).sum(axis=1)
    best, change, least = shares.copy(), 0.0, 0.0
    load, (line_count, item_count) = split.load, shares.shape
    for move in range(moves):
        route = int(rng.random() * len(lines))
        to, item = lines[route], items[route]
        off = _next_above(shares[:, item], split.least[:, item], int(rng.random() * line_count))
        other = _next_above(shares[to], split.least[to], int(rng.random() * item_count))
        there = _movable(split, shares, item, off, to)
        back = _movable(split, shares, other, to, off) if other != item and move % 3 else 0.0
        for _ in range(2):
            there = min(there, (free[to] + back * load[to, other]) / load[to, item])
            if back > 0:
                back = min(back, (free[off] + there * load[off, item]) / load[off, other])
        fits = there * load[to, item] - back * load[to, other] <= free[to] + 1e-12
        if off == to or there < 1e-9 or back < 0 or not fits:
            continue
        sum_off = sums[off] + _gain(split, shares, off, item, -there)
        sum_to = sums[to] + _gain(split, shares, to, item, there)
        sum_off += _gain(split, shares, off, other, back)
        sum_to += _gain(split, shares, to, other, -back)
        step = (sum_off**2 - sums[off] ** 2) / (2 * split.setups[off])
        step += (sum_to**2 - sums[to] ** 2) / (2 * split.setups[to])
        if step > -heat * 0.3 * 1e-4 ** (move / moves) * np.log(rng.random()):
            continue
        if step > 0 and change < least:
            best[:], least = shares, change
        sums[off], sums[to], change = sum_off, sum_to, change + step
        for each, amount in ((item, there), (other, -back)):
            shares[off, each] -= amount
            shares[to, each] += amount
            free[off] += amount * load[off, each]
            free[to] -= amount * load[to, each]
    return shares if change < least else best


@inner
def _next_above(shares: Floats, least: Floats, start: int) -> int:
    """From `start` on, the first place with a share to give."""
    for offset in range(len(shares)):
        at = (start + offset) % len(shares)
        if shares[at] > least[at]:
            return at
    return start


@inner
def _movable(split: Split, shares: Floats, item: int, off: int, to: int) -> float:
    spare, room = (
        shares[off, item] - split.least[off, item],
        split.most[to, item] - shares[to, item],
    )
    return float(max(spare if spare < room + 1e-12 else room, 0.0))


@inner
def _gain(split: Split, shares: Floats, line: int, item: int, more: float) -> float:
    """What the line's sum of roots gains."""
    linear, square, old = split.linear[item], split.square[line, item], shares[line, item]
    new = old + more
    after = np.sqrt(max((linear - square * new) * new, 0.0))
    return float(after - np.sqrt(max((linear - square * old) * old, 0.0)))


_NEARBY = np.concatenate([[0], *(sign * 0.002 * 1.6 ** np.arange(13) for sign in (-1, 1))])


class BestSplit(NamedTuple):
    shares: Floats
    bound: float
    optimal: bool  # within the gap


def best_split(split: Split, start: Floats, solver: str, gap: float, seconds: float) -> BestSplit:
    """The best split found, with a lower bound.

    The cost is convex in each line's sum of roots, and each root is concave in its share. So
    tangents to the one and chords of the other give a mixed integer program that is never above it.
    Each round makes that program exact at its own optimum, until bound and cost meet.
    """
    end = perf_counter() + seconds
    if ((split.most > 0).sum(axis=0) <= 1).all():
        return BestSplit(start, split.cost(start), True)
    effort = min(5, max(1000 * seconds / np.count_nonzero(split.most) / 4, 0.05))
    shares, bound = anneal(split, start, effort), 0.0
    sums = split.roots(shares).sum(axis=1)
    touches = np.where(sums > 0, sums, sums.mean())[:, None] * (1 + _NEARBY)
    corners = np.stack([split.least, split.most], axis=-1)
    while split.cost(shares) > bound * (1 + gap) and (left := end - perf_counter()) > 0:
        program, own = _underestimate(split, corners, touches, split.cost(shares))
        solution = solve_program(program, solver, Stop(gap / 2, seconds=left))
        bound = max(bound, solution.bound * split.cost(shares))
        if solution.values is None:
            break
        found = split.tidied(solution.value(own))
        if split.fullest(found) <= 1 + 1e-6 and split.cost(found) < split.cost(shares):
            shares = found
        touches = np.column_stack([touches, split.roots(found).sum(axis=1)])
        corners = _with(_with(corners, found), shares)
        if len(touches[0]) == len(_NEARBY) + 1:
            # The first chord hides the price of a small share. These make it steep.
            corners = _with(corners, np.clip(0.1 * split.most, split.least, split.most))
    cost = split.cost(shares)
    return BestSplit(shares, min(bound, cost), cost <= bound * (1 + gap))


def _with(corners: Floats, shares: Floats) -> Floats:
    new = np.abs(corners - shares[..., None]).min(axis=-1) > 1e-9
    if not new.any():
        return corners
    added = np.where(new, shares, corners[..., -1])
    return np.sort(np.concatenate([corners, added[..., None]], axis=-1), axis=-1)


def _underestimate(
    split: Split, corners: Floats, touches: Floats, unit: float
) -> tuple[Program, Expression]:
    """With chords between `corners` (lines, items, n), and tangents at `touches` (lines, m)."""
    program = Program()
    shares = split.shares_in(program)
    program.require("capacity", (shares * split.load).sum(1) <= split.capacity)

    heights = np.moveaxis(split.roots(np.moveaxis(corners, -1, 0)), 0, -1)
    widths = np.diff(corners)
    filled = program.variables("chord", widths.shape, upper=1.0, where=widths > 0)
    later = widths[..., 1:] > 0
    reached = program.variables("reached", later.shape, upper=1, integer=True, where=later)
    program.require("in order", filled[..., 1:] <= reached, later)
    program.require("in order", reached <= filled[..., :-1], later)
    program.require("share", (shares - (filled * widths).sum(-1)).equals(corners[..., 0]))

    size = touches[:, 0].mean()
    sums = program.variables("sum of roots", split.setups.shape, size=size)
    rises = (filled * np.diff(heights)).sum(-1).sum(-1)
    program.require("sum", (sums - rises).equals(heights[..., 0].sum(axis=-1)))
    cost = program.variables("cost", split.setups.shape, cost=1.0, size=0.01 / len(touches))
    slopes = ratio(touches, unit * split.setups[:, None])
    program.require("tangent", sums[:, None] * slopes - cost[:, None] <= slopes * touches / 2)
    return program, shares
