import math

import pytest

import simsc
from simsc.planning.tuning import meet_target

KNOB = simsc.Knob("x", 0, 10)


def tuned(service, target, slow=False, knob=KNOB):
    return meet_target(lambda x: (service(x), 100 + 7 * x), knob, target, slow=slow)


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("target", [0.6, 0.9, 0.95, 0.99])
def test_a_smooth_curve_is_met(target, slow):
    def service(x):
        return 1 / (1 + math.exp(-0.6 * x))

    result = tuned(service, target, slow)
    assert result.reached
    assert service(result.value) == pytest.approx(target, abs=0.005 if slow else 0.0004)
    assert result.slope == pytest.approx(7 / (0.6 * target * (1 - target)), rel=0.4)
    assert len(result.trials) <= (6 if slow else 14)


def test_a_target_out_of_reach_gives_the_peak():
    result = tuned(lambda x: 0.8 - 0.01 * (x - 2.5) ** 2, 0.95)
    assert (result.reached, result.slope) == (False, 0)
    assert result.value == pytest.approx(2.5, abs=0.3)


def test_a_jump_is_taken_on_the_side_that_keeps_the_promise():
    result = tuned(lambda x: 0.99 if x >= 7 else 0.5, 0.9)
    assert result.reached
    assert 7 <= result.value < 7.1


def test_a_target_that_is_always_exceeded_gives_the_least_stock():
    result = tuned(lambda x: 1.0, 0.9)
    assert (result.value, result.reached, result.slope) == (0, True, 0)


def test_a_knob_may_run_backwards_on_a_logarithmic_scale():
    knob = simsc.Knob("risk", 1, 1e-4, log=True)
    assert tuned(lambda risk: 1 - risk, 0.95, knob=knob).value == pytest.approx(0.05, abs=4e-4)
    with pytest.raises(simsc.InputError, match="above 0"):
        simsc.Knob("risk", 0, 1, log=True)
