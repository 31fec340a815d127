"""The stock of a MIP under shelf life or limits on stock.

Those rules bear on what is really on hand. So nothing is netted out of demand here, and no period
is brought forward by a lead time.
"""

import numpy as np

from simsc.planning.lead_times import arrivals, lost_before_production
from simsc.planning.problem import Stocking
from simsc.plant.arrays import Bools, Floats, Ints, any_along
from simsc.plant.rules import in_force
from simsc.plant.rules.rule import LotModel
from simsc.plant.rules.shelf_life import can_expire
from simsc.solvers import Expression


class Stock:
    """The `StockModel` of these `lots`. `size` is each item's typical demand."""

    def __init__(
        self, lots: LotModel, stocking: Stocking, chance: Floats, size: Floats, shortages: bool
    ) -> None:
        (scenario, demand), program = stocking, lots.program
        self.program, self.scenario, self.chance, self.size = program, scenario, chance, size
        self._lots, self._demand, self._shortages = lots, demand, shortages
        lost_sales, perishable = scenario.settings.lost_sales, can_expire(scenario)

        def priced(name: str, cost: str, where: Bools | bool = True) -> Expression:
            price = chance * scenario.array(cost)
            own: Expression = program.variables(
                name, demand.shape, cost=price, size=size, where=where
            )
            return own

        self.stock = priced("stock", "holding_cost")
        self.waste = priced("waste", "waste_cost", perishable)
        self.under = self.backlog = priced("backlog", "backorder_cost", shortages > lost_sales)
        self._lost = priced("lost", "backorder_cost", shortages and lost_sales)
        program.require("lost demand", self._lost <= demand)

        # A constant stands in an expression as a multiple of a variable that is 1.
        self._one = one = program.variables("one", (1, 1, 1), upper=1.0)
        program.require("one", one >= 1.0)
        self._given = scenario.receipts + arrivals(lots.limits.committed, scenario.lead_time)
        self._made = self._on_arrival(lots.lots + one[..., None] * lots.limits.committed)
        arriving = self._made.sum(axis=2) + one * scenario.receipts
        opening = (np.c_[: demand.shape[1]] == 0) * scenario.initial_stock
        net = self.stock - self.backlog
        balance = net.previous(axis=1) + arriving - net - self.waste + self._lost
        program.require("balance", balance.equals(demand - opening))

        # What is on hand when the demand has been served. A lot that comes later cannot serve it.
        late = self._made * lost_before_production(scenario)
        self._left = self.stock + self.waste - late.sum(axis=2)
        program.require("demand first", self._left >= 0.0, lost_before_production(scenario).any(0))

        self._age = np.c_[: demand.shape[1]][..., None] - np.c_[: demand.shape[1]]
        if perishable.any():
            self._by_age(arriving)
        for rule in in_force(scenario).values():
            if rule.stock_rows:
                rule.stock_rows(self)
        # Else the program would turn customers away to keep a minimum stock.
        self._sell_out(lots.whole[..., 0] & (scenario.min_stock > 0), "for a minimum")

    def _on_arrival(self, launched: Expression) -> Expression:
        """(paths, periods, lines, items), by the period of arrival."""
        return delayed(launched, self.scenario.lead_time)

    def _by_age(self, arriving: Expression) -> None:
        scenario, last = self.scenario, self.scenario.shelf_life - 1
        alive = (self._age >= 0) & (self._age < last) & can_expire(scenario)
        opening = np.maximum(scenario.initial_stock, 0) - scenario.expiring.cumsum(axis=0)
        self.fresh = (arriving[:, None] * alive).sum(axis=2) + self._one * np.maximum(opening, 0)
        ending = (arriving[:, None] * (self._age == last)).sum(axis=2)
        self.expiring = ending + self._one * scenario.expiring

    def assign_demand(self) -> None:
        """Add the facility-location form's shares, which make the relaxation feel the setups.

        What they serve late, or not at all, is under the minimum stock or in backlog.
        """
        scenario, program, lots = self.scenario, self.program, self._lots
        sold = self._demand.cumsum(axis=1)
        unsold = np.maximum(scenario.expiring.cumsum(axis=0) - sold, 0)
        needed = sold + np.maximum.accumulate(unsold, axis=1) + scenario.min_stock
        needed -= scenario.initial_stock + self._given.cumsum(axis=0)
        needed[np.logical_and.accumulate(needed <= 1e-9 * self.size, axis=1)] = 0
        net = np.diff(needed, axis=1, prepend=0)
        due, surplus = np.maximum(net, 0), np.maximum(-net, 0)

        # Axes: path, period of arrival, source, period due, item. The last source is any surplus,
        # with the sales that are lost. A later receipt would have been netted before an older lot.
        age = self._age.swapaxes(0, 1)[:, None]
        waits = self._shortages > scenario.settings.lost_sales or scenario.min_stock.any(axis=0)
        life = np.where(self._given[1:].any(axis=0), np.inf, scenario.shelf_life)
        arriving = self._on_arrival(lots.lots)
        other = (surplus > 0) | any_along(self._lost.weights, -1)
        sources = np.concatenate([any_along(arriving.weights, -1), other[:, :, None]], axis=2)
        offered = sources[:, :, :, None] & (due[:, None, None] > 0) & ((age >= 0) | waits)
        offered[:, :, :-1] &= age < life
        share = program.variables("share", offered.shape, upper=1.0, where=offered)
        served = share * due[:, None, None]
        program.require("demand", share.sum(axis=1).sum(axis=1) <= 1.0)
        program.require("lot", served[:, :, :-1].sum(axis=3) <= arriving, sources[:, :, :-1])
        program.require("surplus", served[:, :, -1].sum(axis=2) - self._lost <= surplus)
        gated = any_along(self._on_arrival(lots.lots * lots.gated).weights, -1)
        program.require(
            "setup before share",
            share[:, :, :-1] <= self._on_arrival(lots.ready)[:, :, :, None],
            where=offered[:, :, :-1] & gated[:, :, :, None],
        )
        waiting = program.variables("waiting", due.shape, size=self.size)
        in_time, late = (served * (age >= 0)).sum(axis=1), (served * (age < 0)).sum(axis=3)
        met = in_time.sum(axis=1) + late.sum(axis=2)
        program.require("waiting", (waiting - waiting.previous(axis=1) + met).equals(due))
        program.require("waiting is under", waiting <= self.under)

    def serve_as_simulated(self) -> None:
        """Lose a sale only where no stock is left, and scrap only what demand has not reached."""
        scenario, program, most = self.scenario, self.program, self._most
        self._sell_out(np.array(True), "in any period")
        if not (perishable := can_expire(scenario)).any():
            return
        scraps = program.variables("scraps", most.shape, upper=1.0, integer=True, where=perishable)
        program.require("waste if it scraps", self.waste <= most * scraps)
        untouched = self.fresh - self.stock + self.backlog
        program.require("oldest first", untouched + most * scraps <= most, perishable)

    def _sell_out(self, where: Bools, why: str) -> None:
        program, most = self.program, self._most
        where = where & any_along(self._lost.weights, -1)
        empty = program.variables(f"sold out {why}", most.shape, upper=1, integer=True, where=where)
        program.require(f"lost {why}", self._lost <= self._demand * empty, where)
        program.require(f"none left {why}", self._left + most * empty <= most, where)

    @property
    def _most(self) -> Floats:
        """Of any stock or backlog, (paths, periods, items)."""
        changes = self._given + self._lots.max_lot.sum(axis=2) + self._demand
        most: Floats = np.abs(self.scenario.initial_stock) + changes.cumsum(axis=1)
        return most


def delayed(lots: Expression, delay: Ints) -> Expression:
    """`lots` (paths, periods, lines, items), each route's so many periods later."""
    if not delay.any():
        return lots
    _, periods, lines, items = lots.shape
    launch = np.arange(periods)[:, None, None] - delay
    return lots[:, np.maximum(launch, 0), np.c_[:lines], np.arange(items)] * (launch >= 0)
