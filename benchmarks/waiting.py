"""The wall time of whole commands, as a share of a release's, measured in turns.

    python benchmarks/waiting.py 1bf1a0c VN2_FOLDER [JOB ...]

The jobs are first, compare, frontier, large, grid and scale. The grid is a third of chapter 7's:
each line meets each volatility and service level once. `--whole-grid` takes most of an hour.
The two longest jobs get one round. The grid's costs are compared too.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, peak_memory, print_header, print_machine, print_row, timed, unpack

from simsc.io.scenarios.building import build_scenario
from simsc.io.scenarios.saving import save_scenario

COMMANDS = {
    "first": "plan line-3",
    "compare": "compare line-3 --jobs 2 {untuned}",
    "frontier": "frontier line-3 --policy priced --policy cover-size",
    "large": "plan products.csv --capacity 3500 --max-setups 100",
    "grid": "study grid-{name}.toml --out grid-{name}",
}
WARM_UP = "compare line-3 --runs 2", "compare line-6 --runs 2 --policy priced --policy two-stage"


def seconds(source, cache, command, folder):
    variables = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # pip writes the bytecode as it installs
    options = {"cwd": folder, "env": variables, "check": True, "capture_output": True}
    return timed(subprocess.run, [sys.executable, "-m", "simsc", *command.split()], **options)[1]


def write_inputs(folder, vn2, whole_grid):
    sales = pd.read_csv(vn2 / "history.csv", index_col=0).iloc[:, -52:]
    products = sales.groupby(sales.index.str.extract(r"(P\d+)")[0].values).sum()
    products.to_csv(folder / "products.csv", index_label="item")
    grid = (ROOT / "benchmarks" / "chapter_7.toml").read_text()
    if not whole_grid:
        (whole,), grid = tomllib.loads(grid)["compare"], "format = 1\n"
        for (at, line), step in product(enumerate(whole["scenario"]), range(3)):
            own = {"scenario": line, "volatility": whole["volatility"][step]}
            own["service_level"] = whole["service_level"][(at + step) % 3]
            rows = (f"{key} = {json.dumps(value)}\n" for key, value in (whole | own).items())
            grid += "[[compare]]\n" + "".join(rows)
    (folder / "grid-new.toml").write_text(grid)
    (folder / "grid-old.toml").write_text(grid.replace("tune = false\n", ""))  # it never tuned


def against(release, jobs, rounds, folder):
    sources = {"old": unpack(release, folder / "old"), "new": ROOT}
    for name, source in sources.items():
        for command in ("plan line-3", *WARM_UP):
            seconds(source, folder / f"cache-{name}", command, folder)
    print_header("job", f"{release}, s", "now, s", "share", "range over the rounds")
    for job in jobs:
        times = np.empty((1 if job in ("large", "grid") else rounds, 2))
        for turn, (side, name) in ((t, s) for t in range(len(times)) for s in enumerate(sources)):
            cache = tempfile.mkdtemp(dir=folder) if job == "first" else folder / f"cache-{name}"
            times[turn, side] = seconds(
                sources[name],
                cache,
                COMMANDS[job].format(name=name, untuned="--no-tune" * side),
                folder,
            )
        (old, new), shares = times.mean(axis=0), times[:, 1] / times[:, 0]
        spread = f"{shares.min():.2f} to {shares.max():.2f}"
        print_row([job, f"{old:.1f}", f"{new:.1f}", f"{new / old:.3f}", spread])
    if "grid" in jobs:
        costs_on_grid(release, folder)


def costs_on_grid(release, folder):
    """Cells share their seed, so the interval is taken over the runs' means across the cells."""
    old, new = (
        pd.read_csv(folder / f"grid-{name}" / "runs.csv", index_col=["policy", "cell", "run"]).cost
        for name in ("old", "new")
    )
    rises = (new - old) / old.groupby(["policy", "cell"]).transform("mean")
    print()
    print_header("policy on the grid", f"cost over {release}'s")
    for policy, own in rises.groupby(["policy", "run"]).mean().groupby("policy"):
        print_row([policy, f"{own.mean():+.2%} ± {196 * own.sem():.2f}"])


def plant(items, lines):
    """52 weeks. Each item has one line, which is loaded to 75% and sets up a third of its items."""
    rng = np.random.default_rng([52, items])
    season = 1 + 0.3 * np.sin(np.arange(52) * 2 * np.pi / 52)[:, None]
    forecast = season * rng.lognormal(4, 1, items) * rng.gamma(8, 1 / 8, (52, items))
    assigned = np.arange(items) % lines == np.c_[:lines]
    return build_scenario(
        forecast,
        lines=[f"line-{number}" for number in range(lines)],
        assigned=assigned,
        capacity=assigned @ forecast.mean(axis=0) / 0.75,
        max_setups=items // lines // 3,
        initial_stock=2 * forecast.mean(axis=0),
    ).replace(volatility=0.4, demand="dirichlet", volatility_fit="volume")


def scale(folder):
    print()
    print_header("plan for", "seconds", "peak, GB", "the time of 3,000 items over this")
    found = {}
    for items, lines in ((30, 10), (300, 1), (300, 10), (3000, 10)):  # the first only compiles
        path = folder / f"plant-{items}-{lines}"
        save_scenario(plant(items, lines), path)
        found[items, lines] = timed(peak_memory, [sys.executable, "-m", "simsc", "plan", path])
    for (items, lines), (peak, time) in list(found.items())[1:]:
        size, times = f"{items:,} items, {lines} line(s)", found[3000, 10][1] / time
        print_row([size, f"{time:.1f}", f"{peak / 1e9:.2f}", f"{times:.1f}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("release")
    parser.add_argument("vn2", type=Path)
    parser.add_argument("jobs", nargs="*", default=[*COMMANDS, "scale"])
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--whole-grid", action="store_true")
    asked = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        if compared := [job for job in asked.jobs if job != "scale"]:
            write_inputs(Path(name), asked.vn2, asked.whole_grid)
            against(asked.release, compared, asked.rounds, Path(name))
        if "scale" in asked.jobs:
            scale(Path(name))
