"""The second stage of train_learned.py: gradients through the simulation correct the critic.

The critic takes prices as given, so it misjudges stock that is built ahead of an overload. A run's
own gradient sees how the later lots respond, but it is noisy, and blind to a change of setups.
"""

from dataclasses import replace

import item_critic as critic
import numpy as np
import torch
from experience import Step
from item_critic import Array, Curves
from scipy import special
from traced import Traced, tensor

from simsc.planning.learned.features import LineData, NetDemand, features
from simsc.planning.learned.network import Network

DECAY = 0.85  # the share of a correction that is passed back a period, as in TD(lambda)
_MOST = 6  # a correction is at most the cost of a backorder for so many periods


def corrections(weights: dict[str, Array], steps: list[Step], curves: list[Curves]) -> list[Array]:
    """For each period, what a further unit cost later in the run, less the critic's figure."""
    later, found = np.zeros(steps[0].position.shape), []
    for period, step in reversed(list(enumerate(steps))):
        demand, line, lots = step.demand, step.line, step.decision.lots * step.decision.chosen
        own = critic.later_slope(curves[period], lots)
        most = line.backorder_cost * min(len(steps) - period, _MOST)
        found.append(np.clip(later - own, -most, most))
        if period:
            chance = demand.shortage(lots)[1]
            now = line.holding_cost - (line.holding_cost + line.backorder_cost) * chance
            marginal = now * (demand.launches > 0) + own + DECAY * found[-1]
            later = marginal + through_lots(weights, demand, line, marginal)
            later *= (step.position > 0) | (line.lost_sales[:, None] == 0)
    return found[::-1]


def through_lots(
    weights: dict[str, Array], demand: NetDemand, line: LineData, marginal: Array
) -> Array:
    """What a further unit of stock costs by changing the lots, whose units cost `marginal`."""
    more = torch.zeros(marginal.shape, requires_grad=True)
    arrays: list[Array] = demand.arrays()
    traced = _TracedDemand(arrays[0] - Traced(more)[..., None], *arrays[1:])
    array: Array = Traced
    network = Network({name: tensor(own) for name, own in weights.items()}, torch, tensor, array)
    decision = network.decide(features(traced, line), traced, line)
    (decision.lots * tensor(marginal * decision.chosen)).sum().backward()
    return np.nan_to_num(more.grad.numpy())


class _TracedDemand(NetDemand):
    def shortage(self, lots: Array) -> tuple[Array, Array]:
        """Its slopes are given by hand, since PyTorch's single precision is too coarse for it."""
        fixed = replace(self, need=np.asarray(self.need, float))
        short, chance = NetDemand.shortage(fixed, np.asarray(lots))
        (shape, scale), more = self._gamma, lots - self.need[..., 0]
        scaled = np.maximum(self.gross + np.asarray(more), 0) / scale
        density = np.exp((shape - 1) * np.log(scaled + 1e-3) - scaled - special.gammaln(shape))
        change = more - np.asarray(more)  # 0, with the gradient of the supply
        return short - chance * change, chance - (scaled > 0) * density / scale * change
