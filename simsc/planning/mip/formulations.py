"""CLSP-BS as a mixed integer program: (5.2) for one demand path, (6.10) for several."""

import numpy as np

from simsc.planning.mip.lots import Lots, setups_matter
from simsc.planning.mip.stock import Stock, delayed
from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Bools, Floats, Ints, any_along, ratio, sum_so_far
from simsc.plant.errors import require_memory
from simsc.plant.fit import ResidualLimits, trim
from simsc.plant.rules.lot_sizes import rounded_down, rounded_up
from simsc.solvers import Expression, Program, Solution

FORMULATIONS = ("strong", "printed")
# The printed form bounds a lot by the capacity. Far above the item's whole demand, a setup within
# the solver's tolerance of 0 would let that demand through. So it is held to this multiple of it.
_LARGEST_BIG_M = 100


class LotSizingProgram:
    """The program, and the way back from its solution to a plan.

    Setups and multiples are whole in the first `integer_periods` periods, and may be fractions
    after them. With a number of `near` periods it is a sketch, for lines that share many routes.
    Only those periods have setups and minimum lots, demand is assigned to all of an item's lines
    together, and `plan` rounds the lots to their multiples.
    """

    def __init__(
        self,
        problem: LotSizing,
        formulation: str = "strong",
        *,
        shortages: bool = True,
        integer_periods: int | None = None,
        near: int | None = None,
    ) -> None:
        self.problem = problem
        self.program = program = Program()
        program.fixed_cost = problem.fixed_cost
        residual = problem.residual
        paths, periods, _ = problem.requirement.shape
        self._chance = problem.weights[:, None, None]
        self._typical = np.abs(problem.net_demand).mean(axis=(0, 1))

        max_lot = np.broadcast_to(self._largest, (paths, *residual.max_lot.shape))
        useful = self._most_useful(shortages)[:, :, None]
        if formulation == "printed":
            useful = _LARGEST_BIG_M * useful.max(axis=(0, 1))
        max_lot = np.minimum(max_lot, rounded_up(useful, residual.min_lot, residual.lot_multiple))
        whole = np.arange(periods) < (periods if integer_periods is None else integer_periods)
        needs_setup, self._sketch = self._with_setups(max_lot), near is not None
        if near is not None:
            is_near = (np.arange(periods) < near)[:, None, None]
            least = residual.min_lot * is_near * (residual.min_lot > residual.lot_multiple)
            residual = residual._replace(min_lot=least, lot_multiple=0 * least)
            needs_setup = needs_setup & is_near
        routes = max_lot, needs_setup, self._typical
        self._model = Lots(
            program,
            residual,
            *routes,
            self._chance,
            whole[:, None, None],
            problem.held,
            problem.arcs,
        )
        self.sequences = self._model.sequences
        self.lots, self.setups = lots, setups = self._model.lots, self._model.setups
        program.require("one first lot", lots[1:, 0].equals(lots[:1, 0]))
        program.require("one first setup", setups[1:, 0].equals(setups[:1, 0]))

        # Without setups the printed form is a linear program, and nothing is stronger.
        strong, self._stock = formulation == "strong" and self._model.gated.any(), None
        if stocking := problem.stocking:
            self._stock = Stock(self._model, stocking, self._chance, self._typical, shortages)
            if strong:
                self._stock.assign_demand()
        elif strong:
            self._assign_demand(shortages, near is not None and not problem.delay.any())
        else:
            self._balance_stock(self._arriving().sum(axis=2), shortages)

    def plan(self, solution: Solution) -> Floats:
        """The production of the first path, (periods, lines, items), exactly within the limits."""
        lots, residual = solution.value(self.lots[0]), self.problem.residual
        idle = self._model.gated[0] & (solution.value(self._model.ready[0]) < 0.5)
        lots = np.where(idle | (lots < 1e-9 * self._typical), 0.0, lots)
        # The solver saw rounded numbers. A first lot that meets a requirement meets it exactly.
        needed, made = self.problem.requirement[0], lots[0].sum(axis=0)
        nearest = np.take_along_axis(needed, np.abs(needed - made).argmin(axis=0)[None], 0)[0]
        meets = np.abs(nearest - made) < 1e-9 * made
        lots[0] = np.where(meets, ratio(lots[0], made) * nearest, lots[0])
        multiple = residual.lot_multiple
        if self._sketch:
            lots = _in_multiples(residual, lots, solution.value(self._model.setup_time[0]))
        else:
            lots = np.where(multiple > 0, np.rint(ratio(lots, multiple)) * multiple, lots)
        lots = rounded_up(lots, residual.min_lot, multiple)
        if self.sequences:
            taken = residual._replace(setup_time=solution.value(self._model.setup_time[0]))
            return trim(taken, lots, np.ones(lots.shape, bool))
        if self.problem.held is None:
            return trim(residual, lots)
        return trim(residual, lots, solution.value(self.setups[0]) > 0.5)

    def last_items(self, solution: Solution) -> Ints | None:
        """The item that each line keeps, (periods, lines), or -1. None without carry-over."""
        if self.problem.held is None:
            return None
        kept = solution.value(self._model.kept[0])
        return np.where(kept.max(axis=2) > 0.5, kept.argmax(axis=2), -1)

    def sequence(self, solution: Solution, lots: Floats) -> Ints | None:
        """For the plan's `lots`. None unless changeovers depend on it."""
        return self.sequences.of(solution, lots) if self.sequences else None

    def serve_as_simulated(self) -> None:
        """Allow a lost sale only where no stock is left, and waste only of what is not sold."""
        if self._stock:
            return self._stock.serve_as_simulated()
        if not self.problem.lost_sales:
            return None
        program, demand, made = self.program, self.problem.net_demand, self._arriving().sum(axis=2)
        most = np.cumsum(np.maximum(-demand, 0) + self._model.max_lot.sum(axis=2), axis=1)
        stock = program.variables("on hand", demand.shape, size=self._typical)
        empty = program.variables("sold out", demand.shape, upper=1.0, integer=True)
        program.require(
            "on hand", (stock.previous(axis=1) + made - stock + self._lost).equals(demand)
        )
        program.require("lost if sold out", self._lost <= np.maximum(demand, 0) * empty)
        program.require("none if sold out", stock + most * empty <= most)
        return None

    @property
    def _largest(self) -> Floats:
        residual = self.problem.residual
        return residual.max_lot if self.problem.held is None else residual.held_lot

    def _with_setups(self, max_lot: Floats) -> Bools:
        """Under carry-over any setup ends another, and one may be made ahead of its lot.

        A changeover may also be quicker by way of an item that is not made.
        """
        residual, arcs = self.problem.residual, self.problem.arcs
        if arcs is not None:
            ends = np.zeros((max_lot.shape[2], max_lot.shape[3] + 1), bool)
            ends[arcs.line, arcs.item] = ends[arcs.line, arcs.before] = True
            return np.broadcast_to(ends[:, :-1], max_lot.shape)
        if self.problem.held is None:
            return (max_lot > 0) & setups_matter(residual)
        used = any_along((max_lot > 0).any(axis=0) | (residual.committed > 0), 0)
        matter = setups_matter(residual._replace(max_lot=1.0 * used + 0 * residual.max_lot))
        return np.broadcast_to(used & any_along(any_along(matter, 2), 0)[:, None], max_lot.shape)

    def _arriving(self) -> Expression:
        """The lots by the period whose requirement they first serve."""
        return delayed(self.lots, self.problem.delay)

    def _most_useful(self, shortages: bool) -> Floats:
        """The largest lot that can be of use, (paths, periods, items)."""
        if self.problem.stocking:
            return self.problem.stocking.most_useful
        needed = np.maximum.accumulate(np.maximum(self.problem.requirement, 0), axis=1)
        most = np.repeat(needed[:, -1:], needed.shape[1], axis=1)
        if self.problem.lost_sales or not shortages:
            most[:, 1:] -= needed[:, :-1]
        most[:, 0] = most[:, 0].max(axis=0)
        return most

    def _balance_stock(self, made: Expression, shortages: bool) -> None:
        """The thesis's form: stock and backlog carried from period to period."""
        problem, program = self.problem, self.program
        demand = problem.net_demand
        stock = program.variables(
            "stock",
            demand.shape,
            cost=self._chance * problem.holding_cost,
            size=self._typical,
            where=self._typical > 0,
        )
        short = program.variables(
            "short",
            demand.shape,
            cost=self._chance * problem.shortage_cost,
            upper=np.maximum(demand, 0) if problem.lost_sales else np.inf,
            size=self._typical,
            where=shortages & (self._typical > 0),
        )
        self._lost = short
        carried = stock if problem.lost_sales else stock - short
        program.require("balance", (carried.previous(axis=1) + made - stock + short).equals(demand))

    def _assign_demand(self, shortages: bool, pooled: bool) -> None:
        """The facility-location form (Krarup and Bilde 1977): shares of demand by period made.

        Its relaxation feels the setup limit, which the printed one does not (Proposition 12).
        """
        problem, program = self.problem, self.program
        # Opening stock serves the earliest demand. A later surplus, from minimum times, is a
        # second source beside the lots.
        covered = np.logical_and.accumulate(problem.requirement <= 0, axis=1)
        program.fixed_cost -= (
            self._chance * problem.holding_cost * problem.requirement * covered
        ).sum()
        requirement = np.where(covered, 0, problem.requirement)
        net = np.diff(requirement, axis=1, prepend=0)
        demand, surplus = np.maximum(net, 0), np.maximum(-net, 0)
        carry, never, leftover = _unit_costs(problem)

        lots, ready, gated = self.lots, self._model.ready, self._model.gated
        made, ruled = any_along(lots.weights, -1), self._model.limits.min_lot > 0
        if pooled:
            lots, ready = lots.sum(axis=2)[:, :, None], (ready * made).sum(axis=2)[:, :, None]
            gated = ~any_along(made & ~gated, 2)[:, :, None]
            made, ruled = any_along(made, 2)[:, :, None], any_along(ruled, 1)[:, None]

        # Axes: path, period made, source, period due, item. The last source is the surplus.
        period, item = np.arange(demand.shape[1]), np.arange(demand.shape[2])
        delay = np.vstack([problem.delay, 0 * item]) if problem.delay.any() else 0 * item[None]
        arrival = np.minimum(period[:, None, None] + delay, period[-1])
        in_time = arrival[:, :, None] <= period[:, None]
        carry = carry[arrival[:, :, None], period[:, None], item]
        due = demand[:, None, None]
        useful = (due > 0) & (in_time | (shortages and not problem.lost_sales))
        supplies = np.concatenate([made, surplus[:, :, None] > 0], 2)
        offered = useful & supplies[:, :, :, None]
        cost = self._chance[..., None, None] * due * carry
        share = program.variables("share", offered.shape, cost=cost, upper=1.0, where=offered)
        unmet = program.variables(
            "unmet",
            demand.shape,
            cost=self._chance * demand * never,
            upper=1.0,
            where=(demand > 0) & shortages,
        )
        self._lost = demand * unmet
        # A surplus may find no use, and a lot may be too large by its rules, or for some paths.
        unavoidable = supplies & ((period == 0) & (len(demand) > 1))[:, None, None]
        unavoidable[:, :, :-1] |= supplies[:, :, :-1] & ruled
        unavoidable[:, :, -1] = surplus > 0
        unused = program.variables(
            "unused",
            supplies.shape,
            cost=self._chance[..., None] * leftover[arrival, item],
            size=self._typical,
            where=unavoidable,
        )
        supplied = (due * share).sum(axis=3) + unused
        program.require("demand", (share.sum(axis=1).sum(axis=1) + unmet).equals(1.0), demand > 0)
        program.require("lot", supplied[:, :, :-1].equals(lots))
        program.require("surplus", supplied[:, :, -1].equals(surplus))
        program.require(
            "setup before share",
            share[:, :, :-1] <= ready[:, :, :, None],
            where=offered[:, :, :-1] & gated[:, :, :, None],
        )
        if self.sequences and problem.held is not None:
            self.sequences.use_setups_once(share[:, :, :-1], demand > 0)


