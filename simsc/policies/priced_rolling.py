"""`priced` on a rolling horizon: each period's price search starts from the last one's."""

import numpy as np

from simsc.demand.forecasting.cleaning import cleaned
from simsc.demand.from_history import SHORT_HISTORY
from simsc.model.arrays import Floats, frozen
from simsc.model.scenario import Scenario
from simsc.model.state import Policy
from simsc.model.streams import Purpose, seed_for
from simsc.planning.lagrangian.multipliers import PerLimit
from simsc.policies.priced_orders import PricedOptions, PricedOrders
from simsc.policies.rolling_mip import RollingMip
from simsc.policies.service_control import ServiceControl
from simsc.sim.replay import Replay, Served

_MOST_CALIBRATING = 32  # periods
_FEWEST_CALIBRATING = 6
_SETTLING = 3  # periods that the stock takes to forget where it started


class RollingPriced:
    """Gives the policy for each window of a replay in turn."""

    def __init__(self, options: PricedOptions, control: ServiceControl | None = None) -> None:
        self._options, self._control = options, control
        self._last: _FirstPeriod | None = None
        self._unsettled = 0 if control is None else _SETTLING

    def __call__(self, window: Scenario, served: Served | None) -> Policy:
        options, notes = self._options, list[str]()
        late: Floats | float | None = options.late
        if options.service is not None:
            if self._control is None:
                self._control, notes = calibrated(window, options)
                self._control.begin_promise()
            elif served and self._unsettled:
                self._unsettled -= 1
            elif served:
                assert window.history is not None
                believed = served.demand <= np.nan_to_num(cleaned(window.history)[-1])
                self._control.observe(served.demand * believed, served.on_time * believed)
            late = self._control.late(window)
        elif options.needs_program(window):
            return RollingMip(window, solver=options.solver)
        self._last = _FirstPeriod(window, options, late, self._last, notes)
        return self._last


def calibrated(scenario: Scenario, options: PricedOptions) -> tuple[ServiceControl, list[str]]:
    """The control after a replay of the latest periods of the history, and any notes on that."""
    assert scenario.history is not None and options.service is not None
    control = ServiceControl(scenario, options.service)
    periods = min(len(scenario.history) - SHORT_HISTORY // 2, _MOST_CALIBRATING)
    if periods < _FEWEST_CALIBRATING:
        return control, ["the history was too short to calibrate the service on"]
    believed = scenario._with(history=frozen(cleaned(scenario.history)))
    replay = Replay(believed, periods, usual_stock=True)
    replay.run(RollingPriced(options, control), "priced", seed_for(0, Purpose.TUNING), lambda: None)
    return control, []


class _FirstPeriod(PricedOrders):
    """The order of a window's first period alone."""

    def __init__(
        self,
        window: Scenario,
        options: PricedOptions,
        late: Floats | float | None,
        before: "_FirstPeriod | None",
        notes: list[str],
    ) -> None:
        super().__init__(window, options, goes_on=True)
        costs = self._costs(late)
        to_go = self._cost_to_go(costs, None if before is None else before._prices_for(self))
        self._prices, self._notes = to_go.prices, notes
        self._follow(to_go, costs, 1)

    def _prices_for(self, later: "_FirstPeriod") -> PerLimit:
        """These prices a period on, in the later window's money and over its horizon."""
        last = len(self._scenario.periods) - 1
        periods = np.minimum(np.arange(len(later._scenario.periods)) + 1, last)
        rate = self._units.money / later._units.money
        return PerLimit(*(np.ascontiguousarray(rate * own[:, periods]) for own in self._prices))
