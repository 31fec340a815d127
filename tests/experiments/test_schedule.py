"""A plan's schedule, and what a freeze does to it."""

import numpy as np
import openpyxl
import pytest

import simsc
from simsc.policies.lookup import recipe_of
from simsc.sim.engines import run_batch, run_simpy
from simsc.sim.freezing import freezing, frozen_orders
from tests.cases import POLICIES, noisy, real_plant, scenario_of, with_history


def require_feasible(scenario, schedule):
    """Every limit and lot rule, from the table alone."""
    held = dict(zip(scenario.lines, scenario.initial_setup, strict=True))
    for period, label in enumerate(scenario.periods):
        for line, name in enumerate(scenario.lines):
            rows = schedule[(schedule["period"] == label) & (schedule["line"] == name)]
            items, at = [scenario.items.index(own) for own in rows["item"]], (period, line)
            lots, setups = np.zeros((2, len(scenario.items)))
            lots[items], setups[items] = rows["quantity"], 1
            if scenario.settings.carry_over and items:
                (last,) = np.array(items)[rows["last"]].tolist() or [held[name]]
                if held[name] >= 0:  # it needs a setup only if the line comes back to it
                    setups[held[name]] = last == held[name] and len(set(items) - {last}) > 0
                held[name] = last
            is_open, time = np.isnan(scenario.fixed[at]), lots * scenario.unit_time[at]
            used = time.sum() + setups @ scenario.setup_time[at]
            assert used == pytest.approx(rows["time"].sum())
            assert used <= (scenario.capacity[at] + scenario.overtime[at]) * (1 + 1e-6)
            assert setups.sum() <= scenario.max_setups[at]
            assert not lots[~scenario.assigned[line]].any()
            assert lots[~is_open] == pytest.approx(scenario.fixed[at][~is_open])
            assert (time <= scenario.max_time[at] + 1e-5)[is_open].all()
            assert (time >= scenario.min_time[at] * scenario.assigned[line] - 1e-5)[is_open].all()
            assert ((lots == 0) | (lots >= scenario.min_lot[at] - 1e-6))[is_open].all()
            counted = is_open & (scenario.lot_multiple[at] > 0)
            multiples = lots[counted] / scenario.lot_multiple[at][counted]
            assert multiples == pytest.approx(np.rint(multiples))


def mixed_plant(seed):
    scenario, rng = real_plant(seed), np.random.default_rng([3, seed])
    fixed = np.full(scenario.fixed.shape, np.nan)
    fixed[rng.integers(len(fixed)), -1, -1] = 0
    if scenario.assigned[0, 0]:
        fixed[rng.integers(len(fixed)), 0, 0] = 0.1 * scenario.capacity.min()
    rules = [{"fixed": fixed}, {"overtime": 5, "overtime_cost": 1}, {"mtbf": 2, "mttr": 0.3}]
    return scenario.replace(**{key: own[key] for own in rules if rng.random() < 0.5 for key in own})


@pytest.mark.usefixtures("brief_tuning")
@pytest.mark.parametrize("spec", POLICIES)
@pytest.mark.parametrize("case", range(4))
def test_every_period_of_every_schedule_is_feasible(spec, case):
    scenario = mixed_plant(4 * POLICIES.index(spec) + case)
    result = simsc.plan(scenario, spec, runs=2, freeze=case % 3)
    require_feasible(scenario, result.schedule)
    assert result.schedule["quantity"].sum() > 0
    assert result.order.equals(result.schedule.query("period == '1'"))


def test_the_schedule_is_what_the_policy_makes_on_the_forecast():
    """Wagner and Whitin: a setup of 50 is worth holding 10 units for two periods, but not 60."""
    scenario = scenario_of([[10], [10], [10], [60]], setup_cost=50, settings={"volatility": 0})
    schedule = simsc.plan(scenario, "rolling-mip", runs=2).schedule
    assert list(schedule["period"]) == ["1", "4"]
    assert list(schedule["quantity"]) == pytest.approx([30, 60])


