import numpy as np
import pytest
from scipy import stats

import simsc
from simsc.experiments import execution, outlook
from simsc.experiments.outlook import shortages_if_idle
from tests.cases import POLICIES, random_scenario, scenario_of


def test_the_outlook_of_one_period_follows_from_the_law_of_demand():
    settings = {"demand": "independent", "volatility": 0.5}
    scenario = scenario_of([[100]], capacity=999, initial_stock=30, settings=settings)
    result = simsc.plan(scenario, "cover-size:z=1", runs=20_000)
    (row,), law = result.outlook.to_dict("records"), stats.gamma(4, scale=25)
    assert list(result.order["quantity"]) == pytest.approx([120])
    assert row["shortage_risk"] == pytest.approx(law.sf(150), abs=0.01)
    band = [row[key] for key in ("stock_p05", "stock", "stock_p95")]
    assert band == pytest.approx([150 - law.ppf(0.95), 50, 150 - law.ppf(0.05)], abs=4)


@pytest.mark.parametrize("spec", POLICIES)
def test_every_future_starts_with_the_order_that_is_shown(spec):
    scenario = random_scenario(4)
    result = simsc.plan(scenario, spec, runs=3)
    first = result.outlook.query("period == '1' and made > 0").set_index("item")["made"]
    assert dict(first) == pytest.approx(dict(result.order.groupby("item")["quantity"].sum()))
    run = simsc.simulate(scenario, simsc.make_policy(spec, scenario))
    assert first.sum() == pytest.approx(run.orders[0].sum())


def steady(forecast, **arrays):
    """Demand is exactly the forecast."""
    return scenario_of(forecast, settings={"volatility": 0}, **arrays)


def test_the_risk_without_a_lot_follows_from_the_law_of_demand():
    settings = {"demand": "independent", "volatility": 0.5}
    scenario = scenario_of(
        [[100, 100]],
        items=["oats", "rye"],
        capacity=999,
        initial_stock=[120, 70],
        settings=settings,
    )
    result, law = simsc.plan(scenario, "cover-size:z=1", runs=20_000), stats.gamma(4, scale=25)
    assert list(result.reasons["item"]) == ["rye", "oats"]
    assert list(result.reasons["idle_risk"]) == pytest.approx(law.sf([70, 120]), abs=0.01)
    assert "The most urgent item is rye" in result.answer
    demand = law.rvs((100_000, 2), random_state=0)
    served = np.minimum(demand, 150)
    on_time = (served.sum(axis=1) / demand.sum(axis=1)).mean()
    assert result.record["fill_rate"] == pytest.approx(on_time, abs=0.005)
    by_item = served.sum(axis=0) / demand.sum(axis=0)
    assert result.by_item["fifo_fill_rate"].tolist() == pytest.approx(by_item, abs=0.005)


def test_receipts_and_lost_sales_count_in_the_risk_without_a_lot():
    """The 6 units lost in period 1 are not owed, so the receipt of 12 serves period 2."""
    arrays = {"capacity": 99, "initial_stock": 4, "receipts": [[0], [12], [0]]}
    demand = np.full((1, 3, 1), 10.0)
    backordered = steady(demand[0], **arrays)
    assert shortages_if_idle(backordered, demand).ravel().tolist() == [1, 1, 1]
    lost = backordered.replace(shortage="lost")
    assert shortages_if_idle(lost, demand).ravel().tolist() == [1, 0, 1]


def test_an_outlook_too_large_for_the_memory_is_cut_or_refused_before_preparing(monkeypatch):
    def unprepared(scenario):
        raise AssertionError("prepared")

    scenario = steady(np.ones((50, 200)), capacity=9999)
    monkeypatch.setenv("SIMSC_MAX_MEMORY_GB", "0.02")  # 2.5 million numbers; a run takes 14,000
    assert simsc.plan(scenario, "cover-size").record["options"]["runs"] == 178
    with pytest.raises(simsc.InputError, match="An outlook from 179 runs"):
        simsc.plan(scenario, unprepared, runs=179)


@pytest.mark.parametrize("timing", ["end", "known"])
def test_workers_give_the_outlook_that_one_core_gives(monkeypatch, timing):
    line, sent = random_scenario(4).with_settings(demand_timing=timing), []
    alone = simsc.plan(line, "rolling-mip", runs=5)
    mapping = execution.map_in_order
    monkeypatch.setattr(outlook, "QUICK_SECONDS", -np.inf)
    monkeypatch.setattr(outlook, "thread_count", lambda: 2)
    monkeypatch.setattr(execution, "map_in_order", lambda *own: sent.append(1) or mapping(*own))
    shared = simsc.plan(line, "rolling-mip", runs=5)
    assert sent and all(own.equals(shared.tables[name]) for name, own in alone.tables.items())


def test_the_outlook_is_finished_here_if_a_worker_dies(monkeypatch):
    def dying(work, tasks, workers, here):
        yield here(tasks[0])
        raise execution.WorkerDied

    alone = simsc.plan(random_scenario(4), "rolling-mip", runs=5)
    monkeypatch.setattr(outlook, "QUICK_SECONDS", -np.inf)
    monkeypatch.setattr(outlook, "thread_count", lambda: 2)
    monkeypatch.setattr(execution, "map_in_order", dying)
    assert simsc.plan(random_scenario(4), "rolling-mip", runs=5).outlook.equals(alone.outlook)


def test_a_plug_in_is_never_sent_to_workers(monkeypatch):
    periods = []

    class Idle:
        def decide(self, state):
            periods.append(state.period)
            return np.zeros((1, 1))

    monkeypatch.setattr(outlook, "QUICK_SECONDS", -np.inf)
    monkeypatch.setattr(outlook, "thread_count", lambda: 2)
    simsc.plan(steady([[5], [5]], capacity=9), Idle(), runs=6)
    assert periods.count(1) == 1 + 6
