"""The arrays of a scenario: their axes, their defaults, and the values that they may hold."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from simsc.plant.arrays import Bools, Floats, frozen
from simsc.plant.errors import InputError, one_of

Kind = Literal["any", "amount", "positive", "count", "share", "yes/no", "text"]


class Array(NamedTuple):
    axes: str  # of n paths, p periods, l lines and i items
    default: float
    kind: Kind
    unit: Literal["", "quantity", "time", "money", "time a unit", "money a unit"] = ""


ARRAYS = {
    "holding_cost": Array("pi", 1.0, "amount", "money a unit"),
    "given_backorder_cost": Array("pi", np.nan, "amount", "money a unit"),
    "initial_stock": Array("i", 0.0, "any", "quantity"),
    "capacity": Array("pl", np.nan, "amount", "time"),
    "max_setups": Array("pl", np.inf, "count"),
    "mtbf": Array("l", np.inf, "positive"),
    "mttr": Array("l", 0.0, "positive"),
    "plant_mtbf": Array("l", np.inf, "positive"),
    "plant_mttr": Array("l", 0.0, "positive"),
    "unit_time": Array("pli", 1.0, "positive", "time a unit"),
    "setup_time": Array("pli", 0.0, "amount", "time"),
    "setup_cost": Array("pli", 0.0, "amount", "money"),
    "min_time": Array("pli", 0.0, "amount", "time"),
    "max_time": Array("pli", np.inf, "amount", "time"),
    "assignment_cost": Array("li", 0.0, "amount", "money"),
    "listed": Array("li", True, "yes/no"),
    "assigned": Array("li", True, "yes/no"),
    "item_volatility": Array("i", np.nan, "amount"),
    "drift": Array("i", 0.0, "amount"),
    "item_service_level": Array("i", np.nan, "share"),
    "lead_time": Array("li", 0.0, "count"),
    "min_lot": Array("pli", 0.0, "amount", "quantity"),
    "lot_multiple": Array("pli", 0.0, "amount", "quantity"),
    "unit_cost": Array("pli", 0.0, "amount", "money a unit"),
    "receipts": Array("pi", 0.0, "amount", "quantity"),
    "initial_setup": Array("l", -1.0, "count"),
    "item_whole_units": Array("i", np.nan, "yes/no"),
}
LATER_ARRAYS = tuple(ARRAYS)[tuple(ARRAYS).index("item_volatility") :]  # than format 1
BY_PERIOD = tuple(name for name, array in ARRAYS.items() if array.axes[0] == "p")
DEMAND_ARRAYS = {
    "forecast": Array("pi", 0.0, "amount"),
    "actuals": Array("pi", 0.0, "amount"),
    "paths": Array("npi", 0.0, "amount"),
}
_ALL = ARRAYS | DEMAND_ARRAYS
_NOUNS = {"n": "path", "p": "period", "l": "line", "i": "item"}


_WHOLE = ("lead_time", "initial_setup")  # these index periods and items


def spread(name: str, values: Any, sizes: Mapping[str, int]) -> Any:
    """A read-only copy of `values` over all the axes of the array `name`."""
    axes, default, *_ = _ALL[one_of("An array of a scenario", name, _ALL)]
    wanted = ", ".join(f"{_NOUNS[axis]}s" for axis in axes)
    try:
        array = np.asarray(values, dtype=type(default))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is {values!r:.60}. Give numbers, ({wanted}).") from error
    shape = tuple(sizes.get(axis, len(np.atleast_1d(array))) for axis in axes)
    try:
        if "n" in axes and array.shape != shape:
            raise ValueError
        if name in _WHOLE and (np.abs(array) < 2**53).all() and not (array % 1).any():
            array = array.astype(np.int64)  # any other is refused, with its place
        return frozen(np.array(np.broadcast_to(array, shape), order="C"))
    except ValueError:
        message = f"{name} has shape {array.shape}. Give numbers that fit {shape}: ({wanted})."
        raise InputError(message) from None


def breaches(kind: Kind, values: Floats) -> tuple[Bools, str]:
    """Which values are not of this kind, and what is. NaN, for an empty cell, is of every kind."""
    if kind == "count":
        return (values < 0) | (np.floor(values) < values), "a whole number, 0 or more"
    return {
        "positive": (values <= 0, "a number above 0"),
        "amount": (values < 0, "0 or more"),
        "share": ((values <= 0) | (values >= 1), "a share above 0 and under 1, such as 0.95"),
        "yes/no": (values < 0, "true or false"),
    }.get(kind, (np.zeros(values.shape, dtype=bool), "a number"))


def require_values(name: str, values: Floats, labels: Mapping[str, Sequence[object]]) -> None:
    """Refuse what a table could not hold. `labels` name the places along each axis."""
    axes, _, kind, _ = _ALL[name]
    wrong, mend = breaches(kind, values)
    wrong = (wrong | ~np.isfinite(values)) & ~is_default(name, values)
    if name == "capacity":
        wrong |= np.isnan(values)
    for at in np.argwhere(wrong)[:1]:
        places = (
            f'{_NOUNS[axis]} "{labels[axis][own] if axis in labels else own + 1}"'
            for axis, own in zip(axes, at, strict=True)
        )
        shown = name.removeprefix("given_").removeprefix("item_")
        raise InputError(f"{shown} is {values[*at]:g} for {', '.join(places)}. Give {mend}.")


def is_default(name: str, values: Floats) -> Bools:
    default = _ALL[name].default
    same: Bools = np.isnan(values) if np.isnan(default) else values == default
    return same
