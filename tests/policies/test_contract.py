import numpy as np
import pytest

import simsc
from simsc.policies.lookup import BUILT_IN
from tests.cases import ROOT


@pytest.mark.parametrize(
    "spec",
    [
        *BUILT_IN,
        "cover-size:safety=horizon",
        "rolling-mip:z=1",
        "priced:late=5",
        "two-stage:sampling=plain",
        "two-stage:sampling=kmeans",
        "two-stage:method=extensive,scenarios=2",
        f"{ROOT}/policies/base_stock.py:BaseStock",
    ],
)
@pytest.mark.usefixtures("brief_tuning")
def test_our_policies_keep_the_contract(spec):
    assert simsc.check_policy(spec) is None


class Minimal:
    def __init__(self, scenario):
        self.least = scenario.min_time * scenario.assigned / scenario.unit_time

    def decide(self, state):
        order = self.least[state.period].copy()
        order[0, 0] += self.extra(state) * (state.period == 0)
        return order


class Greedy(Minimal):
    def extra(self, state):
        return 1000


class Unseeded(Minimal):
    def extra(self, state):
        return np.random.default_rng().random()


class Remembering(Minimal):
    calls = 0

    def extra(self, state):
        self.calls += 1
        return self.calls


class TwoFaced(Minimal):
    def extra(self, state):
        return 1

    def decide_batch(self, states):
        return [self.least[states.period]] * len(states.inventory)


@pytest.mark.parametrize(
    ("policy", "fault"),
    [
        (Greedy, "over its capacity"),
        (Unseeded, "Draw from state.rng"),
        (Remembering, "Reset its memory"),
        (TwoFaced, "decide_batch and decide"),
        (Minimal, "raised AttributeError"),
    ],
)
def test_each_kind_of_fault_is_found(policy, fault):
    with pytest.raises(simsc.PolicyError, match=fault):
        simsc.check_policy(policy)
