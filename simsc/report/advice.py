"""What to do about each command's answer, in sentences, from its tables."""

import shlex
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from simsc.experiments.outlook import AT_RISK, NEARLY_FULL
from simsc.experiments.tables import limits_in_use
from simsc.io.formatting import amount, chance, counted
from simsc.io.results import Result
from simsc.planning.service import NEAR_TARGET
from simsc.plant.errors import listing
from simsc.report.plan_tables import near_term
from simsc.report.sourcing_tables import headline

_FULL = 0.995  # of a limit
_ITEM_LUCK = 0.05  # by which the worst items of two policies may differ in one replay
_MENDS = {"time": "more capacity", "setups": "a higher setup limit"}


def advice(result: Result) -> list[str]:
    if "summary" in result.tables and result.tables["summary"].empty:  # every policy failed
        return []
    return list(_BY_COMMAND[result.record["command"]](result))


def _level(result: Result) -> float:
    return float(result.record["scenario"]["settings"]["service_level"])


def _items_short(result: Result, policy: str | None = None) -> int:
    """A result that was saved with no table of items has none."""
    items = result.tables.get("by_item", pd.DataFrame())
    if "kept" not in items:
        return 0
    return int((~items["kept"] & (policy is None or items["policy"] == policy)).sum())


def _plan_with(policy: str) -> str:
    return f"For this period's order, run simsc plan with --policy {shlex.quote(policy)}."


def _check(result: Result) -> Iterator[str]:
    periods = result.tables["by_period"]
    if not result.record.get("has_capacity", True):
        yield "Give the line's own capacity as --capacity. The other commands need it."
    elif len(late := periods[periods["loading"] > 1]):
        yield (
            f"Demand gets ahead of capacity in period {late['period'].iloc[0]}. Add "
            "capacity or opening stock, or check that capacity and demand are in the same unit."
        )
    step = "simsc compare to see which policy costs least"
    if "past_demand" in result.tables:
        step = "simsc backtest to see how each policy would have done"
    yield f"If this is what you meant, run {step}, and simsc plan for this period's order."


def _compare(result: Result) -> Iterator[str]:
    summary = result.tables["summary"]
    best = summary.iloc[summary["cost"].argmin()]
    yield _plan_with(best["policy"])
    if short := _items_short(result, best["policy"]):
        yield (
            f"It leaves {counted(short, 'item')} under the service level. If that is a promise, "
            "simsc frontier tunes policies to it."
        )
    if (summary["verdict"] == "tied").any():
        yield "More --runs may separate the policies that are tied."


def _frontier(result: Result) -> Iterator[str]:
    summary, changes = result.tables["summary"], result.tables["flexibility"]
    best = summary[summary["name"] == result.record["best"]].iloc[0]
    if not best["reached"]:
        yield "Ease the limit that binds, or promise a lower --service-level."
    yield _plan_with(best["policy"])
    if len(clear := changes[changes["saving_low"] > 0]):
        most = clear.iloc[clear["saving"].argmax()]
        yield f"With {most['change']}, the same service would take {most['saving']:.1%} less stock."


def _backtest(result: Result) -> Iterator[str]:
    summary = result.tables["summary"]
    kept = summary[summary["fifo_fill_rate"] >= summary["service_level"] - NEAR_TARGET]
    if kept.empty:
        mend = "more --capacity, more --max-setups or more opening stock"
        if not summary["policy"].str.contains("service=").any():
            mend = f"--policy priced:service={_level(result):g}, which aims at it"
        yield (
            "No policy came within half a point of the service asked. Before you promise that "
            f"level, replay with {mend}."
        )
        return
    best = kept.iloc[kept["cost"].argmin()]
    if "lowest_fill_rate" in kept:  # a mean must not recommend a policy that abandons an item
        fair = kept[kept["lowest_fill_rate"] >= kept["lowest_fill_rate"].max() - _ITEM_LUCK]
        best = fair.iloc[fair["cost"].argmin()]
    yield (
        f"Of the policies that kept the service asked, to half a point, {best['policy']} was the "
        "cheapest"
        + " whose worst item did about as well as any" * (len(kept) > 1)
        + ". "
        + _plan_with(best["policy"])
    )


def _benchmark(result: Result) -> Iterator[str]:
    cases = result.tables["cases"]
    if ((cases["gap_low"] <= 0) & (cases["gap_high"] >= 0)).any():
        yield "Where a gap is within sampling error, more --runs narrow its interval."
    yield "To quote these costs, name the seed, the number of runs and the source of the reference."


def _plan(result: Result) -> Iterator[str]:
    outlook, found = near_term(result.tables["outlook"]), result.tables
    period = result.record["scenario"]["periods"][0]
    if not result.record.get("has_opening_stock", True):
        yield "The plan starts with no stock at all. If you hold some, give it with --stock."
    risky = outlook[outlook["shortage_risk"] >= AT_RISK]
    risky = risky.sort_values("shortage_risk", ascending=False, kind="stable")
    now = risky[risky["period"] == period]
    if len(now):
        names = map("{} ({})".format, now["item"], map(chance, now["shortage_risk"]))
        yield f"At risk of running short in period {period}: {listing(names, 3, quoted=False)}."
    else:
        yield f"No item's chance of running short in period {period} reaches {AT_RISK:.0%}."
    for row in risky[risky["period"] != period].head(1).to_dict("records"):
        yield (
            f"Soon after, the highest risk is that of {row['item']} in period {row['period']}, at "
            f"{chance(row['shortage_risk'])}."
        )
    if "line_periods" not in found:
        return
    lines, first = found["line_periods"], found["line_periods"]["period"] == period
    binding, later = limits_in_use(lines[first], _FULL), limits_in_use(lines[~first], NEARLY_FULL)
    yield _what_binds(binding, f"In period {period}", "") or f"No limit binds in period {period}."
    if words := _what_binds(later, "Later on", "nearly "):
        yield words
    if _items_short(result):
        mends = [words for key, words in _MENDS.items() if binding[key].any() or later[key].any()]
        if "service=" not in result.record["options"]["policy"]:
            mends.append(f"--policy priced:service={_level(result):g}")
        if mends:
            yield f"To bring every item up to the service level, try {', or '.join(mends)}."


