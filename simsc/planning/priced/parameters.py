"""The tuned numbers of `priced`, each with its reason.

They were chosen on random lines. After a change, run benchmarks/recorded_costs.py and
benchmarks/priced_robustness.py.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Round(NamedTuple):
    """A part of the search for prices. The next narrows the stock levels to those that were met."""

    points: float  # its share of the grid's points
    steps: float  # its share of the option `steps`
    step_sizes: tuple[float, float]  # the first and the last, in the prices' natural sizes


@dataclass(frozen=True)
class Parameters:
    # The search for prices. Its work goes with the square of the points, so most steps are coarse.
    steps: int = 120
    cold_rounds: tuple[Round, ...] = (
        Round(0.25, 1.0, (0.8, 0.05)),
        Round(0.5, 0.5, (0.2, 0.01)),
        Round(1.0, 0.1, (0.02, 0.005)),
    )
    # Where a line cannot keep up, they end far from their start.
    overloaded_rounds: tuple[Round, ...] = (
        Round(0.25, 1.0, (0.8, 0.05)),
        Round(0.5, 1.0, (0.3, 0.02)),
        Round(1.0, 1.0, (0.08, 0.005)),
    )
    # From prices that are nearly right, as when a trial has moved the cost of a late unit.
    warm_rounds: tuple[Round, ...] = (
        Round(0.25, 0.0, (0.0, 0.0)),
        Round(0.5, 0.35, (0.12, 0.01)),
        Round(1.0, 0.0, (0.0, 0.0)),
    )
    steady_cycles: int = 6  # with as many in a horizon that never changes, prices are constant
    full_price: float = 0.02  # of its natural size: a dearer time shows that the line is full

    # Each item's grid of stock levels.
    points: tuple[int, int] = 256, 1024  # the more, where a step would be coarse against the noise
    large_plant_points: int = 192  # more gain under 0.1% from 100 items and 10,000 cells on
    longest_stock: int = 53  # periods of demand, unless lots last longer
    rare_stock: float = (
        0.005  # the chance of the levels that a narrower grid leaves out at each end
    )
    grid_margin: float = 0.2  # of the range that was met, on each side

    # Time that is held back before a peak.
    peak_error: float = 0.3  # the deviation of its height, over that height; few have been seen
    most_reserve: float = 0.9  # of a period's capacity

    # A decision, in which next period's prices respond to the use that the order leads to.
    response: tuple[float, float] = 4.0, 2.0  # of time and setups, in sizes, for twice the limit
    lumpy_response: float = 60.0  # more, times the square of a minimum lot's share of its line
    shed_margin: float = 0.1  # of the capacity, by which a run may need more time than is expected
    decision_rounds: int = 4
    tolerance: float = 5e-4  # of a period's cost, within which an order counts as the best
    level_range: tuple[float, float] = 0.05, 20.0  # within which an item's tables are scaled
    projected_paths: int = 512  # of the stock on arrival

    # A decision on lines that share items. benchmarks/shortcuts.py compares it with a MIP's.
    sharing_steps: tuple[int, int] = 60, 240  # for each item; the more where setups are scarce
    thorough_steps: int = 2000  # the same in the first period, whose order is placed
    thorough_items: int = 100  # for which at most those are taken
    sharing_slack: float = 2000.0  # tolerances, over the items: what an item costs in a period

    # A decision under shelf life or limits on stock.
    cells_a_deviation: int = 6  # of demand; with as few, a lot costs about 0.1% over the best one
    refund_at_once: float = 0.35  # of the refund of waste, as low demand also shrinks later lots
    sure: float = 3.2  # deviations, beyond which an overflow is taken as certain or impossible
    storage_rounds: int = 6
    storage_tolerance: float = 0.1  # deviations
    rent_rounds: tuple[int, int] = 4, 1  # that move the tables' rent, from none and from a near one
    rent_periods: int = 600  # over all paths of such a round

    # Learning from a run's own errors.
    error_periods: int = 52  # the latest that count
    fewest_errors: int = 8  # with fewer, one rare demand would pass for a bias
    chance: float = 2.5  # standard errors, within which they are put down to chance
    looking_again: float = 4.0  # on its square, times the log of the periods over the fewest errors
    chance_cells: int = 500_000  # of demand, over the model's paths that show what chance gives
    share_of_cut: float = 0.5  # that is made, where demand has been under its forecast
    least_volatility: float = 0.5  # times the model's

    # Refinements, which are kept only where they are cheaper on paths of the policy's own.
    trial_cells: int = 60_000  # of demand, over all those paths
    worthwhile: float = 0.025  # over the relaxation's cost, which no tables can beat by much
    calm: float = 0.3  # the volatility under which a schedule may beat the prices
    busy: float = 0.8  # of the capacity: a line that is fuller may gain from slack
    most_effort: int = 150_000  # variables of a schedule's programs; more take minutes
    promising: float = 0.05  # a quick schedule this near to the best is worked out thoroughly
    whole_setups: int = 64  # that one program of a thorough schedule decides
    slack_step: tuple[float, float] = 0.025, 0.04  # of the time and of the setups
    response_factors: tuple[float, ...] = 3.0, 0.25  # that are tried

    # The usual changeovers, where they depend on the sequence.
    setup_cells: int = 10_000  # of demand, over the paths of a trial
    setup_paths: tuple[int, int] = 4, 32  # the fewest and the most
    setup_sharing: float = 0.3  # the power of an item's holding cost a period, in its share
    time_trust: float = 0.4  # the part of a trial's saving of time that is counted on at first
    time_step: float = 1.15  # by which the times are then varied
    time_steps: int = 4  # at most
    setup_gain: float = 0.005  # of the cost, that a step must save
    campaign_start: float = 1.4  # times the costs, for a first plan with fewer and larger campaigns
    campaign_shares: tuple[float, ...] = 0.5, 0.8, 0.8  # of a plan's costs in the next tables
    campaign_time: tuple[float, float] = 0.7, 0.5  # of the usual times, and of a plan's own

    # A promise to each item.
    real_demand_share: float = 0.75  # of what may be late; the rest is for the model's own errors
    promise_trials: tuple[int, int] = 4, 20  # that move prices both ways, and that only raise them
    slow_promise_trials: tuple[int, int] = 2, 3  # where lines share items
    rolling_trials: int = 2  # where the plant goes on, and is planned anew each period
    rolling_periods: int = 1300  # over all paths of such a trial
    setup_share: float = 0.5  # of a setup's price: the least that a period out of stock costs
    dearest_promise: float = 10.0  # times the price with ample lines; beyond, no price helps
    peak_price: float = 0.3  # for each period of building ahead, over the share that may be late
    least_spare: float = 0.2  # of the capacity, with which a peak is built for
    impatience: float = 0.25  # of two items that cost alike, the one further behind is made
    pooled_backlog: float = 0.25  # of the holding cost, so that a backlog is made some day

    # The correction for how items queue under carry-over.
    queue_periods: int = 12  # a shorter horizon has little of a queue
    queue_cycle: float = 2.0  # so has a shorter cycle
    queue_setups: float = 4.0  # with more on a line in a period, the queue evens out
    decisions: tuple[int, int] = 4000, 700_000  # simulated for each period, and at most
    quick_learning: float = 0.25  # of those, where it is repeated for each price that is tried
    learning_rounds: int = 18
    smoothing: tuple[float, float] = 10.0, 0.001  # the weight on curvature, at first and in the end
    ridge: float = 0.001  # the weight on the coefficients' size
    inertia: float = 0.003  # and on their change
    learning_step: float = 0.6  # of the way to the new fit
    memory: float = 0.5  # the weight of the round before
    discount: float = 0.99
    trace: float = 0.75  # the lambda of LSTD
    exploring: tuple[float, float] = 0.05, 0.45  # the chance that a state is moved, and the cycles


TUNED = Parameters()
