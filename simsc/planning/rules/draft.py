"""One run's order while a rule draws it up, and the steps that add lots to it."""

from typing import NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, frozen
from simsc.plant.compiled import inner, outlined
from simsc.plant.fit import ResidualLimits, lot_above, lot_below

MARGIN = 1 + 1e-9  # numbers this close are tied, so that rounding never decides
NOTHING, DEMAND, SAFETY_STOCK, FULL_LOTS, PEAKS = NEEDS = range(5)  # from the most pressing
_MOVES = 4  # for each line: the most lots that make way for one item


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
    buys_for: int = NOTHING  # the last of the needs for which it buys time


class Room(NamedTuple):
    """What the limits on stock leave to each run's lots. With no runs, there are no limits."""

    most: Floats  # (runs, items), units
    unstored: Floats  # (runs, items), the units that are expected to sell at once, if above 0
    space: Floats  # (items,), that each further unit takes
    free: Floats  # (runs,), space


NO_LIMITS = Room(*(frozen(np.empty(shape)) for shape in ((0, 0), (0, 0), 0, 0)))


class Draft(NamedTuple):
    """One run's order while it is drawn up."""

    committed: Floats  # (periods left, items), made whatever the order
    demand: Floats  # (periods left, items), expected
    need: Floats  # (periods left, items): lots so far that keep safety stock up to each period
    made: Floats  # (items,)
    lots: Floats  # (lines, items)
    time: Floats  # (lines,), still free
    paid_time: Floats  # (lines,), still to be had
    setups: Floats  # (lines,), still free
    score: Floats  # (items,), working memory
    due: Ints  # (items,), working memory
    queue: Ints  # (lines,), working memory: the lines that have been asked for room, in turn
    asker: Ints  # (lines,), the item that asked each, or -1
    asked: Floats  # (lines,), the units that it asked for
    orders: Floats  # (runs, lines, items), the finished ones
    held: Ints  # (lines,), the item that each is set up for, or -1
    last: Ints  # (runs, lines), the item that each is to keep, or -1
    room: Room  # of this run alone, with the space that is still free


@inner
def full_lot(draft: Draft, rule: Rule, item: int, due: int, demand: float) -> float:
    """The lot of an item that falls due in the period `due`, which has this `demand`."""
    last = len(draft.need) - 1
    least, most = draft.need[due, item], draft.need[last, item]
    if len(draft.room.most):
        most = min(most, draft.room.most[0, item])
    if not np.isnan(rule.lot[item]):
        return float(min(least + max(rule.lot[item] - demand, 0.0), most))
    until = due + max(rule.cover[item] - 1, 0.0)
    if until >= last:
        return float(most)
    whole = int(until)
    step = draft.need[whole + 1, item] - draft.need[whole, item]
    return float(min(draft.need[whole, item] + (until - whole) * step, most))


@inner
def _ceiling(draft: Draft, item: int) -> float:
    """The most of the item that the limits on stock leave room for."""
    room = draft.room
    if not len(room.most):
        return np.inf
    if room.space[item] == 0:
        return float(room.most[0, item])
    stored = max(draft.made[item], room.unstored[0, item])
    return float(min(room.most[0, item], stored + max(room.free[0], 0.0) / room.space[item]))


@inner
def make(draft: Draft, rule: Rule, residual: ResidualLimits, item: int, total: float) -> None:
    """As `make_on`. Where the item's lines are full, lots that can go to other lines make way."""
    total = min(total, _ceiling(draft, item))
    for _ in range(_MOVES * len(draft.time)):
        make_on(draft, rule, residual, item, total, False)
        if len(draft.time) == 1 or not _lacks(draft, rule, item, total):
            return
        if not _make_way(draft, rule, residual, item, total - draft.made[item]):
            return


@inner
def make_on(
    draft: Draft, rule: Rule, residual: ResidualLimits, item: int, total: float, quickest: bool
) -> None:
    """Raise the item's order towards `total`, rounded up to the lot rules where there is room."""
    ceiling = _ceiling(draft, item)
    total = min(total, ceiling)
    while _lacks(draft, rule, item, total):
        line, most = _best_line(draft, rule, residual, item, 1e-9 * total, quickest, False)
        if line < 0:
            return
        units = min(most, _rounded(draft, residual, line, item, total - draft.made[item]))
        if draft.made[item] + units > ceiling + rule.negligible[item]:
            route, lot = (0, line, item), draft.lots[line, item]
            fits = lot + ceiling - draft.made[item]
            fits = lot_below(fits, residual.min_lot[route], residual.lot_multiple[route]) - lot
            if fits > rule.negligible[item] or draft.made[item] >= draft.need[0, item]:
                units = fits  # only an item that is due gets its least lot in any case
        if units <= rule.negligible[item] * (ceiling < np.inf):  # only rounding was missing
            return
        add_units(draft, residual, line, item, units)


