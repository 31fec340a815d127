"""What the single and the vector environment share: the scenario, and each episode's demand."""

import os
import warnings
from typing import Any

import numpy as np

from simsc.io.scenarios.loading import load
from simsc.io.scenarios.sources import bundled
from simsc.model.arrays import Bools, Floats
from simsc.model.errors import InputError, ScenarioWarning, one_of, real_number, true_or_false
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, seed_for
from simsc.sim.simulate import checked_path, is_recorded

ScenarioSource = Scenario | str | os.PathLike[str]
_loaded: set[str] = set()


def scenario_of(source: ScenarioSource, settings: dict[str, Any]) -> Scenario:
    """A file's warnings are given once, however many copies are made; a bundled one's never."""
    if isinstance(source, Scenario):
        if settings:
            raise InputError(f"{', '.join(settings)}: give these to simsc.load, not beside it.")
        return source
    with warnings.catch_warnings():
        if str(source) in bundled() or repr((source, settings)) in _loaded:
            warnings.simplefilter("ignore", ScenarioWarning)
        _loaded.add(repr((source, settings)))
        return load(source, **settings)


def cost_unit_of(scenario: Scenario, given: float | None) -> float:
    """By default, what it costs to hold a mean period's demand for a period."""
    if given is not None:
        return real_number("cost_unit", given, above=True)
    return float((scenario.holding_cost * scenario.forecast).sum(axis=1).mean()) or 1.0


def training_seed(seed: int | None) -> int:
    """A seed unrelated to `seed`, so that `compare` never meets an environment's breakdowns."""
    entropy = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    return seed_for(entropy, Purpose.TRAINING) >> 65


def episodes_at_once(scenario: Scenario) -> int:
    """How many episodes' demand is drawn together, since each call has a price."""
    return min(max(2**12 // scenario.forecast.size, 1), 16)


def demand_stream(seed: int) -> np.random.Generator:
    """Of a kind that `compare` never draws on."""
    return np.random.Generator(np.random.SFC64(seed))


def given_demand(
    scenario: Scenario, options: dict[str, Any] | None, copies: int | None = None
) -> tuple[Floats | None, Bools]:
    """From the options of `reset`: any path for each copy, and whether each one is recorded."""
    options = options or {}
    for key in options:
        one_of("An option of reset", key, ("demand", "recorded"))
    demand, count = options.get("demand"), copies or 1
    recorded = np.full(count, true_or_false("recorded", options.get("recorded", False)))
    if demand is None:
        return None, recorded
    given = demand if copies and np.ndim(demand) == 3 else [demand] * count
    if len(given) != count:
        raise InputError(
            f"demand has {len(given)} paths for {count} copies. Give one, or one each."
        )
    paths = np.array([checked_path(scenario, path) for path in given])
    if "recorded" not in options:
        recorded[:] = [is_recorded(scenario, path) for path in paths]
    return paths, recorded
