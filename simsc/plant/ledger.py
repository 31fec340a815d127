"""The costs and totals of runs. Every engine books through here."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import in_place, inner
from simsc.plant.scenario import Scenario
from simsc.plant.simd import LANES, greater, lesser, load_some, repeated, store_some, total, where

MET = 1 - 1e-9  # demand served to within rounding counts as met
_NO_FLOW, _NOTHING_DUE = np.empty((0, 0, 0, 0)), np.empty((0, 0, 0))


class History(NamedTuple):
    """What happened in a batch of runs."""

    demand: Floats  # (runs, periods, items)
    production: Floats  # (runs, periods, lines, items)
    setups: NDArray[Any]  # (runs, periods, lines, items)
    inventory: Floats  # (runs, periods, items), net of backlog, at the period's end
    # Under continuous demand, (4, runs, periods, items): the integrals of stock and of backlog,
    # and the demand served with the backlog first and with new demand first.
    flow: Floats | None = None
    launched: bool = False  # a lot is then a setup, and may span periods

    def during(self, start: int, stop: int | None = None) -> "History":
        one = slice(None), slice(start, stop)
        flow = None if self.flow is None else self.flow[:, :, one[1]]
        parts = self.demand, self.production, self.setups, self.inventory
        return History(
            parts[0][one], parts[1][one], parts[2][one], parts[3][one], flow, self.launched
        )

    @staticmethod
    def blank(scenario: Scenario) -> "History":
        """For one run."""
        routes, items = (1, *scenario.unit_time.shape), (1, *scenario.forecast.shape)
        flow = np.zeros((4, *items)) if scenario.settings.continuous else None
        setups = np.zeros(routes, dtype=np.int32)
        return History(np.zeros(items), np.zeros(routes), setups, np.zeros(items), flow)


class Totals(NamedTuple):
    """Over the scored periods so far, each (runs, items)."""

    demand: Floats
    served: Floats  # in its period, once the backlog is
    served_new_first: Floats
    periods_met: Floats  # in which all new demand was served
    made: Floats
    lots: Floats
    cost: Floats


class _Column:
    """One of a ledger's figures, (runs, periods)."""

    def __init__(self, place: int) -> None:
        self._place = place

    def __get__(self, ledger: "Ledger", _: type) -> Floats:
        return ledger._by_period[:, :, self._place]


