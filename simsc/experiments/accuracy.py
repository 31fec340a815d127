"""How good the forecasts of a replay were."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simsc.demand.fitted import next_interval
from simsc.io.results import item_table
from simsc.plant.arrays import Floats, ratio
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.sim.replay import Replay


class Accuracy(NamedTuple):
    forecasts: pd.DataFrame  # a row an item and period
    by_item: pd.DataFrame
    overall: dict[str, float]


def accuracy_of(scenario: Scenario, replay: Replay) -> Accuracy:
    """Of the forecasts for one period ahead and their 90% intervals, where the demand is known."""
    assert scenario.history is not None
    before, demand = np.split(scenario.history, [replay.first])
    states = (PlantState.opening(scenario)._replace(period=at) for at in range(len(demand)))
    models = (replay.window(state).demand_model for state in states)
    forecast, low, high = np.stack([[own.forecast[0], *next_interval(own)] for own in models], 1)
    known = ~np.isnan(demand)
    rounding = 1e-9 * high
    count, sold, expected, error, held = (
        np.where(known, values, 0).sum(axis=0)
        for values in (
            known,
            demand,
            forecast,
            np.abs(demand - forecast),
            (low - rounding <= demand) & (demand <= high + rounding),
        )
    )
    scaled = ratio(error, count * naive_error(before), np.nan)
    by_item = {
        "item": scenario.items,
        "demand": sold,
        "bias": ratio(sold, expected, np.nan) - 1,
        "wape": ratio(error, sold, np.nan),
        "mase": scaled,
        "coverage": ratio(held, count, np.nan),
    }
    overall = {
        "bias": ratio(sold.sum(), expected.sum(), np.nan) - 1,
        "wape": ratio(error.sum(), sold.sum(), np.nan),
        "mase": ratio(np.nansum(scaled), np.isfinite(scaled).sum(), np.nan),
        "coverage": ratio(held.sum(), count.sum(), np.nan),
    }
    cells = {"demand": demand, "forecast": forecast, "forecast_p05": low, "forecast_p95": high}
    return Accuracy(
        item_table(replay.booked, **cells),
        pd.DataFrame(by_item),
        {name: float(value) for name, value in overall.items()},
    )


def naive_error(history: Floats) -> Floats:
    """The scale of the MASE (Hyndman and Koehler 2006): the mean change from period to period."""
    changes = np.abs(np.diff(history, axis=0))
    return ratio(np.nansum(changes, axis=0), (~np.isnan(changes)).sum(axis=0))
