"""The service of each item over many runs, and the worst item, which a mean would hide."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simsc.experiments.statistics import with_limits
from simsc.planning.service import ItemService
from simsc.plant.arrays import Floats
from simsc.plant.scenario import Scenario

WORST_COLUMNS = ["worst_item", *with_limits("lowest_fill_rate")]
ITEM_COLUMNS = ["item", "demand", "service_level", *with_limits("fifo_fill_rate"), "kept", "binds"]


def service_table(
    scenario: Scenario, service: ItemService, levels: Floats, independent: bool = True
) -> pd.DataFrame:
    """A row for each item. Its limits are NaN unless the runs are several and `independent`."""
    runs, fill_rate, short = len(service.demand), service.fill_rate, service.short_of(levels)
    width = service.error * (stdtrit(runs - 1, 0.975) if runs > 1 and independent else np.nan)
    columns = [
        scenario.items,
        service.demand.mean(axis=0),
        levels,
        fill_rate,
        fill_rate - width,
        fill_rate + width,
        ~short,
        np.where(short, service.binds, ""),
    ]
    return pd.DataFrame(dict(zip(ITEM_COLUMNS, columns, strict=True)))


def worst_of(by_item: pd.DataFrame) -> list[object]:
    """The `WORST_COLUMNS`, from one policy's table of items. One with no demand comes last."""
    ranked = by_item.sort_values(["fifo_fill_rate", "demand"], ascending=[True, False])
    return ranked.iloc[0][["item", *with_limits("fifo_fill_rate")]].tolist()


def with_worst_items(summary: pd.DataFrame, by_item: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """`by_item` has a table for each row of the `summary`."""
    worst = pd.DataFrame([worst_of(own) for own in by_item.values()], columns=WORST_COLUMNS)
    return pd.concat([summary, worst], axis=1)


def with_worst(row: Mapping[Any, Any], items: int) -> str:
    """A summary's fill rate in words, with the worst item beside it where there is one."""
    lowest = row["lowest_fill_rate"]
    beside = f" over all items and {lowest:.1%} for the worst, {row['worst_item']}"
    return f"{row['fifo_fill_rate']:.1%}" + beside * bool(items > 1 and lowest < 1)
