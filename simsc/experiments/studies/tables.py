"""The tidy tables of a study, from its pieces. Policies are paired within their cell."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simsc.experiments.backtest import PAIRED
from simsc.experiments.statistics import (
    Bootstrap,
    Interval,
    interval,
    interval_columns,
    saving,
    standing,
    with_limits,
)
from simsc.experiments.studies.pieces import COMMANDS, OF_SOURCE, SIDE_BY_SIDE, Cell, Piece
from simsc.experiments.tables import Tables, pairs_table, with_ranks
from simsc.plant.arrays import Floats

_WINS = {  # the column by which a policy wins its cell, and the words for that
    "compare": ("cost", "costs least in {} of {} comparisons"),
    "backtest": ("cost", "costs least in {} of {} backtests"),
    "frontier": ("stock_at_target", "holds least stock at the service level in {} of {} cases"),
}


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
        known = asdict(own[0].scenario.as_believed.settings) | own[0].options | _axes(cell)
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
    if isinstance(value, bool):
        return str(value).lower()
    return np.nan if value is None else value


def _of_cell(command: str, first: Piece, done: dict[str, Tables]) -> Tables:
    bounds = done.pop("lower bound", {}).get("bounds") if command == "compare" else None
    if not done:
        return {}
    if command == "source":
        return _chosen(done[""])

    def stacked(table: str, key: str = SIDE_BY_SIDE[command]) -> pd.DataFrame:
        named = [own[table].assign(**{key: name}) for name, own in done.items()]
        return pd.concat(named, ignore_index=True)

    def of_each(table: str, column: str) -> list[Floats]:
        return [own[table][column].to_numpy() for own in done.values()]

    def paired(table: str, estimate: Callable[[Floats], Interval]) -> Tables:
        return {
            "pairs": pairs_table(dict(zip(done, of_each(table, "cost"), strict=True)), estimate)
        }

    summary, rows, pairs = stacked("summary"), "runs", {}
    if command == "stress":
        summary, rows = with_ranks(summary, "volume_fill_rate"), "cases"
    elif command == "backtest":
        bootstrap, rows = Bootstrap(first.options["periods"], first.options["seed"]), "by_period"
        summary = summary.assign(**standing(of_each(rows, "cost"), bootstrap.total))
        summary, pairs = summary.drop(columns=with_limits(*PAIRED)), paired(rows, bootstrap.total)
    elif command == "compare":
        estimate = partial(interval, independent=not first.options["actuals"])
        summary = summary.assign(**standing(of_each(rows, "cost"), estimate))
        summary = with_ranks(summary.drop(columns=with_limits("gap")), "cost")
        pairs = paired(rows, estimate)
        if bounds is not None:
            summary["lower_bound"] = float(bounds["limit"].max()) if len(bounds) else np.nan
    else:
        summary.insert(2, "tuned", np.concatenate(of_each("summary", "policy")))
        stocks = of_each(rows, "stock_at_target")
        least = min(stocks, key=lambda own: np.nan_to_num(own.mean(), nan=np.inf))
        savings = interval_columns("saving", (saving(least, own) for own in stocks))
        summary = summary.drop(columns="name").assign(**savings)
    details = stacked(rows).rename(columns={"volatility": "case_volatility"})
    return {command: summary, rows: details, "notes": stacked("notes", "policy"), **pairs}


def _chosen(own: Tables) -> Tables:
    """The tables of a piece of `source`. Its summary counts only if an assignment was found."""
    found = own["found"].rename(columns={"cost": "total_cost", "bound": "cost_at_least"})
    if "summary" in own and found["assignment_cost"].notna().all():
        about = own["summary"].head(1).drop(columns=[*found, "assignment"], errors="ignore")
        found = pd.concat([found, about], axis=1)
    return {"source": found} | {name: own[name] for name in OF_SOURCE if name in own}


def answer_of(tables: Tables, total: int, failed: int) -> str:
    """From the study's tables, and the numbers of its pieces."""
    findings = []
    for command in (name for name in COMMANDS if name in tables):
        table = tables[command]
        if command in _WINS:
            column, words = _WINS[command]
            ranked = table.dropna(subset=column).sort_values(column, kind="stable")
            for policy, wins in ranked.drop_duplicates("cell")["policy"].value_counts()[:1].items():
                findings.append(f"{policy} {words.format(wins, table['cell'].nunique())}.")
        else:
            passed, cases = (table["verdict"] == "feasible").sum(), len(table)
            findings.append(f"The verdict of {command} is feasible in {passed} of {cases} cases.")
        if command == "source":
            findings.append(f"Its choice is confirmed in {table['confirmed'].sum()}.")
    if failed:
        return " ".join([*findings, f"{failed:,} of {total:,} pieces failed."])
    return " ".join([*findings, f"All {total:,} pieces are done."])
