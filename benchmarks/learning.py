"""Train policies/ppo.py on line-3 with three seeds, and judge it against the built-in policies.

It writes results/ppo/seed-N.json unless they are there, and the learning curve.
"""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import UNTRAINED, print_header, print_machine, print_row, timed

import simsc
from simsc.experiments.statistics import saving
from simsc.report.style import COLOURS, amounts, new_plot

ROOT = Path(__file__).parents[1]
FILES = [ROOT / f"results/ppo/seed-{seed}.json" for seed in range(3)]
TUNING_SEED, RUNS = 1, 100


def best_tuned(line):
    """The cover-size rule at its least cost over all its options, on paths of its own."""
    grid = itertools.product(
        np.arange(0.5, 4.1, 0.25), (0.8, 0.9, 1, 1.1, 1.2, 1.4), ("cost", "service"), (True, False)
    )
    specs = [f"cover-size:z={z},scale={s},urgency={u},build_ahead={b}" for z, s, u, b in grid]
    summary = simsc.compare(line, specs, runs=500, seed=TUNING_SEED, jobs=1).summary
    return summary["policy"][summary["cost"].idxmin()]


def draw_curve(costs):
    figure, axes = new_plot("Steps of training", "Cost over the horizon, with exploration", 3.4)
    for file, colour in zip(FILES, COLOURS, strict=False):
        saved = json.loads(file.read_text())
        curve = saved["training_costs"]
        steps = np.linspace(0, saved["training"]["steps"], len(curve))
        axes.plot(steps, curve, color=colour, lw=1, label=file.stem.replace("-", " "))
    for (name, cost), style in zip(costs.items(), ("--", "-.", ":"), strict=True):
        axes.axhline(cost, color="black", linestyle=style, lw=1, label=name)
    axes.set_ylim(0.9 * min(costs.values()), 1.4 * max(costs.values()))
    axes.xaxis.set_major_formatter(amounts())
    axes.yaxis.set_major_formatter(amounts())
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(FILES[0].with_name("learning.png"), dpi=100)


print_machine()
FILES[0].parent.mkdir(parents=True, exist_ok=True)
for seed, file in enumerate(FILES):
    if file.exists():
        continue
    words = [sys.executable, ROOT / "policies/train_ppo.py", "--seed", str(seed), "--out", file]
    print(f"Seed {seed}: {timed(subprocess.check_call, words)[1] / 60:.1f} minutes", flush=True)

line = simsc.load("line-3")
print("Best-tuned:", tuned := best_tuned(line), "\n")
policies = {
    f"ppo, seed {n}": f"{ROOT}/policies/ppo.py:ppo:weights={f}" for n, f in enumerate(FILES)
}
policies |= {"cover-size, tuned": tuned} | {name: name for name in UNTRAINED}
result = simsc.compare(line, policies, runs=RUNS, solver="highs")
costs = {name: own.to_numpy() for name, own in result.runs.groupby("policy")["cost"]}
rivals = ("cover-size, tuned", "two-stage", "priced")
print_header("policy", "cost", "service", *(f"against {name}" for name in rivals))
for row in result.summary.sort_values("cost").itertuples():
    gains = (saving(costs[row.policy], costs[name]) for name in rivals)
    extra = (f"{-mean:+.1%} ± {100 * (high - mean):.1f}" for mean, _, high in gains)
    print_row([row.policy, f"{row.cost:,.0f}", f"{row.fifo_fill_rate:.1%}", *extra])
draw_curve({name: costs[name].mean() for name in rivals})