class Ledger:
    """The costs and totals that follow from a history, which may come a few periods at a time."""

    def __init__(self, scenario: Scenario, history: History | int) -> None:
        """Books `history`; a number of runs opens an empty ledger."""
        runs = history if isinstance(history, int) else len(history.demand)
        settings = scenario.settings
        self._scenario = scenario
        self.scored = scored = scenario.scored
        self._modes = settings.demand_first, settings.lost_sales, scored.start, scored.stop
        self._due = _NOTHING_DUE  # (runs, periods, items), what arrives as a period begins
        if np.count_nonzero(scenario.lead_time) or np.count_nonzero(scenario.receipts):
            self._due = np.empty((runs, *scenario.receipts.shape))
        self._stock = np.empty((runs, len(scenario.items)))
        self._by_item = np.empty((runs, len(Totals._fields), len(scenario.items)))
        self._by_period = np.empty((runs, len(scenario.periods), 6))
        self.emptied()
        if not isinstance(history, int):
            self.book(history)

    # Views are made on demand: a stored one would part from its array in a copy of the ledger.
    holding_cost = _Column(0)
    backorder_cost = _Column(1)
    setup_cost = _Column(2)
    production_cost = _Column(3)
    line_time = _Column(4)
    setups = _Column(5)

    @property
    def totals(self) -> Totals:
        return Totals(*self._by_item.swapaxes(0, 1))

    @property
    def arrays(self) -> tuple[Floats, Floats]:
        """The `totals` as (runs, kinds, items), and the columns as (runs, periods, columns)."""
        return self._by_item, self._by_period

    def emptied(self) -> "Ledger":
        """Itself, as before the first period."""
        self._period, self._stock[:] = 0, self._scenario.initial_stock
        self._by_item.fill(0)
        self._by_period.fill(0)
        if self._due.size:
            self._due[:] = self._scenario.receipts
        return self

    def take(self, runs: Ints) -> "Ledger":
        """A ledger of its own for these runs."""
        taken = copy.copy(self)
        taken._stock, taken._due = self._stock[runs], self._due[runs if self._due.size else ...]
        taken._by_item, taken._by_period = self._by_item[runs], self._by_period[runs]
        return taken

    @staticmethod
    def resampled(scenario: Scenario, history: History, picks: Ints) -> "Ledger":
        """Of one run's scored periods taken again: a run for each row of `picks`."""
        whole, ledger, by_period = Ledger(scenario, 1), Ledger(scenario, len(picks)), []
        for period in range(len(scenario.periods)):
            whole._by_item[:] = 0
            whole.book(history.during(period, period + 1))
            by_period.append(whole._by_item[0].copy())
        counts = [np.bincount(own, minlength=len(own)) for own in picks]
        ledger._by_item[:] = np.tensordot(counts, by_period[whole.scored], 1)
        ledger._by_period[:, whole.scored] = whole._by_period[0, whole.scored][picks]
        return ledger

    @property
    def cost(self) -> Floats:
        cost: Floats = self.holding_cost + self.backorder_cost + self.setup_cost
        cost += self.production_cost
        return cost

    @property
    def scored_cost(self) -> Floats:
        """For each run."""
        total: Floats = np.einsum("rp->r", self.cost[:, self.scored])
        return total

    def book(self, history: History) -> Floats:
        """Add the next periods, and return their cost for each run."""
        cost, booking = self.booking(history)
        plain = history.production.shape[2] == 1 and history.flow is None and not self._due.size
        (_book_plainly if plain else _book)(*booking)
        return cost

    def booking(self, history: History) -> tuple[Floats, Any]:
        """What `book` gives once `book_runs` has filled it in, and the arguments for that."""
        quantities = history.demand, history.production, history.inventory
        arrays = (*map(_plain, quantities), np.ascontiguousarray(history.setups, dtype=np.int32))
        flow = _NO_FLOW if history.flow is None else _plain(history.flow)
        self.served = np.empty(history.demand.shape)  # (runs, those periods, items)
        books = self._stock, self._due, self.served, self._by_item, self._by_period
        own = self._scenario
        prices = own.holding_cost, own.backorder_cost, own.setup_cost, own.unit_cost
        rules = (*prices, own.unit_time, own.setup_time, own.lead_time)
        modes, cost = (*self._modes, history.launched), np.zeros(len(history.demand))
        first, self._period = self._period, self._period + history.demand.shape[1]
        return cost, (first, arrays, flow, rules, modes, books, cost)


def _plain(array: Floats) -> Floats:
    """In the one form that the loops are compiled for."""
    return array if array.flags.carray else np.array(array, order="C")


@inner
def book_runs(booking: Any, runs: slice) -> None:
    """For one line with no lead time and no flow."""
    first, (demand, production, inventory, setups), flow, rules, modes, books, cost = booking
    stock, due, served, by_item, by_period = books
    history = demand[runs], production[runs], inventory[runs], setups[runs]
    books = stock[runs], due, served[runs], by_item[runs], by_period[runs]
    _book_plainly(first, history, flow, rules, modes, books, cost[runs])


@in_place
def _book(
    first: int, history: Any, flow: Floats, rules: Any, modes: Any, books: Any, cost: Floats
) -> None:
    shape = history[1].shape[2], books[1].size > 0, flow.size > 0
    _book_periods(first, history, flow, rules, modes, books, cost, shape)


