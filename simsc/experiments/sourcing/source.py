"""Choose which lines may make which items."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from simsc.experiments.progress import status_line
from simsc.experiments.sourcing.source_tables import Proposal, Source, tabulate
from simsc.experiments.sourcing.stress import DEFAULT_PATHS, verdict_paths
from simsc.experiments.sourcing.verdict_tables import explained
from simsc.io.formatting import amount
from simsc.model.arrays import Bools
from simsc.model.constraints import Limits, require_minimum_times_fit
from simsc.model.errors import (
    InputError,
    ScenarioWarning,
    one_of,
    real_number,
    true_or_false,
    whole_number,
)
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.streams import Purpose, seed_for
from simsc.planning.two_stage.sampling import POOL, cluster_centres
from simsc.solvers import choose_solver
from simsc.sourcing.algorithm_two import algorithm_two
from simsc.sourcing.budget import spend_budget
from simsc.sourcing.choice import Choice, Clock, Task
from simsc.sourcing.confirmation import confirm, search_and_confirm
from simsc.sourcing.network import Network
from simsc.sourcing.programs import RISKS
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import judge
from simsc.sourcing.whole_programs import cheapest

METHODS = ("search", "deterministic", "sampled", "algorithm-2", "budget")


def source(
    scenario: Scenario,
    method: str | None = None,
    *,
    risk: str = "avar",
    budget: float | None = None,
    keep: bool = False,
    time_limit: float = 60.0,
    gap: float = 1e-3,
    paths: int = DEFAULT_PATHS,
    scenarios: int = 100,
    sampling: str = "plain",
    seed: int = 0,
    solver: str = "auto",
    progress: bool = False,
) -> Source:
    """Choose the cheapest assignment of items to plants, and judge it on fresh paths.

    Parameters
    ----------
    scenario
        What `load` returns.
    method
        "search" (Benders decomposition with local search), "deterministic" (8.1), "sampled" (9.8),
        "algorithm-2" or "budget" (12.1). The default is the search, or what `risk` or `budget` call
        for.
    risk
        "avar" (also called CVaR), "expectation", "chance", "robust", or "all" for the cost of each.
    budget
        The most to spend on new routes.
    keep
        Whether to keep the routes that are assigned already.
    time_limit
        After this many seconds, or Ctrl-C, the best assignment so far is judged and returned.
    gap
        Stop within this share of the optimum.
    paths
        How many to search on, and again to confirm on.
    scenarios, sampling
        For the sampled methods: how many paths, and "plain" or "kmeans".
    seed
        Fixes the demand and every other draw.
    solver
        "auto", "highs" or "gurobi". "auto" takes Gurobi only under a full licence.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Source
        Its `answer`, `assignment`, `cost`, `bound`, `verdict` and whether it is `confirmed`.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> chosen = simsc.source(plants, "deterministic", paths=100)
    >>> list(chosen.assignment.columns)
    ['item', 'line']
    """
    require_scenario(scenario)
    method = _method(method, one_of("risk", risk, (*RISKS, "all")), budget)
    paths, seed = verdict_paths(scenario, paths), whole_number("seed", seed)
    scenarios = whole_number("scenarios", scenarios, 1)
    one_of("sampling", sampling, ("plain", "kmeans"))
    clock = Clock(real_number("time_limit", time_limit, above=True))
    kept = scenario.assigned & true_or_false("keep", keep)
    _require_minimum_times(scenario, kept)
    network = Network.of(scenario, scenario.listed)
    if not network.cost.any():
        message = "No route has an assignment_cost, so any assignment is as cheap as another."
        warnings.warn(
            f"{message} Give each a cost of 1 to find the fewest.", ScenarioWarning, stacklevel=2
        )
    task = Task(
        network, kept[scenario.listed], choose_solver(solver), real_number("gap", gap), clock
    )
    options: dict[str, object] = {"method": method, "risk": risk, "budget": budget, "keep": keep}
    options |= {"time_limit": time_limit, "gap": gap, "paths": paths, "seed": seed}
    options |= {"solver": task.solver}

    own_seed, curve = seed_for(seed, Purpose.SOURCING), None
    known = scenario.without_actuals()  # without the paths that the choice is confirmed on
    if method in ("sampled", "algorithm-2"):
        needs = _sample(known, scenarios, sampling, own_seed)
        options |= {"scenarios": scenarios, "sampling": sampling}
    elif method == "search":
        needs = Requirements.drawn(known, paths, own_seed)
    else:
        needs = Requirements.of(scenario, scenario.forecast[None])

    def confirmed(choice: Choice) -> Proposal:
        routes = None if choice.routes is None else network.grid(choice.routes)
        return Proposal(choice, None if routes is None else confirm(scenario, routes, paths, seed))

    with clock.watching_ctrl_c(), status_line(progress) as show:
        show(f"Searching for up to {time_limit:g} s. Ctrl-C returns the best so far.")
        if method == "search":
            found = search_and_confirm(task, scenario, needs, seed, partial(_show_best, show))
            proposals = {"chosen": Proposal(*found)}
        elif budget is not None:
            choice, curve = spend_budget(task, scenario, needs, budget)
            proposals = {"chosen": confirmed(choice)}
        elif method == "algorithm-2":
            choice = _with_bound(task, needs, algorithm_two(task, scenario, needs))
            proposals = {"chosen": confirmed(choice)}
        else:
            choices = _for_each_risk(task, needs, risk)
            proposals = {name: confirmed(choice) for name, choice in choices.items()}
    if clock.interrupted:
        task.notes["it was interrupted, and returned the best so far"] += 1
    obstacle = ""
    if next(iter(proposals.values())).choice.status == "infeasible":
        obstacle = _obstacle(scenario, network, needs, risk)
    return tabulate(scenario, task, proposals, curve, obstacle, options)


def _method(method: str | None, risk: str, budget: float | None) -> str:
    if budget is not None:
        real_number("budget", budget)
        if method not in (None, "budget", "deterministic") or risk != "avar":
            raise InputError("A budget is spent on the forecast. Give it no other method or risk.")
        return "budget"
    method = one_of("method", method or ("search" if risk == "avar" else "sampled"), METHODS)
    if method == "budget":
        raise InputError("The method budget needs one. Add --budget, with the most to spend.")
    if risk != "avar" and method != "sampled":
        raise InputError(f'The method {method} cannot take the risk "{risk}". Use sampled.')
    return method


def _require_minimum_times(scenario: Scenario, kept: Bools) -> None:
    """Of the kept routes together, and of each other route alone."""
    require_minimum_times_fit(scenario, kept, "The routes that are kept")
    limits = Limits(scenario, scenario.listed)
    most = np.minimum(limits.max_time, limits.capacity[:, :, None] - scenario.setup_time)
    wrong = limits.min_time > np.maximum(most, 0)
    for period, line, item in np.argwhere(wrong)[:1]:
        raise InputError(
            f'"{scenario.items[item]}" on line "{scenario.lines[line]}" has a min_time of '
            f"{scenario.min_time[period, line, item]:g} in period {scenario.periods[period]}, "
            "above the line's capacity or the route's max_time. Lower it, or remove the route."
        )


def _show_best(show: Callable[[str], None], cost: float, bound: float) -> None:
    show(f"Best so far {amount(cost)}; none is under {amount(bound)}.")


def _sample(scenario: Scenario, count: int, sampling: str, seed: int) -> Requirements:
    if sampling == "plain":
        return Requirements.drawn(scenario, count, seed)
    pool = scenario.sample_demand(POOL * count, seed)
    return Requirements.of(scenario, *cluster_centres(pool, count, scenario.unit_work))


def _for_each_risk(task: Task, needs: Requirements, risk: str) -> dict[str, Choice]:
    if risk != "all":
        return {"chosen": cheapest(task, needs, risk, task.clock.left)}
    return {
        each: cheapest(task, needs, each, task.clock.left / (len(RISKS) - done))
        for done, each in enumerate(RISKS)
    }


def _with_bound(task: Task, needs: Requirements, choice: Choice) -> Choice:
    """Algorithm 2 has no bound of its own. Mean demand gives one."""
    if task.clock.interrupted:
        return choice
    brief = replace(task, clock=Clock(max(task.clock.seconds / 50, 1.0)))
    relaxed = cheapest(brief, needs, "expectation", np.inf)
    return relaxed if relaxed.status == "infeasible" else replace(choice, bound=relaxed.bound)


def _obstacle(scenario: Scenario, network: Network, needs: Requirements, risk: str) -> str:
    """Why no assignment will do: what even every route, with no minimum times, cannot."""
    if risk != "avar":
        strict = risk == "robust"
        needs = replace(needs, service_level=1.0) if strict else needs.certain(needs.mean)
    verdict = judge(replace(network, least=0 * network.least), needs, steps=300)
    if verdict.word == "infeasible":
        return explained(scenario, scenario.listed, needs, verdict, 0.0).reason
    if network.least.any():
        return "The minimum times of the routes that demand calls for do not fit the plants."
    return "Even with every route, capacity falls short on too many paths."
