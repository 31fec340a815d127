"""The first decision of `two-stage` against the extensive form on HiGHS, on the same 20 paths.

An order is judged by fixing it and solving what is left of each path, so its cost is that of
plans that exist. The bound is the best of a long price search and the solver's own.
"""

import argparse

import numpy as np
from common import LINES, print_header, print_machine, print_row, timed

import simsc
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import lot_sizing_from
from simsc.planning.two_stage.decomposition import decompose
from simsc.planning.two_stage.sampling import SAMPLERS
from simsc.plant.fit import residual_limits
from simsc.plant.ledger import Ledger
from simsc.plant.policy import State
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.plant.step import replay
from simsc.sim.episodes import Observer
from simsc.solvers import Stop, solve_program


def first_state(scenario: Scenario) -> State:
    return Observer(scenario, range(1), 0, recorded=False).state(PlantState.opening(scenario))


def cost_of(scenario: Scenario, order: np.ndarray, paths: np.ndarray) -> float:
    costs = []
    for path in paths:
        stock = scenario.initial_stock + order.sum(axis=0) - path[0]
        model = LotSizingProgram(
            lot_sizing_from(
                scenario,
                residual_limits(scenario),
                PlantState.opening(scenario)._replace(period=1, inventory=stock[None]),
                path[None, 1:],
            )
        )
        rest = model.plan(solve_program(model.program, "highs", Stop(gap=0.002, nodes=20)))
        plan = np.concatenate([order[None], rest])
        costs.append(Ledger(scenario, replay(scenario, plan, path)).cost.sum())
    return float(np.mean(costs))


def main(names: list[str], seconds: float) -> None:
    print_machine()
    columns = ["decision, s", f"share of {seconds:g} s", "its order over the bound"]
    print_header("scenario", *columns, "extensive, printed", "extensive, strong")
    for name in names:
        scenario = simsc.load(name)
        order, took = timed(simsc.make_policy("two-stage", scenario).decide, first_state(scenario))
        paths, _ = SAMPLERS["matched"](first_state(scenario), 20)
        problem = lot_sizing_from(
            scenario, residual_limits(scenario), PlantState.opening(scenario), paths
        )
        bound, costs, times = decompose(problem, 2000).bound, [cost_of(scenario, order, paths)], []
        for formulation in ("printed", "strong"):
            model = LotSizingProgram(problem, formulation)
            solution, used = timed(solve_program, model.program, "highs", Stop(1e-4, None, seconds))
            bound = max(bound, solution.bound)
            times.append(used)
            if solution.values is None:
                costs.append(np.inf)
            else:
                judged = cost_of(scenario, model.plan(solution)[0], paths)
                costs.append(min(judged, solution.objective))
        own, *others = (f"{c / bound - 1:.2%}" if np.isfinite(c) else "no plan" for c in costs)
        others = [f"{cost} ({used:.0f} s)" for cost, used in zip(others, times, strict=True)]
        print_row([name, f"{took:.2f}", f"1/{seconds / took:.0f}", own, *others])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=LINES)
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    main(arguments.names, arguments.seconds)
