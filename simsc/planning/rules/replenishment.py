"""The period's order under a lot-size or cover-size rule (section 7.2), for many runs at once."""

from typing import NamedTuple

import numpy as np

from simsc.model.arrays import Bools, Floats, Ints
from simsc.model.compiled import compiled, inner
from simsc.model.lot_rules import lot_above, lot_below
from simsc.model.residual import ResidualLimits

_MARGIN = 1 + 1e-9  # numbers this close are tied, so that rounding never decides
_SPARE = 1.0  # of the time that next period's demand leaves, which a split lot counts on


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


class Prospects(NamedTuple):
    """Each run's expected demand is its level times `demand`, and likewise for the deviation."""

    stock: Floats  # (runs, items)
    demand: Floats  # (runs or 1, periods left, items)
    level: Floats  # (runs,)
    std: Floats  # (runs or 1, periods left, items)
    std_level: Floats  # (runs,)
    urgent: Floats  # (runs or 0, items), what is needed before the usual lead time is over


class _Draft(NamedTuple):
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


@compiled
def replenish(
    rule: Rule, residual: ResidualLimits, prospects: Prospects, held: Ints
) -> tuple[Floats, Ints]:
    """Orders (runs, lines, items) and last items (runs, lines), on lines with the setups `held`."""
    runs, (periods, items) = len(prospects.stock), prospects.demand.shape[1:]
    lines = residual.capacity.shape[1]
    draft = _Draft(
        residual.committed.sum(axis=1),
        np.empty((periods, items)),
        np.empty((periods, items)),
        np.empty(items),
        np.zeros((lines, items)),
        np.empty(lines),
        np.empty(lines),
        np.empty(items),
        np.empty(items, np.int64),
        np.empty((runs, lines, items)),
        np.empty(lines, np.int64),
        np.full((runs, lines), -1),
    )
    _draw_up(draft, rule, residual, prospects, held)
    return draft.orders, draft.last


@inner
def _draw_up(
    draft: _Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, held: Ints
) -> None:
    stock, demand = prospects.stock, draft.demand
    runs, items = stock.shape
    for run in range(runs):
        _start(draft, rule, residual, prospects, run)
        for line in range(len(draft.held)):
            draft.held[line] = held[run, line]
        count = 0
        for item in range(items):
            draft.score[item], draft.due[count] = -rule.urgency[item] * draft.need[0, item], item
            count += draft.need[0, item] > 1e-9 * abs(stock[run, item]) + rule.negligible[item]
        _sort(draft.due[:count], draft.score)
        due = draft.due[: _with_held_items(draft, residual, count) if rule.carry_over else count]
        _expedite(draft, rule, residual, prospects, run)
        if not _make_full_lots(draft, rule, residual, due, demand[0]):
            # Time is short: demand comes before safety stock, and that before full lots.
            _clear(draft, residual)
            _expedite(draft, rule, residual, prospects, run)
            for item in due:
                short = demand[0, item] - draft.committed[0, item] - stock[run, item]
                _make(draft, rule, residual, item, min(short, draft.need[0, item]))
            for item in due:
                _make(draft, rule, residual, item, draft.need[0, item])
            _make_full_lots(draft, rule, residual, due, demand[0])
        for line in range(len(draft.time) if rule.carry_over else 0):
            draft.last[run, line] = _split_last_lot(draft, rule, residual, line, demand[0])
        if rule.build_ahead:
            _ease_setups(draft, rule, residual, demand)
            _ease_capacity(draft, rule, residual)
        for line in range(len(draft.time)):
            for item in range(items):
                draft.orders[run, line, item] = (
                    draft.lots[line, item] + residual.committed[0, line, item]
                )


@inner
def _start(
    draft: _Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, run: int
) -> None:
    periods, items = prospects.demand.shape[1:]
    _clear(draft, residual)
    short, earlier, factor = draft.score, draft.made, rule.safety_factor
    level, std_level = prospects.level[run], prospects.std_level[run]
    row = min(run, len(prospects.demand) - 1)
    for item in range(items):
        short[item] = -prospects.stock[run, item]
    for period in range(periods):  # whole rows, which the compiler turns into vector steps
        mean, std, supply = (
            prospects.demand[row, period],
            prospects.std[row, period],
            draft.committed[period],
        )
        demand, need = draft.demand[period], draft.need[period]
        for item in range(items):
            demand[item] = level * mean[item]
            short[item] += demand[item] - supply[item]
        for item in range(items):
            need[item] = max(earlier[item], short[item] + factor[item] * (std_level * std[item]))
        earlier = need


@inner
def _clear(draft: _Draft, residual: ResidualLimits) -> None:
    for line in range(len(draft.time)):
        draft.time[line], draft.setups[line] = residual.capacity[0, line], residual.setups[0, line]
        for item in range(len(draft.made)):
            draft.lots[line, item] = draft.made[item] = 0.0


@inner
def _expedite(
    draft: _Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, run: int
) -> None:
    for item in range(len(draft.made) if len(prospects.urgent) else 0):
        _make_on(draft, rule, residual, item, prospects.urgent[run, item], True)


@inner
def _with_held_items(draft: _Draft, residual: ResidualLimits, count: int) -> int:
    """An item whose setup is about to be given up is due too, and first. Returns the new count."""
    for line, held in enumerate(draft.held):
        changes = known = False
        for item in draft.due[:count]:
            changes |= item != held and residual.max_lot[0, line, item] > 0
            known |= item == held
        if held >= 0 and changes and not known:
            for at in range(count, 0, -1):
                draft.due[at] = draft.due[at - 1]
            draft.due[0], count = held, count + 1
    return count


