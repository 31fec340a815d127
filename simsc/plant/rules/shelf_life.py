"""Stock that ages. The oldest is sold first, and what outlives its shelf life is scrapped."""

from collections.abc import Iterator

import numpy as np

from simsc.plant.arrays import Bools, Floats, any_along
from simsc.plant.errors import about_items
from simsc.plant.rules.lead_times import received
from simsc.plant.rules.rule import Column, Kpi, Part, PlantRule, StockModel
from simsc.plant.scenario_data import ScenarioData
from simsc.plant.state import History, PlantState

_OF_A_BACKORDER = 0.2  # even an item that lasts one period then covers four periods' demand in five
_COLUMNS = {
    "shelf_life": Column(
        "i",
        np.inf,
        "count",
        "",
        "The periods whose demand a unit can serve, counting the one in which it arrives.",
        "it keeps",
    ),
    "waste_cost": Column(
        "pi",
        np.nan,
        "amount",
        "money a unit",
        "The cost of a unit that is scrapped, in place of that period's holding cost.",
        "the unit cost, or else the holding cost plus a fifth of the backorder cost",
    ),
    "expiring": Column("pi", 0.0, "amount", "quantity"),
}


def aged(
    scenario: ScenarioData, state: PlantState, made: Floats, left: Floats
) -> tuple[Floats, Floats]:
    """The next `expiring` and this period's waste, where the net stock `left` was not sold.

    `made` (runs, items) is the part of the period's lots that has arrived.
    """
    arrived = received(scenario, state) - state.inventory + made
    sold = np.maximum(state.inventory, 0) + arrived - np.maximum(left, 0)
    ends = np.c_[1 : state.expiring.shape[1] + 1] >= scenario.shelf_life
    by_then = state.expiring.cumsum(axis=1) + ends * arrived[:, None] - sold[:, None]
    by_then = np.where(by_then > 1e-12 * sold[:, None], by_then, 0.0)
    stock = np.maximum(left, 0)[:, None]
    by_then = np.where(ends, stock, np.minimum(by_then, stock))
    return np.diff(by_then, axis=1, append=by_then[:, -1:]), by_then[:, 0]


def outlived(life: Floats, stock: Floats, expiring: Floats, arrived: Floats) -> Floats:
    """The supply whose `life` is over by each coming period's end, whether it was sold or not.

    The net `stock` is (runs, items). The rest are (runs, periods, items): what is `expiring` of it
    in each period, and all that has `arrived` so far.
    """
    came, stock = np.c_[1 : arrived.shape[1] + 1] - life, stock[:, None]
    of_lots = np.take_along_axis(arrived, came.clip(0).astype(int)[None], 1)
    return np.where(came >= 0, of_lots + stock, np.minimum(expiring.cumsum(axis=1), stock))


def waste_prices(scenario: ScenarioData) -> Floats:
    """(periods, items)."""
    cheapest = np.where(scenario.assigned, scenario.unit_cost, np.inf).min(axis=1)
    usual = scenario.holding_cost + _OF_A_BACKORDER * scenario.backorder_cost
    usual = np.where((cheapest > 0) & np.isfinite(cheapest), cheapest, usual)
    given = scenario.array("waste_cost")
    return np.where(np.isnan(given), usual, given)


def can_expire(scenario: ScenarioData) -> Bools:
    """By item."""
    return np.isfinite(scenario.shelf_life) | any_along(scenario.expiring, 0)


def _rows(model: StockModel) -> None:
    program, perishable = model.program, can_expire(model.scenario)
    program.require("only fresh stock is kept", model.stock <= model.fresh, perishable)
    program.require("only old stock is scrapped", model.waste <= model.expiring, perishable)


def _waste(scenario: ScenarioData, periods: slice, history: History) -> Floats:
    return history.waste


def _cost(scenario: ScenarioData, periods: slice, history: History) -> Floats:
    return history.waste * waste_prices(scenario)[periods]


def _faults(scenario: ScenarioData) -> Iterator[str]:
    for item in np.flatnonzero(scenario.shelf_life == 0):
        yield (
            f'"{scenario.items[item]}" has a shelf_life of 0, so none of it could be sold. Give 1 '
            "for an item that lasts one period, or leave it empty for one that keeps."
        )


def _cautions(scenario: ScenarioData) -> Iterator[str]:
    outlasting = np.c_[: len(scenario.periods)] >= scenario.shelf_life
    yield from about_items(
        scenario.items,
        any_along(outlasting & (scenario.expiring > 0), 0),
        "some stock is dated beyond its shelf_life, and is taken to last only as long as a fresh "
        "lot. If its date is right, give a longer shelf_life.",
    )
    at_once = any_along(scenario.assigned & (scenario.lead_time == 0), 0)
    yield from about_items(
        scenario.items,
        (scenario.shelf_life == 1) & at_once & scenario.settings.demand_first,
        "a lot is made after its period's demand, and expires before the next. Give a longer "
        'shelf_life, or set demand_timing to "end".',
    )


RULES = {
    "shelf_life": PlantRule(
        "shelf life",
        lambda scenario: can_expire(scenario).any(),
        _COLUMNS,
        _faults,
        _cautions,
        prices=lambda scenario: {"waste_cost": waste_prices(scenario)},
        stock_rows=_rows,
        observed=(
            "shelf_life",
            Part("waste_cost", "money a unit", lambda own, period, _: waste_prices(own)[period]),
            Part("expiring", "quantity", lambda _, period, plant: plant.expiring, ahead=True),
        ),
        kpis={
            "waste": Kpi("Waste", "units", "The units that expired unsold.", _waste, "item"),
            "waste_cost": Kpi("Waste cost", "money", "What they cost.", _cost, "item"),
        },
    )
}
