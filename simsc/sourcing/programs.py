"""The programs of chapters 8, 9 and 12, stated over a network's routes."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.errors import require_memory
from simsc.solvers import Expression, Program, Solution, Stop, solve_program
from simsc.sourcing.network import Network, Requirements

RISKS = ("avar", "expectation", "chance", "robust")


class Sourcing:
    """Production on each path, and the choice of routes. Methods add what stock must satisfy.

    With `kept` None the assignment is the whole network, and the program is linear. Otherwise
    routes are chosen at `route_cost` times their cost, and the `kept` ones must be. `surplus`
    says that stock on one path can make up for shortage on another, as under AV@R.
    """

    def __init__(
        self,
        network: Network,
        needs: Requirements,
        kept: Bools | None = None,
        *,
        route_cost: float = 1.0,
        surplus: bool = False,
    ) -> None:
        self.program = program = Program()
        self._network, self._needs = network, needs
        self._need = need = needs.amount.transpose(2, 0, 1)  # (paths, periods, items)
        size = len(need) * (network.rate.size + need[0].size)
        require_memory(f"A program on {len(need):,} scenarios", 150 * size, "Ask for fewer")
        self._fixed = fixed = np.ones(len(network.line), dtype=bool) if kept is None else kept
        cost = route_cost * network.cost * (kept is not None)
        program.fixed_cost = float(cost[fixed].sum())
        self.added = added = program.variables(
            "assigned", cost.shape, cost=cost, upper=1, integer=True, where=~fixed
        )

        residual = np.maximum(network.most - network.least, 0)
        useful = np.maximum(need.max(axis=(0, 1)), 0)[network.item]
        useful = np.where(surplus or kept is None, np.inf, useful)
        binds = residual * network.rate < useful
        residual = np.minimum(residual, useful / network.rate)
        self._extra = extra = program.variables(
            "time over the minimum",
            (len(need), *residual.shape),
            upper=residual,
            size=residual,
            where=residual > 0,
        )
        time = extra + added * network.least
        owed = network.least * fixed
        free = np.maximum(network.capacity - network.by_line(owed), 0)
        program.require("capacity", time.sum_by(network.line, len(network.lines)) <= free)
        if not fixed.all():
            program.require("max time", extra <= added * residual, ~fixed & binds)
            if not surplus:
                program.require("use", (extra * network.rate).sum(1) <= added * useful, ~fixed)

        self._made = made = program.variables("made so far", need.shape, size=needs.scale)
        output = (time * network.rate).sum_by(network.item, len(network.items))
        sure = network.by_item(owed * network.rate)
        program.require("balance", (made - made.previous(1) - output).equals(sure))

    def chosen(self, solution: Solution) -> Bools:
        return self._fixed | (solution.value(self.added) > 0.5)

    def time(self, solution: Solution) -> Floats:
        """(periods, routes, paths)."""
        time = solution.value(self._extra) + self._network.least * self.chosen(solution)
        return time.transpose(1, 2, 0)

    def protect(
        self, risk: str, gift: Expression | None = None, margin: Floats | float = 0
    ) -> Ints:
        """Hold stock, plus `gift` and less `margin`, to a constraint of section 9.5.

        Returns the constraint's rows.
        """
        program, needs, need = self.program, self._needs, self._need
        made = self._made if gift is None else self._made + gift
        chances, wanted = needs.chances[:, None, None], need + margin
        if risk == "expectation":
            return program.require("mean stock", (made * chances).sum(0) >= needs.mean + margin)
        if risk == "robust" or len(need) == 1:
            return program.require("stock", made >= wanted, need > 0)
        if risk == "chance":
            short = program.variables("short", need.shape, upper=1, integer=True, where=need > 0)
            program.require("chance", (short * chances).sum(0) <= 1 - needs.service_level + 1e-9)
            return program.require("stock", made + short * wanted >= wanted, need > 0)
        edge = program.variables("edge", need.shape[1:], size=needs.scale, where=needs.open)
        lack = program.variables("lack", need.shape, size=needs.scale, where=needs.open)
        program.require("AV@R", (lack * chances).sum(0) <= edge * needs.share)  # Lemma 28
        return program.require("lack", made + lack - edge >= wanted, needs.open)

    def price_shortage(self, cost: Floats) -> None:
        """Allow backlog at `cost` (periods, items), as (12.1) does."""
        need, chances = self._need, self._needs.chances[:, None, None]
        backlog = self.program.variables(
            "backlog", need.shape, cost=cost * chances, size=self._needs.scale, where=need > 0
        )
        self.program.require("stock", self._made + backlog >= need, need > 0)

    def require_reach(self, network: Network, need: Floats) -> None:
        """Each item's routes, with the lines to themselves, must be able to make `need`."""
        reach = np.cumsum(network.most * network.rate, axis=0)
        left = need - network.by_item(reach * self._fixed)
        reach = np.minimum(reach, np.maximum(left, 0)[:, network.item])
        by_item = (self.added * reach).sum_by(network.item, len(network.items))
        self.program.require("reach", by_item >= left, left > 1e-9 * self._needs.scale[-1])

    def require_of_routes(self, name: str, weights: Floats, least: Floats) -> None:
        """`weights` (rows, routes) times the assignment is at least `least` (rows,)."""
        left = least - weights @ self._fixed
        loose = np.minimum(weights, 0) @ ~self._fixed >= left
        self.program.require(name, (self.added * weights[~loose]).sum(-1) >= left[~loose])


def least_shortfall(network: Network, needs: Requirements) -> tuple[Floats, Floats]:
    """The linear program of section 10.1, made to measure how far it is from feasible.

    Returns the plans, (periods, routes, paths), and weights for `certify`.
    """
    model = Sourcing(network, needs)
    lifted = model.program.variables("shortfall plus one", (), cost=1.0)
    rows = model.protect("avar", lifted * needs.scale, margin=needs.scale)
    solution = solve_program(model.program, "highs", Stop())
    return model.time(solution), solution.dual(rows).transpose(1, 2, 0) / needs.chances
