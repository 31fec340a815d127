"""Where the limits on stock, or a shelf life, conflict with the forecast or the capacity.

Each test takes the forecast as certain and leaves setups out, so no plan escapes what it finds.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from simsc.io.formatting import counted, units
from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.errors import listing
from simsc.plant.resources import limits_of
from simsc.plant.rules import STOCK_RULES, in_force
from simsc.plant.rules.stock_limits import space_used
from simsc.plant.scenario import Scenario
from simsc.plant.step import replay

_OVER = 1 + 1e-9  # times a limit, beyond rounding
_LIMITS = {  # each in words, and its mend
    "max_stock": ("the maximum stocks", "raise max_stock"),
    "storage": ("the storage", "raise the storage"),
    "shelf_life": ("the shelf lives", ""),
}


def conflicts_of(scenario: Scenario, has_capacity: bool = True) -> list[str]:
    """Each in words, with its mend."""
    if not STOCK_RULES & in_force(scenario).keys():
        return []
    tests = _Conflicts(scenario)
    found = [*tests.of_opening_stock(), *tests.of_minimum_stocks(), *tests.of_minimum_lots()]
    for lines, items in _groups(scenario) if has_capacity else ():
        if own := [*tests.of_building_minimums(lines, items), *tests.of_peaks(lines, items)]:
            return found + own
    return found


def _groups(scenario: Scenario) -> Iterator[tuple[Bools, Bools]]:
    """Sets of lines, from the smallest, each with the items that no other line may make."""
    routes = scenario.assigned
    sets = np.unique(np.column_stack([routes, routes.any(axis=1)]), axis=1).T
    for lines in sorted(filter(np.any, sets), key=np.count_nonzero):
        yield lines, routes[lines].any(axis=0) & ~routes[~lines].any(axis=0)


class _Conflicts:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._limits = scenario, limits_of(scenario)
        idle = replay(scenario, 0 * scenario.unit_time, scenario.forecast)
        # The next four are (periods, items). The first two are what follows if nothing is made.
        self._stock = idle.inventory[0]
        self._waste = idle.waste[0] if idle.waste.size else 0 * self._stock
        used = scenario.forecast - scenario.receipts + self._waste
        self._lacking = used.cumsum(axis=0) - scenario.initial_stock
        self._sold_in_life = self._forecast_after(scenario.shelf_life - 1)
        self._work = np.where(scenario.assigned, scenario.unit_time.min(axis=0), np.inf).min(axis=0)

    def _forecast_after(self, periods: Floats) -> Floats:
        """Of each item, in so many `periods` after each. It is infinite beyond the horizon."""
        so_far = self._scenario.forecast.cumsum(axis=0)
        end = np.minimum(np.c_[: len(so_far)] + periods, len(so_far)).astype(int)
        padded = np.vstack([so_far, np.full(so_far.shape[1], np.inf)])
        return np.asarray(np.take_along_axis(padded, end, axis=0) - so_far)

    def _first(self, cells: Bools) -> Iterator[tuple[tuple[int, int], str, str, str]]:
        """The first of any `cells`: its place, item and period, and words for the other items."""
        scenario = self._scenario
        for period, item in np.argwhere(cells)[:1].tolist():
            others = [scenario.items[at] for at in np.flatnonzero(cells.any(axis=0)) if at != item]
            rest = f" The same goes for {listing(others, 3, quoted=False)}." * bool(others)
            yield (period, item), scenario.items[item], scenario.periods[period], rest

    def of_opening_stock(self) -> Iterator[str]:
        scenario, stock = self._scenario, self._stock
        for (_, column), item, period, rest in self._first(self._waste > 0):
            lost = units(self._waste[:, column].sum())
            yield (
                f"The forecast does not sell all the stock of {item} in time: {lost} units expire, "
                f"from period {period} on.{rest} Find other sales for them, or check the dates and "
                "the shelf_life."
            )
        for at, item, period, rest in self._first(stock > _OVER * scenario.max_stock):
            yield (
                f"Even if none is made, {item} closes period {period} with {units(stock[at])} in "
                f"stock, over its max_stock of {units(scenario.max_stock[at])}.{rest} Raise "
                "max_stock for those periods, or move stock or receipts."
            )

    def of_minimum_stocks(self) -> Iterator[str]:
        scenario, least = self._scenario, self._scenario.min_stock
        for at, item, period, rest in self._first(least > _OVER * self._sold_in_life):
            yield (
                f"The min_stock of {item} cannot be sold within its shelf life: of the "
                f"{units(least[at])} held after period {period}, the forecast takes "
                f"{units(self._sold_in_life[at])} before they expire.{rest} Lower min_stock, or "
                "accept the waste."
            )
        if (storage := scenario.settings.storage) is None:
            return
        for stock, what, mend in (
            (least, "The minimum stocks", "lower min_stock"),
            (self._stock, "Even if nothing is made, the stock and receipts", "move stock"),
            (
                np.maximum(least, self._stock),
                "The minimum stocks and the stock on hand",
                "lower them",
            ),
        ):
            used = space_used(scenario, stock)
            for first in np.flatnonzero(used > _OVER * storage):
                yield (
                    f"{what} take a space of {units(used[first])} in period "
                    f"{scenario.periods[first]}, and the storage is {units(storage)}. Raise the "
                    f"storage, {mend}, or check each item's space."
                )
                return

    def of_minimum_lots(self) -> Iterator[str]:
        """They conflict if they do in most of the periods that have demand."""
        scenario, demand = self._scenario, self._scenario.forecast
        least = np.where(scenario.assigned, self._limits.least_lot, np.inf).min(axis=1)
        for room, problem, mend in (
            (self._sold_in_life, "cannot be sold within its shelf life", "accept the waste"),
            (scenario.max_stock, "passes its max_stock", "raise max_stock"),
        ):
            known = np.isfinite(room + least) & (demand > 0)
            over = known & (least > _OVER * (demand + room))
            usual = over & (2 * over.sum(axis=0) > known.sum(axis=0))
            for at, item, period, rest in self._first(usual):
                yield (
                    f"The smallest lot of {item}, {units(least[at])}, {problem}: in period "
                    f"{period}, that allows a lot of {units(demand[at] + room[at])}.{rest} Lower "
                    f"min_lot or lot_multiple, or {mend}."
                )

    def _time_by(self, lines: Bools, items: Bools) -> tuple[Floats, Floats]:
        """The lines' time whose lots can have arrived by each period, and that whose must have."""
        lead = self._scenario.lead_time[self._scenario.assigned & items]
        so_far = np.append(0, self._limits.time.limit[:, lines].sum(axis=1).cumsum())
        ends = np.arange(1, len(so_far))
        return so_far[np.maximum(ends - lead.min(), 0)], so_far[np.maximum(ends - lead.max(), 0)]

    def _named(self, lines: Bools) -> str:
        names = [self._scenario.lines[at] for at in np.flatnonzero(lines)]
        words = f"line{'s' * (len(names) > 1)} {listing(names, 3, quoted=False)}"
        return "the line" if len(lines) == 1 else words

    def of_building_minimums(self, lines: Bools, items: Bools) -> Iterator[str]:
        scenario, time = self._scenario, self._time_by(lines, items)[0]
        lacking, least = self._lacking[:, items], scenario.min_stock[:, items]
        for_demand, in_all = (
            np.maximum.accumulate(own.clip(0), axis=0) @ self._work[items]
            for own in (lacking, lacking + least)
        )
        late = np.flatnonzero(in_all > _OVER * np.maximum(time, for_demand))
        for period in late[:1]:
            yield (
                f"The minimum stocks cannot be built in time: with the demand up to period "
                f"{scenario.periods[period]} they take a time of {units(in_all[period])}, and "
                f"{self._named(lines)} can deliver {units(time[period])} by then. They fall short "
                f"in {counted(len(late), 'period')}. Add capacity or opening stock, or lower "
                "min_stock for those periods."
            )

    def of_peaks(self, lines: Bools, items: Bools) -> Iterator[str]:
        """At the end of each period, the stock must hold the work that later ones lack time for."""
        scenario, work, (can, must) = self._scenario, self._work[items], self._time_by(lines, items)
        due = (scenario.forecast - scenario.receipts)[:, items].cumsum(axis=0)
        behind = due @ work - can
        if (self._lacking[:, items] @ work > _OVER * can).any():
            return  # no limit on stock is to blame, since the capacity itself falls short
        ends = np.array([at + behind[at:].argmax() for at in range(len(behind))])
        needed = behind[ends] - (due @ work - must)
        sold = scenario.forecast[:, items].cumsum(axis=0)
        limits = [name for name in _LIMITS if name in in_force(scenario)]
        for names in (own for size in (1, 2, 3) for own in combinations(limits, size)):
            room = self._room(sold[ends] - sold, items, names)
            period = int((needed - room).argmax())
            if needed[period] - room[period] > (_OVER - 1) * can[-1]:
                words, mends = zip(*map(_LIMITS.__getitem__, names), strict=True)
                mend = "".join(f", or {own}" for own in mends if own)
                first, last = scenario.periods[period + 1], scenario.periods[ends[period]]
                span = f"period {last}" if first == last else f"periods {first} to {last}"
                yield (
                    f"In {span}, demand needs a time of {units(needed[period])} more than "
                    f"{self._named(lines)} can give. That must be built ahead, but only "
                    f"{units(room[period])} of it fits {listing(words, quoted=False)}. Add "
                    f"capacity or overtime then{mend}."
                )
                return

    def _room(self, wanted: Floats, items: Bools, limits: tuple[str, ...]) -> Floats:
        """The most work that the `wanted` stock (periods, those items) holds within the limits."""
        scenario, work, space = self._scenario, self._work[items], self._scenario.space[items]
        if "max_stock" in limits:
            wanted = np.minimum(wanted, scenario.max_stock[:, items])
        if "shelf_life" in limits:
            wanted = np.minimum(wanted, self._sold_in_life[:, items])
        if "storage" in limits:  # it goes first to the items that hold most work in their space
            order = np.argsort(space / work, kind="stable")
            wanted, work, space = wanted[:, order], work[order], space[order]
            taken = wanted * space
            free = np.maximum((scenario.settings.storage or 0) - (taken.cumsum(axis=1) - taken), 0)
            wanted = np.minimum(wanted, ratio(free, space, np.inf))
        return np.asarray(wanted @ work)
