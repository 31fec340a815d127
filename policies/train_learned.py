"""Train the network of the built-in policy `learned` on random lines. It needs PyTorch.

    python policies/train_learned.py --seed 0 --out weights.json

It is an actor-critic method. The network runs new lines, and item_critic.py works out from those
runs what its lots and setups are worth. No policy is imitated, and no bundled line is seen.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import item_critic as critic
import numpy as np
import torch
from experience import RUNS, Lines, Replay, States
from item_critic import Array
from soap import Soap

from simsc import Scenario, random_line
from simsc.envs.draws import FIRST_DRAWN_SEED
from simsc.planning.learned.coverage import measures
from simsc.planning.learned.inputs import mean_worth
from simsc.planning.learned.network import Network, layer_shapes
from simsc.planning.learned.weights import Weights, write_weights

STEPS, LATER_STEPS = 38_000, 4000  # the layers that revise lots join in for the later ones
WIDTH = 64
RATE, LATER_RATE = 0.003, 0.0015
ITEMS = (2, 4, 6, 9, 13, 18, 24, 32)  # the steps take them in turn
# A row is one item in one state. Each is used about once, since new lines teach more than old.
ROWS, NEW_ROWS, KEPT_ROWS = 2500, 15_000, 75_000
_SAVE_EVERY = 2000


def tensor(values: Array) -> Any:
    return torch.from_numpy(np.ascontiguousarray(values, dtype=np.float32))


def array(values: Any) -> Array:
    return values.detach().numpy()


def loss_on(weights: dict[str, Any], states: States) -> Any:
    """Lots follow the slope of the critic's cost. The gains of setups are fitted to its own."""
    seen, demand, line, curves, weight = states
    decision = Network(weights, torch, tensor, array).decide(seen, demand, line)
    lots, wanted = array(decision.lots), array(decision.wanted)
    marginal, gain, price = critic.appraise(curves, demand, line, decision._replace(lots=lots))
    slope = critic.regret_slope(curves, line, lots, price)
    slope *= np.where(slope > 0, wanted > 0, wanted < line.max_lot)
    sizing = tensor(marginal * decision.chosen) * decision.lots + tensor(slope) * decision.wanted
    usual = tensor(0.5 * mean_worth(demand, line) + 0.25 / weight / lots.shape[1])
    miss = torch.asinh(decision.gain / usual) - torch.asinh(tensor(gain) / usual)
    return (tensor(weight) * (sizing + usual * miss**2 / 2)).sum(1).mean()


def new_lines(items: int, rng: np.random.Generator) -> list[Scenario]:
    periods = int(rng.choice([13, int(rng.integers(6, 27))]))
    seeds = rng.integers(FIRST_DRAWN_SEED, 2**62, _states_in(NEW_ROWS, items) // (RUNS * periods))
    return [random_line(seed, items=items, periods=periods) for seed in seeds.tolist()]


def _states_in(rows: int, items: int) -> int:
    return rows // max(items, 12)


def initial_weights(rng: np.random.Generator, start: Weights | None) -> dict[str, Any]:
    weights: dict[str, Array] = {}
    for name, shape in layer_shapes(WIDTH, revising=start is not None).items():
        size = 0.0 if name in ("out", "revised") else 0.6 / np.sqrt(shape[1])
        weights |= {
            f"{name}.weight": rng.normal(0, size, shape),
            f"{name}.bias": np.zeros(shape[0]),
        }
    weights |= {} if start is None else {name: own.round(4) for name, own in start.layers.items()}
    return {name: tensor(own).requires_grad_() for name, own in weights.items()}


def train(seed: int, steps: int, start: Weights | None = None) -> Iterator[Weights]:
    """The weights now and then. With those at the `start`, the layers that revise lots join in."""
    torch.set_num_threads(1)
    rng = np.random.default_rng([seed, 1] if start else seed)
    before = start or Weights({}, {}, {"steps": 0, "lines": 0})
    replays, met, count = dict[int, Replay](), [], before.training["lines"]
    weights, usual_norm = initial_weights(rng, start), np.inf
    layers = [
        Soap(weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in layer_shapes(WIDTH, bool(start))
    ]
    now = {name: array(own) for name, own in weights.items()}  # views
    for step in range(steps):
        turn, place = divmod(step, len(ITEMS))
        items = ITEMS[place]
        if not turn or (turn + place) % (NEW_ROWS // ROWS) == 0:
            lines = new_lines(items, rng)
            replays.setdefault(items, Replay(_states_in(KEPT_ROWS, items)))
            replays[items].add(Lines(lines, rng).experience(now))
            met.append(measures(lines[0]))
            count += len(lines)
        loss_on(weights, replays[items].sample(_states_in(ROWS, items), rng)).backward()
        norm = float(torch.nn.utils.clip_grad_norm_(weights.values(), 2 * usual_norm))
        if np.isfinite(norm):
            usual_norm = 0.95 * usual_norm + 0.05 * min(norm, 2 * usual_norm) if step else norm
            for layer in layers:
                layer.step(
                    (LATER_RATE if start else RATE)
                    * min((step + 1) / 100, 1, 1.25 * (1 - step / steps))
                )
        for own in weights.values():
            own.grad = None
        if (done := step + 1) % _SAVE_EVERY == 0 or done == steps:
            found = {
                name: [own[name] for own in met] + list(before.ranges.get(name, ()))
                for name in met[0]
            }
            ranges = {name: (min(own), max(own)) for name, own in found.items()}
            training = {"seed": seed, "steps": before.training["steps"] + done, "lines": count}
            yield Weights({name: own.astype(float) for name, own in now.items()}, ranges, training)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the network of the policy learned.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--later-steps", type=int, default=LATER_STEPS)
    parser.add_argument("--out", type=Path, default=Path("weights.json"))
    asked = parser.parse_args()
    if not asked.out.parent.is_dir() or asked.out.is_dir():
        parser.error(f"--out {asked.out}: give a file in a folder that exists.")
    if asked.seed < 0 or min(asked.steps, asked.later_steps) < 1:
        parser.error("Give a --seed of at least 0, and --steps and --later-steps of at least 1.")
    trained = None
    for steps in (asked.steps, asked.later_steps):
        start = trained
        for trained in train(asked.seed, steps, start):
            write_weights(trained, asked.out)
            print(f"The weights after {trained.training['steps']:,} steps are saved.", flush=True)
