"""Digests of this package's own source, which tell two commits apart where a version number does not."""

from __future__ import annotations

import functools
import hashlib
import re
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path

_PACKAGE = Path(str(resources.files("compose")))
_IMPORT = re.compile(r"^(?:from (compose[\w.]*) import (\([^)]*\)|.*)|import (compose[\w.]*))", re.MULTILINE)


@functools.cache
def package_digest() -> str:
    return files_digest(path for path in _PACKAGE.rglob("*.py") if path.is_file())


def files_digest(paths: Iterable[Path]) -> str:
    """The same wherever the package is installed, and whatever its line ends."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE.parent).as_posix() for path in paths):
        source = (_PACKAGE.parent / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:16]


def imported_files(module: str) -> set[Path]:
    """The file of one of our modules, and those that it imports as it loads, through any chain of imports."""
    found: set[Path] = set()
    pending = [module]
    while pending:
        path = _file_of(pending.pop())
        if path is not None and path not in found:
            found.add(path)
            pending.extend(_imported_names(path))
    return found


def _file_of(name: str) -> Path | None:
    stem = _PACKAGE.parent.joinpath(*name.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _imported_names(path: Path) -> Iterator[str]:
    """Some name no module. Parsing each file would be exact, but would slow the start of every command."""
    for package, members, module in _IMPORT.findall(path.read_text(encoding="utf-8")):
        yield package or module
        yield from (f"{package}.{member}" for member in re.findall(r"\w+", members))
