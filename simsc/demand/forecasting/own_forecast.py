"""simsc's own forecast: the smoothers, around which go the drivers and the pasts of new items."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from simsc.demand.forecasting.cleaning import first_sales
from simsc.demand.forecasting.drivers import DriverFit, Effects, with_usual_values
from simsc.demand.forecasting.smoothing import SCORED_LEADS, Combination
from simsc.plant.arrays import Floats, ratio
from simsc.plant.errors import InputError, listing
from simsc.plant.scenario_data import ScenarioData


class Issue(NamedTuple):
    """A forecast, and what it was made from."""

    forecast: Floats  # (leads, items), NaN where no demand is known
    history: Floats  # (past periods, items), with the pasts that new items have borrowed
    effects: Effects


def likenesses(scenario: ScenarioData) -> list[tuple[int, int]]:
    """Each new item with the one that it is like, which comes first if it is new too."""
    like = {item: own for item, own in enumerate(scenario.like.tolist()) if own >= 0}
    for item in (item for item in like if like[item] >= len(scenario.items)):
        raise InputError(
            f'like is {like[item]} for "{scenario.items[item]}". Give an item\'s name.'
        )
    try:
        order = TopologicalSorter({item: [own] for item, own in like.items()}).static_order()
        return [(item, like[item]) for item in order if item in like]
    except CycleError as error:
        names = listing(scenario.items[item] for item in error.args[1][1:])
        message = f"{scenario.name}: under like, {names} would be like itself. Name an older item."
        raise InputError(message) from None


def rolling_forecasts(scenario: ScenarioData, horizon: int, first_whole: int) -> Iterator[Issue]:
    """One before each period of the history, and one after the last.

    It has `horizon` leads from the origin `first_whole` on, and at least `SCORED_LEADS`.
    """
    assert scenario.history is not None
    (periods, items), pairs = scenario.history.shape, likenesses(scenario)
    history = np.where(scenario.ended(-periods, 0), np.nan, scenario.history)
    launch = first_sales(history)
    own = history.copy()
    for new, old in pairs:
        history[: launch[new], new] = history[: launch[new], old]
    drivers = np.zeros((periods + max(horizon, SCORED_LEADS), items, 0))
    if scenario.drivers is not None:
        drivers = with_usual_values(scenario.drivers, len(drivers))
    smoothers, fit = Combination(items, scenario.season_length), DriverFit(*drivers.shape[1:])
    at_launch = np.zeros((SCORED_LEADS, items))

    for now in range(periods + 1):
        leads, past = max(horizon * (now >= first_whole), SCORED_LEADS), history[:now].copy()
        known = drivers[: now + leads].copy()
        for new, old in pairs:
            borrowed = min(launch[new], now)
            known[:borrowed, new] = np.nan
            known[:, new] = np.where(np.isnan(known[:, new]), known[:, old], known[:, new])
            first = own[borrowed : min(borrowed + SCORED_LEADS, now), new]
            past[:borrowed, new] = past[:borrowed, old] * _size(first, at_launch[:, new])
        effects = fit.effects(past, known)
        forecast = smoothers.forecast(effects.without_lift(past), leads) * effects.lift[now:]
        at_launch[:, launch == now] = forecast[:SCORED_LEADS, launch == now]
        yield Issue(forecast, history[:now], effects)


def _size(sold: Floats, expected: Floats) -> float:
    """A new item's against that of the one it is like. It counts whole after its first periods."""
    both = expected[: len(sold)] * ~np.isnan(sold) > 0
    size = ratio(sold[both].sum(), expected[: len(both)][both].sum(), 1.0)
    return float(size ** np.sqrt(both.sum() / len(expected)))
