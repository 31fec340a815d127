"""The multi-stage problem, split by item by Lagrangian relaxation of the lines' limits."""

import copy
from typing import Self, cast

from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.parts import Options, following, needs_program, planner_for
from simsc.planning.priced.planner import PLANT_RULES, Following
from simsc.planning.priced.service import LATE
from simsc.planning.priced.values import CostToGo
from simsc.plant.arrays import Floats
from simsc.plant.policy import BatchState, Order, State
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState
from simsc.policies.rolling_mip import RollingMip
from simsc.sim.engines import run_paths
from simsc.sim.episodes import Observer

_MOST_KEPT = 50_000  # cells of a forecast whose relaxation is worth its memory


class _Certain(RollingMip):
    """It breaks ties in `decide` as it does in a batch."""

    _warm_starts = False
    decide_batch = RollingMip.decide_each


class Priced:
    """Order what costs least now plus later, where later lots pay prices for time and setups.

    By default it minimises the scenario's cost. With `service`, it promises that fill rate to each
    item, or the item's own level, with as little stock as will do. If `pooled`, the target is for
    all items together, as in the thesis's (6.2), and `late` is the multiplier of that target.
    With `adapt`, it allows for a bias or a volatility that a run's own errors clearly show.
    """

    knob = LATE
    plant_rules = PLANT_RULES
    slow = False  # whether each run's decision is a search or a program of its own
    relaxation: CostToGo | None = None  # kept for the lower bound, if it is the one that that needs

    def __init__(
        self,
        scenario: Scenario,
        *,
        service: float | str | None = None,
        pooled: bool = False,
        late: float | None = None,
        adapt: bool = True,
        points: int | None = None,
        steps: int = TUNED.steps,
        solver: str = "auto",
    ) -> None:
        options = Options(late, cast(float, service), pooled, adapt, points, steps, solver)
        self._policy: _Certain | Following
        if needs_program(scenario, options):
            self._policy, self.slow = _Certain(scenario, z=0, solver=solver), scenario.shares_items
            return
        planner = planner_for(scenario, options, run_paths)
        self._policy, self.slow = following(planner, options), planner.slow
        if options.adapt:
            planner.problem.start_adapting()
        problem, known = planner.problem, scenario.settings.demand_known
        if known and not (problem.nets_demand or problem.shortest.all()):
            self.plant_rules = PLANT_RULES - {"known_demand"}
        usual = options.by_cost and (points, steps) == (None, TUNED.steps)
        small = scenario.forecast.size <= _MOST_KEPT and not problem.natural.longest_lead_time
        if usual and small and scenario.as_scored() is scenario:
            self.relaxation = self._policy.relaxation
        self._policy = self._policy.finished()
        observer, first = Observer(scenario, range(1), 0, recorded=False), scenario.forecast[:1]
        opening = observer.state(PlantState.opening(scenario), known=first if known else None)
        self.decide(opening)  # so that no decision compiles

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return copy.copy(self)  # a run changes none of its tables

    def decide(self, state: State) -> Floats | Order:
        return self._policy.decide(state)

    def decide_batch(self, states: BatchState) -> Floats | Order:
        return self._policy.decide_batch(states)
