import numpy as np
import pytest

import simsc
from simsc.plant.diagnosis import require_consistent
from simsc.plant.rules import left_out

EVERY_RULE = [
    "setup_cost",
    "setup_time",
    "lead_time",
    "lost_sales",
    "min_lot",
    "lot_multiple",
    "carry_over",
    "breakdowns",
]


@pytest.mark.parametrize("family", ["train", "test"])
def test_every_line_is_a_valid_scenario_within_the_stated_ranges(family):
    met = set()
    for seed in range(150):
        line = simsc.random_line(seed, family, rules=EVERY_RULE)
        require_consistent(line, line.name, line.name)
        load = (line.forecast @ line.unit_time[0, 0]).cumsum() / line.capacity[:, 0].cumsum()
        assert 4 <= len(line.items) <= 32 and 6 <= len(line.periods) <= 26 and load.max() <= 1.1
        assert np.isfinite(line.sample_demand(1)).all()
        met |= {rule.words for rule in left_out(line, ["capacity", "max_setups", "max_time"])}
    assert len(met) == len(EVERY_RULE)


def test_a_seed_and_a_family_fix_the_line():
    def forecast(*arguments):
        return simsc.random_line(*arguments, items=5, periods=8).forecast

    assert (forecast(3) == forecast(3, "train")).all()
    assert not np.isin(forecast(3)[forecast(3) > 0], [forecast(4), forecast(3, "test")]).any()


def test_the_smallest_lines_run():
    for seed in range(30):
        line = simsc.random_line(seed, ("train", "test")[seed % 2], items=1, periods=2)
        assert np.isfinite(simsc.simulate(line, simsc.make_policy("learned", line)).kpis["cost"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "tests"}, 'Did you mean "test"'),
        ({"items": 0}, "items is 0"),
        ({"rules": "setup_cost"}, "Give a list"),
        ({"rules": ["setup_costs"]}, 'Did you mean "setup_cost"'),
        ({"items": 10**5, "periods": 10**4}, "over the limit"),
    ],
)
def test_wrong_arguments_are_named(options, message):
    with pytest.raises(simsc.InputError, match=message):
        simsc.random_line(0, **options)
