"""The order of the layers, the public names, and what start-up may import."""

import ast
import re
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest
from support import ROOT

import compose

ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
SOURCES = sorted((ROOT / "compose").glob("*/**/*.py"))
MODULES = {".".join(path.relative_to(ROOT / "compose").with_suffix("").parts): path for path in SOURCES}


def table_rows(heading):
    section = ARCHITECTURE.split(f"\n{heading}\n")[1].split("\n#")[0]
    return [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]


def quoted(cell):
    return [name.removesuffix(".py").strip("/").replace("/", ".") for name in re.findall(r"`([^`]+)`", cell)]


LAYERS = [layer for row in table_rows("## Layers") for layer in quoted(row[0])]
UPWARD = {(quoted(row[0])[0], target) for row in table_rows("### Imports that go back") for target in quoted(row[1])}


def imported_modules(path):
    """Wherever the import stands: in a function too, or for type checkers alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.split(".")[0] == "compose" for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            if node.module.split(".")[0] == "compose":
                yield from (module_of(f"{node.module}.{alias.name}".removeprefix("compose.")) for alias in node.names)


def module_of(name):
    owner = name.rpartition(".")[0]
    return next(found for found in (name, f"{name}.__init__", owner, f"{owner}.__init__") if found in MODULES)


IMPORTS = {(name, imported) for name, path in MODULES.items() for imported in imported_modules(path)}


def layer(module):
    return LAYERS.index(module.split(".")[0])


def test_the_manual_lists_every_layer():
    assert sorted(LAYERS) == sorted({name.split(".")[0] for name in MODULES})


def test_a_layer_imports_only_from_those_before_it():
    assert [(one, other) for one, other in IMPORTS - UPWARD if layer(other) > layer(one)] == []


def test_every_import_circle_is_named_in_the_manual():
    assert UPWARD <= IMPORTS
    assert next(nx.simple_cycles(nx.DiGraph(list(IMPORTS - UPWARD))), None) is None


def test_only_plug_in_points_import_by_name():
    by_name = [name for name, path in MODULES.items() if "import_module" in path.read_text(encoding="utf-8")]
    assert by_name == ["base.display", "base.errors", "cli.main", "engines.registry"]


def test_no_engine_imports_another_and_only_the_registry_knows_them():
    shared = ("engines.protocol", "engines.registry", "engines.kernel")
    for one, other in IMPORTS:
        if other.startswith("engines.") and not other.startswith(shared) and one != "engines.registry":
            assert one.split(".")[:2] == other.split(".")[:2]
        if other.startswith("engines.kernel"):
            assert one.startswith("engines.")


def test_no_folder_hides_a_public_name():
    assert not set(LAYERS) & set(compose.__all__)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES)
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_the_manual_names_only_files_that_exist():
    for page in (ROOT / "docs").glob("*.md"):
        for name in re.findall(r"`((?:\w+/)+\w+\.py)`", page.read_text(encoding="utf-8")):
            assert (ROOT / name).exists() or (ROOT / "compose" / name).exists(), f"{page.name}: {name}"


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
    from compose.engines.graph.hooks import advance_graph
    from compose.engines.species.hooks import advance_species

    for engine, kernel in (("species", advance_species), ("graph", advance_graph)):
        for model in ("sir", "cohort"):
            compose.run(model, 1, engine=engine, set={"N": 20})
        assert len(kernel.signatures) == 1
