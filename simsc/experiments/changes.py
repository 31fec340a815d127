"""What differs between an earlier plan's schedule and today's, and what changed behind it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.experiments.previous import Previous, setups_by_name
from simsc.io.formatting import units
from simsc.plant.arrays import Bools, Floats
from simsc.plant.scenario import Scenario
from simsc.plant.schema import COLUMNS, FOREKNOWN, is_default, title_of
from simsc.plant.settings import DEMAND, PLANT, SETTINGS
from simsc.plant.step import serve
from simsc.sim.replay import standing

CHANGE_COLUMNS = ["period", "line", "item", "before", "quantity", "cause", "reason"]
_OF_THE_PLANT = [
    name
    for name in COLUMNS
    if name not in (*FOREKNOWN, "initial_stock", "initial_setup", "receipts", "listed", "assigned")
]
_TELLING = 0.1  # the share of a lot's change that a cause must reach to account for it
_Cell = tuple[int, int, int]  # a period, line and item


class Cause(NamedTuple):
    kind: str  # sales, stock, forecast, plant or policy
    words: str
    size: float = 0.0  # in units


def assumptions_table(scenario: Scenario) -> pd.DataFrame:
    """The plant's values that are not the default. One with no period holds in most periods."""
    rows = []
    for name in _OF_THE_PLANT:
        values, axes = _on_three_axes(name, scenario.array(name)), COLUMNS[name].axes
        usual, used = standing(values), scenario.assigned if axes.endswith("li") else True
        lines = scenario.lines if "l" in axes else [""]
        items = scenario.items if "i" in axes else [""]
        for line, item in np.argwhere(~is_default(name, usual) & used).tolist():
            rows.append((name, "", lines[line], items[item], usual[line, item]))
        for at, line, item in np.argwhere(_differ(values, usual) & used).tolist():
            rows.append(
                (name, scenario.periods[at], lines[line], items[item], values[at, line, item])
            )
    return pd.DataFrame(rows, columns=["name", "period", "line", "item", "value"]).astype(
        {"value": float}
    )


def changes_table(
    previous: Previous, scenario: Scenario, schedule: pd.DataFrame, options: dict[str, Any]
) -> pd.DataFrame:
    """A row for each lot that differs, in the periods that both plans have."""
    shared = min(len(scenario.periods), len(previous.periods) - previous.passed)
    today = schedule.assign(
        place=pd.Index(scenario.periods).get_indexer(pd.Index(schedule["period"]))
    )
    both = pd.concat([previous.lots.rename(columns={"quantity": "before"}), today])
    both = both[both["place"].between(0, shared - 1)]
    lots = both.groupby(["place", "line", "item"], as_index=False)[["before", "quantity"]].sum()
    lots = lots[_differ(*lots[["before", "quantity"]].to_numpy(dtype=float).T)]
    causes, rows = _Causes(previous, scenario, schedule, options, shared), []
    for place, line, item, before, quantity in lots.itertuples(index=False):
        found = causes.of(place, line, item, abs(quantity - before))
        reason = " ".join(own.words for own in found)
        rows.append((scenario.periods[place], line, item, before, quantity, found[0].kind, reason))
    return pd.DataFrame(rows, columns=CHANGE_COLUMNS).astype({"before": float, "quantity": float})


