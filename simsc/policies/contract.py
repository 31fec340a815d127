"""The contract that every policy keeps, tried on small scenarios with awkward corners."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from simsc.io.scenarios.building import build_scenario
from simsc.plant.arrays import Floats
from simsc.plant.errors import PolicyError
from simsc.plant.policy import BatchPolicy, Policy
from simsc.plant.scenario import Scenario, require_scenario
from simsc.plant.settings import Settings
from simsc.policies.lookup import PolicySpec, Recipe, recipe_of
from simsc.sim.engines import can_batch, run_batch, run_simpy


def check_policy(spec: PolicySpec, scenario: Scenario | None = None, **options: Any) -> None:
    """Try a policy against the contract that every one must keep.

    It must order within the limits, repeat itself under one seed, carry nothing over from one run
    to the next, and order the same in a batch.

    Parameters
    ----------
    spec
        Anything that `make_policy` takes.
    scenario
        The one to try it on. The default is five small ones with awkward corners.
    **options
        The policy's options.

    Raises
    ------
    PolicyError
        Lists each fault, with its mend.

    Examples
    --------
    >>> import simsc
    >>> simsc.check_policy("cover-size", z=1)
    """
    recipe = recipe_of(spec, options=options)
    if scenario is not None:
        require_scenario(scenario)
    faults = []
    for case in _cases() if scenario is None else [scenario]:
        try:
            _check(recipe, case)
        except PolicyError as error:
            faults.append(f"{case.name}: {error}")
    if faults:
        raise PolicyError("\n- ".join([f'Policy "{recipe.name}" breaks the contract.', *faults]))


def _check(recipe: Recipe, scenario: Scenario) -> None:
    paths = scenario.sample_demand(3)

    def orders(policy: Policy, run: int) -> Floats:
        return run_simpy(scenario, policy, paths[run], name=recipe.name, run=run).one(0).orders

    def require_same(left: Floats, right: Floats, fault: str) -> None:
        if not np.allclose(left, right, rtol=1e-9, atol=1e-9 * scenario.forecast.max()):
            raise PolicyError(fault)

    fresh = np.array([orders(recipe.make(scenario), run) for run in range(len(paths))])
    policy = recipe.make(scenario)
    require_same(
        orders(policy, 0),
        fresh[0],
        "Two runs with one seed and demand gave different orders. Draw from state.rng.",
    )
    require_same(
        orders(policy, 1),
        fresh[1],
        "An earlier run changed the next one's orders. Reset its memory when state.period is 0.",
    )
    if can_batch(scenario, policy):
        batch = run_batch(scenario, cast(BatchPolicy, policy), paths, name=recipe.name)
        require_same(batch.orders, fresh, "decide_batch and decide gave different orders.")


def _cases() -> Iterator[Scenario]:
    forecast = np.array([[30, 10, 5], [20, 0, 15], [45, 20, 10], [25, 15, 0]])
    yield build_scenario(
        forecast,
        name="one line, with a fixed total demand",
        capacity=90,
        max_setups=2,
        initial_stock=[35, 10, 0],
        settings=Settings(demand="dirichlet"),
    )
    yield build_scenario(
        forecast * [1, 1, 0],
        name="overload, a shutdown, a backlog and an item with no demand",
        capacity=[[35], [0], [35], [35]],
        max_setups=1,
        initial_stock=[-40, 500, 0],
    )
    yield build_scenario(
        forecast,
        name="two lines with routes, setup times, and least and most times",
        lines=["east", "west"],
        capacity=[60, 45],
        max_setups=[2, 1],
        assigned=[[True, True, False], [True, False, True]],
        unit_time=[[1.0, 2.0, 1.0], [1.5, 1.0, 0.5]],
        setup_time=4,
        setup_cost=10,
        min_time=[[0, 6, 0], [0, 0, 0]],
        max_time=30,
    )
    yield build_scenario(
        forecast,
        name="continuous demand and breakdowns",
        capacity=90,
        max_setups=2,
        setup_time=3,
        mtbf=1,
        mttr=0.2,
        settings=Settings(demand_timing="continuous"),
    )
    yield build_scenario(
        forecast,
        name="lost sales, demand at the start, no setup limit and no noise",
        capacity=70,
        settings=Settings(volatility=0, shortage="lost", demand_timing="start"),
    )
