"""Planning under a freeze: each period's lots are decided some periods before it.

To a policy that plans for lead times, a freeze of N periods is N more periods of lead time. It then
holds stock for all that it cannot mend meanwhile. Any other policy is asked for the first open
period, in the state that the frozen lots and the expected demand lead to.
"""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from simsc.planning.lead_times import arrivals, serving_lead_time
from simsc.plant.arrays import Bools, Floats, frozen
from simsc.plant.errors import InputError
from simsc.plant.policy import (
    BatchState,
    Order,
    Policy,
    State,
    answer_for_batch,
    answer_for_one,
    plant_of,
)
from simsc.plant.repair import Repair
from simsc.plant.resources import Breach, limits_of
from simsc.plant.rules import PLANT_RULES, declared_by
from simsc.plant.rules.lead_times import shipped
from simsc.plant.scenario import Scenario
from simsc.plant.schema import BY_PERIOD, COLUMNS
from simsc.plant.state import Orders, PlantState
from simsc.sim.engines import decides_in_batches, is_slow
from simsc.sim.planner import Planner
from simsc.sim.schedule import held_after, on_forecast, projected


class Maker(Protocol):
    """A policy's `Recipe`, which lies in a layer above."""

    @property
    def name(self) -> str: ...

    @property
    def already_made(self) -> bool: ...

    def make(self, scenario: Scenario) -> Policy: ...

    def make_by_period(self, scenario: Scenario) -> Policy: ...


def require_open_period(scenario: Scenario, freeze: int) -> None:
    periods = len(scenario.periods)
    if freeze >= periods:
        raise InputError(
            f"freeze is {freeze}, which leaves none of the {periods} periods of {scenario.name} to "
            "plan. Freeze fewer, or give a longer horizon."
        )


def frozen_orders(
    scenario: Scenario,
    maker: Maker,
    freeze: int,
    kept: Sequence[Orders],
    seed: int,
    opening: State | None = None,
) -> tuple[Orders, ...]:
    """Those of the first `freeze` periods: the `kept` ones, and then any that are still open."""
    orders = list(kept)
    while len(orders) < freeze:
        policy = freezing(scenario, maker, orders)
        next(on_forecast(scenario, policy, maker.name, seed, opening))
        orders.append(policy.ahead[-1] if orders else policy.placed)
    return tuple(orders)


def freezing(scenario: Scenario, maker: Maker, orders: Sequence[Orders]) -> "Freezing":
    """The policy under a freeze of as many periods as there are frozen `orders`."""
    if orders and not maker.already_made:
        shown = _with_freeze_as_lead_time(scenario, orders)
        if "lead_time" in declared_by(policy := maker.make_by_period(shown)):
            kind = _BatchFreezing if decides_in_batches(policy) else Freezing
            return kind(scenario, shown, policy, orders)
    return Freezing(scenario, scenario, maker.make_by_period(scenario), orders)


def _with_freeze_as_lead_time(scenario: Scenario, orders: Sequence[Orders]) -> Scenario:
    """Its lines are those of as many periods later, and the frozen lots are its receipts."""
    lots = np.zeros(scenario.unit_time.shape)
    lots[: len(orders)] = np.concatenate([own.lots for own in orders])
    lead_time = serving_lead_time(scenario)
    # A lot that is shown to come a period late has used up that much of its life.
    aged = (scenario.assigned & (lead_time > scenario.lead_time)).any(axis=0)
    # What rolls round to the end would arrive too late, and keeps the lines' means as they are.
    of_lines = {
        name: frozen(np.roll(scenario.array(name), -len(orders), axis=0))
        for name in BY_PERIOD
        if "l" in COLUMNS[name].axes
    }
    return scenario._with(
        **of_lines,
        lead_time=frozen(lead_time + len(orders)),
        shelf_life=frozen(np.maximum(scenario.shelf_life - aged, 1)),
        receipts=frozen(scenario.receipts + arrivals(lots, lead_time)),
        initial_setup=frozen(held_after(scenario, orders[-1])[0].copy()),
        backorder_cost=scenario.backorder_cost,
    )


