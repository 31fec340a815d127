"""The rules of real plants in the simulation, on cases worked on paper."""

import gymnasium
import numpy as np
import pytest

import simsc
from simsc.plant.rules import PLANT_RULES
from tests.cases import Fixed, noisy, scenario_of, weekly, with_history

ONE = scenario_of([[4]] * 4, capacity=20, backorder_cost=10).replace(volatility=0)
THREE = scenario_of([[2, 2, 2]] * 4, capacity=10, setup_cost=[1, 10, 100], setup_time=1)
THREE = THREE.replace(
    volatility=0, carry_over=True, initial_setup="item-1", initial_stock=[9, 5, 7]
)


class Exact(Fixed):
    """Held to every rule. It may name the last items, (periods, lines)."""

    plant_rules = frozenset(PLANT_RULES)

    def __init__(self, plan, last=None):
        super().__init__(plan)
        self.last = last

    def decide(self, state):
        lots = super().decide(state)
        return lots if self.last is None else simsc.Order(lots, self.last[state.period])


def single(*lots):
    return Exact(np.reshape(lots, (-1, 1, 1)))


@pytest.mark.parametrize("timing", ["end", "start", "continuous"])
def test_a_lot_arrives_before_the_demand_of_its_period(timing):
    scenario = ONE.replace(
        lead_time=2, receipts=[[4], [1], [0], [2]], unit_cost=3, demand_timing=timing
    )
    run = simsc.simulate(scenario, policy := single(7, 5, 6, 0))
    assert run.inventory.ravel() == pytest.approx([0, -3, 0, 3])
    assert run.production.ravel() == pytest.approx([7, 5, 6, 0])
    assert [state.on_order.ravel().tolist() for state in policy.states] == [
        [4, 1, 0, 2],
        [1, 7, 2],
        [7, 7],
        [7],
    ]
    assert run.kpis["production_cost"] == pytest.approx(54)
    assert run.kpis["volume_fill_rate"] == pytest.approx(13 / 16)
    if timing != "continuous":
        assert run.kpis["cost"] == pytest.approx(30 + 3 + 54)


def test_a_run_goes_on_from_a_state_with_its_lots_in_transit_and_its_setup():
    scenario = THREE.replace(lead_time=[2, 0, 1], initial_stock=0)
    policy = Exact(np.tile([[[3, 2, 1]]], (4, 1, 1)))
    whole = simsc.simulate(scenario, policy)
    rest = simsc.simulate(scenario, policy, start=policy.states[2])
    assert np.array_equal(rest.inventory, whole.inventory[2:])
    assert np.array_equal(rest.setups, whole.setups[2:])
    assert rest.kpis["fifo_fill_rate"] == pytest.approx((1 / 4 + 1 + 0) / 3 - 1 / 12)


def test_the_kpis_leave_out_warm_up_and_cool_down():
    kpis = simsc.simulate(ONE.replace(warm_up=1, cool_down=1), single(0, 10, 1, 20)).kpis
    assert (kpis["cost"], kpis["inventory"], kpis["peak_inventory"]) == (2 + 10, 1, 2)
    assert [kpis["volume_fill_rate"], kpis["workload"]] == pytest.approx([7 / 8, 11 / 40])
    with pytest.raises(simsc.InputError, match="leave none of its 4 periods"):
        ONE.replace(warm_up=2, cool_down=2)


def test_the_held_item_needs_no_setup_and_the_last_one_is_kept():
    plan = [[[10, 0, 0]], [[2, 3, 3]], [[0, 0, 10]], [[0, 0, 0]]]
    run = simsc.simulate(THREE.replace(max_setups=2), policy := Exact(plan), log=True)
    assert [int(state.setup[0]) for state in policy.states] == [0, 0, 2, 2]  # item-3 lasts longer
    assert (run.kpis["setup_cost"], run.setups.sum()) == (110, 2)
    second = run.events[(run.events["start"] >= 1) & (run.events["start"] < 2)]
    assert second["item"].str[-1].tolist() == ["1", "2", "2", "3", "3"]


def test_a_policy_names_the_last_item_even_one_that_it_does_not_make():
    plan = [[[2, 3, 3]], [[2, 3, 0]], [[0, 9, 0]], [[0, 0, 10]]]
    run = simsc.simulate(THREE, policy := Exact(plan, [[1], [1], [2], [-1]]))
    assert [int(state.setup[0]) for state in policy.states] == [0, 1, 1, 2]
    assert run.setups[:, 0].tolist() == [[0, 1, 1], [1, 1, 0], [0, 0, 1], [0, 0, 0]]


def test_a_breakdown_keeps_a_setup_but_not_half_of_one():
    scenario = THREE.replace(setup_time=8)
    plan = Exact([[[0, 0, 0]], [[0, 2, 0]], [[0, 0, 0]], [[0, 0, 0]]])
    simsc.simulate(scenario, plan, outages="line:1-2")
    assert [int(state.setup[0]) for state in plan.states] == [0] * 4
    often = scenario.replace(mtbf=0.3, mttr=0.1)
    for seed in range(20):
        run = simsc.simulate(often, plan, seed=seed, log=True)
        changeover = run.events.query("event == 'changeover'").eval("end - start").sum()
        held = 1 if changeover > 0.8 - 1e-6 else -1 if changeover else 0
        assert plan.states[-1].setup[0] == held