def _in_multiples(residual: ResidualLimits, lots: Floats, setup_time: Floats) -> Floats:
    """Rounded up while a line has time, from the lot that would lose most, and else down."""
    rules, unit_time = (residual.min_lot, residual.lot_multiple), residual.unit_time
    down, up = rounded_down(lots, *rules), rounded_up(lots, *rules)
    used = (lots * unit_time + setup_time).sum(axis=2)
    spare = np.maximum(residual.capacity - used, 0) + ((lots - down) * unit_time).sum(axis=2)
    turns = np.argsort(-ratio(lots - down, up - down) - (down == 0), axis=2, kind="stable")
    fits = sum_so_far(turns, (up - down) * unit_time) <= spare[:, :, None] * (1 + 1e-6)
    return np.where(fits, up, down)


def require_program_memory(
    residual: ResidualLimits, paths: int, periods: int, formulation: str, mend: str, arcs: int = 0
) -> None:
    cells = paths * periods * residual.max_lot[0].size
    by_due_period = formulation == "strong" and (arcs or setups_matter(residual).any())
    numbers = cells * (periods if by_due_period else 1) + paths * periods * arcs
    require_memory(f"The {formulation} program", 100 * numbers, mend)


def _unit_costs(problem: LotSizing) -> tuple[Floats, Floats, Floats]:
    """The cost of a unit made in one period for another, of one never made, and of one unused."""
    leftover, late = (
        np.cumsum(cost[::-1], axis=0)[::-1]
        for cost in (problem.holding_cost, problem.shortage_cost)
    )
    period = np.arange(len(leftover))
    early = (period[:, None] <= period)[:, :, None]
    carry = np.where(early, leftover[:, None] - leftover, late - late[:, None])
    return carry, problem.shortage_cost if problem.lost_sales else late, leftover


