"""A network that was trained on random lines, and plans for any other with no preparing."""

import os

import numpy as np

from simsc.planning.lead_times import arrivals
from simsc.planning.learned.anticipation import FARTHEST
from simsc.planning.learned.coverage import notes_on
from simsc.planning.learned.inputs import LineData
from simsc.planning.learned.planner import LineOutlook, NetworkPlanner
from simsc.planning.learned.rollout import best_lots, worth_rolling_out
from simsc.planning.learned.weights import read_weights
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.errors import real_number, true_or_false
from simsc.plant.knob import Knob
from simsc.plant.plant_rules import LOT_SIZING, SUPPLY, left_out
from simsc.plant.residual import residual_limits, trim
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchState, State, arriving, forecast_of
from simsc.policies.batched import Batched

_LEAST_COST = 1e-4  # as a share of the item's other cost, since the network sees ratios of costs


class Learned(Batched):
    """`caution` multiplies the backorder costs that it plans with.

    Each line is planned alone. Lines that share an item share its demand and stock, in proportion
    to how much of it they could make. `rollout` lets it play out a few decisions where the network
    errs most; left out, it is as the file of weights says.
    """

    knob = Knob("caution", 0.01, 100, log=True)
    plant_rules = (LOT_SIZING - {"demand_first"}) | SUPPLY

    def __init__(
        self,
        scenario: Scenario,
        *,
        caution: float = 1.0,
        weights: str | os.PathLike[str] | None = None,
        rollout: bool | None = None,
    ) -> None:
        self._scenario, self._weights = scenario, read_weights(weights)
        rollout = true_or_false("rollout", self._weights.rollout if rollout is None else rollout)
        # A rollout that leaves out a rule takes as long, and saves nothing.
        self._rollout = rollout and not left_out(scenario, self.plant_rules)
        self._residual = residual = residual_limits(scenario).without_lot_rules()
        reach = (residual.max_lot + residual.committed).sum(axis=0)
        self._shares = ratio(reach, reach.sum(axis=0))
        backorder = real_number("caution", caution, above=True) * scenario.backorder_cost
        higher, demand = (
            np.maximum(scenario.holding_cost, backorder),
            scenario.forecast.mean(axis=0),
        )
        usual = np.where(higher > 0, higher, ratio((higher * demand).mean() or 1.0, demand, 1.0))
        self._holding = np.maximum(scenario.holding_cost, _LEAST_COST * usual)
        self._backorder = np.maximum(backorder, _LEAST_COST * usual)
        work = np.einsum("pi,li,pli->pl", scenario.forecast, self._shares, scenario.unit_time)
        self._overload = work - scenario.capacity
        self._notes = notes_on(scenario, self._weights.ranges)

    def __deepcopy__(self, memo: dict[int, object]) -> "Learned":
        return self  # a run changes nothing

    def _orders(self, state: State | BatchState) -> Floats:
        scenario, period, residual = self._scenario, state.period, self._residual
        stock, forecast = np.atleast_2d(state.inventory), forecast_of(state)
        for note in self._notes:
            state.note(note, len(stock))
        periods = FARTHEST + scenario.longest_lead_time
        mean, std = (forecast.scale[:, None, None] * own[:, :periods] for own in forecast.moments)
        committed = residual.committed[period : period + periods]
        due = arriving(state, periods) + arrivals(committed, scenario.lead_time)
        outlook = LineOutlook(mean, std, stock, due)
        lots = np.zeros((len(stock), *scenario.assigned.shape))
        left = range(period, len(scenario.periods))
        whole = len(scenario.lines) == 1 and len(left) <= FARTHEST
        fixed_total = whole and forecast.model.fixed_total
        planner = NetworkPlanner(self._weights, scenario.longest_lead_time, fixed_total)
        for line, shares in enumerate(self._shares):
            if not len(items := np.flatnonzero(shares)):
                continue
            data = self._line_data(period, line, items)
            own = LineOutlook(*(shares[items] * each.take(items, axis=-1) for each in outlook))
            if self._rollout and whole and _worth_rolling_out(state, items, data):
                made = best_lots(planner, own, [self._line_data(at, line, items) for at in left])
            else:
                made = planner.lots(own, planner.net_demand(own, data), data)
            lots[:, line, items] = made
        return trim(residual.during(period, period + 1), lots)

    def _line_data(self, period: int, line: int, items: Ints) -> LineData:
        scenario, residual = self._scenario, self._residual
        lead_time = scenario.lead_time[line, items][None]
        arrival = np.minimum(period + lead_time, len(scenario.periods) - 1)
        by_route = ("setup_cost", "unit_time", "setup_time", "setup_count", "max_lot")
        return LineData(
            holding_cost=self._holding[arrival, items],
            backorder_cost=self._backorder[arrival, items],
            **{name: getattr(residual, name)[period, line, items][None] for name in by_route},
            lead_time=lead_time,
            capacity=residual.capacity[None, period:, line],
            setups=residual.setups[None, period:, line],
            overload=self._overload[None, period:, line],
            lost_sales=np.array([float(scenario.settings.lost_sales)]),
        )


def _worth_rolling_out(state: State | BatchState, items: Ints, line: LineData) -> bool:
    """It is judged on what all runs share, so that a run does not depend on the others."""
    mean, std = state.outlook_at_level_one()
    return worth_rolling_out(mean[:, items], std[:, items], line)
