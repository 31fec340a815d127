import pickle
from contextlib import suppress

import numpy as np
import pytest

import simsc
from tests.cases import scenario_of

FORECAST = [[10, 20], [30, 5]]


class Vandal:
    def __init__(self, scenario):
        for holder in (scenario, scenario.demand_model):
            for value in vars(holder).values():
                with suppress(Exception):
                    value.reverse()
                with suppress(Exception):
                    value.flags.writeable = True
                with suppress(Exception):
                    value *= 2

    def decide(self, state):
        return np.zeros((1, 2))


@pytest.mark.parametrize("prepared", [False, True])
def test_a_plug_in_cannot_change_the_callers_scenario(prepared):
    scenario = scenario_of(FORECAST, capacity=90)
    demand = scenario.sample_demand(2)
    for own in (scenario, pickle.loads(pickle.dumps(scenario))):
        if prepared:
            with pytest.raises(TypeError, match="Change a copy"):
                own.items.sort(reverse=True)
        else:
            simsc.compare(own, [Vandal], runs=2, jobs=1)
        assert (own.items, own.periods) == (["item-1", "item-2"], ["1", "2"])
        assert own.forecast.tolist() == FORECAST
        assert np.array_equal(own.sample_demand(2), demand)


@pytest.mark.parametrize(
    "change",
    [
        {"holding_cost": np.full((2, 2), 7.0)},
        {"backorder_cost": np.full((2, 2), 3.0)},
        {"unit_time": np.array([[[1.0, 4.0]]] * 2)},
        {"listed": np.array([[True, False]]), "unit_time": 2.0},
        {"forecast": np.array([[1.0, 2.0], [80.0, 9.0]])},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_variant_equals_the_scenario_built_that_way(change):
    arrays = {"forecast": FORECAST, "capacity": 90, "settings": {"pricing": "newsvendor"}}
    scenario = scenario_of(**arrays)
    derived = "backorder_cost", "unit_work", "priced_multiple", "assigned"
    before = [getattr(scenario, name).copy() for name in derived]
    variant, wanted = scenario.with_arrays(**change), scenario_of(**arrays | change)
    for name, own in zip(derived, before, strict=True):
        assert np.array_equal(getattr(variant, name), getattr(wanted, name))
        assert np.array_equal(getattr(scenario, name), own)
    assert np.array_equal(variant.sample_demand(2), wanted.sample_demand(2))


def test_a_variant_refuses_what_is_no_array_of_it():
    scenario = scenario_of(FORECAST, capacity=90)
    with pytest.raises(simsc.InputError, match='Did you mean "capacity"'):
        scenario.with_arrays(capacty=np.ones((2, 1)))
    with pytest.raises(simsc.InputError, match=r"fit \(2, 1\)"):
        scenario.with_arrays(capacity=np.ones(3))


def test_replace_gives_what_loading_gives():
    changes = {"capacity": 9000, "max_setups": 3, "volatility": 0.2, "service_level": "98%"}
    line = simsc.load("line-3")
    variant, loaded = line.replace(**changes), simsc.load("line-3", **changes)
    for name in ("capacity", "max_setups", "backorder_cost"):
        assert np.array_equal(getattr(variant, name), getattr(loaded, name))
    assert np.array_equal(variant.sample_demand(2), loaded.sample_demand(2))
    assert line.settings.volatility == 0.24
    assert line.replace(service_level=0.5).backorder_cost == pytest.approx(line.holding_cost)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": [[5], [-1]]}, 'capacity is -1 for period "2", line "line". Give 0 or more'),
        ({"capacity": None}, "capacity is nan"),
        ({"holding_cost": [1, np.inf]}, 'item "item-2"'),
        ({"max_setups": 1.5}, "a whole number"),
        ({"unit_time": 0}, "above 0"),
        ({"forecast": "many"}, "Give numbers"),
        ({"paths": np.ones((2, 2))}, "paths, periods, items"),
        ({"mtbf": 3}, "only one of mtbf and mttr"),
        ({"min_time": 50}, "over its capacity"),
        ({"initial_stock": -1, "shortage": "lost"}, "opens with a backlog"),
        ({"listed": [True, False], "assigned": True}, 'no route for "item-2"'),
        ({"volatility": 30, "demand": "dirichlet"}, "allows less than"),
        ({"volatilty": 0.1}, 'Did you mean "volatility"'),
    ],
)
def test_replace_checks_as_loading_does(changes, message):
    with pytest.raises(simsc.InputError, match=message):
        scenario_of(FORECAST, capacity=90).replace(**changes)


@pytest.mark.parametrize("name", ["holding_cost", "setup_cost", "unit_time"])
def test_an_array_s_layout_in_memory_changes_no_cost(name):
    line = simsc.load("line-3")
    turned = line.replace(**{name: np.asfortranarray(getattr(line, name))})
    own, other = (simsc.compare(s, ["cover-size"], runs=2, jobs=1).runs for s in (line, turned))
    assert own.cost.equals(other.cost)
