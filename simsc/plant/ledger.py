"""The costs and totals of runs. Every engine books through here."""

import copy
from typing import Any, NamedTuple

import numpy as np

from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import in_place
from simsc.plant.rules import PLANT_RULES, in_force
from simsc.plant.rules.rule import Kpi
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import History

MET = 1 - 1e-9  # demand served to within rounding counts as met
RULE_KPIS = {name: kpi for rule in PLANT_RULES.values() for name, kpi in rule.kpis.items()}
_USUAL_COSTS = "holding_cost", "backorder_cost", "setup_cost", "production_cost"
COSTS = *_USUAL_COSTS, *(name for name, kpi in RULE_KPIS.items() if kpi.unit == "money")
_FIGURES = "cost", *_USUAL_COSTS, "line_time", "setups"  # of each run and period


def rule_kpis(scenario: ScenarioData, by: str | None = None) -> dict[str, Kpi]:
    """Those of the rules that are in force: all, or those that are by "line" or by "item"."""
    kpis = {name: kpi for rule in in_force(scenario).values() for name, kpi in rule.kpis.items()}
    return {name: kpi for name, kpi in kpis.items() if by in (None, kpi.by)}


class Totals(NamedTuple):
    """Over the scored periods so far, each (runs, items)."""

    demand: Floats
    served: Floats  # in its period, once the backlog is
    served_new_first: Floats
    periods_met: Floats  # in which all new demand was served
    made: Floats
    lots: Floats
    cost: Floats


class Ledger:
    """The costs and totals that follow from a history, which may come a few periods at a time.

    `ledger[name]` is one of `COSTS`, a rule's KPI, "line_time" or "setups": (runs, periods).
    """

    def __init__(
        self, scenario: ScenarioData, history: History | int, launched: bool = False
    ) -> None:
        """Books `history`; a number of runs opens an empty ledger.

        Lots that were `launched` may span periods, and are counted by their setups.
        """
        runs = history if isinstance(history, int) else len(history.demand)
        self._scenario, self.launched, self.scored = scenario, launched, scenario.scored
        self._period, self._stock = 0, np.tile(scenario.initial_stock, (runs, 1))
        self._by_item = np.zeros((runs, len(scenario.items), len(Totals._fields)))
        self._rule_kpis = rule_kpis(scenario)
        self.figures = *_FIGURES, *self._rule_kpis  # those of the other rules are 0
        self._by_period = np.zeros((runs, len(scenario.periods), len(self.figures)))
        if not isinstance(history, int):
            self.book(history)

    def __getitem__(self, name: str) -> Floats:
        if name in RULE_KPIS and name not in self.figures:
            return np.zeros(self._by_period.shape[:2])
        return self._by_period[:, :, self.figures.index(name)]

    @property
    def cost(self) -> Floats:
        return self["cost"]

    @property
    def scored_cost(self) -> Floats:
        """For each run."""
        total: Floats = self.cost[:, self.scored].sum(axis=1)
        return total

    @property
    def totals(self) -> Totals:
        return Totals(*np.moveaxis(self._by_item, 2, 0))

    def take(self, runs: Ints) -> "Ledger":
        """A ledger of its own for these runs."""
        taken = copy.copy(self)
        taken._stock = self._stock[runs]
        taken._by_item, taken._by_period = self._by_item[runs], self._by_period[runs]
        return taken

    @staticmethod
    def resampled(
        scenario: ScenarioData, history: History, picks: Ints, launched: bool = False
    ) -> "Ledger":
        """Of one run's scored periods taken again: a run for each row of `picks`."""
        whole, ledger, by_period = Ledger(scenario, 1, launched), Ledger(scenario, len(picks)), []
        for period in range(len(scenario.periods)):
            whole._by_item[:] = 0
            whole.book(history.during(period, period + 1))
            by_period.append(whole._by_item[0].copy())
        counts = [np.bincount(own, minlength=len(own)) for own in picks]
        ledger._by_item[:] = np.tensordot(counts, by_period[whole.scored], 1)
        ledger._by_period[:, whole.scored] = whole._by_period[0, whole.scored][picks]
        return ledger

    def book(self, history: History) -> Floats:
        """Add the next periods, and return their cost for each run."""
        scenario, first = self._scenario, self._period
        periods = slice(first, first + history.demand.shape[1])
        self.served = np.empty(history.demand.shape)  # (runs, those periods, items)
        prices = scenario.holding_cost, scenario.backorder_cost
        routes = scenario.setup_cost, scenario.unit_cost, scenario.setup_time, scenario.unit_time
        modes = scenario.settings.lost_sales, self.launched, self.scored.start, self.scored.stop
        books = self._stock, self.served, self._by_item, self._by_period
        _book(first, tuple(map(_plain, history)), prices, routes, modes, books)
        for name, kpi in self._rule_kpis.items():
            amounts = kpi.amounts(scenario, periods, history)
            self[name][:, periods] = amounts.sum(axis=2)
            if name in COSTS:
                self.cost[:, periods] += self[name][:, periods]
            if name in COSTS and kpi.by == "item":
                scored = slice(*(max(end - first, 0) for end in modes[2:]))
                self.totals.cost[:] += amounts[:, scored].sum(axis=1)
        self._period = periods.stop
        cost: Floats = self.cost[:, periods].sum(axis=1)
        return cost


