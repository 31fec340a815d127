"""A small result of each command, made once for all the tests that only look at it."""

import tempfile
from functools import cache
from pathlib import Path

import simsc
from simsc.experiments.check import scenario_overview
from simsc.report.saving import as_result
from tests.cases import RULES, write_files

GRID = """
compare = [{scenario = "small", policy = ["lot-size", "cover-size"], runs = 3}]
frontier = [{scenario = "small", policy = "cover-size", runs = 5, tuning_runs = 5}]
backtest = [{scenario = "sales-history", policy = "cover-size", periods = 4}]
stress = [{scenario = "plants-4", paths = 50, runs = 5, each_plant = false}]
source = [{scenario = "plants-4", paths = 50, method = "deterministic"}]
"""


def _study():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder / "small")
        (folder / "grid.toml").write_text(GRID)
        return simsc.study(folder / "grid.toml", folder / "out", jobs=1)


def _line():
    return simsc.load("sales-history", horizon=4)


def _with_rules():
    changes = {"lead_time": 1, "min_lot": 20, "lot_multiple": 5, "unit_cost": 0.1, "receipts": 3}
    return simsc.load("sales-history", carry_over=True, horizon=5).replace(**changes)


def _sourced(**options):
    return simsc.source(simsc.load("plants-4"), paths=100, time_limit=0.5, **options)


COMMANDS = {
    "check": lambda: scenario_overview(_with_rules()),
    "plan": lambda: simsc.plan(_with_rules(), "cover-size", runs=5),
    "backtest": lambda: simsc.backtest("sales-history", RULES, 4, jobs=1),
    "compare": lambda: simsc.compare(_line(), RULES, 3, jobs=1, bounds=True),
    "frontier": lambda: simsc.frontier(_line(), RULES, 5, tuning_runs=5, jobs=1),
    "solve": lambda: as_result(simsc.solve(_line(), gap=0.05)),
    "cycles": lambda: simsc.cycles(simsc.load("line-3")),
    "stress": lambda: simsc.stress(simsc.load("plants-4"), ["own", "full"], 50, runs=5),
    "source": lambda: _sourced(outages="plant-01:2"),
    "budget": lambda: _sourced(budget=400_000),
    "benchmark": lambda: simsc.benchmark("lost-sales", ["lot-size"], ["poisson-p9-L1"], 2, jobs=1),
    "study": _study,
}


@cache
def result_of(command):
    return COMMANDS[command]()
