"""The tidy tables of a study, from its pieces. Policies are paired within their cell."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.backtests.bootstrap import Bootstrap
from simsc.experiments.comparison_tables import standing
from simsc.experiments.statistics import saving, with_limits
from simsc.experiments.studies.grid import SIDE_BY_SIDE, Cell
from simsc.experiments.studies.store import Tables
from simsc.experiments.studies.tasks import Piece


def assemble(
    cells: list[Cell],
    pieces: list[list[Piece]],
    read: Callable[[str], Tables | None],
    failures: dict[str, str],
) -> Tables:
    """Every row names its cell, and the value there of each key that the study sets."""
    axes = list(dict.fromkeys(key for cell in cells for key in _axes(cell)))
    parts: defaultdict[str, list[pd.DataFrame]] = defaultdict(list)
    for number, (cell, own) in enumerate(zip(cells, pieces, strict=True), 1):
        done = {piece.name: tables for piece in own if (tables := read(piece.key)) is not None}
        tables = {"pieces": _status(own, done, failures)}
        if raised := [each["warnings"] for each in done.values() if "warnings" in each]:
            tables["warnings"] = f"{own[0].scenario.name}: " + pd.concat(raised, ignore_index=True)
        known = asdict(own[0].scenario.settings) | own[0].options | _axes(cell)
        values: dict[str, object] = {"cell": number, "command": cell.command}
        values |= {key: _plain(known.get(key)) for key in axes}
        for name, table in (tables | _of_cell(cell.command, own[0], done)).items():
            labels = {key: value for key, value in values.items() if key not in table}
            parts[name].append(pd.concat([pd.DataFrame(labels, table.index), table], axis=1))
    filled = {name: [part for part in own if len(part)] for name, own in parts.items()}
    return {name: pd.concat(own, ignore_index=True) for name, own in filled.items() if own}


def _status(pieces: list[Piece], done: dict[str, Tables], failures: dict[str, str]) -> pd.DataFrame:
    rows = []
    for piece in pieces:
        finished = piece.name in done
        seconds = done[piece.name]["time"]["seconds"][0] if finished else np.nan
        status = "done" if finished else "failed"
        rows.append((piece.name, status, seconds, failures.get(piece.key, ""), piece.key))
    return pd.DataFrame(rows, columns=["name", "status", "seconds", "error", "key"])


def _axes(cell: Cell) -> dict[str, Any]:
    skipped = (SIDE_BY_SIDE.get(cell.command), "files", "bounds")
    return {key: value for key, value in cell.values.items() if key not in skipped}


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else np.nan if value is None else value


def _of_cell(command: str, first: Piece, done: dict[str, Tables]) -> Tables:
    bounds = done.pop("lower bound", {}).get("bounds") if command == "compare" else None
    if not done:
        return {}
    if command == "source":
        return _chosen(done[""])

    column = SIDE_BY_SIDE[command]

    def stacked(table: str, key: str = column) -> pd.DataFrame:
        return pd.concat(
            [own[table].assign(**{key: name}) for name, own in done.items()], ignore_index=True
        )

    notes, summary = stacked("notes", "policy"), stacked("summary")
    if command == "stress":
        cases = stacked("cases").rename(columns={"volatility": "case_volatility"})
        return {"stress": summary, "cases": cases, "notes": notes}
    if command == "backtest":
        costs = {name: own["by_period"]["cost"].to_numpy() for name, own in done.items()}
        places = Bootstrap(first.options["periods"], first.options["seed"]).standing(costs)
        summary[places.columns] = places
        summary = summary.drop(columns=with_limits("extra_inventory", "extra_fill_rate"))
        return {command: summary, "by_period": stacked("by_period"), "notes": notes}
    runs = {name: own["runs"] for name, own in done.items()}
    if command == "compare":
        costs = {name: own["cost"].to_numpy() for name, own in runs.items()}
        summary[["verdict", *with_limits("extra_cost")]] = standing(
            costs, not first.options["actuals"]
        )
        summary = summary.drop(columns=with_limits("gap"))
        if bounds is not None:
            summary["lower_bound"] = float(bounds["limit"].max()) if len(bounds) else np.nan
    else:
        summary.insert(2, "tuned", [own["summary"]["policy"][0] for own in done.values()])
        summary = summary.drop(columns="name")
        stocks = [own["stock_at_target"].to_numpy() for own in runs.values()]
        least = min(
            (own for own in stocks if np.isfinite(own).all()), key=np.mean, default=stocks[0]
        )
        summary[with_limits("saving")] = [
            saving(least, own) if np.isfinite(own).all() else (np.nan,) * 3 for own in stocks
        ]
    return {command: summary, "runs": stacked("runs"), "notes": notes}


def _chosen(own: Tables) -> Tables:
    found = own["found"].rename(columns={"cost": "total_cost", "bound": "cost_at_least"})
    if "assignment_cost" not in found:  # a piece from before unit costs counted
        found["assignment_cost"] = found["total_cost"]
    about = own.get("summary", pd.DataFrame()).head(int(found["assignment_cost"].notna().all()))
    about = about.drop(columns=[*found, "assignment"], errors="ignore")
    rest = {
        name: own[name]
        for name in ("assignment", "protection", "resilience", "budgets", "notes")
        if name in own
    }
    return {"source": pd.concat([found, about], axis=1)} | rest
