"""The multi-stage problem, split by item by Lagrangian relaxation of the lines' limits."""

from simsc.planning.multistage.cost_to_go import STEPS, CostToGo
from simsc.planning.multistage.stage_costs import StageCosts
from simsc.plant.arrays import Floats
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchState, Order, State
from simsc.policies.priced_orders import PricedOptions, PricedOrders, Tables
from simsc.policies.priced_pooled import LATE, at_late_price, meeting_pooled_target
from simsc.policies.priced_promise import keeping_promises
from simsc.policies.priced_refinements import refined, with_queueing
from simsc.policies.rolling_mip import RollingMip
from simsc.sim.observer import Observer

_MOST_KEPT = 50_000  # cells of a forecast whose relaxation is worth its memory


class _ColdMip(RollingMip):
    """It breaks ties in `decide` as it does in a batch."""

    _warm_starts = False


class Priced(PricedOrders):
    """Order what costs least now plus later, where later lots pay prices for time and setups.

    By default it minimises the scenario's cost. With `service`, it promises that fill rate to each
    item, or the item's own level, with as little stock as will do. If `pooled`, the target is for
    all items together, as in the thesis's (6.2), and `late` is the multiplier of that target.
    """

    knob = LATE
    relaxation: CostToGo | None = None  # kept for the lower bound, if it is the one that that needs

    def __init__(
        self,
        scenario: Scenario,
        *,
        service: float | str | None = None,
        pooled: bool = False,
        late: float | None = None,
        points: int | None = None,
        steps: int = STEPS,
        solver: str = "auto",
    ) -> None:
        options = PricedOptions.checked(late, service, pooled, points, steps, solver)
        super().__init__(scenario, options)
        self._program = None
        if options.needs_program(scenario):
            self._program = _ColdMip(scenario, z=0, solver=solver)
            return
        if options.service is not None:
            meeting = meeting_pooled_target if options.pooled else keeping_promises
            self._tables, self._notes = meeting(self, options.service)
        elif options.late is not None:
            self._tables = at_late_price(self, options.late)
        else:
            self._tables = self._cheapest()
        observer = Observer(scenario, range(1), 0, recorded=False)
        known = scenario.forecast[:1] if scenario.settings.demand_known else None
        first = observer.state(PlantState.opening(scenario), known=known)
        self._decide(first)  # so that no decision compiles

    def _cheapest(self) -> Tables:
        scenario, options = self.scenario, self._options
        tables = self.tables_for(StageCosts.of(self.natural, self.natural.backorder_cost))
        usual = (options.points, options.steps) == (None, STEPS)
        small = scenario.forecast.size <= _MOST_KEPT
        if usual and small and not self._projects and scenario.as_scored() is scenario:
            self.relaxation = tables.to_go
        tables = with_queueing(self, tables, effort=1.0)
        return tables if scenario.breaks_down or tables.queueing else refined(self, tables)

    def decide(self, state: State) -> Floats | Order:
        return self._program.decide(state) if self._program else super().decide(state)

    def decide_batch(self, states: BatchState) -> Floats | Order:
        return self._program.decide_each(states) if self._program else super().decide_batch(states)
