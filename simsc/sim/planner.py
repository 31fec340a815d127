"""Asks a policy for orders or launches, and refuses those that are not allowed."""

from collections import Counter
from collections.abc import Callable
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.changeovers import by_places, places_in, sequenced
from simsc.plant.errors import DemandError, LicenceError, PolicyError
from simsc.plant.policy import BatchState, Moment, Order, State, plant_of
from simsc.plant.repair import Repair
from simsc.plant.resources import Breach, limits_of
from simsc.plant.rules import declared_by, left_out, note_on
from simsc.plant.rules.lot_sizes import rounded_up
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.plant.whole_units import in_whole_units, whole_items

_MOST_CALLS = 100_000  # of launch in one period


class Planner:
    def __init__(
        self,
        scenario: Scenario,
        policy: object,
        method: str,
        name: str,
        runs: range,
        notes: Counter[str],
        start: int = 0,
    ) -> None:
        """Adapts the policy to the rules that it does not model, and `notes` each."""
        scenario = scenario.as_believed
        self._scenario, self._name, self._runs = scenario, name, runs
        self._decide: Callable[[Any], object] = getattr(policy, method)
        # A replay's policy moves from scenario to scenario, and tells of the one that it is in.
        own = whole_items(scenario)
        self._whole: Callable[[], Bools] = getattr(policy, "_whole_items", lambda: own)
        self._limits, self._start = limits_of(scenario), start
        self._seconds = 0.0
        self._calls = np.zeros(len(scenario.periods), dtype=int)
        self.orders = np.zeros((len(runs), *scenario.unit_time.shape))
        rules = left_out(scenario, declared := declared_by(policy))
        needs_repair = any(rule.limits_orders for rule in rules)
        buying = not any(rule.paid_time for rule in rules)
        self._repair = Repair(scenario, buying) if needs_repair else None
        for rule in rules:
            notes[note_on(rule, declared)] += len(runs)

    @property
    def decision_seconds(self) -> float:
        return self._seconds / (len(self._runs) * (len(self._scenario.periods) - self._start))

    def order(self, state: State | BatchState) -> Orders:
        """Those that are `admitted`, and a record of them."""
        orders = self.admitted(state)
        self.orders[:, state.period] = orders.lots
        return orders

    def admitted(self, state: State | BatchState) -> Orders:
        """Orders within the limits, or a `PolicyError`."""
        scenario, plant, period = self._scenario, plant_of(state), state.period
        shape, axes = scenario.assigned.shape, "lines, items"
        if isinstance(state, BatchState):
            shape, axes = (len(self._runs), *shape), f"runs, {axes}"
        answer, last, sequence = self._ask(period, state), None, None
        if isinstance(answer, Order):
            if answer.last is not None:
                last = self._last_items(plant, answer.last, shape, axes)
            if answer.sequence is not None:
                sequence = self._sequence(plant, answer.sequence, shape, axes)
            answer = answer.lots
        lots = self._numbers(period, answer, shape, axes).reshape(-1, *shape[-2:])
        orders = Orders(lots, last, sequence)
        if self._repair is not None and (np.isfinite(lots) & (lots >= 0)).all():
            orders = self._repair(plant, orders)
        try:
            orders = self._limits.admit(plant, *orders)
        except Breach as breach:
            raise self._failure(period, str(breach), breach.row) from None
        whole = self._whole()
        return in_whole_units(scenario, plant, orders, whole) if np.count_nonzero(whole) else orders

    def _last_items(
        self, plant: PlantState, given: object, shape: tuple[int, ...], axes: str
    ) -> Ints:
        """(runs, lines)."""
        axes = axes.removesuffix(", items")
        numbers = self._numbers(plant.period, given, shape[:-1], axes, "as last ")
        return self._places(plant, given, numbers.reshape(-1, shape[-2], 1), "last")[..., 0]

    def _sequence(
        self, plant: PlantState, given: object, shape: tuple[int, ...], axes: str
    ) -> Ints:
        """(runs, lines, items), with -1 at the ends alone."""
        numbers = self._numbers(plant.period, _padded(given, shape), shape, axes, "as sequence ")
        sequence = self._places(plant, given, numbers.reshape(-1, *shape[-2:]), "in a sequence")
        places = places_in(sequence)
        for row, line in np.argwhere((places < np.inf).sum(axis=2) < (sequence >= 0).sum(axis=2))[
            :1
        ]:
            cause = f'names an item twice in the sequence of line "{self._scenario.lines[line]}"'
            raise self._failure(plant.period, f"{cause}. An item has one lot in a period", row)
        return by_places(places)

    def _places(self, plant: PlantState, given: object, numbers: Floats, role: str) -> Ints:
        """The items that the `numbers` (runs, lines, any) name."""
        scenario, period, count = self._scenario, plant.period, len(self._scenario.items)
        if not ((numbers >= -1) & (numbers < count) & (numbers % 1 == 0)).all():
            cause = f"named {given!r:.60} to run {role}. Give places from 0 to {count - 1}, or -1"
            raise self._failure(period, cause)
        items = numbers.astype(np.int64)
        closed = ~np.take_along_axis(scenario.assigned[None], items, axis=2)
        for row, line, at in np.argwhere(closed & (items >= 0) & (items != plant.setup[..., None]))[
            :1
        ]:
            route = (
                f'"{scenario.items[items[row, line, at]]}" {role} on line "{scenario.lines[line]}"'
            )
            raise self._failure(period, f"would run {route}, which is no assigned route", row)
        return items

    def minimum_order(self, plant: PlantState) -> Orders:
        """What the minimum times call for, which is made whatever a policy launches."""
        period = plant.period
        owed = self._limits.minimum_order[period : period + 1]
        self.orders[:, period] += owed
        orders = sequenced(self._scenario, plant, owed)
        return orders if owed.any() else Orders(owed)

    def launch(self, moment: Moment) -> tuple[Floats, float]:
        """The lots to launch now, (lines, items), and when to ask again."""
        period, answer = moment.start.period, self._ask(moment.start.period, moment)
        if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Real)):
            raise self._failure(period, f"returned {answer!r:.60}. Return (lots, time to wake)")
        lots = self._numbers(period, answer[0], self._scenario.assigned.shape, "lines, items")
        self._calls[period] += 1
        if not float(answer[1]) > moment.time or self._calls[period] > _MOST_CALLS:
            raise self._failure(
                period,
                f"keeps the clock from moving: at time {moment.time:g} it asked to wake at "
                f"{answer[1]}, in call {self._calls[period]:,} of the period. Give a later time, "
                "or math.inf, and lots that take some time",
            )
        limits = self._limits
        if self._repair is not None and (np.isfinite(lots) & (lots >= 0)).all():
            lots = rounded_up(lots, limits.least_lot[period], limits.multiple[period])
        try:
            limits.admit_launch(period, lots)
        except Breach as breach:
            raise self._failure(period, str(breach)) from None
        lots = np.where(self._whole() & (limits.multiple[period] == 0), np.ceil(lots - 1e-6), lots)
        self.orders[0, period] += lots
        return lots, float(answer[1])

    def _ask(self, period: int, view: object) -> object:
        start = perf_counter()
        try:
            answer = self._decide(view)
        except (LicenceError, DemandError):
            raise  # the request is at fault, not the policy
        except (Exception, SystemExit) as error:
            if cause := getattr(error, "planners_cause", ""):  # the policy asked another planner
                raise self._failure(period, cause) from error.__cause__
            raise self._failure(period, f"raised {type(error).__name__}: {error}") from error
        self._seconds += perf_counter() - start
        return answer

    def _numbers(
        self, period: int, answer: object, shape: tuple[int, ...], axes: str, role: str = ""
    ) -> Floats:
        try:
            array = np.asarray(answer)
        except Exception:  # a foreign array type may raise anything
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or array.shape != shape:
            got = f"shape {array.shape}" if array.dtype.kind in "biuf" else f"{answer!r:.60}"
            raise self._failure(period, f"returned {role}{got}. Return numbers, ({axes}) = {shape}")
        return array.astype(float, copy=False)

    def _failure(self, period: int, cause: str, row: int | None = None) -> PolicyError:
        runs = self._runs if row is None else self._runs[row : row + 1]
        which = f"run {runs[0]}" if len(runs) == 1 else f"runs {runs[0]} to {runs[-1]}"
        label = self._scenario.periods[period]
        error = PolicyError(f'Policy "{self._name}", {which}, period {label}: {cause.rstrip(".")}.')
        vars(error)["planners_cause"] = cause
        return error


def _padded(given: Any, shape: tuple[int, ...]) -> object:
    """Sequences of any lengths, each filled up with -1. What is none is left as it is."""
    if isinstance(given, np.ndarray) and given.shape == shape:
        return given
    try:
        if len(shape) > 1:
            return [_padded(own, shape[1:]) for own in given]
        return [*given, *[-1] * (shape[0] - len(given))]
    except TypeError:
        return given
