from dataclasses import asdict
from typing import TYPE_CHECKING

from simsc.cli.options import OUT, SCENARIO
from simsc.cli.running import Output, command

if TYPE_CHECKING:
    from simsc.plant.scenario import Scenario

_AS_READ = (
    *("items", "periods", "lines", "forecast", "actuals"),
    *("history", "history_periods", "initial_stock"),
)


@command("check", SCENARIO, OUT, only_looking=True)
def run(scenario: "Scenario") -> Output:
    """Show what was read from your files, and whether capacity suffices.

    With a history, it also shows the forecast that simsc makes, and its errors.

    Example: simsc check sales-history --out results/check
    """
    from simsc.experiments.check import scenario_overview
    from simsc.io.formatting import amount
    from simsc.plant.diagnosis import remarks_on
    from simsc.report.plans import errors_line, item_data
    from simsc.report.tables import as_text

    result = scenario_overview(scenario)
    found, observed = result.tables, result.record.get("actuals", {})
    obtained, settings = result.record["volatility_obtained"], asdict(scenario.settings)
    totals = f"The forecast adds up to {amount(scenario.forecast.sum())}"
    if scenario.actuals is not None:
        totals += f", the actuals to {amount(scenario.actuals.sum())}"
    if observed:
        totals += f". They show a bias of {observed['bias']:+.1%}, and around it a volatility of "
        totals += f"{observed['volatility']:.2g}"
    data = {name: getattr(scenario, name) for name in _AS_READ} | {
        "loading": found["by_period"]["loading"],
        "volatility_obtained": obtained,
        "bias_observed": observed.get("bias"),
        "volatility_observed": observed.get("volatility"),
        "notes": result.record["scenario"]["warnings"],
        "settings": settings,
    }
    output = Output([f"{totals}."], data, result)
    output.text += [f"Note: {remark}" for remark in remarks_on(scenario)]
    output.text += [
        as_text(found["by_line"]),
        item_data(found["by_item"]),
        as_text(found["by_period"]),
    ]
    if "errors" in found:
        output.text += [as_text(found["errors"]), errors_line(result)]
        output.data |= {"errors": found["errors"], "correlation": result.record["correlation"]}
    output.text += [
        f"Settings: {', '.join(f'{key} = {value}' for key, value in settings.items())}.",
        f"Volatility obtained: {obtained:.2g} (deviation over mean, weighted by volume).",
    ]
    return output
