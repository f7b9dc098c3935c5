"""The module library that comes with the package."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def library_files() -> dict[str, Path]:
    """Each library name with its file. A wheel has them inside the package, and a checkout in `models/` beside it."""
    folder = _PACKAGE / "library" if (_PACKAGE / "library").is_dir() else _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".ka", ".toml")}
