"""Lots that are 0, or at least a `least` size and a `multiple`. A multiple of 0 allows any."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.compiled import inner

_ROUNDING = 1e-7  # of a multiple


def is_multiple(lots: Floats, multiple: Floats) -> Bools:
    count = ratio(lots, multiple)
    whole: Bools = np.abs(count - np.rint(count)) <= _slack(count)
    return whole


def rounded_up(lots: Floats, least: Floats, multiple: Floats) -> Floats:
    count = ratio(raised := np.maximum(lots, least), multiple)
    whole = np.ceil(count - _slack(count)) * multiple
    return np.where(lots > 0, np.where(multiple > 0, whole, raised), 0.0)


def rounded_down(lots: Floats, least: Floats, multiple: Floats) -> Floats:
    count = ratio(lots, multiple)
    whole = np.where(multiple > 0, np.floor(count + _slack(count)) * multiple, lots)
    return np.where(whole >= least * (1 - 1e-9), np.maximum(whole, least), 0.0)


def _slack(count: Floats) -> Floats:
    slack: Floats = _ROUNDING + 1e-10 * count
    return slack


@inner
def lot_above(lot: float, least: float, multiple: float) -> float:
    """As `rounded_up`, for one lot above 0 in a compiled loop."""
    lot = max(lot, least)
    return float(np.ceil(lot / multiple - _ROUNDING) * multiple) if multiple > 0 else lot


@inner
def lot_below(lot: float, least: float, multiple: float) -> float:
    lot = float(np.floor(lot / multiple + _ROUNDING) * multiple) if multiple > 0 else lot
    return lot if lot >= least * (1 - 1e-9) else 0.0
