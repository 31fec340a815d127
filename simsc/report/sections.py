"""What the page shows for each command."""

from collections.abc import Iterator

from simsc.io.results import Result
from simsc.report import comparison_sections, plan_sections
from simsc.report.backtest_sections import backtest_sections
from simsc.report.benchmark_sections import benchmark_sections
from simsc.report.section import Section
from simsc.report.sourcing_sections import source_sections, stress_sections
from simsc.report.study_sections import study_sections

_BY_COMMAND = {
    "compare": comparison_sections.compare_sections,
    "frontier": comparison_sections.frontier_sections,
    "backtest": backtest_sections,
    "benchmark": benchmark_sections,
    "plan": plan_sections.plan_sections,
    "solve": plan_sections.solve_sections,
    "check": plan_sections.check_sections,
    "cycles": plan_sections.cycles_sections,
    "study": study_sections,
    "stress": stress_sections,
    "source": source_sections,
}


def sections_of(result: Result) -> Iterator[Section]:
    return _BY_COMMAND[result.record["command"]](result)
