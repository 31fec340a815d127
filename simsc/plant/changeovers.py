"""The order in which a line works, and the lots that take a setup.

A line takes its items as their stock would run out. Under carry-over, the item that it holds runs
first, with no setup, and it keeps the setup of the one that runs last.
"""

from typing import Any

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, marked, ratio
from simsc.plant.compiled import either
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import Orders, PlantState

_ROUNDING = (
    2.0**22
)  # added to a number of periods, it leaves nine decimals, so that a tie stays one


def changeovers(orders: Orders, held: Ints) -> Bools:
    """The setups that `orders` take on lines that hold these items: (runs, lines, items)."""
    if orders.last is None:
        return orders.lots > 0
    is_held, is_last = (marked(own, orders.lots.shape[-1]) for own in (held, orders.last))
    new = is_set_up_anew(orders.lots, is_held, is_last)
    taken: Bools = new | (is_held & is_last & new.any(axis=-1, keepdims=True))
    return taken


@either
def is_set_up_anew(lot: Any, is_held: Any, is_last: Any) -> Any:
    """For arrays or for one route. The last item is set up even if none of it is made."""
    return ((lot > 0) | is_last) & np.logical_not(is_held)


def run_out_times(scenario: ScenarioData, period: int, stock: Floats) -> Floats:
    """Numbers that rise with the periods that each item's `stock` lasts."""
    return ratio(stock, (scenario.believed or scenario).forecast[period], 1e300) + _ROUNDING


def sequence(run_out: Floats, held: Ints, last: Ints | None) -> Ints:
    """All items in their turns, for lines (...) whose items have these times (..., items)."""
    if last is not None:
        run_out = np.where(marked(held, run_out.shape[-1]), -np.inf, run_out)
        run_out = np.where(marked(last, run_out.shape[-1]), np.inf, run_out)
    return np.argsort(run_out, axis=-1, kind="stable")


def sequenced(
    scenario: ScenarioData, state: PlantState, lots: Floats, named: Ints | None = None
) -> Orders:
    """With each line's last item: that `named`, or for -1 the new one whose stock lasts longest."""
    if not scenario.settings.carry_over:
        return Orders(lots)
    new = is_set_up_anew(lots, marked(state.setup, lots.shape[-1]), False)
    lasts = np.where(new, run_out_times(scenario, state.period, state.inventory)[:, None], -np.inf)
    longest = lots.shape[-1] - 1 - lasts[..., ::-1].argmax(axis=-1)
    last = np.where(new.any(axis=-1), longest, state.setup)
    return Orders(lots, last if named is None else np.where(named >= 0, named, last))
