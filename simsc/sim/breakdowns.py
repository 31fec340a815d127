"""When each line is down. Drawn before a run, so that every policy meets the same."""

import numpy as np

from simsc.model.scenario import Scenario
from simsc.model.streams import Purpose, Streams

Downtime = list[tuple[float, float]]  # from and until, in periods


def draw_downtime(scenario: Scenario, seed: int, run: int) -> list[Downtime]:
    """For each line, exponential spells up and down, from a start in the long-run state."""
    downtime: list[Downtime] = [[] for _ in scenario.lines]
    for line in np.flatnonzero(np.isfinite(scenario.mtbf)):
        rng = Streams(seed, Purpose.BREAKDOWNS).of(run, int(line))
        mtbf, mttr = scenario.mtbf[line], scenario.mttr[line]
        failure = 0.0 if rng.random() < mttr / (mtbf + mttr) else rng.exponential(mtbf)
        while failure < len(scenario.periods):
            repair = failure + rng.exponential(mttr)
            downtime[line].append((failure, repair))
            failure = repair + rng.exponential(mtbf)
    return downtime
