"""A planning problem: demand, items, lines and routes."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simsc.model.arrays import Bools, Floats, frozen, ratio
from simsc.model.demand import DemandLaw
from simsc.model.errors import InputError, one_of, whole_number
from simsc.model.names import Names
from simsc.model.pricing import cycle_multiple, newsvendor_multiple
from simsc.model.settings import Settings
from simsc.model.sizes import require_memory
from simsc.model.streams import Purpose, Streams
from simsc.model.volatility import fit_demand

# For each array: its axes (periods, lines, items), and its default.
ARRAYS: dict[str, tuple[str, float]] = {
    "holding_cost": ("pi", 1.0),
    "given_backorder_cost": ("pi", np.nan),
    "initial_stock": ("i", 0.0),
    "capacity": ("pl", np.nan),
    "max_setups": ("pl", np.inf),
    "mtbf": ("l", np.inf),
    "mttr": ("l", 0.0),
    "plant_mtbf": ("l", np.inf),
    "plant_mttr": ("l", 0.0),
    "unit_time": ("pli", 1.0),
    "setup_time": ("pli", 0.0),
    "setup_cost": ("pli", 0.0),
    "min_time": ("pli", 0.0),
    "max_time": ("pli", np.inf),
    "assignment_cost": ("li", 0.0),
    "listed": ("li", True),
    "assigned": ("li", True),
}
_DEMAND_ARRAYS = {"forecast": ("pi", 0.0), "actuals": ("pi", 0.0)}
_NAMES = ("periods", "lines", "items", "plants")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario:
    """Read-only, in the user's units. Get one from `simsc.load`."""

    name: str
    periods: list[str]
    lines: list[str]
    items: list[str]
    plants: list[str]  # the plant of each line
    settings: Settings
    remarks: list[str]  # what the reader decided
    stated: frozenset[str] = frozenset()  # the settings that were given, not left to a default
    forecast: Floats  # (periods, items)
    actuals: Floats | None  # (periods, items)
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
    demand_model: DemandLaw = field(init=False)

    def __post_init__(self) -> None:
        for name in _NAMES:
            object.__setattr__(self, name, Names(getattr(self, name)))
        law = fit_demand(self.forecast, self.unit_work, self.settings, self.actuals)
        object.__setattr__(self, "demand_model", law)

    def __repr__(self) -> str:
        periods, lines, items = self.unit_time.shape
        return f"Scenario({self.name!r}, items={items}, lines={lines}, periods={periods})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Scenario:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling drops the read-only flag; a worker's copy needs it too."""
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value

    @cached_property
    def unit_work(self) -> Floats:
        """Each item's mean unit time over its listed routes, whichever are assigned."""
        times = self.unit_time.mean(axis=0) * self.listed
        return frozen(ratio(times.sum(axis=0), self.listed.sum(axis=0), empty=1.0))

    @cached_property
    def priced_multiple(self) -> Floats:
        """Each item's backorder cost over its holding cost, where none is given."""
        if self.settings.pricing == "newsvendor":
            return frozen(newsvendor_multiple(self.demand_model, self.settings.service_level))
        return frozen(np.full(len(self.items), cycle_multiple(self.settings.service_level)))

    @cached_property
    def backorder_cost(self) -> Floats:
        """(periods, items): a unit and period of backlog, or a unit lost."""
        given = self.given_backorder_cost
        return frozen(np.where(np.isnan(given), self.priced_multiple * self.holding_cost, given))

    @property
    def availability(self) -> Floats:
        """The share of time that each line is up."""
        plant_up = 1 - ratio(self.plant_mttr, self.plant_mtbf + self.plant_mttr)
        return plant_up * (1 - ratio(self.mttr, self.mtbf + self.mttr))

    @property
    def breaks_down(self) -> bool:
        return bool(np.isfinite([self.mtbf, self.plant_mtbf]).any())

    @property
    def needs_clock(self) -> bool:
        """Whether it matters when, within a period, things happen."""
        return self.breaks_down or self.settings.continuous

    @property
    def shares_items(self) -> bool:
        """Whether some item is assigned to several lines."""
        return bool((self.assigned.sum(axis=0) > 1).any())

    def without_actuals(self) -> Scenario:
        """What a policy may know, as a copy through which it cannot change this one."""
        law = copy.copy(self.demand_model)
        vars(law).update(_views(vars(law)))
        lists = {name: list(getattr(self, name)) for name in (*_NAMES, "remarks")}
        own = {"actuals": None, "demand_model": law, "settings": copy.copy(self.settings)}
        return self._with(**_views(vars(self)) | lists | own)

    def with_backorder_cost(self, cost: Floats) -> Scenario:
        return self.with_arrays(given_backorder_cost=cost)

    def with_arrays(self, **arrays: ArrayLike) -> Scenario:
        """A copy with these arrays, and with everything that follows from them worked out anew."""
        if "backorder_cost" in arrays:
            arrays["given_backorder_cost"] = arrays.pop("backorder_cost")
        sizes = dict(zip("pli", self.unit_time.shape, strict=True))
        values: dict[str, Any] = {
            name: _spread(name, given, sizes) for name, given in arrays.items()
        }
        routes = (values.get(name, getattr(self, name)) for name in ("assigned", "listed"))
        values["assigned"] = frozen(np.logical_and(*routes))
        if values.keys() & {"forecast", "actuals", "unit_time", "listed"}:
            return dataclasses.replace(self, **values)
        changed = self._with(**values)
        vars(changed).pop("backorder_cost", None)
        return changed

    def _with(self, **values: object) -> Scenario:
        """A copy that keeps the law of demand, which may have been fitted to the actuals."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    def sample_demand(self, runs: int, seed: int = 0, *, first_run: int = 0) -> Floats:
        """The demand of `runs` runs, (runs, periods, items). Run k depends on k and seed alone."""
        runs, first_run = whole_number("runs", runs, 1), whole_number("first_run", first_run)
        require_memory(f"{runs:,} paths of demand", 2 * runs * self.forecast.size, "Ask for fewer")
        streams = Streams(seed, Purpose.DEMAND).each(range(first_run, first_run + runs))
        return self.demand_model.sample_each(streams)


def build_scenario(
    forecast: ArrayLike,
    *,
    name: str = "scenario",
    periods: Sequence[str] | None = None,
    lines: Sequence[str] = ("line",),
    items: Sequence[str] | None = None,
    plants: Sequence[str] | None = None,
    settings: Settings | None = None,
    remarks: Sequence[str] = (),
    stated: Iterable[str] = (),
    actuals: ArrayLike | None = None,
    **arrays: ArrayLike,
) -> Scenario:
    """A scenario from values that are already checked, each spread over the axes in `ARRAYS`."""
    demand = frozen(np.array(forecast, dtype=float, order="C"))
    size = {"p": demand.shape[0], "l": len(lines), "i": demand.shape[1]}
    if "capacity" not in arrays or arrays.keys() - ARRAYS.keys():
        raise InputError(f"A scenario takes a capacity, and any of: {', '.join(ARRAYS)}.")
    full = {
        key: _spread(key, arrays.get(key, default), size) for key, (_, default) in ARRAYS.items()
    }
    full["assigned"] = frozen(full["assigned"] & full["listed"])
    return Scenario(
        name=name,
        periods=list(periods or (str(period + 1) for period in range(size["p"]))),
        lines=list(lines),
        items=list(items or (f"item-{item + 1}" for item in range(size["i"]))),
        plants=list(plants or lines),
        settings=settings or Settings(),
        remarks=list(remarks),
        stated=frozenset(stated),
        forecast=demand,
        actuals=None if actuals is None else frozen(np.array(actuals, dtype=float, order="C")),
        **full,
    )


def _spread(name: str, values: ArrayLike, sizes: dict[str, int]) -> Any:
    """A read-only copy of `values`, over all the axes of the array `name`."""
    known = ARRAYS | _DEMAND_ARRAYS
    axes, default = known[one_of("An array of a scenario", name, known)]
    shape = tuple(sizes[axis] for axis in axes)
    try:
        return frozen(np.array(np.broadcast_to(values, shape), dtype=type(default), order="C"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {values!r:.60}. Give numbers that fit {shape}.") from error


def _views(values: dict[str, Any]) -> dict[str, Any]:
    """Of the arrays among `values`. A view of a read-only array cannot be made writable."""
    arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
    return {name: frozen(array).view() for name, array in arrays.items()}


def require_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r:.60} is no scenario. Pass what simsc.load returns.")
