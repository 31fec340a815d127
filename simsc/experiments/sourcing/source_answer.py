"""The answer of `source`, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.sourcing.choosing import Proposal
from simsc.experiments.sourcing.criteria import Check, Criteria
from simsc.experiments.sourcing.simulator import Measures
from simsc.io.formatting import amount, with_interval
from simsc.plant.errors import listing

_Row = Mapping[Any, Any]
_WIDE_GAP = 0.1


def no_assignment(status: str, reason: str, obstacles: pd.DataFrame | None, level: float) -> str:
    if status == "undecided":
        return "No assignment could be shown to pass: demand is at the very edge of capacity."
    if status != "infeasible":
        return (
            "The search was cut short before it found any assignment. Give a longer --time-limit."
        )
    words = f"No assignment will do. {reason}"
    if obstacles is not None:
        words += " " + _best_service(obstacles, level)
        words += " To choose by simulation alone, add --require service."
    return words


def out_of_reach(criteria: Criteria, proposal: Proposal, obstacles: pd.DataFrame | None) -> str:
    def when(cases: list[int]) -> str:
        outages = [own for case in cases for own in criteria.cases[case]]
        names = listing((own.label(criteria.scenario) for own in outages), 3, quoted=False)
        if not names or (0 in cases and not criteria.cases[0]):
            return ""
        return f" with {names} down" + ", each in turn" * (len(cases) > 1)

    level, words = criteria.scenario.settings.service_level, []
    if obstacles is not None:
        own = " and the items' own levels" * bool(len(Measures(criteria.scenario).items))
        best = obstacles.iloc[0][["volume_fill_rate_high", "fifo_fill_rate_high"]].min()
        reaches = "reaches" if best < level or own else "could be shown to reach"
        words.append(
            f"No assignment {reaches} {_percent(level)} service{own}{when(proposal.unserved)}."
        )
        words.append(_best_service(obstacles, level))
    if proposal.infeasible:
        words.append(f"No assignment passes the verdict{when(proposal.infeasible)}.")
    return " ".join([*words, "This is the cheapest found that does nearly as well as any."])


def _best_service(obstacles: pd.DataFrame, level: float) -> str:
    now, *eased = obstacles.to_dict("records")
    words = f"The best found serves {_units(now)} of units on time"
    key = min(("volume_fill_rate", "fifo_fill_rate"), key=lambda key: round(now[key], 3))
    if key != "volume_fill_rate":
        words += f", and {now[key]:.1%} for the mean item"
    if now[key] >= level:
        return words + "."
    helpful = [row for row in eased if row[key] - now[key] > (level - now[key]) / 4]
    # A rule of the plant says more than stock or capacity, which nearly always help.
    helpful.sort(key=lambda row: -min(row[key], level))
    gains = [f"{row['change']} would give {row[key]:.1%}" for row in helpful[:2]]
    return words + ("; " + ", and ".join(gains) if gains else "") + "."


def cut_short(row: _Row, options: _Row) -> str:
    distance = "with no lower bound to show how far it is from the best"
    if row["bound"] and np.isfinite(row["bound"]) and options["budget"] is None:
        times = row["cost"] / row["bound"]
        over = f"{times - 1:.1%} over" if times < 2 else f"{times:,.1f} times"
        distance = f"at a cost of {over} the lower bound"
    mend = "leave --time-limit out" if options["time_limit"] else "let it finish"
    return f"The search was cut short, {distance}. For a better answer, {mend}."


def change(
    tables: dict[str, pd.DataFrame], saving: float, own: _Row | None, chosen: _Row, unfinished: bool
) -> str:
    """What to add and drop, what that saves, and what it does to service."""
    steps = []
    for verb, name in (("add", "added"), ("drop", "dropped")):
        routes = [f"{item} on {line}" for item, line in tables[name].itertuples(index=False)]
        if routes:
            steps.append(
                f"{verb} "
                + (listing(routes, quoted=False) if len(routes) < 4 else f"{len(routes):,} routes")
            )
    if not steps:
        advice = "So far nothing beats" if unfinished else "Keep"
        return f"{advice} the current routes. They serve {_units(chosen)} of units on time."
    money = f"saves {amount(saving)}" if saving >= 0 else f"costs {amount(-saving)} more"
    money = money if saving else "costs the same"
    service = f"serves {_units(chosen)} of units on time"
    service += "" if own is None else f", against {_units(own)} now"
    advice = "; ".join(steps)
    return f"{advice[0].upper()}{advice[1:]}. That {money}, and {service}."


def cost(row: _Row, options: _Row) -> str:
    if row["status"] == "fallback":
        return f"Algorithm 2 found nothing, and assigns every route for {amount(row['cost'])}."
    parts = [f"{amount(row['production_cost'])} for production"] * bool(row["production_cost"])
    parts += [f"{amount(row['added_cost'])} for new routes"] * options["keep"]
    words = f"The assignment costs {amount(row['cost'])}"
    words += f" ({' and '.join(parts)})" if parts else ""
    if options["method"] == "budget" and row.get("shortage_cost") is not None:
        words += f" and leaves a shortage cost of {amount(row['shortage_cost'])} on the forecast"
    elif row["bound"] and np.isfinite(row["bound"]):
        gap = row["cost"] / row["bound"] - 1
        close = f", at most {gap:.1%} over the best possible"
        words += close if gap < _WIDE_GAP else f", against a lower bound of {amount(row['bound'])}"
    return words + "."


def on_fresh_paths(criteria: Criteria, check: Check, verdict: str, unfinished: bool) -> str:
    """The verdict, the service in the worst case, and whether that is enough."""
    words = f"On {criteria.paths:,} paths that it was not chosen on, it is {verdict}."
    words += f" In simulation it {_against_the_level(criteria, check)}"
    if len(check.served) > 1:
        shares = [own.simulated.kpis["volume_fill_rate"].mean() for own in check.served]
        share, case = min(zip(shares, criteria.cases, strict=True))
        down = listing((own.label(criteria.scenario) for own in case), quoted=False) or "no plant"
        words += f"; in the worst case, with {down} down, it serves {share:.1%} of units"
    if check.confirmed:
        alone = {"both": "", "verdict": " by the verdict alone", "service": " by simulation alone"}
        if unfinished:
            return f"{words}. It will do{alone[criteria.require]}, but may not be the best."
        return f"{words}. It is confirmed{alone[criteria.require]}."
    return (
        f"{words}. It "
        + ("passes too narrowly to be" if check.passes else "is not")
        + " confirmed."
    )


def _against_the_level(criteria: Criteria, check: Check) -> str:
    scenario, worst = criteria.scenario, min(check.served, key=lambda own: own.excess.min())
    level, items = _percent(scenario.settings.service_level), Measures(scenario).items
    if worst.reaches(0):
        also = " and the items' own levels" * bool(len(items))
        return f"keeps the service level of {level}{also}"
    others = " without a level of its own" * bool(len(items))
    names = [
        level + f" over every item{others}" * bool(others),
        f"{level} for the mean item{others}",
        *(f"the level of {scenario.items[item]}" for item in items),
    ]
    return f"misses {names[worst.excess.argmin()]} by {-100 * worst.excess.min():.2g} points"


def protection(steps: pd.DataFrame) -> str:
    first, last = steps.iloc[0], steps.iloc[-1]
    extra = last["cost"] - first["cost"]
    if np.isnan(extra) or last["status"] == "out_of_reach":
        return ""
    share = f" ({extra / first['cost']:+.0%})" if first["cost"] and extra else ""
    return f"Protection against {last['against']} adds {amount(extra)}{share} to the cost."


def _units(row: _Row) -> str:
    return with_interval("volume_fill_rate", row["volume_fill_rate"], row["volume_fill_rate_high"])


def _percent(level: float) -> str:
    return f"{100 * level:.4g}%"
