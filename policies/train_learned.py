"""Train the network of the built-in policy `learned` on random lines. It needs PyTorch.

    python policies/train_learned.py --seed 0 --out weights.json

It is an actor-critic method. The network runs new lines, and item_critic.py works out from those
runs what its lots and setups are worth. In fine-tuning, pathwise.py corrects that with gradients
through the runs. Then evolution.py fits how much to build ahead in the time that the network leaves
idle. No policy is imitated, and no bundled line is seen.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import item_critic as critic
import numpy as np
import torch
from evolution import fit_anticipation
from experience import RUNS, Corrector, Lines, Replay, States, training_lines
from item_critic import Array
from pathwise import corrections
from soap import Soap
from traced import tensor

from simsc import Scenario
from simsc.planning.learned.features import mean_worth
from simsc.planning.learned.network import Network, layer_shapes
from simsc.planning.learned.weights import Weights, measures, write_weights

STEPS, WIDTH, RATE = 40_000, 96, 0.002
FINE_STEPS, FINE_RATE, FINE_RUNS = 3500, 0.0005, 2
LATER_STEPS = 1500  # of the evolution strategy
GROWTH_WORTH = 0.2  # of `Network`; the best of a few values on 147 further train lines
ITEMS = (2, 4, 6, 9, 13, 18, 24, 32)  # the steps take them in turn
# A row is one item in one state. Each is used about once, since new lines teach more than old.
ROWS, NEW_ROWS, KEPT_ROWS = 2500, 15_000, 75_000
_SAVE_EVERY = 2000


def array(values: Any) -> Array:
    return values.detach().numpy()


def loss_on(weights: dict[str, Any], states: States) -> Any:
    """Lots follow the slope of the critic's cost. The gains of setups are fitted to its own."""
    seen, demand, line, curves, weight, correction = states
    decision = Network(weights, torch, tensor, array).decide(seen, demand, line)
    lots, wanted = array(decision.lots), array(decision.wanted)
    marginal, gain, price = critic.appraise(curves, demand, line, decision._replace(lots=lots))
    slope = critic.regret_slope(curves, line, lots, price)
    # Time that one lot takes is missed by the others. The slope is a mean on the way to the best
    # lot, so it takes half. The gains take less still, since noise upsets their ranking.
    shift = decision.give * decision.chosen
    worth, time = ((shift * own).sum(axis=1, keepdims=True) for own in (correction, line.unit_time))
    net = correction - line.unit_time * worth / (time + 1e-30)
    marginal, slope, gain = marginal + correction, slope + 0.5 * net, gain - 0.3 * net * lots
    slope *= np.where(slope > 0, wanted > 0, wanted < line.max_lot)
    sizing = tensor(marginal * decision.chosen) * decision.lots + tensor(slope) * decision.wanted
    usual = tensor(0.5 * mean_worth(demand, line) + 0.25 / weight / lots.shape[1])
    miss = torch.asinh(decision.gain / usual) - torch.asinh(tensor(gain) / usual)
    # The setups are chosen on the drafted lots, so those must stay near the revised ones.
    drift = torch.asinh((decision.drafted - decision.wanted.detach()) / tensor(demand.unit))
    sizing = sizing + tensor(0.05 * line.holding_cost * demand.unit) * drift**2
    return (tensor(weight) * (sizing + usual * miss**2 / 2)).sum(1).mean()


