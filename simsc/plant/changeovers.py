"""The order in which a line works, and the lots that take a setup.

A line runs the sequence that it is given. With none, it takes a good tour where changeovers depend
on the sequence, and otherwise takes its items as their stock would run out. Under carry-over, the
item that it holds then runs first, with no setup. It keeps the setup of the one that runs last.
"""

from typing import Any, NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, marked, ratio
from simsc.plant.compiled import either
from simsc.plant.rules import time_for_sale
from simsc.plant.rules.changeovers import changeover, has_changeovers, pairs_of
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import Orders, PlantState
from simsc.plant.tours import Table, choose_tours

_ROUNDING = 2.0**22  # added to a number of periods, it leaves nine decimals, so a tie stays one
_END = 1e301  # a place after any other


class Setups(NamedTuple):
    """Each is (runs, lines, items)."""

    taken: Bools
    time: Floats
    cost: Floats


def changeovers(orders: Orders, held: Ints) -> Bools:
    """The setups that `orders` take on lines that hold these items: (runs, lines, items)."""
    if orders.sequence is not None:
        changing: Bools = _before(orders.sequence, held) != np.arange(orders.lots.shape[-1])
        return changing
    if orders.last is None:
        return orders.lots > 0
    is_held, is_last = (marked(own, orders.lots.shape[-1]) for own in (held, orders.last))
    new = is_set_up_anew(orders.lots, is_held, is_last)
    taken: Bools = new | (is_held & is_last & new.any(axis=-1, keepdims=True))
    return taken


def per_setup(
    scenario: ScenarioData, period: int, orders: Orders, held: Ints
) -> tuple[Floats, Floats]:
    """The time and the cost of each setup that the `orders` take. They broadcast with the lots."""
    if orders.sequence is None or not has_changeovers(scenario):
        return scenario.setup_time[period], scenario.setup_cost[period]
    line, item = np.c_[: len(scenario.lines)], np.arange(len(scenario.items))
    return changeover(scenario, period, line, _before(orders.sequence, held), item)


def setups_taken(scenario: ScenarioData, period: int, orders: Orders, held: Ints) -> Setups:
    taken = changeovers(orders, held)
    return Setups(taken, *(taken * own for own in per_setup(scenario, period, orders, held)))


def _before(sequence: Ints, held: Ints) -> Ints:
    """The item from which the line changes over to each. One that does not run has itself."""
    before = np.tile(np.arange(sequence.shape[-1] + 1), (*held.shape, 1))
    earlier = np.concatenate([held[..., None], sequence[..., :-1]], axis=-1)
    np.put_along_axis(before, sequence, earlier, axis=-1)
    return before[..., :-1]


def places_in(sequence: Ints) -> Floats:
    """Each item's place, which is infinite for one that does not run."""
    places = np.full((*sequence.shape[:-1], sequence.shape[-1] + 1), np.inf)
    np.put_along_axis(places, sequence, np.arange(sequence.shape[-1]), axis=-1)
    return places[..., :-1]


def by_places(places: Floats) -> Ints:
    """The sequence of the items that have these places, or any numbers that rise with them."""
    turns = np.argsort(places, axis=-1, kind="stable")
    return np.where(np.take_along_axis(places, turns, axis=-1) < np.inf, turns, -1)


@either
def is_set_up_anew(lot: Any, is_held: Any, is_last: Any) -> Any:
    """For arrays or for one route. The last item is set up even if none of it is made."""
    return ((lot > 0) | is_last) & np.logical_not(is_held)


def run_out_times(scenario: ScenarioData, period: int, stock: Floats) -> Floats:
    """Numbers that rise with the periods that each item's `stock` lasts."""
    return ratio(stock, (scenario.believed or scenario).forecast[period], 1e300) + _ROUNDING


