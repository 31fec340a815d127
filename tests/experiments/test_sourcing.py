import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simsc
from simsc.cli import app
from simsc.sim.breakdowns import parse_outages
from tests.cases import THESIS_DEMAND, public_data, scenario_of, write_files

BRIEF = {"paths": 400, "runs": 50, "volatilities": [], "each_plant": False}


def two_plants(**changes):
    """A needs 80 of the 60 that its plant has; B needs 20 of 60. Demand is certain."""
    arrays = {
        "capacity": 60,
        "assigned": np.eye(2, dtype=bool),
        "assignment_cost": [[1, 5], [7, 1]],
        "settings": {"volatility": 0},
    }
    names = {"lines": ["east", "west"], "items": ["A", "B"]}
    return scenario_of([[80, 20]] * 3, **names, **arrays | changes)


def command(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_an_infeasible_verdict_names_what_binds_and_what_would_help():
    result = simsc.stress(two_plants(), ["own", "full"], **BRIEF)
    own, full = result.summary.to_dict("records")
    assert (own["verdict"], full["verdict"]) == ("infeasible", "feasible")
    assert own["shortfall_at_least"] == pytest.approx(20 / 80) == own["shortfall_at_most"]
    binding = result.tables["binding"]
    assert list(binding.loc[binding["kind"] != "period", "name"]) == ["A", "east"]
    assert result.tables["remedies"].to_numpy().tolist() == [["own", "A", "west", 7, 1]]
    assert result.tables["load"]["load"][:2].tolist() == pytest.approx([1, 1 / 3])
    # A gets 60 of 80 each period, and its backlog is 20, 40, 60.
    assert (own["fill_rate"], full["fill_rate"]) == pytest.approx(((0.75 + 1) / 2, 1))
    assert result.tables["risk"]["avar"][:3].tolist() == pytest.approx([20, 40, 60])
    assert own["in_stock"] == 0.5


def test_service_is_weighted_by_unit_time():
    scenario = two_plants(unit_time=[1, 3], holding_cost=[9, 1])
    assert simsc.stress(scenario, **BRIEF).simulated["fill_rate"] == pytest.approx(3.75 / 4)


def test_an_outage_is_foreseen_by_the_verdict_and_not_by_the_policy():
    scenario, options = (
        two_plants(capacity=120),
        {"each_plant": True, "policy": "balanced:reserve=0"},
    )
    result = simsc.stress(scenario, outages="west:2", **BRIEF | options)
    assert result.verdict == "feasible"
    assert result.tables["risk"]["avar"][3:].tolist() == pytest.approx([0, 20, 0])
    cases = result.tables["cases"].set_index("plant")["in_stock"]
    assert cases.to_dict() == pytest.approx({"": 1, "east": 4 / 6, "west": 5 / 6})
    assert simsc.stress(scenario, outages="west:1", **BRIEF).verdict == "infeasible"


def test_the_policy_holds_a_reserve_for_an_outage_as_long_as_the_one_to_come():
    # West makes 20 of B ahead. East has 40 to spare, so A is 40 short when east stops.
    result = simsc.stress(
        two_plants(capacity=120), outages="west:2", **BRIEF | {"each_plant": True}
    )
    assert result.tables["risk"]["avar"][3:].tolist() == pytest.approx([-20, 0, 0])
    cases = result.tables["cases"].set_index("plant")["volume_fill_rate"]
    assert cases.to_dict() == pytest.approx({"": 1, "east": 260 / 300, "west": 1})


def test_the_headline_counts_units_and_names_the_worst_item():
    # A's 60 a period go to the backlog first: 60, 40 and 20 of 240 are on time.
    result = simsc.stress(two_plants(), **BRIEF)
    assert result.answer.startswith("Without foresight, 60.0% ± 0.0 of units are served on time.")
    assert "The worst item is A (50.0%)" in result.answer
    assert result.simulated["units_served"] == pytest.approx(180)
    assert result.tables["by_item"]["late"].tolist() == pytest.approx([120, 0])


def test_spare_time_passes_along_a_chain():
    chain = np.eye(4, dtype=bool) | np.eye(4, k=-1, dtype=bool)
    scenario = scenario_of(
        [[160, 100, 100, 40]], lines=list("abcd"), capacity=100, assigned=chain,
        settings={"volatility": 0},
    )  # fmt: skip
    assert simsc.stress(scenario, **BRIEF).simulated["fill_rate"] == pytest.approx(1, abs=1e-4)


def test_assignments_whose_files_share_a_name_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [Path("a/routes.csv"), Path("b/routes.csv")]
    for file in files:
        file.parent.mkdir()
        file.write_text("item,line\nA,east\nB,west\n")

    def names(given):
        return simsc.stress(two_plants(), given, **BRIEF).summary["assignment"].tolist()

    assert names([files[0], np.eye(2), "full"]) == ["routes", "assignment 2", "full"]
    assert names(files) == [str(file) for file in files]
    assert names([tmp_path / file for file in files]) == ["routes.csv (1)", "routes.csv (2)"]


def test_outages_take_names_with_dashes_and_colons():
    scenario = scenario_of(
        [[1]] * 3, capacity=1, plants=["a:b-1"], periods=["2025-01", "2025-02", "2025-03"]
    )
    specs = ["a:b-1", "a:b-1:2025-02-2025-03", "a:b-1:2025-02", "a:b-1:1-2"]
    spans = [outage[1:] for outage in parse_outages(specs, scenario)]
    assert spans == [(0, 2), (1, 2), (1, 1), (0, 1)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: simsc.stress(s, outages="wets:1"), 'no plant "wets".*"west"'),
        (lambda s: simsc.stress(s, outages="west:2-4"), "from 1 to 3"),
        (lambda s: simsc.stress(s, pd.DataFrame({"item": ["C"], "line": ["east"]})), 'no item "C"'),
        (lambda s: simsc.stress(s, np.ones(3)), "lines, items"),
        (lambda s: simsc.stress(s, []), "No assignment"),
        (lambda s: simsc.stress(two_plants(min_time=40), "full"), '"east" need 80.*capacity of 60'),
        (
            lambda s: simsc.source(two_plants(min_time=[[0, 0], [70, 0]])),
            '"A" on line "west".*capacity',
        ),
        (lambda s: simsc.source(s, "search", risk="robust"), "Use sampled"),
        (lambda s: simsc.source(s, "budget"), "Add --budget"),
        (lambda s: simsc.source(s, budget=-1), "budget is -1"),
        (lambda s: simsc.source(s, "sampled", budget=1), "search or budget"),
        (lambda s: simsc.source(s, "search", budget=1, require="verdict"), "Leave out --require"),
        (lambda s: simsc.source(s, require="servise"), '"service"'),
        (lambda s: simsc.source(s, outages="wets"), 'no plant "wets"'),
        (lambda s: simsc.source(s, survive="west"), "any-plant.*use --outage"),
        (lambda s: simsc.source(s, survive="any-plant:2-9"), "from 1 to 3"),
        (lambda s: simsc.source(s, "sampled", survive="any-plant"), "Use search"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(simsc.InputError, match=message):
        call(two_plants())


@pytest.mark.parametrize("method", ["search", "deterministic", "sampled", "algorithm-2"])
def test_every_method_finds_the_one_route_that_is_missing_or_says_why_none_will_do(method):
    found = simsc.source(two_plants(), method, paths=50)
    assert (found.cost, found.verdict, found.confirmed) == (9, "feasible", True)
    assert found.assignment.to_numpy().tolist() == [["A", "east"], ["A", "west"], ["B", "west"]]
    for scenario, words in (
        (
            two_plants(listed=[True, False], assigned=[[True, False], [False, False]]),
            "No plant can make B",
        ),
        (two_plants(capacity=45), "above all capacity: by period 1 it needs a time of 100"),
    ):
        none = simsc.source(scenario, method, paths=50)
        assert (none.verdict, none.assignment) == ("infeasible", None)
        assert words in none.answer


def test_routes_in_place_are_kept():
    found = simsc.source(two_plants(assigned=[[False, True], [False, False]]), keep=True, paths=50)
    assert (found.cost, found.record["added_cost"]) == (13, 8)


@pytest.mark.parametrize("method", ["search", "deterministic", "sampled"])
def test_a_time_out_is_not_infeasibility(method):
    found = simsc.source(two_plants(min_time=31), method, time_limit=1e-9, paths=50)
    assert (found.record["status"], found.verdict, found.cost) == ("time_limit", "undecided", None)


def test_the_budget_curve_on_paper():
    # With 2 to spend, A is 20, 40 and 60 short; with 1, B is not made either; with 9, none is.
    found = simsc.source(two_plants(backorder_cost=1), "budget", budget=2, paths=50)
    assert (found.cost, found.record["shortage_cost"]) == (2, pytest.approx(120))
    curve = found.tables["budgets"].set_index("budget")["shortage_cost"]
    assert curve[[0, 1.8, 9]].tolist() == pytest.approx([600, 240, 0])


def test_a_chosen_assignment_goes_to_stress_and_both_pages_are_drawn_again(tmp_path):
    chosen = command("source", "plants-4", "--paths", 1000, "--out", tmp_path / "chosen")
    assert chosen["confirmed"] and chosen["bound"] <= chosen["cost"]
    file = tmp_path / "chosen/assignment.csv"
    assert pd.read_csv(file).to_dict("records") == chosen["assignment"]
    flags = ["--assignment", file, "--assignment", "full", "--paths", 500, "--runs", 20]
    tested = command(
        "stress", "plants-4", *flags, "--outage", "plant-03:2-3", "--out", tmp_path / "t"
    )
    assert [row["assignment_cost"] for row in tested["assignments"]] == [chosen["cost"], 1547129]
    assert tested["verdict"] == "infeasible" and 0.5 < tested["simulated"]["fill_rate"] < 1
    for folder in (tmp_path / "chosen", tmp_path / "t"):
        page = (folder / "report.html").read_bytes()
        command("report", folder)
        assert (folder / "report.html").read_bytes() == page
    refused = CliRunner().invoke(
        app, ["stress", "plants-4", "--assignment", str(file), "--out", str(file.parent)]
    )
    assert refused.exit_code == 2 and file.exists()


def test_more_protection_costs_more(tmp_path):
    flags = ["--risk", "all", "--scenarios", 8, "--paths", 200, "--sampling", "kmeans"]
    command("source", "plants-4", *flags, "--out", tmp_path)
    cost = simsc.read_result(tmp_path).tables["protection"].set_index("risk")["cost"]
    assert cost["expectation"] <= cost["avar"] <= cost["robust"] and cost["chance"] <= cost["avar"]


def test_source_ignores_minimum_times_of_routes_that_it_may_drop(tmp_path):
    routes = "item,line,min_time\nA,L,30\nB,L,30\nA,M,30\nB,M,30\n"
    folder = write_files(tmp_path, lines="line,capacity\nL,50\nM,50\n", routes=routes)
    assert len(command("source", folder, "--paths", 100)["assignment"]) == 2


def test_ctrl_c_returns_the_best_so_far():
    words = ["source", "plants-27", "--paths", "500", "--time-limit", "200", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "simsc", *words], **pipes) as process:
        next(line for line in process.stderr if line.startswith("Best cost so far"))
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=100)[0])
    assert process.returncode == 0 and answer["assignment"] and answer["verdict"] == "feasible"
    assert "interrupted" in answer["notes"][0]["note"]


