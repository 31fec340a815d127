"""A scenario from plain arrays."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simsc.demand.choice import fit_demand
from simsc.plant.arrays import frozen
from simsc.plant.errors import InputError
from simsc.plant.rules.changeovers import changeover_table, families
from simsc.plant.scenario import Scenario
from simsc.plant.schema import COLUMNS, spread
from simsc.plant.settings import Settings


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
    item_columns: Sequence[str] = (),
    aliases: dict[str, list[Any]] | None = None,
    given_demand: object = None,
    history: ArrayLike | None = None,
    history_periods: Sequence[str] | None = None,
    past_forecasts: ArrayLike | None = None,
    past_receipts: ArrayLike | None = None,
    bookings: ArrayLike | None = None,
    drivers: ArrayLike | None = None,
    driver_names: Sequence[str] = (),
    calendar_season: float = 0.0,
    family: Sequence[str] | None = None,
    changeovers: object = (),
    **arrays: Any,
) -> Scenario:
    """A scenario from values that are already checked, each spread over its axes."""
    demand = frozen(np.array(forecast, dtype=float, order="C"))
    sizes = {"p": demand.shape[0], "l": len(lines), "i": demand.shape[1]}
    if "capacity" not in arrays:
        raise InputError(f"A scenario takes a capacity, and any of: {', '.join(COLUMNS)}.")
    given = {key: array.default for key, array in COLUMNS.items()} | arrays
    full: dict[str, Any] = {"actuals": None} | {
        key: spread(key, values, sizes) for key, values in given.items() if values is not None
    }
    full["assigned"] = frozen(full["assigned"] & full["listed"])
    pasts = {"history": history, "past_forecasts": past_forecasts, "past_receipts": past_receipts}
    for key, past in (pasts | {"bookings": bookings, "drivers": drivers}).items():
        full[key] = None if past is None else frozen(np.array(past, dtype=float, order="C"))
    before = 0 if history is None else len(full["history"])
    items = list(items or (f"item-{item + 1}" for item in range(sizes["i"])))
    return Scenario(
        name=name,
        periods=list(periods or (str(period + 1) for period in range(sizes["p"]))),
        lines=list(lines),
        items=items,
        plants=list(plants or lines),
        settings=settings or Settings(),
        remarks=list(remarks),
        stated=frozenset(stated),
        item_columns=tuple(item_columns),
        aliases=aliases or {},
        given_demand=given_demand,
        history_periods=list(history_periods or (str(at + 1 - before) for at in range(before))),
        driver_names=tuple(driver_names),
        calendar_season=calendar_season,
        family=families(family, items),
        changeovers=changeover_table(changeovers),
        fit_demand=fit_demand,
        forecast=demand,
        **full,
    )
