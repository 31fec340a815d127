"""Assignments as text, for the terminal and the page alike."""

import numpy as np
import pandas as pd

from simsc.io.formatting import amount, cell
from simsc.plant.arrays import Bools
from simsc.plant.errors import listing
from simsc.report.headings import headings
from simsc.report.tables import TextTable, estimate, plain, share_and_limits

_SERVICE = ("volume_fill_rate", "fill_rate", "cycle_service", "in_stock")


def verdicts(summary: pd.DataFrame) -> TextTable:
    rows, service = [], [key for key in _SERVICE if key in summary]
    for row in summary.to_dict("records"):
        bounds = f"{row['shortfall_at_least']:.2%} to {row['shortfall_at_most']:.2%}"
        rows.append(
            [
                row["assignment"],
                *(cell(key, row[key]) for key in ("assignment_cost", "routes", "verdict")),
                "-" if row["verdict"] == "feasible" else bounds,
                *(estimate(row, key) for key in service),
            ]
        )
    return TextTable(
        headings("assignment", "assignment_cost", "routes", "verdict", "shortfall", *service), rows
    )


def cases(table: pd.DataFrame, most_outages: int | None = None) -> TextTable:
    """Each case's service; of the outages only the worst, if there is a limit."""
    rows, keys = [], [key for key in _SERVICE if key in table]
    for name, own in table.groupby("assignment", sort=False):
        down = own[own["case"] == "outage"].sort_values(headline(own), kind="stable")[:most_outages]
        for row in pd.concat([own[own["case"] != "outage"], down]).to_dict("records"):
            words = {
                "volatility": f"volatility {row['volatility']:g}",
                "outage": f"{row['plant']} down",
            }
            service = (estimate(row, key) for key in keys)
            rows.append([str(name), words.get(row["case"], row["case"]), *service])
    return _by_assignment(rows, "case", *keys)


def binding(table: pd.DataFrame) -> TextTable:
    rows = []
    for (name, _), own in table.groupby(["assignment", "group"], sort=False):
        names = [list(own.loc[own["kind"] == kind, "name"]) for kind in ("item", "period", "plant")]
        parts = (listing(each, quoted=False) or "(max times)" for each in names)
        rows.append([str(name), f"{own['shortfall'].iloc[0]:.2%}", *parts])
    # Only the assignments that fail have rows, so even a lone one is named.
    keys = ("assignment", "shortfall", "short_items", "short_periods", "full_plants")
    return TextTable(headings(*keys), rows)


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
            share_and_limits(row, "in_stock"),
        ]
        for _, own in risk.groupby("assignment", sort=False)
        for row in riskiest(own, count).to_dict("records")
    ]
    return _by_assignment(rows, "item", "period", "avar", "demand_rate", "in_stock")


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
    return _by_assignment(rows, "item", "fifo_fill_rate", "late", "demand")


def _by_assignment(rows: list[list[str]], *keys: str) -> TextTable:
    """Each row begins with its assignment, which is left out if there is only one."""
    lone = len({row[0] for row in rows}) == 1
    return TextTable(headings("assignment", *keys)[lone:], [row[lone:] for row in rows])


def changes(found: dict[str, pd.DataFrame], kept: bool) -> TextTable:
    """The routes to add and to drop; and if `kept`, then those that stay."""
    staying = pd.concat([found["assignment"], found["added"]]).drop_duplicates(keep=False)
    parts = {
        "add": found["added"],
        "drop": found["dropped"],
        "keep": staying[: None if kept else 0],
    }
    rows = [
        [item, line, action]
        for action, routes in parts.items()
        for item, line in routes[["item", "line"]].itertuples(index=False)
    ]
    return TextTable(headings("item", "line", "action"), rows)


def choices(table: pd.DataFrame) -> TextTable:
    """One of the tables in which `source` has an assignment a row."""
    return plain(table, cost="sourcing_cost", extra_cost="step_cost")


def route_matrix(routes: pd.DataFrame, lines: list[str], items: list[str]) -> Bools:
    """From a table of item and line, as (lines, items)."""
    grid, axes = np.zeros((len(lines), len(items)), dtype=bool), {"line": lines, "item": items}
    grid[tuple(pd.Index(own).get_indexer(pd.Index(routes[key])) for key, own in axes.items())] = (
        True
    )
    return grid


def headline(table: pd.DataFrame) -> str:
    """The column of service to lead with. Results of earlier releases lack the first."""
    return "volume_fill_rate" if "volume_fill_rate" in table else "fill_rate"