@inner
def _lacks(draft: Draft, rule: Rule, item: int, total: float) -> bool:
    return bool(total - draft.made[item] > 1e-9 * abs(total) + rule.negligible[item])


@inner
def _best_line(
    draft: Draft,
    rule: Rule,
    residual: ResidualLimits,
    item: int,
    least: float,
    quickest: bool,
    unasked: bool,
) -> tuple[int, float]:
    """A line with room for over `least` more units, or -1, and that room.

    The preferred lines come first, then those that are set up for the item, then the roomiest.
    With `unasked`, those that are to make way are left out.
    """
    chosen, most, rank = -1, 0.0, 2**62
    for line in range(len(draft.time)):
        units = _headroom(draft, residual, line, item)
        if units <= 0 or (unasked and draft.asker[line] >= 0):
            continue
        route, lot = (0, line, item), draft.lots[line, item]
        set_up = lot > 0 or not _takes_setup(draft, residual, line, item)
        time = draft.time[line] - (0.0 if set_up else residual.setup_time[route])
        units = min(time / residual.unit_time[route], units)
        if residual.min_lot[route] > 0:
            units = (
                lot_below(lot + units, residual.min_lot[route], residual.lot_multiple[route]) - lot
            )
        possible = (set_up or draft.setups[line] >= 1) and units > least + rule.negligible[item]
        possible &= rule.quickest[line, item] or not quickest
        own = 2 * rule.preference[line, item] + (not set_up)
        if possible and (own < rank or (own == rank and units > most * MARGIN)):
            chosen, most, rank = line, units, own
    return chosen, most


@inner
def _headroom(draft: Draft, residual: ResidualLimits, line: int, item: int) -> float:
    """The units that a lot could grow by, if it had the line to itself."""
    largest = residual.held_lot if draft.held[line] == item else residual.max_lot
    return float(largest[0, line, item] - draft.lots[line, item])


@inner
def _takes_setup(draft: Draft, residual: ResidualLimits, line: int, item: int) -> bool:
    return bool(residual.setup_count[0, line, item] > 0 and draft.held[line] != item)


@inner
def _rounded(draft: Draft, residual: ResidualLimits, line: int, item: int, units: float) -> float:
    """The least change of a lot, from `units` up, that its rules allow."""
    route, lot = (0, line, item), draft.lots[line, item]
    if residual.min_lot[route] == 0 or lot + units <= 0:
        return units
    return float(
        lot_above(lot + units, residual.min_lot[route], residual.lot_multiple[route]) - lot
    )


@inner
def add_units(draft: Draft, residual: ResidualLimits, line: int, item: int, units: float) -> None:
    """A lot that this brings down to 0 gives its setup back."""
    route, lot = (0, line, item), draft.lots[line, item]
    if _takes_setup(draft, residual, line, item):
        setups = int(lot == 0) - int(lot + units == 0)
        draft.setups[line] -= setups
        draft.time[line] -= setups * residual.setup_time[route]
    draft.time[line] -= units * residual.unit_time[route]
    if len(draft.room.most):
        stored = draft.made[item] - max(draft.room.unstored[0, item], 0.0)
        draft.room.free[0] -= draft.room.space[item] * (max(stored + units, 0.0) - max(stored, 0.0))
    draft.lots[line, item] += units
    draft.made[item] += units


@outlined
def _make_way(draft: Draft, rule: Rule, residual: ResidualLimits, item: int, units: float) -> bool:
    """Move one lot, on the shortest chain from the item's lines to a line with room, if any.

    The item asks its lines for room, the items on those ask their other lines, and so on.
    """
    for line in range(len(draft.time)):
        draft.asker[line] = -1
    done, count = 0, _ask(draft, rule, residual, item, units, False, 0)
    while done < count:
        line, done = draft.queue[done], done + 1
        asker, asked = draft.asker[line], draft.asked[line]
        new = draft.lots[line, asker] == 0 and _takes_setup(draft, residual, line, asker)
        no_setup = new and draft.setups[line] < 1
        time = asked * residual.unit_time[0, line, asker] - draft.time[line]
        time += new * residual.setup_time[0, line, asker]
        for other in range(len(draft.made) if no_setup or time > 0 else 0):
            route, lot = (0, line, other), draft.lots[line, other]
            if lot == 0 or other in (item, asker):
                continue
            frees_setup = _takes_setup(draft, residual, line, other)
            if no_setup and not frees_setup:
                continue
            # A lot goes whole if that saves a setup, and else only as far as its time is needed.
            dear = frees_setup and residual.setup_time[route] + residual.setup_cost[route] > 0
            part = lot if no_setup or dear else min(time / residual.unit_time[route], lot)
            kept = lot_below(lot - part, residual.min_lot[route], residual.lot_multiple[route])
            part = lot - kept
            quick = rule.quickest[line, other]
            least = lot / MARGIN if no_setup else 1e-6 * part
            to, most = _best_line(draft, rule, residual, other, least, quick, True)
            if to >= 0:
                gained = min(most, _rounded(draft, residual, to, other, part))
                whole = gained * MARGIN**2 >= lot
                cut = -lot if whole else _rounded(draft, residual, line, other, -gained)
                if cut < -rule.negligible[other]:
                    add_units(draft, residual, to, other, gained)
                    add_units(draft, residual, line, other, cut)
                    return True
            count = _ask(draft, rule, residual, other, part, quick, count)
    return False


