"""Turn a policy's knob until its service meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from simsc.plant.policy import Knob
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario

FIRST_STEP = 1 / 24  # of the knob's range
_CURVE = (-1 / 8, -1 / 24, 1 / 24, 1 / 8)  # further points around the tuned one


class Trial(NamedTuple):
    position: float  # on the knob, from 0 to 1
    service: float
    stock: float


@dataclass(frozen=True)
class Tuned:
    value: float
    position: float
    reached: bool
    slope: float  # stock for service at the target; 0 unless the knob could land on it
    trials: list[Trial]


def tuning_runs(scenario: Scenario, slow: bool) -> int:
    """Enough paths to know the service to about 0.1 point, or 0.4 where runs are slow."""
    model = scenario.demand_model.for_planning()
    most = 200 if scenario.needs_clock or model.follows_items else 1000
    runs = 24 if slow else min(max(400_000 // scenario.forecast.size, 100), most)
    return int(min(runs, model.distinct_paths))


def meet_target(
    measure: Callable[[float], tuple[float, float]],
    knob: Knob,
    target: float,
    *,
    slow: bool,
    trace: bool = False,
    start: float = 0.5,
    each: Callable[..., list[tuple[float, float]]] = lambda work, values: list(map(work, values)),
) -> Tuned:
    """`measure(value)` gives service and stock, always on the same paths.

    A `slow` policy is tried at most six times. `trace` adds points to a fast policy's curve, which
    are measured through `each`. The first trial is at the position `start`.
    """
    tolerance = min(0.002 if slow else 0.0004, (1 - target) / 10)
    trials: list[Trial] = []

    def attempt(position: float) -> None:
        if all(knob.at(position) != knob.at(trial.position) for trial in trials):
            with task(f"Trial {len(trials) + 1}: {knob.name} = {knob.at(position):.3g}"):
                trials.append(Trial(position, *measure(knob.at(position))))
            trials.sort()

    def nearest() -> Trial:
        return min(trials, key=lambda trial: abs(trial.service - target))

    attempt(start)
    for _ in range(5 if slow else 13):
        if abs(nearest().service - target) <= tolerance and len(trials) > 1:
            break
        attempt(_next_position(trials, target))

    crossing, landed = _crossing(trials, target), abs(nearest().service - target) <= tolerance
    if landed:
        position = nearest().position
    elif crossing:
        position = _between(*crossing, target) if slow else crossing[1].position
    else:
        enough = min(target, max(trial.service for trial in trials) - 1e-4)
        position = min((t for t in trials if t.service >= enough), key=lambda t: t.stock).position
    slope = _slope(trials, nearest()) if landed or (crossing and slow) else 0.0
    reached = landed or any(trial.service >= target for trial in trials)
    if trace and not slow:
        near = [min(max(position + offset, 0.0), 1.0) for offset in _CURVE]
        tried = {knob.at(trial.position) for trial in trials}
        new = {knob.at(own): own for own in near if knob.at(own) not in tried}
        measured = zip(new.values(), each(measure, list(new)), strict=True)
        trials = sorted(trials + [Trial(own, *outcome) for own, outcome in measured])
    return Tuned(knob.at(position), position, reached, slope, trials)


def _next_position(trials: list[Trial], target: float) -> float:
    if crossing := _crossing(trials, target):
        below, above = crossing
        margin = 0.05 * (above.position - below.position)
        return min(
            max(_between(*crossing, target), below.position + margin), above.position - margin
        )
    first, last = trials[0].position, trials[-1].position
    stride = max(FIRST_STEP, 1.5 * (last - first))
    if trials[0].service >= target:
        return max(first - stride, 0.0)
    # Nothing reaches the target yet. Climb: on a full line, more caution can mean less service.
    best = max(range(len(trials)), key=lambda at: (trials[at].service, at))
    if best == len(trials) - 1:
        return min(last + stride, 1.0)
    if best == 0:
        return max(first - stride, 0.0)
    here = trials[best].position
    other = max(trials[best - 1], trials[best + 1], key=lambda trial: abs(trial.position - here))
    return (here + other.position) / 2


def _crossing(trials: list[Trial], target: float) -> tuple[Trial, Trial] | None:
    return next(((a, b) for a, b in pairwise(trials) if a.service < target <= b.service), None)


def _straightened(service: float) -> float:
    """Knobs and stock are nearly straight lines in the logarithm of the demand missed."""
    return -math.log(max(1 - service, 1e-6))


def _between(below: Trial, above: Trial, target: float) -> float:
    low, goal, high = map(_straightened, (below.service, target, above.service))
    part = (goal - low) / (high - low) if high != low else 0.5
    return below.position + part * (above.position - below.position)


def _slope(trials: list[Trial], here: Trial) -> float:
    apart = [trial for trial in trials if abs(trial.service - here.service) > 0.001]
    if not apart:
        return 0.0
    other = min(apart, key=lambda trial: abs(trial.service - here.service))
    rise = (other.stock - here.stock) / (_straightened(other.service) - _straightened(here.service))
    return max(rise, 0.0) / max(1 - here.service, 1e-3)
