"""A benchmark's tables and its page."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simsc.io.formatting import amount
from simsc.io.results import Result
from simsc.report.headings import Heading, headings
from simsc.report.section import Section
from simsc.report.style import dot_plot, span_at_least
from simsc.report.tables import TextTable, estimate


def benchmark_sections(result: Result) -> Iterator[Section]:
    if result.tables["cases"].empty:
        return
    yield Section("Policies", "A gap is the cost over the reference.", by_policy(result))
    yield Section(
        f"Gap to {result.record['reference']}",
        "Lines are 95% intervals.",
        pictures={"": partial(_gaps, result)},
    )
    yield Section("Cases", caption(result), by_case(result))


def caption(result: Result) -> str:
    options = result.record["options"]
    unit = "over the horizon" if options["suite"] == "thesis" else "for an item and a period"
    return (
        f"Costs are {unit}, from {options['runs']:,} runs a case, and ± gives a 95% interval. "
        f"The reference is from {result.record['source']}."
    )


def by_case(result: Result) -> TextTable:
    """A row a case: the published costs, then each policy's cost and gap."""
    published, cases = result.tables["published"], result.tables["cases"]
    methods, policies = (list(dict.fromkeys(own)) for own in (published["method"], cases["policy"]))
    theirs = {(row["case"], row["method"]): row["cost"] for row in published.to_dict("records")}
    ours = {(row["case"], row["policy"]): row for row in cases.to_dict("records")}
    rows = []
    for case in dict.fromkeys(published["case"]):
        row = [case, *(amount(theirs.get((case, method), float("nan"))) for method in methods)]
        for own in (ours.get((case, policy)) for policy in policies):
            row += [estimate(own, "cost"), f"{own['gap']:+.2%}"] if own else ["failed", "-"]
        rows.append(row)
    header = [*headings("case"), *(Heading(own, "cost", "The published cost.") for own in methods)]
    for policy in policies:
        header.append(Heading(policy, "cost", "The cost in simsc's runs."))
        header.append(Heading("Gap", "%", f"The cost over {result.record['reference']}."))
    return TextTable(header, rows, keep_whole=True)


def by_policy(result: Result) -> TextTable:
    longest = result.tables["cases"].groupby("policy")["prepare_seconds"].max()
    rows = []
    for row in result.tables["summary"].sort_values("gap", kind="stable").to_dict("records"):
        width = row["gap_high"] - row["gap"]
        mean = f"{row['gap']:+.2%}" + f" ± {100 * width:.2f}" * (width > 0)
        worst = f"{row['worst_gap']:+.2%}", row["worst_case"]
        rows.append([row["policy"], mean, *worst, f"{longest[row['policy']]:.1f}"])
    return TextTable(
        headings("policy", "mean_gap", "worst_gap", "worst_case", "prepare_seconds"), rows
    )


def _gaps(result: Result) -> Figure:
    cases, prefix = result.tables["cases"], f"{result.record['options']['suite']}-"
    cases = cases.assign(case=cases["case"].str.removeprefix(prefix))
    figure = dot_plot(cases, "case", "policy", "gap", f"Cost over {result.record['reference']}")
    figure.axes[0].axvline(0, color="black", linestyle=":")
    span_at_least(figure.axes[0], "x", 0.04)
    figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    return figure