@pytest.fixture(scope="module")
def compiled_verdict():
    """A chain whose verdict needs the descent, so that no time limit is spent on compiling it."""
    scenario = scenario_of([[100] * 4], lines=list("abcd"), capacity=108, settings=THESIS_DEMAND)
    simsc.stress(scenario, np.eye(4) + np.roll(np.eye(4), 1, axis=1), **BRIEF | {"paths": 3000})


@pytest.mark.parametrize("name", ["jordan_graves", "obermeyer"])
def test_both_commands_run_on_the_public_flexibility_data(name, tmp_path, compiled_verdict):
    if name == "obermeyer":
        table = pd.read_csv(public_data("flexibility/obermeyer.csv"))
        demand, capacity = table["mean_demand"], 1.1 * table["plant_capacity"]
    else:
        demand = pd.read_csv(public_data(f"flexibility/{name}_products.csv"))["mean_demand"]
        capacity = 1.1 * pd.read_csv(public_data(f"flexibility/{name}_plants.csv"))["capacity"]
    folder = write_files(
        tmp_path,
        forecast="item,1\n" + "".join(f"p{at},{each}\n" for at, each in enumerate(demand)),
        lines="line,capacity\n" + "".join(f"f{at},{each}\n" for at, each in enumerate(capacity)),
        routes="item,line,assignment_cost\n"
        + "".join(f"p{i},f{p},1\n" for i, p in np.ndindex(len(demand), len(capacity))),
        toml="format = 1",
    )
    flags = ["--paths", 300, "--require", "verdict", "--time-limit", 3]
    chosen = command("source", folder, *flags, "--out", tmp_path / "out")
    assert chosen["verdict"] == "feasible" and chosen["bound"] >= len(demand) - 1e-6
    file = tmp_path / "out/assignment.csv"
    tested = command("stress", folder, "--assignment", file, "--paths", 300, "--no-each-plant")
    assert tested["verdict"] == "feasible"
