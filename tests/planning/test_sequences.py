"""Changeovers in the MIP, against an enumeration of all sequences and against published optima."""

from itertools import permutations, product

import numpy as np
import pytest

import simsc
from simsc.experiments.solve import plan_overview
from simsc.planning.mip.campaigns import starting_arcs
from simsc.planning.mip.formulations import LotSizingProgram
from simsc.planning.problem import opening_problem
from simsc.policies import rolling_mip
from simsc.solvers import Stop, solve_program
from tests.cases import MODES, Fixed, public_data, real_plant, scenario_of
from tests.exact import plain_cost

RULES = {
    "no other": lambda rng: {},
    "lead time": lambda rng: {"lead_time": rng.integers(0, 2, 3)},
    "minimum lot": lambda rng: {"min_lot": rng.integers(1, 4, 3), "lot_multiple": [2, 0, 0]},
    "overtime": lambda rng: {"capacity": 3, "overtime": 2, "overtime_cost": rng.integers(1, 6)},
    "fixed lot": lambda rng: {"fixed": [[[np.nan, np.nan, 0]], [[np.nan, 1, np.nan]]]},
    "few setups": lambda rng: {"max_setups": rng.integers(1, 3)},
    "warm-up": lambda rng: {"warm_up": 1},
}


def with_matrices(scenario, times, costs):
    """Each is (lines, from, to)."""
    items = scenario.items
    rows = [
        (items[one], items[other], time, costs[line][one][other], scenario.lines[line])
        for (line, one, other), time in np.ndenumerate(times)
        if one != other
    ]
    return scenario.replace(changeovers=rows)


def small(rng, seed, carry_over, lines=1):
    """A changeover is either nearly free or dear, which breaks the triangle inequality."""
    scenario = scenario_of(
        rng.integers(0, 3, (2, 3)),
        lines=["near", "far"][:lines],
        capacity=5 if lines == 1 else [2, 1],
        holding_cost=rng.integers(1, 3, 3),
        backorder_cost=rng.integers(8, 20, 3),
        initial_stock=rng.integers(0, 2, 3),
        setup_time=rng.integers(0, 2, 3),
        setup_cost=rng.integers(0, 9, 3),
        settings=dict(volatility=0, **MODES[seed % 4]),
    )
    if carry_over:
        scenario = scenario.replace(carry_over=True, initial_setup=rng.integers(-1, 3, lines))
    times, costs = rng.choice([0, 0, 1, 2], (lines, 3, 3)), rng.choice([0, 1, 9, 14], (lines, 3, 3))
    return with_matrices(scenario, times, costs), times, costs


def period_plans(s, line, now, held, times, costs):
    """Every sequence with all lots that fit it: the lots, the item then held, and the cost."""
    items, capacity = range(len(s.items)), s.capacity[now, line]
    most, fixed = int(capacity + s.array("overtime")[now, line]), s.fixed[now, line]
    sizes = [
        [q for q in range(most + 1) if not q or (q >= least and not q % (multiple or 1))]
        for least, multiple in zip(s.min_lot[now, line], s.lot_multiple[now, line], strict=True)
    ]
    sizes = [own if np.isnan(q) else [q] for own, q in zip(sizes, fixed, strict=True)]
    for sequence in (own for count in range(len(items) + 1) for own in permutations(items, count)):
        steps = [(a, b) for a, b in zip((held, *sequence), sequence, strict=False) if a != b]
        time = sum(times[a, b] if a >= 0 else s.setup_time[now, line, b] for a, b in steps)
        cost = sum(costs[a, b] if a >= 0 else s.setup_cost[now, line, b] for a, b in steps)
        last = (held, *sequence)[-1] if s.settings.carry_over else -1
        for lots in product(*([q for q in sizes[i] if not q or i in sequence] for i in items)):
            if time + sum(lots) <= most and len(steps) <= s.max_setups[now, line]:
                extra = max(time + sum(lots) - capacity, 0) * s.array("overtime_cost")[now, line]
                yield lots, last, (cost + extra) * (now >= s.settings.warm_up)