@inner
def _split_last_lot(
    draft: _Draft, rule: Rule, residual: ResidualLimits, line: int, demand: Floats
) -> int:
    """Leave to next period what the line's last item can do without, if there is time then.

    That is the new item with most of its full lot still to be used. Returns it, or -1.
    """
    held, last, most = draft.held[line], -1, -np.inf
    for item in range(len(demand)):
        if draft.lots[line, item] > 0 and item != held:
            later = _full_lot(draft, rule, item, 0, demand[item]) - draft.need[0, item]
            later += _full_lot(draft, rule, item, 0, demand[item]) - draft.made[item]
            later *= residual.unit_time[0, line, item]
            if later > most * _MARGIN:
                last, most = item, later
    item = held if last < 0 else last
    if item >= 0 and len(draft.need) > 1 and draft.lots[line, item] > 0:
        route, lot = (0, line, item), draft.lots[line, item]
        spare = residual.capacity[1, line] - rule.changeover_time[line]
        for other in range(len(demand)):
            work = draft.demand[1, other] * residual.unit_time[1, line, other]
            spare -= rule.shares[line, other] * work
        wanted = (
            _full_lot(draft, rule, item, 0, demand[item])
            - _SPARE * spare / residual.unit_time[route]
        )
        wanted = max(wanted, draft.need[0, item]) - (draft.made[item] - lot)
        if rule.negligible[item] < wanted < lot:
            cut = lot - min(
                lot_above(wanted, residual.min_lot[route], residual.lot_multiple[route]), lot
            )
            draft.lots[line, item], draft.made[item] = lot - cut, draft.made[item] - cut
            draft.time[line] += cut * residual.unit_time[route]
    return last


@inner
def _make_full_lots(
    draft: _Draft, rule: Rule, residual: ResidualLimits, due: Ints, demand: Floats
) -> bool:
    """Whether each item got its full lot, or else nothing because the setups were used up."""
    fitted = True
    for item in due:
        lot = _full_lot(draft, rule, item, 0, demand[item])
        _make(draft, rule, residual, item, lot)
        if draft.made[item] * _MARGIN + rule.negligible[item] < lot:
            for setups in draft.setups:
                fitted &= draft.made[item] == 0 and setups < 1
    return fitted


@inner
def _sort(items: Ints, score: Floats) -> None:
    """Shell sort in place: for the usual handful of items, far quicker than making an array.

    Scores are never positive.
    """
    gap = len(items)
    while gap > 1:
        gap = max(gap // 3, 1)
        for end in range(gap, len(items)):
            item, at = items[end], end
            while at >= gap and score[items[at - gap]] * _MARGIN > score[item]:
                items[at], at = items[at - gap], at - gap
            items[at] = item


@inner
def _full_lot(draft: _Draft, rule: Rule, item: int, due: int, demand: float) -> float:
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
def _make(draft: _Draft, rule: Rule, residual: ResidualLimits, item: int, total: float) -> None:
    _make_on(draft, rule, residual, item, total, False)


@inner
def _make_on(
    draft: _Draft, rule: Rule, residual: ResidualLimits, item: int, total: float, quickest: bool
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
            if possible and (own < rank or (own == rank and units > most * _MARGIN)):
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


@inner
def _ease_setups(draft: _Draft, rule: Rule, residual: ResidualLimits, demand: Floats) -> None:
    """Where more items will fall due than can be set up, spend spare setups on the next due."""
    (periods, items), due = draft.need.shape, draft.due
    for line in range(len(draft.time)):
        if draft.setups[line] < 1:
            continue
        for item in range(items):
            due[item], covered = 0, draft.made[item] * _MARGIN + rule.negligible[item]
            while due[item] < periods and draft.need[due[item], item] <= covered:
                due[item] += 1
        overload = offered = 0.0
        for period in range(1, periods):
            offered += residual.setups[period, line]
            wanted = 0.0
            for item in range(items):
                if due[item] <= period:
                    repeats = (period - max(due[item], 1)) / max(rule.cover[item], 1.0)
                    wanted += rule.shares[line, item] * (1 + np.floor(repeats * _MARGIN))
            overload = max(overload, wanted - offered)
        for period in range(1, periods):
            for item in rule.cheapest_to_hold:
                if overload * _MARGIN < 0.5 or draft.setups[line] < 1:
                    break
                if due[item] == period and draft.made[item] == 0 and rule.shares[line, item] > 0:
                    lot = _full_lot(draft, rule, item, period, demand[period, item])
                    _make(draft, rule, residual, item, lot)
                    overload -= draft.made[item] > 0


@inner
def _ease_capacity(draft: _Draft, rule: Rule, residual: ResidualLimits) -> None:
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
                _make(draft, rule, residual, item, draft.need[period, item] - later)
    for line in range(lines):
        later, no_time = 0.0, 1e-9 * residual.capacity[0, line]
        for period in range(1, periods):
            if draft.time[line] <= no_time:
                break
            later += max(residual.capacity[period, line] - rule.changeover_time[line], 0.0)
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
                        _make(
                            draft,
                            rule,
                            residual,
                            item,
                            min(before + overload / time, draft.need[period, item]),
                        )
                        overload -= (draft.made[item] - before) * time


@inner
def _open_work(
    draft: _Draft, rule: Rule, residual: ResidualLimits, line: int, period: int
) -> float:
    """The line's part of the time still needed up to `period`."""
    need, time = draft.need[period], residual.unit_time[period, line]
    work, share = 0.0, rule.shares[line]
    for item in range(len(need)):
        work += max(need[item] - draft.made[item], 0.0) * share[item] * time[item]
    return work