class CoverSizingProgram(LotSizingProgram):
    """Program (11.1), in which each item is set up at a fixed interval.

    It takes one pattern: a setup every `cover` periods, from a first one up to `cover`.
    That is what (11.1g) means; as printed it forbids most such plans. A pattern's setups count
    against the limit even where nothing is made. Covers go up to `longest`.
    """

    def __init__(self, problem: LotSizing, *, shortages: bool, longest: int | None = None) -> None:
        super().__init__(problem, "strong", shortages=shortages)
        program, residual, periods = self.program, problem.residual, problem.requirement.shape[1]
        covers = np.arange(1, min(longest or periods, periods) + 1)
        self._cover = np.repeat(covers, covers)
        first = np.concatenate([np.arange(cover) for cover in covers])
        allowed = np.arange(periods)[:, None] % self._cover == first  # (periods, patterns)

        lots, setups = self.lots[0], self.setups[0]
        self._wanted = wanted = any_along(lots.weights, -1).any(axis=(0, 1))
        self._pattern = pattern = program.variables(
            "pattern",
            (len(residual.max_lot[0, 0]), len(first)),
            upper=1,
            integer=True,
            where=np.c_[wanted],
        )
        program.require("one pattern", pattern.sum(-1).equals(1.0), wanted)
        due = (pattern[None] * allowed[:, None]).sum(-1)  # (periods, items)
        needed = self._most_useful(shortages=True).max(axis=(0, 1))
        most = np.minimum(
            residual.max_lot, rounded_up(needed, residual.min_lot, residual.lot_multiple)
        )
        counted = any_along(setups.weights, -1)
        program.require("lot when due", lots <= due[:, None] * most, ~counted)
        program.require("setup when due", setups <= due[:, None], counted)
        program.require(
            "setup if due",
            due <= setups.sum(1),
            counted.any(axis=1) & ~(~counted & (most > 0)).any(axis=1),
        )

    def covers(self, solution: Solution) -> Floats:
        """By item, in periods; infinite for one that need not be made."""
        chosen = self._cover[solution.value(self._pattern).argmax(axis=1)]
        return np.where(self._wanted, chosen, np.inf)