def _plain(values: Any) -> Floats:
    """Of the one kind of array for which `_book` is compiled."""
    values = np.ascontiguousarray(values, float)
    return np.asarray(values if values.flags.writeable else values.copy())


@in_place
def _book(first: int, history: Any, prices: Any, routes: Any, modes: Any, books: Any) -> None:
    demand, production, setups, inventory, on_hand, _, flow, _, changing_time, changing_cost = (
        history
    )
    holding_cost, backorder_cost = prices
    setup_cost, unit_cost, setup_time, unit_time = routes
    lost_sales, launched, first_scored, end_scored = modes
    stock, served, by_item, by_period = books
    runs, periods, lines, items = production.shape
    for run, at in np.ndindex(runs, periods):
        period = first + at
        holding = shortage = changing = making = time = count = 0.0
        for item in range(items):
            made = lots = for_setups = for_units = 0.0
            for line in range(lines):
                route = period, line, item
                units, starts = production[run, at, line, item], setups[run, at, line, item]
                made, lots = made + units, lots + starts
                if changing_time.shape[2]:
                    own = changing_time[run, at, line, item], changing_cost[run, at, line, item]
                else:
                    own = starts * setup_time[route], starts * setup_cost[route]
                for_setups += own[1]
                for_units += units * unit_cost[route]
                time += own[0] + units * unit_time[route]

            wanted, closing = demand[run, at, item], inventory[run, at, item]
            if flow.shape[2]:
                held, short = flow[run, at, 0, item], flow[run, at, 1, item]
                fifo, new_first = flow[run, at, 2, item], flow[run, at, 3, item]
            else:
                held, short = max(closing, 0.0), max(-closing, 0.0)
                fifo = max(on_hand[run, at, item], 0.0)
                new_first = on_hand[run, at, item] + max(-stock[run, item], 0.0)
            fifo, new_first = min(fifo, wanted), min(new_first, wanted)
            stock[run, item], served[run, at, item] = closing, fifo
            for_stock = held * holding_cost[period, item]
            for_shortage = (wanted - fifo if lost_sales else short) * backorder_cost[period, item]

            holding, shortage = holding + for_stock, shortage + for_shortage
            changing, making, count = changing + for_setups, making + for_units, count + lots
            if first_scored <= period < end_scored:
                met = 1.0 * (new_first >= MET * wanted)
                lots = lots if launched else 1.0 * (made > 0)
                paid = for_stock + for_shortage + for_setups + for_units
                for kind, amount in enumerate((wanted, fifo, new_first, met, made, lots, paid)):
                    by_item[run, item, kind] += amount
        cost = holding + shortage + changing + making
        for kind, amount in enumerate((cost, holding, shortage, changing, making, time, count)):
            by_period[run, period, kind] = amount
