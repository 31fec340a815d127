"""What a scenario holds, and what follows from that."""

import copy
import math
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import cached_property, wraps
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from simsc.plant.arrays import Bools, Floats, Ints, frozen, ratio
from simsc.plant.demand import Demand, newsvendor_multiple
from simsc.plant.errors import InputError
from simsc.plant.settings import Settings

SHORTEST_HORIZON, _LONGEST_HORIZON = 13, 53  # of a forecast that simsc makes
LINE_TIMES = "unit_time", "setup_time", "capacity"
PAST_ARRAYS = "history", "past_forecasts", "past_receipts", "bookings", "drivers"  # or None
_Derived = TypeVar("_Derived")


class ScenarioData:
    """It has an array for each of the schema's `COLUMNS`. Those that much code reads are listed."""

    name: str
    periods: list[str]
    lines: list[str]
    items: list[str]
    plants: list[str]  # the plant of each line
    settings: Settings
    remarks: list[str]  # what the reader decided
    stated: frozenset[str]  # the settings that were given, not left to a default
    forecast: Floats  # (periods, items)
    actuals: Floats | None = None  # (periods, items)
    paths: Floats | None = None  # (paths, periods, items), the user's own
    history: Floats | None  # (past periods, items), NaN where demand is unknown
    history_periods: list[str]
    # (past periods + 1, leads, items): [t, k] is the user's forecast for period t + k, as it came
    # just before period t. It is NaN where none came.
    past_forecasts: Floats | None
    past_receipts: Floats | None  # (past periods, items), for a backtest
    # A row for each order whose booking has a date: the first period that knows of it, its own
    # period, its item and its quantity. Periods count from the history's first.
    bookings: Floats | None
    drivers: Floats | None  # (past periods + periods, items, drivers), NaN where not given
    driver_names: tuple[str, ...]
    calendar_season: float  # the periods in a seasonal cycle, as their labels imply
    given_demand: object  # the user's own model or distributions
    forecast_table: Floats | None = None  # as it was read, where a model's mean took its place
    item_columns: tuple[str, ...]  # the titles under which the user's tables name an item
    aliases: dict[str, list[Any]]  # the reader's, by code, for tables that are read later
    family: NDArray[np.str_]  # (items,), "" for none
    # The table as it was given, with the fields from, to, time, cost and line. Cells may be empty.
    changeovers: NDArray[np.void]
    changeovers_paid: Floats | None = None  # (periods,), 0 where `as_scored` takes their cost out
    goes_on: bool = False  # whether only the first order counts, since the next is planned anew
    demand_model: Demand
    believed: "ScenarioData | None" = None  # what policies are told, where this is another truth

    holding_cost: Floats  # (periods, items), a unit and period
    given_backorder_cost: Floats  # (periods, items), NaN where it is left to pricing
    initial_stock: Floats  # (items,)
    capacity: Floats  # (periods, lines), time
    max_setups: Floats  # (periods, lines), infinite for no limit
    mtbf: Floats  # (lines,), periods; infinite for a line that never fails
    mttr: Floats  # (lines,), periods
    plant_mtbf: Floats  # (lines,), as above, for the line's plant
    plant_mttr: Floats  # (lines,)
    unit_time: Floats  # (periods, lines, items)
    setup_time: Floats  # (periods, lines, items)
    setup_cost: Floats  # (periods, lines, items)
    min_time: Floats  # (periods, lines, items), owed by an assigned route in every period
    max_time: Floats  # (periods, lines, items)
    assignment_cost: Floats  # (lines, items)
    listed: Bools  # (lines, items), the routes that exist
    assigned: Bools  # (lines, items), the routes that may be used
    item_volatility: Floats  # (items,), NaN where the setting holds
    drift: Floats  # (items,), a period, as a share of the level
    item_service_level: Floats  # (items,), NaN where the setting holds
    item_whole_units: Floats  # (items,), 1 or 0, and NaN where the setting holds
    last_period: Floats  # (items,), counted from the first period, and infinite for none
    like: Ints  # (items,), the item that a new one takes after, or -1
    orders: Floats  # (periods, items), booked by customers
    overdue: Floats  # (items,), the orders that have been taken off the opening stock
    override_quantity: Floats  # (periods, items), NaN where the forecast stands
    override_factor: Floats  # (periods, items)
    lead_time: Ints  # (lines, items), periods from a lot's launch to its arrival
    min_lot: Floats  # (periods, lines, items), 0 for none
    lot_multiple: Floats  # (periods, lines, items), 0 for none
    fixed: Floats  # (periods, lines, items), lots that are decided; NaN where one is open
    unit_cost: Floats  # (periods, lines, items), paid when a unit is made
    receipts: Floats  # (periods, items), already under way, by the period of their arrival
    initial_setup: Ints  # (lines,), the item that a line is set up for, or -1
    shelf_life: Floats  # (items,), periods; infinite for an item that keeps
    expiring: Floats  # (periods, items), the opening stock whose date falls in each period
    min_stock: Floats  # (periods, items)
    max_stock: Floats  # (periods, items), infinite for no limit
    space: Floats  # (items,), of the storage, for a unit

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise FrozenInstanceError(f"A scenario is read-only. Use replace({name}=...).")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remembered": {}}  # a copy may be changed

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling drops the read-only flag; a worker's copy needs it too."""
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def _with(self, **values: object) -> Self:
        """A copy that keeps the demand model, which may have been fitted to the actuals."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    def array(self, name: str) -> Floats:
        """That of any of the schema's columns."""
        values: Floats = getattr(self, name)
        return values

    @property
    def has_own_forecast(self) -> bool:
        """Whether the user gave the forecast. If not, its table is all NaN, and simsc makes it."""
        table = self.forecast if self.forecast_table is None else self.forecast_table
        return not np.isnan(table).all()

    def ended(self, start: int, stop: int) -> Bools:
        """After each item's last period, (periods, items). Those of the history are negative."""
        cells: Bools = np.c_[start:stop] > self.last_period
        return cells

    @property
    def base_forecast(self) -> Floats:
        """Before the planner's overrides, the items' ends and the orders."""
        replaced = self.demand_model.replaced
        return self.forecast if replaced is None else replaced

    @property
    def overridden(self) -> Bools:
        """The cells of the forecast that the planner has replaced or scaled."""
        cells: Bools = ~np.isnan(self.override_quantity) | (self.override_factor != 1)
        return cells

    @property
    def season_length(self) -> float:
        stated = self.settings.season_length
        return self.calendar_season if stated is None else stated

    @property
    def scored(self) -> slice:
        """The periods that count in the KPIs."""
        settings, periods = self.settings, len(self.periods)
        if settings.warm_up + settings.cool_down >= periods:
            raise InputError(
                f"{self.name}: a warm_up of {settings.warm_up} and a cool_down of "
                f"{settings.cool_down} leave none of its {periods} periods to count. Shorten them."
            )
        return slice(settings.warm_up, periods - settings.cool_down)

    @property
    def longest_lead_time(self) -> int:
        return _longest_lead_time(self)

    @property
    def service_levels(self) -> Floats:
        """Each item's target: its own, or else the setting."""
        own = self.item_service_level
        return np.where(np.isnan(own), self.settings.service_level, own)

    @cached_property
    def unit_work(self) -> Floats:
        """Each item's mean unit time over its listed routes, whichever are assigned."""
        times = self.unit_time.mean(axis=0) * self.listed
        return frozen(ratio(times.sum(axis=0), self.listed.sum(axis=0), empty=1.0))

    @cached_property
    def priced_multiple(self) -> Floats:
        """Each item's backorder cost over its holding cost, where none is given."""
        if self.believed is not None:  # the planner set it, by what she believed
            return self.believed.priced_multiple
        if self.settings.pricing == "newsvendor":
            return frozen(newsvendor_multiple(self.demand_model, self.service_levels))
        return frozen(self.service_levels / (1 - self.service_levels))  # (6.8)

    @cached_property
    def backorder_cost(self) -> Floats:
        """(periods, items): a unit and period of backlog, or a unit lost."""
        given, holding = self.given_backorder_cost, self.holding_cost
        if self.settings.shortage_never_pays and not (held := holding.any(axis=0)).all():
            holding = np.where(held, holding, holding[holding > 0].min() if held.any() else 1.0)
        priced = self.priced_multiple * holding
        if self.settings.shortage_never_pays and self.unit_cost.any():
            # A unit that is lost, or still owed at the end, must not save the cost of making it.
            unmade = slice(None) if self.settings.lost_sales else slice(-1, None)
            cheapest = np.where(self.listed, self.unit_cost[unmade], np.inf).min(axis=1)
            priced[unmade] += np.nan_to_num(cheapest, posinf=0.0)
        return frozen(np.where(np.isnan(given), priced, given))

    @property
    def availability(self) -> Floats:
        """The share of time that each line is up."""
        plant_up = 1 - ratio(self.plant_mttr, self.plant_mtbf + self.plant_mttr)
        return plant_up * (1 - ratio(self.mttr, self.mtbf + self.mttr))

    @property
    def breaks_down(self) -> bool:
        return bool(np.isfinite([self.mtbf, self.plant_mtbf]).any())

    @property
    def cost_unit(self) -> float:
        """What it costs to hold a mean period's demand for a period, or 1 if that is nothing."""
        return float((self.holding_cost * self.forecast).sum(axis=1).mean()) or 1.0

    @property
    def has_other_times(self) -> bool:
        """Whether the lines' times are not those believed, so that an order may not fit."""
        return self.believed is not None and (
            self.has_other_changeovers
            or any((self.array(name) != self.believed.array(name)).any() for name in LINE_TIMES)
        )

    @property
    def has_other_changeovers(self) -> bool:
        told = self.believed or self
        other_rows = self.changeovers.tobytes() != told.changeovers.tobytes()
        return other_rows or bool(len(self.changeovers) and (self.family != told.family).any())

    @property
    def needs_clock(self) -> bool:
        """Whether it matters when, within a period, things happen."""
        return self.breaks_down or self.settings.continuous

    @property
    def shares_items(self) -> bool:
        """Whether some item is assigned to several lines."""
        return bool((self.assigned.sum(axis=0) > 1).any())


def once_a_scenario(
    derive: Callable[[ScenarioData], _Derived],
) -> Callable[[ScenarioData], _Derived]:
    """Keeps the answer with the scenario, since run after run asks for it."""

    @wraps(derive)
    def remembered(scenario: ScenarioData) -> _Derived:
        answers: dict[object, _Derived] = vars(scenario).setdefault("_remembered", {})
        if derive not in answers:
            answers[derive] = derive(scenario)
        return answers[derive]

    return remembered


@once_a_scenario
def _longest_lead_time(scenario: ScenarioData) -> int:
    return int((scenario.lead_time * scenario.assigned).max())


def default_horizon(season_length: float, lead_time: int = 0) -> int:
    """The periods to forecast: a whole seasonal cycle, so that the next peak lies within them."""
    return max(min(math.ceil(season_length), _LONGEST_HORIZON), SHORTEST_HORIZON + lead_time)


def periods_a_year(calendar_season: float) -> int:
    """Days come in cycles of a week. Periods that are only numbered are taken for weeks."""
    return 365 if calendar_season in (5, 6, 7) else round(calendar_season) or 52