@pytest.mark.parametrize(
    ("changes", "policy", "message"),
    [
        ({"min_lot": 5}, Exact([[[4, 0, 0]]]), 'order of 4 for "item-1".* under its min_lot of 5'),
        ({"lot_multiple": 3}, Exact([[[4, 0, 0]]]), "no multiple of its lot_multiple of 3"),
        ({"max_setups": 1}, Exact([[[1, 1, 0]]], [[0]]), "sets up 2 items"),
        ({}, Exact([[[10, 0, 0]]], [[1]]), "needs a time of 11"),
        ({}, Exact([[[1, 0, 0]]], [[3]]), "Give places from 0 to 2"),
        ({}, Exact([[[1, 0, 0]]], [[0, 1]]), r"as last shape \(2,\)"),
        ({"assigned": [True, True, False]}, Exact([[[1, 0, 0]]], [[2]]), "no assigned route"),
    ],
)
def test_a_breach_is_refused_with_its_place(changes, policy, message):
    with pytest.raises(simsc.PolicyError, match=f"period 1: .*{message}"):
        simsc.simulate(THREE.replace(**changes), policy)


def test_a_launch_of_the_held_item_takes_no_setup_and_keeps_the_lot_rules():
    class Launcher:
        def launch(self, now):
            return [[0, 1.5 * (now.time % 1 == 0), 0]], now.time // 1 + 1

    run = simsc.simulate(THREE.replace(lot_multiple=2, lead_time=1), Launcher())
    assert run.setups.sum() == 1 and run.production[:, 0, 1] == pytest.approx([2] * 4)
    assert run.inventory[:, 1] == pytest.approx([3] * 4)


def test_the_environment_pays_unit_costs_and_scores_after_the_warm_up():
    env = gymnasium.make(
        "simsc/Planning-v1", scenario=ONE.replace(unit_cost=2, warm_up=3), cost_unit=1
    )
    env.reset(seed=0)
    steps = [env.step(env.unwrapped.action_for([[4]])) for _ in range(4)]
    assert [step[1] for step in steps] == pytest.approx([-8] * 4)
    assert steps[-1][4]["kpis"]["cost"] == pytest.approx(8)


def test_a_plan_says_when_lots_arrive_and_what_runs_last():
    scenario = THREE.replace(lead_time=[0, 1, 9], initial_stock=[0, 2, 8], setup_cost=0)
    order = simsc.plan(scenario, lambda _: Exact([[[3, 2, 0]]] * 4, [[2]] * 4), 2).order
    assert order["arrives"].tolist() == ["1", "2", "10"]
    assert order["time"].tolist() == [3, 3, 1]
    assert (order["setup"].tolist(), order["last"].tolist()) == (
        [False, True, True],
        [False, False, True],
    )


@pytest.mark.parametrize("dated", [False, True])
def test_a_backtest_carries_lots_and_setups_from_window_to_window(dated):
    demand, seen = np.full((20, 2), 4.0), []

    class Steady:
        def __init__(self, scenario):
            seen.append((scenario.receipts[:3, 0].tolist(), int(scenario.initial_setup[0])))

        def decide(self, state):
            assert state.on_order[:3, 0].tolist() == seen[-1][0]
            return simsc.Order([[4, 4]], [1])

    week = weekly(np.ones((22, 1))).columns[17 if dated else 21]
    receipts = weekly(demand)[[]].reset_index()[:1].assign(period=week, quantity=9)
    scenario = with_history(
        demand, receipts=receipts, past_receipts="received", carry_over=True, warm_up=2
    )
    result = simsc.backtest(scenario.replace(lead_time=2), [Steady], 4, jobs=1)
    assert seen[-4:] == [([0, 9, 0], -1), ([9, 4, 0], 1), ([4, 4, 0], 1), ([4, 4, 0], 1)]
    assert result.inventory["Steady"].T.tolist() == [[-4, 1, 1, 1], [-4, -8, -8, -8]]
    assert result.summary["cost"].item() == pytest.approx(2 * (1 + 19 * 8))


@pytest.mark.parametrize("shortage", ["backorder", "lost"])
def test_priced_leads_a_backtest_under_all_the_rules(shortage):
    scenario = with_history(noisy(5, [40, 25, 10], 0.3, 60), carry_over=True, shortage=shortage)
    scenario = scenario.replace(
        lead_time=[2, 1, 0], lot_multiple=5, setup_cost=60, initial_stock=90
    )
    result = simsc.backtest(
        scenario, ["priced", "cover-size", "priced:service=90%"], 24, jobs=1, tune=False
    )
    assert all((lots % 5 == 0).all() for lots in result.production.values())
    assert result.summary["verdict"][0] == "best"
    assert result.summary["fifo_fill_rate"][2] == pytest.approx(0.9, abs=0.04)