def test_the_workbook_has_the_schedule_as_items_by_periods(tmp_path):
    scenario = scenario_of([[10, 0], [0, 7]], items=["=tea", "rye"], settings={"volatility": 0})
    simsc.save(simsc.plan(scenario, "rolling-mip", runs=2), tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["schedule"]
    assert list(sheet.values) == [("item", "1", "2"), ("=tea", 10, None), ("rye", None, 7)]
    assert sheet["A2"].data_type == "s"


NORMAL = {"demand": "normal", "volatility": 0.1}


@pytest.mark.parametrize("spec", ["priced", "rolling-mip", "two-stage:scenarios=200"])
def test_a_policy_holds_stock_for_the_periods_that_it_cannot_mend(spec):
    """Under a freeze of N, the newsvendor's stock is for the demand of N + 1 periods."""
    scenario = scenario_of([[100]] * 7, initial_stock=100, backorder_cost=19, settings=NORMAL)
    for freeze in (0, 3):
        stock = simsc.plan(scenario, spec, runs=2, freeze=freeze).outlook["scheduled_stock"]
        assert stock[4] == pytest.approx(1.645 * 10 * np.sqrt(freeze + 1), rel=0.15)


class TopUp:
    """It knows nothing of lead times, and brings the stock up to 120."""

    def __init__(self, scenario):
        pass

    def decide(self, state):
        return np.maximum(120 - state.inventory, 0)[None]


@pytest.mark.parametrize("policy", [TopUp, "base-stock"])
@pytest.mark.parametrize("timing", ["end", "start"])
def test_a_frozen_period_makes_up_for_the_demand_of_as_many_periods_before(policy, timing):
    scenario = scenario_of([[100]] * 9, initial_stock=120, settings=NORMAL, demand_timing=timing)
    make = recipe_of(policy)
    frozen = frozen_orders(scenario, make, 2, [], 0)
    calm, surge = np.full((2, 9, 1), 100.0)
    surge[1] = 130
    before, after = (
        run_simpy(scenario, freezing(scenario, make, frozen), own).orders.ravel()
        for own in (calm, surge)
    )
    assert after - before == pytest.approx([0, 0, 0, 0, 30, 0, 0, 0, 0], abs=1e-6)


@pytest.mark.usefixtures("brief_tuning")
@pytest.mark.parametrize("seed", range(6))
def test_both_engines_agree_under_a_freeze(seed):
    scenario = mixed_plant(seed)
    make = recipe_of("cover-size")
    policy = freezing(scenario, make, frozen_orders(scenario, make, 2, [], 0))
    paths = scenario.sample_demand(3)
    alone = [run_simpy(scenario, policy, own, run=run).orders[0] for run, own in enumerate(paths)]
    assert run_batch(scenario, policy, paths).orders == pytest.approx(np.array(alone))


def test_a_freeze_must_leave_a_period_to_plan():
    with pytest.raises(simsc.InputError, match="leaves none of the 2 periods"):
        simsc.plan(scenario_of([[1], [1]]), "cover-size", freeze=2)
    with pytest.raises(simsc.InputError, match="freeze"):
        simsc.backtest(with_history(noisy(0, [50], 0.2, 20)), ["cover-size"], 4, freeze=-1)


def test_nervousness_is_the_change_from_the_last_schedule_over_the_units_ordered():
    """It schedules the forecast of 100, and then orders what was sold."""
    demand = np.r_[[100.0] * 20, 130, 100, 100][:, None]
    scenario = with_history(demand, capacity=999)
    result = simsc.backtest(scenario, [TopUp], 4)
    forecast = result.tables["forecasts"]["forecast"].to_numpy()
    changed = np.abs(demand[-4:-1, 0] - forecast[:-1])
    assert changed[:2] == pytest.approx([0, 30], abs=1e-6)
    assert list(result.tables["by_period"]["changed"][1:]) == pytest.approx(changed, abs=0.5)
    assert result.summary["nervousness"][0] == pytest.approx(changed.sum() / 330, abs=0.005)
    frozen = simsc.backtest(scenario, [TopUp], 4, freeze=1).summary.iloc[0]
    assert frozen["nervousness"] == 0 < frozen["nervousness_ahead"]


def test_a_policy_that_is_already_made_is_not_shown_a_lead_time_that_it_does_not_know():
    scenario = scenario_of([[10], [20], [30], [40]], settings={"volatility": 0})
    result = simsc.plan(scenario, simsc.make_policy("rolling-mip", scenario), runs=2, freeze=2)
    assert list(result.schedule["quantity"]) == pytest.approx([10, 20, 30, 40])


def test_a_plan_to_make_nothing_is_saved_and_rolled_forward(tmp_path):
    plant = {"initial_stock": 99, "carry_over": True, "lead_time": 1, "settings": {"volatility": 0}}
    simsc.save(simsc.plan(scenario_of([[1]] * 4, **plant), "rolling-mip", runs=2), tmp_path)
    later = scenario_of([[1]] * 4, periods=list("2345"), **plant)
    rolled = simsc.plan(later, "rolling-mip", runs=2, previous=tmp_path, freeze=2)
    assert rolled.schedule.empty and rolled.changes.empty
    assert "no lot up to period 5 has changed" in simsc.save(rolled, tmp_path).read_text("utf-8")
