"""Overtime: as it is simulated, solved, planned for, observed and shown."""

from itertools import product

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsc
from simsc.planning.mip.lots import choose_lots
from simsc.plant.fit import residual_limits
from tests.cases import Fixed, public_data, random_scenario, scenario_of, write_files

CERTAIN = {"volatility": 0}
PEAK = scenario_of(
    [[10, 0], [30, 20], [10, 10]],
    capacity=30,
    setup_time=2,
    overtime=[[0], [30], [5]],
    overtime_cost=3,
    holding_cost=4,
    settings=CERTAIN,
)


def test_an_order_buys_the_time_that_it_lacks():
    run = simsc.simulate(PEAK, Fixed([[[10, 0]], [[30, 20]], [[10, 10]]]), log=True)
    assert (run.kpis["overtime"], run.kpis["overtime_cost"], run.kpis["cost"]) == (24, 72, 72)
    assert not run.inventory.any() and run.events["end"].max() == pytest.approx(2 + 24 / 30)


def test_no_more_can_be_bought_than_the_line_has():
    with pytest.raises(simsc.PolicyError, match="time of 36, over its capacity of 30 and the 5"):
        simsc.simulate(PEAK, Fixed([[[10, 0]], [[30, 20]], [[22, 10]]]))


def test_an_outage_takes_the_overtime_too_and_it_is_still_paid():
    run = simsc.simulate(PEAK, Fixed([[[10, 0]], [[30, 20]], [[10, 10]]]), outages="line:2")
    assert not run.production[1].any() and run.kpis["overtime_cost"] == 72


def test_the_warm_up_leaves_it_out():
    run = simsc.simulate(PEAK.replace(warm_up=2), Fixed([[[10, 0]], [[30, 20]], [[21, 10]]]))
    assert run.kpis["overtime_cost"] == pytest.approx(15)


@pytest.mark.parametrize("method", ["strong", "printed"])
@pytest.mark.parametrize("price", [0.5, 3, 6, 500])
def test_solve_finds_the_best_of_all_plans(price, method):
    line = scenario_of(
        [[2, 1], [5, 4], [3, 4]],
        capacity=5,
        setup_time=1,
        setup_cost=2,
        overtime=3,
        overtime_cost=price,
        holding_cost=[1, 2],
        backorder_cost=[9, 7],
    )
    costs = {(0, 0): 0.0}
    for demand in line.forecast.astype(int).tolist():
        later = {}
        for (stock, cost), lots in product(costs.items(), product(range(8), repeat=2)):
            setups = np.count_nonzero(lots)
            if (time := sum(lots) + setups) <= 8:
                left = tuple(a + b - c for a, b, c in zip(stock, lots, demand, strict=True))
                paid = max(left[0], -9 * left[0]) + max(2 * left[1], -7 * left[1])
                paid += cost + 2 * setups + price * max(time - 5, 0)
                later[left] = min(later.get(left, np.inf), paid)
        costs = later
    assert simsc.solve(line, method=method).objective == pytest.approx(min(costs.values()))


def test_solve_gives_the_published_optimum_of_set1ch():
    (file,) = public_data("set1ch").glob("*.csv")
    table = pd.read_csv(file)
    line = scenario_of(
        table.filter(regex=r"^d\d").T,
        capacity=1161,
        holding_cost=table["holding"],
        setup_cost=table["setup_cost"],
    )
    best = simsc.solve(line.replace(overtime=np.inf, overtime_cost=5), backorders=False)
    assert (best.status, best.objective) == ("optimal", pytest.approx(54_537.75))


@pytest.mark.parametrize(("price", "lot"), [(5, stats.gamma.ppf(14 / 20, 4, scale=25)), (25, 60)])
def test_priced_buys_as_a_newsvendor_does(price, lot):
    line = scenario_of([[100]], capacity=60, settings={"volatility": 0.5})
    line = line.replace(overtime=np.inf, overtime_cost=price, backorder_cost=19)
    assert simsc.plan(line, "priced", 2).order["quantity"].item() == pytest.approx(lot, rel=0.02)


