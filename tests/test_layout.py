import ast
from graphlib import TopologicalSorter

import simsc
from tests.cases import ROOT

LAYERS = [
    *("cli", "report", "experiments", "envs", "policies", "sim", "planning", "sourcing"),
    *("solvers", "io", "demand", "plant"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                is_module = (ROOT / f"{inner.replace('.', '/')}.py").exists()
                yield inner if is_module else node.module


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
        imports(path)
    )
    for path in ROOT.glob("simsc/*/**/*.py")
}


def test_imports_point_down_the_layers():
    for module, imported in MODULES.items():
        below = [*LAYERS[LAYERS.index(module.split(".")[1]) :], "_version"]
        for name in imported:
            assert not name.startswith("simsc") or name.split(".")[1] in below, (module, name)


def test_no_imports_form_a_circle():
    assert set(TopologicalSorter(MODULES).static_order()) >= set(MODULES)


def test_only_the_solver_layer_imports_a_solver():
    users = {module for module, names in MODULES.items() if names & {"highspy", "gurobipy"}}
    assert users == {"simsc.solvers.highs", "simsc.solvers.gurobi"}


def test_plug_ins_use_the_public_interface_alone():
    recipe = {"train_learned", "experience", "evolution", "item_critic", "pathwise"}  # of `learned`
    paths = [path for path in ROOT.glob("policies/*.py") if path.stem not in recipe]
    used = {name for path in paths for name in imports(path)}
    assert {name for name in used if name.startswith("simsc")} == {"simsc"}


def test_every_public_name_resolves():
    assert all(hasattr(simsc, name) for name in simsc.__all__)
