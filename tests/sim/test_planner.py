import numpy as np
import pytest

import simsc
from tests.cases import Fixed, scenario_of

SCENARIO = scenario_of(
    np.ones((2, 4)),
    periods=["May", "June"],
    items=list("ABCD"),
    capacity=20,
    max_setups=2,
    setup_time=1,
    min_time=[2, 0, 0, 0],
    max_time=[15, 15, 15, 15],
    assigned=[True, True, True, False],
)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([10, 8.01, 0, 0], "needs a time of 20.01, over its capacity of 20"),
        ([2, 1, 1, 0], "sets up 3 items, over its max_setups of 2"),
        ([16, 0, 0, 0], '"A".*max_time of 15'),
        ([1, 0, 0, 0], '"A".*min_time of 2'),
        ([2, 0, 0, 1], '"D".*no assigned route'),
        ([2, -1, 0, 0], '"B".*negative'),
        ([2, np.nan, 0, 0], '"B".*NaN'),
        ([2, np.inf, 0, 0], '"B".*infinite'),
    ],
)
def test_a_breach_names_the_policy_run_period_and_limit(order, message):
    with pytest.raises(simsc.PolicyError, match=f'Policy "Fixed", run 7, period June: .*{message}'):
        simsc.simulate(SCENARIO, Fixed([[[2, 0, 0, 0]], [order]]), run=7)


@pytest.mark.parametrize("answer", [None, "more", [2, 0, 0, 0], [[1], [1, 2]]])
def test_what_is_no_order_is_told_the_shape(answer):
    class Odd:
        def decide(self, state):
            return answer

    with pytest.raises(simsc.PolicyError, match=r"\(lines, items\) = \(1, 4\)"):
        simsc.simulate(SCENARIO, Odd())


def test_rounding_at_a_limit_is_let_through_and_made_in_full():
    order = [[10, 8 + 1e-9, -1e-13, 0]]
    run = simsc.simulate(SCENARIO, Fixed([order, order]))
    assert run.production[1].tolist() == [[10, 8 + 1e-9, 0, 0]]
