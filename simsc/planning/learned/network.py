"""One network for any number of items, and the way from its outputs to lots within the limits.

It takes NumPy's arrays. Training passes PyTorch's tensors, with `torch` as the `library`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from simsc.planning.learned.features import (
    ITEM_FEATURES,
    LINE_FEATURES,
    PASSES,
    LineData,
    NetDemand,
    mean_worth,
)
from simsc.plant.arrays import Bools, Floats, sum_so_far

COVERS = 8  # the most periods that a lot's size is stated in
_SAFETY, _MORE, _KEPT, _URGENT, _RATIONED, _LATER_SAVING, _TIME_PRICE = range(COVERS, COVERS + 7)
_SCARCITY, _EARLY = COVERS + 7, COVERS + 9
OUTPUTS = _EARLY + PASSES
DEPTH = 3
Tensor = Any


def layer_shapes(width: int) -> dict[str, tuple[int, int]]:
    """(outputs, inputs) of each layer. The last block acts once the setups are chosen."""
    shapes = {"item": (width, ITEM_FEATURES), "line": (width, LINE_FEATURES)}
    shapes["out"] = OUTPUTS, width
    for block in range(DEPTH + 1):
        shapes |= {f"{name}{block}": (width, width) for name in ("gate", "value", "mixed")}
        shapes |= {f"pooled{block}": (width, 3 * width), f"shared{block}": (2 * width, width)}
    return shapes | {"chosen": (width, 7), "revised": (OUTPUTS + 2, width)}


class Decision(NamedTuple):
    """Each is (runs, items)."""

    wanted: Tensor  # the lot with ample time; under 0 where stock is more than enough
    lots: Tensor  # the lot at the line's present shortage of time, if the item is chosen
    gain: Tensor  # what a setup is expected to save, net of its cost
    chosen: Bools
    give: Tensor  # the units that each lot would gain from more time, in proportion
    drafted: Tensor  # `wanted` before the setups were chosen


class _Draft(NamedTuple):
    """The decision once its setups are chosen."""

    chosen: Bools
    lots: Floats
    gain: Floats
    free: Floats  # (runs, 1), the time left by the changeovers
    usual_time: Floats  # (runs, 1), of the mean item's demand in a period


@dataclass(frozen=True)
class Network:
    """A residual network of gated units on each item. Items meet through means, as in Deep Sets."""

    weights: Mapping[str, Tensor]
    library: ModuleType = np
    tensor: Callable[[Any], Tensor] = np.asarray
    array: Callable[[Tensor], Floats] = np.asarray
    run_by_run: bool = False  # slower, but then no run's rounding depends on the others
    # Setups are chosen on drafted lots. Where the revision adds over a period's demand to the lot
    # of an item that was left out, each further unit adds this many holding costs to its gain, and
    # the setups are chosen once more. Training leaves it at 0.
    growth_worth: float = 0.0

    def decide(self, seen: Sequence[Tensor], demand: NetDemand, line: LineData) -> Decision:
        """From the features `seen`. The highest gains get the setups, and lots are made to fit."""
        tensor, (of_items, of_line, load, left) = self.tensor, map(self.tensor, seen)
        context = self._layer("line", of_line)
        hidden = (self._layer("item", of_items) + context[:, None]).clip(min=0)
        context = context.clip(min=0)
        for block in range(DEPTH):
            hidden, context = self._block(block, hidden, context, load)
        outputs = self._layer("out", hidden)
        drafted = self._wanted(outputs, demand, left)
        useful = np.maximum(demand.need + 5 * demand.std, 0).max(axis=2) * (demand.launches > 0)
        most = np.minimum(line.max_lot, useful)
        sized = self.array(drafted).clip(0, most)
        time = (line.unit_time * demand.unit).mean(axis=1, keepdims=True)
        scale = 2 * self.library.exp(outputs[..., _SCARCITY:_EARLY].clip(-6, 6))
        gain = (
            tensor(demand.saving(sized, line) - line.setup_cost)
            + scale[..., 0] * outputs[..., _LATER_SAVING] * tensor(line.holding_cost * sized)
            - scale[..., 1]
            * outputs[..., _TIME_PRICE]
            * tensor(mean_worth(demand, line) * line.setup_time / time)
        )

        def with_setups(gains: Floats) -> Decision:
            chosen = _setups(gains, sized, line)
            free = line.capacity[:, :1] - (chosen * line.setup_time).sum(axis=1, keepdims=True)
            draft = _Draft(chosen, sized, gains, free, time)
            changes, more = self._revise(hidden, context, draft, demand, line)
            revised = outputs + changes
            wanted = self._wanted(revised, demand, left) + more
            whole = self.library.minimum(wanted.clip(min=0), tensor(most))
            instant = 1e-9 * (time + line.capacity[:, :1])
            lots, give = self._fitted(
                self._steps(whole, revised, demand), chosen * line.unit_time, free, instant
            )
            return Decision(wanted, lots, gain, chosen, give, drafted)

        first = with_setups(self.array(gain))
        if not self.growth_worth:
            return first
        growth = np.minimum(first.wanted, most) - sized - demand.unit
        raised = _raised(gain, first.chosen, self.growth_worth * line.holding_cost * growth)
        changed = (_setups(raised, sized, line) != first.chosen).any(axis=1, keepdims=True)
        return with_setups(np.where(changed, raised, gain)) if changed.any() else first

    def _revise(
        self, hidden: Tensor, context: Tensor, draft: _Draft, demand: NetDemand, line: LineData
    ) -> tuple[Tensor, Tensor]:
        """Changes to the outputs, and the units that each lot takes of the time left idle."""
        tensor, kind = self.tensor, self.array(hidden).dtype
        chosen, lots, gain, free, usual_time = draft
        time, count = chosen * line.unit_time * lots, chosen.sum(axis=1, keepdims=True)
        use = time / (free + 1e-3 * usual_time)
        idle = 1 - use.sum(axis=1, keepdims=True)
        news = np.broadcast_arrays(
            2.0 * chosen - 1,
            np.arcsinh(4 * use),
            np.arcsinh(lots / demand.unit) - 1,
            np.arcsinh(gain / mean_worth(demand, line)) / 2,
            np.arcsinh(3 * idle),
            3 * idle.clip(0),
            2 * count / np.maximum(line.setups[:, :1], 1) - 1,
        )
        hidden = hidden + self._layer("chosen", tensor(np.stack(news, 2).astype(kind)))
        shares = tensor((chosen / np.maximum(count, 1)).astype(kind))
        revised = self._layer("revised", self._block(DEPTH, hidden, context, shares)[0])
        taken = 1.1 * self._share((revised[..., -2] * shares).sum(1, keepdims=True) - 2)
        odds = self.library.exp(revised[..., -1].clip(-15, 15)) * tensor(time)
        odds = odds / (odds.sum(1, keepdims=True) + tensor(1e-9 * usual_time))
        return revised[..., :OUTPUTS], tensor(idle.clip(0) * free / line.unit_time) * taken * odds

    def _layer(self, name: str, values: Tensor) -> Tensor:
        stack = (len(values), -1) if self.run_by_run else (-1,)
        flat = values.reshape(*stack, values.shape[-1]) @ self.weights[f"{name}.weight"].T
        return (flat + self.weights[f"{name}.bias"]).reshape(*values.shape[:-1], -1)

    def _block(
        self, block: int, hidden: Tensor, context: Tensor, shares: Tensor
    ) -> tuple[Tensor, Tensor]:
        layer, width = self._layer, context.shape[1]
        pooled = self.library.hstack([context, hidden.mean(1), (shares[:, None] @ hidden)[:, 0]])
        context = context + layer(f"pooled{block}", pooled).clip(min=0)
        shared = layer(f"shared{block}", context)[:, None]
        gate = self.library.tanh(layer(f"gate{block}", hidden) + shared[..., :width])
        value = (layer(f"value{block}", hidden) + shared[..., width:]).clip(min=0)
        return hidden + layer(f"mixed{block}", gate * value), context

    def _share(self, logit: Tensor) -> Tensor:
        return (1 + self.library.tanh(logit)) / 2

    def _wanted(self, outputs: Tensor, demand: NetDemand, left: Tensor) -> Tensor:
        """A weighted mean of the lots that cover 1 to `COVERS` periods, with safety stock."""
        tensor = self.tensor
        need, std = tensor(demand.need[..., :COVERS]), tensor(demand.std[..., :COVERS])
        odds = self.library.exp(
            outputs[..., :COVERS].clip(-15, 15) - 0.7 * tensor(np.arange(COVERS))
        )
        levels = need + std * (1 + outputs[..., _SAFETY, None])
        more = outputs[..., _MORE] * (std[..., 0] + 0.1 * tensor(demand.unit))
        return (
            (odds * levels).sum(-1) / odds.sum(-1)
            + more
            + (outputs[..., _EARLY:] * left).sum(-1) / 2
        )

    def _steps(self, whole: Tensor, outputs: Tensor, demand: NetDemand) -> list[Tensor]:
        """When time is short, all lots move from one of these sizes to the next together."""
        need, std = self.tensor(demand.need[..., 0]), self.tensor(demand.std[..., 0])
        least = self.library.minimum((need + std * (1 + outputs[..., _URGENT])).clip(min=0), whole)
        shortened = least + self._share(outputs[..., _KEPT]) * (whole - least)
        return [whole, shortened, least, self._share(outputs[..., _RATIONED]) * least, 0 * least]

    def _fitted(
        self, steps: list[Tensor], use: Floats, free: Floats, instant: Floats
    ) -> tuple[Tensor, Floats]:
        """The lots and the `give` of a `Decision`. A unit takes the time `use`."""
        tensor, array, lots, give = self.tensor, self.array, steps[-1], np.zeros(use.shape)
        for upper, lower in pairwise(steps):
            taken, step = (
                (tensor(use) * own).sum(1, keepdims=True) for own in (lower, upper - lower)
            )
            made = ((tensor(free) - taken) / (step + tensor(instant))).clip(0, 1)
            lots = lots + made * (upper - lower)
            give += array(upper - lower) * ((array(made) > 0) & (array(made) < 1))
        return lots, give


def _raised(gain: Floats, chosen: Bools, bonus: Floats) -> Floats:
    """The items that were not `chosen` get a `bonus`, but never displace one that was."""
    weakest = np.where(chosen, gain, np.inf).min(axis=1, keepdims=True)
    room = weakest * np.where(weakest > 0, 0.99, 1.01) - gain
    raised: Floats = gain + ~chosen * np.maximum(np.minimum(bonus, room), 0)
    return raised


def _setups(gain: Floats, lots: Floats, line: LineData) -> Bools:
    """Those that gain or cost nothing, from the highest gain, while setups and time last."""
    asks = (lots > 0) & ((gain > 0) | (line.setup_cost + line.setup_time == 0))
    order = np.argsort(-gain, axis=1, kind="stable")
    for use, limit in ((line.setup_count, line.setups), (line.setup_time, line.capacity)):
        asks &= (sum_so_far(order, use * asks) <= limit[:, :1]) | (use == 0)
    chosen: Bools = asks
    return chosen
