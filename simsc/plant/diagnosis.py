"""What a scenario's author should know before running it."""

import numpy as np

from simsc.plant.arrays import Bools, Floats, any_along, ratio
from simsc.plant.names import listing
from simsc.plant.pricing import NEWSVENDOR_RANGE
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.volatility import volatility_obtained


def loading(scenario: ScenarioData) -> Floats:
    """Equation (7.2): work forecast up to each period, less stock and receipts, over capacity."""
    need = np.cumsum(scenario.forecast - scenario.receipts, axis=0) - scenario.initial_stock
    work = (need * scenario.unit_work).sum(axis=1)
    return ratio(work, np.cumsum(scenario.capacity.sum(axis=1)), empty=np.nan)


def remarks_on(scenario: ScenarioData) -> list[str]:
    """What `check` mentions, though the author chose it."""
    found = []
    if (finding := _far_less_volatile(scenario)) and _fit_is_chosen(scenario):
        found.append(
            f'{finding}, because under volatility_fit "cells" the smallest forecast cells rule '
            "the fit."
        )
    if scenario.history is not None and not scenario.has_own_forecast:
        season = round(scenario.season_length)
        if len(scenario.history) < season:
            found.append(
                f"The history is shorter than a seasonal cycle of {season} periods, so the "
                "forecast has no season."
            )
        elif not season and scenario.settings.season_length is None:
            found.append(
                "The periods' labels do not tell how long a seasonal cycle is, so the forecast has "
                "no season. Give season_length if there is one."
            )
    return found


def _far_less_volatile(scenario: ScenarioData) -> str:
    settings, obtained = scenario.settings, volatility_obtained(scenario.demand_model)
    fitted = settings.demand == "dirichlet" and settings.volatility_fit != "actuals"
    if not fitted or obtained >= settings.volatility / 2:
        return ""
    return f"volatility is {settings.volatility:g}, but demand will vary by {obtained:.2g}"


def _fit_is_chosen(scenario: ScenarioData) -> bool:
    return "volatility_fit" in scenario.stated and bool(np.count_nonzero(scenario.forecast) > 1)


def warnings_of(scenario: ScenarioData) -> list[str]:
    settings = scenario.settings
    found = list(scenario.demand_model.cautions)
    if (finding := _far_less_volatile(scenario)) and not _fit_is_chosen(scenario):
        found.append(
            f"{finding}, "
            + (
                'because the smallest forecast cells rule the fit. Set volatility_fit to "volume".'
                if np.count_nonzero(scenario.forecast) > 1 and settings.volatility_fit == "cells"
                else "because the forecast has next to no mix to vary."
            )
        )

    def about(chosen: Bools, message: str) -> None:
        names = [scenario.items[item] for item in np.flatnonzero(chosen)]
        if names:
            found.append(f"{listing(names, 3, quoted=False)}: {message}")

    wanted = any_along(scenario.forecast, 0)
    priced = wanted & np.isnan(scenario.given_backorder_cost).any(axis=0)
    about(
        wanted & ~scenario.assigned.any(axis=0),
        "there is demand but no assigned route, so nothing can be made. Add one in routes.",
    )
    about(
        priced & ~scenario.backorder_cost.any(axis=0),
        "a holding cost of 0 prices shortage at 0. Give a backorder_cost in items.",
    )
    if scenario.longest_lead_time >= len(scenario.periods):
        about(
            any_along(scenario.assigned & (scenario.lead_time >= len(scenario.periods)), 0),
            f"a lead_time is so long that no lot arrives within the {len(scenario.periods)} "
            "periods. Give it in periods, or give a longer horizon.",
        )
    if scenario.unit_cost.any():
        cheapest = np.where(scenario.assigned, scenario.unit_cost, np.inf).min(axis=(0, 1))
        shortage = scenario.backorder_cost
        most = shortage.max(axis=0) if settings.lost_sales else shortage.sum(axis=0)
        about(
            wanted & np.isfinite(cheapest) & (cheapest > most),
            "a unit costs more to make than to leave short for good, so a policy that minimises "
            "cost makes none. Give a backorder_cost that includes the price of the sale.",
        )
    if (scenario.initial_setup >= 0).any() and not settings.carry_over:
        found.append("initial_setup is not used, since no setup is kept. Set carry_over to true.")
    if settings.pricing == "newsvendor":
        low, high = NEWSVENDOR_RANGE
        about(
            priced & np.isin(scenario.priced_multiple, NEWSVENDOR_RANGE),
            f"the newsvendor price was held within {low:g} to {high:g} times the holding cost.",
        )
    return found
