import itertools
from dataclasses import replace

import numpy as np
import pytest

import simsc
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import lot_sizing_from
from simsc.plant.fit import residual_limits
from simsc.plant.state import PlantState
from simsc.solvers import Stop, solve_program
from tests.cases import MODES, Fixed, public_data, random_scenario, scenario_of


@pytest.mark.parametrize(
    ("line", "optimum"),
    [(1, 2_800_388), (2, 1_536_371), (3, 1_134_069), (4, 1_346_930), (5, 18_275_128)],
)
def test_known_optima_of_the_bundled_lines(line, optimum):
    plan = simsc.solve(simsc.load(f"line-{line}"))
    assert (plan.status, round(plan.objective)) == ("optimal", optimum)


@pytest.mark.parametrize("method", ["strong", "printed", "dp"])
def test_wagner_and_whitin(method):
    plan = simsc.solve(simsc.load(public_data("wagner-whitin")), backorders=False, method=method)
    assert plan.objective == pytest.approx(864)


@pytest.mark.parametrize(("unit_times", "optimum"), [(True, 37_721), (False, 37_809)])
def test_trigeiro_g30(unit_times, optimum):
    scenario = simsc.load(public_data("trigeiro-g30"))
    if unit_times:
        scenario = scenario.replace(unit_time=1)
    plan = simsc.solve(scenario, backorders=False)
    assert (plan.status, round(plan.objective)) == ("optimal", optimum)


def enumerated_optimum(s):
    """Over all whole-number plans, which hold an optimum when the data are whole."""
    best = {tuple(s.initial_stock): 0.0}
    for t, demand in enumerate(s.forecast):
        following = {}
        for made in map(np.array, itertools.product(range(7), repeat=len(s.items))):
            time = made.sum() + s.setup_time[t, 0] @ (made > 0)
            if time > s.capacity[t, 0] or (made > 0).sum() > s.max_setups[t, 0]:
                continue
            if (made < s.min_time[t, 0]).any():
                continue
            for stock, cost in best.items():
                late = made if s.settings.demand_first and s.settings.lost_sales else 0
                net = stock + made - late - demand
                short = np.maximum(-net, 0)
                end = net + late + short * s.settings.lost_sales
                cost += s.holding_cost[t] @ np.maximum(end, 0) + s.backorder_cost[t] @ short
                cost += s.setup_cost[t, 0] @ (made > 0)
                following[tuple(end)] = min(cost, following.get(tuple(end), np.inf))
        best = following
    return min(best.values())


