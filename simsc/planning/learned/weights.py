"""The file of a network's weights, with the range of the lines that it was trained on."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simsc.planning.learned.anticipation import TRAITS, Factors
from simsc.planning.learned.network import DEPTH, layer_shapes
from simsc.plant.arrays import Floats, frozen
from simsc.plant.errors import InputError

FORMAT = 3  # format 1 is that of policies/ppo.py, and format 2 is brought up to date
BUNDLED = Path(__file__).with_name("weights.json")


class Weights(NamedTuple):
    layers: dict[str, Floats]
    ranges: dict[str, tuple[float, float]]  # of the measures in `coverage`
    training: dict[str, Any]  # its seed and steps
    anticipation: Floats | None = None  # (factors, traits); without them nothing is added to lots
    growth_worth: float = 0.0  # as in `Network`
    rollout: bool = False  # the default of the policy's option


def read_weights(path: str | os.PathLike[str] | None) -> Weights:
    """By default the bundled ones."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise InputError(f"weights is {path!r:.60}. Give a file that train_learned.py wrote.")
    return _bundled() if path is None else _read(Path(path).expanduser())


def write_weights(weights: Weights, path: Path) -> None:
    layers = {name: values.round(4).tolist() for name, values in weights.layers.items()}
    saved = {"format": FORMAT, "training": weights.training, "ranges": weights.ranges}
    if weights.anticipation is not None:
        layers["anticipation"] = weights.anticipation.round(4).tolist()
    if weights.growth_worth:
        layers["growth_worth"] = weights.growth_worth
    if weights.rollout:
        saved["rollout"] = True
    draft = path.with_name(f"{path.name}.writing")  # a full disk must not cut earlier weights
    draft.write_text(json.dumps(saved | {"weights": layers}, separators=(",", ":")) + "\n", "utf-8")
    draft.replace(path)


@cache
def _bundled() -> Weights:
    return _read(BUNDLED)


def _from_format_2(
    layers: dict[str, Floats], shapes: dict[str, tuple[int, int]]
) -> dict[str, Floats]:
    """The same policy. It gives no weight to the backward passes, and may lack the last block."""
    for name in ("item.weight", "line.weight"):
        layers[name] = np.pad(layers[name], ((0, 0), (0, 12)))
    for name in layers.keys() & {"out.weight", "out.bias", "revised.weight", "revised.bias"}:
        layers[name] = np.insert(layers[name], [15] * 5, 0, axis=0)
    if "chosen.bias" not in layers:
        for name, shape in shapes.items():
            if name in ("chosen", "revised") or name.endswith(str(DEPTH)):
                layers |= {f"{name}.weight": np.zeros(shape), f"{name}.bias": np.zeros(shape[0])}
        layers["revised.bias"][-2] = -100  # it takes no idle time
    return layers


def _read(path: Path) -> Weights:
    mend = "Give a file that policies/train_learned.py wrote."
    try:
        saved = json.loads(path.read_bytes())
        if (found := saved["format"]) not in (2, FORMAT):
            mend = f"Run it as policies/ppo.py:ppo:weights={path}." if found == 1 else mend
            raise ValueError(f"its format is {found!r:.20}, and learned reads 2 and {FORMAT}")
        layers = {key: np.array(own, dtype=float) for key, own in saved["weights"].items()}
        shapes = layer_shapes(len(layers["item.bias"]))
        layers = _from_format_2(layers, shapes) if found == 2 else layers
        wanted: dict[str, tuple[int, ...]] = {}
        for name, shape in shapes.items():
            wanted |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        if "anticipation" in layers:
            wanted["anticipation"] = len(Factors._fields), TRAITS
        layers.setdefault("growth_worth", np.zeros(()))
        wanted["growth_worth"] = ()
        for key, own in wanted.items():
            if layers[key].shape != own or not (np.abs(layers[key]) < 1e3).all():
                what = f"{own} numbers, each" if own else "a number"
                raise ValueError(f"{key} must be {what} under 1,000 in size")
        layers = {key: frozen(layers[key]) for key in wanted}
        anticipation, worth = layers.pop("anticipation", None), float(layers.pop("growth_worth"))
        ranges = {name: (float(low), float(high)) for name, (low, high) in saved["ranges"].items()}
        if not isinstance(rollout := saved.get("rollout", False), bool):
            raise ValueError("rollout must be true or false")
        return Weights(layers, ranges, dict(saved["training"]), anticipation, worth, rollout)
    except KeyError as error:
        raise InputError(f"{path} cannot be read: it has no {error}. {mend}") from error
    except (
        OSError,
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise InputError(f"{path} cannot be read: {error}. {mend}") from error
