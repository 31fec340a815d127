"""Scenarios and policies that several tests share."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simsc

ROOT = Path(__file__).parents[1]
RULES = ["lot-size", "cover-size"]
POLICIES = [
    *RULES,
    "balanced",
    "learned",
    "epq",
    "base-stock",
    "s-S",
    "mip-cover-size",
    "rolling-mip",
    "two-stage:scenarios=4,steps=20",
    "priced:points=64,steps=30",
]
THESIS_DEMAND = {"demand": "dirichlet", "volatility_fit": "cells"}
MODES = [
    {"shortage": shortage, "demand_timing": timing}
    for shortage in ("backorder", "lost")
    for timing in ("end", "start")
]


def public_data(name):
    path = Path(os.environ.get("SIMSC_PUBLIC_DATA", ROOT.parent / "shared/public-data")) / name
    if not path.exists():
        pytest.skip(f"third-party data {name} is absent; set SIMSC_PUBLIC_DATA")
    return path


def require_torch():
    if find_spec("stable_baselines3") is None and not os.environ.get("SIMSC_REQUIRE_TORCH"):
        pytest.skip("PyTorch and Stable-Baselines3 are absent; `make rl` installs them")


def start_python(*arguments, **options):
    """A process that answers Ctrl-C, which a background job would pass on as ignored."""
    ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL) if ignored else None
    return subprocess.Popen([sys.executable, *map(str, arguments)], preexec_fn=restore, **options)


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never came to pass"
        time.sleep(0.05)
    return found


def scenario_of(
    forecast, *, items=None, periods=None, lines=("line",), plants=None, settings=None, **arrays
):
    """From a `forecast` (periods, items), and any arrays that `Scenario.replace` takes."""
    forecast = np.asarray(forecast, dtype=float)
    periods = periods or [str(period + 1) for period in range(len(forecast))]
    items = items or [f"item-{item + 1}" for item in range(forecast.shape[1])]
    tables = {
        "forecast": pd.DataFrame(1.0, pd.Index(items, name="item"), periods),
        "lines": pd.DataFrame({"line": lines, "plant": plants or lines, "capacity": 1e9}),
    }
    loaded = simsc.load(tables)
    assert (loaded.items, loaded.periods) == (list(items), list(periods))
    return loaded.replace(forecast=forecast, **settings or {}, **arrays)


def random_scenario(seed, items=3, periods=4, lines=None, **changes):
    """A small scenario in which every column of the format may matter."""
    rng = np.random.default_rng(seed)
    lines = lines or int(rng.integers(1, 4))
    routes = (periods, lines, items)

    def sometimes(values):
        return values * (rng.random() < 0.5)

    forecast = rng.uniform(5, 40, (periods, items)) * (rng.random((periods, items)) < 0.85)
    model = THESIS_DEMAND if seed % 3 else {}
    settings = dict(volatility=rng.uniform(0.1, 0.7), **model, **MODES[seed % 4])
    capacity = rng.uniform(15, 45, (periods, lines)) * items / lines
    min_time = np.zeros(routes)
    min_time[:, 0, 0] = sometimes(rng.uniform(0, 0.5, periods) * capacity[:, 0])
    holding = rng.uniform(1, 3, (periods, items))
    arrays = {
        "capacity": capacity,
        "max_setups": rng.integers(1, items + 1, (periods, lines)),
        "holding_cost": holding,
        "backorder_cost": rng.uniform(4, 25, items),
        "initial_stock": rng.uniform(0 if settings["shortage"] == "lost" else -15, 40, items),
        "unit_time": rng.uniform(0.6, 1.4, routes),
        "setup_time": sometimes(rng.uniform(0, 0.15, routes) * capacity[:, :, None]),
        "setup_cost": sometimes(rng.uniform(0, 40, routes)),
        "min_time": min_time,
        "max_time": rng.uniform(0.5, 1.5, routes) * capacity[:, :, None],
        "assigned": (rng.random((lines, items)) < 0.8) | (lines == 1),
        "settings": settings,
    }
    names = [f"line-{line}" for line in range(lines)]
    return scenario_of(forecast, lines=names, **arrays | changes)


def real_plant(seed, items=3, periods=6, lines=None):
    """A `random_scenario` with a random mix of the rules of real plants."""
    scenario = random_scenario(seed, items, periods, lines)
    rng, shape = np.random.default_rng([2, seed]), scenario.assigned.shape
    least = 0.3 * scenario.capacity.min()
    homes = [rng.choice([-1, *np.flatnonzero(own)]) for own in scenario.assigned]
    rules = [
        {"lead_time": rng.integers(0, 3, shape if seed % 3 else shape[1])},
        {"receipts": rng.uniform(0, 30, (periods, items)) * (rng.random((periods, items)) < 0.3)},
        {"min_lot": rng.uniform(0.3, 1, shape) * least * (rng.random(shape) < 0.7)},
        {"lot_multiple": rng.uniform(0.1, 0.4, shape) * least * (rng.random(shape) < 0.7)},
        {"unit_cost": rng.uniform(0, 2, (periods, *shape))},
        {"carry_over": True, "initial_setup": homes},
        {"warm_up": 1, "cool_down": int(rng.integers(2))},
    ]
    changes = {name: value for own in rules if rng.random() < 0.55 for name, value in own.items()}
    return scenario.replace(**changes, min_time=0.5 * scenario.min_time)


def weekly(demand, first="2020-01-06"):
    """A table with a row an item and a column a week, from `demand` (periods, items)."""
    demand = np.asarray(demand, dtype=float)
    weeks = pd.date_range(first, periods=len(demand), freq="7D").strftime("%Y-%m-%d")
    items = pd.Index([f"item-{item}" for item in range(demand.shape[1])], name="item")
    return pd.DataFrame(demand.T, items, weeks)


def with_history(demand, /, **options):
    """One line, with twice the time that the `demand` (periods, items) has needed."""
    options.setdefault("capacity", 2 * np.nansum(demand) / len(demand))
    return simsc.load(history=weekly(demand), **options)


def noisy(seed, mean, volatility, periods=None):
    """Gamma demand around a `mean` by item, or by period and item."""
    shape = np.shape(mean) if periods is None else (periods, len(mean))
    noise = np.square(volatility)
    return np.multiply(mean, np.random.default_rng(seed).gamma(1 / noise, noise, shape))


class Fixed:
    """Orders from a plan, (periods, lines, items), and keeps the states that it saw."""

    def __init__(self, plan):
        self.plan, self.states = np.array(plan, dtype=float), []

    def decide(self, state):
        self.states.append(state)
        return self.plan[state.period]


def write_files(folder, **tables):
    """A scenario's folder; `toml` is scenario.toml, and None leaves a table out."""
    folder.mkdir(exist_ok=True)
    standard = {"forecast": "item,1,2\nA,10,20\nB,5,0\n", "lines": "line,capacity\nL,50\n"}
    for name, text in (standard | tables).items():
        if text is not None:
            file = "scenario.toml" if name == "toml" else f"{name}.csv"
            (folder / file).write_text(text, encoding="utf-8")
    return folder
