"""What the terminal shows first: whole sentences in --help, and each command's answer."""

import io
import json
import re
import shlex

import pytest
import typer
from rich.console import Console
from typer.testing import CliRunner

from simsc.cli import app
from simsc.cli.help import description_of
from simsc.cli.printing import print_table
from simsc.report.headings import headings
from simsc.report.tables import TextTable

COMMANDS = typer.main.get_command(app).commands
QUICKLY = {  # flags that the examples leave to their defaults
    "backtest": "--jobs 1 --horizon 3",
    "benchmark": "--jobs 1 --runs 2",
    "compare": "--jobs 1 --runs 2 --no-bounds",
    "frontier": "--jobs 1 --runs 5 --tuning-runs 5 --no-flexibility",
    "plan": "--runs 2",
    "stress": "--paths 100 --volatilities none --no-each-plant",
    "study": "--jobs 1",
}


def run(line):
    result = CliRunner().invoke(app, shlex.split(line))
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_whole_sentences_and_every_flag(name):
    command, shown = COMMANDS[name], run(f"{name} --help").stdout
    summary = description_of(command)[0][0]
    assert summary in " ".join(run("--help").stdout.split())
    for parameter in command.params:
        assert re.fullmatch(r"[A-Z]\S* .* \S+\.", parameter.help), parameter.name
        assert parameter.opts[0] in shown
    assert ("Reading files:" in shown) == ("--encoding" in shown)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.usefixtures("brief_tuning")
def test_the_example_runs_and_leads_with_its_answer(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.toml").write_text('compare = [{scenario = "line-3", policy = "lot-size"}]')
    if name == "report":
        run("cycles line-3 --out results/today")
    (example,) = re.findall(rf"(?m)^Example:\n  simsc ({name} .*)", run(f"{name} --help").stdout)
    if name in ("new", "report"):
        assert re.match("Wrote|Report", run(example).stdout)
        return
    answer, advice, *_ = run(f"{example} {QUICKLY.get(name, '')} --out out").stdout.splitlines()
    assert answer == json.loads((tmp_path / "out/record.json").read_text())["answer"]
    assert re.fullmatch(r"- [A-Z].*\.", advice)


def test_a_studys_warnings_reach_the_terminal_after_its_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "forecast.csv").write_text("item,1,2\nA,5,-3\nB,1,4\n")
    (tmp_path / "mine.py").write_text(
        "import warnings\n"
        "class Idle:\n"
        "    def __init__(self, scenario):\n"
        "        warnings.warn('not tuned for this line')\n"
        "        self.none = 0.0 * scenario.assigned\n"
        "    def decide(self, state): return self.none\n"
    )
    (tmp_path / "grid.toml").write_text(
        '[[compare]]\nscenario = "forecast.csv"\ncapacity = 9\nnegatives = "zero"\n'
        'policy = "mine.py:Idle"\nruns = 2\nseed = [0, 1]\n'
    )
    for _ in range(2):  # also when every piece is reused
        after = run("study grid.toml --jobs 1").output.partition("pieces are done.")[2]
        assert after.count("warning: forecast: not tuned for this line") == 1
        assert re.search("warning: forecast: .*negative", after)


@pytest.mark.parametrize("width", [50, 80, 200])
def test_a_terminal_never_cuts_a_figure_in_two(width):
    keys = ["assignment", "assignment_cost", "shortfall", "fill_rate", "cycle_service", "in_stock"]
    row = [
        "north and south",
        "1,547,129",
        "0.12% to 3.45%",
        "99.9% ± 0.1",
        "98.1% ± 0.9",
        "97% (9 to 99)",
    ]
    console = Console(file=io.StringIO(), width=width)
    print_table(console, TextTable(headings(*keys), [row] * 3), 2)
    shown = console.file.getvalue()
    assert [shown.count(cell) for cell in row[1:]] == [2] * 5
    assert max(map(len, shown.splitlines())) <= width
    assert "Rows not shown: 1." in shown
