import os
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsc
from simsc.experiments import execution
from tests.cases import POLICIES, random_scenario, scenario_of

SCENARIO = random_scenario(0, items=4, min_time=0, assigned=True)


def numbers(result, policy=None):
    runs = result.runs if policy is None else result.runs[result.runs["policy"] == policy]
    return runs.drop(columns="decision_seconds").reset_index(drop=True)


def local_class(extra):
    """A class that a worker cannot import, and that remembers how often it was asked."""

    class Local:
        def __init__(self, scenario):
            self.shape, self.calls = scenario.assigned.shape, 0

        def decide(self, state):
            self.calls += 1
            order = np.zeros(self.shape)
            order[0, 0] = extra(self, state)
            return order

    return Local


@pytest.mark.parametrize("changes", [{}, {"mtbf": 1, "mttr": 0.2}])
def test_results_depend_neither_on_jobs_nor_on_other_policies_nor_on_later_runs(changes):
    scenario = random_scenario(0, items=4, min_time=0, assigned=True, **changes)
    policies = [*POLICIES, local_class(lambda self, state: self.calls * state.rng.random())]
    one, two = (
        simsc.compare(scenario, policies, 5, seed=3, jobs=jobs, tune=False) for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(numbers(one), numbers(two), check_exact=True)
    for policy, name in zip(policies, one.summary["policy"], strict=True):
        alone = simsc.compare(scenario, [policy], 3, seed=3, jobs=1, tune=False)
        pd.testing.assert_frame_equal(numbers(alone), numbers(one, name)[:3], check_exact=True)


def test_batches_on_workers_give_the_same(monkeypatch):
    monkeypatch.setattr(execution, "QUICK_SECONDS", 0)
    one, two = (simsc.compare(SCENARIO, ["cover-size"], 2500, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(numbers(one), numbers(two), check_exact=True)


@pytest.mark.parametrize("spec", POLICIES)
def test_simulate_repeats_any_run(spec):
    cost = simsc.compare(SCENARIO, [spec], 3, seed=8, jobs=1, tune=False).runs["cost"][2]
    run = simsc.simulate(SCENARIO, simsc.make_policy(spec, SCENARIO), seed=8, run=2)
    assert run.kpis["cost"] == pytest.approx(cost, rel=1e-12)


def test_intervals_are_student_and_differences_are_paired():
    policies = {"best": "cover-size", "twin": "cover-size", "timid": "cover-size:z=-1"}
    result = simsc.compare(SCENARIO, policies, 20)
    summary = result.summary.set_index("policy")
    cost = result.runs.pivot(index="run", columns="policy", values="cost")
    own = stats.ttest_1samp(cost["timid"], 0).confidence_interval()
    paired = stats.ttest_rel(cost["timid"], cost["best"]).confidence_interval()
    limits = summary.loc["timid", ["cost_low", "cost_high", "extra_cost_low", "extra_cost_high"]]
    assert list(limits) == pytest.approx([*own, *paired])
    assert list(summary["verdict"]) == ["best", "tied", "worse"]
    assert "cannot be told apart from twin" in result.answer


@pytest.mark.parametrize("runs", [None, 3])
def test_a_replay_of_actuals_claims_no_interval(runs):
    scenario = scenario_of([[10], [10]], capacity=99, actuals=[[4], [13]])
    result = simsc.compare(scenario, ["rolling-mip:z=0", "two-stage"], runs, actuals=True, jobs=1)
    assert result.summary["cost"][0] == pytest.approx(6 + 3 * 19)
    assert result.summary["cost_low"].isna().all()
    assert set(result.summary["verdict"]) == {"best", "untested"}


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: np.nan, "NaN"), (lambda: 1e9, "max_time")],
)
def test_a_failing_policy_is_named_and_the_others_are_kept(jobs, fault, cause):
    late = SCENARIO.sample_demand(4)[2:, 0, 0]
    faulty = local_class(
        lambda _, state: fault() if state.period == 1 and state.past_demand[0, 0] in late else 0
    )
    with pytest.warns(simsc.PolicyWarning, match=f'"Local", run 2, period 2: .*{cause}'):
        result = simsc.compare(SCENARIO, [faulty, "cover-size"], 4, jobs=jobs)
    assert (list(result.failures), list(result.summary["policy"])) == (["Local"], ["cover-size"])


def test_a_dead_worker_or_a_failed_start_loses_only_that_policy():
    policies = {
        "dies": local_class(lambda *_: os._exit(1)),
        "stillborn": lambda scenario: 1 / 0,
        "fine": local_class(lambda *_: 1),
    }
    with pytest.warns(simsc.PolicyWarning):
        result = simsc.compare(SCENARIO, policies, 2, jobs=2)
    assert "process died" in str(result.failures["dies"])
    assert "being prepared" in str(result.failures["stillborn"])
    assert list(result.summary["policy"]) == ["fine"]


def test_a_policy_that_cannot_be_pickled_or_copied_still_runs_afresh():
    lock, plain = threading.Lock(), local_class(lambda self, _: self.calls)

    def locked(scenario):
        policy = plain(scenario)
        policy.lock = lock
        return policy

    summary = simsc.compare(SCENARIO, [plain, locked], 3, jobs=2).summary
    assert summary["cost"][0] == summary["cost"][1]


def test_every_way_to_give_a_policy_gets_a_name_of_its_own():
    from simsc.policies.reorder_rule import CoverSize

    given = ["cover-size", "cover-size", partial(CoverSize, z=1), CoverSize(SCENARIO)]
    names = simsc.compare(SCENARIO, given, 2).summary["policy"]
    assert list(names) == ["cover-size", "cover-size (2)", "CoverSize:z=1", "CoverSize"]


def test_notes_are_counted_over_the_runs():
    noting = local_class(lambda _, state: state.note("gave up") or 0)
    assert simsc.compare(SCENARIO, [noting], 3).notes.values.tolist() == [["Local", "gave up", 12]]