class Freezing:
    """In each period it places the order that has waited longest, and decides one more."""

    plant_rules = frozenset(PLANT_RULES)  # its own planner adapts the policy to them
    placed: Orders  # in the latest period
    ahead: list[Orders]  # those that are decided for the periods after it

    def __init__(
        self, scenario: Scenario, shown: Scenario, policy: Policy, orders: Sequence[Orders]
    ) -> None:
        """The `policy` was prepared on the scenario that is `shown`."""
        self._scenario, self._shown, self._policy = scenario, shown, policy
        self._frozen, self.slow = orders, is_slow(policy)

    def _whole_items(self) -> Bools:
        return np.zeros(len(self._scenario.items), dtype=bool)  # a frozen lot is not rounded again

    def decide(self, state: State) -> Floats | Order:
        return answer_for_one(self._orders(state, "decide"))

    def _orders(self, state: State | BatchState, method: str) -> Orders:
        scenario, plant = self._scenario, plant_of(state)
        if not state.period:
            self._begin(state, method)
        if state.period + len(self._frozen) < len(scenario.periods):
            self.ahead.append(self._next(state))
        self.placed = self.ahead.pop(0)
        if self._frozen and scenario.breaks_down:
            self.placed = _fitting(scenario, plant, self.placed)
        return self.placed

    def _begin(self, state: State | BatchState, method: str) -> None:
        runs, notes, on_rules = len(plant_of(state).inventory), state._notes, Counter[str]()
        self._planner = Planner(self._shown, self._policy, method, "", range(runs), on_rules)
        notes |= on_rules  # once a run, though a replay begins anew in each period
        self._shown_plant = PlantState.opening(self._shown, runs)
        self._early = np.zeros((runs, len(self._scenario.items)))
        self.ahead = [own.take(np.zeros(runs, dtype=int)) for own in self._frozen]

    def _next(self, state: State | BatchState) -> Orders:
        """The orders of the first open period."""
        scenario, shown = self._scenario, self._shown
        if not self._frozen:
            return self._planner.admitted(state)
        if shown is scenario:
            assert isinstance(state, State)
            return self._planner.admitted(projected(scenario, state, self.ahead))
        stock = plant_of(state).inventory - self._early
        oldest = np.minimum(plant_of(state).expiring.cumsum(axis=1), stock.clip(0)[:, None])
        plant = self._shown_plant._replace(
            period=state.period, inventory=stock, expiring=np.diff(oldest, axis=1, prepend=0)
        )
        seen = dataclasses.replace(
            state,
            inventory=frozen(stock.reshape(state.inventory.shape).copy()),
            lines_up=frozen(np.ones_like(state.lines_up)),
            _plant=plant,
            _receipts=shown.receipts,
        )
        orders = self._planner.admitted(seen)
        self._shown_plant = plant._replace(
            in_transit=shipped(shown, plant, orders.lots)[1], setup=held_after(shown, orders)
        )
        # A lot that is made after its period's demand is shown to arrive in the next period.
        late = serving_lead_time(scenario) > scenario.lead_time
        self._early = (self.ahead[0].lots * late).sum(axis=1)
        return orders


class _BatchFreezing(Freezing):
    def decide_batch(self, states: BatchState) -> Floats | Order:
        return answer_for_batch(self._orders(states, "decide_batch"))


def _fitting(scenario: Scenario, plant: PlantState, orders: Orders) -> Orders:
    """A breakdown may leave a line without the setup that its frozen lots counted on."""
    limits = limits_of(scenario)
    try:
        return limits.admit(plant, *orders)
    except Breach:
        return limits.admit(plant, *Repair(scenario)(plant, Orders(orders.lots)))
