"""Run one policy on one path of demand."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from simsc.model.arrays import Floats
from simsc.model.errors import InputError, true_or_false, whole_number
from simsc.model.outages import parse_outages
from simsc.model.scenario import Scenario, require_scenario
from simsc.model.state import ContinuousPolicy, Policy, is_policy
from simsc.sim.engines import run_simpy
from simsc.sim.runs import Run


def simulate(
    scenario: Scenario,
    policy: Policy | ContinuousPolicy,
    demand: ArrayLike | None = None,
    seed: int = 0,
    *,
    run: int = 0,
    recorded: bool | None = None,
    outages: str | Iterable[str] = (),
    log: bool = False,
) -> Run:
    """Run `policy` through the SimPy model.

    `seed` and `run` fix the breakdowns and the policy's own sampling, and the demand unless it is
    given, as in that run of `compare`. `recorded` says that the demand does not come from the
    scenario's law, so that the outlook is not conditioned on a fixed total. By default it is true
    for the actuals, and for any path that the law cannot give. `outages`, such as "plant-03:2-4",
    come without warning. `log` keeps the run's `events` and its `trace` of stock.
    """
    require_scenario(scenario)
    if not is_policy(policy):
        raise InputError(
            f"{policy!r} is no policy. Pass an object with a decide or launch method, such as "
            'simsc.make_policy("cover-size", scenario).'
        )
    seed, run = whole_number("seed", seed), whole_number("run", run)
    if demand is None:
        path = scenario.sample_demand(1, seed, first_run=run)[0]
    else:
        path = checked_path(scenario, demand)
        recorded = is_recorded(scenario, path) if recorded is None else recorded
    name = type(policy).__name__
    runs = run_simpy(
        scenario,
        policy,
        path,
        name=name,
        seed=seed,
        run=run,
        recorded=bool(recorded),
        outages=parse_outages(outages, scenario),
        log=true_or_false("log", log),
    )
    return runs.one(0)


def checked_path(scenario: Scenario, demand: ArrayLike) -> Floats:
    wanted = f"Give one path of numbers, (periods, items) = {scenario.forecast.shape}."
    try:
        path = np.array(demand, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"demand is no array of numbers. {wanted}") from error
    if path.shape != scenario.forecast.shape:
        raise InputError(f"demand has shape {path.shape}. {wanted}")
    for period, item in np.argwhere(~(np.isfinite(path) & (path >= 0)))[:1]:
        raise InputError(
            f'demand for "{scenario.items[item]}" in period {scenario.periods[period]} is '
            f"{path[period, item]:g}. Give a finite number, 0 or more."
        )
    return path


def is_recorded(scenario: Scenario, path: Floats) -> bool:
    """Whether a path is the actuals, or else cannot have come from the scenario's law."""
    actual = scenario.actuals is not None and np.array_equal(path, scenario.actuals)
    return actual or not scenario.demand_model.could_give(path)
