"""Lots that are 0, or at least a `least` size and a `multiple`. A multiple of 0 allows any."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.rules.rule import Column, LotModel, PlantRule, on_a_route

ROUNDING = 1e-7  # of a multiple
_MIN_LOT = Column("pli", 0.0, "amount", "quantity", "A lot is 0, or at least this.", "none")
_MULTIPLE = Column("pli", 0.0, "amount", "quantity", "A lot is a multiple of this.", "none")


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
    slack: Floats = ROUNDING + 1e-10 * count
    return slack


def _rows(model: LotModel) -> None:
    program, lots, whole = model.program, model.lots, model.whole
    least, multiple, is_open = model.limits.min_lot, model.limits.lot_multiple, model.max_lot > 0
    if not least.any():
        return
    counted, most = (multiple > 0) & is_open & whole, np.rint(ratio(model.max_lot, multiple))
    count = program.variables("multiples", most.shape, upper=most, integer=True, where=counted)
    program.require("lot multiple", lots.equals(multiple * count), counted)
    # A lot of one multiple needs no variable of its own, but one tightens the strong form.
    bounded = (least > 0) & is_open & ((least > multiple) | model.gated)
    runs = program.variables("runs", most.shape, upper=1.0, integer=whole, where=bounded)
    program.require("minimum lot", least * runs <= lots, bounded)
    program.require("setup before run", runs <= model.ready, bounded & model.gated)
    model.ready, model.gated = runs + model.ready * ~bounded, model.gated | bounded


RULES = {
    "min_lot": PlantRule(
        "minimum lots",
        on_a_route("min_lot"),
        {"min_lot": _MIN_LOT},
        rows=_rows,  # those of the multiples too
        limits_orders=True,
        bound_stands=lambda _: True,
    ),
    "lot_multiple": PlantRule(
        "lot multiples",
        on_a_route("lot_multiple"),
        {"lot_multiple": _MULTIPLE},
        limits_orders=True,
        bound_stands=lambda _: True,
    ),
}
