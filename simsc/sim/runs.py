"""The outcome of one run, and of a batch."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from simsc.model.arrays import Floats
from simsc.model.kpis import compute_kpis
from simsc.model.ledger import History, Ledger
from simsc.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Run:
    demand: Floats  # (periods, items)
    orders: Floats  # (periods, lines, items), as asked for
    production: Floats  # (periods, lines, items), as made
    inventory: Floats  # (periods, items), net of backlog, at the period's end
    kpis: dict[str, float]
    notes: dict[str, int]  # early stops, fallbacks and unfinished orders, with their counts


@dataclass(frozen=True, eq=False)
class Runs:
    history: History
    orders: Floats  # (runs, periods, lines, items)
    ledger: Ledger
    kpis: dict[str, Floats]
    notes: Counter[str]

    def one(self, row: int) -> Run:
        history = self.history
        return Run(
            demand=history.demand[row],
            orders=self.orders[row],
            production=history.production[row],
            inventory=history.inventory[row],
            kpis={name: float(values[row]) for name, values in self.kpis.items()},
            notes=dict(self.notes),
        )


def book_runs(
    scenario: Scenario, history: History, orders: Floats, seconds: float, notes: Counter[str]
) -> Runs:
    if scenario.breaks_down:
        unfinished = int(np.count_nonzero(history.production < orders * (1 - 1e-9)))
        notes += Counter({"a batch was left unfinished after a breakdown": unfinished})
    ledger = Ledger(scenario, history)
    return Runs(history, orders, ledger, compute_kpis(scenario, history, ledger, seconds), notes)