def _what_binds(in_use: pd.DataFrame, when: str, nearly: str) -> str:
    """Which lines use all of their time or setups, and in how many periods."""
    clauses, periods, before = [], in_use["period"].nunique(), None
    for limit in _MENDS:
        if (own := in_use[in_use[limit]]).empty:
            continue
        lines = list(dict.fromkeys(own["line"]))
        every = len(lines) == in_use["line"].nunique()
        if len(lines) == 1:
            who, whose = "the line uses" if every else f"line {lines[0]} uses", "its"
        else:
            some = f"lines {listing(lines, quoted=False)} use"
            who, whose = "all lines use" if every else some, "their"
        often = f" in {own['period'].nunique()} of {periods} periods" * (periods > 1)
        clauses.append(f"{who} " * (lines != before) + f"{nearly}all of {whose} {limit}{often}")
        before = lines
    return f"{when}, {', and '.join(clauses)}." if clauses else ""


def _solve(result: Result) -> Iterator[str]:
    found = result.tables
    if not found:
        if result.record["status"] == "infeasible":
            yield "Ease that limit, or allow backorders to see the least costly way to fall short."
        return
    if "item_periods" in found:
        late = found["item_periods"].groupby("item", sort=False)["late"].sum()
        late = late[late > 1e-6 * found["item_periods"]["forecast"].mean()]
        if len(late):
            names = listing(late.sort_values(ascending=False).index, 3, quoted=False)
            yield f"The plan fails to serve {amount(late.sum())} units on time, of {names}."
        in_use = limits_in_use(found["line_periods"], _FULL)
        yield _what_binds(in_use, "In this plan", "") or "No limit on time or setups binds."
    if result.record["status"] == "time_limit":
        yield "A longer --time-limit may find a cheaper plan."
    yield "This plan takes the forecast as certain. For an order with safety stock, run simsc plan."


def _cycles(result: Result) -> Iterator[str]:
    covers = result.tables["covers"]
    covers = covers[np.isfinite(covers["cover"].to_numpy(dtype=float))].sort_values("cover")
    ends = covers.iloc[[0, -1]].to_dict("records") if len(covers) > 1 else []
    for row, how in zip(ends, ("most", "least"), strict=False):
        yield (
            f"Make {row['item']} {how} often: {amount(row['lot'])} units every "
            f"{row['cover']:.3g} periods."
        )
    yield "These lots hold no safety stock. To add that, plan with the policy cover-size."


def _stress(result: Result) -> Iterator[str]:
    summary, cases = result.tables["summary"], result.tables["cases"]
    key, level = headline(summary), _level(result)
    fit = summary[(summary[key] >= level) & (summary["verdict"] == "feasible")]
    passes = f"passes the verdict and serves at least {level:.1%} in simulation"
    if fit.empty:
        yield f"To find an assignment that {passes}, run simsc source."
        return
    name = fit["assignment"].iloc[fit["assignment_cost"].argmin()]
    if len(summary) > 1:
        yield f"The cheapest assignment that {passes} is {name}."
    else:
        yield f"It {passes}. Run simsc source to look for cheaper routes."
    down = cases[(cases["assignment"] == name) & (cases["case"] == "outage")]
    if len(down) and down[key := headline(down)].min() < level:
        worst = down.iloc[down[key].argmin()]
        yield (
            f"With {worst['plant']} down it would serve {worst[key]:.1%}. To protect against that, "
            "run simsc source with --outage or --survive any-plant."
        )


def _source(result: Result) -> Iterator[str]:
    found, record = result.tables, result.record
    if "added" not in found:
        return
    for verb, name in (("Add", "added"), ("Drop", "dropped")):
        if len(routes := found[name]) > 3:  # the answer names fewer itself
            names = map("{} on {}".format, routes["item"], routes["line"])
            yield f"{verb} {listing(names, 3, quoted=False)}."
    sources = found["assignment"]["item"].value_counts()
    yield (
        f"The assignment has {counted(int(sources.sum()), 'route')}, and gives "
        f"{int((sources > 1).sum()):,} of {counted(len(sources), 'item')} more than one line."
    )
    if record["status"] == "out_of_reach":
        yield "Routes alone will not do. Ease what stands in the way, or lower --service-level."
    elif not record["confirmed"]:
        yield "Do not rely on these routes yet. Search again with more --paths, and no time limit."
    else:
        yield (
            "Before you invest, try the routes against outages and other volatilities: give the "
            "assignment.csv that --out writes to simsc stress, as --assignment."
        )


def _study(result: Result) -> Iterator[str]:
    if failed := len(result.record["failures"]):
        yield f"Mend what stopped {counted(failed, 'piece')}, and run the same command again."
    else:
        yield "To extend the study, add to its file and run it again. Only new pieces are computed."


_BY_COMMAND: dict[str, Callable[[Result], Iterator[str]]] = {
    "check": _check,
    "compare": _compare,
    "frontier": _frontier,
    "backtest": _backtest,
    "benchmark": _benchmark,
    "plan": _plan,
    "solve": _solve,
    "cycles": _cycles,
    "stress": _stress,
    "source": _source,
    "study": _study,
}
