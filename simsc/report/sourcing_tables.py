"""Assignments as text, for the terminal and the page alike."""

import pandas as pd

from simsc.io.formatting import amount, cell
from simsc.model.names import listing
from simsc.report.tables import TextTable, chance, estimate

_SERVICE = ("fill_rate", "cycle_service", "in_stock")
_SERVICE_TITLES = ["fill rate", "cycle service", "in stock"]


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
        ["assignment", "cost", "routes", "verdict", "shortfall", *_SERVICE_TITLES], rows
    )


def cases(table: pd.DataFrame, most_outages: int | None = None) -> TextTable:
    """Each case's service; of the outages only the worst, if there is a limit."""
    rows = []
    for name, own in table.groupby("assignment", sort=False):
        down = own[own["case"] == "outage"].sort_values("fill_rate", kind="stable")[:most_outages]
        for row in pd.concat([own[own["case"] != "outage"], down]).to_dict("records"):
            words = {
                "volatility": f"volatility {row['volatility']:g}",
                "outage": f"{row['plant']} down",
            }
            service = (estimate(row, key) for key in _SERVICE)
            rows.append([str(name), words.get(row["case"], row["case"]), *service])
    return TextTable(["assignment", "case", *_SERVICE_TITLES], rows)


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


def items_by_line(assignment: pd.DataFrame) -> TextTable:
    by_line = assignment.groupby("line")["item"]
    return TextTable(
        ["line", "items"], [[str(line), listing(own, 8, quoted=False)] for line, own in by_line]
    )
