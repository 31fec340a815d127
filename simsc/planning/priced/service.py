"""A fill rate as a floor for each item: the prices of late units that keep it with little stock.

Each item has a price of its own. It starts from a formula, and is corrected by simulation under
the true limits. It never depends on the service so far, so nothing is made up or spent.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from simsc.demand.forecasting.cleaning import cleaned
from simsc.planning.lead_times import shortest_and_delay
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.planner import Planner, Tables
from simsc.planning.priced.reserve import peak_reserve
from simsc.planning.problem import work_and_capacity
from simsc.planning.rules.covers import route_shares, setup_frequencies
from simsc.planning.service import (
    MOST_STEP,
    ON_TARGET,
    ItemService,
    Trial,
    notes_on,
    promised_levels,
    tune_items,
)
from simsc.planning.tuning import meet_target, tuning_runs
from simsc.plant.arrays import Bools, Floats, denoised, ratio
from simsc.plant.fit import residual_limits
from simsc.plant.kpis import fill_rate, late_cost
from simsc.plant.policy import Knob
from simsc.plant.progress import task
from simsc.plant.rules.shelf_life import can_expire, waste_prices
from simsc.plant.scenario import Scenario

LATE = Knob("late", 0.02, 5000.0, log=True)
TablesAt = Callable[[StageCosts, Tables | None], Tables]  # for these costs, from any that are near
_SAFETY_FACTORS = np.linspace(-4, 6, 401)[:, None]
_FREE_STOCK = 1e-3  # of the dearest holding cost, for an item whose own is lower


def keeping_promises(
    planner: Planner, tables_at: TablesAt, target: float
) -> tuple[Tables, list[str]]:
    """The tables, and a note on the items whose level is out of reach."""
    levels = promised_levels(planner.problem.scenario, target)
    if planner.problem.scenario.goes_on:
        return _from_now_on(planner, tables_at, TUNED.real_demand_share * (1 - levels)), []
    return _over_the_horizon(planner, tables_at, levels)


def _from_now_on(planner: Planner, tables_at: TablesAt, allowed: Floats) -> Tables:
    """For a plant that goes on. The trials leave out the periods that today's stock decides, and
    the overloads, which have prices of their own.
    """
    scenario, natural = planner.problem.scenario, planner.problem.natural
    prices = PromisePrices.of(natural, allowed)
    periods, price, selling = len(scenario.periods), prices.first, _selling(scenario)
    counted = np.arange(periods) >= round(planner.problem.cover) + scenario.longest_lead_time
    counted &= ~prices.in_peaks.any(axis=1)
    paths = planner.own_paths(8 if planner.slow else max(TUNED.rolling_periods // periods, 8))
    tables = tables_at(_costs_at(natural, np.maximum(price, prices.in_peaks), selling), None)
    for _ in range(TUNED.rolling_trials):
        service = _tried(planner, tables, paths, counted)
        over = (1 - service.fill_rate) / allowed
        if not ((over - service.error / allowed > 1 + ON_TARGET) & (price < prices.most)).any():
            break
        price = np.minimum(price * np.clip(over, 1, MOST_STEP), prices.most)
        tables = tables_at(_costs_at(natural, np.maximum(price, prices.in_peaks), selling), tables)
    return tables


def _over_the_horizon(
    planner: Planner, tables_at: TablesAt, levels: Floats
) -> tuple[Tables, list[str]]:
    """For a horizon that is judged as a whole, on demand that the model describes."""
    scenario, natural = planner.problem.scenario, planner.problem.natural
    prices = PromisePrices.of(natural, 1 - levels)
    paths = planner.own_paths(tuning_runs(scenario, planner.slow))
    near, selling = None, _selling(scenario)

    def tried(log_price: Floats) -> Trial[Tables]:
        nonlocal near
        near = tables_at(_costs_at(natural, np.exp(log_price), selling), near)
        return Trial(log_price, near, _tried(planner, near, paths, scenario.scored))

    ends, trials = (
        np.log([prices.least, prices.most]),
        TUNED.slow_promise_trials if planner.slow else TUNED.promise_trials,
    )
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


def _selling(scenario: Scenario) -> Floats:
    """Each item's share of periods with a sale, since its launch. Without a history it is 1."""
    if scenario.history is None:
        return np.ones(len(scenario.items))
    demand = cleaned(scenario.history)
    share: Floats = ((demand > 0).sum(axis=0) + 1) / ((demand >= 0).sum(axis=0) + 1)
    return share


