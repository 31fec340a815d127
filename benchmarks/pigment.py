"""`solve` on the pigment sequencing problem (CSPLib 058), against the published optima."""

import argparse
from pathlib import Path
from time import process_time

import numpy as np
from common import print_header, print_machine, print_row

import simsc
from simsc.io.scenarios.building import build_scenario
from simsc.plant.scenario import Scenario
from simsc.plant.settings import Settings

STATEMENTS = {
    "capacity alone": {},
    "one setup": {"max_setups": 1},
    "whole lots": {"lot_multiple": 1},
    "both": {"max_setups": 1, "lot_multiple": 1},
}


def line_of(demand: np.ndarray, holding_cost: float, costs: np.ndarray) -> Scenario:
    """One unit a period. The setup survives idle periods, and the first is free."""
    settings = Settings(carry_over=True)
    line = build_scenario(demand, capacity=1, holding_cost=holding_cost, settings=settings)
    rows = [(line.items[i], line.items[j], 0, cost) for (i, j), cost in np.ndenumerate(costs)]
    return line.replace(changeovers=[row for row in rows if row[0] != row[1]])


def published(path: Path) -> tuple[Scenario, float]:
    numbers = np.array(path.read_text().split(), dtype=float)
    periods, items = numbers[:2].astype(int)
    demand, holding, costs, optimum = np.split(
        numbers[2:], np.cumsum([periods * items, 1, items**2])
    )
    line = line_of(demand.reshape(items, periods).T, holding[0], costs.reshape(items, items))
    return line, optimum[-1]


def drawn(seed: int, periods: int, items: int) -> Scenario:
    """Like the published ones: nine periods in ten are needed, and changeovers cost 100 to 200."""
    rng, demand = np.random.default_rng([58, seed]), np.zeros((periods, items))
    for made in np.flatnonzero(rng.random(periods) < 0.9):
        demand[min(made + rng.integers(periods // 3), periods - 1), rng.integers(items)] = 1
    return line_of(demand, 10, rng.integers(100, 200, (items, items)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="instances, as CSPLib has them")
    parser.add_argument("--stated", nargs="+", choices=STATEMENTS, default=list(STATEMENTS))
    parser.add_argument("--drawn", type=int, default=0, help="the number of random instances")
    parser.add_argument("--backorder-cost", type=float, help="allow backorders at this price")
    given = parser.parse_args()
    cases = {path.stem: published(path) for path in given.files}
    for seed in range(given.drawn):
        periods, items = (15, 20, 30)[seed % 3], (5, 10)[seed % 2]
        cases[f"{periods} periods, {items} items"] = drawn(seed, periods, items), np.nan
    print_machine()
    print_header("instance", "stated with", "optimum", "cost", "bound", "status", "CPU seconds")
    for name, (line, optimum) in cases.items():
        for stated in given.stated:
            price = given.backorder_cost
            scenario = line.replace(**STATEMENTS[stated], backorder_cost=price or 0)
            start = process_time()
            plan = simsc.solve(scenario, backorders=bool(price), solver="highs", time_limit=60)
            figures = (f"{own or 0:,.0f}" for own in (optimum, plan.objective, plan.bound))
            print_row([name, stated, *figures, plan.status, f"{process_time() - start:.1f}"])


if __name__ == "__main__":
    main()
