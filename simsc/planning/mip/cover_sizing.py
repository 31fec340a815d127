"""Program (11.1): lot sizing in which each item is set up at a fixed interval."""

import numpy as np

from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import LotSizing
from simsc.plant.arrays import Floats, any_along
from simsc.plant.lot_rules import rounded_up
from simsc.solvers import Solution


class CoverSizingProgram(LotSizingProgram):
    """Each item takes one pattern: a setup every `cover` periods, from a first one up to `cover`.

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
        needed = np.maximum(problem.requirement.max(axis=(0, 1)), 0)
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
