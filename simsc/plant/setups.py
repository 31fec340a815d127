"""Which lots take a setup, where a line keeps its last one into the next period.

The item that a line holds runs first, with no setup. The line then changes over to each other item
of its order, and keeps the one that runs last.
"""

import numpy as np

from simsc.plant.arrays import Bools, Floats, Ints, denoised, ratio

# Added to a number of periods, it leaves nine decimals, so that a tie stays one.
RUN_OUT_ROUNDING = 2.0**22


def marked(item: Ints, items: int) -> Bools:
    """With a last axis of items, true for the one that is named. -1 names none."""
    marks: Bools = item[..., None] == np.arange(items)
    return marks


def last_items(lots: Floats, held: Ints, named: Ints, stock: Floats, demand: Floats) -> Ints:
    """By run and line: the item `named`, or for -1 the new one whose `stock` lasts longest."""
    if (named >= 0).all():
        return named
    new = (lots > 0) & ~marked(held, lots.shape[-1])
    lasts = denoised(ratio(stock, demand, 1e300), 1.0, 30)[:, None]
    longest = new.shape[-1] - 1 - np.where(new, lasts, -np.inf)[..., ::-1].argmax(axis=-1)
    return np.where(named >= 0, named, np.where(new.any(axis=-1), longest, held))


def setups_taken(lots: Floats, held: Ints, last: Ints) -> Bools:
    """For `lots` (..., lines, items). The last item is set up even if none of it is made."""
    is_held, is_last = marked(held, lots.shape[-1]), marked(last, lots.shape[-1])
    new = ((lots > 0) | is_last) & ~is_held
    taken: Bools = new | (is_held & is_last & new.any(axis=-1, keepdims=True))
    return taken
