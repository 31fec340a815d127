"""The speed of the engines and environments, over that of a release, measured in turns.

python benchmarks/against_release.py 1bf1a0c
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import gymnasium
import numpy as np

import simsc
from simsc.sim.engines import run_batch

ROOT, ROUNDS, SECONDS = Path(__file__).parents[1], 15, 0.4


def jobs():
    """Through names that both versions have."""
    line = simsc.load("line-0")
    policy, paths = simsc.make_policy("cover-size", line), line.sample_demand(400)
    single = gymnasium.make("simsc/Planning-v0", scenario=line)
    vector = gymnasium.make_vec("simsc/Planning-v0", 1024, scenario=line)
    actions = np.random.default_rng(0).uniform(-1, 1, (len(line.periods), 1024, len(line.items)))

    def episodes():
        for _ in range(15):  # the demand of this many is drawn at once
            vector.reset()
            for own in actions:
                vector.step(own)

    return {
        "SimPy model": lambda: simsc.simulate(line, policy),
        "batched engine": lambda: run_batch(line, policy, paths),
        "single environment": lambda: [single.reset(), *map(single.step, actions[:, 0])],
        "1,024 copies": episodes,
    }


def serve():
    """For each job's name that arrives, print its calls in a second of processor time."""
    known = jobs()
    print(json.dumps(list(known)), flush=True)
    for name in sys.stdin:
        job, calls = known[name.strip()], 0
        job()
        start = process_time()
        while process_time() - start < SECONDS:
            job()
            calls += 1
        print(calls / (process_time() - start), flush=True)


def start(folder):
    variables = os.environ | {"PYTHONPATH": str(folder), "PYTHONWARNINGS": "ignore"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__], env=variables, **pipes)


def rate(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(release):
    from common import print_header, print_machine, print_row, unpack

    print_machine()
    print_header("on line-0", f"speed over {release}'s", "quartiles")
    with (
        tempfile.TemporaryDirectory() as folder,
        start(unpack(release, Path(folder))) as old,
        start(ROOT) as new,
    ):
        names, _ = (json.loads(server.stdout.readline()) for server in (old, new))
        for name in names:
            ratios = [rate(new, name) / rate(old, name) for _ in range(ROUNDS)]
            low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
            print_row([name, f"{median:.2f}", f"{low:.2f} to {high:.2f}"])


main(sys.argv[1]) if sys.argv[1:] else serve()
