"""A study's tables as text, for the terminal and the page alike."""

import pandas as pd

from simsc.io.formatting import cell
from simsc.report.backtest_tables import within
from simsc.report.headings import headings
from simsc.report.tables import TextTable, estimate

SHOWN = {
    "compare": ("policy", "verdict", "cost", "inventory", "fifo_fill_rate"),
    "frontier": ("policy", "reached", "fifo_fill_rate", "stock_at_target", "saving"),
    "backtest": ("policy", "verdict", "cost", "inventory", "service_level", "fifo_fill_rate"),
    "stress": ("assignment", "assignment_cost", "verdict", "volume_fill_rate", "fill_rate"),
    "source": (
        "status",
        "assignment_cost",
        "cost_at_least",
        "verdict",
        "confirmed",
        "volume_fill_rate",
    ),
}


def cell_names(pieces: pd.DataFrame, command: str) -> dict[int, str]:
    """For each cell of a command: its scenario, and the values that tell it from the others."""
    own = pieces[pieces["command"] == command].drop_duplicates("cell").set_index("cell")
    axes = own.iloc[:, 1 : list(own.columns).index("name")].drop(columns="scenario")
    varied = axes.loc[:, axes.nunique() > 1].to_dict("index")

    def words(key: object, value: object) -> str:
        name = str(key).replace("_", " ")
        return f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"

    return {
        number: ", ".join(
            [name, *(words(k, v) for k, v in varied[number].items() if v == v and v != "")]
        )
        for number, name in zip(own.index, own["scenario"], strict=True)
    }


def by_cell(table: pd.DataFrame, command: str, names: dict[int, str]) -> TextTable:
    columns = [column for column in SHOWN[command] if column in table]
    shown = within if command == "backtest" else estimate
    rows = [
        [names[row["cell"]]]
        + [shown(row, key) if f"{key}_high" in row else cell(key, row[key]) for key in columns]
        for row in table.to_dict("records")
    ]
    if command in ("compare", "backtest"):
        columns[columns.index("verdict")] = "standing"
    return TextTable(headings("case", *columns), rows)


def league(compared: pd.DataFrame) -> TextTable:
    """How often each policy is best, and how far it is from the best, over the cells."""
    least = compared["cost"] - compared["extra_cost"]
    shares = compared.assign(over=compared["extra_cost"] / least.where(least > 0))
    rows = []
    for name, own in shares.groupby("policy", sort=False):
        counts = (str((own["verdict"] == word).sum()) for word in ("best", "tied", "worse"))
        over = (cell("gap", value) for value in own["over"].quantile([0.5, 1]))
        rows.append([str(name), *counts, *over])
    return TextTable(
        headings("policy", "best", "tied", "worse", "median_over_best", "most_over_best"), rows
    )
