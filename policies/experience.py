"""The experience of train_learned.py: runs on random lines, with the critic's curves."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import item_critic as critic
import numpy as np
from item_critic import POINTS, Array, Curves

from simsc import Scenario, random_line
from simsc.envs.draws import FIRST_DRAWN_SEED
from simsc.planning.learned.anticipation import Factors, LaunchDemand, with_anticipation
from simsc.planning.learned.features import LineData, NetDemand, features
from simsc.planning.learned.network import Decision, Network

RUNS = 2  # of each line
_BELOW_ZERO = 0.15  # the critic's range of backlog, as a share of its range of stock


class States(NamedTuple):
    """Each array has a first axis of states, which have the same number of items."""

    seen: tuple[Array, ...]
    demand: NetDemand
    line: LineData
    curves: Curves
    weight: Array  # (states, 1): one over the mean cost of a period on its line
    correction: Array  # (states, items), to the critic's cost of a further unit

    def arrays(self) -> list[Array]:
        groups = self.seen, self.demand.arrays(), self.line, self.curves
        return [*chain(*groups), self.weight, self.correction]

    @staticmethod
    def of(arrays: Sequence[Array]) -> "States":
        demand, line, curves = arrays[4:9], arrays[9:-6], arrays[-6:-2]
        groups = tuple(arrays[:4]), NetDemand(*demand), LineData(*line), Curves(*curves)
        return States(*groups, *arrays[-2:])


class Step(NamedTuple):
    position: Array
    seen: tuple[Array, ...]
    demand: NetDemand
    line: LineData
    decision: Decision
    traits: Array  # None without anticipation


Corrector = Callable[[dict[str, Array], list[Step], list[Curves]], list[Array]]


def training_lines(
    items: int, count: Callable[[int], int], calm_share: float, rng: np.random.Generator
) -> list[Scenario]:
    """New lines with one number of periods, from which `count` gives how many."""
    periods = int(rng.choice([13, int(rng.integers(6, 27))]))
    seeds = rng.integers(FIRST_DRAWN_SEED, 2**62, count(periods))
    lines = [random_line(seed, items=items, periods=periods) for seed in seeds.tolist()]
    return [_calm_and_full(line, rng) if rng.random() < calm_share else line for line in lines]


def _calm_and_full(line: Scenario, rng: np.random.Generator) -> Scenario:
    """With little noise and little spare time, a small error costs most, so these teach most."""
    changeovers = 0.7 * min(line.max_setups[0, 0], len(line.items)) * line.setup_time.mean()
    work = np.cumsum(line.forecast @ line.unit_time[0, 0] + changeovers)
    load, volatility = (work / line.capacity.cumsum()).max(), 0.08 * 4.5 ** rng.random()
    return line.with_settings(volatility=volatility).with_arrays(
        capacity=line.capacity * load / rng.uniform(0.75, 1.1),
        item_volatility=line.item_volatility * volatility / line.settings.volatility,
    )


class Lines:
    """Lines with the same numbers of items and periods. Each run is a row of the first axis."""

    def __init__(
        self, lines: list[Scenario], rng: np.random.Generator, paths: int = RUNS, twins: int = 1
    ) -> None:
        """Each line has so many `paths` of demand, and `twins` runs in a row meet the same."""
        runs = paths * twins

        def stacked(each: Callable[[Scenario], Any]) -> Array:
            return np.repeat(np.array([each(line) for line in lines]), runs, axis=0)

        self._forecast, models = (
            stacked(lambda line: line.forecast),
            [own.demand_model for own in lines],
        )
        self._periods = range(self._forecast.shape[1])
        self._stock = stacked(lambda line: line.initial_stock)
        drawn = np.concatenate([own.sample(own.forecast[:0], paths, rng) for own in models])
        self._demand = np.repeat(drawn, twins, axis=0)
        self._fixed_total = stacked(lambda line: [float(line.demand_model.fixed_total)])
        unit_time = stacked(lambda line: line.unit_time[0, 0])
        work = np.einsum("rpi,ri->rp", self._demand, unit_time)
        so_far = list(zip(models, np.split(work.cumsum(axis=1) - work, len(lines)), strict=True))
        levels = [[own.level(at, seen[:, at]) for own, seen in so_far] for at in self._periods]
        self._level = np.reshape(levels, (len(levels), -1, 1)).clip(1e-3)
        self._std = [
            np.repeat([own.deviation(at) for own in models], runs, 0) for at in self._periods
        ]
        setup_time = stacked(lambda line: line.setup_time[0, 0])
        capacity = stacked(lambda line: line.capacity[:, 0])
        self._line = LineData(
            holding_cost=stacked(lambda line: line.holding_cost[0]),
            backorder_cost=stacked(lambda line: line.backorder_cost[0]),
            setup_cost=stacked(lambda line: line.setup_cost[0, 0]),
            unit_time=unit_time,
            setup_time=setup_time,
            setup_count=np.ones_like(unit_time),
            max_lot=np.maximum(capacity.T[..., None] - setup_time, 0) / unit_time,  # by period
            lead_time=stacked(lambda line: line.lead_time[0]),
            capacity=capacity,
            setups=np.minimum(stacked(lambda line: line.max_setups[:, 0]), unit_time.shape[1]),
            overload=np.einsum("rpi,ri->rp", self._forecast, unit_time) - capacity,
            lost_sales=stacked(lambda line: float(line.settings.lost_sales)),
        )

    def experience(self, weights: dict[str, Array], corrector: Corrector | None = None) -> States:
        """Every period of every run."""
        steps, costs = self._run(weights)
        weight = np.repeat(len(steps) / costs.reshape(-1, RUNS).mean(axis=1), RUNS)[:, None]
        by_period, curves = [], self._curves(steps)
        corrections = (
            corrector(weights, steps, curves) if corrector else [0 * self._stock] * len(steps)
        )
        for step, own, correction in zip(steps, curves, corrections, strict=True):
            now = {
                name: getattr(step.line, name)[:, :1] for name in ("capacity", "setups", "overload")
            }
            line = step.line._replace(**now)
            by_period.append(States(step.seen, step.demand, line, own, weight, correction).arrays())
        return States.of(
            [np.concatenate(own, dtype=np.float32) for own in zip(*by_period, strict=True)]
        )

    def costs(self, weights: dict[str, Array], anticipation: Array) -> tuple[Array, Array]:
        """Of each run with its own weights for `anticipation`, and its mean early traits."""
        steps, costs = self._run(weights, anticipation)
        return costs, np.mean([own.traits for own in steps[: len(steps) // 2 + 1]], axis=0)

    def _run(
        self, weights: dict[str, Array], anticipation: Array = None
    ) -> tuple[list[Step], Array]:
        """Each run's cost is the one expected in the states that it met."""
        position, steps, costs, whole = self._stock, [], 0.0, self._line
        for period in self._periods:
            ahead = {
                own: getattr(whole, own)[:, period:] for own in ("capacity", "setups", "overload")
            }
            line, level = (
                whole._replace(max_lot=whole.max_lot[period], **ahead),
                self._level[period],
            )
            mean, std = (
                level[..., None] * own for own in (self._forecast[:, period:], self._std[period])
            )
            demand = NetDemand.of(mean, std, position, 0 * mean, line)
            seen = tuple(own.astype(np.float32) for own in features(demand, line))
            decision = Network(weights).decide(seen, demand, line)
            lots, traits = decision.lots * decision.chosen, None
            if anticipation is not None:
                coming = LaunchDemand.of(mean, std, position, 0 * mean, line, self._fixed_total)
                traits = coming.traits(line)
                lots = with_anticipation(lots, coming, line, Factors.of(anticipation, traits))
            steps.append(Step(position, seen, demand, line, decision, traits))
            fees = line.setup_cost * (decision.chosen | (lots > 0))
            costs += (demand.stock_cost(lots, line) + fees).sum(axis=1)
            position = position + lots - self._demand[:, period]
            position *= (position > 0) | (line.lost_sales[:, None] == 0)
        return steps, costs

    def _curves(self, steps: list[Step]) -> list[Curves]:
        """At level 1, the runs of a line share them. A run's level scales costs and units alike."""
        line, mean = self._line, self._forecast[::RUNS]
        until_arrival = [self._until_arrival(period) for period in self._periods]
        reached = np.max([own.position + own.decision.lots for own in steps] / self._level, axis=0)
        reached = reached.reshape(len(mean), RUNS, -1).max(axis=1)
        peak = np.max(until_arrival, axis=0)
        high = np.maximum(1.2 * reached + mean.mean(axis=1), peak[..., -3])
        high = np.minimum(high, mean.sum(axis=1) + 2 * peak[..., -1])
        step = (1 + _BELOW_ZERO) * high / (POINTS - 1)
        zero = np.full(step.shape, (POINTS - 1) * _BELOW_ZERO / (1 + _BELOW_ZERO))
        floor = np.where(line.lost_sales[::RUNS, None], zero, -np.inf)
        costs = line.holding_cost[::RUNS] * step, line.backorder_cost[::RUNS] * step
        values, curves = np.zeros((*step.shape, POINTS)), []
        for period, own in reversed(list(enumerate(steps))):
            demand = critic.outcomes(mean[:, period], self._std[period][::RUNS, 0])
            later = critic.expected(values, demand / step[..., None], floor)
            now = critic.period_costs(until_arrival[period] / step[..., None], zero, *costs)
            whole = later + now * (own.demand.launches[::RUNS, :, None] > 0)
            later, whole, units = (np.repeat(each, RUNS, axis=0) for each in (later, whole, step))
            level = self._level[period]
            place = own.position / (level * units) + zero[0, 0]
            curves.append(
                Curves(later * level[..., None], whole * level[..., None], place, level * units)
            )
            appraisal = critic.appraise(curves[-1], own.demand, own.line, own.decision)
            rate, fees = (
                appraisal.price * line.unit_time * units,
                critic.setup_fees(appraisal, own.line),
            )
            values = critic.with_best_lot(whole, rate, fees, own.line.max_lot / units)
            values = values.reshape(len(mean), RUNS, -1, POINTS).mean(axis=1)
        return curves[::-1]

    def _until_arrival(self, period: int) -> Array:
        """Outcomes of each line's demand, until a lot has arrived and that period is over."""
        mean, std = self._forecast[::RUNS, period:], self._std[period][::RUNS]
        waiting = np.arange(mean.shape[1])[:, None] <= self._line.lead_time[::RUNS, None]
        return critic.outcomes((mean * waiting).sum(1), np.sqrt((std**2 * waiting).sum(1)))


class Replay:
    """The latest states of one number of items."""

    def __init__(self, room: int) -> None:
        self._room, self._added, self._arrays = room, 0, list[Array]()

    def add(self, states: States) -> None:
        if not self._arrays:
            self._arrays = [np.empty((self._room, *a.shape[1:]), a.dtype) for a in states.arrays()]
        places = np.arange(self._added, self._added + len(states.weight))
        for kept, new in zip(self._arrays, states.arrays(), strict=True):
            kept[places % self._room] = new
        self._added += len(places)

    def sample(self, count: int, rng: np.random.Generator) -> States:
        places = rng.integers(min(self._added, self._room), size=count)
        return States.of([own[places] for own in self._arrays])
