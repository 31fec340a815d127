"""What the tables charge a later lot for its changeover, where that depends on the sequence.

The policy makes neighbours together, so its changeovers are shorter than those of items that fall
due by chance. Trials on paths of its own tell by how much.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simsc.planning.changeovers import usual_setups
from simsc.planning.priced.item_programs import StageCosts
from simsc.planning.priced.parameters import TUNED
from simsc.planning.priced.planner import Planner
from simsc.plant.arrays import Floats, denoised, ratio
from simsc.plant.progress import task
from simsc.plant.scenario import Scenario


class _Trial(NamedTuple):
    usual: Floats  # (2, lines, items): times and costs
    cost: float
    spent: Floats  # (2, lines, 1): on changeovers, over what the tables charged for the same setups


def learned_setups(scenario: Scenario, planner_at: Callable[[Floats], Planner]) -> Floats:
    """The times and the costs, (2, lines, items).

    The costs are those that are paid. The times need a margin, which is searched for: a line that
    counts on too little falls behind, makes ever smaller lots, and never catches up.
    """

    def tried(usual: Floats) -> _Trial:
        planner, cost, spent, charged = planner_at(denoised(usual)), 0.0, 0.0, 0.0
        natural = planner.problem.natural
        tables = planner.tables_for(StageCosts.of(natural, natural.backorder_cost))
        count = np.clip(TUNED.setup_cells // scenario.forecast.size, *TUNED.setup_paths)
        for runs in planner.runs_under(tables, planner.own_paths(int(count))):
            history, cost = runs.history, cost + runs.ledger.cost.sum()
            spent += np.stack([history.setup_time, history.setup_cost]).sum(axis=(1, 2, 4))
            charged += (usual * history.setups.sum(axis=(0, 1))).sum(axis=2)
        return _Trial(denoised(usual), cost, ratio(spent, charged, 1.0)[:, :, None])

    # Of a changeover that items share, those with more at stake bear more (Atkins and Iyogun 1988).
    stake = (scenario.holding_cost * scenario.forecast).mean(axis=0)
    weight = np.clip(ratio(stake, stake.mean(), 1.0), 0.1, 10) ** TUNED.setup_sharing
    with task("Trying the usual changeovers"):
        first = tried(np.array(usual_setups(scenario)) * weight)
        best = second = tried(first.usual * first.spent ** np.c_[[TUNED.time_trust, 1.0]][:, None])
        for factor in (TUNED.time_step, 1 / TUNED.time_step) if first.usual[0].any() else ():
            for _ in range(TUNED.time_steps):
                trial = tried(best.usual * np.c_[[factor, 1.0]][:, None])
                if trial.cost > best.cost * (1 - TUNED.setup_gain):
                    break
                best = trial
            if best is not second:
                break
    return best.usual if best.cost < first.cost else first.usual
