"""A policy trained with PPO on line-3, which runs on NumPy alone. train_ppo.py is its recipe.

    simsc compare line-3 --policy policies/ppo.py:ppo --policy cover-size

One small network judges every item, so it runs on any single line. For each item it says how much
a setup is wanted, and the stock to make up to. Quantities are in periods of the item's mean demand.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import simsc

Array = NDArray[Any]
WEIGHTS = Path(__file__).with_name("ppo.json")
FORMAT = 1
LOOKAHEAD = 6
FEATURES = 22
SHAPES = {"own": (48, FEATURES), "mixed": (48, 48), "pooled": (48, 48), "out": (2, 48)}
PLANT_RULES = {"capacity", "max_setups"}  # those of line-3, on which it was trained


class View:
    """A batch of observations, item by item."""

    def __init__(self, spaces: simsc.ItemSpaces, observations: dict[str, Array]) -> None:
        named = spaces.named(observations).items()
        self._parts = parts = {name: own / np.maximum(1 - np.abs(own), 1e-6) for name, own in named}
        # From here on, the periods ahead come before the items, and setups are counted.
        for name in ("demand", "demand_std"):
            parts[name] = parts[name].swapaxes(1, 2)
        parts["capacity"] = parts["capacity"][..., None]
        parts["setups"] = parts["setups"][..., None] * parts["stock"].shape[1]
        self._stock, self._demand = parts["stock"], parts["demand"]
        self._std = np.maximum(parts["demand_std"], 0.02)
        self._lack = np.clip((self._demand[:, 0] - self._stock) / self._std[:, 0], -8, 8)

    def features(self) -> Array:
        """(runs, items, FEATURES)."""
        parts, stock, demand, std = self._parts, self._stock, self._demand, self._std
        short, load = demand.cumsum(axis=1) - stock[:, None], parts["load"]
        work = (np.maximum(short, 0) * load[:, None]).sum(axis=2)  # of the line, by each period
        spare = (parts["capacity"][:, :, 0].cumsum(axis=1) - work)[:, :, None]
        due = (short[:, :2] + std[:, :2] > 0).sum(axis=2) / np.maximum(parts["setups"][:, 0], 1)
        columns = [
            stock / 2,
            *demand[:, :4].swapaxes(0, 1),
            std[:, 0],
            self._lack / 3,
            short[:, 1] / np.hypot(std[:, 0], std[:, 1]) / 4,
            short[:, 2] / 2,
            (parts["demand_left"] - stock) / 6,
            np.log(parts["holding_cost"] + 0.01) / 2,
            np.log((parts["backorder_cost"] + 0.01) / (parts["holding_cost"] + 0.01)) / 3,
            load * 10,
            parts["periods_left"] / 13,
            np.maximum(2 - parts["periods_left"], 0),
            np.maximum(4 - parts["periods_left"], 0) / 3,
            spare[:, 0],
            spare[:, 1],
            spare[:, 2:].min(axis=1),
            due[:, [0]],
            due[:, [1]] / 2,
            parts["setups"][:, 0] / stock.shape[1],
        ]
        features: Array = np.stack(np.broadcast_arrays(*columns), axis=-1).clip(-4, 4)
        return features.astype(np.float32)

    def actions(self, outputs: Array) -> Array:
        """From `outputs` (runs, items, 2). At zero they give a plain reorder rule."""
        parts, demand = self._parts, self._demand
        wish = outputs[..., 0] + (np.minimum(self._lack, 3) + 1.5) / 2
        cover = wish.shape[1] / np.maximum(parts["setups"][:, :1], 1)  # if items took turns
        covered = (demand * np.clip(cover - np.arange(LOOKAHEAD)[:, None], 0, 1)).sum(axis=1)
        level = covered + self._std[:, 0] + outputs[..., 1]
        lots = np.clip(level - self._stock, 0, parts["max_lot"]) * (wish > 0)
        rank = np.argsort(np.argsort(-np.where(lots > 0, wish, -np.inf), axis=1), axis=1)
        lots *= rank < np.round(parts["setups"][:, 0])
        sizes = np.log1p(lots) / np.maximum(np.log1p(parts["max_lot"]), 1e-9)
        return np.where(lots > 0, sizes, -1)


def forward(weights: dict[str, Array], features: Array) -> Array:
    """Each item's own layer, mixed with the mean of all items' layers."""

    def layer(name: str, values: Array) -> Array:
        result: Array = values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
        return result

    own = np.tanh(layer("own", features))
    pooled = layer("pooled", own.mean(axis=1, keepdims=True))
    return layer("out", np.tanh(layer("mixed", own) + pooled))


def read_weights(path: Path) -> dict[str, Array]:
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != FORMAT:
            raise ValueError(f"its format is {saved['format']!r}, and this one reads {FORMAT}")
        weights = {}
        for name, shape in SHAPES.items():
            for key, own in ((f"{name}.weight", shape), (f"{name}.bias", shape[:1])):
                weights[key] = np.array(saved["weights"][key], dtype=float).reshape(own)
                if not np.isfinite(weights[key]).all():
                    raise ValueError(f"{key} is not finite")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise simsc.InputError(
            f"{path} cannot be read ({error}). Give a file that train_ppo.py wrote."
        ) from error
    return weights


def require_one_line(scenario: simsc.Scenario) -> None:
    if len(scenario.lines) != 1 or not scenario.assigned.all():
        raise simsc.InputError(
            f"This network is for one line that makes every item, and {scenario.name} has "
            f"{len(scenario.lines)} lines and {scenario.assigned.sum()} routes. Use another policy."
        )


def ppo(
    scenario: simsc.Scenario, *, weights: str | None = None, safety: float = 0.0
) -> simsc.Policy:
    require_one_line(scenario)
    return policy_with(read_weights(Path(weights or WEIGHTS)), scenario, safety)


def policy_with(
    layers: dict[str, Array], scenario: simsc.Scenario, safety: float = 0.0
) -> simsc.Policy:
    spaces = simsc.ItemSpaces(scenario, LOOKAHEAD)

    def agent(observations: dict[str, Array]) -> Array:
        view = View(spaces, observations)
        return view.actions(forward(layers, view.features()))

    make = simsc.as_policy(agent, batched=True, lookahead=LOOKAHEAD, rules=())
    policy = make(scenario, safety=safety)
    policy.plant_rules = PLANT_RULES  # type: ignore[attr-defined]
    return policy
