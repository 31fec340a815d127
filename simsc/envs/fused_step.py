"""A large batch's step and next observation, as one compiled pass on two cores.

It runs the loops of the ordinary step on a few runs at a time, while their data are in the cache.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from simsc.envs.actions import Decoded, Given, decode_runs, scratch_for
from simsc.envs.item_observations import fill_rows
from simsc.envs.observations import Fill, fill_flat
from simsc.envs.spaces import Spaces
from simsc.envs.tasks import Task
from simsc.plant.arrays import Floats
from simsc.plant.compiled import compiled, inner
from simsc.plant.ledger import History, Ledger, book_runs
from simsc.plant.plant_rules import LOT_SIZING, left_out
from simsc.plant.second_core import Board, next_block, on_two_cores
from simsc.sim.episodes import Episodes

_LEAST_ACTIONS = 10_000  # of all runs; fewer do not repay a second core
_BLOCK = 32  # runs
_PLANT_RULES = LOT_SIZING | {"known_demand", "overlapping", "unit_cost"}


def should_fuse(task: Task, actions: Given) -> bool:
    return actions.size >= _LEAST_ACTIONS and len(actions) > _BLOCK and _can_fuse(task)


@lru_cache(maxsize=1)  # step after step asks for the same
def _can_fuse(task: Task) -> bool:
    scenario, spaces, *_ = task
    continuous = isinstance(spaces, Spaces) or spaces.lot_sizes is None
    return continuous and len(scenario.lines) == 1 and not left_out(scenario, _PLANT_RULES)


def fused_step(
    task: Task, episodes: Episodes, ledger: Ledger, actions: Given, observe: Callable[[Fill], Any]
) -> tuple[Decoded, History, Floats]:
    """The orders, what happened, and its cost. `observe` writes the next observation."""
    settings, plant = task.scenario.settings, episodes.plant
    decoded, decoding = task.spaces._decoding(actions, plant.period)
    demand, history = episodes.blank_step()
    cost, booking = ledger.booking(history)
    modes = settings.demand_first, settings.lost_sales
    balance = plant.inventory, decoded.orders, demand, *history[:4], *modes

    def fill(filling: Any) -> None:
        layouts = (filling, None) if isinstance(task.spaces, Spaces) else (None, filling)
        on_two_cores(_step, -(-len(actions) // _BLOCK), decoding, balance, booking, *layouts)

    try:
        observe(fill)
    except BaseException:  # such as Ctrl-C while it compiles. What is left must not pass for stock
        history.inventory.fill(np.nan)
        raise
    return decoded, history, cost


@compiled
def _step(
    board: Board, helping: bool, decoding: Any, balance: Any, booking: Any, flat: Any, rows: Any
) -> None:
    """`flat` is for the observations of v0, and `rows` for those of v1. The other is None."""
    scratch = scratch_for(decoding, _BLOCK)
    block = next_block(board, helping)
    while block >= 0:
        runs = slice(block * _BLOCK, (block + 1) * _BLOCK)
        decode_runs(decoding, runs, scratch)
        _balance(balance, runs)
        book_runs(booking, runs)
        if flat is not None:
            fill_flat(flat, runs)
        if rows is not None:
            fill_rows(rows, runs)
        block = next_block(board, helping)


@inner
def _balance(balance: Any, runs: slice) -> None:
    """`transition` for one line and these plant rules."""
    opening, lots, demand, booked, made, setups, closing, demand_first, lost_sales = balance
    count = closing[runs].size
    opening, lots, demand = opening[runs].flat, lots[runs].flat, demand[runs].flat
    booked, made, setups = booked[runs].flat, made[runs].flat, setups[runs].flat
    closing = closing[runs].flat
    least = 0.0 if lost_sales else -np.inf
    for at in range(count):
        if demand_first:
            closing[at] = max(opening[at] - demand[at], least) + lots[at]
        else:
            closing[at] = max(opening[at] + lots[at] - demand[at], least)
        booked[at], made[at], setups[at] = demand[at], lots[at], lots[at] > 0