def _tried(planner: Planner, tables: Tables, paths: Floats, counted: Bools | slice) -> ItemService:
    with task("Trying the prices of late units"):
        batches = planner.runs_under(tables, paths)
        return ItemService.over(planner.problem.scenario, batches, counted)


class PromisePrices(NamedTuple):
    """For a scenario in natural units. Each is the price of a unit that is one period late.

    Under an optimal policy with a backorder cost b, a share h / (h + b) of the periods ends short.
    So the price follows from the chance of a shortage at the stock that gives the fill rate.
    """

    first: Floats  # (items,), if the lines had room whenever an item needs them
    least: Floats  # (items,), under which an item would be left short on purpose
    most: Floats  # (items,)
    shortage: Floats  # (items,), the user's own costs, by which a shortage is shared out
    in_peaks: Floats  # (periods, items), high enough to build ahead for; 0 outside overloads

    @staticmethod
    def of(scenario: Scenario, allowed: Floats) -> "PromisePrices":
        """`allowed` is the share of each item's demand that may be late."""
        holding, shortage = (
            _above_zero(own.mean(axis=0))
            for own in (scenario.holding_cost, scenario.backorder_cost)
        )
        residual, selling = residual_limits(scenario), scenario.forecast.any(axis=0)
        setups = setup_frequencies(scenario, residual, route_shares(scenario, residual))
        cycle = np.clip(denoised(ratio(1, setups.sum(axis=0), 1.0)), 1, len(scenario.periods))
        # By the EOQ formula. A cycle that is cut off at the horizon tells only a lower limit.
        setup_price = float((holding * cycle**2 / 2 * (cycle > 1) * selling).max())
        least = np.maximum(holding * cycle, TUNED.setup_share * setup_price)

        holding = holding + _waste_of_safety_stock(scenario, cycle)
        risk = _risk_at_fill_rate(scenario, cycle, allowed)
        first = np.maximum(holding * (1 - risk) / np.maximum(risk, 1e-6), least)
        usual = holding / allowed
        most = TUNED.dearest_promise * np.maximum(np.maximum(usual, first), setup_price)
        by_cost = shortage * ratio(usual @ selling, shortage @ selling)
        ahead = _periods_to_build(scenario, 1 - float(allowed.mean()))
        return PromisePrices(
            first, least, most, shortage, TUNED.peak_price * np.outer(ahead, by_cost)
        )


def _costs_at(scenario: Scenario, price: Floats, selling: Floats) -> StageCosts:
    """Half of the `price` is paid once, and half in each period, so a backlog is never left.

    `selling` is each item's share of periods with a sale. One sale of a slow mover is many periods'
    demand, but its wait counts like that of one period's demand of any other item.
    """
    price = np.broadcast_to(denoised(price), scenario.forecast.shape)
    waiting = price * selling / 2
    costs = StageCosts.of(scenario, waiting, price - waiting)
    # A calm item has a low price. Missing a whole period must still cost more than building ahead.
    impatience = TUNED.impatience + 2 * ratio(
        scenario.holding_cost.mean(axis=0), price.min(axis=0) / 2
    )
    return costs._replace(impatience=denoised(impatience * selling)[:, None])


def _above_zero(costs: Floats) -> Floats:
    return np.where(costs > 0, costs, _FREE_STOCK * (costs.max() or 1.0))


