"""A fill rate as a floor for each item: the prices of late units that keep it with little stock.

Each item has a price of its own. It starts from a formula, and is corrected by simulation under
the true limits. It never depends on the service so far, so nothing is made up or spent.
"""

import numpy as np

from simsc.demand.forecasting.cleaning import cleaned
from simsc.planning.multistage.promise_prices import PromisePrices, costs_at
from simsc.planning.multistage.reserve import work_and_capacity
from simsc.plant.arrays import Bools, Floats
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario
from simsc.policies.item_tuning import MOST_STEP, ON_TARGET, Trial, notes_on, tune_items
from simsc.policies.priced_orders import PricedOrders, Tables
from simsc.policies.priced_refinements import QUICK_LEARNING, with_queueing
from simsc.policies.tuning import tuning_runs
from simsc.sim.item_service import ItemService, promised_levels

_REAL_DEMAND = 0.75  # of what may be late. The rest is for the errors of the fitted model itself.
_TRIALS, _SLOW_TRIALS = (4, 20), (2, 3)  # that move prices both ways, and that only raise them
_ROLLING_TRIALS, _ROLLING_PERIODS = 2, 1300  # the periods are over all paths of a trial


def keeping_promises(policy: PricedOrders, target: float) -> tuple[Tables, list[str]]:
    """The tables, and a note on the items whose level is out of reach."""
    levels = promised_levels(policy.scenario, target)
    if policy.scenario.goes_on:
        return _from_now_on(policy, _REAL_DEMAND * (1 - levels)), []
    return _over_the_horizon(policy, levels)


def _from_now_on(policy: PricedOrders, allowed: Floats) -> Tables:
    """For a plant that goes on. The trials leave out the periods that today's stock decides, and
    the overloads, which have prices of their own.
    """
    scenario, prices = policy.scenario, PromisePrices.of(policy.natural, allowed)
    periods, price, selling = len(scenario.periods), prices.first, _selling(scenario)
    counted = np.arange(periods) >= round(policy.cover) + scenario.longest_lead_time
    counted &= ~prices.in_peaks.any(axis=1)
    paths = policy.own_paths(8 if policy.slow else max(_ROLLING_PERIODS // periods, 8))
    tables = _tables(policy, np.maximum(price, prices.in_peaks), selling)
    for _ in range(_ROLLING_TRIALS):
        service = _tried(policy, tables, paths, counted)
        over = (1 - service.fill_rate) / allowed
        if not ((over - service.error / allowed > 1 + ON_TARGET) & (price < prices.most)).any():
            break
        price = np.minimum(price * np.clip(over, 1, MOST_STEP), prices.most)
        tables = _tables(policy, np.maximum(price, prices.in_peaks), selling, tables)
    return tables


def _over_the_horizon(policy: PricedOrders, levels: Floats) -> tuple[Tables, list[str]]:
    """For a horizon that is judged as a whole, on demand that the model describes."""
    scenario, prices = policy.scenario, PromisePrices.of(policy.natural, 1 - levels)
    paths = policy.own_paths(tuning_runs(scenario, policy.slow))
    near, selling = None, _selling(scenario)

    def tried(log_price: Floats) -> Trial[Tables]:
        nonlocal near
        near = _tables(policy, np.exp(log_price), selling, near)
        return Trial(log_price, near, _tried(policy, near, paths, scenario.scored))

    ends, trials = np.log([prices.least, prices.most]), _SLOW_TRIALS if policy.slow else _TRIALS
    best = tune_items(
        tried, np.log(prices.first), (ends[0], ends[1]), levels, trials, competing=True
    )
    if (short := best.service.short_of(levels)).any():
        # Prices in proportion to the user's costs, and as high as any item that is short has asked.
        scale = (np.exp(best.knobs) / prices.shortage)[short].max()
        near = None
        by_cost = tried(np.log(np.maximum(scale * prices.shortage, prices.least)))
        work, capacity = work_and_capacity(scenario)
        overloaded = (
            np.cumsum(work - capacity) > scenario.initial_stock @ scenario.unit_work
        ).any()
        if overloaded or not by_cost.service.short_of(levels).any():
            best = by_cost
    return best.made, notes_on(best.service, scenario, levels)


def _tables(
    policy: PricedOrders, price: Floats, selling: Floats, near: Tables | None = None
) -> Tables:
    tables = policy.tables_for(costs_at(policy.natural, price, selling), near)
    return with_queueing(policy, tables, QUICK_LEARNING)


def _selling(scenario: Scenario) -> Floats:
    """Each item's share of periods with a sale, since its launch. Without a history it is 1."""
    if scenario.history is None:
        return np.ones(len(scenario.items))
    demand = cleaned(scenario.history)
    share: Floats = ((demand > 0).sum(axis=0) + 1) / ((demand >= 0).sum(axis=0) + 1)
    return share


def _tried(
    policy: PricedOrders, tables: Tables, paths: Floats, counted: Bools | slice
) -> ItemService:
    with task("Trying the prices of late units"):
        batches = policy.runs_under(tables, paths)
        return ItemService.over(policy.scenario, batches, counted)
