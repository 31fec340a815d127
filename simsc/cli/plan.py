from typing import Any

from simsc.cli.options import OUT, SCENARIO, SEED, SOLVER, option
from simsc.cli.running import Output, command


@command(
    "plan",
    SCENARIO,
    option(
        "policy",
        str,
        "Plan with this policy. By default priced minimises cost, and priced:service=95% promises "
        "that fill rate to each item.",
        default="priced",
        metavar="SPEC",
    ),
    option("runs", int, "Simulate this many futures: by default 1,000, or 30 if runs are slow."),
    SEED,
    SOLVER,
    OUT,
    planning=True,
)
def run(**arguments: Any) -> Output:
    """Say what to make this period, and which items may run short.

    A policy chooses the order. Simulated futures then give each item's stock and risk.

    Example: simsc plan line-3 --policy priced:service=95% --out results/today
    """
    from simsc.experiments.todays_plan import plan
    from simsc.report.plans import item_outlook, order

    result = plan(**arguments)
    data = {
        **result.record["options"],
        **{key: result.record[key] for key in ("fill_rate", "worst_item", "lowest_fill_rate")},
        **{key: result.tables[key] for key in ("order", "reasons", "outlook", "by_item", "notes")},
    }
    return Output([order(result), item_outlook(result.outlook)], data, result)