def _waste_of_safety_stock(scenario: Scenario, cycle: Floats) -> Floats:
    """What one more unit of it costs a period, where it is a deviation of a `cycle`'s demand."""
    life = np.minimum(scenario.shelf_life, 1e6)
    noise = np.maximum(scenario.demand_model.deviation().mean(axis=0), 1e-3)
    chance = ndtr((cycle + noise * np.sqrt(cycle) - life) / (noise * np.sqrt(life)))
    cost: Floats = waste_prices(scenario).mean(axis=0) * chance / life * can_expire(scenario)
    return cost


def _risk_at_fill_rate(scenario: Scenario, cycle: Floats, allowed: Floats) -> Floats:
    """The share of periods that end short, under normal demand and a lot every `cycle`."""
    lead = shortest_and_delay(scenario.lead_time, scenario.assigned)[0]
    noise = np.maximum(scenario.demand_model.deviation().mean(axis=0), 1e-3)
    z, spread = _SAFETY_FACTORS, noise * np.sqrt(lead + cycle)
    late = spread * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)) / cycle
    safety = z[np.minimum((late > allowed).sum(axis=0), len(z) - 1), 0] * spread
    before_end = np.arange(np.ceil(cycle.max()))[:, None]  # each period of the cycle
    share = np.clip(cycle - before_end, 0, 1) / cycle
    spreads = noise * np.sqrt(lead + np.maximum(cycle - before_end, 1e-3))
    risk: Floats = (share * ndtr(-(safety + before_end) / spreads)).sum(axis=0)
    return risk


def _periods_to_build(scenario: Scenario, critical_ratio: float) -> Floats:
    """In an overloaded stretch: its length, and the periods of spare time that cover it. Else 0."""
    work, capacity = work_and_capacity(scenario)
    excess = work - capacity * (1 - peak_reserve(scenario, critical_ratio).time)
    stretch, count = scipy.ndimage.label(excess > 0)
    spare = max(float(np.median(capacity - work)), TUNED.least_spare * float(capacity.mean()))
    periods = np.bincount(stretch, 1 + ratio(excess, spare), count + 1).astype(float)
    lengths: Floats = np.where(stretch > 0, periods[stretch], 0.0)
    return lengths


def late_costs(planner: Planner, late: float) -> StageCosts:
    """For stock, plus `late` holding costs for each unit that is not served on time."""
    scenario, units = planner.problem.natural, planner.problem.units
    price = denoised(late_cost(planner.problem.scenario) * units.quantity / units.money)
    return StageCosts.of(scenario, TUNED.pooled_backlog * scenario.holding_cost, late * price)


def meeting_pooled_target(
    planner: Planner, tables_at: TablesAt, target: float
) -> tuple[Tables, list[str]]:
    """The thesis's (6.2): the least stock at one fill rate over all items together.

    Its cheapest solution abandons some items, so it is an option for research, and never a default.
    A note tells if no price meets the target.
    """
    scenario, scored = planner.problem.scenario, planner.problem.scenario.scored
    paths = planner.own_paths(tuning_runs(scenario, planner.slow))

    def service_and_stock(late: float) -> tuple[float, float]:
        tables = tables_at(late_costs(planner, late), None)
        ledgers = [own.ledger for own in planner.runs_under(tables, paths)]
        served = np.concatenate([own.served[:, scored].sum(axis=1) for own in ledgers])
        stock = np.concatenate([own["holding_cost"][:, scored] for own in ledgers])
        service = fill_rate(scenario, served, paths[:, scored].sum(axis=1))
        return float(service.mean()), float(stock.mean())

    tuned = meet_target(service_and_stock, LATE, target, slow=planner.slow)
    best = max(trial.service for trial in tuned.trials)
    notes = [f"a service of {target:.1%} is out of reach; at best {best:.1%}"]
    return tables_at(late_costs(planner, tuned.value), None), [] if tuned.reached else notes
