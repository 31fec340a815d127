"""A small result of each command, as a function of a folder to work in."""

import simsc
from simsc.experiments.check import scenario_overview
from simsc.report.saving import as_result

RULES = ["lot-size", "cover-size"]
GRID = """
compare = [{scenario = "line-3", policy = ["lot-size", "cover-size"], runs = 3}]
frontier = [{scenario = "line-3", policy = "cover-size", runs = 5, tuning_runs = 5}]
backtest = [{scenario = "sales-history", policy = "cover-size", periods = 4}]
stress = [{scenario = "plants-4", paths = 50, runs = 5, each_plant = false}]
source = [{scenario = "plants-4", paths = 50, method = "deterministic"}]
"""


def _study(folder):
    (folder / "grid.toml").write_text(GRID)
    return simsc.study(folder / "grid.toml", folder / "out", jobs=1)


def _with_rules():
    changes = {"lead_time": 1, "min_lot": 20, "lot_multiple": 5, "unit_cost": 0.1, "receipts": 3}
    return simsc.load("sales-history", carry_over=True, horizon=5).replace(**changes)


def _sourced(**options):
    return simsc.source(simsc.load("plants-4"), paths=100, time_limit=2, **options)


every_result = {
    "check": lambda _: scenario_overview(_with_rules()),
    "plan": lambda _: simsc.plan(_with_rules(), "cover-size", runs=5),
    "backtest": lambda _: simsc.backtest("sales-history", RULES, 4, jobs=1),
    "compare": lambda _: simsc.compare(simsc.load("line-3"), RULES, 3, bounds=True),
    "frontier": lambda _: simsc.frontier(simsc.load("line-3"), RULES, 5, tuning_runs=5),
    "solve": lambda _: as_result(simsc.solve(simsc.load("line-3"), gap=0.05)),
    "cycles": lambda _: simsc.cycles(simsc.load("line-3")),
    "stress": lambda _: simsc.stress(simsc.load("plants-4"), ["own", "full"], 50, runs=5),
    "source": lambda _: _sourced(outages="plant-01:2"),
    "budget": lambda _: _sourced(budget=400_000),
    "benchmark": lambda _: simsc.benchmark("lost-sales", ["lot-size"], ["poisson-p9-L1"], 2),
    "study": _study,
}
