"""The period's order under a lot-size or cover-size rule (section 7.2), for many runs at once."""

from typing import Any, NamedTuple

import numpy as np

from simsc.planning.rules.draft import (
    DEMAND,
    FULL_LOTS,
    MARGIN,
    Draft,
    Room,
    Rule,
    add_units,
    ease_capacity,
    ease_setups,
    full_lot,
    make,
    make_on,
)
from simsc.plant.arrays import Floats, Ints
from simsc.plant.compiled import compiled, inner
from simsc.plant.fit import ResidualLimits, lot_above


class Prospects(NamedTuple):
    """Each run's expected demand is its level times `demand`, and likewise for the deviation."""

    room: Room
    stock: Floats  # (runs, items)
    demand: Floats  # (runs or 1, periods left, items)
    level: Floats  # (runs,)
    std: Floats  # (runs or 1, periods left, items)
    std_level: Floats  # (runs,)
    urgent: Floats  # (runs or 0, items), what is needed before the usual lead time is over
    committed: Floats  # (periods left, items), that comes whatever the order


def replenish(
    rule: Rule, residual: ResidualLimits, prospects: Prospects, held: Ints
) -> tuple[Floats, Ints]:
    """Orders (runs, lines, items) and last items (runs, lines), on lines with the setups `held`."""
    # Bare tuples are far quicker to pass.
    return _replenish(tuple(rule), tuple(residual), tuple(prospects.room), prospects[1:], held)


@compiled
def _replenish(terms: Any, limits: Any, left: Any, arrays: Any, held: Ints) -> tuple[Floats, Ints]:
    rule, residual, room = Rule(*terms), ResidualLimits(*limits), Room(*left)
    prospects = Prospects(room, *arrays)
    runs, (periods, items) = len(prospects.stock), prospects.demand.shape[1:]
    lines = residual.capacity.shape[1]
    draft = Draft(
        prospects.committed.copy(),
        np.empty((periods, items)),
        np.empty((periods, items)),
        np.empty(items),
        np.zeros((lines, items)),
        np.empty(lines),
        np.empty(lines),
        np.empty(lines),
        np.empty(items),
        np.empty(items, np.int64),
        np.empty(lines, np.int64),
        np.empty(lines, np.int64),
        np.empty(lines),
        np.empty((runs, lines, items)),
        np.empty(lines, np.int64),
        np.full((runs, lines), -1),
        Room(room.most[:1].copy(), room.unstored[:1].copy(), room.space, room.free[:1].copy()),
    )
    _draw_up(draft, rule, residual, prospects, held)
    return draft.orders, draft.last