def by_enumeration(s, times, costs):
    plans = []
    for line in range(len(s.lines)):
        cheapest = {((), s.initial_setup[line] if s.settings.carry_over else -1): 0}
        for now in range(len(s.periods)):
            ways = {
                held: list(period_plans(s, line, now, held, times[line], costs[line]))
                for held in {held for _, held in cheapest}
            }
            before, cheapest = cheapest, {}
            for (made, held), so_far in before.items():
                for lots, last, cost in ways[held]:
                    key = (*made, lots), last if now + 1 < len(s.periods) else -1
                    cheapest[key] = min(cheapest.get(key, np.inf), so_far + cost)
        plans.append([(made, cost) for (made, _), cost in cheapest.items()])
    totals = []
    for choice in product(*plans):
        lots, setup_costs = zip(*choice, strict=True)
        made = np.stack(lots, axis=1)
        totals.append(plain_cost(s, made, 0 * made, s.forecast) + sum(setup_costs))
    return min(totals)


def check(scenario, times, costs):
    optimum = by_enumeration(scenario, times, costs)
    for method in ("strong", "printed"):
        plan = simsc.solve(scenario, method=method)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("carry_over", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_solve_agrees_with_enumeration(rule, carry_over, seed):
    rng = np.random.default_rng([len(rule), carry_over, seed])
    scenario, times, costs = small(rng, seed + len(rule), carry_over)
    check(scenario.replace(**RULES[rule](rng)), times, costs)


@pytest.mark.parametrize("seed", range(4))
def test_lines_have_their_own_changeovers(seed):
    check(*small(np.random.default_rng(seed), 0, seed % 2, lines=2))


def test_a_line_changes_over_by_way_of_an_item_that_it_does_not_make():
    line = scenario_of([[0, 0, 5]], capacity=9, initial_setup=0, settings={"carry_over": True})
    costs = [[[0, 1, 50], [50, 0, 2], [50, 50, 0]]]
    plan = simsc.solve(with_matrices(line, np.zeros((1, 3, 3)), costs), backorders=False)
    assert (plan.objective, plan.sequence.tolist()) == (3, [[[1, 2, -1]]])
    lots = plan_overview(plan).tables["production"]
    assert lots[["item", "made", "sequence"]].values.tolist() == [
        ["item-2", 0, 1],
        ["item-3", 5, 2],
    ]


def test_no_family_runs_in_a_loop_of_its_own():
    line = scenario_of([[1] * 6], capacity=100, setup_cost=7).replace(
        family=list("ababab"),
        changeovers=[("a", "a", 0, 1), ("b", "b", 0, 1), ("a", "b", 0, 20), ("b", "a", 0, 30)],
    )
    plan = simsc.solve(line, backorders=False)
    assert plan.objective == 7 + 2 + 20 + 2
    lots = plan_overview(plan).tables["production"]
    assert [int(item[-1]) % 2 for item in lots["item"]] == [1, 1, 1, 0, 0, 0]
    relaxed = LotSizingProgram(
        opening_problem(line, line.forecast[None]), shortages=False, integer_periods=0
    )
    assert solve_program(relaxed.program, "highs", Stop()).objective == pytest.approx(31)


def test_the_relaxation_cannot_hold_a_part_of_two_families_for_ever():
    """Both are due in the last period, and holding is free. One changeover is needed."""
    forecast = [[0] * 4] * 3 + [[1] * 4]
    line = scenario_of(forecast, capacity=100, holding_cost=0).replace(
        carry_over=True,
        family=list("abab"),
        changeovers=[("a", "a", 0, 0), ("b", "b", 0, 0), ("a", "b", 0, 20), ("b", "a", 0, 20)],
    )
    problem = opening_problem(line, line.forecast[None])
    relaxed = LotSizingProgram(problem, shortages=False, integer_periods=0)
    assert solve_program(relaxed.program, "highs", Stop()).objective == pytest.approx(20)


def plant(seed):
    scenario, rng = real_plant(seed, periods=4), np.random.default_rng(seed)
    shape = len(scenario.lines), 3, 3
    return with_matrices(scenario, rng.uniform(0, 4, shape), rng.uniform(0, 60, shape))


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_costs_in_the_simulation_what_the_solver_proved(seed):
    scenario = plant(seed).replace(volatility=0, **[{}, {"shelf_life": 2}][seed % 4 == 3])
    plan, follower = simsc.solve(scenario), Fixed(None)
    follower.decide = lambda s: simsc.Order(
        plan.production[s.period], None, plan.sequence[s.period]
    )
    follower.plant_rules = simsc.make_policy("rolling-mip", scenario).plant_rules
    assert simsc.simulate(scenario, follower).kpis["cost"] == pytest.approx(plan.bound, rel=1e-5)


@pytest.mark.parametrize("carry_over", [False, True])
@pytest.mark.parametrize(
    "policy", ["rolling-mip:z=0,gap=0,integer_periods=2", "two-stage:method=extensive,scenarios=2"]
)
def test_policies_follow_the_best_sequence_of_certain_demand(policy, carry_over):
    scenario, times, costs = small(np.random.default_rng(5), 0, carry_over)
    cost = simsc.simulate(scenario, simsc.make_policy(policy, scenario)).kpis["cost"]
    assert cost == pytest.approx(by_enumeration(scenario, times, costs))


@pytest.mark.parametrize("carry_over", [False, True])
@pytest.mark.parametrize("most_arcs", [6000, 36, 0])
def test_the_quick_program_keeps_families_together(monkeypatch, most_arcs, carry_over):
    """With arcs in all periods, in the first alone, and in none. Holding is dear."""
    monkeypatch.setattr(rolling_mip, "_FEW_ARCS", 0)
    monkeypatch.setattr(rolling_mip, "_MOST_ARCS", most_arcs)
    monkeypatch.setattr(rolling_mip, "_MOST_FIRST_ARCS", most_arcs)
    line = scenario_of(np.full((3, 6), 10), capacity=80, holding_cost=9, backorder_cost=99).replace(
        family=list("ababab"),
        changeovers=[("a", "a", 1, 1), ("b", "b", 1, 1), ("a", "b", 9, 20), ("b", "a", 9, 20)],
        carry_over=carry_over,
        volatility=0,
    )
    run = simsc.simulate(line, simsc.make_policy("rolling-mip:z=0", line))
    assert run.kpis["cost"] == pytest.approx(3 * (2 + 20 + 2))


def test_methods_that_leave_changeovers_out_say_so():
    scenario, _, _ = small(np.random.default_rng(0), 0, False)
    for method in ("dp", "cover-sizing"):
        with pytest.raises(simsc.InputError, match="cannot plan for changeovers"):
            simsc.solve(scenario, method=method, backorders=False)
    scenario = scenario.replace(volatility=0.3)
    run = simsc.simulate(scenario, simsc.make_policy("two-stage:scenarios=2,steps=5", scenario))
    assert any("does not plan for changeovers" in note for note in run.notes)


def pigment(name):
    numbers = np.array(public_data(f"pigment/{name}.psp").read_text().split(), dtype=float)
    periods, items = numbers[:2].astype(int)
    demand, holding, costs, optimum = np.split(
        numbers[2:], np.cumsum([periods * items, 1, items**2])
    )
    line = scenario_of(demand.reshape(items, -1).T, capacity=1, holding_cost=holding[0])
    costs = costs.reshape(1, items, items)
    return with_matrices(line.replace(carry_over=True), 0 * costs, costs), optimum[0]


def test_a_published_optimum_is_proved():
    scenario, optimum = pigment("pigment30a")
    plan = simsc.solve(scenario, backorders=False)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum))


def test_annealing_alone_comes_near_a_published_optimum():
    scenario, optimum = pigment("pigment15d")
    problem = opening_problem(scenario, scenario.forecast[None])
    model = LotSizingProgram(problem, shortages=False)
    model.program.require("start", model.sequences.taken[0].equals(starting_arcs(problem, None)[0]))
    assert solve_program(model.program, "highs", Stop()).objective <= 1.02 * optimum
