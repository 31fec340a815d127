"""Run chapter_7.toml and chapter_7_equal_service.toml, and count the findings.

The time is the grid's only if results/chapter_7 is not there yet.
"""

from pathlib import Path

from common import print_header, print_machine, print_row, timed

import simsc

HERE = Path(__file__).parent


def run(name):
    study, seconds = timed(simsc.study, HERE / f"{name}.toml", HERE.parent / "results" / name)
    print(f"\n{name}: {study.record['computed']} pieces in {seconds / 60:.1f} minutes.")
    print(study.answer, "\n")
    return {
        name: table.assign(policy=table["policy"].str.partition(":")[0])
        for name, table in study.tables.items()
        if name in ("compare", "frontier")
    }


def spread(values, shown):
    return "{} ({} to {})".format(*map(shown.format, values.quantile([0.5, 0, 1])))


print_machine()
table = run("chapter_7")["compare"]
table["overloaded"] = table["scenario"].isin(["line-5", "line-6"])
for column in ("cost", "inventory", "cover"):
    theirs = table[table["policy"] == "two-stage"].set_index("cell")[column]
    table[f"{column}_times"] = table[column] / table["cell"].map(theirs)
table["holding_share"] = table["holding_cost"] / table["cost"]

print_header(
    *(
        "lines",
        "policy",
        "cost, times two-stage's",
        "stock, times",
        "cover, times",
        "holding share",
    ),
    *("fill rate at 85%", "at 95%", "at 98%", "worst item at 95%", "target met"),
)
for (overloaded, policy), own in table.groupby(["overloaded", "policy"], sort=False):
    rates = own.groupby("service_level")["fill_rate"].median()
    worst = own.loc[own["service_level"] == 0.95, "lowest_fill_rate"].median()
    medians = (
        f"{own[key].median():.2f}" for key in ("inventory_times", "cover_times", "holding_share")
    )
    met = f"{(own['fill_rate'] >= own['service_level']).sum()} of {len(own)}"
    lines = "5, 6" if overloaded else "0 to 4"
    print_row(
        [
            lines,
            policy,
            spread(own["cost_times"], "{:.2f}"),
            *medians,
            *map("{:.0%}".format, [*rates, worst]),
            met,
        ]
    )
for title, rows in (("the thesis's four", table[table["policy"] != "priced"]), ("all five", table)):
    winners = rows.sort_values("cost").drop_duplicates("cell")["policy"].value_counts()
    print(f"\nCheapest of {title}:", winners.to_dict())
others = table[table["policy"] != "priced"].groupby("cell")["cost"].min()
priced = table[table["policy"] == "priced"].set_index("cell")
over = priced["cost"] / others - 1
print(f"priced over the best of the four: {spread(over, '{:+.1%}')}.")
print("Significantly over 3%:", (priced["extra_cost_low"] > 0.03 * others).sum())
print("Verdicts:", table.groupby("policy")["verdict"].value_counts().to_dict())

tuned = run("chapter_7_equal_service")["frontier"]
theirs = tuned[tuned["policy"] == "two-stage"].set_index("cell")["stock_at_target"]
tuned["times"] = tuned["stock_at_target"] / tuned["cell"].map(theirs)
title = "stock at 95%, times two-stage's (fill rate met; worst item)"
print_header(title, *tuned["scenario"].unique())
for policy, own in tuned.groupby("policy", sort=False):
    cell = "{0.times:.2f} ({0.fifo_fill_rate:.1%}; {0.lowest_fill_rate:.0%})"
    print_row([policy, *map(cell.format, own.itertuples())])
