"""The CPU time of the engines, as a ratio to that of an earlier commit: `engine_speed.py COMMIT`.

Each version waits in a process of its own, and the two take short jobs in turns, so that other
work on the machine slows both alike. The scenario is line-3, which has none of the optional rules.
"""

import os
import sys
import warnings
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import simsc

TURNS = 100
_STARTS = 4  # of the two processes, since each start has its own luck with memory


def jobs():
    """Each returns a cost, which shows whether the two versions do the same work."""
    import gymnasium

    line = simsc.load("line-3")
    rule, priced = (simsc.make_policy(name, line) for name in ("cover-size", "priced"))
    env = gymnasium.make("simsc/Planning-v1", scenario="line-3").unwrapped
    env.action_space.seed(0)
    action = env.action_space.sample()

    def batched(policy, runs):
        return simsc.compare(line, [policy], runs, jobs=1, tune=False).summary["cost"][0]

    def episode(seed):
        env.reset(seed=seed)
        return -sum(env.step(action)[1] for _ in line.periods)

    def simulated(seed):
        return simsc.simulate(line, rule, seed=seed).kpis["cost"]

    return {
        "cover-size, batched": lambda: batched("cover-size", 3000),
        "priced, batched": lambda: batched(priced, 200),
        "cover-size in SimPy": lambda: sum(map(simulated, range(10))),
        "the environment": lambda: sum(map(episode, range(40))),
    }


def serve():
    """Name the jobs. Then do each one that is asked for, and answer with its time and its cost."""
    warnings.simplefilter("ignore")
    known = jobs()
    print(*known, sep="\t", flush=True)
    for name in sys.stdin:
        start, cost = process_time(), known[name.strip()]()
        print(process_time() - start, cost, flush=True)


def started(code):
    settings = os.environ | {"PYTHONPATH": str(code), "OMP_NUM_THREADS": "1"}
    return Popen(
        [sys.executable, __file__, "--serve"], stdin=PIPE, stdout=PIPE, env=settings, text=True
    )


def asked(worker, name):
    print(name, file=worker.stdin, flush=True)
    return [float(own) for own in worker.stdout.readline().split()]


def in_turns(earlier, present):
    """Each job's name, with the ratios of the time and the cost in one pair of turns."""
    with started(earlier) as old, started(present) as new:
        names, _ = (own.stdout.readline().strip().split("\t") for own in (old, new))
        for name in names:
            for turn in range(1 + TURNS // _STARTS):
                answers = {own: asked(own, name) for own in (old, new)[:: (-1) ** turn]}
                if turn:  # the first one compiles
                    yield name, np.divide(answers[new], answers[old])


def main(commit):
    from common import ROOT, print_header, print_machine, print_row, unpack

    ratios = {}
    with TemporaryDirectory() as folder:
        earlier = unpack(commit, Path(folder))
        for _ in range(_STARTS):
            for name, pair in in_turns(earlier, ROOT):
                ratios.setdefault(name, []).append(pair)
    print_machine()
    print_header("job", f"time over that of {commit}, median", "quartiles", "ratio of the costs")
    for name, pairs in ratios.items():
        times, costs = np.transpose(pairs)
        low, median, high = np.percentile(times, [25, 50, 75])
        print_row([name, f"{median:.3f}", f"{low:.2f} to {high:.2f}", f"{costs.mean():.9f}"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    serve() if sys.argv[1] == "--serve" else main(sys.argv[1])
