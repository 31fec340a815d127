"""What a budget buys in simulated service, and what other budgets would."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.choosing import service_test, under
from simsc.experiments.sourcing.criteria import Criteria
from simsc.experiments.statistics import interval, with_limits
from simsc.plant.arrays import Bools
from simsc.plant.streams import Purpose, Streams, seed_for
from simsc.sourcing.budget import least_shortage
from simsc.sourcing.choice import Choice, Clock, Task
from simsc.sourcing.requirements import Requirements
from simsc.sourcing.service_budget import BudgetSearch

_CURVE = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # budgets, as multiples of the one given
_OWN_SHARE = 0.6  # of the time, for that one
_START_SHARE = 0.25  # of a budget's time, for program (12.1)


def buy_service(task: Task, criteria: Criteria, budget: float) -> tuple[Choice, pd.DataFrame]:
    """Each budget starts from program (12.1), the current routes, and what the others bought."""
    scenario, clock, fee = criteria.scenario, task.clock, task.network.cost * ~task.kept
    rng = Streams(criteria.seed, Purpose.POLICY).of(0)
    search = BudgetSearch(task, service_test(task, criteria, by_units=True), rng)
    named = under(task, scenario, criteria.cases[0])
    forecast = Requirements.of(scenario, scenario.forecast[None])
    bought: dict[float, Bools] = {}
    bounds: dict[float, float | None] = {}

    def spend(money: float, share: float, effort: float) -> bool:
        """Whether there was time to drop all that adds nothing."""
        with clock.for_a_share(share):
            seconds = _START_SHARE * clock.left
            first = least_shortage(named, forecast, scenario.backorder_cost, money, seconds).choice
            starts = [task.kept if first.routes is None else first.routes]
            starts += [*bought.values(), scenario.assigned[scenario.listed]]
            with clock.for_a_share(0.9):
                best = search.best(starts, money, effort)
            bought[money], bounds[money] = search.trimmed(best), first.bound
            return not clock.over()

    spend(budget, _OWN_SHARE, 1.0)
    spent = float(fee @ bought[budget])
    scale = (budget if spent > budget / 2 else spent) or max(budget, float(fee.mean()))
    everything, multiples = float(fee.sum()), (*_CURVE, *[0.0] * bool(task.kept.any()))
    others = sorted({everything, *(min(each * scale, everything) for each in multiples)} - {budget})
    lean = False
    for left, money in zip(range(len(others), 0, -1), others, strict=True):
        lean = not clock.interrupted and spend(money, 1 / left, 0.3)
    if everything != budget and everything in bought:  # show it at what it takes
        routes, bound = bought.pop(everything), bounds[everything]
        if (needed := float(fee @ routes)) > max(bought) and lean:
            bought[needed], bounds[needed] = routes, bound
    rows = []
    seed, runs = seed_for(criteria.seed, Purpose.CONFIRMING), criteria.usual_runs
    for money in sorted(bought):
        affordable = [own for own in bought.values() if fee @ own <= money * (1 + 1e-12)]
        best = max(affordable, key=lambda own: (search.service(own), -task.costs.of(own)))
        bought[money], grid = best, task.network.grid(best)
        cases = (criteria.simulate(grid, case, seed, runs) for case in criteria.cases)
        service = min(interval(own.kpis["volume_fill_rate"]) for own in cases)
        fixed = replace(
            named, network=named.network.only(best), kept=best[best], clock=Clock(np.inf)
        )
        shortage = least_shortage(fixed, forecast, scenario.backorder_cost, 0, np.inf).shortage_cost
        least = min(bounds[money] or 0.0, shortage)
        rows.append((money, float(fee @ best), int(best.sum()), *service, shortage, least))
    columns = ["budget", "spent", "routes", *with_limits("volume_fill_rate")]
    curve = pd.DataFrame(rows, columns=[*columns, "shortage_cost", "shortage_at_least"])
    return Choice("feasible" if search.finished else "time_limit", bought[budget], None), curve
