"""What the single and the vector environment share: the scenario, and each episode's demand."""

import os
import warnings
from typing import Any

import numpy as np

from simsc.io.loading import load
from simsc.io.sources import bundled
from simsc.model.arrays import Floats
from simsc.model.errors import InputError, ScenarioWarning, one_of, real_number, true_or_false
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, seed_for
from simsc.sim.simulate import checked_path

ScenarioSource = Scenario | str | os.PathLike[str]
_loaded: set[str] = set()


def scenario_of(source: ScenarioSource, settings: dict[str, Any]) -> Scenario:
    """A file's warnings are given once, however many copies are made; a bundled one's never."""
    if isinstance(source, Scenario):
        if settings:
            raise InputError(f"{', '.join(settings)}: give these to simsc.load, not beside it.")
        return source
    with warnings.catch_warnings():
        if source in bundled() or repr((source, settings)) in _loaded:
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


def given_demand(
    scenario: Scenario, options: dict[str, Any] | None, copies: int | None = None
) -> tuple[Floats | None, bool]:
    """The path in the options of `reset`, or one for each copy, and whether it is recorded."""
    options = options or {}
    for key in options:
        one_of("An option of reset", key, ("demand", "recorded"))
    demand = options.get("demand")
    recorded = options.get("recorded", demand is not None and demand is scenario.actuals)
    true_or_false("recorded", recorded)
    if demand is None or copies is None:
        return None if demand is None else checked_path(scenario, demand), recorded
    paths = demand if np.ndim(demand) == 3 else [demand] * copies
    if len(paths) != copies:
        raise InputError(
            f"demand has {len(paths)} paths for {copies} copies. Give one, or one each."
        )
    return np.array([checked_path(scenario, path) for path in paths]), recorded