def places_of(
    scenario: ScenarioData, period: int, stock: Floats, orders: Orders, held: Ints, some: Any
) -> Floats:
    """Numbers that rise with the items' turns on `some` (runs, lines), and are infinite for none.

    The lines start work with this `stock`.
    """
    if orders.sequence is not None:
        return places_in(orders.sequence[some])
    places, runs = run_out_times(scenario, period, stock)[some[0]], orders.lots[some] > 0
    if orders.last is not None:
        is_held, is_last = (marked(own[some], stock.shape[-1]) for own in (held, orders.last))
        places, runs = np.where(is_last, _END, np.where(is_held, -np.inf, places)), runs | is_last
    return np.where(runs, places, np.inf)


def sequence_of(scenario: ScenarioData, state: PlantState, stock: Floats, orders: Orders) -> Ints:
    """That which the lines of the first run follow, (lines, items)."""
    return by_places(places_of(scenario, state.period, stock, orders, state.setup, (0,)))


def sequenced(
    scenario: ScenarioData,
    state: PlantState,
    lots: Floats,
    last: Ints | None = None,
    sequence: Ints | None = None,
    buying: bool = True,
) -> Orders:
    """With all that is left open chosen: a `last` item of -1, or an empty `sequence`.

    The lots that a sequence leaves out run after it, and the last item runs after those. Only a
    planner that is `buying` would pay for time to run a cheaper tour.
    """
    carried, plain = (
        scenario.settings.carry_over,
        sequence is None and not has_changeovers(scenario),
    )
    if plain and not carried:
        return Orders(lots)
    last = last if carried and last is not None else np.full_like(state.setup, -1)
    if plain:
        return Orders(lots, _last_to_run_out(scenario, state, lots, last))
    items, held = lots.shape[-1], state.setup
    given = np.full(lots.shape, np.inf) if sequence is None else places_in(sequence)
    is_open = np.isinf(given).all(axis=-1, keepdims=True)
    is_held, is_last, places = marked(held, items), marked(last, items), np.zeros(lots.shape)
    wanted = (lots > 0) & is_open & ~is_held & ~is_last
    run_out = run_out_times(scenario, state.period, state.inventory)
    if not has_changeovers(scenario):
        places += run_out[:, None]
    elif wanted.any():
        budgets, turns = (
            _budgets(scenario, state.period, lots, buying),
            run_out.argsort(kind="stable"),
        )
        ends = np.array(held), np.array(last)
        places = choose_tours(table_of(scenario, state.period), wanted, turns, *ends, budgets)
    places = np.where(is_open, np.where(is_held, -np.inf, places), np.minimum(given, items))
    places = np.where((lots > 0) | np.isfinite(given), places, np.inf)
    # A line that stays with its item needs no turn for it.
    moves = is_last & (~is_held | (places < np.inf).any(axis=-1, keepdims=True))
    sequence = by_places(np.where(moves, _END, places))
    ending = np.take_along_axis(sequence, (sequence >= 0).sum(axis=-1, keepdims=True) - 1, -1)[
        ..., 0
    ]
    return Orders(lots, np.where(ending >= 0, ending, held) if carried else None, sequence)


def _last_to_run_out(scenario: ScenarioData, state: PlantState, lots: Floats, named: Ints) -> Ints:
    """Each line's last item: that `named`, or for -1 the new one whose stock lasts longest."""
    new = is_set_up_anew(lots, marked(state.setup, lots.shape[-1]), False)
    lasts = np.where(new, run_out_times(scenario, state.period, state.inventory)[:, None], -np.inf)
    longest = lots.shape[-1] - 1 - lasts[..., ::-1].argmax(axis=-1)
    return np.where(named >= 0, named, np.where(new.any(axis=-1), longest, state.setup))


def table_of(scenario: ScenarioData, period: int) -> Table:
    first = np.stack([scenario.setup_time[period], scenario.setup_cost[period]], axis=-1)
    return Table(*pairs_of(scenario), first)


def _budgets(scenario: ScenarioData, period: int, lots: Floats, buying: bool) -> Floats:
    """The time that the `lots` leave for changeovers, with what may be bought and its price."""
    paid, price = (own[period] for own in time_for_sale(scenario))
    free = scenario.capacity[period] * (1 + 1e-9) - (lots * scenario.unit_time[period]).sum(axis=-1)
    return np.stack(np.broadcast_arrays(free, paid * buying, price), axis=-1)
