"""The integer form at ten times the items, and the multi-line split at two sizes."""

import numpy as np
from common import print_header, print_machine, print_row, timed

import simsc
from simsc.io.scenarios.building import build_scenario


def whole_frequencies(items: int) -> float:
    rng = np.random.default_rng(items)
    demand, holding = rng.lognormal(3, 1, items), rng.uniform(1, 3, items)
    arguments = demand, holding, 20 * items, 10 * demand.sum()
    return min(timed(simsc.cover_sizes, *arguments, integer=True)[1] for _ in range(50))


def many_lines(seed: int, items: int, lines: int, loading: float) -> simsc.Scenario:
    """Every item may go on every line."""
    rng = np.random.default_rng([4, seed])
    demand = rng.lognormal(3, 0.7, items)
    return build_scenario(
        [demand],
        lines=[f"line-{line}" for line in range(lines)],
        capacity=rng.dirichlet([10] * lines) * demand.sum() / loading,
        max_setups=rng.integers(2, 7, lines),
        holding_cost=rng.uniform(1, 3, items),
        unit_time=rng.uniform(0.8, 1.2, (lines, items)),
    )


if __name__ == "__main__":
    print_machine()
    few, many = whole_frequencies(1_000), whole_frequencies(10_000)
    print(f"Integer form: {1e3 * few:.2f} ms for 1,000 items, {many / few:.1f} times for 10,000\n")
    simsc.cycles(many_lines(0, 3, 2, 0.5))  # compile
    print_header("items", "lines", "loading", "status", "gap", "seconds")
    small = [(10, 3, loading) for loading in (0.5, 0.7, 0.85, 0.95) for _ in range(2)]
    for seed, size in enumerate([*small, (100, 10, 0.7), (100, 10, 0.95)]):
        best, seconds = timed(simsc.cycles, many_lines(seed, *size), solver="highs")
        print_row(
            [*size, best.record["status"], f"{best.cost / best.bound - 1:.2%}", f"{seconds:.1f}"]
        )
