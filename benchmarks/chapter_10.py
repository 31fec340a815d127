"""Run chapter_10.toml, judge each assignment on 10,000 further paths, and count the findings."""

import sys
from pathlib import Path

from common import print_header, print_machine, print_row

import simsc

HERE = Path(__file__).parent


def further_verdict(row, assigned):
    routes = assigned[assigned["cell"] == row.cell]
    if routes.empty:
        return "none"
    scenario = simsc.load(
        row.scenario,
        volatility=row.volatility,
        volatility_fit="cells",
        service_level=row.service_level,
    )
    brief = {"runs": 1, "volatilities": [], "each_plant": False}
    return simsc.stress(scenario, routes, seed=1, **brief).verdict


print_machine()
jobs = int(sys.argv[1]) if sys.argv[1:] else None
study = simsc.study(HERE / "chapter_10.toml", HERE.parent / "results/chapter_10", jobs=jobs)
table = study.tables["source"]
table["further"] = [further_verdict(row, study.tables["assignment"]) for row in table.itertuples()]
case = ["scenario", "service_level", "volatility"]
ours = table[table["method"] == "search"].set_index(case)
table["over"] = (
    table["assignment_cost"] / table.join(ours["assignment_cost"].rename("own"), on=case)["own"] - 1
)
table["gap"] = (
    table["assignment_cost"] / table.join(ours["cost_at_least"].rename("own"), on=case)["own"] - 1
)

print_header(
    *("scenario", "method", "cases", "fail on further paths", "undecided", "confirmed"),
    *("confirmed, and fail", "cost over the search: median", "over its bound: median", "most"),
)
for (scenario, method), own in table.groupby(["scenario", "method"], sort=False):
    fails, passing = own["further"] == "infeasible", own[own["further"] == "feasible"]
    counts = own["further"] != "none", fails, own["further"] == "undecided", own["confirmed"]
    shares = passing["over"].median(), passing["gap"].median(), passing["gap"].max()
    counts = (int(each.sum()) for each in (*counts, own["confirmed"] & fails))
    print_row([scenario, method, *counts, *(f"{share:+.1%}" for share in shares)])

for column, shown in (
    ("assignment_cost", "{:,.0f}"),
    ("multi_sourced", "{:.0%}"),
    ("in_stock", "{:.1%}"),
):
    grid = ours[column].unstack("volatility")
    print()
    print_header(f"the search's {column}", "service level", *grid.columns)
    for (scenario, level), row in grid.iterrows():
        print_row([scenario, f"{level:.0%}", *map(shown.format, row)])
