"""Each item's fill rate over many runs, what stood in its way, and tuning it to a level."""

from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from simsc.planning.lead_times import shortest_and_delay
from simsc.plant.arrays import Bools, Floats, ratio
from simsc.plant.errors import listing
from simsc.plant.ledger import Ledger
from simsc.plant.resources import time_worked
from simsc.plant.scenario import Scenario
from simsc.plant.state import History

NEAR_TARGET = 0.005  # a fill rate this little under its target counts as keeping it
LIMITS = "opening stock", "capacity", "setup limit"
_FULL = 0.97  # of a line's time
_CLEAR = 3.0  # standard errors; among many items, some are two short by chance
MOST_STEP = 3.0  # the factor on an item's late units that one trial tries to bring about
ON_TARGET = 0.08  # of what may be late
_SHORT_WEIGHT = 5.0  # on the item that is furthest short, against the mean of those that are over
_Made = TypeVar("_Made")


class Booked(Protocol):
    """A batch of runs, as an engine gives it."""

    @property
    def history(self) -> History: ...

    @property
    def ledger(self) -> Ledger: ...


class ItemService(NamedTuple):
    demand: Floats  # (runs, items), over the periods that count
    late: Floats  # (runs, items)
    blocked: Floats  # (runs, limits, items), the late units that each of `LIMITS` accounts for

    @staticmethod
    def of(scenario: Scenario, runs: Booked, counted: Bools | slice | None = None) -> "ItemService":
        """Over the `counted` periods, by default those that are scored.

        A late unit is put down to the first of these that held when its lot would have been
        launched: the horizon had not begun, the item's lines had no time, or no setup for it.
        No limit is to blame for demand that had no forecast.
        """
        history, counted = runs.history, scenario.scored if counted is None else counted
        late = np.maximum(history.demand - runs.ledger.served, 0)[:, counted]
        foreseen = late * (scenario.forecast[counted] > 0)
        time = time_worked(scenario, history)
        has_time = time < _FULL * scenario.capacity * scenario.availability
        has_setup = history.setups.sum(axis=3) < scenario.max_setups
        routes = 1.0 * scenario.assigned
        was_free = (has_time[..., None] & (history.production > 0)).any(axis=2)
        blocked = ((has_time & has_setup) @ routes == 0) & ~was_free
        # Where both are used up, time is to blame if the line's items are behind on the whole.
        behind = (history.inventory * scenario.unit_work) @ routes.T < 0
        no_time = blocked & ((~has_time & (has_setup | behind)) @ routes > 0)
        no_setup = blocked & ~no_time

        lead = shortest_and_delay(scenario.lead_time, scenario.assigned)[0]
        launch = np.arange(len(scenario.periods))[counted, None] - lead
        launch -= scenario.settings.demand_first
        when = slice(None), np.maximum(launch, 0), np.arange(len(lead))
        causes = launch < 0, no_time[when] & (launch >= 0), no_setup[when] & (launch >= 0)
        by_limit = np.stack([(foreseen * own).sum(axis=1) for own in causes], axis=1)
        return ItemService(history.demand[:, counted].sum(axis=1), late.sum(axis=1), by_limit)

    @staticmethod
    def over(
        scenario: Scenario, batches: Iterable[Booked], counted: Bools | slice
    ) -> "ItemService":
        return ItemService.joined([ItemService.of(scenario, own, counted) for own in batches])

    @staticmethod
    def joined(parts: "list[ItemService]") -> "ItemService":
        return ItemService(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def fill_rate(self) -> Floats:
        """The share of each item's units that were on time, over all runs."""
        return 1 - ratio(self.late.sum(axis=0), self.demand.sum(axis=0))

    @property
    def by_run(self) -> Floats:
        """(runs, items), with the fill rate as their mean and, by the delta method, its error."""
        fill_rate = self.fill_rate
        beyond = self.late - (1 - fill_rate) * self.demand
        return fill_rate - ratio(beyond, self.demand.mean(axis=0))

    @property
    def error(self) -> Floats:
        """The standard error of the fill rate."""
        error: Floats = self.by_run.std(axis=0) / np.sqrt(max(len(self.late) - 1, 1))
        return error

    @property
    def binds(self) -> list[str]:
        """For each item, the limit that accounts for most of its late units, if that is half."""
        shares = ratio(self.blocked.sum(axis=0), self.late.sum(axis=0))
        return [LIMITS[own.argmax()] if own.sum() >= 0.5 else "" for own in shares.T]

    def short_of(self, levels: Floats) -> Bools:
        """The items that are under their `levels` by more than chance explains."""
        short: Bools = levels - self.fill_rate > np.maximum(_CLEAR * self.error, NEAR_TARGET)
        return short

    def shortfall(self, items: list[str], levels: Floats) -> str:
        """In words, which items are short of their `levels` and why. It is empty if none is."""
        fill_rate, short = self.fill_rate, np.flatnonzero(self.short_of(levels))
        if not len(short):
            return ""
        worst_first = short[np.argsort((fill_rate - levels)[short], kind="stable")]
        names = listing((f"{items[at]} ({fill_rate[at]:.1%})" for at in worst_first), quoted=False)
        together = ItemService(*(own[..., short].sum(axis=-1, keepdims=True) for own in self))
        (limit,) = together.binds
        return f"{names} {'are' if len(short) > 1 else 'is'} under the service level" + (
            f", and the limit that binds is the {limit}" if limit else ""
        )


def promised_levels(scenario: Scenario, target: float | None) -> Floats:
    """Each item's own service level, or else the `target`, or else the scenario's."""
    own = scenario.item_service_level
    return np.where(np.isnan(own), target or scenario.settings.service_level, own)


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
