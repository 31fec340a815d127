"""A network that was trained on random lines, and plans for any other with no preparing."""

import os

import numpy as np

from simsc.planning.lead_times import arrivals, before_arrival
from simsc.planning.learned.anticipation import FARTHEST, Factors, LaunchDemand, with_anticipation
from simsc.planning.learned.features import AHEAD, LineData, NetDemand, features
from simsc.planning.learned.network import Network
from simsc.planning.learned.weights import notes_on, read_weights
from simsc.planning.rules.covers import route_shares
from simsc.planning.rules.fixed_lots import shares_by_period, steady_limits, stock_to_hold
from simsc.plant.arrays import Floats, Ints, ratio
from simsc.plant.errors import real_number
from simsc.plant.fit import residual_limits, trim
from simsc.plant.policy import Batched, BatchState, Knob, State, arriving, forecast_of
from simsc.plant.rules import LOT_SIZING, SUPPLY
from simsc.plant.scenario import Scenario
from simsc.plant.state import Orders

_LEAST_COST = 1e-4  # as a share of the item's other cost, since the network sees ratios of costs


class Learned(Batched):
    """`caution` multiplies the backorder costs that it plans with.

    Each line is planned alone. Lines that share an item share its demand and stock, so that their
    loads are even.
    """

    knob = Knob("caution", 0.01, 100, log=True)
    plant_rules = (LOT_SIZING - {"demand_first"}) | SUPPLY

    def __init__(
        self,
        scenario: Scenario,
        *,
        caution: float = 1.0,
        weights: str | os.PathLike[str] | None = None,
    ) -> None:
        self._scenario, self._weights = scenario, read_weights(weights)
        self._residual = residual_limits(scenario).without_lot_rules()
        shares = route_shares(scenario, steady_limits(scenario))
        self._shares = shares_by_period(scenario, shares)
        self._lead = (scenario.lead_time * scenario.assigned).max(axis=0)
        self._hold = stock_to_hold(scenario, shares, self._lead)
        backorder = real_number("caution", caution, above=True) * scenario.backorder_cost
        higher, demand = (
            np.maximum(scenario.holding_cost, backorder),
            scenario.forecast.mean(axis=0),
        )
        usual = np.where(higher > 0, higher, ratio((higher * demand).mean() or 1.0, demand, 1.0))
        self._holding = np.maximum(scenario.holding_cost, _LEAST_COST * usual)
        self._backorder = np.maximum(backorder, _LEAST_COST * usual)
        work = np.einsum("pi,li,pli->pl", scenario.forecast, shares, scenario.unit_time)
        self._overload = work - scenario.capacity
        self._notes = notes_on(scenario, self._weights.ranges)

    def __deepcopy__(self, memo: dict[int, object]) -> "Learned":
        return self  # a run changes nothing

    def _decide(self, state: State | BatchState) -> Orders:
        scenario, period, residual = self._scenario, state.period, self._residual
        stock, forecast = np.atleast_2d(state.inventory), forecast_of(state)
        for note in self._notes:
            state.note(note, len(stock))
        periods = FARTHEST + scenario.longest_lead_time
        mean, std = (forecast.scale[:, None, None] * own[:, :periods] for own in forecast.moments)
        committed = residual.committed[period : period + periods]
        due = arriving(state, periods) + arrivals(committed, scenario.lead_time)
        if (fixed := np.nan_to_num(scenario.fixed[period : period + periods])).any():
            # The network has met no lumps of supply, so it is shown later ones as they are used.
            later = arrivals(fixed, scenario.lead_time) * ~before_arrival(
                len(fixed), self._lead + 1
            )
            unmet = np.maximum.accumulate(np.cumsum(mean - later, axis=1).clip(0), axis=1)
            due += mean - np.diff(unmet, axis=1, prepend=0) - later
        for item in np.flatnonzero(self._hold[period]):  # that demand is brought forward
            mean[:, self._lead[item], item] += self._hold[period, item]
            due[:, self._lead[item] + 1, item] += self._hold[period, item]
        lots = np.zeros((len(stock), *scenario.assigned.shape))
        whole = len(scenario.lines) == 1 and len(scenario.periods) - period <= FARTHEST
        for line, shares in enumerate(self._shares[period]):
            if len(items := np.flatnonzero(shares)):
                outlook = (
                    shares[items] * own.take(items, axis=-1) for own in (mean, std, stock, due)
                )
                data, fixed_total = self._line_data(period, line, items), forecast.model.fixed_total
                lots[:, line, items] = self._lots(
                    *outlook, line=data, fixed_total=whole and fixed_total
                )
        return Orders(trim(residual.during(period, period + 1), lots))

    def _lots(self, *outlook: Floats, line: LineData, fixed_total: bool) -> Floats:
        """The network's, and then anticipation stock. The `outlook` is as in `NetDemand.of`."""
        weights, near = self._weights, AHEAD + self._scenario.longest_lead_time
        mean, std, stock, due = outlook
        demand = NetDemand.of(mean[:, :near], std[:, :near], stock, due[:, :near], line)
        network = Network(weights.layers, run_by_run=True, growth_worth=weights.growth_worth)
        decision = network.decide(features(demand, line), demand, line)
        lots: Floats = decision.lots * decision.chosen
        if weights.anticipation is None:
            return lots
        coming = LaunchDemand.of(mean, std, stock, due, line, np.full((1, 1), float(fixed_total)))
        factors = Factors.of(weights.anticipation, coming.traits(line))
        return with_anticipation(lots, coming, line, factors)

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
