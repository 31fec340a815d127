"""What shelf life and the limits on stock add to an item's costs, in a program that has no ages.

Stock is charged once for the waste that is expected if all of it were fresh. The demand
of several periods is taken as gamma. A decision puts the true figures in their place.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from simsc.planning.kernels.stock_grid import marginals_of
from simsc.planning.lead_times import brought_forward
from simsc.planning.priced.parameters import TUNED
from simsc.plant.arrays import Bools, Floats, Ints, ratio
from simsc.plant.scenario import Scenario
from simsc.plant.state import PlantState


class WasteCharge(NamedTuple):
    """How the tables charge for waste."""

    price: Floats  # (periods, items), of a unit that a period's lot is expected to leave unsold
    refund: Floats  # (items, periods, points), of what the next period charges for the same stock


class StockCosts(NamedTuple):
    """In natural units. Each array by period is (periods of launch, items)."""

    scenario: Scenario
    lead: Ints  # (items,)
    life: Floats  # (items,), the periods that a lot serves from then on
    early: Bools  # (items,), whether the limits hold before the demand that a lot first serves
    least: Floats
    understock: Floats
    most: Floats
    overflow: Floats
    waste: Floats  # 0 for a lot that outlasts the horizon

    @staticmethod
    def of(scenario: Scenario, lead: Ints, early: Bools) -> "StockCosts":
        """A lot is `early` if it was in stock in the period before the `lead` says."""
        life, periods = scenario.shelf_life - early, len(scenario.periods)
        limited = np.isfinite(scenario.max_stock)
        limits = (
            scenario.min_stock,
            scenario.array("item_understock_cost") * (scenario.min_stock > 0),
            np.where(limited, scenario.max_stock, 0),
            scenario.array("item_overflow_cost") * limited,
        )
        last = np.clip(lead + life - 1, 0, periods).astype(int)
        waste = brought_forward(np.nan_to_num(scenario.array("waste_cost")), last)
        ahead = (brought_forward(np.nan_to_num(own), lead - early) for own in limits)
        return StockCosts._make([scenario, lead, life, early, *ahead, waste])

    @property
    def unsold(self) -> Floats:
        """By item, the opening stock that expires if demand is as forecast."""
        expiring = PlantState.opening(self.scenario).expiring[0]
        left = np.cumsum(expiring - self.scenario.forecast[: len(expiring)], axis=0)
        most: Floats = left.max(axis=0, initial=0.0)
        return most

    @property
    def closing_noise(self) -> Floats:
        """The deviation of the closing stock that a lot first adds to."""
        known = self.scenario.settings.demand_known
        return np.sqrt(self._demand(1 - self.early.astype(int), known)[1])

    def on_grid(
        self, supply: Floats, known: bool, rent: Floats, setup: Floats, unit: Floats
    ) -> tuple[Floats, WasteCharge]:
        """The cost of each `supply` (items, periods, points).

        A period's demand may be `known`, and a unit of space pays a `rent` (periods,). Stock never
        leaves the program unsold, so waste also pays for what it would serve: the cost of a `unit`,
        and its share of a `setup`.
        """
        scenario, cost = self.scenario, np.zeros_like(supply)
        rent = brought_forward(np.outer(rent, scenario.space), self.lead - self.early)
        periods = np.minimum(self.life, len(scenario.periods)).astype(int)
        lot = self._demand(periods, known)[0]
        waste = (self.waste + unit + ratio(setup, lot)) * self._expires(0)
        # A unit that is wasted has stood in for a fresh one in all its periods but the first.
        refunded = waste * self._expires(1) * (1 - 1 / np.maximum(periods, 1))
        waste -= TUNED.refund_at_once * refunded

        def left(price: Floats, level: Floats | float, periods: Ints) -> Floats:
            """The mean stock over a `level` after so many `periods` of demand, at its `price`."""
            at, total = price.T != 0, np.zeros_like(supply)
            mean, variance = (own.T[at, None] for own in self._demand(periods, known))
            over = supply[at] - np.broadcast_to(level, price.shape).T[at, None]
            total[at] = price.T[at, None] * _gamma_left(over, mean, variance)
            return total

        closing = 1 - self.early.astype(int)
        lacking = (self.least + self._demand(closing, known)[0]).T[:, :, None] - supply
        cost += left(self.understock, self.least, closing) + self.understock.T[:, :, None] * lacking
        cost += left(self.overflow, self.most, closing) + left(rent, 0.0, closing)
        refund = left((1 - TUNED.refund_at_once) * refunded, 0.0, periods + 1)
        return cost + left(waste, 0.0, periods) - refund, WasteCharge(waste, refund)

    def _expires(self, later: int) -> Bools:
        """Whether a lot that is launched so many periods `later` expires within the horizon."""
        periods = len(self.waste)
        within: Bools = np.c_[:periods] + later + self.lead + np.maximum(self.life, 1) <= periods
        return within

    def _demand(self, periods: Ints, known: bool) -> tuple[Floats, Floats]:
        """The mean and variance of what a state must serve, to so many `periods` after arrival."""
        scenario, launch = self.scenario, np.c_[: len(self.waste)] + 0 * self.lead
        end = launch + self.lead + periods
        first = launch + known + self.lead * scenario.settings.lost_sales

        def total(values: Floats, first: Ints) -> Floats:
            sums = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
            high, low = (
                np.take_along_axis(sums, own.clip(0, len(values)), 0) for own in (end, first)
            )
            return np.maximum(high - low, 0)

        variance = marginals_of(scenario).deviation() ** 2
        return total(scenario.forecast, first), total(variance, launch + known)


def _gamma_left(stock: Floats, mean: Floats, variance: Floats) -> Floats:
    """What gamma demand leaves of a `stock`, on average."""
    mean, stock = np.maximum(mean, 1e-9), np.maximum(stock, 0)
    shape = np.clip(ratio(mean**2, variance, np.inf), 1e-3, 1e5)
    scaled = stock * shape / mean
    left: Floats = stock * gammainc(shape, scaled) - mean * gammainc(shape + 1, scaled)
    return left
