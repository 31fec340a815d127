"""One run's order while a rule draws it up, and the step that adds a lot to it."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints
from simsc.plant.compiled import inner
from simsc.plant.lot_rules import lot_above, lot_below
from simsc.plant.residual import ResidualLimits

MARGIN = 1 + 1e-9  # numbers this close are tied, so that rounding never decides


class Rule(NamedTuple):
    safety_factor: Floats  # (items,), safety stock in standard deviations
    cover: Floats  # (items,), periods
    lot: Floats  # (items,), units; NaN to size each lot by the cover
    shares: Floats  # (lines, items), the part of an item's demand that a line should carry
    changeover_time: Floats  # (lines,), the time that setups are expected to take each period
    cheapest_to_hold: Ints  # the items, by holding cost for a unit of line time
    urgency: Floats  # (items,), the weight of a unit short
    negligible: Floats  # (items,), a lot that only rounding can have asked for
    preference: Ints  # (lines, items), the lowest is an item's first choice
    quickest: Bools  # (lines, items), each item's routes of the shortest lead time
    carry_over: bool  # whether to plan for the setup that a line keeps
    build_ahead: bool


class Draft(NamedTuple):
    """One run's order while it is drawn up."""

    committed: Floats  # (periods left, items), made whatever the order
    demand: Floats  # (periods left, items), expected
    need: Floats  # (periods left, items): lots so far that keep safety stock up to each period
    made: Floats  # (items,)
    lots: Floats  # (lines, items)
    time: Floats  # (lines,), still free
    setups: Floats  # (lines,), still free
    score: Floats  # (items,), working memory
    due: Ints  # (items,), working memory
    orders: Floats  # (runs, lines, items), the finished ones
    held: Ints  # (lines,), the item that each is set up for, or -1
    last: Ints  # (runs, lines), the item that each is to keep, or -1


@inner
def full_lot(draft: Draft, rule: Rule, item: int, due: int, demand: float) -> float:
    """The lot of an item that falls due in the period `due`, which has this `demand`."""
    last = len(draft.need) - 1
    least, most = draft.need[due, item], draft.need[last, item]
    if not np.isnan(rule.lot[item]):
        return float(min(least + max(rule.lot[item] - demand, 0.0), most))
    until = due + max(rule.cover[item] - 1, 0.0)
    if until >= last:
        return float(most)
    whole = int(until)
    step = draft.need[whole + 1, item] - draft.need[whole, item]
    return float(draft.need[whole, item] + (until - whole) * step)


@inner
def make(draft: Draft, rule: Rule, residual: ResidualLimits, item: int, total: float) -> None:
    make_on(draft, rule, residual, item, total, False)


@inner
def make_on(
    draft: Draft, rule: Rule, residual: ResidualLimits, item: int, total: float, quickest: bool
) -> None:
    """Raise the item's order towards `total`, rounded up to the lot rules where there is room.

    The preferred lines come first, then those that are set up for it, then the roomiest.
    """
    while total - draft.made[item] > 1e-9 * abs(total) + rule.negligible[item]:
        chosen, most, rank = -1, 0.0, 2**62
        for line in range(len(draft.time)):
            route, lot, held = (0, line, item), draft.lots[line, item], draft.held[line] == item
            set_up = lot > 0 or residual.setup_count[route] == 0 or held
            time = draft.time[line] - (0.0 if set_up else residual.setup_time[route])
            largest = residual.held_lot[route] if held else residual.max_lot[route]
            units = min(time / residual.unit_time[route], largest - lot)
            if residual.min_lot[route] > 0:
                units = (
                    lot_below(lot + units, residual.min_lot[route], residual.lot_multiple[route])
                    - lot
                )
            possible = (
                set_up or draft.setups[line] >= 1
            ) and units > 1e-9 * total + rule.negligible[item]
            possible &= rule.quickest[line, item] or not quickest
            own = 2 * rule.preference[line, item] + (not set_up)
            if possible and (own < rank or (own == rank and units > most * MARGIN)):
                chosen, most, rank = line, units, own
        if chosen < 0:
            return
        route, lot = (0, chosen, item), draft.lots[chosen, item]
        units = total - draft.made[item]
        if residual.min_lot[route] > 0:
            units = (
                lot_above(lot + units, residual.min_lot[route], residual.lot_multiple[route]) - lot
            )
        units = min(most, units)
        if units <= 0:  # only rounding was missing
            return
        if lot == 0 and residual.setup_count[route] > 0 and draft.held[chosen] != item:
            draft.setups[chosen] -= 1
            draft.time[chosen] -= residual.setup_time[route]
        draft.time[chosen] -= units * residual.unit_time[route]
        draft.lots[chosen, item] += units
        draft.made[item] += units
