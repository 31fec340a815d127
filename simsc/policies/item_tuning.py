"""Turn a knob for each item, until each has its service level and little more."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simsc.plant.arrays import Floats, ratio
from simsc.plant.scenario import Scenario
from simsc.sim.item_service import ItemService

MOST_STEP = 3.0  # the factor on an item's late units that one trial tries to bring about
ON_TARGET = 0.08  # of what may be late
_SHORT_WEIGHT = 5.0  # on the item that is furthest short, against the mean of those that are over
_Made = TypeVar("_Made")


class Trial(NamedTuple, Generic[_Made]):
    knobs: Floats  # (items,)
    made: _Made  # the policy, or what it rests on
    service: ItemService


def tune_items(
    tried: Callable[[Floats], Trial[_Made]],
    start: Floats,
    ends: tuple[Floats | float, Floats | float],
    levels: Floats,
    trials: tuple[int, int],
    competing: bool = False,
) -> Trial[_Made]:
    """The best of at most so many `trials`: that turn the knobs both ways, and then only up.

    Turning an item's knob up by 1 should divide its late units by about e. The items share the
    lines, so a later trial is not always better. If the knobs are `competing` bids for them,
    raising one only passes a shortage on, so all are raised a little with it.
    """
    knobs, gain, before = start, np.ones(len(levels)), np.zeros(len(levels))
    best, least = None, np.inf
    for count in range(sum(trials) + 1):
        latest = tried(knobs)
        step = _excess(latest.service, 1 - levels)
        short = (step > ON_TARGET / 2) & (knobs < ends[1])
        spare = np.maximum(-step, 0) * (knobs > ends[0]) * latest.service.demand.any(axis=0)
        loss = _SHORT_WEIGHT * np.maximum(step, 0).max() + (np.maximum(step, 0) + spare).mean()
        if best is None or loss <= least:
            best, least = latest, loss
        both_ways = count < trials[0]
        if not short.any() and not (both_ways and spare.mean() > ON_TARGET):
            break
        step = np.clip(step, -np.log(MOST_STEP), np.log(MOST_STEP))
        gain *= np.where(step * before < 0, 0.6, 1.0)  # it overshot
        move = gain * step if both_ways else short * np.maximum(step, ON_TARGET)
        if competing and not both_ways:
            move = move / 2 + move.max() / 4
        knobs, before = np.clip(knobs + move, *ends), step
    assert best is not None
    return best


def notes_on(service: ItemService, scenario: Scenario, levels: Floats) -> list[str]:
    words = service.shortfall(scenario.items, levels)
    return [f"not every promise is kept: {words}"] if words else []


def _excess(service: ItemService, allowed: Floats) -> Floats:
    """The logarithm of each item's late share over what is `allowed`, with a margin for chance."""
    late = 1 - service.fill_rate + service.error
    # A promise that is lost before a first lot can come is kept from then on.
    lost = ratio(service.blocked[:, 0].sum(axis=0), service.demand.sum(axis=0))
    late -= lost * (lost >= allowed)
    excess: Floats = np.log(np.maximum(late / allowed, 1 / MOST_STEP))
    return excess
