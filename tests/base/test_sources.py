import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from compose.base import sources
from compose.engines.graph.hooks import advance_graph
from compose.engines.kernel import cache
from compose.engines.species.hooks import advance_species


@pytest.mark.parametrize("entry", [advance_species, advance_graph])
def test_the_key_of_a_kernel_covers_every_module_that_python_loads_for_it(entry):
    module = entry.py_func.__module__
    script = f"import sys, {module}; print(*(m.__file__ for n, m in sys.modules.items() if 'compose.' in n), sep='\\n')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT)
    loaded = {path for path in map(Path, done.stdout.splitlines()) if path.name != "__init__.py"}
    assert "variants.py" in {path.name for path in loaded}
    assert loaded <= sources.imported_files(module)


def test_digests_follow_the_sources_and_not_their_place(tmp_path, monkeypatch):
    def digests():
        return sources.package_digest.__wrapped__(), cache.cache_folder(advance_graph.py_func.__module__).name

    def append(name):
        with next(copy.rglob(name)).open("a") as file:
            file.write("CHANGED = 1\n")

    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "cache"])
    first, copy = digests(), tmp_path / "compose"
    shutil.copytree(sources._PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    monkeypatch.setattr(sources, "_PACKAGE", copy)
    assert digests() == first
    append("wiring.py")
    second = digests()
    assert second[0] != first[0] and second[1] == first[1]
    append("variants.py")
    assert not set(digests()) & set(second)
