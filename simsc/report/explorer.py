"""The series from which the page draws any one item or line, in the browser."""

import base64
import gzip
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsc.io.results import Result
from simsc.plant.arrays import Floats
from simsc.report.tables import route_matrix

_MOST_NUMBERS = 2_000_000  # about 6 MB on the page
# These add up over a line's items.
_ADD_UP = ("past", "forecast", "demand", "orders", "receipts", "stock", "late", "waste")
_Series = dict[str, Floats]  # each (items or lines, periods)


class Explorer(NamedTuple):
    items: list[str]
    lines: list[str]
    first: int  # the item that is shown at the start
    kind: str  # of the variants: "policy", "assignment", or empty
    variants: list[str]
    labels: dict[str, Any]  # the periods, the past ones, and a remark for some items
    numbers: str  # JSON with no name in it, compressed, in base 64
    left_out: int  # items for which the page has no room


def explorer_of(result: Result) -> Explorer | None:
    """None for a result without such series."""
    found, scenario = result.tables, result.record["scenario"]
    if (by_item := _item_periods(result)) is None:
        return None
    items, lines = scenario["items"], scenario["lines"] if "line_periods" in found else []
    periods = result.record.get("replayed", scenario["periods"])
    kind = next((key for key in ("policy", "assignment") if key in by_item), "")
    variants = _best_first(result, list(dict.fromkeys(by_item[kind]))) if kind else [""]
    past = found.get("past_demand", pd.DataFrame(columns=["period"]))
    before = list(past["period"][: len(past) // len(items)])

    def of(table: pd.DataFrame, variant: str) -> pd.DataFrame:
        return table[table[kind] == variant] if kind in table else table

    history = {"past": _matrices(past, "item", items, before)["demand"]} if before else {}
    for_items, for_lines = [], []
    for variant in variants:
        series = _matrices(of(by_item, variant), "item", items, periods) | history
        for_items.append(series)
        if lines:
            sums = _line_sums(series, of(found["assigned"], variant), lines, items)
            own = _matrices(of(found["line_periods"], variant), "line", lines, periods)
            for_lines.append(sums | own)

    for_items = _without_repeats(for_items)
    shown, first = _shown_items(for_items)
    for_items = [{key: own[shown] for key, own in series.items()} for series in for_items]
    names = [items[item] for item in shown]
    remarks = _remarks(result)
    first = next((names.index(item) for item in remarks if item in names), first)  # most urgent
    labels = {"periods": periods, "past": before, "remarks": [remarks.get(own) for own in names]}
    numbers = _packed({"item": for_items, "line": _without_repeats(for_lines)})
    return Explorer(names, lines, first, kind, variants, labels, numbers, len(items) - len(names))


def _item_periods(result: Result) -> pd.DataFrame | None:
    """Each command's rows of item and period, under the same column names."""
    found = result.tables
    if "outlook" in found:
        names = {f"demand{end}": f"forecast{end}" for end in ("", "_p05", "_p95")}
        table = found["outlook"].rename(columns=names)
        table = table.assign(made=table.get("scheduled", table["made"]))
        return table.filter(regex="^(?!shortage_risk_|in_transit|scheduled)")
    if "forecasts" in found and "stock" in found:
        table = found["stock"].merge(found["forecasts"], "left", ["item", "period"])
        return table.assign(late=table["demand"] - table["served"]).drop(columns="served")
    return found.get("item_periods")


def _best_first(result: Result, variants: list[str]) -> list[str]:
    summary = result.tables["summary"]
    best = result.record.get("best")
    if "policy" in summary and "verdict" in summary:
        best = summary["policy"].iloc[summary["cost"].argmin()]
    return sorted(variants, key=lambda name: name != best)


def _matrices(table: pd.DataFrame, kind: str, names: list[str], periods: list[str]) -> _Series:
    """From a table that runs through the `periods` of each of the `names` in turn."""
    expected = [name for name in names for _ in periods], periods * len(names)
    if (table[kind].tolist(), table["period"].tolist()) != expected:
        raise ValueError(f"the rows by {kind} and period were sorted or removed")
    numbers, count = table.select_dtypes("number"), len(names)
    return {str(key): numbers[key].to_numpy(dtype=float).reshape(count, -1) for key in numbers}


def _line_sums(
    series: _Series, routes: pd.DataFrame, lines: list[str], items: list[str]
) -> _Series:
    on_line = route_matrix(routes, lines, items).astype(float)
    sums = {}
    for key, values in series.items():
        if key in (*_ADD_UP, "shortage_risk"):
            total = np.where(on_line @ ~np.isnan(values), on_line @ np.nan_to_num(values), np.nan)
            sums["items_short" if key == "shortage_risk" else key] = total
    return sums


def _without_repeats(variants: list[_Series]) -> list[_Series]:
    """A later variant keeps only what differs from the first."""
    return variants[:1] + [
        {
            key: values
            for key, values in own.items()
            if not np.array_equal(values, variants[0][key], equal_nan=True)
        }
        for own in variants[1:]
    ]


def _shown_items(variants: list[_Series]) -> tuple[list[int], int]:
    """The largest items that fit the page, and the place among them of the one to open with."""
    series = variants[0]
    volume = np.nansum(series["forecast"], axis=1)
    each = sum(values.shape[1] for own in variants for values in own.values())
    shown = np.sort(np.argsort(-volume, kind="stable")[: max(_MOST_NUMBERS // each, 1)])
    at_stake = series["forecast"] * series.get("shortage_risk", 1.0)
    return shown.tolist(), int(np.nansum(series.get("late", at_stake), axis=1)[shown].argmax())


def _remarks(result: Result) -> dict[str, str]:
    if "reasons" not in result.tables:
        return {}
    reasons = result.tables["reasons"].drop_duplicates("item")
    remarks = {
        item: f"This item is in the order. {reason}"
        for item, reason in zip(reasons["item"], reasons["reason"], strict=True)
    }
    for row in result.tables.get("not_made", reasons[:0]).to_dict("records"):
        remarks[row["item"]] = f"This item is not made. {row['reason']} {row['remedy']}"
    return remarks


def _packed(series: dict[str, list[_Series]]) -> str:
    text = json.dumps(series, default=_rounded, separators=(",", ":"))
    text = text.replace("NaN", "null").replace(".0,", ",")
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def _rounded(values: Floats) -> Any:
    """As tables show them: whole units from 1,000 up, else four digits."""
    values = np.where(np.isfinite(values), values, np.nan).round(9) + 0.0
    size = np.floor(np.log10(np.abs(values), out=np.zeros_like(values), where=np.abs(values) > 0))
    scale = 10 ** (3 - size).clip(0, 12)
    return (np.rint(values * scale) / scale).tolist()
