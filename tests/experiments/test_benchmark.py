"""The test beds: our conventions are the papers', and `priced` is near their records."""

import csv
import json

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.experiments.published import OPTIMAL_S_S, RECORDS
from simsc.io.scenarios.test_beds import SUITES
from tests.cases import public_data


def rows_of(file):
    with public_data(f"published/{file}.csv").open() as table:
        return list(csv.DictReader(table))


def test_the_figures_are_the_published_ones():
    for row in rows_of("carry_over"):
        case = "carry-over-{items}-{demand}-{capacity_factor}".format(**row)
        theirs = {name: float(row[name]) for name in ("dcl", "ppo", "ambs", "rollout") if row[name]}
        ours = RECORDS["carry-over"].costs[case]
        assert [(name.lower(), cost) for name, cost in ours.items()] == list(theirs.items())
    for row in rows_of("lost_sales"):
        ours = RECORDS["lost-sales"].costs[
            "lost-sales-{demand}-p{penalty}-L{lead_time}".format(**row)
        ]
        assert list(ours.values()) == [float(row["optimal"]), float(row["best_base_stock"])]
    theirs = {
        int(r["poisson_mean"]): (float(r["cost"]), int(r["s"]), int(r["S"])) for r in rows_of("s_S")
    }
    assert theirs == OPTIMAL_S_S


@pytest.mark.parametrize(("suite", "count"), [("carry-over", 12), ("lost-sales", 32), ("s-S", 24)])
def test_each_case_has_its_record(suite, count):
    assert list(SUITES[suite]) == list(RECORDS[suite].costs) and len(SUITES[suite]) == count


def test_a_case_is_an_ordinary_scenario():
    line = simsc.load("carry-over-10-U0-8-1.1", warm_up=5)
    assert (line.capacity == 44).all() and line.settings.carry_over and line.settings.warm_up == 5
    assert np.unique(line.sample_demand(2)).tolist() == list(range(9))
    geometric = simsc.load("lost-sales-geometric-p9-L3").sample_demand(50)
    assert [(geometric == 0).mean(), geometric.mean()] == pytest.approx([1 / 6, 5], rel=0.03)
    assert simsc.load("thesis-line-3-0.8").settings.volatility == 0.8
    assert gymnasium.make("simsc/Planning-v1", scenario="s-S-10").action_space.shape == (1,)
    with pytest.raises(simsc.InputError, match='Did you mean "s-S-10"'):
        simsc.load("s-s-10")


@pytest.mark.parametrize("mean", [10, 23, 64])
def test_the_published_s_s_policies_cost_what_was_published_and_priced_no_more(mean):
    cost, low, high = OPTIMAL_S_S[mean]
    result = simsc.benchmark("s-S", [f"s-S:s={low},S={high}", "priced"], str(mean), 40, jobs=1)
    theirs, ours = result.cases.to_dict("records")
    assert abs(theirs["cost"] - cost) < 1.5 * (theirs["cost_high"] - theirs["cost"])
    assert ours["cost"] == pytest.approx(theirs["cost"], rel=0.003)


@pytest.mark.parametrize(
    ("case", "optimum", "base_stock"),
    [("poisson-p4-L4", 4.73, 5.20), ("geometric-p9-L2", 15.50, 15.99)],
)
def test_lost_sales_under_a_lead_time(case, optimum, base_stock):
    ours, theirs = simsc.benchmark("lost-sales", None, case, 100, jobs=1).cases.to_dict("records")
    assert abs(theirs["cost"] - base_stock) < 1.5 * (theirs["cost_high"] - theirs["cost"])
    assert ours["cost"] / theirs["cost"] == pytest.approx(optimum / base_stock, abs=0.01)


def test_priced_is_near_the_record_on_the_tightest_line_with_carry_over():
    result = simsc.benchmark("carry-over", "priced", "5-U3-5-1.1", 40, jobs=1)
    assert result.cases["cost"].item() == pytest.approx(33.22, rel=0.02)


class Curious:
    seen = []  # noqa: RUF012

    def __init__(self, scenario):
        settings = scenario.settings
        self.seen.append((scenario.name, scenario.remarks, settings.warm_up, settings.cool_down))

    def decide(self, state):
        return [[0.0]]

    def decide_batch(self, states):
        return np.full((len(states.inventory), 1, 1), 5.0)


def test_a_policy_sees_neither_its_case_nor_the_periods_that_count():
    simsc.benchmark("lost-sales", [Curious], ["poisson-p4-L1", "geometric-p9-L2"], 2, jobs=1)
    assert Curious.seen and all(own == ("case", [], 0, 0) for own in Curious.seen)


def test_a_failure_names_its_case_and_spares_the_other_policies():
    def broken(scenario):
        return 1 / 0

    with pytest.warns(simsc.PolicyWarning, match="s-S-10: .*ZeroDivisionError"):
        result = simsc.benchmark("s-S", [broken, "s-S:s=6,S=40"], "s-S-10", 2, jobs=1)
    assert list(result.failures) == ["broken"] and result.cases["policy"].tolist() == [
        "s-S:s=6,S=40"
    ]


def test_the_thesis_suite_is_set_against_the_lower_bound():
    result = simsc.benchmark("thesis", "cover-size", "line-3-0.5", 30, jobs=1)
    line = simsc.load("line-3", volatility=0.5, volatility_fit="cells")
    same = simsc.compare(line, "cover-size", 30, bounds=True, tune=False)
    assert result.cases["cost"].item() == pytest.approx(same.summary["cost"].item())
    assert result.cases["reference"].item() == pytest.approx(same.lower_bound)


def test_the_command(tmp_path):
    words = [
        "benchmark",
        "s-S",
        "--policy",
        "s-S:s=6,S=40",
        "--case",
        "10",
        "--case",
        "15",
        "--runs",
        "3",
    ]
    outcome = CliRunner().invoke(
        app, [*words, "--jobs", "1", "--json", "--out", str(tmp_path / "out")]
    )
    first, second = json.loads(outcome.stdout)["cases"]
    assert (first["case"], first["reference"], second["case"]) == ("s-S-10", 35.022, "s-S-15")
    assert first["gap"] == pytest.approx(first["cost"] / 35.022 - 1) and len(first["cost_ci"]) == 2
    assert simsc.read_result(tmp_path / "out").tables["cases"]["cost"][0] == first["cost"]
    assert "Zheng and Federgruen" in (tmp_path / "out/report.html").read_text()
    refused = CliRunner().invoke(app, ["benchmark", "s-S", "--case", "11"])
    assert refused.exit_code == 2 and 'no case "11"' in refused.stderr
