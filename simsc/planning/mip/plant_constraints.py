"""Setup carry-over and lot rules, as constraints. Axes are paths, periods, lines and items."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.residual import ResidualLimits
from simsc.plant.setups import marked
from simsc.solvers import Expression, Program


def carry_over(
    program: Program, setups: Expression, routes: Bools, held: Ints, whole: Bools
) -> tuple[Expression, Expression]:
    """Linked lot sizes (Suerie and Stadtler 2003), for the `routes` with `setups`.

    Returns where a line is set up for an item during a period, and where it keeps that setup.
    """
    first = np.arange(routes.shape[1])[:, None, None] == 0
    opening = routes & first & marked(held, routes.shape[3])
    kept = program.variables("kept", routes.shape, upper=1.0, integer=whole, where=routes)
    before = kept.previous(axis=1)
    before += program.variables("initial setup", routes.shape, upper=1.0, where=opening)
    stays = program.variables("stays", routes.shape, upper=1.0, where=routes)
    unchanged = program.variables("no changeover", (*routes.shape[:3], 1), upper=1.0)
    program.require("one item kept", kept.sum(axis=3) <= 1.0)
    program.require("kept if last", kept <= setups + stays)
    program.require("stays if held", stays <= before)
    program.require("stays alone", stays.sum(axis=3) <= unchanged.sum(axis=3))
    program.require("changeover", unchanged + setups <= 1.0, where=routes)
    program.require("one first kept", kept[1:, 0].equals(kept[:1, 0]))
    return setups + before, kept


def lot_rules(
    program: Program,
    residual: ResidualLimits,
    lots: Expression,
    max_lot: Floats,
    ready: Expression,
    gated: Bools,
    whole: Bools,
) -> tuple[Expression, Bools]:
    """A lot needs `ready` where it is `gated`. Returns those two, with the minimum lots' own."""
    counted = (residual.lot_multiple > 0) & (max_lot > 0) & whole
    most = np.rint(ratio(max_lot, residual.lot_multiple))
    count = program.variables("multiples", most.shape, upper=most, integer=True, where=counted)
    program.require("lot multiple", lots.equals(residual.lot_multiple * count), counted)
    # A lot of one multiple needs no variable of its own, but one tightens the strong form.
    bounded = (residual.min_lot > 0) & (max_lot > 0)
    bounded &= (residual.min_lot > residual.lot_multiple) | gated
    runs = program.variables("runs", most.shape, upper=1.0, integer=whole, where=bounded)
    program.require("minimum lot", residual.min_lot * runs <= lots, bounded)
    program.require("setup before run", runs <= ready, bounded & gated)
    return runs + ready * ~bounded, gated | bounded
