"""The examples in the docs run as written, and their links lead somewhere."""

import re
import shlex

import pytest
from typer.testing import CliRunner

from simsc.cli import app
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks_of(page):
    found = re.findall(r"^```(\w*) ?(.*)\n((?s:.*?))^```", page.read_text(encoding="utf-8"), re.M)
    return [block for block in found if block[0] and block[1] != "not-run"]


@pytest.mark.parametrize("page", [*filter(blocks_of, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, None
    for language, label, code in blocks_of(page):
        if label == "output":
            assert printed == code
        elif label:
            (tmp_path / label).write_text(code)
        elif language == "python":
            capsys.readouterr()
            exec(code, names)
            printed = capsys.readouterr().out
        else:
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                result = CliRunner().invoke(app, words)
                assert (program, result.exit_code) == ("simsc", 0), result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = (page.parent / file if file else page).read_text("utf-8", errors="ignore")
        headings = re.findall(r"^#+ (.*)", target, re.MULTILINE)
        assert not anchor or anchor in [title.lower().replace(" ", "-") for title in headings]