def new_lines(items: int, rng: np.random.Generator) -> list[Scenario]:
    states = _states_in(NEW_ROWS, items)
    return training_lines(items, lambda periods: states // (RUNS * periods), 0.5, rng)


def _states_in(rows: int, items: int) -> int:
    return rows // max(items, 12)


def initial_weights(rng: np.random.Generator) -> dict[str, Array]:
    weights: dict[str, Array] = {}
    for name, shape in layer_shapes(WIDTH).items():
        size = 0.0 if name in ("out", "revised") else 0.6 / np.sqrt(shape[1])
        weights |= {
            f"{name}.weight": rng.normal(0, size, shape),
            f"{name}.bias": np.zeros(shape[0]),
        }
    return weights


def train(seed: int, steps: int) -> Iterator[Weights]:
    """The weights now and then."""
    rng = np.random.default_rng(seed)
    for trained in _descend(initial_weights(rng), rng, steps, RATE):
        yield trained._replace(training={"seed": seed} | trained.training)


def fine_tuned(trained: Weights, seed: int, run: int, steps: int) -> Weights:
    start = {name: own.round(4) for name, own in trained.layers.items()}  # as they are stored
    *_, last = _descend(start, np.random.default_rng([seed, 2, run]), steps, FINE_RATE, corrections)
    return last


def averaged(trained: Weights, tuned: list[Weights]) -> Weights:
    """The errors of these networks differ, so they partly cancel (Wortsman and others, 2022)."""
    each = [trained, *tuned]
    layers = {key: np.mean([own.layers[key].round(4) for own in each], 0) for key in trained.layers}
    lines, steps = sum(own.training["lines"] for own in each), tuned[0].training["steps"]
    training = trained.training | {"lines": lines, "fine_steps": steps}
    return trained._replace(layers=layers, training=training)


def _descend(
    start: dict[str, Array],
    rng: np.random.Generator,
    steps: int,
    rate: float,
    corrector: Corrector | None = None,
) -> Iterator[Weights]:
    torch.set_num_threads(1)
    weights = {name: tensor(own).requires_grad_() for name, own in start.items()}
    replays, met, count, usual_norm = dict[int, Replay](), [], 0, np.inf
    layers = [Soap(weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in layer_shapes(WIDTH)]
    now = {name: array(own) for name, own in weights.items()}  # views
    for step in range(steps):
        turn, place = divmod(step, len(ITEMS))
        items = ITEMS[place]
        if not turn or (turn + place) % (NEW_ROWS // ROWS) == 0:
            lines = new_lines(items, rng)
            replays.setdefault(items, Replay(_states_in(KEPT_ROWS, items)))
            replays[items].add(Lines(lines, rng).experience(now, corrector))
            met.append(measures(lines[0]))
            count += len(lines)
        loss_on(weights, replays[items].sample(_states_in(ROWS, items), rng)).backward()
        norm = float(torch.nn.utils.clip_grad_norm_(weights.values(), 2 * usual_norm))
        if np.isfinite(norm):
            usual_norm = 0.95 * usual_norm + 0.05 * min(norm, 2 * usual_norm) if step else norm
            for layer in layers:
                layer.step(rate * min((step + 1) / 100, 1 - step / steps))
        for own in weights.values():
            own.grad = None
        if (done := step + 1) % _SAVE_EVERY == 0 or done == steps:
            found = {name: [own[name] for own in met] for name in met[0]}
            ranges = {name: (min(own), max(own)) for name, own in found.items()}
            training = {"steps": done, "lines": count}
            yield Weights({name: own.astype(float) for name, own in now.items()}, ranges, training)


def anticipating(trained: Weights, seed: int, steps: int) -> Weights:
    *_, fitted = fit_anticipation(trained.layers, seed, steps)
    training = trained.training | {"later_steps": steps}
    return trained._replace(anticipation=fitted, growth_worth=GROWTH_WORTH, training=training)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the network of the policy learned.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--fine-steps", type=int, default=FINE_STEPS)
    parser.add_argument("--later-steps", type=int, default=LATER_STEPS)
    parser.add_argument("--out", type=Path, default=Path("weights.json"))
    asked = parser.parse_args()
    if not asked.out.parent.is_dir() or asked.out.is_dir():
        parser.error(f"--out {asked.out}: give a file in a folder that exists.")
    if asked.seed < 0 or min(asked.steps, asked.fine_steps, asked.later_steps) < 1:
        parser.error("Give a --seed of at least 0, and numbers of steps of at least 1.")
    for trained in train(asked.seed, asked.steps):
        write_weights(trained, asked.out)
        print(f"The weights after {trained.training['steps']:,} steps are saved.", flush=True)
    tuned = [fine_tuned(trained, asked.seed, run, asked.fine_steps) for run in range(FINE_RUNS)]
    write_weights(trained := averaged(trained, tuned), asked.out)
    print("The fine-tuned weights are saved.", flush=True)
    write_weights(anticipating(trained, asked.seed, asked.later_steps), asked.out)
    print("The weights are saved, with those for building ahead.")
