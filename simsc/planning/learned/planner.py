"""The way from one line's state to its lots: the network, and then anticipation stock."""

from typing import Any, NamedTuple

import numpy as np

from simsc.planning.learned.anticipation import Factors, LaunchDemand, with_anticipation
from simsc.planning.learned.features import features
from simsc.planning.learned.inputs import AHEAD, LineData, NetDemand
from simsc.planning.learned.network import Network
from simsc.planning.learned.weights import Weights
from simsc.plant.arrays import Floats


class LineOutlook(NamedTuple):
    """Demand and supply from this period on. Each is (runs, periods, items), but for the stock."""

    mean: Floats
    std: Floats
    stock: Floats  # (runs, items)
    due: Floats


class NetworkPlanner(NamedTuple):
    weights: Weights
    longest_lead_time: int
    fixed_total: bool  # whether the work of all the periods in the outlook is known

    def net_demand(self, outlook: LineOutlook, line: LineData) -> NetDemand:
        (mean, std, stock, due), near = outlook, AHEAD + self.longest_lead_time
        return NetDemand.of(mean[:, :near], std[:, :near], stock, due[:, :near], line)

    def lots(self, outlook: LineOutlook, demand: NetDemand, line: LineData) -> Floats:
        """(runs, items). The network works in the precision of its weights."""
        weights = self.weights
        network = Network(weights.layers, run_by_run=True, growth_worth=weights.growth_worth)
        precision = weights.layers["item.bias"].dtype
        seen = [own.astype(precision, copy=False) for own in features(demand, line)]
        decision = network.decide(seen, demand, line)
        lots: Floats = decision.lots * decision.chosen
        if weights.anticipation is None:
            return lots
        coming = LaunchDemand.of(*outlook, line, np.full((1, 1), float(self.fixed_total)))
        factors = Factors.of(weights.anticipation, coming.traits(line))
        return with_anticipation(lots, coming, line, factors)

    def in_single_precision(self) -> "NetworkPlanner":
        layers: dict[str, Any] = {
            name: own.astype(np.float32) for name, own in self.weights.layers.items()
        }
        return self._replace(weights=self.weights._replace(layers=layers))
