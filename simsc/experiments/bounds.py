"""Lower bounds on the expected cost of every policy."""

import numpy as np
import pandas as pd

from simsc.experiments.statistics import interval
from simsc.model.arrays import Floats
from simsc.model.constraints import residual_limits
from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, seed_for
from simsc.model.units import NaturalUnits
from simsc.planning.multistage.cost_to_go import cost_to_go
from simsc.planning.multistage.information_relaxation import information_relaxation_bound
from simsc.planning.problem import lot_sizing_from
from simsc.planning.two_stage.decomposition import decompose

NO_BOUNDS = pd.DataFrame(columns=["bound", "estimate", "limit", "samples"])


def lower_bounds(scenario: Scenario, seed: int = 0, *, actuals: bool = False) -> pd.DataFrame:
    """A row for each bound that is valid here: its `estimate`, and its lower confidence `limit`.

    Each limit holds with 97.5% confidence, so the larger of two holds with 95%.
    """
    units, recorded = NaturalUnits(scenario), scenario.actuals if actuals else None
    scenario = units.scenario
    residual, law = residual_limits(scenario), scenario.demand_model
    size = np.count_nonzero(residual.max_lot) + 1
    seed = seed_for(seed, Purpose.BOUNDS)

    def two_stage(paths: Floats, steps: int = 150) -> float:
        return decompose(
            lot_sizing_from(scenario, residual, 0, scenario.initial_stock, paths), steps
        ).bound

    samples: dict[str, list[float]] = {}
    if scenario.settings.continuous:
        return NO_BOUNDS
    if scenario.breaks_down and residual.committed.any():
        return NO_BOUNDS  # a line that is down skips its minimum times; the programs cannot
    if recorded is not None:
        samples["hindsight"] = [two_stage(units.of(recorded[None]), 1000)]
    elif not law.deviation().any():
        samples["hindsight"] = [two_stage(scenario.forecast[None], 1000)]
    else:
        count, each = int(np.clip(2000 // size, 4, 8)), 20 if size < 2000 else 5
        paths = scenario.sample_demand(count * each + int(np.clip(8000 // size, 6, 32)), seed)
        groups = np.split(paths[: count * each], count)
        samples["two-stage (6.12)"] = [two_stage(group) for group in groups]
        if not scenario.settings.lost_sales:
            to_go = cost_to_go(scenario, scenario.backorder_cost, np.zeros(len(scenario.items)))
            rest = paths[count * each :]
            samples["multi-stage"] = [
                information_relaxation_bound(scenario, to_go, path) for path in rest
            ]

    rows = []
    for name, values in samples.items():
        mean, low, _ = interval(units.money * np.array(values))
        rows.append((name, mean, max(mean if len(values) == 1 else low, 0.0), len(values)))
    return pd.DataFrame(rows, columns=NO_BOUNDS.columns)
