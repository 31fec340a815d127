"""An assignment's total cost: that of its routes, and of making the forecast on them."""

import numpy as np

from simsc.plant.arrays import Bools, Floats
from simsc.solvers import Expression, Program, Stop, solve_program
from simsc.sourcing.network import Network

_UNMADE = 100.0  # the price of a unit that is not made, over the dearest unit cost


class Costs:
    """Production is costed over the horizon as a whole, on the cheapest routes that have time."""

    def __init__(self, network: Network, quantity: Floats) -> None:
        """`quantity` (items,) is the forecast, less the opening stock and the receipts."""
        self._whole = network.merged(np.array([len(network.capacity) - 1]))
        self.quantity, self.matters = quantity, bool(network.unit_cost.any())
        self.alone: Floats = network.cost + network.unit_cost * quantity[network.item]
        self._known: dict[bytes, float] = {}

    def of(self, routes: Bools) -> float:
        return float(self._whole.cost @ routes) + self.production(routes)

    def production(self, routes: Bools) -> float:
        """What the routes cannot make is charged at its item's dearest unit cost."""
        if not self.matters:
            return 0.0
        if (key := routes.tobytes()) not in self._known:
            program, whole = Program(), self._whole
            made, unmade = self._making(program, routes)
            solution, dearest = (
                solve_program(program, "highs", Stop()),
                np.zeros(len(self.quantity)),
            )
            np.maximum.at(dearest, whole.item, whole.unit_cost)
            paid = solution.value(made) @ whole.unit_cost[routes] + solution.value(unmade) @ dearest
            self._known[key] = float(paid)
        return self._known[key]

    @property
    def least_production(self) -> float:
        """Each item at its lowest unit cost."""
        cheapest = np.full(len(self.quantity), np.inf)
        np.minimum.at(cheapest, self._whole.item, self._whole.unit_cost)
        return float(np.where(np.isfinite(cheapest), cheapest, 0) @ self.quantity)

    def charge(self, program: Program, added: Expression, fixed: Bools, among: Bools) -> Expression:
        """Add production to the cost of a `program` that chooses routes `among` the network's.

        Returns what that program then pays, beyond the cost of the routes that are `fixed`.
        """
        part = self._whole.only(among)
        paid = (added * part.cost).sum(0)
        if not self.matters:
            return paid
        made, _ = self._making(program, among)
        most = np.minimum(part.most[0] * part.rate[0], self.quantity[part.item])
        program.require("costed use", made <= added * most, ~fixed)
        return paid + (made * part.unit_cost).sum(0)

    def _making(self, program: Program, among: Bools) -> tuple[Expression, Expression]:
        part, quantity = self._whole.only(among), self.quantity
        most, size = part.most[0] * part.rate[0], quantity[part.item]
        made = program.variables("costed", most.shape, cost=part.unit_cost, upper=most, size=size)
        price = _UNMADE * self._whole.unit_cost.max()
        unmade = program.variables("unmade", quantity.shape, cost=price, size=quantity)
        program.require("costed need", made.sum_by(part.item, len(quantity)) + unmade >= quantity)
        time = (made * (1 / part.rate[0])).sum_by(part.line, len(part.lines))
        program.require("costed time", time <= part.capacity[0])
        return made, unmade