@pytest.mark.parametrize("spec", ["priced", "cover-size", "s-S", "rolling-mip"])
def test_cheap_overtime_saves_and_dear_overtime_is_left_alone(spec):
    line = scenario_of(np.outer([1, 1, 2, 2, 1, 1], [30, 20, 10]), capacity=65, initial_stock=10)
    line = line.replace(holding_cost=[1, 1.5, 2])  # so that no two plans tie
    none, cheap, dear = (
        simsc.compare(own, [spec], 10, jobs=1, tune=False).summary.iloc[0]
        for own in (line, *(line.replace(overtime=80, overtime_cost=price) for price in (1, 1e4)))
    )
    assert cheap["cost"] < 0.5 * none["cost"] and cheap["overtime"] > 60
    assert dear["overtime"] == 0 and dear["cost"] == pytest.approx(none["cost"], rel=0.03)


def test_shared_lines_buy_where_it_is_cheapest():
    lines = scenario_of([[100]], lines=["a", "b"], capacity=30, overtime=25, overtime_cost=[4, 1])
    points, costs = np.array([[0.0, 100]]), np.array([[1000.0, 0]])
    lots = choose_lots(residual_limits(lines, buying=True), points, costs, 1e-9, "highs")
    assert lots.ravel() == pytest.approx([45, 55])


@pytest.mark.parametrize("seed", range(4))
def test_batches_and_the_simpy_model_agree_under_breakdowns(seed):
    line = random_scenario(seed, mtbf=1, mttr=0.3)
    line = line.replace(capacity=0.7 * line.capacity, overtime=20, overtime_cost=0.5)
    policy = simsc.make_policy("cover-size", line)
    runs = simsc.compare(line, [policy], 4, jobs=1, tune=False).runs
    alone = [simsc.simulate(line, policy, run=run).kpis for run in range(4)]
    for kpi in ("cost", "overtime"):
        assert runs[kpi].tolist() == pytest.approx([own[kpi] for own in alone])
    assert runs["overtime"].any()


def test_an_agent_sees_it_and_pays_for_it():
    env = gymnasium.make("simsc/Planning-v1", scenario=PEAK, cost_unit=1)
    env.reset(seed=0)
    seen = env.step(env.unwrapped.action_for([[10, 0]]))[0]
    # The time is a share of the capacity. Its cost is over that of holding a period's demand.
    worth = 4 * (50 + 30) / 3 / 2
    assert seen["overtime"] == pytest.approx([1 / 2] * 2)
    assert seen["overtime_cost"] == pytest.approx([90 / (worth + 90)] * 2)
    _, reward, *_, info = env.step(env.unwrapped.action_for([[30, 20]]))
    assert reward == pytest.approx(-72) and not info["repaired"]
    assert "overtime" not in simsc.ItemSpaces(PEAK.replace(overtime=0)).observation_space.spaces


def test_an_agent_that_cannot_see_it_does_not_buy_it():
    run = simsc.simulate(PEAK, simsc.as_policy(lambda _: [1, 1], rules=())(PEAK))
    assert run.kpis["overtime"] == 0 and "it does not plan for overtime" in run.notes


def test_the_plan_says_how_much_it_buys(tmp_path):
    lines = "line,capacity,overtime,overtime_cost\nL,9,20,0.5\n"
    plan = simsc.plan(simsc.load(write_files(tmp_path, lines=lines), volatility=0), "priced", 2)
    assert "That takes 6 of overtime, which costs 3." in plan.answer
    assert plan.tables["line_periods"]["overtime"].tolist() == pytest.approx([6, 11])


@pytest.mark.parametrize("name", ["peak", "peak.xlsx"])
@pytest.mark.parametrize("limit", [12, np.inf])
def test_a_saved_scenario_keeps_it(tmp_path, limit, name):
    simsc.save(PEAK.replace(overtime=[[0], [limit], [5]]), tmp_path / name)
    back = simsc.load(tmp_path / name)
    assert back.overtime.ravel().tolist() == [0, limit, 5] and (back.overtime_cost == 3).all()


@pytest.mark.parametrize(
    ("given", "warning"), [("overtime", "Overtime is free"), ("overtime_cost", "is not used")]
)
def test_half_of_it_brings_a_warning(tmp_path, given, warning):
    with pytest.warns(simsc.ScenarioWarning, match=warning):
        simsc.load(write_files(tmp_path), **{given: 5})


def test_only_a_limit_may_be_unlimited(tmp_path):
    lines = "line,capacity,overtime,overtime_cost\nL,9,Unlimited,{}\n"
    assert np.isinf(simsc.load(write_files(tmp_path, lines=lines.format(2))).overtime).all()
    with pytest.raises(simsc.InputError, match=r"D2: overtime_cost is unlimited\. Write a number"):
        simsc.load(write_files(tmp_path, lines=lines.format("unlimited")))
