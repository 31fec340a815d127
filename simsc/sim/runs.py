"""The outcome of one run, and of a batch."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsc.plant.arrays import Floats, Ints
from simsc.plant.kpis import compute_kpis
from simsc.plant.ledger import MET, History, Ledger
from simsc.plant.scenario import Scenario
from simsc.sim.event_log import EventLog


@dataclass(frozen=True, eq=False)
class Run:
    demand: Floats  # (periods, items)
    orders: Floats  # (periods, lines, items), as asked for
    production: Floats  # (periods, lines, items), as made
    inventory: Floats  # (periods, items), net of backlog, at the period's end
    kpis: dict[str, float]
    notes: dict[str, int]  # early stops, fallbacks and unfinished orders, with their counts
    events: pd.DataFrame | None = None  # if logged: start, end, line, item, event, units
    trace: pd.DataFrame | None = None  # if logged: item, time, stock, at every corner
    setups: Ints | None = None  # (periods, lines, items), the changeovers begun


@dataclass(frozen=True, eq=False)
class Runs:
    history: History
    orders: Floats  # (runs, periods, lines, items)
    ledger: Ledger
    kpis: dict[str, Floats]
    notes: Counter[str]
    log: EventLog | None = None
    last: Ints | None = None  # (runs, periods, lines), the item that each line was to run last

    def shortages(self) -> Ints:
        """In how many of the runs some demand was not served on time, (periods, items)."""
        counts: Ints = (self.ledger.served < MET * self.history.demand).sum(axis=0)
        return counts

    def one(self, row: int) -> Run:
        history = self.history
        return Run(
            demand=history.demand[row],
            orders=self.orders[row],
            production=history.production[row],
            inventory=history.inventory[row],
            kpis={name: float(values[row]) for name, values in self.kpis.items()},
            notes=dict(self.notes),
            events=None if self.log is None else self.log.events(),
            trace=None if self.log is None else self.log.trace(),
            setups=history.setups[row].astype(np.int64),
        )


def note_unfinished(history: History, orders: Floats, notes: Counter[str]) -> None:
    if unfinished := int(np.count_nonzero(history.production < orders * (1 - 1e-9))):
        notes["a batch was left unfinished after a breakdown"] += unfinished


def book_runs(
    scenario: Scenario,
    history: History,
    orders: Floats,
    seconds: float,
    notes: Counter[str],
    log: EventLog | None = None,
    last: Ints | None = None,
) -> Runs:
    ledger = Ledger(scenario, history)
    kpis = compute_kpis(scenario, ledger, seconds)
    return Runs(history, orders, ledger, kpis, notes, log, last)
