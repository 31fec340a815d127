"""The rules that a plant may have, and what becomes of a method that does not model one.

Every policy, bound and method of `solve` names the rules that it models. A new rule is therefore
left out of all of them, with a note, unless it declares what they plan with, such as rows.
"""

from collections.abc import Collection

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, one_of
from simsc.plant.rules import (
    carry_over,
    changeovers,
    clock,
    fixed_lots,
    lead_times,
    lot_sizes,
    lot_sizing,
    overtime,
    shelf_life,
    stock_limits,
    unit_costs,
)
from simsc.plant.rules.rule import PlantRule
from simsc.plant.scenario_data import ScenarioData, once_a_scenario

_FILES = (
    *(lot_sizing, clock, lead_times, carry_over, lot_sizes, unit_costs, overtime, fixed_lots),
    *(shelf_life, stock_limits, changeovers),
)
PLANT_RULES: dict[str, PlantRule] = {
    name: rule for file in _FILES for name, rule in file.RULES.items()
}

_OF_THE_THESIS = frozenset(lot_sizing.RULES) - {"known_demand"}
LOT_SIZING = _OF_THE_THESIS | {"fixed"}  # a fixed lot is a minimum time that is the maximum too
SUPPLY = frozenset({"lead_time", "receipts"})
LOT_RULES = frozenset(lot_sizes.RULES)
PAID_TIME = frozenset(name for name, rule in PLANT_RULES.items() if rule.paid_time)
BY_SEQUENCE = frozenset(name for name, rule in PLANT_RULES.items() if rule.by_sequence)
CLOCK_RULES = frozenset(clock.RULES)
STOCK_RULES = frozenset(shelf_life.RULES).union(stock_limits.RULES)
# Those that `ResidualLimits` and the plant's state describe, with no clock.
BY_PERIOD_RULES = LOT_RULES.union(
    lot_sizing.RULES, lead_times.RULES, {"carry_over", "unit_cost", "fixed"}
)
# Those that the reorder rules and the knapsacks of `priced` plan for, with no MIP.
WITHOUT_A_MIP = BY_PERIOD_RULES | PAID_TIME | STOCK_RULES | BY_SEQUENCE
_WITH_ROWS = {name for name, rule in PLANT_RULES.items() if rule.rows or rule.stock_rows}
IN_THE_MIP = WITHOUT_A_MIP | _WITH_ROWS
# A plug-in that declares nothing was written for these, and is held to them.
_UNDECLARED = _OF_THE_THESIS | CLOCK_RULES


@once_a_scenario
def in_force(scenario: ScenarioData) -> dict[str, PlantRule]:
    return {name: rule for name, rule in PLANT_RULES.items() if rule.in_force(scenario)}


@once_a_scenario
def stated_prices(scenario: ScenarioData) -> dict[str, Floats]:
    """The columns whose defaults follow from other costs, with those written out."""
    prices = {"given_backorder_cost": scenario.backorder_cost}
    for rule in in_force(scenario).values():
        prices |= rule.prices(scenario)
    return prices


def limits_stock(scenario: ScenarioData) -> bool:
    """Whether a unit's age or the other stock bears on what it costs to hold."""
    return not STOCK_RULES.isdisjoint(in_force(scenario))


def sells_time(scenario: ScenarioData) -> PlantRule | None:
    """The rule under which lines may buy time beyond their capacity, if one is in force."""
    return next((rule for rule in in_force(scenario).values() if rule.paid_time), None)


@once_a_scenario
def time_for_sale(scenario: ScenarioData) -> tuple[Floats, Floats]:
    """The most that each line may buy, and its price: each (periods, lines)."""
    none, seller = np.zeros(scenario.capacity.shape), sells_time(scenario)
    return seller.paid_time(scenario) if seller and seller.paid_time else (none, none)


def left_out(scenario: ScenarioData, modelled: Collection[str]) -> list[PlantRule]:
    """The scenario's rules that are not among those `modelled`."""
    return [rule for name, rule in in_force(scenario).items() if name not in modelled]


def note_on(rule: PlantRule, declared: Collection[str]) -> str:
    """What a policy's results say of a rule that it leaves out."""
    opening = "its plant_rules do not name" if declared == _UNDECLARED else "it does not plan for"
    ending = ", so its orders were made to fit" if rule.limits_orders else ""
    return f"{opening} {rule.words}{ending}"


def declared_by(policy: object) -> Collection[str]:
    declared = getattr(policy, "plant_rules", _UNDECLARED)
    if isinstance(declared, str) or not isinstance(declared, Collection):
        raise InputError(f'plant_rules is {declared!r:.60}. Give a set, such as {{"max_setups"}}.')
    for name in declared:
        one_of("A name in plant_rules", name, PLANT_RULES)
    return declared
