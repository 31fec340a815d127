"""The two ways to run a policy: the SimPy model, and arrays over many runs at once."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from simsc.plant.arrays import Floats
from simsc.plant.ledger import History
from simsc.plant.plant_state import PlantState
from simsc.plant.scenario import Scenario
from simsc.plant.state import BatchPolicy, ContinuousPolicy, Policy
from simsc.sim.breakdowns import Downtime, draw_downtime
from simsc.sim.episodes import Episodes, ShopFloorEpisode, StoppingEpisodes
from simsc.sim.event_log import EventLog
from simsc.sim.planner import Planner
from simsc.sim.runs import Runs, book_runs, note_unfinished
from simsc.sim.stoppages import Stoppages


def run_simpy(
    scenario: Scenario,
    policy: Policy | ContinuousPolicy,
    demand: Floats,
    *,
    name: str = "policy",
    seed: int = 0,
    run: int = 0,
    recorded: bool = False,
    downtime: Downtime | None = None,
    log: bool = False,
    start: PlantState | None = None,
    after_period: Callable[[], None] = lambda: None,
) -> Runs:
    """One run on `demand` (periods, items). The periods before any `start` are its past."""
    events, launching = EventLog(scenario) if log else None, launches(scenario, policy)
    downtime = downtime or draw_downtime(scenario, seed, run)
    episode = ShopFloorEpisode(scenario, demand, run, seed, recorded, downtime, events, start)
    method = "launch" if launching else "decide"
    planner = Planner(scenario, policy, method, name, episode, range(run, run + 1))
    if launching:
        episode.launch = planner.launch
    first = episode.plant.period
    for period in range(first, len(demand)):
        order = planner.minimum_order(period) if launching else planner.order(episode.state())
        episode.step(order)
        after_period()

    history, orders = (
        episode.history._replace(launched=launching).during(first),
        planner.orders[:, first:],
    )
    if not launching:
        note_unfinished(history, orders, episode.notes)
    booked = scenario if start is None else scenario.from_state(start)
    seconds, last = planner.decision_seconds, planner.last[:, first:]
    return book_runs(booked, history, orders, seconds, episode.notes, events, last)


def launches(scenario: Scenario, policy: object) -> bool:
    """Whether it acts in continuous time. One that can do both does so where demand does.

    It may decline, with a true attribute `by_period`.
    """
    wants_to = scenario.settings.continuous and not getattr(policy, "by_period", False)
    return hasattr(policy, "launch") and (wants_to or not hasattr(policy, "decide"))


def run_paths(
    scenario: Scenario,
    fresh: Callable[[], Policy],
    demand: Floats,
    *,
    name: str = "policy",
    seed: int = 0,
    first_run: int = 0,
    recorded: bool = False,
) -> Iterator[Runs]:
    """Every path in order, in batches where that is possible. `fresh` gives a policy for each.

    Run 0 keeps its event log, where the time within a period matters.
    """
    same: dict[str, Any] = {"name": name, "seed": seed, "recorded": recorded}
    done = 0
    while done < len(demand):
        policy, run = fresh(), first_run + done
        if can_batch(scenario, policy):
            block = demand[done : done + batch_size(scenario)]
            runs = run_batch(scenario, cast(BatchPolicy, policy), block, first_run=run, **same)
        else:
            log = run == 0 and (scenario.needs_clock or launches(scenario, policy))
            runs = run_simpy(scenario, policy, demand[done], run=run, log=log, **same)
        done += len(runs.orders)
        yield runs


def can_batch(scenario: Scenario, policy: object) -> bool:
    return decides_in_batches(policy) and not scenario.needs_clock


def is_slow(policy: object) -> bool:
    """Whether to spare it runs: it says so, or else it has no `decide_batch`."""
    return bool(getattr(policy, "slow", not decides_in_batches(policy)))


def decides_in_batches(policy: object) -> bool:
    """An inherited `decide_batch` may not match a newer `decide`, so it does not count."""
    for cls in type(policy).__mro__:
        if "decide_batch" in vars(cls) or "decide" in vars(cls):
            return "decide_batch" in vars(cls)
    return False


def batch_size(scenario: Scenario) -> int:
    """As many runs as keep a batch's arrays in the cache, or else repay its overhead."""
    size = scenario.unit_time.size
    return max(1, min(2**17 // size, 1000), min(2**23 // size, 200))


def run_batch(
    scenario: Scenario,
    policy: BatchPolicy,
    demand: Floats,
    *,
    name: str = "policy",
    seed: int = 0,
    first_run: int = 0,
    recorded: bool = False,
    stoppages: Stoppages | None = None,
) -> Runs:
    """Runs on `demand` (runs, periods, items), as `run_simpy` where demand comes in lumps.

    Lines stop only if those runs' `stoppages` are given.
    """
    runs = range(first_run, first_run + len(demand))
    same = scenario, demand, runs, seed, recorded
    episodes = Episodes(*same) if stoppages is None else StoppingEpisodes(stoppages, *same)
    planner = Planner(scenario, policy, "decide_batch", name, episodes, runs)
    inventory, setups = np.empty_like(demand), np.empty(planner.orders.shape, dtype=bool)
    orders = planner.orders
    production = orders if stoppages is None else np.empty_like(orders)
    for period in range(len(scenario.periods)):
        last = episodes.step(planner.order(episodes.batch_state()))
        setups[:, period], inventory[:, period] = last.setups[:, 0], last.inventory[:, 0]
        if stoppages is not None:
            production[:, period] = last.production[:, 0]
    history = History(demand, production, setups, inventory)
    if stoppages is not None:
        note_unfinished(history, orders, episodes.notes)
    seconds = planner.decision_seconds
    return book_runs(scenario, history, orders, seconds, episodes.notes, last=planner.last)
