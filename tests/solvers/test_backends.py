import itertools
import re
import subprocess
import sys
from collections import Counter

import highspy
import numpy as np
import pytest

import simsc
from simsc.solvers import Program, Stop, backends, choose_solver, solve_program, write_program
from tests.cases import random_scenario, scenario_of

pytest.importorskip("gurobipy")
BOTH = pytest.mark.parametrize("solver", ["highs", "gurobi"])
VALUE, WEIGHT = np.array([10, 13, 7, 8, 4.5]), np.array([5, 7, 4, 5, 3])


def knapsack(least=0):
    program = Program()
    program.fixed_cost = 100
    taken = program.variables("taken", (5,), cost=-VALUE, upper=1, integer=True)
    program.require("room", (WEIGHT * taken).sum(axis=0) <= 13)
    program.require("least", taken.sum(axis=0) >= least)
    return program, taken


@BOTH
def test_a_knapsack_matches_enumeration(solver):
    picks = [pick for pick in itertools.product((0, 1), repeat=5) if WEIGHT @ pick <= 13]
    best = max(picks, key=VALUE.dot)
    program, taken = knapsack()
    solution = solve_program(program, solver, Stop(), polish=True)
    assert solution.status == "optimal"
    assert solution.value(taken).tolist() == list(best)
    assert [solution.objective, solution.bound] == pytest.approx([100 - VALUE @ best] * 2)


@BOTH
@pytest.mark.parametrize(("core", "cost", "status"), [(1, 17, "node_limit"), (3, 14, "optimal")])
def test_a_core_may_miss_the_optimum_but_its_bound_holds(solver, core, cost, status):
    """The relaxation uses the first two. The others' reduced costs are 0.3, 3 and 1.4."""
    program = Program()
    taken = program.variables("taken", (5,), cost=[9, 9.9, 8, 14, 9.1], upper=1, integer=True)
    program.require("cover", (np.array([9, 9, 7, 10, 7]) * taken).sum(axis=0) >= 10)
    solution = solve_program(program, solver, Stop(core=core))
    assert (solution.status, solution.objective) == (status, pytest.approx(cost))
    assert solution.bound <= 14 + 1e-6


@BOTH
def test_a_core_with_no_solution_gives_way_to_the_whole_program(solver):
    program = Program()
    taken = program.variables("taken", (4,), cost=[2, 2.2, 2.4, 9], upper=1, integer=True)
    program.require("exactly", (np.array([2, 2, 2, 3]) * taken).sum(axis=0).equals(3))
    solution = solve_program(program, solver, Stop(core=1))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(9))


@BOTH
def test_each_kind_of_row_has_its_dual(solver):
    program = Program()
    x = program.variables("x", (4,), cost=[2, -3, 5, -1], upper=9)
    rows = [x[0] >= 1, x[1] <= 4, x[2].equals(2), x[3] <= np.inf]
    numbers = np.array([program.require(f"row {at}", row) for at, row in enumerate(rows)])
    solution = solve_program(program, solver, Stop())
    assert solution.value(x) == pytest.approx([1, 4, 2, 9])
    assert solution.dual(numbers) == pytest.approx([2, -3, 5, 0])


@BOTH
def test_a_program_may_have_no_rows(solver):
    program = Program()
    x = program.variables("x", (2,), cost=[-1, 1], upper=3)
    program.require("none", x <= 1, where=False)
    assert solve_program(program, solver, Stop()).objective == pytest.approx(-3)


@BOTH
def test_infeasibility_is_a_status(solver):
    solution = solve_program(knapsack(least=4)[0], solver, Stop())
    assert (solution.status, solution.values) == ("infeasible", None)


@BOTH
def test_a_time_out_is_not_infeasibility(solver):
    plan = simsc.solve(
        simsc.load("line-0"), backorders=False, method="printed", solver=solver, time_limit=1e-4
    )
    assert (plan.status, plan.shortfall) == ("time_limit", None)


@pytest.mark.parametrize("seed", range(12))
def test_the_solvers_agree_on_lot_sizing(seed):
    scenario = random_scenario(seed)
    highs, gurobi = (simsc.solve(scenario, solver=name) for name in ("highs", "gurobi"))
    assert highs.objective == pytest.approx(gurobi.objective, rel=1e-5)