@pytest.mark.parametrize("seed", range(24))
def test_both_formulations_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    scenario = scenario_of(
        rng.integers(0, 5, (4, 2)),
        capacity=rng.integers(4, 7, (4, 1)),
        max_setups=rng.integers(1, 3, (4, 1)),
        holding_cost=rng.integers(1, 4, (4, 2)),
        backorder_cost=rng.integers(3, 9, 2),
        initial_stock=rng.integers(0 if seed % 4 > 1 else -2, 5, 2),
        setup_time=rng.integers(0, 2, 2),
        setup_cost=rng.integers(0, 5, (4, 1, 2)),
        min_time=rng.integers(0, 4, (4, 1, 2)) * [seed % 3 == 0, 0],
        settings=MODES[seed % 4],
    )
    optimum = enumerated_optimum(scenario)
    for method in ("strong", "printed"):
        plan = simsc.solve(scenario, method=method)
        assert [plan.objective, plan.bound] == pytest.approx([optimum] * 2, rel=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_the_formulations_agree_and_the_plan_simulates_at_its_cost(seed):
    scenario = random_scenario(seed)
    strong, printed = (simsc.solve(scenario, method=method) for method in ("strong", "printed"))
    run = simsc.simulate(scenario, Fixed(strong.production), scenario.forecast)
    costs = [strong.bound, printed.bound, printed.objective, run.kpis["cost"]]
    assert costs == pytest.approx([strong.objective] * 4, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("units", "money"), [(1e-6, 1), (1e8, 1e-9), (1e6, 1e5), (1, 1e-8)])
def test_the_optimum_does_not_depend_on_units(units, money):
    line = simsc.load("line-4")
    scaled = scenario_of(
        line.forecast * units,
        capacity=line.capacity,
        unit_time=1 / units,
        max_setups=line.max_setups,
        holding_cost=line.holding_cost * money,
        initial_stock=line.initial_stock * units,
    )
    assert simsc.solve(scaled).objective / (units * money) == pytest.approx(1_346_930, abs=2)


def relaxation(scenario, formulation):
    problem = lot_sizing_from(
        scenario, residual_limits(scenario), PlantState.opening(scenario), scenario.forecast[None]
    )
    model = LotSizingProgram(problem, formulation, shortages=False, integer_periods=0)
    return solve_program(model.program, "highs", Stop()).objective


@pytest.mark.parametrize(
    ("max_time", "max_setups", "printed", "strong"), [(1, 1, 3, 3), (1, 2, 0, 0), (2, 1, 0, 3)]
)
def test_example_5_5_and_proposition_12(max_time, max_setups, printed, strong):
    scenario = scenario_of(
        [[0, 0], [1, 1]], capacity=2, max_time=max_time, max_setups=max_setups, holding_cost=3
    )
    assert relaxation(scenario, "printed") == pytest.approx(printed)
    assert relaxation(scenario, "strong") == pytest.approx(strong)


@pytest.mark.parametrize("seed", range(16))
def test_the_dynamic_program_matches_the_integer_program(seed):
    ample = {"capacity": 1e4, "max_time": 1e4, "min_time": 0, "settings": {}}
    scenario = random_scenario(seed, periods=6, lines=1, **ample)
    recursion, program = (
        simsc.solve(scenario, backorders=False, method=m) for m in ("dp", "strong")
    )
    assert recursion.status == program.status
    assert (recursion.objective or -1) == pytest.approx(program.objective or -1, rel=1e-5)


def test_the_dynamic_program_refuses_what_it_cannot_solve():
    tight = scenario_of([[1], [9]], capacity=5)
    for scenario, backorders, message in [
        (tight, True, "--no-backorders"),
        (tight, False, "does not fit period 2"),
        (simsc.load("line-3"), False, "too many"),
        (simsc.load("plants-4"), False, "one line"),
    ]:
        with pytest.raises(simsc.InputError, match=message):
            simsc.solve(scenario, backorders=backorders, method="dp")


@pytest.mark.parametrize(
    ("forecast", "limits", "period", "short"),
    [
        ([[4, 4], [4, 4], [9, 6], [0, 0]], {"capacity": 10}, "3", "capacity"),
        ([[4, 0, 0], [0, 4, 4], [1, 1, 1]], {"capacity": 99, "max_setups": 1}, "2", "setups"),
        ([[4, 4]], {"capacity": 10, "setup_time": 2}, "1", "capacity"),
        ([[1, 0], [1, 1]], {"capacity": 9, "assigned": [True, False]}, "2", "routes"),
        ([[0], [1]], {"capacity": 0}, "2", "capacity"),
    ],
)
def test_infeasibility_names_the_first_period_and_what_is_short(forecast, limits, period, short):
    plan = simsc.solve(scenario_of(forecast, **limits), backorders=False)
    assert (plan.status, plan.objective, plan.production) == ("infeasible", None, None)
    assert (plan.shortfall.period, plan.shortfall.short) == (period, short)


def test_with_lost_sales_no_stock_is_held_back_for_a_dearer_period():
    scenario = scenario_of(
        [[5], [5]],
        capacity=[[5], [0]],
        backorder_cost=[[2], [10]],
        settings={"shortage": "lost"},
    )
    plan = simsc.solve(scenario)  # holding back would cost 5 x 2 + 5 x 1
    assert (plan.status, plan.objective) == ("optimal", 50)


@pytest.mark.parametrize("backorders", [True, False])
@pytest.mark.parametrize("size", [1e4, 1e6, 1e8])
def test_the_printed_form_finds_the_optimum_beside_a_huge_item(size, backorders):
    forecast = np.array([[100, 120, 80, 110], [50, 0, 70, 60], [20, 30, 25, 10]]).T * [size, 1, 1]
    scenario = scenario_of(
        forecast,
        capacity=130 * size,
        max_setups=2,
        holding_cost=[1 / size, 2, 3],
        initial_stock=forecast[0],
    )
    # The huge item runs in periods 2 to 4, which leaves one setup in each. The second item takes
    # those of 3 and 4, so the third is all made in 2: it holds 35 and then 10 units, at 3 each.
    for method in ("strong", "printed"):
        plan = simsc.solve(scenario, method=method, backorders=backorders)
        assert plan.status == "optimal"
        assert [plan.objective, plan.bound] == pytest.approx([135] * 2, rel=1e-4)


def test_a_solver_that_claims_too_much_is_not_believed(monkeypatch):
    def overconfident(*arguments, **options):
        solution = solve_program(*arguments, **options)
        return replace(solution, bound=solution.bound / 2)

    monkeypatch.setattr("simsc.planning.mip.solve.solve_program", overconfident)
    assert simsc.solve(scenario_of([[5], [9]], capacity=7)).status == "feasible"
