"""The file of a network's weights, with the range of the lines that it was trained on."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simsc.model.arrays import Floats, frozen
from simsc.model.errors import InputError
from simsc.planning.learned.network import layer_shapes

FORMAT = 2  # format 1 is that of policies/ppo.py
BUNDLED = Path(__file__).with_name("weights.json")


class Weights(NamedTuple):
    layers: dict[str, Floats]
    ranges: dict[str, tuple[float, float]]  # of the measures in `coverage`
    training: dict[str, Any]  # its seed and steps


def read_weights(path: str | os.PathLike[str] | None) -> Weights:
    """By default the bundled ones."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise InputError(f"weights is {path!r:.60}. Give a file that train_learned.py wrote.")
    return _bundled() if path is None else _read(Path(path).expanduser())


def write_weights(weights: Weights, path: Path) -> None:
    layers = {name: values.round(4).tolist() for name, values in weights.layers.items()}
    saved = {"format": FORMAT, "training": weights.training, "ranges": weights.ranges}
    draft = path.with_name(f"{path.name}.writing")  # a full disk must not cut earlier weights
    draft.write_text(json.dumps(saved | {"weights": layers}, separators=(",", ":")) + "\n", "utf-8")
    draft.replace(path)


@cache
def _bundled() -> Weights:
    return _read(BUNDLED)


def _read(path: Path) -> Weights:
    mend = "Give a file that policies/train_learned.py wrote."
    try:
        saved = json.loads(path.read_bytes())
        if (found := saved["format"]) != FORMAT:
            mend = f"Run it as policies/ppo.py:ppo:weights={path}." if found == 1 else mend
            raise ValueError(f"its format is {found!r:.20}, and learned reads {FORMAT}")
        width, revising = len(saved["weights"]["item.bias"]), "chosen.bias" in saved["weights"]
        layers, shapes = {}, layer_shapes(width, revising)
        for name, shape in shapes.items():
            for key, own in ((f"{name}.weight", shape), (f"{name}.bias", shape[:1])):
                layers[key] = frozen(np.array(saved["weights"][key], dtype=float))
                if layers[key].shape != own or not (np.abs(layers[key]) < 1e3).all():
                    raise ValueError(f"{key} must be {own} numbers, each under 1,000 in size")
        ranges = {name: (float(low), float(high)) for name, (low, high) in saved["ranges"].items()}
        return Weights(layers, ranges, dict(saved["training"]))
    except KeyError as error:
        raise InputError(f"{path} cannot be read: it has no {error}. {mend}") from error
    except (OSError, ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"{path} cannot be read: {error}. {mend}") from error
