"""What an earlier plan hands on: its lots in transit, the setups held, and its frozen lots."""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.io.results import Result, read_result
from simsc.io.scenarios.calendars import places_from_today
from simsc.plant.arrays import Floats
from simsc.plant.changeovers import by_places
from simsc.plant.errors import InputError
from simsc.plant.resources import Breach, limits_of
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders, PlantState
from simsc.sim.schedule import held_after

PreviousPlan = Result | str | os.PathLike[str]
_SAME_LOT = 0.005  # the share by which an export may have rounded a lot
_MEND = "Give the lots that are to change with --fixed, or freeze fewer periods."


class Rolled(NamedTuple):
    scenario: Scenario
    in_transit: Floats  # (periods, items), the part of its receipts that earlier plans handed on


class Previous:
    """Its arrays have today's items, and periods are counted from today's first."""

    def __init__(self, given: PreviousPlan, scenario: Scenario) -> None:
        if not isinstance(given, Result | str | os.PathLike):
            raise InputError(f"previous is {given!r:.60}. Give what plan returned, or its folder.")
        result = given if isinstance(given, Result) else read_result(given)
        self._name = name = "The previous plan" if isinstance(given, Result) else str(given)
        if result.record["command"] != "plan" or "schedule" not in result.tables:
            raise InputError(f"{name} has no schedule. Give a result that plan has made with one.")
        self.record, self.tables, self._scenario = result.record, result.tables, scenario
        self.periods: list[str] = result.record["scenario"]["periods"]
        self.passed = -int(places_from_today(scenario, self.periods, name)[0])
        if not 0 <= self.passed < len(self.periods):
            raise InputError(
                f"{name} runs from {self.periods[0]} to {self.periods[-1]}, and this plan begins "
                f"with {scenario.periods[0]}. Give one that holds that period, or none."
            )
        self.lots = self._placed(result.tables["schedule"])

    def _placed(self, schedule: pd.DataFrame) -> pd.DataFrame:
        """With each lot's `place` in time, and that in which it is `due`."""
        place = pd.Index(self.periods).get_indexer(pd.Index(schedule["period"]))
        for label in schedule["period"][place < 0][:1]:
            raise InputError(
                f'{self._name}: "{label}" in its schedule is none of its periods, as when a '
                f'spreadsheet has rewritten a date. Write it like "{self.periods[0]}".'
            )
        assumed = self.tables["assumptions"]
        lead_time = assumed[assumed["name"] == "lead_time"]
        routes = pd.MultiIndex.from_frame(schedule[["line", "item"]])
        lead = lead_time.set_index(["line", "item"])["value"].reindex(routes, fill_value=0)
        place = place - self.passed
        return schedule.assign(place=place, due=place + lead.to_numpy(dtype=int))

    def by_item(self, column: str) -> Floats:
        """Of its outlook, (its periods, items), with 0 where it had no such item or column."""
        outlook = self.tables["outlook"]
        grid = outlook.assign(own=outlook.get(column, 0.0)).pivot_table("own", "period", "item")
        return grid.reindex(self.periods, columns=self._scenario.items).fillna(0).to_numpy(float)

    def ahead(self, by_period: Floats) -> Floats:
        """One of its arrays over today's periods, with 0 after its last."""
        moved = np.zeros(self._scenario.forecast.shape)
        rest = by_period[self.passed :][: len(moved)]
        moved[: len(rest)] = rest
        return moved

    def launched(self, first: int, periods: int) -> Floats:
        """The lots of the periods that have passed, by their arrival: (periods, items)."""
        lots, arriving = self.lots, np.zeros((periods, len(self._scenario.items)))
        item, due = (
            pd.Index(self._scenario.items).get_indexer(pd.Index(lots["item"])),
            lots["due"] - first,
        )
        rows = (lots["place"] < 0) & (item >= 0) & due.between(0, periods - 1)
        np.add.at(arriving, (due[rows], item[rows]), lots["quantity"][rows])
        return arriving

    def rolled(self) -> Rolled:
        """Today's scenario, with the lots still in transit and the setups that are held."""
        scenario, in_transit = self._scenario, self.ahead(self.by_item("in_transit"))
        bought = self.ahead(self.by_item("receipts")) - in_transit
        in_transit = in_transit + self.launched(0, len(scenario.periods))
        if self.passed and not scenario.receipts.any():  # no newer list takes its receipts' place
            in_transit = in_transit + bought
        in_transit, unlisted = _beside(in_transit, np.maximum(scenario.receipts - bought, 0))
        receipts = scenario.receipts + unlisted
        changed = scenario.with_arrays(receipts=receipts, initial_setup=self._setups())
        return Rolled(changed, in_transit)

    def _setups(self) -> list[int]:
        """Those that its schedule left, unless the user has stated others since."""
        scenario, before = self._scenario, self.record["setups"]
        held = dict(before["opening"])
        if "last" in self.lots:
            last = self.lots[self.lots["last"] & (self.lots["place"] < 0)].sort_values("place")
            held |= dict(zip(last["line"], last["item"], strict=True))
        setups, stated = list(map(int, scenario.initial_setup)), setups_by_name(scenario)
        for at, line in enumerate(scenario.lines if scenario.settings.carry_over else ()):
            if stated.get(line) in (None, before["stated"].get(line)) and line in held:
                item = scenario.items.index(held[line]) if held[line] in scenario.items else -1
                setups[at] = item if scenario.listed[at, item] else -1
        return setups

    def kept(self, scenario: Scenario, freeze: int) -> list[Orders]:
        """The orders that it scheduled for the first `freeze` periods. A fixed lot overrules it."""
        count = min(freeze, len(self.periods) - self.passed)
        rows = self.lots[self.lots["place"].between(0, count - 1)]
        line, item = (
            pd.Index(names).get_indexer(pd.Index(rows[key]))
            for key, names in (("line", scenario.lines), ("item", scenario.items))
        )
        for lot in rows[(line < 0) | (item < 0)].head(1).to_dict("records"):
            raise InputError(
                f'{self._name} has a lot of "{lot["item"]}" on line "{lot["line"]}" in period '
                f"{lot['period']}, which is frozen, but today's files have no such route. Add it "
                "again, or freeze fewer periods."
            )
        lots, last = np.zeros(scenario.fixed[:count].shape), np.full(scenario.capacity.shape, -1)
        np.add.at(lots, (rows["place"], line, item), rows["quantity"])
        cancelled = scenario.fixed[rows["place"], line, item] == 0
        turns = np.full(lots.shape, np.inf)
        if "sequence" in rows:
            turns[rows["place"], line, item] = np.where(cancelled, np.inf, rows["sequence"])
        if "last" in rows:
            keeps = rows["last"].to_numpy(dtype=bool) & ~cancelled
            last[rows["place"][keeps], line[keeps]] = item[keeps]
        lots = np.where(np.isnan(scenario.fixed[:count]), lots, scenario.fixed[:count])
        plant, orders = PlantState.opening(scenario), []
        for period in range(count):
            sequence = by_places(turns[None, period]) if "sequence" in rows else None
            try:
                frozen = lots[None, period], last[None, period], sequence
                orders.append(limits_of(scenario).admit(plant, *frozen))
            except Breach as breach:
                raise InputError(
                    f"{self._name}: its lots for period {scenario.periods[period]} are frozen, but "
                    f"now {breach}. {_MEND}"
                ) from None
            plant = plant._replace(period=period + 1, setup=held_after(scenario, orders[-1]))
        return orders


def setups_by_name(scenario: Scenario) -> dict[str, str]:
    pairs = zip(scenario.lines, scenario.initial_setup.tolist(), strict=True)
    return {line: scenario.items[item] for line, item in pairs if item >= 0}


def _beside(lots: Floats, receipts: Floats) -> tuple[Floats, Floats]:
    """The `lots` in transit as the user's new `receipts` correct them, and those that they lack.

    A receipt is the lot that is due in its period, or else a lot of its size that has moved.
    """
    listed = (lots > 0) & (receipts > 1e-9 * lots)
    known, lacking, spare = receipts * listed, lots * ~listed, receipts * ~listed
    for due, item in np.argwhere(lacking > 0):
        alike = np.flatnonzero(np.isclose(spare[:, item], lacking[due, item], _SAME_LOT, 0))
        if len(alike):
            moved = alike[np.abs(alike - due).argmin()], item
            known[moved], spare[moved], lacking[due, item] = spare[moved], 0, 0
    return known + lacking, lacking
