"""Lower bounds on the expected cost of every policy. One that would not be valid is not shown."""

import math

import numpy as np
import pandas as pd

from simsc.experiments.statistics import interval
from simsc.model.arrays import Floats
from simsc.model.constraints import residual_limits
from simsc.model.plant_rules import LOT_SIZING, left_out
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, seed_for
from simsc.model.units import NaturalUnits
from simsc.planning.multistage.cost_to_go import CostToGo, cost_to_go
from simsc.planning.multistage.information_relaxation import (
    PLANT_RULES,
    information_relaxation_bound,
)
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.planning.problem import lot_sizing_from
from simsc.planning.two_stage.decomposition import decompose

NO_BOUNDS = pd.DataFrame(columns=["bound", "estimate", "limit", "samples"])
_HINDSIGHT, _TWO_STAGE, _MULTI_STAGE = "hindsight", "two-stage (6.12)", "multi-stage"
_MODELLED = {_HINDSIGHT: LOT_SIZING, _TWO_STAGE: LOT_SIZING, _MULTI_STAGE: PLANT_RULES}


def obstacles(scenario: Scenario, actuals: bool) -> dict[str, str]:
    """For each bound that suits this kind of demand, why it does not hold; empty where it does."""
    model = scenario.demand_model
    one_path = actuals or not (model.deviation().any() or model.distinct_paths < math.inf)
    found = {}
    for name in [_HINDSIGHT] if one_path else [_TWO_STAGE, _MULTI_STAGE]:
        rules = left_out(scenario, _MODELLED[name])
        reasons = [
            f"does not hold with {own.words}" for own in rules if not own.bound_stands(scenario)
        ]
        if not one_path and model.distinct_paths < math.inf:
            reasons.append("needs fresh paths, which a table of paths does not have")
        if name == _MULTI_STAGE and not model.exact_tail:
            reasons.append("needs a formula for this demand given the past")
        found[name] = reasons[0] if reasons else ""
    return found


def lower_bounds(
    scenario: Scenario, seed: int = 0, *, actuals: bool = False, to_go: CostToGo | None = None
) -> pd.DataFrame:
    """A row for each bound that is valid here: its `estimate`, and its lower confidence `limit`.

    Each limit holds with 97.5% confidence, so the larger of two holds with 95%. `to_go` is that of
    `priced`, if it is at hand.
    """
    recorded = scenario.actuals if actuals else None
    valid = [name for name, why in obstacles(scenario, recorded is not None).items() if not why]
    units = NaturalUnits(scenario, cover=1 if _MULTI_STAGE in valid else None)
    natural, samples = units.scenario, {}
    residual = residual_limits(natural)

    def two_stage(paths: Floats, steps: int = 150) -> float:
        problem = lot_sizing_from(natural, residual, 0, natural.initial_stock, paths)
        return decompose(problem, steps).bound

    if _HINDSIGHT in valid:
        path = scenario.forecast if recorded is None else recorded
        samples[_HINDSIGHT] = [two_stage(units.of(path[None]), 1000)]
    elif valid:
        size = np.count_nonzero(residual.max_lot) + 1
        count, each = int(np.clip(2000 // size, 4, 8)), 20 if size < 2000 else 5
        drawn = count * each + int(np.clip(8000 // size, 6, 32))
        paths = units.of(scenario.sample_demand(drawn, seed_for(seed, Purpose.BOUNDS)))
        if _TWO_STAGE in valid:
            samples[_TWO_STAGE] = list(map(two_stage, np.split(paths[: count * each], count)))
        if _MULTI_STAGE in valid:
            to_go = to_go or cost_to_go(natural, StageCosts.of(natural, natural.backorder_cost))
            rest = paths[count * each :]
            samples[_MULTI_STAGE] = [
                information_relaxation_bound(natural, to_go, path) for path in rest
            ]

    rows = []
    for name, values in samples.items():
        mean, low, _ = interval(units.money * np.array(values))
        rows.append((name, mean, max(mean if len(values) == 1 else low, 0.0), len(values)))
    return pd.DataFrame(rows, columns=NO_BOUNDS.columns)