class _Causes:
    """They are read off the two plans' inputs, so they serve for any policy."""

    def __init__(
        self,
        previous: Previous,
        scenario: Scenario,
        schedule: pd.DataFrame,
        options: dict[str, Any],
        shared: int,
    ) -> None:
        self._scenario, self._shared = scenario, shared
        self._lines, self._items = (
            {name: at for at, name in enumerate(own)} for own in (scenario.lines, scenario.items)
        )
        lots = schedule.groupby("item")["period"].nunique().reindex(scenario.items, fill_value=1)
        self._lasts = len(scenario.periods) // lots.to_numpy(dtype=int)
        self._sales, self._stock, self._receipts = _surprises(previous, scenario, shared)
        revised = scenario.forecast[:shared] - previous.ahead(previous.by_item("demand"))[:shared]
        self._forecast = _without_dust(revised.cumsum(axis=0), scenario)
        self._general = list(_other_options(previous, scenario, options))
        self._last_resort = Cause("forecast", "The horizon has moved on to further periods.")
        if not previous.passed:
            self._last_resort = Cause(
                "policy", "The policy chose anew, though this line's inputs are the same."
            )
        self._plant = _PlantChanges(previous, scenario, shared)
        moved = np.abs([self._sales, self._stock, self._receipts, self._forecast[-1]]).max(axis=0)
        self._moved_most = (scenario.assigned * moved * scenario.unit_work).argmax(axis=1)

    def of(self, period: int, line_name: str, item_name: str, change: float) -> list[Cause]:
        """For one lot, with the main one first."""
        line, item = self._lines.get(line_name), self._items.get(item_name)
        if line is None or item is None or not self._scenario.assigned[line, item]:
            return [Cause("plant", "The route is no longer in use.")]
        own = self._own(period, line, item)
        telling = [cause for cause in own if cause.size >= _TELLING * change]
        if direct := self._plant.at((period, line, item)):
            return [*direct, *telling]
        if found := [*telling, *self._plant.near(line, item), *self._general]:
            return found
        other = int(self._moved_most[line])
        if other != item and (theirs := self._own(self._shared, line, other)):
            words = f"The line is shared with {self._scenario.items[other]}, whose needs changed."
            return [Cause(theirs[0].kind, words)]
        return own or [self._last_resort]

    def _own(self, period: int, line: int, item: int) -> list[Cause]:
        """Those of the item itself, from the largest."""
        scenario = self._scenario
        until = min(period + scenario.lead_time[line, item] + self._lasts[item], self._shared) - 1
        found = (
            ("sales", self._sales[item], "Sales were {} {} the forecast."),
            ("stock", self._stock[item], "The stock is {} {} what the plan and the sales leave."),
            ("stock", self._receipts[item], "What is under way is {} {} what it was."),
            (
                "forecast",
                self._forecast[until, item],
                "The forecast up to period {2} is {0} {1} the last one.",
            ),
        )
        causes = (
            Cause(
                kind,
                words.format(
                    units(abs(by)), "over" if by > 0 else "under", scenario.periods[until]
                ),
                abs(by),
            )
            for kind, by, words in found
            if by
        )
        return sorted(causes, key=lambda cause: -cause.size)


def _surprises(previous: Previous, scenario: Scenario, shared: int) -> Floats:
    """By item: sales over the forecast, stock beyond what they leave, and further receipts."""
    passed, history = previous.passed, scenario.history
    forecast, receipts = previous.by_item("demand")[:passed], previous.by_item("receipts")
    sales = forecast
    if passed and history is not None and len(history) >= passed:
        sales = np.where(np.isnan(history[-passed:]), forecast, history[-passed:])
    opening = previous.tables["by_item"].set_index("item")["initial_stock"]
    stock = opening.reindex(scenario.items, fill_value=0).to_numpy(dtype=float)
    for supply, sold in zip(
        receipts[:passed] + previous.launched(-passed, passed), sales, strict=True
    ):
        stock = serve(stock + supply, sold, scenario.settings.lost_sales)
    expected = previous.ahead(receipts)[:shared] + previous.launched(0, shared)
    more = (scenario.receipts[:shared] - expected).sum(axis=0)
    found = np.stack([(sales - forecast).sum(axis=0), scenario.initial_stock - stock, more])
    return _without_dust(found, scenario)


def _without_dust(differences: Floats, scenario: Scenario) -> Floats:
    """Under a thousandth of a period's demand, a difference is one of rounding."""
    return np.where(
        np.abs(differences) > 1e-3 * scenario.forecast.mean(axis=0) + 1e-9, differences, 0
    )


def _other_options(
    previous: Previous, scenario: Scenario, options: dict[str, Any]
) -> Iterator[Cause]:
    if not previous.passed and previous.record["setups"]["opening"] != setups_by_name(scenario):
        yield Cause("plant", "The lines open with other setups.")
    for name in ("policy", "freeze"):
        if (before := previous.record["options"][name]) != options[name]:
            yield Cause("policy", f"The {name} is {options[name]}, and was {before}.")
    for name, value in asdict(scenario.settings).items():
        before = previous.record["scenario"]["settings"].get(name, value)
        if not np.array_equal(before, value) and name not in ("warm_up", "cool_down"):
            kind = {PLANT: "plant", DEMAND: "forecast"}.get(SETTINGS[name].group, "policy")
            yield Cause(kind, f"The setting {name} is {value}, and was {before}.")


