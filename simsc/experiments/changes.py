"""What differs between an earlier plan's schedule and today's, and what changed behind it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.assumptions import Cause, PlantChanges, differ
from simsc.experiments.previous import Previous, setups_by_name
from simsc.io.formatting import units
from simsc.io.results import changeovers_digest
from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario
from simsc.plant.settings import DEMAND, PLANT, SETTINGS
from simsc.plant.step import serve

CHANGE_COLUMNS = ["period", "line", "item", "before", "quantity", "cause", "reason"]
_TELLING = 0.1  # the share of a lot's change that a cause must reach to account for it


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
    lots = lots[differ(*lots[["before", "quantity"]].to_numpy(dtype=float).T)]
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
        self._plant = PlantChanges(previous, scenario, shared)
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
    supply = receipts[:passed] + previous.launched(-passed, passed)
    waste = previous.by_item("scheduled_waste")[:passed]
    waste = np.maximum(waste + forecast - sales, 0) * (waste > 0)  # the oldest stock is sold first
    for period in range(passed):
        stock = serve(stock + supply[period], sales[period], scenario.settings.lost_sales)
        stock = stock - waste[period]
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
    if previous.record.get("changeovers", "") != changeovers_digest(scenario):
        yield Cause("plant", "The changeovers or the families have changed.")
    for name in ("policy", "freeze"):
        if (before := previous.record["options"][name]) != options[name]:
            yield Cause("policy", f"The {name} is {options[name]}, and was {before}.")
    for name, value in asdict(scenario.settings).items():
        before = previous.record["scenario"]["settings"].get(name, value)
        if not np.array_equal(before, value) and name not in ("warm_up", "cool_down"):
            kind = {PLANT: "plant", DEMAND: "forecast"}.get(SETTINGS[name].group, "policy")
            yield Cause(kind, f"The setting {name} is {value}, and was {before}.")
