"""The rules that a plant may have, and what becomes of a method that does not model one.

Every policy, bound and method of `solve` names the rules that it models. A new rule is therefore
left out of all of them until they say otherwise, and is never ignored in silence.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache

from simsc.plant.errors import InputError, one_of
from simsc.plant.scenario import Scenario


@dataclass(frozen=True)
class PlantRule:
    words: str  # as in "it does not plan for ..."
    in_force: Callable[[Scenario], object]
    switching_off: str = "take that out of the scenario"
    limits_orders: bool = False  # an order that ignores it may need repair
    plan_stands: bool = False  # a plan for the forecast still means something without it
    bound_stands: Callable[[Scenario], object] = lambda _: False  # so does a lower bound


def _on_a_route(name: str) -> Callable[[Scenario], object]:
    return lambda scenario: (getattr(scenario, name) * scenario.assigned).any()


def _lead_times_differ(scenario: Scenario) -> object:
    longest = (scenario.lead_time * scenario.assigned).max(axis=0)
    return (scenario.assigned & (scenario.lead_time < longest)).any()


PLANT_RULES = {
    "capacity": PlantRule("capacity", lambda _: True, limits_orders=True),
    "max_setups": PlantRule(
        "the limit on setups",
        lambda scenario: (scenario.max_setups < scenario.assigned.sum(axis=1)).any(),
        limits_orders=True,
    ),
    "setup_time": PlantRule("setup times", _on_a_route("setup_time"), limits_orders=True),
    "min_time": PlantRule("minimum times", _on_a_route("min_time"), limits_orders=True),
    "max_time": PlantRule(
        "maximum times",
        lambda own: ((own.max_time < own.capacity[:, :, None]) & own.assigned).any(),
        limits_orders=True,
    ),
    "setup_cost": PlantRule("setup costs", _on_a_route("setup_cost")),
    "lost_sales": PlantRule("lost sales", lambda scenario: scenario.settings.lost_sales),
    "demand_first": PlantRule(
        "demand at the start of a period", lambda scenario: scenario.settings.demand_first
    ),
    "known_demand": PlantRule(
        "demand that is known before the order",
        lambda scenario: scenario.settings.demand_known,
    ),
    "continuous_demand": PlantRule(
        "continuous demand",
        lambda scenario: scenario.settings.continuous,
        switching_off='set demand_timing to "end" in the place of "continuous"; or use cycles',
    ),
    "breakdowns": PlantRule(
        "breakdowns",
        lambda scenario: scenario.breaks_down,
        plan_stands=True,
        # A line that is down skips its minimum times, which may save stock.
        bound_stands=lambda scenario: not _on_a_route("min_time")(scenario),
    ),
    "overlapping": PlantRule(
        "overlapping batches",
        lambda scenario: scenario.settings.overlapping and scenario.needs_clock,
        plan_stands=True,
        bound_stands=lambda _: True,
    ),
    "lead_time": PlantRule("lead times", _on_a_route("lead_time")),
    "mixed_lead_times": PlantRule(
        "routes of one item with different lead times", _lead_times_differ
    ),
    "receipts": PlantRule("receipts", lambda scenario: scenario.receipts.any()),
    "min_lot": PlantRule(
        "minimum lots", _on_a_route("min_lot"), limits_orders=True, bound_stands=lambda _: True
    ),
    "lot_multiple": PlantRule(
        "lot multiples",
        _on_a_route("lot_multiple"),
        limits_orders=True,
        bound_stands=lambda _: True,
    ),
    "carry_over": PlantRule("setup carry-over", lambda scenario: scenario.settings.carry_over),
    "unit_cost": PlantRule("unit costs", _on_a_route("unit_cost")),
}
# The rules of capacitated lot sizing by period, CLSP-BS.
LOT_SIZING = frozenset(
    {
        "capacity",
        "max_setups",
        "setup_time",
        "min_time",
        "max_time",
        "setup_cost",
        "lost_sales",
        "demand_first",
    }
)
SUPPLY = frozenset({"lead_time", "receipts"})
LOT_RULES = frozenset({"min_lot", "lot_multiple"})
# All the rules that need no clock.
BY_PERIOD_RULES = (
    LOT_SIZING
    | SUPPLY
    | LOT_RULES
    | {"known_demand", "mixed_lead_times", "carry_over", "unit_cost"}
)
# A plug-in that declares nothing was written for these, and is held to them.
_UNDECLARED = LOT_SIZING | {"continuous_demand", "breakdowns", "overlapping"}


def left_out(scenario: Scenario, modelled: Collection[str]) -> list[PlantRule]:
    """The scenario's rules that are not among those `modelled`."""
    return [PLANT_RULES[name] for name in _in_force(scenario) if name not in modelled]


def note_on(rule: PlantRule, declared: Collection[str]) -> str:
    """What a policy's results say of a rule that it leaves out."""
    opening = "its plant_rules do not name" if declared == _UNDECLARED else "it does not plan for"
    return f"{opening} {rule.words}" + ", so its orders were made to fit" * rule.limits_orders


def declared_by(policy: object) -> Collection[str]:
    declared = getattr(policy, "plant_rules", _UNDECLARED)
    if isinstance(declared, str) or not isinstance(declared, Collection):
        raise InputError(f'plant_rules is {declared!r:.60}. Give a set, such as {{"max_setups"}}.')
    for name in declared:
        one_of("A name in plant_rules", name, PLANT_RULES)
    return declared


@lru_cache(maxsize=1)  # run after run asks for the same
def _in_force(scenario: Scenario) -> list[str]:
    return [name for name, rule in PLANT_RULES.items() if rule.in_force(scenario)]
