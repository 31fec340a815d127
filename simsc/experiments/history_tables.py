"""What `check` shows of a history: the forecast made from it, and the errors fitted."""

import numpy as np
import pandas as pd

from simsc.demand.fitted import FittedDemand, intervals
from simsc.experiments.detail_tables import past_table
from simsc.io.results import item_table
from simsc.plant.arrays import ratio
from simsc.plant.scenario import Scenario


def history_tables(scenario: Scenario) -> dict[str, pd.DataFrame]:
    if scenario.history is None:
        return {}
    model = scenario.demand_model
    low, high = intervals(model)
    tables = {
        "past_demand": past_table(scenario, len(scenario.history)),
        "item_periods": item_table(
            scenario, forecast=scenario.forecast, forecast_p05=low, forecast_p95=high
        ),
    }
    if isinstance(model, FittedDemand):
        errors, outcomes = model.errors, model.outcomes(model.forecast[:0])
        centred = outcomes - outcomes.mean(axis=1, keepdims=True)
        fitted = {
            "item": scenario.items,
            "next_forecast": scenario.forecast[0],
            "fitted_on": np.where(errors.theirs, "your forecasts", "simsc's"),
            "errors": errors.count,
            "bias": errors.bias,
            "volatility": ratio(model.deviation()[0], scenario.forecast[0], np.nan),
            "skewness": ratio((centred**3).mean(axis=1), centred.std(axis=1) ** 3, np.nan),
            "persistence": model.gains[0],
        }
        tables["errors"] = pd.DataFrame(fitted)
    return tables