@inner
def _ask(
    draft: Draft,
    rule: Rule,
    residual: ResidualLimits,
    item: int,
    units: float,
    quickest: bool,
    count: int,
) -> int:
    """Queue the item's lines that are not yet among the `count` asked. Returns the new count."""
    for line in range(len(draft.time)):
        most = _headroom(draft, residual, line, item)
        suits = most > rule.negligible[item] and (rule.quickest[line, item] or not quickest)
        if suits and draft.asker[line] < 0:
            draft.asker[line], draft.queue[count], count = item, line, count + 1
            draft.asked[line] = min(most, _rounded(draft, residual, line, item, units))
    return count


@inner
def ease_setups(draft: Draft, rule: Rule, residual: ResidualLimits, demand: Floats) -> None:
    """Where more items will fall due than can be set up, spend spare setups on the next due."""
    (periods, items), due = draft.need.shape, draft.due
    for line in range(len(draft.time)):
        if draft.setups[line] < 1:
            continue
        for item in range(items):
            due[item], covered = 0, draft.made[item] * MARGIN + rule.negligible[item]
            while due[item] < periods and draft.need[due[item], item] <= covered:
                due[item] += 1
        overload = offered = 0.0
        for period in range(1, periods):
            offered += residual.setups[period, line]
            wanted = 0.0
            for item in range(items):
                if due[item] <= period:
                    repeats = (period - max(due[item], 1)) / max(rule.cover[item], 1.0)
                    wanted += rule.shares[line, item] * (1 + np.floor(repeats * MARGIN))
            overload = max(overload, wanted - offered)
        for period in range(1, periods):
            for item in rule.cheapest_to_hold:
                if overload * MARGIN < 0.5 or draft.setups[line] < 1:
                    break
                if due[item] == period and draft.made[item] == 0 and rule.shares[line, item] > 0:
                    lot = full_lot(draft, rule, item, period, demand[period, item])
                    make(draft, rule, residual, item, lot)
                    overload -= draft.made[item] > 0


@inner
def ease_capacity(draft: Draft, rule: Rule, residual: ResidualLimits) -> None:
    """Make now what later periods will have no time for, of the items cheapest to hold."""
    periods, items = draft.need.shape
    lines = len(draft.time)
    for item in range(items):
        later = 0.0
        for period in range(1, periods):
            for line in range(lines):
                later += residual.max_lot[period, line, item]
            if later >= draft.need[periods - 1, item]:
                break
            if later < draft.need[period, item]:
                make(draft, rule, residual, item, draft.need[period, item] - later)
    for line in range(lines):
        later, no_time = 0.0, 1e-9 * residual.capacity[0, line]
        for period in range(1, periods):
            if draft.time[line] <= no_time:
                break
            later += max(residual.capacity[period, line] - rule.changeover_time[line], 0.0)
            later += residual.paid_time[period, line] if rule.buys_for == PEAKS else 0.0
            overload = _open_work(draft, rule, residual, line, period) - later
            if overload <= no_time:
                continue
            for running in (True, False):
                for item in rule.cheapest_to_hold:
                    if overload <= no_time:
                        break
                    before = draft.made[item]
                    time = rule.shares[line, item] * residual.unit_time[period, line, item]
                    if time > 0 and (before > 0) == running:
                        make(
                            draft,
                            rule,
                            residual,
                            item,
                            min(before + overload / time, draft.need[period, item]),
                        )
                        overload -= (draft.made[item] - before) * time


@inner
def _open_work(draft: Draft, rule: Rule, residual: ResidualLimits, line: int, period: int) -> float:
    """The line's part of the time still needed up to `period`."""
    need, time = draft.need[period], residual.unit_time[period, line]
    work, share = 0.0, rule.shares[line]
    for item in range(len(need)):
        work += max(need[item] - draft.made[item], 0.0) * share[item] * time[item]
    return work
