"""Choose which lines may make which items."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from simsc.experiments.sourcing.choosing import Proposal, choose_for_each_step, under
from simsc.experiments.sourcing.criteria import REQUIREMENTS, Criteria, steps_of
from simsc.experiments.sourcing.obstacles import why_infeasible
from simsc.experiments.sourcing.rounds import FIRST_ROUND, Attempt, until_no_gain
from simsc.experiments.sourcing.service_curve import buy_service
from simsc.experiments.sourcing.source_tables import Source, tabulate
from simsc.experiments.sourcing.stress import DEFAULT_PATHS, verdict_paths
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
from simsc.model.outages import parse_outages, with_outages
from simsc.model.progress import status_line
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.streams import Purpose, seed_for
from simsc.planning.two_stage.sampling import POOL, cluster_centres
from simsc.solvers import choose_solver
from simsc.sourcing.algorithm_two import algorithm_two
from simsc.sourcing.budget import spend_budget
from simsc.sourcing.choice import Choice, Clock, Task
from simsc.sourcing.programs import RISKS
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.whole_programs import cheapest

METHODS = ("search", "deterministic", "sampled", "algorithm-2", "budget")


def source(
    scenario: Scenario,
    method: str | None = None,
    *,
    risk: str = "avar",
    budget: float | None = None,
    keep: bool = False,
    time_limit: float | None = None,
    gap: float = 1e-3,
    paths: int = DEFAULT_PATHS,
    scenarios: int = 100,
    sampling: str = "plain",
    seed: int = 0,
    solver: str = "auto",
    progress: bool = False,
    require: str = "both",
    outages: str | Iterable[str] = (),
    survive: str | None = None,
) -> Source:
    """Choose the cheapest assignment of items to plants, and judge it on fresh paths.

    Parameters
    ----------
    scenario
        What `load` returns.
    method
        "search" (Benders decomposition with local search), "deterministic" (8.1), "sampled" (9.8),
        "algorithm-2" or "budget" (12.1). The default is the search, or what `risk` calls for.
    risk
        "avar" (also called CVaR), "expectation", "chance", "robust", or "all" for the cost of each.
    budget
        The most to spend on new routes. The search then buys the most simulated service.
    keep
        Whether to keep the routes that are assigned already.
    time_limit
        After this many seconds, or Ctrl-C, the best assignment so far is judged and returned. By
        default it runs until it stops improving.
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
    require
        What an assignment must pass: the AV@R "verdict", the "service" level in a simulation
        without foresight, or "both".
    outages
        Plants that are down, such as "plant-03:2-4".
    survive
        "any-plant" to pass whichever single plant stops, or "any-plant:2-4" for those periods only.

    Returns
    -------
    Source
        Its `answer` and `assignment`, the routes `added` and `dropped`, the `cost` and its `bound`,
        the `verdict`, the `simulated` KPIs, and whether it is `confirmed`.

    Examples
    --------
    >>> import simsc
    >>> plants = simsc.load("plants-4")
    >>> chosen = simsc.source(plants, "deterministic", paths=100)
    >>> list(chosen.assignment.columns)
    ['item', 'line']
    """
    require_scenario(scenario)
    require = one_of("require", require, REQUIREMENTS)
    method = _method(method, one_of("risk", risk, (*RISKS, "all")), budget, require)
    paths, seed = verdict_paths(scenario, paths), whole_number("seed", seed)
    scenarios = whole_number("scenarios", scenarios, 1)
    one_of("sampling", sampling, ("plain", "kmeans"))
    named = parse_outages(outages, scenario)
    steps = steps_of(scenario, named, survive)
    if survive is not None and method != "search":
        raise InputError(f"The method {method} cannot protect against any plant. Use search.")
    limited = time_limit is not None
    clock = Clock(real_number("time_limit", time_limit, above=True) if limited else FIRST_ROUND)
    kept = scenario.assigned & true_or_false("keep", keep)
    _require_minimum_times(scenario, kept)
    task = Task.of(scenario, kept, choose_solver(solver), real_number("gap", gap), clock)
    if not (task.network.cost.any() or task.costs.matters):
        message = "No route has an assignment_cost, so any assignment is as cheap as another."
        warnings.warn(
            f"{message} Give each a cost of 1 to find the fewest.", ScenarioWarning, stacklevel=2
        )
    options: dict[str, object] = {"method": method, "risk": risk, "budget": budget, "keep": keep}
    options |= {
        "require": require,
        "outages": [own.label(scenario) for own in named],
        "survive": survive,
    }
    options |= {"time_limit": time_limit, "gap": gap, "paths": paths, "seed": seed}
    options |= {"solver": task.solver}

    criteria = Criteria(scenario, require, steps[-1].cases, paths, seed)
    own_seed = seed_for(seed, Purpose.SOURCING)
    known = scenario.without_actuals()  # without the paths that the choice is confirmed on
    searching = method == "search" and budget is None
    if method in ("sampled", "algorithm-2"):
        needs = _sample(known, scenarios, sampling, own_seed)
        options |= {"scenarios": scenarios, "sampling": sampling}
    elif searching and require != "service":
        needs = Requirements.drawn(known, paths, own_seed)
    else:
        needs = Requirements.of(scenario, scenario.forecast[None])

    def checked(choice: Choice) -> Proposal:
        routes = None if choice.routes is None else task.network.grid(choice.routes)
        return Proposal(choice, None if routes is None else criteria.check(routes))

    foreseen = under(task, scenario, named)

    def attempt() -> Attempt:
        show(f"Searching for up to {clock.seconds:g} s. Ctrl-C returns the best so far.")
        if searching:
            ladder = choose_for_each_step(task, criteria, steps, needs, partial(_show_best, show))
            return Attempt({"chosen": ladder[steps[-1].name]}, ladder)
        if budget is not None:
            choice, curve = (
                buy_service(task, criteria, budget)
                if method == "search"
                else spend_budget(foreseen, scenario, needs, budget)
            )
            return Attempt({"chosen": checked(choice)}, {}, curve)
        if method == "algorithm-2":
            choice = _with_bound(foreseen, needs, algorithm_two(foreseen, scenario, needs))
            return Attempt({"chosen": checked(choice)}, {})
        choices = _for_each_risk(foreseen, needs, risk)
        return Attempt({name: checked(choice) for name, choice in choices.items()}, {})

    with clock.watching_ctrl_c(), status_line(progress) as show:
        best = attempt() if limited else until_no_gain(task, attempt, budget)
    if clock.interrupted:
        task.notes["it was interrupted, and returned the best so far"] += 1
    elif best.timed_out or clock.stopped_work:
        task.notes["the clock stopped some of its work, so its result may not repeat"] += 1
    cut_short = clock.interrupted or (limited and best.unfinished(task))
    best = best if cut_short else best.settled()
    obstacle = ""
    if next(iter(best.proposals.values())).choice.status == "infeasible":
        obstacle = why_infeasible(with_outages(scenario, named), needs, risk)
    return tabulate(criteria, task, best, cut_short, obstacle, options)


def _method(method: str | None, risk: str, budget: float | None, require: str) -> str:
    if budget is not None:
        real_number("budget", budget)
        if method not in (None, "search", "budget", "deterministic") or risk != "avar":
            raise InputError("A budget takes the method search or budget, and no other risk.")
        if require == "verdict" and method == "search":
            raise InputError(
                "The search spends a budget by simulation. Leave out --require verdict."
            )
        return "search" if method in (None, "search") and require != "verdict" else "budget"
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
    show(f"Best cost so far {amount(cost)}, lower bound {amount(bound)}.")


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