class _PlantChanges:
    """Where today's lines, routes and items differ from those that the earlier plan assumed."""

    def __init__(self, previous: Previous, scenario: Scenario, shared: int) -> None:
        self._scenario, self._values = scenario, list[tuple[str, Floats, Floats]]()
        shape, routes = scenario.unit_time[:shared].shape, previous.tables["assigned"]
        had = set(zip(routes["line"], routes["item"], strict=True))
        self._new = {
            (line, item)
            for line, item in np.argwhere(scenario.assigned).tolist()
            if (scenario.lines[line], scenario.items[item]) not in had
        }
        self._which = np.full(shape, -1)  # of the `_values`, the first that differs in each cell
        for name in _OF_THE_PLANT:
            now = _on_three_axes(name, scenario.array(name))[:shared]
            before = _assumed(name, previous, scenario, now.shape)
            differs = _differ(now, before) & scenario.assigned & (self._which < 0)
            if differs.any():
                self._which[differs] = len(self._values)
                self._values.append(
                    (name, np.broadcast_to(before, shape), np.broadcast_to(now, shape))
                )
        changed = self._which >= 0
        self._first: dict[int, _Cell] = {}  # by line
        for line in np.flatnonzero(changed.any(axis=(0, 2))).tolist():
            period, item = np.argwhere(changed[:, line])[0]
            self._first[line] = period, line, item

    def at(self, cell: _Cell) -> list[Cause]:
        scenario, (period, line, item) = self._scenario, cell
        if (line, item) in self._new:
            return [Cause("plant", "The route is new.")]
        if self._which[cell] < 0:
            return []
        name, before, now = self._values[self._which[cell]]
        axes = COLUMNS[name].axes
        named_line = f"line {scenario.lines[line]}" if len(scenario.lines) > 1 else "the line"
        whose = " on ".join([scenario.items[item]] * ("i" in axes) + [named_line] * ("l" in axes))
        when = f" in period {scenario.periods[period]}" * ("p" in axes)
        old, new = (
            f"{own:,.6g}" if np.isfinite(own) else "not set" for own in (before[cell], now[cell])
        )
        title = "fixed lot" if name == "fixed" else title_of(name)
        return [Cause("plant", f"The {title} of {whose} is {new}{when}, and was {old}.")]

    def near(self, line: int, item: int) -> list[Cause]:
        """In another period of the lot's route, or else on its line or another of the item's."""
        for period in np.flatnonzero(self._which[:, line, item] >= 0)[:1]:
            return self.at((period, line, item))
        lines = [line, *np.flatnonzero(self._scenario.assigned[:, item]).tolist()]
        for own in lines:
            if own in self._first:
                return self.at(self._first[own])
        added = any((own, item) in self._new for own in lines)
        return [Cause("plant", "The item has a new route.")] * added


def _assumed(name: str, previous: Previous, scenario: Scenario, shape: tuple[int, ...]) -> Floats:
    """That array as the earlier plan had it, for today's periods, lines and items."""
    values, table = np.full(shape, float(COLUMNS[name].default)), previous.tables["assumptions"]
    rows, axes = table[table["name"] == name], COLUMNS[name].axes
    line, item = (
        pd.Index(names if key[0] in axes else [""]).get_indexer(pd.Index(rows[key]))
        for key, names in (("line", scenario.lines), ("item", scenario.items))
    )
    period = pd.Index(previous.periods).get_indexer(pd.Index(rows["period"])) - previous.passed
    known, value = (line >= 0) & (item >= 0), rows["value"].to_numpy(dtype=float)
    usual = known & (rows["period"] == "").to_numpy()
    values[:, line[usual], item[usual]] = value[usual]
    dated = known & ~usual & (period >= 0) & (period < len(values))
    values[period[dated], line[dated], item[dated]] = value[dated]
    return values


def _on_three_axes(name: str, values: Floats) -> Floats:
    """(periods, lines, items), with a length of 1 along those that the array lacks."""
    lacking = tuple(at for at, axis in enumerate("pli") if axis not in COLUMNS[name].axes)
    return np.expand_dims(values.astype(float), lacking)


def _differ(left: Floats, right: Floats) -> Bools:
    return ~np.isclose(left, right, rtol=1e-9, atol=0, equal_nan=True)
