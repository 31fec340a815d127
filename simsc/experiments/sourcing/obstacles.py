"""What stands between even the widest assignment and the service level."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.assignments import fits
from simsc.experiments.sourcing.criteria import Criteria
from simsc.experiments.sourcing.verdict_tables import explained
from simsc.experiments.statistics import interval, with_limits
from simsc.plant.arrays import Bools
from simsc.plant.scenario import Scenario
from simsc.sim.breakdowns import Outage
from simsc.sourcing.network import Network
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.verdict import judge

_AS_IT_IS = "nothing changed"


def why_infeasible(scenario: Scenario, needs: Requirements, risk: str) -> str:
    """What even every route, with no minimum times, cannot do under the verdict."""
    if risk != "avar":
        strict = risk == "robust"
        needs = replace(needs, service_level=1.0) if strict else needs.certain(needs.mean)
    network = Network.of(scenario, scenario.listed)
    verdict = judge(replace(network, least=0 * network.least), needs, steps=300)
    if verdict.word == "infeasible":
        return explained(scenario, scenario.listed, needs, verdict, 0.0).reason
    if network.least.any():
        return "The minimum times of the routes that demand calls for do not fit the plants."
    return "Even with every route, capacity falls short on too many paths."


def what_binds(criteria: Criteria, routes: Bools, outages: list[Outage], seed: int) -> pd.DataFrame:
    """The service of `routes` (lines, items), and then of every route with one limit eased."""
    every = (
        criteria.scenario.listed if fits(criteria.scenario, criteria.scenario.listed) else routes
    )
    kpis = "volume_fill_rate", "fifo_fill_rate", "worst_item_fill_rate"
    changes = {_AS_IT_IS: (criteria.scenario, outages)}
    changes |= {"no outage": (criteria.scenario, [])} if outages else {}
    changes |= {name: (own, outages) for name, own in _eased(criteria.scenario).items()}
    rows = []
    for name, (scenario, down) in changes.items():
        own = routes if name == _AS_IT_IS else every
        runs = replace(criteria, scenario=scenario).simulate(own, down, seed, criteria.usual_runs)
        rows.append([name, *(value for kpi in kpis for value in interval(runs.kpis[kpi]))])
    return pd.DataFrame(rows, columns=["change", *with_limits(*kpis)])


def _eased(scenario: Scenario) -> dict[str, Scenario]:
    settings, eased = scenario.settings, {}
    arrays: dict[str, dict[str, float]] = {
        "no breakdowns": {"mtbf": np.inf, "plant_mtbf": np.inf, "mttr": 0, "plant_mttr": 0},
        "no limit or time for setups": {"max_setups": np.inf, "setup_time": 0},
        "no lead times": {"lead_time": 0},
        "no minimum lots or multiples": {"min_lot": 0, "lot_multiple": 0},
        "no maximum times": {"max_time": np.inf},
    }
    for name, values in arrays.items():
        if any((getattr(scenario, key) != value).any() for key, value in values.items()):
            eased[name] = scenario.with_arrays(**values)
    if not settings.demand_known:
        eased["demand known before the order"] = scenario.with_settings(demand_timing="known")
    eased["10% more capacity"] = scenario.with_arrays(capacity=1.1 * scenario.capacity)
    stock = scenario.initial_stock + scenario.forecast[0]
    eased["one more period of opening stock"] = scenario.with_arrays(initial_stock=stock)
    return eased