@pytest.mark.parametrize("spec", ["rolling-mip", "two-stage:method=extensive,scenarios=3"])
def test_the_solvers_agree_as_policies(spec):
    scenario = random_scenario(4, lines=1)
    highs, gurobi = (
        simsc.compare(scenario, [f"{spec}:gap=0"], 2, jobs=1, solver=name, tune=False).runs["cost"]
        for name in ("highs", "gurobi")
    )
    assert list(highs) == pytest.approx(list(gurobi), rel=1e-5)


def test_the_evaluation_licence_is_passed_over_by_auto_and_explained_when_asked_for():
    from simsc.solvers import gurobi

    if gurobi.has_full_licence():
        pytest.skip("this machine has a full Gurobi licence")
    assert choose_solver("auto") == "highs"
    with pytest.raises(simsc.InputError, match=r"stops at 2,000 variables.*Use the solver highs"):
        simsc.compare(
            simsc.load("line-1"), ["rolling-mip"], runs=2, jobs=2, solver="gurobi", tune=False
        )


def test_auto_takes_gurobi_under_a_full_licence(monkeypatch):
    monkeypatch.setattr("simsc.solvers.gurobi.has_full_licence", lambda: True)
    assert choose_solver("auto") == "gurobi"


def test_without_gurobipy(monkeypatch):
    monkeypatch.setattr(backends, "find_spec", lambda _: None)
    assert choose_solver("auto") == "highs"
    with pytest.raises(simsc.InputError, match="pip install gurobipy"):
        choose_solver("gurobi")


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_a_written_program_keeps_its_names_and_optimum(tmp_path, ending):
    path = tmp_path / f"knapsack.{ending}"
    write_program(knapsack()[0], path)
    highs = highspy.Highs()
    highs.setOptionValue("threads", 1)
    highs.readModel(str(path))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(77)
    assert "taken_4" in path.read_text()


def test_highs_still_solves_after_other_code_chose_two_threads():
    code = """
import highspy, simsc
other = highspy.Highs()
other.setOptionValue("threads", 2)
other.addVariable()
other.run()
print(round(simsc.solve(simsc.load("line-4"), solver="highs").objective))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split()[-1] == "1346930"


@pytest.fixture
def tokens(monkeypatch):
    """How many of Gurobi's environments were opened, and how many are still held."""
    import gurobipy

    from simsc.solvers import gurobi

    count = Counter()

    class Counted(gurobipy.Env):
        def __enter__(self):
            count.update(["opened", "held"])
            return super().__enter__()

        def __exit__(self, *error):
            count["held"] -= 1
            return super().__exit__(*error)

    monkeypatch.setattr(gurobipy, "Env", Counted)
    gurobi.has_full_licence.cache_clear()
    return count


@pytest.mark.parametrize("solver", ["auto", "gurobi"])
def test_a_licence_is_taken_only_to_solve_and_given_back(tokens, solver):
    line = scenario_of([[10, 5], [20, 5]], capacity=99, max_setups=1)
    simsc.compare(line, ["lot-size", "two-stage:steps=5"], 2, jobs=1, solver=solver, tune=False)
    simsc.plan(line, "priced:points=32,steps=5", 2, solver=solver)
    simsc.cycles(line, solver=solver)
    assert not tokens
    simsc.solve(line, solver=solver)
    assert tokens["opened"] > 0 == tokens["held"]


@BOTH
@pytest.mark.parametrize("huge", [2**31, 10**30, 10**400])
@pytest.mark.parametrize(
    "option",
    [
        *(f"rolling-mip:{name}" for name in ("nodes", "gap", "time_limit", "integer_periods")),
        *(f"two-stage:{name}" for name in ("steps", "scenarios", "window")),
        *("mip-cover-size:nodes", "mip-cover-size:longest", "priced:steps", "priced:points"),
    ],
)
def test_a_huge_option_works_or_is_refused_as_input(option, huge, solver):
    line = scenario_of([[10, 5], [20, 5]], capacity=99, max_setups=1)
    try:
        result = simsc.compare(line, [f"{option}={huge}"], 1, jobs=1, solver=solver, tune=False)
    except simsc.InputError as error:
        assert "nodes" not in option and re.search("Give a|Ask for fewer|Use longer", str(error))
    else:
        assert len(result.summary) == 1