@inner
def _draw_up(
    draft: Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, held: Ints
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
            # Time or space is short: demand comes before safety stock, and that before full lots.
            _clear(draft, residual, prospects.room, run)
            _expedite(draft, rule, residual, prospects, run)
            for need in range(DEMAND, FULL_LOTS + 1):
                for buying in range(2 if need <= rule.buys_for else 1):
                    _make_for(need, buying, draft, rule, residual, due, stock[run])
        for line in range(len(draft.time) if rule.carry_over else 0):
            draft.last[run, line] = _split_last_lot(draft, rule, residual, line, demand[0])
        if rule.build_ahead:
            ease_setups(draft, rule, residual, demand)
            ease_capacity(draft, rule, residual)
        for line in range(len(draft.time)):
            if draft.lots[line, draft.last[run, line]] == 0:  # it has made way since
                draft.last[run, line] = -1
            for item in range(items):
                draft.orders[run, line, item] = (
                    draft.lots[line, item] + residual.committed[0, line, item]
                )


@inner
def _make_for(
    need: int,
    buying: int,
    draft: Draft,
    rule: Rule,
    residual: ResidualLimits,
    due: Ints,
    stock: Floats,
) -> None:
    """Raise each lot that is `due` to this `need`, in the free time or also by `buying` more."""
    for line in range(len(draft.time) if buying else 0):
        draft.time[line] += draft.paid_time[line]
    for item in due:
        lot, demand = draft.need[0, item], draft.demand[0, item]
        if need == DEMAND:
            lot = min(demand - draft.committed[0, item] - stock[item], lot)
        elif need == FULL_LOTS:
            lot = full_lot(draft, rule, item, 0, demand)
        make(draft, rule, residual, item, lot)
    for line in range(len(draft.time) if buying else 0):
        draft.paid_time[line] = min(draft.paid_time[line], draft.time[line])
        draft.time[line] -= draft.paid_time[line]


@inner
def _start(
    draft: Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, run: int
) -> None:
    periods, items = prospects.demand.shape[1:]
    _clear(draft, residual, prospects.room, run)
    short, earlier, factor = draft.score, draft.made, rule.safety_factor
    level, std_level = prospects.level[run], prospects.std_level[run]
    row, std_row = min(run, len(prospects.demand) - 1), min(run, len(prospects.std) - 1)
    for item in range(items):
        short[item] = -prospects.stock[run, item]
    for period in range(periods):  # whole rows, which the compiler turns into vector steps
        mean, std, supply = (
            prospects.demand[row, period],
            prospects.std[std_row, period],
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
def _clear(draft: Draft, residual: ResidualLimits, room: Room, run: int) -> None:
    for item in range(len(room.space)):
        draft.room.most[0, item], draft.room.free[0] = room.most[run, item], room.free[run]
        draft.room.unstored[0, item] = room.unstored[run, item]
    for line in range(len(draft.time)):
        draft.time[line], draft.setups[line] = residual.capacity[0, line], residual.setups[0, line]
        draft.paid_time[line] = residual.paid_time[0, line]
        for item in range(len(draft.made)):
            draft.lots[line, item] = draft.made[item] = 0.0


@inner
def _expedite(
    draft: Draft, rule: Rule, residual: ResidualLimits, prospects: Prospects, run: int
) -> None:
    for item in range(len(draft.made) if len(prospects.urgent) else 0):
        make_on(draft, rule, residual, item, prospects.urgent[run, item], True)


@inner
def _with_held_items(draft: Draft, residual: ResidualLimits, count: int) -> int:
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
    draft: Draft, rule: Rule, residual: ResidualLimits, line: int, demand: Floats
) -> int:
    """Leave to next period what the line's last item can do without, if there is time then.

    That is the new item with most of its full lot still to be used. Returns it, or -1.
    """
    held, last, most = draft.held[line], -1, -np.inf
    for item in range(len(demand)):
        if draft.lots[line, item] > 0 and item != held:
            whole_lot = full_lot(draft, rule, item, 0, demand[item])
            later = (whole_lot - draft.need[0, item]) + (whole_lot - draft.made[item])
            later *= residual.unit_time[0, line, item]
            if later > most * MARGIN:
                last, most = item, later
    item = held if last < 0 else last
    if item >= 0 and len(draft.need) > 1 and draft.lots[line, item] > 0:
        route, lot = (0, line, item), draft.lots[line, item]
        spare = residual.capacity[1, line] - rule.changeover_time[line]
        for other in range(len(demand)):
            work = draft.demand[1, other] * residual.unit_time[1, line, other]
            spare -= rule.shares[line, other] * work
        wanted = full_lot(draft, rule, item, 0, demand[item]) - spare / residual.unit_time[route]
        wanted = max(wanted, draft.need[0, item]) - (draft.made[item] - lot)
        if rule.negligible[item] < wanted < lot:
            cut = lot - min(
                lot_above(wanted, residual.min_lot[route], residual.lot_multiple[route]), lot
            )
            add_units(draft, residual, line, item, -cut)
    return last


@inner
def _make_full_lots(
    draft: Draft, rule: Rule, residual: ResidualLimits, due: Ints, demand: Floats
) -> bool:
    """Whether each item got its full lot, or else nothing because the setups were used up."""
    fitted = True
    for item in due:
        lot = full_lot(draft, rule, item, 0, demand[item])
        make(draft, rule, residual, item, lot)
        if draft.made[item] * MARGIN + rule.negligible[item] < lot:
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
            while at >= gap and score[items[at - gap]] * MARGIN > score[item]:
                items[at], at = items[at - gap], at - gap
            items[at] = item
