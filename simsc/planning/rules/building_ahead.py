"""What a rule makes early, because later periods will lack the setups or the time."""

import numpy as np

from simsc.planning.rules.draft import MARGIN, Draft, Rule, full_lot, make
from simsc.plant.arrays import Floats
from simsc.plant.compiled import inner
from simsc.plant.residual import ResidualLimits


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
