"""Every policy, bound and method under every plant rule: it is modelled, noted or refused."""

import numpy as np
import pytest

import simsc
from simsc.plant.rules import PLANT_RULES, declared_by, left_out
from simsc.plant.rules.rule import PlantRule
from simsc.policies.lookup import BUILT_IN
from tests.cases import POLICIES, scenario_of

PLAIN = scenario_of(
    [[30, 10, 5], [20, 0, 15], [45, 20, 10], [25, 15, 0]], capacity=70, initial_stock=[35, 10, 5]
)
TWO_LINES = scenario_of(PLAIN.forecast, lines=["near", "far"], capacity=60, initial_stock=10)
EXAMPLES = {
    "capacity": {"capacity": 30},
    "max_setups": {"max_setups": 1},
    "setup_time": {"setup_time": 25},
    "min_time": {"min_time": [0, 6, 0]},
    "max_time": {"max_time": 20},
    "setup_cost": {"setup_cost": 50},
    "lost_sales": {"shortage": "lost"},
    "demand_first": {"demand_timing": "start"},
    "known_demand": {"demand_timing": "known"},
    "continuous_demand": {"demand_timing": "continuous"},
    "breakdowns": {"mtbf": 1, "mttr": 0.2},
    "overlapping": {"production": "overlapping", "mtbf": 1, "mttr": 0.2},
    "lead_time": {"lead_time": [1, 0, 2]},
    "mixed_lead_times": {"lead_time": [[0], [1]], "unit_cost": [[1], [0]]},
    "receipts": {"receipts": [[0, 5, 0], [0, 0, 0], [30, 0, 0], [0, 0, 0]]},
    "min_lot": {"min_lot": 30},
    "lot_multiple": {"lot_multiple": [7, 25, 0.5]},
    "carry_over": {"carry_over": True, "initial_setup": 1, "max_setups": 1, "setup_time": 10},
    "unit_cost": {"unit_cost": 2},
    "overtime": {"capacity": 30, "overtime": 25, "overtime_cost": 2},
    "fixed": {"fixed": [np.nan, 12, 0]},
    "shelf_life": {"shelf_life": [2, 1, np.inf], "expiring": [[33, 0, 5], *[[0] * 3] * 3]},
    "min_stock": {"min_stock": [10, 0, 5]},
    "max_stock": {"max_stock": [15, 5, np.inf]},
    "storage": {"storage": 20, "space": [1, 2, 0]},
    "changeovers": {
        "family": ["a", "a", "b"],
        "changeovers": [("a", "b", 25, 40), ("b", "a", 10, 60), ("a", "a", 3, 5)],
    },
}
SPECS = [next((spec for spec in POLICIES if spec.startswith(name)), name) for name in BUILT_IN]


class Naive:
    """It knows of no rule, and asks for the same in every period."""

    plant_rules = ()

    def __init__(self, scenario):
        self.lines = len(scenario.lines)

    def decide(self, state):
        return [[40, 20, 0]] * self.lines


@pytest.mark.parametrize("rule", PLANT_RULES)
@pytest.mark.parametrize("spec", [*SPECS, Naive])
@pytest.mark.usefixtures("brief_tuning")
def test_every_policy_keeps_the_contract_and_says_what_it_leaves_out(spec, rule):
    scenario = (TWO_LINES if rule == "mixed_lead_times" else PLAIN).replace(**EXAMPLES[rule])
    assert PLANT_RULES[rule] in left_out(scenario, ()) and not left_out(PLAIN, {"capacity"})
    simsc.check_policy(spec, scenario)
    policy = simsc.make_policy(spec, scenario)
    notes = [note for note in simsc.simulate(scenario, policy).notes if "training" not in note]
    noted = any(PLANT_RULES[rule].words in note for note in notes)
    assert noted == (rule not in declared_by(policy))


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({"capacity": 45}, [30, 15, 0]),
        ({"max_setups": 1}, [40, 0, 0]),
        ({"setup_time": 20}, [20, 10, 0]),
        ({"setup_time": 40}, [30, 0, 0]),
        ({"min_time": [0, 0, 25]}, [30, 15, 25]),
        ({"max_time": 25}, [25, 20, 0]),
        ({"min_lot": 25}, [40, 25, 0]),
        ({"min_lot": 36}, [40, 0, 0]),
        ({"min_lot": 33}, [37, 33, 0]),
        ({"lot_multiple": [7, 6, 1]}, [42, 24, 0]),
        ({"lot_multiple": 15}, [30, 15, 0]),
        ({"carry_over": True, "initial_setup": 1, "max_setups": 1}, [40, 20, 0]),
    ],
)
def test_the_orders_of_a_policy_that_leaves_a_limit_out_are_made_to_fit(changes, order):
    scenario = PLAIN.replace(**changes)
    assert simsc.simulate(scenario, Naive(scenario)).orders[0, 0] == pytest.approx(order)
    plan = simsc.plan(scenario, Naive, 2)
    assert plan.order["quantity"].tolist() == pytest.approx([lot for lot in order if lot])


def test_a_new_rule_is_ignored_by_nothing(monkeypatch):
    monkeypatch.setitem(PLANT_RULES, "holidays", PlantRule("holidays", lambda _: True))
    scenario = PLAIN.replace()
    result = simsc.compare(scenario, POLICIES, 1, jobs=1, bounds=True)
    assert (result.notes["note"] == "it does not plan for holidays").sum() == len(POLICIES)
    assert result.lower_bound is None and "holidays" in result.record["bounds_left_out"][0]
    with pytest.raises(simsc.InputError, match="cannot plan for holidays"):
        simsc.solve(scenario)
    with pytest.warns(simsc.ScenarioWarning, match="leave out holidays"):
        simsc.cycles(scenario.replace(max_setups=2))


def test_solve_says_what_it_leaves_out_or_names_a_method_that_does_not():
    assert simsc.solve(PLAIN.replace(**EXAMPLES["breakdowns"])).notes == [
        "The plan leaves out breakdowns."
    ]
    with pytest.raises(simsc.InputError, match=r"minimum times\. Use the method strong"):
        simsc.solve(PLAIN.replace(**EXAMPLES["min_time"]), method="dp", backorders=False)


def test_a_misspelt_rule_is_refused():
    with pytest.raises(simsc.InputError, match='Did you mean "max_setups"'):
        simsc.make_policy(type("Slip", (Naive,), {"plant_rules": {"max_setup"}}), PLAIN)
