"""Whether an assignment can keep every AV@R at zero or under, when production knows all demand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.errors import require_memory
from simsc.plant.risk import tail_weights
from simsc.sourcing.certificates import TOLERANCE, Certificate, certify, shortfall_of_plans
from simsc.sourcing.network import Network
from simsc.sourcing.programs import least_shortfall
from simsc.sourcing.projected_gradient import Descent
from simsc.sourcing.requirements import Requirements

MOST_STEPS = 3000
_SMALL = 6000  # variables of a linear program that is quick to solve
_FIRST_MARGIN = 0.02


@dataclass
class Verdict:
    """Checked bounds on the shortfall, and a certificate for each group that fails."""

    low: float
    high: float
    certificates: list[Certificate]

    @property
    def word(self) -> str:
        if self.low > TOLERANCE:
            return "infeasible"
        return "feasible" if self.high <= TOLERANCE else "undecided"

    @staticmethod
    def joined(parts: "list[Verdict]") -> "Verdict":
        return Verdict(
            max(part.low for part in parts),
            max(part.high for part in parts),
            [proof for part in parts for proof in part.certificates],
        )

    def take(self, proof: Certificate) -> None:
        if proof.shortfall > self.low:
            self.low = proof.shortfall
            self.certificates = [proof] * (self.low > TOLERANCE)


def judge(
    network: Network,
    needs: Requirements,
    steps: int = MOST_STEPS,
    over: Callable[[], bool] = lambda: False,
) -> Verdict:
    """Cheap tests on every group first, then descent. It is undecided if `over` or out of steps."""
    groups = [Trial(group, needs) for group in network.groups()]
    return Verdict.joined([group.finish(steps, over) for group in groups])


class Trial:
    """The verdict on one connected group. Making it runs the cheap tests."""

    def __init__(self, network: Network, needs: Requirements) -> None:
        self._network, self._all_needs = network, needs
        self.verdict = verdict = Verdict(-np.inf, np.inf, [])
        needs = needs.of_items(network.items)
        self._start, weight = self._one_plan(needs, needs.tail)
        verdict.high = shortfall_of_plans(network, needs, self._start[:, :, None])
        for _ in range(4):  # the worst paths for the items that bind, then what binds on those
            if verdict.word == "feasible":
                return
            load = np.einsum("ti,tiw->w", weight, needs.amount)
            need = needs.amount @ tail_weights(load, needs.share, needs.chances)
            before, (_, weight) = verdict.low, self._one_plan(needs, need)
            verdict.take(certify(network, needs.certain(need), weight[:, :, None]))
            if verdict.low <= before + 1e-6:
                return

    def _one_plan(self, needs: Requirements, need: Floats) -> tuple[Floats, Floats]:
        """The best plan for one path, and the weights of the cells that bind it."""
        time, weights = least_shortfall(self._network, needs.certain(need))
        return time[:, :, 0], weights[:, :, 0]

    def finish(self, steps: int, over: Callable[[], bool]) -> Verdict:
        verdict, network = self.verdict, self._network
        if verdict.word != "undecided":
            return verdict
        needs = self._all_needs.of_items(network.items)
        size = len(needs.chances) * self._start.size
        require_memory(f"A verdict on {len(needs.chances):,} paths", 2 * size, "Ask for fewer")
        descent, margin, done = Descent(network, needs, self._start), _FIRST_MARGIN, 0
        while verdict.word == "undecided" and done < steps and not over():
            margin = min(margin, max(-verdict.low, 0.0) / 2)
            stride = min(10 + done // 3, 100)
            descent.advance(stride, margin)
            done += stride
            verdict.high = min(verdict.high, shortfall_of_plans(network, needs, descent.time))
            if verdict.word == "undecided":
                verdict.take(certify(network, needs, descent.weights))
        if verdict.word == "undecided" and size + 2 * needs.amount.size <= _SMALL and not over():
            time, weights = least_shortfall(network, needs)
            verdict.high = min(verdict.high, shortfall_of_plans(network, needs, time))
            verdict.take(certify(network, needs, weights))
        return verdict
