"""No answer depends on the units of quantity, time and money."""

import numpy as np
import pytest

import simsc
from tests.cases import POLICIES, random_scenario, real_plant

SPECS = [
    *POLICIES,
    "rolling-mip:formulation=printed",
    "rolling-mip:z=1",
    "two-stage:scenarios=3,method=extensive",
    "two-stage:scenarios=4,steps=20,sampling=kmeans",
    "priced:late=5,points=64,steps=30",
    "cover-size:urgency=service",
]


def in_other_units(scenario, seed):
    """With new units for one item or for all; and the factors on quantity and money."""
    rng = np.random.default_rng([1, seed])
    quantity, time, money = 10 ** rng.uniform(-6, 6, 3)
    items = np.arange(len(scenario.items))
    quantity = np.where(seed // 4 % 2 or items == seed % len(items), quantity, 1.0)
    factors = {
        **dict.fromkeys(
            ["forecast", "initial_stock", "receipts", "min_lot", "lot_multiple"], quantity
        ),
        **dict.fromkeys(["holding_cost", "given_backorder_cost", "unit_cost"], money / quantity),
        **dict.fromkeys(["capacity", "setup_time", "min_time", "max_time"], time),
        "unit_time": time / quantity,
        "setup_cost": money,
    }
    arrays = {name: getattr(scenario, name) * factor for name, factor in factors.items()}
    return scenario.with_arrays(**arrays), quantity, money


def case(seed):
    """Every third has whole, repeated numbers, so that many plans tie."""
    if seed >= 12:
        scenario = real_plant(seed, items=3, periods=4)
    elif seed % 3:
        scenario = random_scenario(seed, items=4, periods=4)
    else:
        plain = {"unit_time": 1, "holding_cost": [1, 2, 2, 3], "backorder_cost": 30}
        plain |= {"setup_time": 0, "setup_cost": 0, "min_time": 0, "max_time": np.inf}
        scenario = random_scenario(seed, 4, 5, capacity=90, max_setups=2, initial_stock=20, **plain)
        scenario = scenario.with_arrays(forecast=np.round(scenario.forecast, -1))
    return scenario


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.usefixtures("brief_tuning")
def test_every_policy_orders_the_same_in_other_units(seed):
    scenario = case(seed)
    differing = []
    for spec in SPECS:
        # A service level weighs items by amounts a unit, so one item's unit changes its meaning.
        for_all = "late" in spec or "service" in spec
        other, quantity, money = in_other_units(scenario, seed | 4 * for_all)
        first, second = (
            simsc.simulate(s, simsc.make_policy(spec, s), seed=seed) for s in (scenario, other)
        )
        same_cost = second.kpis["cost"] / money == pytest.approx(first.kpis["cost"], rel=1e-5)
        if not (same_cost and np.allclose(second.inventory / quantity, first.inventory, atol=1e-3)):
            differing.append((spec, second.kpis["cost"] / money / first.kpis["cost"] - 1))
    assert not differing


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("method", ["strong", "printed", "cover-sizing", "dp"])
def test_every_method_solves_the_same_in_other_units(method, seed):
    scenario = case(seed)
    if method == "dp":
        ample = {"capacity": 1e4, "max_time": 1e4, "min_time": 0, "max_setups": 3}
        scenario = random_scenario(seed, lines=1, settings={}, **ample)
    other, quantity, money = in_other_units(scenario, seed)
    first, second = (
        simsc.solve(s, method=method, backorders=method != "dp") for s in (scenario, other)
    )
    assert first.status == second.status
    if first.production is not None:
        assert second.objective / money == pytest.approx(first.objective, rel=1e-6, abs=1e-6)
        assert second.inventory / quantity == pytest.approx(first.inventory, abs=1e-4)
        assert np.array_equal(first.covers, second.covers)