@in_place
def _book_plainly(
    first: int, history: Any, flow: Floats, rules: Any, modes: Any, books: Any, cost: Floats
) -> None:
    """For one line with no lead time and no flow. As constants, those double the speed."""
    _book_periods(first, history, flow, rules, modes, books, cost, (1, False, False))


@inner
def _book_periods(
    first: int,
    history: Any,
    flow: Floats,
    rules: Any,
    modes: Any,
    books: Any,
    cost: Floats,
    shape: tuple[int, bool, bool],
) -> None:
    demand, production, inventory, setups = history
    holding_cost, backorder_cost, setup_cost, unit_cost, unit_time, setup_time, lead_time = rules
    demand_first, lost_sales, first_scored, end_scored, launched = modes
    stock, due, served, by_item, by_period = books
    (runs, periods, items), (lines, any_due, flowing) = demand.shape, shape
    zero = repeated(0.0)
    for run in range(runs):
        for at in range(periods):
            period = first + at
            holding = backorders = changeovers = making = time = count = zero
            for line in range(lines if any_due else 0):
                for item in range(items):
                    arrival = period + lead_time[line, item]
                    if period < arrival < due.shape[1]:
                        due[run, arrival, item] += production[run, at, line, item]
            for item in range(0, items, LANES):
                made = lots = for_setups = for_units = at_once = zero
                left = items - item
                for line in range(lines):
                    units = load_some(left, production, run, at, line, item)
                    starts = load_some(left, setups, run, at, line, item)
                    made, lots = made + units, lots + starts
                    for_setups = for_setups + starts * load_some(
                        left, setup_cost, period, line, item
                    )
                    for_units = for_units + units * load_some(left, unit_cost, period, line, item)
                    time = time + units * load_some(left, unit_time, period, line, item)
                    time = time + starts * load_some(left, setup_time, period, line, item)
                    if any_due:
                        units = where(load_some(left, lead_time, line, item) == 0, units, 0.0)
                    at_once = at_once + units
                opening = load_some(left, stock, run, item)
                closing = load_some(left, inventory, run, at, item)
                wanted = load_some(left, demand, run, at, item)
                in_time = zero if demand_first else at_once
                if any_due:
                    in_time = in_time + load_some(left, due, run, period, item)
                if flowing:
                    held = load_some(left, flow, 0, run, at, item)
                    short = load_some(left, flow, 1, run, at, item)
                    fifo = load_some(left, flow, 2, run, at, item)
                    new_first = load_some(left, flow, 3, run, at, item)
                else:
                    held, short = greater(closing, 0.0), greater(0.0 - closing, 0.0)
                    fifo = greater(opening + in_time, 0.0)
                    new_first = greater(opening, 0.0) + in_time
                fifo, new_first = lesser(fifo, wanted), lesser(new_first, wanted)
                for_stock = held * load_some(left, holding_cost, period, item)
                charged = wanted - fifo if lost_sales else short
                for_shortage = charged * load_some(left, backorder_cost, period, item)
                holding, backorders = holding + for_stock, backorders + for_shortage
                changeovers, count = changeovers + for_setups, count + lots
                making = making + for_units
                store_some(closing, left, stock, run, item)
                store_some(fifo, left, served, run, at, item)
                if not first_scored <= period < end_scored:
                    continue
                met = where(new_first >= MET * wanted, 1.0, 0.0)
                lots = lots if launched else where(made > 0, 1.0, 0.0)
                paid = for_stock + for_shortage + for_setups + for_units
                for row, own in enumerate((wanted, fifo, new_first, met, made, lots, paid)):
                    sums = own + load_some(left, by_item, run, row, item)
                    store_some(sums, left, by_item, run, row, item)
            for column, own in enumerate((holding, backorders, changeovers, making, time, count)):
                by_period[run, period, column] = total(own)
            figures = by_period[run, period]
            cost[run] += figures[0] + figures[1] + figures[2] + figures[3]
