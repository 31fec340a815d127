"""Assignments as text, for the terminal and the page alike."""

import pandas as pd

from simsc.io.formatting import amount, cell
from simsc.model.names import listing
from simsc.report.tables import TextTable, chance, estimate

_SERVICE = {
    "volume_fill_rate": "units on time",
    "fill_rate": "fill rate",
    "cycle_service": "cycle service",
    "in_stock": "in stock",
}


def verdicts(summary: pd.DataFrame) -> TextTable:
    rows = []
    for row in summary.to_dict("records"):
        bounds = f"{row['shortfall_at_least']:.2%} to {row['shortfall_at_most']:.2%}"
        rows.append(
            [
                row["assignment"],
                *(cell(key, row[key]) for key in ("assignment_cost", "routes", "verdict")),
                "-" if row["verdict"] == "feasible" else bounds,
                *(estimate(row, key) for key in _SERVICE),
            ]
        )
    return TextTable(
        ["assignment", "route cost", "routes", "verdict", "shortfall", *_SERVICE.values()], rows
    )


def cases(table: pd.DataFrame, most_outages: int | None = None) -> TextTable:
    """Each case's service; of the outages only the worst, if there is a limit."""
    rows, titles = [], {key: title for key, title in _SERVICE.items() if key in table}
    for name, own in table.groupby("assignment", sort=False):
        down = own[own["case"] == "outage"].sort_values(headline(own), kind="stable")[:most_outages]
        for row in pd.concat([own[own["case"] != "outage"], down]).to_dict("records"):
            words = {
                "volatility": f"volatility {row['volatility']:g}",
                "outage": f"{row['plant']} down",
            }
            service = (estimate(row, key) for key in titles)
            rows.append([str(name), words.get(row["case"], row["case"]), *service])
    return TextTable(["assignment", "case", *titles.values()], rows)


def binding(table: pd.DataFrame) -> TextTable:
    rows = []
    for (name, _), own in table.groupby(["assignment", "group"], sort=False):
        names = [list(own.loc[own["kind"] == kind, "name"]) for kind in ("item", "period", "plant")]
        parts = (listing(each, quoted=False) or "(max times)" for each in names)
        rows.append([str(name), f"{own['shortfall'].iloc[0]:.2%}", *parts])
    return TextTable(["assignment", "shortfall", "items", "periods", "plants"], rows)


def riskiest(risk: pd.DataFrame, count: int) -> pd.DataFrame:
    """The worst period of each of the items whose AV@R is largest, for their demand."""
    ranked = risk.assign(share=risk["avar"] / risk["mean_demand"]).dropna(subset="share")
    return ranked.sort_values("share", ascending=False, kind="stable").drop_duplicates("item")[
        :count
    ]


def worst_items(risk: pd.DataFrame, count: int) -> TextTable:
    rows = [
        [
            *(row[key] for key in ("assignment", "item", "period")),
            estimate(row, "avar"),
            amount(row["mean_demand"]),
            chance(row, "in_stock"),
        ]
        for _, own in risk.groupby("assignment", sort=False)
        for row in riskiest(own, count).to_dict("records")
    ]
    return TextTable(["assignment", "item", "period", "AV@R", "demand a period", "in stock"], rows)


def least_served(by_item: pd.DataFrame, count: int) -> TextTable:
    rows = [
        [
            row["assignment"],
            row["item"],
            estimate(row, "fifo_fill_rate"),
            amount(row["late"]),
            amount(row["demand"]),
        ]
        for row in by_item.groupby("assignment", sort=False).head(count).to_dict("records")
    ]
    return TextTable(["assignment", "item", "units on time", "units late", "demand"], rows)


def changes_by_line(found: dict[str, pd.DataFrame]) -> TextTable:
    """Each line's items under the chosen assignment, and those that it gains and loses."""
    titles = {"assignment": "items", "added": "add", "dropped": "drop"}
    parts = {title: found[name] for name, title in titles.items() if len(found[name])}
    lines = sorted({line for part in parts.values() for line in part["line"]})
    rows = [
        [
            line,
            *(listing(own["item"][own["line"] == line], 5, quoted=False) for own in parts.values()),
        ]
        for line in lines
    ]
    return TextTable(["line", *parts], rows)


def headline(table: pd.DataFrame) -> str:
    """The column of service to lead with. Results of earlier releases lack the first."""
    return "volume_fill_rate" if "volume_fill_rate" in table else "fill_rate"
