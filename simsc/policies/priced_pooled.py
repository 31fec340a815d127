"""The thesis's problem (6.2): the least stock at one fill rate over all items together.

Its cheapest solution abandons some items, so it is an option for research, and never a default.
"""

import numpy as np

from simsc.planning.multistage.stage_costs import StageCosts
from simsc.plant.arrays import denoised
from simsc.plant.knob import Knob
from simsc.plant.kpis import fill_rate, late_cost
from simsc.policies.priced_orders import PricedOrders, Tables
from simsc.policies.priced_refinements import QUICK_LEARNING, with_queueing
from simsc.policies.tuning import tune, tuning_runs

LATE = Knob("late", 0.02, 5000.0, log=True)
_BACKLOG_MULTIPLE = 0.25  # of the holding cost, so that an item that is behind is made some day


def at_late_price(policy: PricedOrders, late: float) -> Tables:
    """For stock, plus `late` holding costs for each unit that is not served on time."""
    scenario, units = policy.natural, policy.units
    price = denoised(late_cost(policy.scenario) * units.quantity / units.money)
    costs = StageCosts.of(scenario, _BACKLOG_MULTIPLE * scenario.holding_cost, late * price)
    return with_queueing(policy, policy.tables_for(costs), QUICK_LEARNING)


def meeting_pooled_target(policy: PricedOrders, target: float) -> tuple[Tables, list[str]]:
    """At the price that meets it on paths of the demand model, and a note if none does."""
    scenario, scored = policy.scenario, policy.scenario.scored
    paths = policy.own_paths(tuning_runs(scenario, policy.slow))

    def service_and_stock(late: float) -> tuple[float, float]:
        ledgers = [own.ledger for own in policy.runs_under(at_late_price(policy, late), paths)]
        served = np.concatenate([own.served[:, scored].sum(axis=1) for own in ledgers])
        stock = np.concatenate([own.holding_cost[:, scored] for own in ledgers])
        service = fill_rate(scenario, served, paths[:, scored].sum(axis=1))
        return float(service.mean()), float(stock.mean())

    tuned = tune(service_and_stock, LATE, target, slow=policy.slow)
    best = max(trial.service for trial in tuned.trials)
    notes = [f"a service of {target:.1%} is out of reach; at best {best:.1%}"]
    return at_late_price(policy, tuned.value), [] if tuned.reached else notes
