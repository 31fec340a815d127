from dataclasses import asdict
from typing import TYPE_CHECKING

from simsc.cli.output import Output, json_rows

if TYPE_CHECKING:
    from simsc.model.scenario import Scenario
    from simsc.report.tables import TextTable


def check(scenario: "Scenario") -> Output:
    """Show what was read, the forecast and its errors, and the loading."""
    from simsc.experiments.check import scenario_overview
    from simsc.io.formatting import amount
    from simsc.model.diagnosis import remarks_on
    from simsc.report.tables import errors_line, plain

    result = scenario_overview(scenario)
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
        "loading": result.tables["by_period"]["loading"],
        "volatility_obtained": obtained,
        "bias_observed": shown and shown["bias"],
        "volatility_observed": shown and shown["volatility"],
        "notes": result.record["scenario"]["warnings"],
        "settings": settings,
    }
    shown_tables = [plain(result.tables[name]) for name in ("by_line", "by_item", "by_period")]
    fit: list[str | TextTable] = []
    if (errors := result.tables.get("errors")) is not None:
        fit = [plain(errors), errors_line(result)]
        data |= {"errors": json_rows(errors), "correlation": result.record["correlation"]}
    return Output(
        [
            *shown_tables,
            *fit,
            f"Settings: {', '.join(f'{key} = {value}' for key, value in settings.items())}.",
            f"Volatility obtained: {obtained:.2g} (deviation over mean, weighted by volume).",
            *(f"Note: {remark}" for remark in remarks_on(scenario)),
            f"{totals}.",
            result.answer,
        ],
        data,
        result,
    )
