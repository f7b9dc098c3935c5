"""With an entry that compiles in a moment. Each `entry(…)` starts as a new process does, from the disk alone."""

import errno
import os

import pytest

from compose.engines.kernel import cache
from compose.engines.kernel.jit import entry

DAMAGE = {
    "emptied": lambda data: b"",
    "cut in half": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "zeros within": lambda data: data[: len(data) // 3] + bytes(40) + data[len(data) // 3 + 40 :],
}


def doubled(number):
    return 2 * number


def compiles():
    function = entry(doubled)
    assert function(21) == 42
    return not function.stats.cache_hits


@pytest.fixture(autouse=True)
def roots(tmp_path, monkeypatch):
    folders = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(cache, "_roots", lambda: folders)
    monkeypatch.setattr(cache, "imported_files", lambda module: set())
    return folders


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_mends_itself(roots, files, damage):
    assert compiles() and not compiles()
    (path,) = roots[0].rglob(files)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert compiles() and not compiles()


def test_a_folder_that_cannot_be_used_gives_way_to_the_next_or_to_none(roots):
    roots[0].touch()
    assert compiles() and not compiles()
    folder = cache.cache_folder(__name__)
    folder.rename(folder.with_name("moved"))
    folder.touch()
    assert compiles() and compiles()


def test_a_full_disk_costs_only_time(roots, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="no space left"):
        patch.setattr(os, "replace", full)
        assert compiles()
    assert not [path for path in roots[0].rglob("*") if path.is_file()]
    assert compiles() and not compiles()


def test_a_file_that_cannot_be_read_or_replaced_costs_only_time(roots):
    assert compiles()
    (index,) = roots[0].rglob("*.nbi")
    index.unlink()
    index.mkdir()
    with pytest.warns(RuntimeWarning, match="cannot keep"):
        assert compiles()
