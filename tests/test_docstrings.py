"""Every public function and class says what it takes and gives, with an example that runs."""

import doctest
import inspect
import re

import pytest

import simsc
from tests.cases import require_torch

PUBLIC = {
    name: own
    for module in (simsc, simsc.plots)
    for name in module.__all__
    if callable(own := getattr(module, name))
} | {name: getattr(simsc.Scenario, name) for name in ("replace", "sample_demand")}


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.usefixtures("brief_tuning")
def test_its_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    own, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    if inspect.isfunction(own):
        signature = inspect.signature(own)
        described = re.findall(r"(?m)^[*\w, ]+$", text.partition("Parameters\n")[2])
        assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", " ".join(described)))
        assert ("Returns\n" in text) == (signature.return_annotation is not None)
    if name == "make_sb3_env":
        require_torch()
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed
