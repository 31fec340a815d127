"""The lots that a policy would make if demand came as forecast, and no line broke down."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.changeovers import sequence_of, setups_taken
from simsc.plant.policy import Policy, State
from simsc.plant.rules.lead_times import received
from simsc.plant.scenario import Scenario
from simsc.plant.state import History, Orders, PlantState
from simsc.plant.step import serve, step
from simsc.sim.episodes import Episodes
from simsc.sim.planner import Planner


class Schedule(NamedTuple):
    lots: Floats  # (periods, lines, items)
    setups: Bools  # (periods, lines, items)
    last: Ints  # (periods, lines), the setup that each line keeps, or -1
    stock: Floats  # (periods, items), net of backlog, at the period's end
    waste: Floats  # (periods, items)
    sequence: Ints  # (periods, lines, items), the items in their turns, and then -1
    setup_time: Floats  # (periods, lines, items), of the changeover to each lot
    setup_cost: Floats  # (periods, lines, items)


def schedule_of(
    scenario: Scenario,
    policy: Policy,
    name: str,
    seed: int,
    on_first: Callable[[Schedule], None] = lambda _: None,
) -> Schedule:
    """`on_first` is told the first period's, before the others are decided."""
    plant, by_period = PlantState.opening(scenario), list[Schedule]()
    for orders, history in on_forecast(scenario, policy, name, seed):
        demand = history.demand[:, 0]
        served_first = demand * scenario.settings.demand_first
        stock = serve(received(scenario, plant), served_first, scenario.settings.lost_sales)
        setups = setups_taken(scenario, plant.period, orders, plant.setup)
        sequence = sequence_of(scenario, plant, stock, orders)[None]
        plant, _ = step(scenario, plant, demand, orders)
        waste = history.waste[:, 0] if history.waste.size else 0 * stock
        own = orders.lots, setups.taken, plant.setup, plant.inventory, waste, sequence, *setups[1:]
        by_period.append(Schedule._make(own))
        if len(by_period) == 1:
            on_first(by_period[0])
    return Schedule(*map(np.concatenate, zip(*by_period, strict=True)))


def on_forecast(
    scenario: Scenario, policy: Policy, name: str, seed: int, opening: State | None = None
) -> Iterator[tuple[Orders, History]]:
    """Period by period, as far as it is asked. The first is decided in any `opening` state."""
    demand = scenario.forecast.copy()
    if opening is not None and opening.known_demand is not None:
        demand[0] = opening.known_demand
    # Recorded demand brings no revisions of the forecast.
    episode = Episodes(scenario, demand[None], range(1), seed, scenario.demand_model.revises)
    planner = Planner(scenario, policy, "decide", name, range(1), Counter())
    for period in range(len(demand)):
        orders = planner.admitted(opening if opening and not period else episode.state())
        yield orders, episode.step(orders)


def projected(scenario: Scenario, state: State, orders: Sequence[Orders]) -> State:
    """The state once these `orders` have been made, if demand comes as it is expected."""
    demand = np.vstack([state.past_demand, state.expected_demand])
    episode = Episodes(scenario, demand[None], range(1), 0, True, state._plant)
    for own in orders:
        episode.step(own)
    seen = episode.state()
    return dataclasses.replace(
        seen, _notes=state._notes, _streams=state._streams, _draw=state._draw
    )


def held_after(scenario: Scenario, orders: Orders) -> Ints:
    """(runs, lines), with -1 where no setup is kept."""
    return (
        np.full((len(orders.lots), len(scenario.lines)), -1) if orders.last is None else orders.last
    )
