"""The order of the layers, the public names, and what start-up may import."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

import compose

LAYERS = [
    "base",
    "graphs",
    "rules",
    "notation",
    "systems",
    "formats",
    "engines",
    "analysis",
    "draw",
    "theory",
    "laws",
    "cli",
]
SOURCES = sorted((ROOT / "compose").glob("*/**/*.py"))


def imported_layers(node):
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    return [f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "compose"]


def test_each_layer_imports_only_from_those_above_it():
    assert {path.relative_to(ROOT).parts[1] for path in SOURCES} == set(LAYERS)
    for path in SOURCES:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        allowed = LAYERS[: LAYERS.index(path.relative_to(ROOT).parts[1]) + 1]
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        showing = {node for f in functions if f.name.startswith(("plot", "_repr_")) for node in ast.walk(f)}
        for node in ast.walk(tree):
            for layer in imported_layers(node):
                assert layer in allowed or (layer == "draw" and node in showing), f"{path}:{node.lineno}"


def test_no_source_can_run_text():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                assert called not in ("eval", "exec", "sympify", "lambdify", "parse_expr", "system"), path
                assert "shell" not in [keyword.arg for keyword in node.keywords], path


@pytest.mark.parametrize("name", compose.__all__)
def test_each_public_name_is_documented(name):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert getattr(compose, name).__doc__
    assert f"`{name}`" in manual or f"`{name}(" in manual


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from compose.cli.main import main; main(['--help']); main(['run', '--help']); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "compose.cli.commands.run" in modules
    assert not {"numba", "sympy", "networkx", "numpy", "pandas", "matplotlib"} & set(modules)


def test_a_new_model_needs_no_new_compilation():
    from compose.engines.graph.kernel import advance_graph
    from compose.engines.species.kernel import advance_species

    for engine, kernel in (("species", advance_species), ("graph", advance_graph)):
        for model in ("sir", "cohort"):
            compose.run(model, 1, engine=engine, set={"N": 20})
        assert len(kernel.signatures) == 1
