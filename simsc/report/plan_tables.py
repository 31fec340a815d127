"""The tables of `check`, `plan`, `solve` and `cycles` as text."""

import pandas as pd

from simsc.io.formatting import amount
from simsc.io.results import Result
from simsc.report.headings import headings
from simsc.report.tables import TextTable, plain, share_and_limits


def items(by_item: pd.DataFrame) -> TextTable:
    return plain(by_item, holding_cost="holding_price", backorder_cost="backorder_price")


def errors_line(result: Result) -> str:
    return (
        "Each item's uncertainty is fitted to the errors of past forecasts. The items' errors have "
        f"a mean correlation of {result.record['correlation']:.2f}."
    )


def order(result: Result) -> TextTable:
    """The lots from the most urgent, each with its reason."""
    lots, reasons = result.tables["order"], result.tables.get("reasons")
    if reasons is not None and len(lots):
        lots = reasons[["line", "item", "reason"]].merge(lots, on=["line", "item"])
    keys = ("item", "line", "quantity", "time", "arrives", "setup", "last", "reason")
    needless = {
        "line": len(result.record["scenario"]["lines"]) == 1,
        "time": lots["time"].equals(lots["quantity"]),
    }
    shown = [key for key in keys if key in lots and not needless.get(key)]
    return plain(lots[shown])._replace(keep_whole=True)


def near_term(outlook: pd.DataFrame) -> pd.DataFrame:
    """The first period and the four after it. Far risks mostly show that the outlook ends."""
    return outlook.groupby("item", sort=False).head(5)


def item_outlook(outlook: pd.DataFrame) -> TextTable:
    """For each item, from the one most at risk now: the first period and the riskiest near one."""
    outlook = near_term(outlook)
    rows, is_later = [], outlook.duplicated("item")
    later = outlook[is_later] if is_later.any() else outlook
    riskiest = later.loc[later.groupby("item", sort=False)["shortage_risk"].idxmax()]
    pairs = zip(outlook[~is_later].to_dict("records"), riskiest.to_dict("records"), strict=True)
    for now, worst in sorted(pairs, key=lambda pair: [-own["shortage_risk"] for own in pair]):
        band = f"{amount(now['stock_p05'])} to {amount(now['stock_p95'])}"
        flows = (amount(now[key]) for key in ("demand", "stock"))
        risks = (share_and_limits(own, "shortage_risk") for own in (now, worst))
        rows.append([str(now["item"]), *risks, worst["period"], *flows, band])
    keys = ("risk_now", "risk_later", "risk_period", "forecast", "closing_stock", "stock_range")
    return TextTable(headings("item", *keys), rows)


def lots(production: pd.DataFrame) -> TextTable:
    """A row for each period and line, with its lots."""
    rows = [
        [
            str(period),
            str(line),
            ", ".join(map("{}: {}".format, own["item"], map(amount, own["made"])))
            + "".join(f"; last {item}" for item in own["item"][own.get("last", own["made"] < 0)]),
        ]
        for (period, line), own in production.groupby(["period", "line"], sort=False)
    ]
    return TextTable(headings("period", "line", "lots_made"), rows, keep_whole=True)


def cycles(table: pd.DataFrame) -> TextTable:
    return plain(table, demand="demand_rate", cost="cycle_cost")._replace(keep_whole=True)
