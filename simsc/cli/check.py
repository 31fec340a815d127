from dataclasses import asdict
from typing import TYPE_CHECKING

from simsc.cli.output import Output, json_rows

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario
    from simsc.report.tables import TextTable


def check(scenario: "Scenario") -> Output:
    """Show what was read from your files, and whether capacity suffices.

    With a history, it also shows the forecast that simsc makes, and its errors.

    Example: simsc check sales-history --out results/check
    """
    from simsc.experiments.check import scenario_overview
    from simsc.io.formatting import amount
    from simsc.plant.diagnosis import remarks_on
    from simsc.report.plan_tables import errors_line, items
    from simsc.report.tables import plain

    result = scenario_overview(scenario)
    found = result.tables
    obtained, settings = result.record["volatility_obtained"], asdict(scenario.settings)
    totals = f"The forecast adds up to {amount(scenario.forecast.sum())}"
    if scenario.actuals is not None:
        totals += f", the actuals to {amount(scenario.actuals.sum())}"
    shown = result.record.get("actuals")
    if shown:
        totals += f". They show a bias of {shown['bias']:+.1%}, and around it a volatility of "
        totals += f"{shown['volatility']:.2g}"
    data = {
        "items": scenario.items,
        "periods": scenario.periods,
        "lines": scenario.lines,
        "forecast": scenario.forecast,
        "actuals": scenario.actuals,
        "history": scenario.history,
        "history_periods": scenario.history_periods,
        "initial_stock": scenario.initial_stock,
        "loading": found["by_period"]["loading"],
        "volatility_obtained": obtained,
        "bias_observed": shown and shown["bias"],
        "volatility_observed": shown and shown["volatility"],
        "notes": result.record["scenario"]["warnings"],
        "settings": settings,
    }
    shown_tables = [plain(found["by_line"]), items(found["by_item"]), plain(found["by_period"])]
    fit: list[str | TextTable] = []
    if (errors := found.get("errors")) is not None:
        fit = [plain(errors), errors_line(result)]
        data |= {"errors": json_rows(errors), "correlation": result.record["correlation"]}
    return Output(
        [
            f"{totals}.",
            *(f"Note: {remark}" for remark in remarks_on(scenario)),
            *shown_tables,
            *fit,
            f"Settings: {', '.join(f'{key} = {value}' for key, value in settings.items())}.",
            f"Volatility obtained: {obtained:.2g} (deviation over mean, weighted by volume).",
        ],
        data,
        result,
    )
