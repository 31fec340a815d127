"""Which cells of a history are unknown, once its rows and dates are added up."""

import numpy as np
import pandas as pd

from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import Placing
from simsc.plant.arrays import Bools, Ints


def unknown_cells(
    source: str, placing: Placing, label: Ints, item: Ints, empty: Bools, reading: Reading
) -> tuple[Bools, Bools]:
    """The unknown cells of (periods, items), and those that the table has an entry for.

    `label`, `item` and `empty` describe each entry. An item's date is unknown if all its entries
    are empty, and a bucket if one of its dates is.
    """
    items = int(item.max()) + 1
    unknown, listed = np.zeros((2, len(placing.timeline.labels), items), dtype=bool)
    period = placing.places[label]
    kept = period >= 0
    listed[period[kept], item[kept]] = True
    if not empty.any():
        return unknown, listed
    part = placing.parts[label]
    key = part * items + item
    alone = empty & kept
    alone[alone] = ~pd.Index(key[alone]).isin(key[~empty])
    if beside := np.count_nonzero(empty & kept & ~alone):
        reading.warnings.append(
            f"{source}: {beside:,} empty quantities add nothing to the others of their item and "
            "period."
        )
    if placing.daily and np.ptp(placing.parts) >= 13:
        # A weekday is a day off until it first has a quantity. Later dates must not change that.
        first_worked = np.full(7, np.inf)
        np.minimum.at(first_worked, part[~empty] % 7, part[~empty])
        alone &= part >= first_worked[part % 7]
    unknown[period[alone], item[alone]] = True
    if unknown.any():
        partly = int(unknown[period[kept & ~empty], item[kept & ~empty]].sum())
        whole = f" The {partly:,} quantities that share a period with one are left out." * (
            partly > 0
        )
        (reading.warnings if partly else reading.notes).append(
            f"{source}: an empty quantity is unknown, not 0 ({alone.sum():,} in all).{whole}"
        )
    return unknown, listed
